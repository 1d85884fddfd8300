//! The bound from the work that can be done neither at the start of a schedule nor at its end.
//!
//! At most `front - head` of a job runs in the first `front` units of time, and at most
//! `back - tail` in the last `back`. The rest, if there is any, runs between those two margins.

use super::{Cumulative, Span, WorkCurve, div_ceil};
use crate::solve::problem::{Problem, Time};

/// Time at the start and at the end of a schedule that a bound leaves aside.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(in crate::solve) struct Margins {
    pub(in crate::solve) front: Time,
    pub(in crate::solve) back: Time,
}

impl Margins {
    /// How long a job must run between them.
    pub(in crate::solve) fn inside(self, problem: &Problem, job: usize) -> Time {
        let outside =
            (self.front - problem.heads[job]).max(0) + (self.back - problem.tails[job]).max(0);
        (problem.costs[job] - outside).max(0)
    }
}

/// The bound that all jobs of one constraint give, and the margins for it.
pub(in crate::solve) fn bound(problem: &Problem, cumulative: &Cumulative) -> (Time, Margins) {
    best(&cumulative.spans(problem), cumulative.capacity, &mut WorkCurve::default())
}

/// Finds the best of one margin and then the best other margin for it, starting from each side.
pub(super) fn best(spans: &[Span], capacity: Time, curve: &mut WorkCurve) -> (Time, Margins) {
    let (_, front_alone) = best_front(spans.iter().copied(), 0, capacity, curve);
    let reversed = spans.iter().map(|span| span.reversed());
    let (bound, back) = best_front(reversed.clone(), front_alone, capacity, curve);
    let front_first = (bound, Margins { front: front_alone, back });
    if front_alone == 0 {
        return front_first;
    }
    let (_, back_alone) = best_front(reversed, 0, capacity, curve);
    if back_alone == back {
        return front_first;
    }
    let (bound, front) = best_front(spans.iter().copied(), back_alone, capacity, curve);
    front_first.max((bound, Margins { front, back: back_alone }))
}

/// The best bound with this back margin, and the front margin that gives it.
fn best_front(
    spans: impl Iterator<Item = Span>,
    back: Time,
    capacity: Time,
    curve: &mut WorkCurve,
) -> (Time, Time) {
    curve.clear();
    let mut energy = 0;
    for span in spans {
        let before_back = span.cost - (back - span.tail).max(0);
        if before_back > 0 {
            energy += span.weight * before_back;
            curve.add(span.head, before_back, span.weight);
        }
    }
    if energy == 0 {
        return (0, 0);
    }
    let (mut largest_area, mut best_front) = (energy, 0);
    // With nothing left between them the margins could overlap, which would prove nothing.
    for (front, spent) in curve.corners().take_while(|&(_, spent)| spent < energy) {
        let area = capacity * front + energy - spent;
        if area > largest_area {
            (largest_area, best_front) = (area, front);
        }
    }
    (back + div_ceil(largest_area, capacity), best_front)
}
