//! What is free over time: the resource profile of the scheduling literature.

use std::ops::Range;

use crate::solve::problem::Time;

/// Testing a step reads its end and what is free.
const READS_FOR_A_STEP: usize = 2;
/// Few steps fill up at a time, so they are looked for only in those blocks that have one.
const STEPS_IN_A_BLOCK: usize = 64;

/// From `times[i]` until the next, `free[i]` is free. Each such stretch is a *step*.
struct Steps<T> {
    times: Vec<Time>,
    free: Vec<T>,
    capacity: T,
}

impl<T: Copy> Steps<T> {
    fn new(capacity: T) -> Self {
        Self { times: vec![0], free: vec![capacity], capacity }
    }

    fn clear(&mut self) {
        self.times.truncate(1);
        self.free.truncate(1);
        self.free[0] = self.capacity;
    }

    /// Splits steps so that some cover exactly this stretch, and returns those.
    #[inline]
    fn cover(&mut self, start: Time, end: Time, touched: &mut usize) -> Range<usize> {
        // Most jobs land near the end, so gallop back from there.
        let mut reach = 8;
        while reach < self.times.len() && self.times[self.times.len() - reach] >= start {
            reach *= 4;
        }
        let from = self.times.len().saturating_sub(reach);
        let first = from + self.times[from..].partition_point(|&time| time < start);
        *touched += self.split_at(first, start);
        let last = first + self.times[first..].partition_point(|&time| time < end);
        *touched += self.split_at(last, end) + last - first;
        first..last
    }

    /// Makes step `at` begin at `time`. Returns what that costs, in reads.
    #[inline]
    fn split_at(&mut self, at: usize, time: Time) -> usize {
        /// Entries that a block move shifts in the time that it takes to read one.
        const MOVED_FOR_A_READ: usize = 4;
        if self.times.get(at) == Some(&time) {
            return 0;
        }
        let moved = self.times.len() - at;
        self.times.insert(at, time);
        self.free.insert(at, self.free[at - 1]);
        moved / MOVED_FOR_A_READ
    }
}

pub(super) struct Profile {
    kind: Kind,
    /// Entries read or moved since this was last reset.
    pub(super) touched: usize,
}

enum Kind {
    /// Every job needs one unit, so only the stretches in which all are taken are in the way.
    /// Those are in order, and none touches another. A step counts the free units beyond the first.
    Units { steps: Steps<i32>, full: Vec<(Time, Time)> },
    /// Several amounts lie side by side as bit fields of one word, so that one subtraction tests
    /// them all. That test is where a pass spends its time. `field_starts` has each one's lowest bit.
    Amounts { steps: Steps<u64>, field_starts: u64, window: usize },
}

impl Profile {
    /// For one resource of which every job needs one unit.
    pub(super) fn of_units(capacity: u64) -> Self {
        // A problem has no more units than jobs.
        let steps = Steps::new(i32::try_from(capacity - 1).unwrap_or(i32::MAX));
        Self { kind: Kind::Units { steps, full: Vec::new() }, touched: 0 }
    }

    /// For packed amounts. It looks for room only in its last `window` steps.
    pub(super) fn of_amounts(capacity: u64, field_starts: u64, window: usize) -> Self {
        let steps = Steps::new(capacity);
        Self { kind: Kind::Amounts { steps, field_starts, window }, touched: 0 }
    }

    pub(super) fn clear(&mut self) {
        match &mut self.kind {
            Kind::Units { steps, full } => {
                steps.clear();
                full.clear();
            }
            Kind::Amounts { steps, .. } => steps.clear(),
        }
    }

    /// The first start from `ready` on at which `need` stays free for `cost`.
    #[inline]
    pub(super) fn earliest(&mut self, ready: Time, cost: Time, need: u64) -> Time {
        let mut start = ready;
        match &self.kind {
            Kind::Units { full, .. } => {
                for &(from, to) in &full[full.partition_point(|full| full.1 <= ready)..] {
                    if from >= start + cost {
                        break;
                    }
                    self.touched += 1;
                    start = to;
                }
            }
            Kind::Amounts { steps: Steps { times, free, .. }, field_starts, window } => {
                let oldest = times.len().saturating_sub(*window);
                start = start.max(times[oldest]);
                let first = oldest + times[oldest..].partition_point(|&time| time <= start);
                // The last step has everything free, so it needs no test.
                for (&free, &step_end) in free[first - 1..].iter().zip(&times[first..]) {
                    self.touched += READS_FOR_A_STEP;
                    start = if covers(free, need, *field_starts) { start } else { step_end };
                    if step_end >= start + cost {
                        break;
                    }
                }
            }
        }
        start
    }

    #[inline]
    pub(super) fn take(&mut self, start: Time, end: Time, need: u64) {
        match &mut self.kind {
            Kind::Units { steps, full } => {
                let held = steps.cover(start, end, &mut self.touched);
                let blocks = steps.free[held.clone()].chunks_mut(STEPS_IN_A_BLOCK);
                for (first, block) in held.step_by(STEPS_IN_A_BLOCK).zip(blocks) {
                    // A step that is now full sets the sign. Unlike a test of each step, this loop
                    // compiles to vector instructions.
                    let mut signs = 0;
                    for spare in block.iter_mut() {
                        *spare -= 1;
                        signs |= *spare;
                    }
                    if signs < 0 {
                        for (step, _) in (first..).zip(block).filter(|(_, spare)| **spare < 0) {
                            mark_full(full, steps.times[step], steps.times[step + 1]);
                        }
                    }
                }
            }
            Kind::Amounts { steps, .. } => {
                let held = steps.cover(start, end, &mut self.touched);
                steps.free[held].iter_mut().for_each(|free| *free -= need);
            }
        }
    }
}

/// Whether each field of `free` is at least that of `need`. One that is not would borrow from the
/// next, and the exclusive or of two numbers and their difference shows each borrow.
#[inline]
fn covers(free: u64, need: u64, field_starts: u64) -> bool {
    let (left, top_borrows) = free.overflowing_sub(need);
    !top_borrows & ((free ^ need ^ left) & field_starts == 0)
}

fn mark_full(full: &mut Vec<(Time, Time)>, from: Time, to: Time) {
    let at = full.partition_point(|full| full.0 < from);
    let joins_previous = at > 0 && full[at - 1].1 == from;
    let joins_next = full.get(at).is_some_and(|next| next.0 == to);
    match (joins_previous, joins_next) {
        (true, true) => full[at - 1].1 = full.remove(at).1,
        (true, false) => full[at - 1].1 = to,
        (false, true) => full[at].0 = from,
        (false, false) => full.insert(at, (from, to)),
    }
}
