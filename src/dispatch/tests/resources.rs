//! Memory, jobs of several workers and weighted pools, when jobs take any time at all.

use fastrand::Rng;

use crate::dispatch::{Dispatcher, Mode, NewJob, State};
use crate::graph::sample::{self, workers};
use crate::{Bytes, Graph, JobId, Micros, Priority, simulate};

fn is_within_limits(graph: &Graph, limit: usize, running: &[JobId]) -> bool {
    let sum =
        |amount: &dyn Fn(JobId) -> usize| running.iter().map(|&job| amount(job)).sum::<usize>();
    let places = |job, pool| {
        graph
            .uses(job)
            .iter()
            .filter(|held| held.pool.index() == pool)
            .map(|held| held.places.get())
            .sum()
    };
    let budget = graph.memory_budget().map_or(usize::MAX, |budget| budget.0 as usize);
    running.len() == 1
        || sum(&|job| graph.workers(job).get()) <= limit
            && sum(&|job| graph.memory(job).0 as usize) <= budget
            && (0..)
                .zip(graph.pools())
                .all(|(at, pool)| sum(&|job| places(job, at)) <= pool.depth.get())
}

#[test]
fn every_job_runs_within_the_limits_whatever_the_timing() {
    for seed in 0..400 {
        let mut rng = Rng::with_seed(seed);
        let (count, limit) = (rng.usize(1..60), rng.usize(1..7));
        let graph = sample::random_with_resources(&mut rng, count);
        let schedule = simulate(&graph, workers(limit), Priority::LongestPath);
        let mut build = Dispatcher::with_schedule(graph.clone(), &schedule, Mode::Strict).unwrap();
        if seed % 4 > 0 {
            build.leave_plan();
        }
        let (mut now, mut running) = (Micros::ZERO, Vec::new());
        while !build.is_done() {
            while let Some(job) = build.next_job(now) {
                running.push(job);
                let timed: Vec<JobId> =
                    running.iter().copied().filter(|&job| graph.cost(job) > Micros::ZERO).collect();
                assert!(is_within_limits(&graph, limit, &timed), "seed {seed}");
            }
            assert!(!running.is_empty(), "seed {seed}: the build is stuck");
            now += Micros(rng.u64(..9));
            let job = running.swap_remove(rng.usize(..running.len()));
            if rng.u8(..20) == 0 {
                build.failed(job, now).unwrap();
                build.retry(job).unwrap();
            } else {
                build.finished(job, now).unwrap();
            }
        }
        assert_eq!(
            (build.count(State::Finished), build.remaining(now)),
            (graph.job_count(), Micros::ZERO)
        );
    }
}

/// Small jobs end one at a time, so without a reservation there would never be room.
#[test]
fn an_endless_supply_of_small_jobs_does_not_starve_a_large_one() {
    let small =
        |name: u64| NewJob::new(name.to_string()).cost(Micros(4)).memory(Bytes(2)).pool("gpu");
    let large = NewJob::new("large").cost(Micros(50)).memory(Bytes(1));
    for large in [
        large.clone().memory(Bytes(7)),
        large.clone().workers(workers(4)),
        large.places("gpu", workers(4)),
    ] {
        let mut graph = crate::GraphBuilder::new();
        graph.set_memory_budget(Bytes(8));
        graph.pool("gpu", workers(4)).unwrap();
        let mut build = Dispatcher::new(graph.build().unwrap(), workers(4));
        let mut running = std::collections::VecDeque::new();
        for now in 0..4 {
            build.add(small(now)).unwrap();
            running.extend(build.next_job(Micros(now)));
        }
        let large = build.add(large).unwrap();
        for now in 4..8 {
            assert_eq!(build.state(large), State::Ready);
            build.add(small(now)).unwrap();
            build.finished(running.pop_front().unwrap(), Micros(now)).unwrap();
            running.extend(build.next_job(Micros(now)));
        }
        assert_eq!(running, [large]);
    }
}

#[test]
fn a_job_that_is_started_anyway_counts_against_the_limits() {
    let mut build = Dispatcher::new(sample::graph(&[3, 2, 1], &[]), workers(1));
    let first = build.next_job(Micros(0)).unwrap();
    build.start_anyway(JobId(2), Micros(0)).unwrap();
    build.finished(first, Micros(3)).unwrap();
    assert_eq!(build.next_job(Micros(3)), None);
    build.finished(JobId(2), Micros(4)).unwrap();
    assert_eq!(build.next_job(Micros(4)), Some(JobId(1)));
}
