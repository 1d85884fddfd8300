//! A pass that starts jobs as soon as they fit, as a build tool does: the parallel schedule
//! generation scheme.

use crate::schedule::{Instance, ListScheduler, Rank};
use crate::solve::problem::{Problem, Time};

/// A long pass asks whether to go on after this many moments.
const MOMENTS_BETWEEN_CHECKS: usize = 1024;

/// Makes passes over one problem.
pub(in crate::solve) struct Greedy<'p> {
    problem: &'p Problem,
    /// Built when it is first needed, and again after a pass that was stopped.
    scheduler: Option<ListScheduler>,
}

impl<'p> Greedy<'p> {
    pub(in crate::solve) fn new(problem: &'p Problem) -> Self {
        Self { problem, scheduler: None }
    }

    /// Prefers jobs of low `times`, and overwrites those with their starts. `go_on` may stop
    /// the pass, which then returns false.
    pub(in crate::solve) fn pass(
        &mut self,
        times: &mut [Time],
        go_on: impl FnMut() -> bool,
    ) -> bool {
        let problem = self.problem;
        let scheduler = self.scheduler.get_or_insert_with(|| problem.list_scheduler());
        if scheduler.pass(&mut Pass { problem, times, moments: 0, go_on }).is_none() {
            self.scheduler = None;
            return false;
        }
        times.iter_mut().zip(scheduler.starts()).for_each(|(time, &start)| *time = start as Time);
        true
    }
}

struct Pass<'a, F> {
    problem: &'a Problem,
    times: &'a [Time],
    moments: usize,
    go_on: F,
}

impl<F: FnMut() -> bool> Instance for Pass<'_, F> {
    fn cost(&self, node: usize) -> u64 {
        self.problem.costs[node] as u64
    }

    fn rank(&mut self, node: usize) -> Rank {
        self.times[node].abs_diff(Time::MIN)
    }

    fn dependency_count(&self, node: usize) -> usize {
        self.problem.before(node).len()
    }

    fn dependents(&self, node: usize) -> impl Iterator<Item = usize> {
        self.problem.after(node)
    }

    fn should_stop(&mut self) -> bool {
        self.moments += 1;
        self.moments.is_multiple_of(MOMENTS_BETWEEN_CHECKS) && !(self.go_on)()
    }
}
