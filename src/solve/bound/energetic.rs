//! The interval bound of Fernandez and Bussell, also known as energetic reasoning.
//!
//! In any interval a job runs for at least the lesser of its overlaps when started earliest
//! and latest. A target is ruled out when these add up to more than the interval holds.

use super::{Resource, Span, first_unrefuted};
use crate::solve::meter::Meter;
use crate::solve::problem::{Problem, Time};

/// One check sweeps about this many jobs in all; beyond that, it samples the left ends.
const SWEPT_JOBS: usize = 150_000;

/// Raises `lower` past the targets that some interval rules out.
pub(in crate::solve) fn raise(
    problem: &Problem,
    mut lower: Time,
    upper: Time,
    meter: &mut Meter,
) -> Time {
    lower = lower.max(problem.longest_path());
    let mut sweep = Sweep::default();
    for resource in Resource::all(problem) {
        let mut spans = resource.spans(problem);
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
                    meter.take(1, 40 * spans.len())
                        && sweep.overloads(&spans, resource.capacity, left, target)
                });
            }
            spans.iter_mut().for_each(|span| std::mem::swap(&mut span.head, &mut span.tail));
        }
    }
    lower
}

#[derive(Default)]
struct Sweep {
    starts: Vec<Time>,
    ends: Vec<Time>,
}

impl Sweep {
    /// Whether some interval from `left` on is overloaded.
    fn overloads(&mut self, spans: &[Span], capacity: Time, left: Time, target: Time) -> bool {
        self.starts.clear();
        self.ends.clear();
        for span in spans {
            let inside = span.cost.min(span.head + span.cost - left);
            if inside > 0 {
                let start = left.max(target - span.tail - span.cost);
                self.starts.push(start);
                self.ends.push(start + inside);
            }
        }
        self.starts.sort_unstable();
        self.ends.sort_unstable();
        let (mut now, mut started, mut needed) = (left, 0, 0);
        for (ended, &end) in self.ends.iter().enumerate() {
            needed += (started - ended) as Time * (end - now);
            while let Some(start) = self.starts.get(started).filter(|&&start| start < end) {
                needed += end - start;
                started += 1;
            }
            now = end;
            if needed > capacity * (end - left) {
                return true;
            }
        }
        false
    }
}
