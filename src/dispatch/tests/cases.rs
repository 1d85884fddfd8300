//! Single situations: what the errors say, and the shapes that could be slow.

use std::sync::Mutex;
use std::thread;

use crate::dispatch::{Dispatcher, Error, Mode, NewJob, State};
use crate::graph::sample::{self, workers};
use crate::{Graph, GraphBuilder, JobId, Micros, Priority, simulate};

const NOW: Micros = Micros::ZERO;

fn drain(build: &mut Dispatcher) -> Vec<u32> {
    let mut order = Vec::new();
    while let Some(job) = build.next_job(NOW) {
        build.finished(job, NOW).unwrap();
        order.push(job.0);
    }
    order
}

#[test]
fn misuse_is_named_and_changes_nothing() {
    let mut graph = sample::graph(&[1, 1, 1, 1], &[(0, 1), (1, 2), (2, 3)]).to_builder();
    let all = graph.barrier("all").unwrap();
    let mut build = Dispatcher::new(graph.build().unwrap(), workers(2));
    let [a, b, c, d, alien] = [0, 1, 2, 3, 9].map(JobId);
    assert_eq!(build.next_job(NOW), Some(a));
    build.finished(a, NOW).unwrap();

    let before = format!("{build:?}");
    let errors = [
        (build.finished(a, NOW).err(), r#"job "j0" has already finished"#),
        (build.failed(b, NOW).err(), r#"job "j1" is not running: it has not been handed out"#),
        (build.finished(c, NOW).err(), r#"job "j2" is not running: it waits for a dependency"#),
        (build.up_to_date(alien).err(), "this build has no job number 9"),
        (build.up_to_date(all).err(), r#""all" is a barrier, not a job"#),
        (build.add_job("", None, None).err(), "a job's name cannot be empty"),
        (build.retry(a).err(), r#"job "j0" has already finished"#),
        (build.learn_dependencies(a, &[c]).err(), "dependency cycle: j0 -> j1 -> j2 -> j0"),
        (build.add_job("j1", None, None).err(), r#"duplicate job "j1""#),
        (build.add_job("new", None, Some("link")).err(), r#"unknown pool "link""#),
        (
            build.add_job("new", Micros::MAX, None).err(),
            r#"the total cost overflows at job "new" (the limit is 31 years)"#,
        ),
        (build.add_dependencies(d, &[b, alien], NOW).err(), "this build has no job number 9"),
        (build.add_dependencies(b, &[a, d], NOW).err(), "dependency cycle: j1 -> j2 -> j3 -> j1"),
        (build.add_dependencies(b, &[b], NOW).err(), "dependency cycle: j1 -> j1"),
    ];
    for (error, message) in errors {
        assert_eq!(error.unwrap().to_string(), message);
    }
    assert_eq!(format!("{build:?}"), before);
    assert_eq!(drain(&mut build), [1, 2, 3]);
}

#[test]
fn a_schedule_of_another_graph_is_refused() {
    let schedule = simulate(&sample::graph(&[1, 1], &[]), workers(2), Priority::Manifest);
    let result = Dispatcher::with_schedule(sample::graph(&[1], &[]), &schedule, Mode::Strict);
    assert!(matches!(result, Err(Error::WrongSchedule(_))));
}

#[test]
fn a_running_job_gives_its_only_worker_to_the_module_it_needs() {
    let mut build = Dispatcher::new(sample::graph(&[5, 3], &[]), workers(1));
    let user = build.next_job(Micros(0)).unwrap();
    let module = build.add_job("m.pcm", Micros(1), None).unwrap();
    assert!(build.add_dependencies(user, &[module], Micros(2)).unwrap().suspended);

    assert_eq!(build.next_job(Micros(2)), Some(module));
    build.finished(module, Micros(10)).unwrap();
    assert_eq!(build.next_job(Micros(10)), Some(user));
    build.finished(user, Micros(14)).unwrap();
    assert_eq!(build.measured().collect::<Vec<_>>(), [(user, Micros(6)), (module, Micros(8))]);
}

#[test]
fn an_empty_build_is_done_until_a_job_is_added() {
    let mut build = Dispatcher::new(Graph::default(), workers(1));
    assert_eq!((build.is_done(), build.remaining(NOW)), (true, Micros::ZERO));
    let job = build.add_job("late", None, None).unwrap();
    assert_eq!((build.is_done(), build.remaining(NOW)), (false, Micros::from_millis(1)));
    assert_eq!(build.find("late"), Some(job));
    assert!(build.to_graph().unwrap().is_estimated(job));
}

#[test]
fn a_discovered_job_is_estimated_as_the_next_graph_will_estimate_it() {
    let mut build = Dispatcher::new(sample::graph(&[10, 10, 10, 9_000], &[]), workers(1));
    let plain = build.add_job("plain", None, None).unwrap();
    build.add(NewJob::new("first").kind("link").cost(Micros(700))).unwrap();
    let link = build.add(NewJob::new("second").kind("link")).unwrap();
    let next = build.to_graph().unwrap();
    assert_eq!(
        [plain, link].map(|job| (build.cost(job).0, next.cost(job).0)),
        [(10, 10), (700, 700)]
    );
}

#[test]
fn a_job_goes_first_if_a_long_chain_is_known_to_follow_it() {
    let mut build = Dispatcher::new(sample::graph(&[50], &[]), workers(1));
    build.add(NewJob::new("head").cost(Micros(1)).followed_by(Micros(60))).unwrap();
    assert_eq!(build.remaining(NOW), Micros(61));
    assert_eq!(drain(&mut build), [1, 0]);
}

#[test]
fn dependencies_learned_afterwards_reach_the_next_graph_and_tell_of_a_race() {
    let mut build = Dispatcher::new(sample::graph(&[9, 8, 7, 6], &[]), workers(2));
    let [early, beside, user, last] = [0, 1, 2, 3].map(JobId);
    assert_eq!([build.next_job(NOW), build.next_job(NOW)], [Some(early), Some(beside)]);
    build.finished(early, NOW).unwrap();
    assert_eq!(build.next_job(NOW), Some(user));
    build.finished(beside, NOW).unwrap();
    build.finished(user, NOW).unwrap();

    assert_eq!(build.learn_dependencies(user, &[early, beside, last]), Ok(vec![beside, last]));
    assert!(build.add_dependencies(last, &[user], NOW).is_err());
    assert_eq!((drain(&mut build), build.dependents(last)), (vec![3], vec![user]));
    assert_eq!(build.to_graph().unwrap().dependencies(user), build.dependencies(user));
}

#[test]
fn a_clock_that_jumps_spoils_no_cost() {
    let second = |count: u64| Micros::from_millis(1_000 * count);
    let mut build = Dispatcher::new(sample::graph(&[1; 4], &[]), workers(1));
    // It is set back during the first job, and before the third. It leaps on during the last.
    for (start, end) in [(90, 10), (100, 103), (20, 110), (110, 1_800_000_000)] {
        let job = build.next_job(second(start)).unwrap();
        build.finished(job, second(end)).unwrap();
    }
    assert_eq!(build.measured().collect::<Vec<_>>(), [(JobId(1), second(3))]);
}

/// Each link changes the tail of every one before it, and a decision follows each.
#[test]
fn a_long_chain_can_be_discovered_link_by_link() {
    const LINKS: usize = 50_000;
    let mut build = Dispatcher::new(sample::graph(&[1], &[]), workers(2));
    let first = build.next_job(NOW).unwrap();
    let mut last = first;
    for link in 0..LINKS {
        let job = build.add_job(&link.to_string(), Micros(1), None).unwrap();
        build.add_dependencies(job, &[last], NOW).unwrap();
        assert_eq!(build.next_job(NOW), None);
        last = job;
    }
    assert!(build.add_dependencies(first, &[last], NOW).is_err());
    assert_eq!(build.failed(first, NOW).unwrap().len(), LINKS);
    assert!(build.is_done());
}

#[test]
fn a_long_chain_of_barriers_passes_at_once() {
    let mut graph = GraphBuilder::new();
    let mut last = graph.job("first", Micros(1)).unwrap();
    for link in 0..50_000 {
        let barrier = graph.barrier(&link.to_string()).unwrap();
        graph.depend(barrier, last);
        last = barrier;
    }
    let mut build = Dispatcher::new(graph.build().unwrap(), workers(1));
    assert_eq!(drain(&mut build), [0]);
    assert_eq!((build.state(last), build.count(State::Finished)), (State::Finished, 1));
}

#[test]
fn a_graph_too_large_to_simulate_goes_by_the_longest_path() {
    let costs: Vec<u64> = (1..=200_001).collect();
    let mut build = Dispatcher::new(sample::graph(&costs, &[(0, 200_000)]), workers(2));
    assert_eq!([build.next_job(NOW), build.next_job(NOW)], [0, 199_999].map(|at| Some(JobId(at))));
}

#[test]
fn workers_can_share_one_behind_a_mutex() {
    let build = Mutex::new(Dispatcher::new(sample::graph(&[1; 100], &[]), workers(4)));
    let work = || {
        let next = || build.lock().unwrap().next_job(NOW);
        while let Some(job) = next() {
            build.lock().unwrap().finished(job, NOW).unwrap();
        }
    };
    thread::scope(|scope| (0..4).for_each(|_| _ = scope.spawn(work)));
    assert_eq!(build.into_inner().unwrap().count(State::Finished), 100);
}
