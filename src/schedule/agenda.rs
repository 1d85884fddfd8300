//! What is due at which time, the soonest first.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

/// Items that are due at the same time go in rising order.
#[derive(Clone, Debug, Default)]
pub(super) struct Agenda {
    /// The time and then the item. One number is compared without a branch, and a pair is not.
    heap: BinaryHeap<Reverse<u128>>,
}

impl Agenda {
    pub fn len(&self) -> usize {
        self.heap.len()
    }

    #[inline]
    pub fn push(&mut self, time: u64, item: u64) {
        self.heap.push(Reverse(u128::from(time) << u64::BITS | u128::from(item)));
    }

    #[inline]
    pub fn next_time(&self) -> Option<u64> {
        self.heap.peek().map(|first| (first.0 >> u64::BITS) as u64)
    }

    /// The first item, if it is due by `now`.
    #[inline]
    pub fn pop_due(&mut self, now: u64) -> Option<u64> {
        if self.next_time()? > now {
            return None;
        }
        self.heap.pop().map(|first| first.0 as u64)
    }
}
