//! Each fast analysis against its slow definition, on seeded random graphs.

use std::num::NonZeroUsize;

use fastrand::Rng;

use super::detour::Detours;
use super::runner::Change;
use super::*;
use crate::graph::Bytes;
use crate::graph::sample::{self, workers};
use crate::{GraphBuilder, Priority, Slot, Solver, simulate};

pub(super) fn plan(graph: &Graph, workers: NonZeroUsize) -> Plan {
    Solver::new(workers).max_iterations(3_000).threads(NonZeroUsize::MIN).solve(graph)
}

/// Checks analyses of graphs with pools, barriers and free jobs, up to this size. Every other one
/// also has memory, weighted pools or jobs of several workers.
pub(super) fn for_each_analysis(most_nodes: usize, mut check: impl FnMut(&Analysis, u64)) {
    for seed in 0..300 {
        let mut rng = Rng::with_seed(seed);
        let count = rng.usize(..=most_nodes);
        let random = if seed % 2 == 0 { sample::random } else { sample::random_with_resources };
        let graph = random(&mut rng, count);
        let plan = plan(&graph, workers(rng.usize(1..=4)));
        check(&Analyzer::new().analyze(&graph, &plan), seed);
    }
}

impl Change {
    /// A copy of the graph with this change, and the same ids.
    pub(super) fn applied_to(self, graph: &Graph) -> Graph {
        let mut copy = GraphBuilder::new();
        for pool in graph.pools() {
            let depth = if self == Self::LiftPools { workers(1 << 30) } else { pool.depth };
            copy.pool(&pool.name, depth).unwrap();
        }
        for node in graph.nodes() {
            if graph.is_barrier(node) {
                copy.barrier(graph.name(node)).unwrap();
            } else {
                copy.job(graph.name(node), graph.cost(node)).unwrap();
                copy.set_workers(node, graph.workers(node));
                graph.stated_memory(node).inspect(|&memory| copy.set_memory(node, memory));
            }
            for held in graph.uses(node) {
                copy.set_places(node, held.pool, held.places);
            }
        }
        for node in graph.nodes() {
            for &dependency in graph.dependencies(node) {
                if self != (Self::Drop { job: node, dependency }) {
                    copy.depend(node, dependency);
                }
            }
        }
        let mut budget = graph.memory_budget();
        match self {
            Self::Cost { job, cost } => copy.set_cost(job, cost),
            Self::Memory { job, memory } => copy.set_memory(job, memory),
            Self::Budget(other) => budget = other,
            Self::Drop { .. } | Self::LiftPools => {}
        }
        copy.build().unwrap().with_memory_budget(budget)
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
        let helps = |change: Change| {
            let workers = analysis.plan.schedule().workers();
            let greedy = |graph| simulate(graph, workers, Priority::LongestPath).makespan();
            let after = simulate(&change.applied_to(graph), workers, Priority::LongestPath);
            let planned = analysis.plan.makespan();
            after.makespan() + Micros(planned.0 / 100) < greedy(graph).min(planned)
        };
        assert!(analysis.dependency_fixes.iter().all(|fix| fix.removed.on_workers.0 > 0));
        let claims = claims(analysis);
        for &(change, saving) in &claims {
            assert_eq!(saving.unlimited, slow(change), "seed {seed}, {change:?}");
        }
        for job in graph.nodes() {
            let freed = Change::Cost { job, cost: Micros::ZERO };
            let dropped =
                graph.dependencies(job).iter().map(|&dependency| Change::Drop { job, dependency });
            for change in dropped.chain([freed]).filter(|&change| slow(change) > Micros::ZERO) {
                let is_listed = claims.iter().any(|claim| claim.0 == change);
                assert!(is_listed || change != freed && !helps(change), "seed {seed}, {change:?}");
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
        let mut runner = runner::Runner::new(graph, &analysis.paths);
        let changes = claims(analysis).into_iter().map(|claim| claim.0);
        let lighter = graph.jobs().filter(|_| graph.has_memory()).take(2);
        let lighter = lighter.map(|job| Change::Memory { job, memory: Bytes(1) });
        let limits = [Change::LiftPools, Change::Budget(None), Change::Budget(Some(Bytes(9)))];
        for change in limits.into_iter().chain(lighter).chain(changes) {
            let slow = simulate(&change.applied_to(graph), workers, Priority::LongestPath);
            assert_eq!(
                runner.run_changed(workers, change),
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
        let width = |slot: &Slot| analysis.graph.workers(slot.job).get() as f64;
        let asked = |now| -> f64 {
            slots.iter().filter(|slot| (slot.start.0..slot.end.0).contains(&now)).map(width).sum()
        };
        for slot in slots {
            let slow: f64 = (slot.start.0..slot.end.0).map(|now| width(slot) / asked(now)).sum();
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
            let asked: usize = graph.jobs().map(|job| graph.workers(job).get()).sum();
            let is_planned = count == planned || count == planned.min(asked);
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
        let at_enough = analysis.worker_curve.iter().find(|point| point.workers == enough);
        assert!(is_flat(at_enough.unwrap().makespan), "seed {seed}");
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

#[test]
fn no_limit_exceeds_the_plan_and_each_counts_what_a_job_holds() {
    for_each_analysis(10, |analysis, seed| {
        let Limits { chain, work, memory, .. } = analysis.limits;
        let greatest = chain.max(work).max(analysis.limits.pool_time()).max(memory.unwrap_or(work));
        assert!(greatest <= analysis.plan.makespan(), "seed {seed}");
    });

    let mut builder = GraphBuilder::new();
    let pool = builder.pool("gpu", workers(4)).unwrap();
    builder.set_memory_budget(Bytes(10));
    for (name, memory) in [("a", 5), ("b", 5), ("huge", 99)] {
        let job = builder.job(name, Micros(8)).unwrap();
        builder.set_workers(job, workers(2));
        builder.set_places(job, pool, workers(3));
        builder.set_memory(job, Bytes(memory));
    }
    let graph = builder.build().unwrap();
    let limits = Analyzer::new().analyze(&graph, &plan(&graph, workers(4))).limits;
    // The job that runs alone holds all four workers, and all of the budget but no more.
    assert_eq!((limits.work, limits.memory), (Micros(16), Some(Micros(16))));
    assert_eq!(limits.pool, Some((pool, Micros(18))));
}

#[test]
fn a_late_start_is_blamed_on_the_job_that_waited_and_not_on_those_after_it() {
    let graph = sample::graph(&[200, 200, 300, 600], &[(2, 3)]);
    let plan = plan(&graph, workers(2));
    let late = Analyzer::new().analyze(&graph, &plan).late_starts;
    let rows: Vec<_> =
        late.iter().map(|l| (l.job.0, l.start.0, l.planned_start.0, l.late_by.0)).collect();
    assert_eq!(rows, [(2, 200, 0, 200)]);
}

#[test]
fn idle_stretches_are_long_and_name_the_job_that_filled_them() {
    // Four run until 400, and one until 700. The gap at 200 is too short to count.
    let spans = [(0, 700), (0, 200), (0, 200), (0, 400), (205, 400), (205, 400), (800, 1_000)];
    let spans =
        (0..).zip(spans).map(|(job, (start, end))| (JobId(job), Micros(start), Micros(end)));
    let run = MeasuredRun::new(spans).unwrap();
    let idle = IdleStretch {
        start: Micros(400),
        end: Micros(1_000),
        work: Micros(500),
        job: Some(JobId(0)),
    };
    assert_eq!((run.peak_workers, run.idle_stretches), (4, vec![idle]));
}

#[test]
fn a_saving_too_small_to_simulate_is_the_fall_in_the_bound() {
    let graph = sample::graph(&[10; 2_000], &[]);
    let plan = plan(&graph, workers(2));
    let JobFix { free, .. } = Analyzer::new().analyze(&graph, &plan).job_fixes[0];
    assert_eq!((free.on_workers, free.is_exact), (Micros(5), false));
}
