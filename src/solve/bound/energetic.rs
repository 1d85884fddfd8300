//! The interval bound of Fernandez and Bussell, also known as energetic reasoning.
//!
//! In any interval a job runs for at least the lesser of its overlaps when started earliest
//! and latest. A target is ruled out when the energy of those parts is more than the interval holds.

use super::{Cumulative, Span, WorkCurve, first_unrefuted};
use crate::solve::effort;
use crate::solve::meter::Meter;
use crate::solve::problem::{Problem, Time};

/// One check sweeps about this many jobs in all; beyond that, it samples the left ends.
const SWEPT_JOBS: usize = 150_000;

/// Raises `lower` past the targets that some interval rules out.
pub(in crate::solve) fn raise(
    problem: &Problem,
    cumulatives: &[Cumulative],
    (mut lower, upper): (Time, Time),
    meter: &mut Meter,
) -> Time {
    lower = lower.max(problem.longest_path());
    let mut curve = WorkCurve::default();
    for cumulative in cumulatives {
        let mut spans = cumulative.spans(problem);
        // Left ends at heads miss some intervals that end at deadlines, so look both ways.
        for _ in 0..2 {
            let mut lefts: Vec<Time> = spans.iter().map(|span| span.head).collect();
            lefts.sort_unstable();
            lefts.dedup();
            let step = (lefts.len() * spans.len()).div_ceil(SWEPT_JOBS).max(1);
            for &left in lefts.iter().step_by(step) {
                if !meter.take(0, 0) {
                    return lower;
                }
                lower = first_unrefuted(lower, upper, |target| {
                    meter.take(1, effort::SWEEP_JOB * spans.len())
                        && overloads(&spans, cumulative.capacity, left, target, &mut curve)
                });
            }
            spans.iter_mut().for_each(|span| *span = span.reversed());
        }
    }
    lower
}

/// Whether some interval from `left` on is overloaded.
fn overloads(
    spans: &[Span],
    capacity: Time,
    left: Time,
    target: Time,
    curve: &mut WorkCurve,
) -> bool {
    curve.clear();
    for span in spans {
        let after_left = span.cost.min(span.head + span.cost - left);
        if after_left > 0 {
            curve.add(left.max(target - span.tail - span.cost), after_left, span.weight);
        }
    }
    curve.corners().any(|(right, needed)| needed > capacity * (right - left))
}
