//! Lower bounds on the makespan.

pub(super) mod energetic;
pub(super) mod funnel;
pub(super) mod narrows;
#[cfg(test)]
mod tests;

use super::problem::{Problem, Time};

/// A job as the bounds see it: no dependencies, only the time before and after it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Span {
    pub(super) head: Time,
    pub(super) cost: Time,
    pub(super) tail: Time,
}

/// Time at the start and at the end of a schedule that a bound leaves aside.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Margins {
    pub(super) front: Time,
    pub(super) back: Time,
}

impl Margins {
    /// How much of a job must run between them.
    pub(super) fn inside(self, span: Span) -> Time {
        (span.cost - (self.front - span.head).max(0) - (self.back - span.tail).max(0)).max(0)
    }
}

impl Problem {
    pub(super) fn span(&self, job: usize) -> Span {
        Span { head: self.heads[job], cost: self.costs[job], tail: self.tails[job] }
    }
}

/// The workers or one pool: how many jobs it runs at once, and which jobs need it.
pub(super) struct Resource {
    pub(super) capacity: Time,
    pub(super) jobs: Vec<usize>,
}

impl Resource {
    /// The workers, then each pool.
    pub(super) fn all(problem: &Problem) -> Vec<Self> {
        let capacities = std::iter::once(&problem.workers).chain(&problem.depths);
        let mut all: Vec<Self> =
            capacities.map(|&size| Self { capacity: size as Time, jobs: Vec::new() }).collect();
        for job in (0..problem.len()).filter(|&job| problem.costs[job] > 0) {
            all[0].jobs.push(job);
            if let Some(pool) = problem.pool(job) {
                all[pool + 1].jobs.push(job);
            }
        }
        all
    }

    pub(super) fn spans(&self, problem: &Problem) -> Vec<Span> {
        self.jobs.iter().map(|&job| problem.span(job)).collect()
    }
}

pub(super) fn div_ceil(work: Time, capacity: Time) -> Time {
    (work + capacity - 1) / capacity
}

/// The longest path, or the work of the workers or of a pool spread evenly.
pub(super) fn simple(problem: &Problem) -> Time {
    let mut pooled = vec![0; problem.depths.len()];
    for job in 0..problem.len() {
        if let Some(pool) = problem.pool(job) {
            pooled[pool] += problem.costs[job];
        }
    }
    let loads = pooled.into_iter().zip(&problem.depths).chain([(problem.work, &problem.workers)]);
    loads.map(|(work, &size)| div_ceil(work, size as Time)).fold(problem.longest_path(), Time::max)
}

/// The least target in `lower..=upper` above all that `refutes` is seen to rule out.
///
/// It gallops, since the bound is most often right already or nearly so.
pub(super) fn first_unrefuted(
    mut lower: Time,
    mut upper: Time,
    mut refutes: impl FnMut(Time) -> bool,
) -> Time {
    let mut stride: Time = 0;
    while lower < upper {
        let target = (lower + stride).min(lower.midpoint(upper - 1));
        if refutes(target) {
            (lower, stride) = (target + 1, (stride * 8 + 1).min(upper));
        } else {
            upper = target;
        }
    }
    lower
}
