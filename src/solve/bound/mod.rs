//! Lower bounds on the makespan.

mod cumulative;
pub(super) mod energetic;
pub(super) mod forced_idle;
pub(super) mod funnel;
pub(super) mod margins;
pub(super) mod pricing;
pub(super) mod redundant;
pub(super) mod shaving;
#[cfg(test)]
mod tests;

pub(super) use cumulative::Cumulative;
use cumulative::{Span, WorkCurve};
pub(super) use margins::Margins;

use super::problem::{Problem, Time, WORKERS};

/// Each constraint that a search watches slows its steps, so it gets only the tightest few.
pub(super) const MAX_WATCHED: usize = 4;

pub(super) fn div_ceil(work: Time, capacity: Time) -> Time {
    (work + capacity - 1) / capacity
}

/// The longest path, or the load of one resource.
pub(super) fn simple(problem: &Problem) -> Time {
    loads(problem).into_iter().fold(problem.longest_path(), Time::max)
}

/// For each resource, how long its jobs would take if they kept all of it in use.
pub(super) fn loads(problem: &Problem) -> Vec<Time> {
    let pairs = problem.energies().into_iter().zip(&problem.capacities);
    pairs.map(|(energy, &capacity)| (energy as u128).div_ceil(capacity.into()) as Time).collect()
}

/// The resource with the highest load.
pub(super) fn busiest_resource(problem: &Problem) -> usize {
    let loads = loads(problem);
    (0..loads.len()).max_by_key(|&resource| loads[resource]).unwrap_or(WORKERS)
}

/// The least target in `lower..=upper` above all that `refutes` is seen to rule out.
///
/// It gallops up from `lower`, since the bound is most often right already or nearly so.
pub(super) fn first_unrefuted(
    mut lower: Time,
    mut upper: Time,
    mut refutes: impl FnMut(Time) -> bool,
) -> Time {
    const GALLOP: Time = 8;
    let mut stride: Time = 0;
    while lower < upper {
        let target = (lower + stride).min(lower.midpoint(upper - 1));
        if refutes(target) {
            (lower, stride) = (target + 1, (stride * GALLOP + 1).min(upper));
        } else {
            upper = target;
        }
    }
    lower
}
