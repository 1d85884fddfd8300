//! The interval rule for intervals that end at the target.

use crate::solve::problem::Time;

const BUCKETS: usize = 128;

/// The work that is left after each of some evenly spaced moments, if every job starts as early
/// as its dependencies allow.
pub(super) struct Backlog {
    now: Time,
    /// From `now` to the target.
    span: Time,
    /// The moments are `1 << spacing` apart.
    spacing: u32,
    /// Between one moment and the next: ends less starts, by number and by sum of times.
    buckets: [(Time, Time); BUCKETS],
}

impl Backlog {
    pub(super) fn new(now: Time, target: Time) -> Self {
        let spacing = ((target - now) as u64 / BUCKETS as u64 + 1).next_power_of_two().ilog2();
        Self { now, span: target - now, spacing, buckets: [(0, 0); BUCKETS] }
    }

    /// Adds a job that runs from `now` or later.
    #[inline]
    pub(super) fn add(&mut self, start: Time, end: Time) {
        for (time, sign) in [(start - self.now, -1), (end - self.now, 1)] {
            let bucket = &mut self.buckets[(time.min(self.span) >> self.spacing) as usize];
            *bucket = (bucket.0 + sign, bucket.1 + sign * time);
        }
    }

    /// Whether, from some moment on, more is left than the workers can do by the target.
    pub(super) fn overloads(&self, workers: Time) -> bool {
        let span = self.span;
        let (mut count, mut sum) = (0, 0);
        let used = &self.buckets[..=(span >> self.spacing) as usize];
        used.iter().enumerate().rev().any(|(index, bucket)| {
            (count, sum) = (count + bucket.0, sum + bucket.1);
            let moment = (index as Time) << self.spacing;
            sum - count * moment > workers * (span - moment)
        })
    }
}

/// Rations the check, which reads the whole graph: it is made at every moment while it prunes now
/// and then, and otherwise at one in eight.
pub(super) struct Ration {
    credit: i32,
}

impl Ration {
    const PRICE: i32 = 8;
    const REWARD: i32 = 32 * Self::PRICE;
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
