//! Among schedules of one length, prefers one whose order holds up when costs vary.
//!
//! A search is content to start a long chain at the last possible moment, where any delay
//! becomes the build's. So on each worker, jobs with longer paths move ahead where they can.

use super::placer::Placer;
use super::sequences::Sequences;
use crate::solve::problem::{Problem, Time};

/// Nearly all schedules come to rest in fewer.
const MAX_SWEEPS: usize = 40;
/// Jobs and dependencies looked at, after which nothing more is moved: some tens of milliseconds.
const MAX_READS: usize = 4_000_000;
/// A trade looks at the costs and tails of two jobs, before any dependency.
const READS_FOR_A_TRADE: usize = 4;

/// Never lengthens the schedule, and closes the gaps in it.
pub(in crate::solve) fn tidy(problem: &Problem, starts: &mut Vec<Time>) {
    let mut placer = Placer::new(problem);
    if problem.is_weighted() {
        lean_towards_longest_paths(problem, starts, &mut placer);
    } else {
        trade_neighbours(problem, starts);
    }
    placer.pass(problem, starts, |_| true);
}

/// Jobs of different needs cannot simply trade places. So this places all anew, in an order between
/// the schedule's own and longest path first, as near to the latter as costs no time.
fn lean_towards_longest_paths(problem: &Problem, starts: &mut Vec<Time>, placer: &mut Placer) {
    /// How much a job's start counts beside its path, in each try.
    const START_WEIGHTS: [Time; 3] = [0, 1, 4];
    for weight in START_WEIGHTS {
        let key = |job: usize| weight * starts[job] - problem.path_from(job);
        let mut trial: Vec<Time> = (0..problem.len()).map(key).collect();
        placer.pass(problem, &mut trial, |_| true);
        if problem.makespan(&trial) <= problem.makespan(starts) {
            *starts = trial;
            return;
        }
    }
}

/// An insertion sort of each worker's jobs by path, as far as no other job has to move.
fn trade_neighbours(problem: &Problem, starts: &mut Vec<Time>) {
    let mut sequences = Sequences::new(problem);
    sequences.load(starts);
    sequences.write_starts(starts);
    let (mut reads, mut still_sweeps) = (0, 0);
    for sweep in 0..MAX_SWEEPS {
        move_free_nodes(problem, starts, sweep % 2 == 0);
        still_sweeps += 1;
        for sequence in &mut sequences.jobs {
            for mut at in 1..sequence.len() {
                while at > 0 && reads < MAX_READS {
                    let (first, second) = (sequence[at - 1] as usize, sequence[at] as usize);
                    reads += READS_FOR_A_TRADE;
                    if !trade(problem, starts, first, second, &mut reads) {
                        break;
                    }
                    sequence.swap(at - 1, at);
                    (at, still_sweeps) = (at - 1, 0);
                }
            }
        }
        // One sweep with the nodes of cost 0 early, and one with them late.
        if still_sweeps == 2 || reads >= MAX_READS {
            break;
        }
    }
}

/// Lets two neighbours on a worker trade places, if that is better and moves no other job.
fn trade(
    problem: &Problem,
    starts: &mut [Time],
    first: usize,
    second: usize,
    reads: &mut usize,
) -> bool {
    let is_in_a_pool = |job: usize| problem.demand(job).len() > 1;
    if problem.path_from(second) <= problem.path_from(first)
        || is_in_a_pool(first)
        || is_in_a_pool(second)
    {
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
