//! Orders that a pass can start from. Each gives every job a key, and low keys go first.

use crate::solve::bound;
use crate::solve::problem::{Problem, Time, WORKERS};

/// Longest path first.
pub(super) fn by_path(problem: &Problem, keys: &mut Vec<Time>) {
    keys.clear();
    keys.extend(problem.costs.iter().zip(&problem.tails).map(|(cost, tail)| -cost - tail));
}

/// An order that keeps large and small jobs mixed from start to end.
///
/// Long jobs tend to need much memory. Longest path first then fills the memory while workers idle,
/// and later fills the workers while memory idles. Here jobs are grouped by size, and each group is
/// spread over the whole schedule, longest path first.
#[derive(Clone, Copy)]
pub(super) struct Mixed {
    /// The busiest resource after or before the workers.
    resource: usize,
    /// What the schedule should take.
    length: Time,
}

impl Mixed {
    /// `None` unless the workers and a weighted resource both come near to limiting the build.
    pub(super) fn of(problem: &Problem) -> Option<Self> {
        /// A resource that is this many times less loaded than the other is rarely full.
        const FAR_LESS: Time = 3;
        let loads = bound::loads(problem);
        let resource = (WORKERS + 1..loads.len()).max_by_key(|&resource| loads[resource])?;
        let (less, more) =
            (loads[WORKERS].min(loads[resource]), loads[WORKERS].max(loads[resource]));
        let length = more.max(problem.longest_path());
        (problem.is_weighted() && FAR_LESS * less >= more).then_some(Self { resource, length })
    }

    pub(super) fn write(self, problem: &Problem, keys: &mut Vec<Time>) {
        by_path(problem, keys);
        let jobs = (0..problem.len()).filter(|&job| problem.costs[job] > 0);
        let mut jobs: Vec<_> = jobs.map(|job| (self.group(problem, job), keys[job], job)).collect();
        jobs.sort_unstable();
        keys.fill(self.length);
        for group in jobs.chunk_by(|a, b| a.0 == b.0) {
            let work: Time = group.iter().map(|&(.., job)| problem.costs[job]).sum();
            let mut done = 0;
            for &(_, negated_path, job) in group {
                // As far towards its latest start as its group has got with its work.
                let latest = (self.length + negated_path).max(0);
                keys[job] = (i128::from(latest) * i128::from(done) / i128::from(work)) as Time;
                done += problem.costs[job];
            }
        }
        pull_dependencies_along(problem, keys);
    }

    /// Two groups to each doubling of the need for one worker.
    fn group(self, problem: &Problem, job: usize) -> Option<u32> {
        u128::from(problem.need(job, self.resource) / problem.width(job)).pow(2).checked_ilog2()
    }
}

/// Moves each job up to the first of its dependents, so that it does not hold that one back.
pub(super) fn pull_dependencies_along(problem: &Problem, keys: &mut [Time]) {
    for job in (0..problem.len()).rev() {
        keys[job] = problem.after(job).map(|later| keys[later]).fold(keys[job], Time::min);
    }
}
