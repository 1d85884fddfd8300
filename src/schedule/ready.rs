//! The simulator's ready jobs, best rank first.

use crate::graph::JobId;

const WORD: usize = u64::BITS as usize;

/// A priority queue for ranks that are all known beforehand. One sort numbers the nodes, and a
/// tree of bits then finds the least number in a step or two where a heap would take a dozen.
#[derive(Default)]
pub(super) struct Ready {
    ranks: Vec<u32>,
    /// The nodes by rank, then by id.
    nodes: Vec<JobId>,
    /// Each node's position in `nodes`.
    places: Vec<u32>,
    /// Level 0 has a bit for each place; each later one a bit for each word before it that is not 0.
    levels: Vec<Vec<u64>>,
}

impl Ready {
    /// Takes a rank for each node. The queue must be empty.
    pub fn set_ranks(&mut self, ranks: &[u32]) {
        if self.ranks == ranks {
            return;
        }
        ranks.clone_into(&mut self.ranks);
        let key = |(node, &rank): (u64, &u32)| u64::from(rank) << 32 | node;
        let mut keys: Vec<u64> = (0..).zip(ranks).map(key).collect();
        keys.sort_unstable();
        self.nodes = keys.iter().map(|&key| JobId(key as u32)).collect();
        self.places.resize(ranks.len(), 0);
        for (place, node) in (0..).zip(&self.nodes) {
            self.places[node.index()] = place;
        }
        let above = |&words: &usize| (words > 1).then(|| words.div_ceil(WORD));
        let sizes = std::iter::successors(Some(ranks.len().div_ceil(WORD).max(1)), above);
        self.levels = sizes.map(|words| vec![0; words]).collect();
    }

    /// A number that orders nodes as the queue does.
    pub fn place(&self, node: JobId) -> u32 {
        self.places[node.index()]
    }

    pub fn push(&mut self, node: JobId) {
        let mut at = self.place(node) as usize;
        for level in &mut self.levels {
            level[at / WORD] |= 1 << (at % WORD);
            at /= WORD;
        }
    }

    pub fn pop(&mut self) -> Option<JobId> {
        if self.levels.last()?[0] == 0 {
            return None;
        }
        let descend = |at: usize, level: &Vec<u64>| at * WORD + level[at].trailing_zeros() as usize;
        let place = self.levels.iter().rev().fold(0, descend);
        let mut at = place;
        for level in &mut self.levels {
            at /= WORD;
            level[at] &= level[at] - 1;
            if level[at] != 0 {
                break;
            }
        }
        Some(self.nodes[place])
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use super::*;

    #[test]
    fn pops_as_a_sorted_set_does_at_every_depth() {
        let mut rng = fastrand::Rng::with_seed(0);
        let mut ready = Ready::default();
        assert_eq!(ready.pop(), None);
        for count in [1, 64, 65, 65, 4_096, 4_097, 9] {
            let ranks: Vec<u32> = (0..count).map(|_| rng.u32(..count)).collect();
            ready.set_ranks(&ranks);
            let mut sorted = BTreeSet::new();
            for step in 0.. {
                if step < 2 * count && rng.u8(..3) > 0 {
                    let node = JobId(rng.u32(..count));
                    sorted.insert((ranks[node.index()], node));
                    ready.push(node);
                    continue;
                }
                let first = sorted.pop_first().map(|entry| entry.1);
                assert_eq!(ready.pop(), first);
                if first.is_none() && step >= 2 * count {
                    break;
                }
            }
        }
    }
}
