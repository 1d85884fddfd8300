//! A priority queue of ready jobs, from which any job can be taken out.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::priority::Rank;

/// A binary heap of more entries than this no longer fits in the nearest cache.
const LARGEST_HEAP: usize = 1_024;

/// A ready job. Equal ranks go by node.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Entry {
    pub rank: Rank,
    pub node: u32,
    /// A heap cannot remove from its middle. So removing a job gives it a new ticket, and an entry
    /// with an old one is dropped when it comes to the top.
    pub ticket: u32,
}

/// Thousands of compiles often become ready at once. Sorting them once is much cheaper than
/// popping each from a large heap, which misses the cache at every level.
#[derive(Clone, Debug, Default)]
pub(super) struct Heap {
    /// The best last.
    sorted: Vec<Entry>,
    /// What has come since the last sort.
    recent: BinaryHeap<Reverse<Entry>>,
}

impl Heap {
    #[inline]
    pub fn push(&mut self, entry: Entry) {
        self.recent.push(Reverse(entry));
    }

    /// `tickets` has each node's present ticket.
    #[inline]
    pub fn best(&mut self, tickets: &[u32]) -> Option<Entry> {
        // Each sort takes in at least as many new entries as old ones, so it is paid for.
        if self.recent.len() > LARGEST_HEAP.max(self.sorted.len()) {
            self.sorted.extend(self.recent.drain().map(|Reverse(entry)| entry));
            self.sorted.sort_unstable_by_key(|&entry| Reverse(entry));
        }
        let is_stale = |entry: &Entry| tickets[entry.node as usize] != entry.ticket;
        while self.sorted.pop_if(|entry| is_stale(entry)).is_some() {}
        while self.recent.peek().is_some_and(|Reverse(entry)| is_stale(entry)) {
            self.recent.pop();
        }
        match (self.sorted.last(), self.recent.peek()) {
            (Some(&sorted), Some(&Reverse(recent))) => Some(sorted.min(recent)),
            (sorted, recent) => sorted.or(recent.map(|Reverse(entry)| entry)).copied(),
        }
    }

    /// Hands up to `count` jobs over to another heap.
    pub fn move_best(&mut self, count: u64, to: &mut Self, tickets: &[u32]) {
        for _ in 0..count {
            let Some(entry) = self.pop(tickets) else { break };
            to.push(entry);
        }
    }

    fn pop(&mut self, tickets: &[u32]) -> Option<Entry> {
        let best = self.best(tickets)?;
        if self.sorted.pop_if(|last| *last == best).is_none() {
            self.recent.pop();
        }
        Some(best)
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use super::*;

    #[test]
    fn pops_as_a_sorted_set_does_through_bursts_and_removals() {
        let mut rng = fastrand::Rng::with_seed(0);
        let (mut heap, mut set, mut tickets) = (Heap::default(), BTreeSet::new(), Vec::new());
        for burst in [3, 3 * LARGEST_HEAP, 40, 6 * LARGEST_HEAP, 0, 0] {
            for _ in 0..burst {
                let entry = Entry { rank: rng.u64(..500), node: tickets.len() as u32, ticket: 0 };
                heap.push(entry);
                let is_removed = rng.u8(..4) == 0;
                tickets.push(u32::from(is_removed));
                set.extend((!is_removed).then_some(entry));
            }
            for _ in 0..2 * LARGEST_HEAP {
                assert_eq!(heap.pop(&tickets), set.pop_first());
            }
        }
        assert!(set.is_empty());
    }
}
