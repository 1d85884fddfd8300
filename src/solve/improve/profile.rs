//! What is free over time: the resource profile of the scheduling literature.

use crate::solve::problem::Time;

/// Testing a step reads its end and what is free.
const READS_FOR_A_STEP: usize = 2;

/// Follows one resource, or several whose amounts lie side by side as bit fields of one word, so
/// that one subtraction tests them all. That test is where a pass spends its time.
pub(super) struct Profile {
    capacity: u64,
    /// The lowest bit of each field.
    field_starts: u64,
    search: Search,
    /// From `times[i]` until the next, `free[i]` is free. Each such stretch is a *step*.
    times: Vec<Time>,
    free: Vec<u64>,
    /// Entries read or moved since this was last reset.
    pub(super) touched: usize,
}

/// How to look for room.
enum Search {
    /// Every job needs one unit, so only the stretches in which all are taken are in the way.
    /// These are in order, and none touches another.
    BetweenFull(Vec<(Time, Time)>),
    /// Step by step, through no more than this many of the last steps.
    Steps { window: usize },
}

impl Profile {
    /// For one resource of which every job needs one unit.
    pub(super) fn of_units(capacity: u64) -> Self {
        Self::new(capacity, 1, Search::BetweenFull(Vec::new()))
    }

    /// For packed amounts. It looks for room only in its last `window` steps.
    pub(super) fn of_amounts(capacity: u64, field_starts: u64, window: usize) -> Self {
        Self::new(capacity, field_starts, Search::Steps { window })
    }

    fn new(capacity: u64, field_starts: u64, search: Search) -> Self {
        Self { capacity, field_starts, search, times: vec![0], free: vec![capacity], touched: 0 }
    }

    pub(super) fn clear(&mut self) {
        self.times.truncate(1);
        self.free.truncate(1);
        self.free[0] = self.capacity;
        if let Search::BetweenFull(full) = &mut self.search {
            full.clear();
        }
    }

    /// The first start from `ready` on at which `need` stays free for `cost`.
    #[inline]
    pub(super) fn earliest(&mut self, ready: Time, cost: Time, need: u64) -> Time {
        let mut start = ready;
        match &self.search {
            Search::BetweenFull(full) => {
                for &(from, to) in &full[full.partition_point(|full| full.1 <= ready)..] {
                    if from >= start + cost {
                        break;
                    }
                    self.touched += 1;
                    start = to;
                }
            }
            Search::Steps { window } => {
                let oldest = self.times.len().saturating_sub(*window);
                start = start.max(self.times[oldest]);
                let first = oldest + self.times[oldest..].partition_point(|&time| time <= start);
                // The last step has everything free, so it needs no test.
                for (&free, &step_end) in self.free[first - 1..].iter().zip(&self.times[first..]) {
                    self.touched += READS_FOR_A_STEP;
                    start = if self.covers(free, need) { start } else { step_end };
                    if step_end >= start + cost {
                        break;
                    }
                }
            }
        }
        start
    }

    /// Whether each field of `free` is at least that of `need`. One that is not would borrow from
    /// the next, and the exclusive or of two numbers and their difference shows each borrow.
    #[inline]
    fn covers(&self, free: u64, need: u64) -> bool {
        let (left, top_borrows) = free.overflowing_sub(need);
        !top_borrows & ((free ^ need ^ left) & self.field_starts == 0)
    }

    #[inline]
    pub(super) fn take(&mut self, start: Time, end: Time, need: u64) {
        let first = self.step_from(start);
        self.split_at(first, start);
        let last = first + self.times[first..].partition_point(|&time| time < end);
        self.split_at(last, end);
        self.touched += last - first;
        // A count of units that has reached 0 sets the top bit here. Unlike a test of each step,
        // this loop compiles to vector instructions.
        let mut below_one = 0;
        for free in &mut self.free[first..last] {
            *free -= need;
            below_one |= free.wrapping_sub(1);
        }
        if let Search::BetweenFull(full) = &mut self.search
            && below_one.leading_zeros() == 0
        {
            for step in (first..last).filter(|&step| self.free[step] == 0) {
                mark_full(full, self.times[step], self.times[step + 1]);
            }
        }
    }

    /// The first step that begins at `time` or later.
    #[inline]
    fn step_from(&self, time: Time) -> usize {
        // Most jobs land near the end, so gallop back from there.
        let mut reach = 8;
        while reach < self.times.len() && self.times[self.times.len() - reach] >= time {
            reach *= 4;
        }
        let from = self.times.len().saturating_sub(reach);
        from + self.times[from..].partition_point(|&begin| begin < time)
    }

    /// Makes step `at` begin at `time`.
    #[inline]
    fn split_at(&mut self, at: usize, time: Time) {
        /// Entries that a block move shifts in the time that it takes to read one.
        const MOVED_FOR_A_READ: usize = 4;
        if self.times.get(at) != Some(&time) {
            self.touched += (self.times.len() - at) / MOVED_FOR_A_READ;
            self.times.insert(at, time);
            self.free.insert(at, self.free[at - 1]);
        }
    }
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
