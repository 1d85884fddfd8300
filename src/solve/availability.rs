//! From when each unit of one resource is free, while jobs are placed one after another.
//!
//! [`Resources`](crate::schedule::Resources) says what is free now. This says when enough will be.

use std::collections::VecDeque;

use super::problem::{Energy, NONE, Time};

/// Units of a resource that come free together.
#[derive(Clone, Copy)]
pub(super) struct Share {
    pub(super) free_at: Time,
    pub(super) amount: u64,
    /// The job that holds them until then, or `NONE` for units that no job has used.
    pub(super) holder: u32,
}

/// The shares of one resource, soonest free first.
pub(super) struct Availability(VecDeque<Share>);

impl Availability {
    pub(super) fn new(capacity: u64) -> Self {
        Self(VecDeque::from([Share { free_at: 0, amount: capacity, holder: NONE }]))
    }

    pub(super) fn shares(&self) -> impl Iterator<Item = &Share> {
        self.0.iter()
    }

    /// When `amount` units are free.
    #[inline]
    pub(super) fn when_free(&self, mut amount: u64) -> Time {
        for share in &self.0 {
            if share.amount >= amount {
                return share.free_at;
            }
            amount -= share.amount;
        }
        Time::MAX
    }

    /// The energy that goes unused if the `amount` units that are free soonest wait until `start`.
    #[inline]
    pub(super) fn idle_until(&self, start: Time, mut amount: u64) -> Energy {
        let mut idle = 0;
        for share in &self.0 {
            idle += Energy::from(share.amount.min(amount)) * Energy::from(start - share.free_at);
            if share.amount >= amount {
                break;
            }
            amount -= share.amount;
        }
        idle
    }

    /// Gives `job` the `amount` units that are free soonest, until `end`. Adds to `taken` where
    /// they came from.
    pub(super) fn hold(&mut self, job: usize, amount: u64, end: Time, taken: &mut Vec<Share>) {
        let mut missing = amount;
        while missing > 0
            && let Some(first) = self.0.front_mut()
        {
            let part = first.amount.min(missing);
            taken.push(Share { amount: part, ..*first });
            (first.amount, missing) = (first.amount - part, missing - part);
            if first.amount == 0 {
                self.0.pop_front();
            }
        }
        self.0.insert(self.position_of(end), Share { free_at: end, amount, holder: job as u32 });
    }

    /// Takes back the latest [`hold`](Self::hold), and removes from `taken` what that added.
    pub(super) fn undo(&mut self, end: Time, taken: &mut Vec<Share>) {
        let mut missing = self.0.remove(self.position_of(end)).map_or(0, |share| share.amount);
        while missing > 0
            && let Some(part) = taken.pop()
        {
            missing -= part.amount;
            match self.0.front_mut() {
                Some(rest) if rest.holder == part.holder => rest.amount += part.amount,
                _ => self.0.push_front(part),
            }
        }
    }

    /// Of shares that come free together, the latest held is the first.
    fn position_of(&self, end: Time) -> usize {
        self.0.partition_point(|share| share.free_at < end)
    }
}
