//! A pass that places jobs one by one, each in the first gap that holds it.

use super::profile::Profile;
use crate::solve::problem::{Problem, Time};

/// A long pass asks whether to go on after this many jobs.
const JOBS_BETWEEN_CHECKS: usize = 1024;

pub(super) struct Placer {
    workers: Profile,
    pools: Vec<Profile>,
    order: Vec<(Time, u32)>,
}

impl Placer {
    pub(super) fn new(problem: &Problem) -> Self {
        let pools = problem.depths.iter().map(|&depth| Profile::new(depth)).collect();
        Self { workers: Profile::new(problem.workers), pools, order: Vec::new() }
    }

    /// Takes the jobs in order of `times` and overwrites those with their starts. If `times`
    /// was a schedule, no job starts later. `go_on` hears of extra effort now and then, and
    /// may stop the pass, which then returns false.
    pub(super) fn pass(
        &mut self,
        problem: &Problem,
        times: &mut [Time],
        mut go_on: impl FnMut(usize) -> bool,
    ) -> bool {
        self.order.clear();
        for job in 0..problem.len() {
            times[job] = problem.before(job).fold(times[job], |time, dep| time.max(times[dep]));
            self.order.push((times[job], job as u32));
        }
        self.order.sort_unstable();
        self.workers.clear();
        self.pools.iter_mut().for_each(Profile::clear);
        for chunk in self.order.chunks(JOBS_BETWEEN_CHECKS) {
            let mut touched = 0;
            for &(_, job) in chunk {
                let (job, cost) = (job as usize, problem.costs[job as usize]);
                let mut start = problem.ready_time(job, times);
                if cost > 0 {
                    start = self.workers.earliest(start, cost);
                    if let Some(pool) = problem.pool(job).map(|pool| &mut self.pools[pool]) {
                        while let Some(later) =
                            Some(pool.earliest(start, cost)).filter(|&t| t > start)
                        {
                            start = self.workers.earliest(later, cost);
                        }
                        pool.take(start, start + cost);
                        touched += std::mem::take(&mut pool.touched);
                    }
                    self.workers.take(start, start + cost);
                }
                times[job] = start;
            }
            if !go_on(touched + std::mem::take(&mut self.workers.touched)) {
                return false;
            }
        }
        true
    }

    pub(super) fn pass_effort(problem: &Problem) -> usize {
        (40 + 6 * problem.len().max(1).ilog2() as usize) * problem.len() + 2 * problem.edge_count()
    }
}
