//! Among schedules of one length, prefers one whose order holds up when costs vary.
//!
//! A search is content to start a long chain at the last possible moment, where any delay
//! becomes the build's. So on each worker, jobs with longer paths move ahead where they can.

use super::lanes::Lanes;
use super::placer::Placer;
use crate::solve::problem::{Problem, Time};

const MAX_SWEEPS: usize = 40;
/// Jobs and dependencies looked at, after which nothing more is moved.
const MAX_READS: usize = 4_000_000;

/// Never lengthens the schedule, and leaves no job that could start earlier alone.
pub(in crate::solve) fn tidy(problem: &Problem, starts: &mut Vec<Time>) {
    let mut lanes = Lanes::new(problem);
    lanes.load(starts);
    lanes.write_starts(starts);
    let (mut reads, mut still_sweeps) = (0, 0);
    for sweep in 0..MAX_SWEEPS {
        move_free_nodes(problem, starts, sweep % 2 == 0);
        still_sweeps += 1;
        for lane in &mut lanes.jobs {
            for mut at in 1..lane.len() {
                while at > 0 && reads < MAX_READS {
                    let (first, second) = (lane[at - 1] as usize, lane[at] as usize);
                    reads += 4;
                    if !trade(problem, starts, first, second, &mut reads) {
                        break;
                    }
                    lane.swap(at - 1, at);
                    (at, still_sweeps) = (at - 1, 0);
                }
            }
        }
        if still_sweeps == 2 || reads >= MAX_READS {
            break;
        }
    }
    Placer::new(problem).pass(problem, starts, |_| true);
}

/// Lets two neighbours on a worker trade places, if that is better and moves no other job.
fn trade(
    problem: &Problem,
    starts: &mut [Time],
    first: usize,
    second: usize,
    reads: &mut usize,
) -> bool {
    let path = |job: usize| problem.costs[job] + problem.tails[job];
    if path(second) <= path(first) || problem.pool(first).or(problem.pool(second)).is_some() {
        return false;
    }
    *reads += problem.before(second).len() + problem.after(first).len();
    let (from, to) = (starts[first], starts[second] + problem.costs[second]);
    let is_free = problem.ready_time(second, starts) <= from
        && problem.after(first).all(|later| starts[later] >= to);
    if is_free {
        (starts[second], starts[first]) = (from, to - problem.costs[first]);
    }
    is_free
}

/// A node of cost 0 holds back either the jobs after it or those before it, so it takes turns.
fn move_free_nodes(problem: &Problem, starts: &mut [Time], is_late: bool) {
    let free = (0..problem.len()).filter(|&node| problem.costs[node] == 0);
    if is_late {
        let makespan = problem.makespan(starts);
        for node in free.rev() {
            starts[node] = problem.after(node).map(|later| starts[later]).fold(makespan, Time::min);
        }
    } else {
        free.for_each(|node| starts[node] = problem.ready_time(node, starts));
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::graph::sample;

    #[test]
    fn longer_paths_go_first_and_dependencies_hold() {
        let (problem, _) = Problem::new(&sample::graph(&[1, 4, 2, 3], &[(2, 3)]), 1);
        let mut starts = vec![0, 1, 5, 7];
        tidy(&problem, &mut starts);
        assert_eq!(starts, [9, 2, 0, 6]);
    }
}
