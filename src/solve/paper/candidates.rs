//! The jobs that may be placed next, with each of the paper's choices in logarithmic time.

use crate::solve::problem::Time;

/// The least values under one node of the tree.
#[derive(Clone, Copy, PartialEq)]
struct Least {
    start: Time,
    end: Time,
    cost: Time,
}

const ABSENT: Least = Least { start: Time::MAX, end: Time::MAX, cost: Time::MAX };

/// A tournament tree whose leaves are the jobs by rank: in order of latest start.
pub(super) struct Candidates {
    leaves: usize,
    tree: Vec<Least>,
}

impl Candidates {
    pub(super) fn new(ranks: usize) -> Self {
        let leaves = ranks.next_power_of_two();
        Self { leaves, tree: vec![ABSENT; 2 * leaves] }
    }

    pub(super) fn insert(&mut self, rank: usize, start: Time, cost: Time) {
        self.set(rank, Least { start, end: start + cost, cost });
    }

    pub(super) fn remove(&mut self, rank: usize) {
        self.set(rank, ABSENT);
    }

    fn set(&mut self, rank: usize, mut least: Least) {
        let mut node = self.leaves + rank;
        while node > 0 && self.tree[node] != least {
            self.tree[node] = least;
            let other = self.tree[node ^ 1];
            least = Least {
                start: least.start.min(other.start),
                end: least.end.min(other.end),
                cost: least.cost.min(other.cost),
            };
            node /= 2;
        }
    }

    /// The one of least latest start.
    pub(super) fn most_urgent(&self) -> Option<usize> {
        self.first(|least| least.start < Time::MAX)
    }

    /// The one of least earliest start.
    pub(super) fn earliest(&self) -> Option<usize> {
        let start = self.tree[1].start;
        self.first(|least| least.start == start && start < Time::MAX)
    }

    /// The most urgent one that can run wholly between `from` and `to`.
    pub(super) fn fitting(&self, from: Time, to: Time) -> Option<usize> {
        self.first(|least| least.end <= to && least.cost <= to - from)
    }

    /// The first leaf that passes `test`, which must pass all nodes above such a leaf.
    fn first(&self, test: impl Fn(&Least) -> bool) -> Option<usize> {
        let mut node = 1;
        loop {
            if !test(&self.tree[node]) {
                // Climb while this is a right child, then go on to the right sibling.
                node >>= node.trailing_ones();
                if node == 0 {
                    return None;
                }
                node += 1;
            } else if node < self.leaves {
                node *= 2;
            } else {
                return Some(node - self.leaves);
            }
        }
    }
}
