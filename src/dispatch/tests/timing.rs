//! Builds whose jobs take exactly their costs.

use std::collections::BTreeSet;

use crate::dispatch::{Dispatcher, Mode};
use crate::graph::sample::{self, workers};
use crate::{Graph, Micros, Schedule, Solver};

/// Each node's start, and the makespan.
fn replay(graph: &Graph, schedule: &Schedule, mode: Mode) -> (Vec<Micros>, Micros) {
    let mut build = Dispatcher::with_schedule(graph.clone(), schedule, mode).unwrap();
    let (mut now, mut running) = (Micros::ZERO, BTreeSet::new());
    let mut starts = vec![Micros::ZERO; graph.node_count()];
    loop {
        while let Some(job) = build.next_job(now) {
            starts[job.index()] = now;
            running.insert((now + graph.cost(job), job));
        }
        let Some((end, job)) = running.pop_first() else { break };
        now = end;
        build.finished(job, now).unwrap();
    }
    assert_eq!(build.measured().count(), graph.job_count());
    (starts, now)
}

#[test]
fn strict_mode_reproduces_the_plan() {
    for seed in 0..500 {
        let mut rng = fastrand::Rng::with_seed(seed);
        let count = rng.usize(..25);
        let graph =
            [sample::random, sample::random_with_resources][seed as usize % 2](&mut rng, count);
        let plan = Solver::new(workers(rng.usize(1..5))).max_iterations(2_000).solve(&graph);
        let (starts, makespan) = replay(&graph, plan.schedule(), Mode::Strict);
        let slots = plan.schedule().slots();
        assert!(slots.iter().all(|slot| starts[slot.job.index()] <= slot.start), "seed {seed}");
        assert_eq!(makespan, plan.makespan(), "seed {seed}");
    }
}

#[test]
fn only_strict_mode_keeps_a_worker_idle() {
    // Starting the long job 3 at once would hold up one of the chains behind job 0.
    let graph =
        sample::graph(&[1, 1, 1, 4, 3, 3], &[(0, 1), (0, 2), (1, 4), (1, 5), (2, 4), (2, 5)]);
    let schedule = Schedule::from_starts(&graph, workers(2), &[0, 1, 1, 2, 2, 5].map(Micros));
    assert_eq!(replay(&graph, &schedule, Mode::Strict).0[3], Micros(2));
    assert_eq!(replay(&graph, &schedule, Mode::Greedy).0[3], Micros(0));
}

#[test]
fn greedy_mode_takes_the_plans_order_where_that_is_sturdy() {
    // The longest first makes 7, and the plan 6.
    let graph = sample::graph(&[300, 300, 200, 200, 200], &[]);
    let starts = [0, 300, 0, 200, 400].map(Micros);
    let schedule = Schedule::from_starts(&graph, workers(2), &starts);
    assert_eq!(replay(&graph, &schedule, Mode::Greedy).1, Micros(600));
}
