//! Each fast analysis against its slow definition, on seeded random graphs.

use std::num::NonZeroUsize;

use fastrand::Rng;

use super::detour::Detours;
use super::lab::Change;
use super::*;
use crate::graph::sample::{self, workers};
use crate::{GraphBuilder, Solver, simulate};

fn plan(graph: &Graph, workers: NonZeroUsize) -> Plan {
    Solver::new(workers).max_iterations(3_000).threads(NonZeroUsize::MIN).solve(graph)
}

/// Checks analyses of graphs with pools, barriers and free jobs, up to this size.
fn for_each_analysis(most_nodes: usize, mut check: impl FnMut(&Analysis, u64)) {
    for seed in 0..200 {
        let mut rng = Rng::with_seed(seed);
        let count = rng.usize(..=most_nodes);
        let graph = sample::random(&mut rng, count);
        let plan = plan(&graph, workers(rng.usize(1..=4)));
        check(&Analyzer::new().analyze(&graph, &plan), seed);
    }
}

impl Change {
    /// A copy of the graph with this change, and the same ids.
    fn applied_to(self, graph: &Graph) -> Graph {
        let mut copy = GraphBuilder::new();
        for pool in graph.pools() {
            let depth = if self == Self::LiftPools { NonZeroUsize::MAX } else { pool.depth };
            copy.pool(&pool.name, depth).unwrap();
        }
        for node in graph.nodes() {
            if graph.is_barrier(node) {
                copy.barrier(graph.name(node))
            } else {
                copy.job(graph.name(node), graph.cost(node))
            }
            .unwrap();
            if let Some(pool) = graph.pool(node) {
                copy.set_pool(node, pool);
            }
            for &dependency in graph.dependencies(node) {
                if self != (Self::Drop { job: node, dependency }) {
                    copy.depend(node, dependency);
                }
            }
        }
        if let Self::Cost { job, cost } = self {
            copy.set_cost(job, cost);
        }
        copy.build().unwrap()
    }
}

/// Every path of the graph, single nodes included.
fn all_paths(graph: &Graph) -> Vec<Vec<JobId>> {
    let mut paths: Vec<Vec<JobId>> = graph.nodes().map(|node| vec![node]).collect();
    let mut next = 0;
    while let Some(path) = paths.get(next).cloned() {
        let later = graph.dependents(path[path.len() - 1]);
        paths.extend(later.iter().map(|&node| [&path[..], &[node]].concat()));
        next += 1;
    }
    paths
}

fn longest(graph: &Graph, is_counted: impl Fn(&[JobId]) -> bool) -> Micros {
    let paths = all_paths(graph).into_iter().filter(|path| is_counted(path));
    paths.map(|path| path.iter().map(|&node| graph.cost(node)).sum()).max().unwrap_or_default()
}

/// Each listed change, with the saving claimed for it.
fn claims(analysis: &Analysis) -> Vec<(Change, Saving)> {
    let jobs = analysis.job_fixes.iter().flat_map(|&JobFix { job, free, halved }| {
        let half = Micros(analysis.graph.cost(job).0.div_ceil(2));
        [
            (Change::Cost { job, cost: Micros::ZERO }, free),
            (Change::Cost { job, cost: half }, halved),
        ]
    });
    let dependencies = analysis.dependency_fixes.iter();
    let dropped = |fix: &DependencyFix| Change::Drop { job: fix.job, dependency: fix.dependency };
    jobs.chain(dependencies.map(|fix| (dropped(fix), fix.removed))).collect()
}

#[test]
fn the_critical_path_is_a_longest_path_and_slack_is_the_distance_from_it() {
    for_each_analysis(14, |analysis, seed| {
        let (graph, path) = (analysis.graph, &analysis.critical_path);
        assert_eq!(path.length, longest(graph, |_| true), "seed {seed}");
        let has_its_jobs =
            |nodes: &[JobId]| nodes.iter().filter(|&&node| !graph.is_barrier(node)).eq(&path.jobs);
        assert_eq!(path.length, longest(graph, has_its_jobs), "seed {seed}");
        for job in graph.jobs() {
            let through = longest(graph, |nodes| nodes.contains(&job));
            assert_eq!(analysis.slack(job), path.length - through, "seed {seed}");
        }
    });
}

#[test]
fn detours_are_the_longest_paths_that_avoid_each_node_and_link() {
    for seed in 0..1_500 {
        let mut rng = Rng::with_seed(seed);
        let count = rng.usize(..16);
        let graph = sample::random(&mut rng, count);
        let paths = Paths::new(&graph);
        let detours = Detours::new(&graph, &paths);
        for (position, node) in paths.chain.iter().enumerate() {
            let slow = longest(&graph, |nodes| !nodes.contains(node));
            assert_eq!(detours.around_node(position), slow, "seed {seed}");
        }
        for (position, link) in paths.chain.windows(2).enumerate() {
            let slow = longest(&graph, |nodes| nodes.windows(2).all(|pair| pair != link));
            assert_eq!(detours.around_link(position), slow, "seed {seed}");
        }
    }
}

#[test]
fn savings_on_unlimited_workers_are_those_of_the_changed_graph_and_none_is_missed() {
    for_each_analysis(12, |analysis, seed| {
        let graph = analysis.graph;
        let slow = |change: Change| {
            analysis.critical_path.length - longest(&change.applied_to(graph), |_| true)
        };
        let claims = claims(analysis);
        for &(change, saving) in &claims {
            assert_eq!(saving.unlimited, slow(change), "seed {seed}, {change:?}");
        }
        for job in graph.nodes() {
            let freed = Change::Cost { job, cost: Micros::ZERO };
            let dropped =
                graph.dependencies(job).iter().map(|&dependency| Change::Drop { job, dependency });
            for change in dropped.chain([freed]).filter(|&change| slow(change) > Micros::ZERO) {
                assert!(claims.iter().any(|claim| claim.0 == change), "seed {seed}, {change:?}");
            }
        }
    });
}

#[test]
fn exact_savings_on_the_workers_are_differences_of_optima() {
    let mut confirmed = 0;
    for_each_analysis(8, |analysis, seed| {
        for (change, saving) in claims(analysis).into_iter().filter(|claim| claim.1.is_exact) {
            let changed =
                plan(&change.applied_to(analysis.graph), analysis.plan.schedule().workers());
            let claimed = analysis.plan.makespan() - saving.on_workers;
            assert!(analysis.plan.is_optimal(), "seed {seed}");
            assert!((changed.lower_bound()..=changed.makespan()).contains(&claimed), "seed {seed}");
            confirmed += usize::from(changed.is_optimal() && saving.on_workers > Micros::ZERO);
        }
    });
    assert!(confirmed > 200, "only {confirmed} savings were confirmed");
}

#[test]
fn a_changed_run_is_the_simulation_of_the_changed_graph() {
    for_each_analysis(25, |analysis, seed| {
        let (graph, workers) = (analysis.graph, analysis.plan.schedule().workers());
        let mut lab = lab::Lab::new(graph, &analysis.paths);
        let changes = claims(analysis).into_iter().map(|claim| claim.0);
        for change in [Change::LiftPools].into_iter().chain(changes) {
            let slow = simulate(&change.applied_to(graph), workers, Priority::LongestPath);
            assert_eq!(
                lab.run_changed(workers, change),
                slow.makespan(),
                "seed {seed}, {change:?}"
            );
        }
    });
}

#[test]
fn simulated_savings_never_exceed_the_simulations_or_the_cost() {
    for_each_analysis(25, |analysis, seed| {
        let (graph, workers) = (analysis.graph, analysis.plan.schedule().workers());
        let greedy = |graph: &Graph| simulate(graph, workers, Priority::LongestPath).makespan();
        for &JobFix { job, free, halved } in &analysis.job_fixes {
            assert!(halved.on_workers <= free.on_workers, "seed {seed}");
            if !halved.is_exact {
                let cost = Micros(graph.cost(job).0.div_ceil(2));
                let changed = Change::Cost { job, cost }.applied_to(graph);
                let gained = greedy(graph).saturating_sub(greedy(&changed));
                assert!(halved.on_workers <= gained.min(cost), "seed {seed}");
            }
        }
        let saved = analysis.job_fixes.iter().rev().map(|fix| fix.free.on_workers);
        assert!(saved.is_sorted(), "seed {seed}");
    });
}

#[test]
fn weighted_time_splits_each_moment_among_the_running_jobs() {
    for_each_analysis(25, |analysis, seed| {
        let slots = analysis.plan.schedule().slots();
        let running =
            |now| slots.iter().filter(|slot| (slot.start.0..slot.end.0).contains(&now)).count();
        for slot in slots {
            let slow: f64 = (slot.start.0..slot.end.0).map(|now| 1.0 / running(now) as f64).sum();
            let fast = analysis.weighted_time(slot.job).0 as f64;
            assert!((fast - slow).abs() < 0.5001, "seed {seed}: {fast} for {slow}");
        }
        let spans =
            slots.iter().map(|slot| (slot.job, slot.start + Micros(7), slot.end + Micros(7)));
        if let Some(run) = MeasuredRun::new(spans) {
            let peak = (0..=run.makespan.0).map(running).max();
            assert_eq!((run.makespan, Some(run.peak_workers)), (analysis.plan.makespan(), peak));
        }
    });
}

#[test]
fn the_worker_curve_is_the_best_simulation_so_far_and_bends_where_it_says() {
    for_each_analysis(25, |analysis, seed| {
        let (graph, plan) = (analysis.graph, analysis.plan);
        let slow = |count: usize| {
            let simulated = simulate(graph, workers(count), Priority::LongestPath).makespan();
            let planned = plan.schedule().workers().get();
            let is_planned = count == planned || count == planned.min(graph.job_count());
            if is_planned { plan.makespan() } else { simulated }
        };
        let mut best = graph.total_work();
        for point in &analysis.worker_curve {
            best = best.min(slow(point.workers));
            assert_eq!(point.makespan, best, "seed {seed}");
            assert!(point.lower_bound <= best, "seed {seed}");
        }
        let shortest = slow(usize::MAX).min(plan.makespan());
        let is_flat = |time: Micros| time.0 * 100 <= shortest.0 * 101;
        let enough = analysis.enough_workers;
        assert!(is_flat(slow(enough)), "seed {seed}");
        assert!(enough == 1 || !is_flat(slow(enough - 1)), "seed {seed}");
    });
}

#[test]
fn noise_follows_the_plans_order_with_costs_within_a_tenth() {
    // In a chain the makespan is the sum of the costs, whatever the order.
    let graph = sample::graph(&[1_000_000; 3], &[(0, 1), (1, 2)]);
    let noise = Analyzer::new().analyze(&graph, &plan(&graph, workers(2))).noise;
    let costs: Vec<_> = (0..noise.runs as u64).map(|seed| noise::costs(&graph, seed)).collect();
    let sums: Vec<Micros> = costs.iter().map(|costs| costs.iter().copied().sum()).collect();
    assert_eq!(Some(&noise.shortest), sums.iter().min());
    assert_eq!(Some(&noise.longest), sums.iter().max());
    assert!(noise.mean.0.abs_diff(3_000_000) < 30_000);
    let all = || costs.iter().flatten().map(|cost| cost.0);
    assert!((900_000..905_000).contains(&all().min().unwrap()));
    assert!((1_095_000..=1_100_000).contains(&all().max().unwrap()));

    // Manifest order would start the long job last, and take at least 4.5 s.
    let graph = sample::graph(&[1_000_000, 1_000_000, 4_000_000], &[]);
    let noise = Analyzer::new().analyze(&graph, &plan(&graph, workers(2))).noise;
    assert!(noise.longest <= Micros(4_400_000));
}

#[test]
fn kinds_add_up_their_jobs() {
    let mut builder = GraphBuilder::new();
    for (name, cost) in [("a.o", 4), ("b.o", 4), ("app", 6)] {
        builder.job(name, Micros(cost)).unwrap();
    }
    let graph = builder.build().unwrap();
    let plan = plan(&graph, workers(2));
    let kinds = Analyzer::new().analyze(&graph, &plan).kinds;
    let rows: Vec<_> =
        kinds.iter().map(|k| (k.kind, k.job_count, k.work.0, k.weighted_time.0)).collect();
    assert_eq!(rows, [(".o", 2, 8, 5), ("", 1, 6, 3)]);
}

#[test]
fn each_bottleneck_is_told_from_the_others() {
    let verdict = |graph: &Graph| {
        let plan = plan(graph, workers(2));
        let analysis = Analyzer::new().analyze(graph, &plan);
        (analysis.bottleneck.name(), analysis.plan_bottleneck.name())
    };
    assert_eq!(verdict(&sample::graph(&[5, 5, 1], &[(0, 1)])), ("chain", "chain"));
    assert_eq!(verdict(&sample::graph(&[5, 5, 5, 5], &[])), ("work", "work"));
    assert_eq!(verdict(&sample::graph(&[2, 2, 9], &[])), ("order", "chain"));

    let with_links = |link_cost| {
        let mut builder = GraphBuilder::new();
        let pool = builder.pool("link", workers(1)).unwrap();
        builder.job("compile", Micros(10)).unwrap();
        for name in ["a", "b", "c"] {
            let job = builder.job(name, Micros(link_cost)).unwrap();
            builder.set_pool(job, pool);
        }
        builder.build().unwrap()
    };
    assert_eq!(verdict(&with_links(10)), ("pool", "pool"));
    assert_eq!(verdict(&with_links(2)), ("chain", "chain"));
}

#[test]
fn threads_do_not_change_the_result() {
    let graph = sample::random(&mut Rng::with_seed(1), 700);
    let plan = plan(&graph, workers(8));
    let [one, many] = [1, 5].map(|count| {
        format!("{:?}", Analyzer::new().threads(workers(count)).analyze(&graph, &plan))
    });
    assert!(one == many);
}

#[test]
fn the_largest_costs_and_worker_count_do_not_overflow() {
    let graph = sample::graph(&[Micros::MAX.0 / 3; 3], &[(0, 1)]);
    let plan = plan(&graph, NonZeroUsize::MAX);
    let analysis = Analyzer::new().analyze(&graph, &plan);
    assert_eq!(analysis.enough_workers, 2);
    assert_eq!(analysis.job_fixes[0].free.on_workers, Micros(Micros::MAX.0 / 3));
}
