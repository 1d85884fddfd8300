//! The interval rule for intervals that end at the target.

use crate::solve::problem::Time;

/// More moments prune hardly more, and each check sweeps them all.
const BUCKETS: usize = 128;

/// The energy that is left after each of some evenly spaced moments, if every job starts as early
/// as its dependencies allow.
pub(super) struct Backlog {
    now: Time,
    /// From `now` to the target.
    span: Time,
    /// The moments are `1 << spacing` apart, so that a shift finds a time's bucket.
    spacing: u32,
    /// Between one moment and the next: ends less starts, by weight and by weight times time.
    buckets: [(Time, Time); BUCKETS],
}

impl Backlog {
    pub(super) fn new(now: Time, target: Time) -> Self {
        let spacing = ((target - now) as u64 / BUCKETS as u64 + 1).next_power_of_two().ilog2();
        Self { now, span: target - now, spacing, buckets: [(0, 0); BUCKETS] }
    }

    /// Adds a job that runs from `now` or later.
    #[inline]
    pub(super) fn add(&mut self, start: Time, end: Time, weight: Time) {
        for (time, change) in [(start - self.now, -weight), (end - self.now, weight)] {
            let bucket = &mut self.buckets[(time.min(self.span) >> self.spacing) as usize];
            *bucket = (bucket.0 + change, bucket.1 + change * time);
        }
    }

    /// Whether, from some moment on, more is left than the capacity allows by the target.
    pub(super) fn overloads(&self, capacity: Time) -> bool {
        let span = self.span;
        let (mut weight, mut sum) = (0, 0);
        let used = &self.buckets[..=(span >> self.spacing) as usize];
        used.iter().enumerate().rev().any(|(index, bucket)| {
            (weight, sum) = (weight + bucket.0, sum + bucket.1);
            let moment = (index as Time) << self.spacing;
            // Each later end adds its distance from the moment, and each later start takes its own off.
            sum - weight * moment > capacity * (span - moment)
        })
    }
}

/// A token bucket for the check, which reads the whole graph. The check is made at every moment
/// while it prunes now and then, and otherwise at one moment in eight.
pub(super) struct Throttle {
    credit: i32,
}

impl Throttle {
    /// A moment earns 1, and a check takes about as long as this many moments.
    const PRICE: i32 = 8;
    /// A pruned branch is worth this many checks.
    const REWARD: i32 = 32 * Self::PRICE;
    /// Keeps a long run of successes from paying for checks long after they stop pruning.
    const MAX_CREDIT: i32 = 400 * Self::REWARD;

    pub(super) fn new() -> Self {
        Self { credit: Self::REWARD }
    }

    /// Whether to check at this moment.
    pub(super) fn take(&mut self) -> bool {
        self.credit += 1;
        let is_due = self.credit >= 0;
        self.credit -= if is_due { Self::PRICE } else { 0 };
        is_due
    }

    pub(super) fn reward(&mut self) {
        self.credit = (self.credit + Self::REWARD).min(Self::MAX_CREDIT);
    }
}
