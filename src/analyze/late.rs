//! The jobs that the stock order starts too late.

use std::cmp::Reverse;

use super::fixes::leading;
use super::limits::as_good_as;
use super::paths::Paths;
use crate::graph::{Graph, JobId, Micros};
use crate::solve::Plan;

/// More than this many are the same story told again.
const MOST_LISTED: usize = 10;

/// A job that the stock order leaves waiting, until the chain after it cannot end when the plan does.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct LateStart {
    /// The job.
    pub job: JobId,
    /// When its last dependency ends in the stock order.
    pub ready: Micros,
    /// When the stock order starts it.
    pub start: Micros,
    /// When the plan starts it.
    pub planned_start: Micros,
    /// How far the chain after it then runs past the plan's end, but no more than it waited: the
    /// rest is the fault of its dependencies.
    pub late_by: Micros,
}

/// The latest first. `starts` has each node's start in the stock order.
pub(super) fn starts(
    graph: &Graph,
    plan: &Plan,
    paths: &Paths,
    starts: &[Micros],
) -> Vec<LateStart> {
    let late_start = |job: JobId, planned_start| {
        let ends = graph.dependencies(job).iter().map(|&d| starts[d.index()] + graph.cost(d));
        let (ready, start) = (ends.max().unwrap_or_default(), starts[job.index()]);
        let overrun = (start + paths.tails[job.index()]).saturating_sub(plan.makespan());
        LateStart { job, ready, start, planned_start, late_by: overrun.min(start - ready) }
    };
    let harmless = as_good_as(plan.makespan()) - plan.makespan();
    let slots = plan.schedule().slots().iter();
    let overrunning = slots
        .filter(|slot| starts[slot.job.index()] + paths.tails[slot.job.index()] > plan.makespan());
    let late = overrunning
        .map(|slot| late_start(slot.job, slot.start))
        .filter(|late| late.late_by > harmless)
        .map(|late| (late.late_by, Reverse(late.job), late.planned_start));
    let latest = leading(late, MOST_LISTED).into_iter();
    latest.map(|(_, job, planned_start)| late_start(job.0, planned_start)).collect()
}
