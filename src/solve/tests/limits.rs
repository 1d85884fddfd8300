//! Every way of stopping returns a valid plan, and capped runs repeat exactly.

use std::time::Duration;

use fastrand::Rng;

use super::{ALGORITHMS, any_graph};
use crate::graph::sample::{self, workers};
use crate::graph::{Bytes, Graph, Micros};
use crate::schedule::verify;
use crate::solve::{Cancel, Plan, Solver, StopReason};

/// Costs so fine that no search meets the bound or closes the gap.
fn stubborn(count: u32) -> Graph {
    let mut rng = Rng::with_seed(1);
    let costs: Vec<u64> = (0..count).map(|_| rng.u64(1 << 34..1 << 36)).collect();
    let edges: Vec<_> = (count / 2..count).map(|job| (rng.u32(..job), job)).collect();
    sample::graph(&costs, &edges)
}

/// With peaks that are as fine, of which about five fit.
fn with_memory(graph: Graph) -> Graph {
    let (mut builder, mut rng) = (graph.to_builder(), Rng::with_seed(2));
    for job in graph.jobs() {
        builder.set_memory(job, Bytes(rng.u64(1 << 44..1 << 47)));
    }
    builder.build().unwrap().with_memory_budget(Some(Bytes(3 << 47)))
}

fn checked(solver: &Solver, graph: &Graph) -> Plan {
    let plan = solver.solve(graph);
    assert_eq!(verify(graph, solver.workers(), plan.schedule().slots()), []);
    assert!(plan.lower_bound() <= plan.makespan());
    plan
}

#[test]
fn each_limit_gives_a_whole_plan_and_its_reason() {
    let graph = stubborn(80);
    let cancelled = Cancel::new();
    cancelled.cancel();
    for algorithm in ALGORITHMS {
        let solver = || Solver::new(workers(7)).algorithm(algorithm);
        for (solver, reason) in [
            (solver().max_iterations(0), StopReason::Iterations),
            (solver().time_limit(Duration::ZERO), StopReason::TimeLimit),
            (solver().gap(0.9).time_limit(Duration::MAX), StopReason::Gap),
            (solver().cancel_on(cancelled.clone()), StopReason::Cancelled),
        ] {
            let plan = checked(&solver, &graph);
            assert_eq!((plan.stop_reason(), plan.iterations()), (reason, 80), "{algorithm:?}");
        }
        for cap in [81, 200, 1_000, 30_000] {
            let plan = checked(&solver().max_iterations(cap), &graph);
            assert_eq!(plan.stop_reason(), StopReason::Iterations);
            assert!(plan.iterations() <= cap && plan.iterations() + 400 > cap, "{algorithm:?}");
        }
    }
}

#[test]
fn the_watcher_sees_each_gain_and_may_cancel() {
    let (graph, cancel) = (stubborn(80), Cancel::new());
    let mut seen = Vec::new();
    let solver = Solver::new(workers(7)).max_iterations(u64::MAX).cancel_on(cancel.clone());
    let plan = solver.solve_watching(&graph, |progress| {
        seen.push(progress);
        if seen.len() == 3 {
            cancel.cancel();
        }
    });
    assert_eq!(plan.stop_reason(), StopReason::Cancelled);
    assert!(seen.windows(2).all(|pair| pair[1].gap() < pair[0].gap()));
    assert_eq!(seen.last().unwrap().makespan, plan.makespan());
}

#[test]
fn a_capped_run_is_the_same_on_any_number_of_threads() {
    for graph in [stubborn(80), stubborn(900), with_memory(stubborn(60))] {
        let solver = Solver::new(workers(7)).max_iterations(150_000);
        let plans = [1, 2, 5].map(|count| checked(&solver.clone().threads(workers(count)), &graph));
        assert_eq!(plans[0].stop_reason(), StopReason::Iterations);
        assert!(plans[0] == plans[1] && plans[0] == plans[2]);
    }
}

#[test]
fn large_random_graphs_with_every_kind_of_limit_stay_valid() {
    for seed in 0..8 {
        let mut rng = Rng::with_seed(seed);
        let graph = any_graph(seed, &mut rng, [150, 700][seed as usize % 2]);
        let solver = Solver::new(workers(rng.usize(2..120))).max_iterations(40_000);
        let plans = ALGORITHMS.map(|way| checked(&solver.clone().algorithm(way), &graph));
        assert!(plans.iter().all(|a| plans.iter().all(|b| a.lower_bound() <= b.makespan())));
    }
}

#[test]
fn extremes_neither_overflow_nor_hang() {
    let mut costs = vec![3; 5_000];
    costs.extend([Micros::MAX.0 / 4, Micros::MAX.0 / 4 - 1, Micros::MAX.0 / 4 - 2]);
    for (graph, count, makespan) in [
        (sample::graph(&[], &[]), 3, 0),
        (sample::graph(&[0, 0], &[(0, 1)]), 1, 0),
        (sample::graph(&costs, &[]), usize::MAX, Micros::MAX.0 / 4),
        (sample::graph(&costs[5_000..], &[]), 2, Micros::MAX.0 / 2 - 3),
    ] {
        for algorithm in ALGORITHMS {
            let plan = checked(&Solver::new(workers(count)).algorithm(algorithm), &graph);
            assert_eq!((plan.lower_bound().0, plan.makespan().0), (makespan, makespan));
        }
    }
}

#[test]
fn huge_amounts_neither_overflow_nor_hang() {
    let cost = Micros::MAX.0 / 8;
    let graph = sample::graph(&[cost, cost - 1, cost - 2, cost - 3], &[]);
    let mut builder = graph.to_builder();
    let pool = builder.pool("deep", workers(usize::MAX)).unwrap();
    for (job, extra) in graph.jobs().zip(1..) {
        builder.set_memory(job, Bytes(Bytes::MAX.0 / 3 + extra));
        builder.set_places(job, pool, workers(usize::MAX / 3 + extra as usize));
    }
    let graph = builder.build().unwrap().with_memory_budget(Some(Bytes::MAX));
    for algorithm in ALGORITHMS {
        let solver = Solver::new(workers(usize::MAX)).algorithm(algorithm).max_iterations(20_000);
        let plan = checked(&solver, &graph);
        assert_eq!(plan.makespan().0, 2 * cost - 3, "{algorithm:?}");
    }
}
