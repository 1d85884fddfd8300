use std::num::NonZeroUsize;

use fastrand::Rng;

use super::*;
use crate::graph::sample::{self, workers};
use crate::schedule::Simulator;
use crate::{Bytes, GraphBuilder, Priority, simulate};

type Edges = Vec<(JobId, JobId)>;

fn random_case(seed: u64, most_nodes: usize) -> (Graph, NonZeroUsize, Schedule) {
    let mut rng = Rng::with_seed(seed);
    let count = rng.usize(2..=most_nodes);
    let mut builder = sample::random(&mut rng, count).to_builder();
    let budget = rng.u64(10..=40);
    for node in (0..count as u32).map(JobId) {
        let most = [budget / 4, budget / 2, budget / 2, budget + 2][rng.usize(..4)];
        builder.set_memory(node, Bytes(rng.u64(..=most)));
    }
    builder.set_memory_budget(Bytes(budget));
    let (graph, limit) = (builder.build().unwrap(), workers(rng.usize(1..=6)));
    let mut simulator = Simulator::new(&graph);
    let priority = [Priority::LongestPath, Priority::Manifest][rng.usize(..2)];
    simulator.run(limit, graph.costs(), &priority.ranks(&graph));
    let plan = simulator.schedule(limit);
    (graph, limit, plan)
}

fn memory_waits(graph: &Graph, plan: &Schedule, stage_size: usize) -> Edges {
    let capacity = Resources::of(graph, plan.workers());
    let limit = Limit::new(Resource::MEMORY, &capacity, &Demands::new(graph, &capacity));
    limit.waits(graph, plan, stage_size)
}

/// Every set of up to `limit` jobs of which none waits for another.
fn sets_that_can_run(graph: &Graph, limit: NonZeroUsize) -> Vec<Vec<JobId>> {
    let mut ancestors = vec![0_u32; graph.node_count()];
    for &node in graph.topological_order() {
        for earlier in graph.dependencies(node) {
            ancestors[node.index()] |= ancestors[earlier.index()] | 1 << earlier.0;
        }
    }
    let mut sets = Vec::new();
    for set in
        (0_u32..1 << graph.node_count()).filter(|set| set.count_ones() as usize <= limit.get())
    {
        let jobs: Vec<JobId> = graph.nodes().filter(|job| set & 1 << job.0 != 0).collect();
        if jobs
            .iter()
            .all(|&job| graph.cost(job) > Micros::ZERO && ancestors[job.index()] & set == 0)
        {
            sets.push(jobs);
        }
    }
    sets
}

fn fits_pool(graph: &Graph, jobs: &[JobId], pool: usize) -> bool {
    let uses =
        jobs.iter().flat_map(|&job| graph.uses(job)).filter(|held| held.pool.index() == pool);
    uses.map(|held| held.places.get()).sum::<usize>() <= graph.pools()[pool].depth.get()
}

/// Whether any timing overdraws the budget, by trying every set of jobs.
fn can_overdraw(graph: &Graph, limit: NonZeroUsize, heeds_pools: bool) -> bool {
    let budget = graph.memory_budget().unwrap();
    sets_that_can_run(graph, limit).iter().any(|jobs| {
        jobs.iter().map(|&job| graph.memory(job).min(budget)).sum::<Bytes>() > budget
            && (!heeds_pools || (0..graph.pools().len()).all(|pool| fits_pool(graph, jobs, pool)))
    })
}

#[test]
fn no_timing_of_either_tool_breaks_any_limit() {
    let mut with_more_edges = 0;
    for seed in 0..1_500 {
        let mut rng = Rng::with_seed(seed);
        let (count, limit) = (rng.usize(..=10), workers(rng.usize(1..=5)));
        let graph = sample::random_with_resources(&mut rng, count);
        let plan = simulate(&graph, limit, Priority::LongestPath);
        let (chained, is_kept) = match seed % 2 {
            0 => (for_ninja(&graph, &plan), ninja_pools(&graph)),
            _ => (for_make(&graph, &plan), vec![false; graph.pools().len()]),
        };
        let Chained { graph: chained, order } = chained.unwrap();
        with_more_edges += usize::from(chained.dependency_count() > graph.dependency_count());
        for (position, &node) in order.iter().enumerate() {
            assert!(chained.dependencies(node).iter().all(|it| order[..position].contains(it)));
        }
        assert!(chained.jobs().all(|job| chained.cost(job) > Micros::ZERO));
        for jobs in sets_that_can_run(&chained, limit).iter().filter(|jobs| jobs.len() > 1) {
            let overfull: Vec<usize> =
                (0..is_kept.len()).filter(|&pool| !fits_pool(&graph, jobs, pool)).collect();
            if overfull.iter().any(|&pool| is_kept[pool]) {
                continue;
            }
            let memory: Bytes = jobs.iter().map(|&job| graph.memory(job)).sum();
            let taken: usize = jobs.iter().map(|&job| graph.workers(job).get()).sum();
            assert!(overfull.is_empty() && taken <= limit.get(), "seed {seed}");
            assert!(graph.memory_budget().is_none_or(|budget| memory <= budget), "seed {seed}");
        }
    }
    assert!(with_more_edges > 400, "{with_more_edges}");
}

#[test]
fn make_gets_a_window_only_where_it_would_pass_over_an_urgent_job() {
    let waits = |edges: &[(u32, u32)]| {
        let graph = sample::graph(&[1_000; 40], edges);
        let plan = simulate(&graph, workers(2), Priority::LongestPath);
        for_make(&graph, &plan).unwrap().graph.dependency_count() - edges.len()
    };
    assert_eq!(waits(&[]), 0);
    assert!(waits(&Vec::from_iter((0..19).map(|job| (job, job + 1)))) > 0);
}

#[test]
fn no_timing_overdraws_the_budget_and_no_edge_closes_a_cycle() {
    let mut chained = 0;
    for seed in 0..1_500 {
        let (graph, limit, plan) = random_case(seed, 11);
        let stage_size = [LARGEST_STAGE, LARGEST_STAGE, 1, 4][seed as usize % 4];
        let edges = memory_waits(&graph, &plan, stage_size);
        assert!(!can_overdraw(&with_waits(&graph, &edges), limit, true), "seed {seed}");
        chained += usize::from(!edges.is_empty());
    }
    assert!(chained > 400, "{chained}");
}

#[test]
fn a_schedule_that_overdraws_gives_safe_edges_too() {
    for seed in 0..400 {
        let (graph, limit, _) = random_case(seed, 11);
        let unlimited = graph.clone().with_memory_budget(None);
        let edges = memory_waits(
            &graph,
            &simulate(&unlimited, limit, Priority::LongestPath),
            LARGEST_STAGE,
        );
        assert!(!can_overdraw(&with_waits(&graph, &edges), limit, true), "seed {seed}");
    }
}

#[test]
fn the_schedule_keeps_its_times() {
    for seed in 0..300 {
        let (graph, limit, plan) = random_case(seed, 150);
        let chained = with_waits(&graph, &memory_waits(&graph, &plan, LARGEST_STAGE));
        assert_eq!(crate::verify(&chained, limit, plan.slots()), [], "seed {seed}");
    }
}

#[test]
fn large_graphs_stay_within_the_budget_under_wild_timing_and_skipped_jobs() {
    for seed in 0..60 {
        let (graph, limit, plan) = random_case(seed, 300);
        let edges = memory_waits(&graph, &plan, [LARGEST_STAGE, 70][seed as usize % 2]);
        let budget = graph.memory_budget().unwrap();
        let mut rng = Rng::with_seed(seed);
        for _ in 0..5 {
            let mut builder = with_waits(&graph, &edges).with_memory_budget(None).to_builder();
            for job in graph.jobs().filter(|&job| graph.cost(job) > Micros::ZERO) {
                // A cost of 0 is a job that `restat` found needless.
                builder.set_cost(job, Micros([0, 1, 1, 10, 100, 10_000][rng.usize(..6)]));
                builder.set_memory(job, graph.memory(job).min(budget));
            }
            let varied = builder.build().unwrap();
            let run = simulate(&varied, limit, Priority::LongestPath);
            assert!(run.peak_memory(&varied) <= budget, "seed {seed}");
        }
    }
}

#[test]
fn hardly_any_edge_could_be_left_out_and_none_on_two_workers() {
    let (mut all, mut needless) = (0, 0);
    for seed in 0..600 {
        let (graph, limit, plan) = random_case(seed, 10);
        let edges = memory_waits(&graph, &plan, LARGEST_STAGE);
        for at in 0..edges.len() {
            let fewer: Edges = [&edges[..at], &edges[at + 1..]].concat();
            let is_needed = can_overdraw(&with_waits(&graph, &fewer), limit, false);
            assert!(is_needed || limit.get() > 2, "seed {seed}");
            (all, needless) = (all + 1, needless + usize::from(!is_needed));
        }
    }
    assert!(needless * 50 < all, "{needless} of {all}");
}

#[test]
fn small_jobs_get_no_edge_and_a_pool_that_suffices_gets_none() {
    let edges = |depth: usize| {
        let mut builder = GraphBuilder::new();
        let pool = builder.pool("link", workers(depth)).unwrap();
        for index in 0..200 {
            let job = builder.job(&index.to_string(), Micros(5 + index % 7)).unwrap();
            builder.set_memory(job, Bytes(if index < 3 { 600 } else { 50 }));
            if index < 3 {
                builder.set_pool(job, pool);
            }
        }
        builder.set_memory_budget(Bytes(1_000));
        let graph = builder.build().unwrap();
        memory_waits(&graph, &simulate(&graph, workers(8), Priority::LongestPath), LARGEST_STAGE)
    };
    assert_eq!(edges(3), [(JobId(1), JobId(2)), (JobId(0), JobId(1))]);
    assert_eq!(edges(1), []);
}
