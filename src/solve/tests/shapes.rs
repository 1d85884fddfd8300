//! Shapes of real builds that need more than a search of the whole graph.

use fastrand::Rng;

use super::{brute, case, seeds};
use crate::graph::sample::{self, workers};
use crate::graph::{Bytes, Graph, GraphBuilder, JobId, Micros};
use crate::schedule::verify;
use crate::solve::problem::Problem;
use crate::solve::{Plan, Solver};

fn plan(graph: &Graph, count: usize, cap: u64) -> Plan {
    let mut seen = Vec::new();
    let solver = Solver::new(workers(count)).max_iterations(cap);
    let plan = solver.solve_watching(graph, |progress| seen.push(progress));
    assert_eq!(verify(graph, workers(count), plan.schedule().slots()), []);
    assert!(seen.windows(2).all(|pair| pair[1].gap() < pair[0].gap()));
    assert_eq!(seen.last().unwrap().makespan, plan.makespan());
    plan
}

/// Adds a copy of `stage` with its costs times `scale`, all after `start`. Returns the new nodes.
fn append(builder: &mut GraphBuilder, stage: &Graph, scale: u64, start: JobId) -> Vec<JobId> {
    let name = |node: JobId| format!("{}-{}", start.index(), node.index());
    let cost = |node| Micros(stage.cost(node).0 * scale);
    let copies: Vec<JobId> =
        stage.nodes().map(|node| builder.job(&name(node), cost(node)).unwrap()).collect();
    for (node, &copy) in stage.nodes().zip(&copies) {
        builder.depend(copy, start);
        for dep in stage.dependencies(node) {
            builder.depend(copy, copies[dep.index()]);
        }
    }
    copies
}

#[test]
fn a_build_in_stages_is_proved_at_the_sum_of_their_optima() {
    const WORKERS: usize = 2;
    // With 160 stages it is too large to be contracted, so the barriers and phonies stay.
    for (seed, stage_count) in seeds(4).zip([2, 5, 9, 160].into_iter().cycle()) {
        let (mut rng, mut builder) = (Rng::with_seed(seed), GraphBuilder::new());
        let (mut cut, mut optimum) = (builder.barrier("start").unwrap(), 0);
        for index in 0..stage_count {
            let costs: Vec<u64> = (0..5).map(|_| rng.u64(4..12)).collect();
            let stage = sample::graph(&costs, &[(0, rng.u32(1..5))]);
            let (scale, link) = (rng.u64(1..4), rng.u64(..3));
            optimum += brute::optimum(&stage, WORKERS) * scale + link;
            let jobs = append(&mut builder, &stage, scale, cut);
            cut = builder.job(&format!("link {index}"), Micros(link)).unwrap();
            for &job in &jobs {
                builder.depend(cut, job);
            }
            let alias = builder.barrier(&format!("alias {index}")).unwrap();
            builder.depend(alias, jobs[0]);
        }
        let graph = builder.build().unwrap();
        let whole = plan(&graph, WORKERS, 1_000_000);
        assert_eq!((whole.lower_bound().0, whole.makespan().0), (optimum, optimum), "seed {seed}");
        let cut_short = plan(&graph, WORKERS, whole.iterations() / 2);
        assert!((cut_short.lower_bound().0..=cut_short.makespan().0).contains(&optimum));
    }
}

#[test]
fn phonies_do_not_count_towards_the_size_of_the_tree() {
    let (graph, count) = case(1, 7..=7);
    let mut builder = graph.to_builder();
    for index in 0..1_000 {
        builder.barrier(&format!("phony {index}")).unwrap();
    }
    let (problem, _) = Problem::new(&builder.build().unwrap(), count);
    assert_eq!(problem.costs, Problem::new(&graph, count).0.costs);
}

#[test]
fn large_and_small_jobs_are_mixed_when_workers_and_memory_both_bind() {
    let (mut rng, mut builder) = (Rng::with_seed(0), GraphBuilder::new());
    for index in 0..2_000 {
        let (cost, memory) = if index % 4 == 0 { (90..110, 280..320) } else { (30..37, 90..110) };
        let job = builder.job(&format!("j{index}"), Micros(rng.u64(cost))).unwrap();
        builder.set_memory(job, Bytes(rng.u64(memory)));
    }
    let graph = builder.build().unwrap().with_memory_budget(Some(Bytes(16 * 210)));
    assert!(plan(&graph, 16, 0).gap() > 0.1, "longest path first does well here");
    assert!(plan(&graph, 16, 10_000).gap() < 0.02);
}

#[test]
fn a_few_huge_jobs_among_many_small_ones_are_proved_to_go_in_pairs() {
    let mut builder = GraphBuilder::new();
    for index in 0..1_000 {
        let (cost, memory) = if index < 7 { (1_000, 400 + index) } else { (3, 10) };
        let job = builder.job(&format!("j{index}"), Micros(cost)).unwrap();
        builder.set_memory(job, Bytes(memory));
    }
    let graph = builder.build().unwrap().with_memory_budget(Some(Bytes(1_000)));
    let plan = plan(&graph, 8, 100_000);
    assert_eq!((plan.lower_bound().0, plan.makespan().0), (4_000, 4_000));
}
