//! Which nodes must end before which, as sets of bits.
//!
//! Nodes are numbered by their end in the schedule. So a node's ancestors all have lower numbers,
//! which halves the memory, and a scan from the top meets the latest to end first.

use fixedbitset::FixedBitSet;
use rustc_hash::FxHashMap;

use crate::graph::{JobId, Micros};

/// How many sets of the largest nodes are kept, for skipping small nodes a word at a time.
const SIZE_STEPS: usize = 64;
const WORD: usize = usize::BITS as usize;

/// A job or barrier in a schedule.
#[derive(Clone, Copy, Debug)]
pub(super) struct Node {
    pub(super) id: JobId,
    pub(super) start: Micros,
    pub(super) end: Micros,
    /// What it holds of the resource.
    pub(super) amount: u64,
}

/// The nodes of one stage, and the ancestors of those taken so far.
pub(super) struct Ancestry {
    nodes: Vec<Node>,
    numbers: FxHashMap<JobId, usize>,
    ancestors: Vec<FixedBitSet>,
    taken: FixedBitSet,
    /// Rising sizes from 0, each with the nodes that are larger.
    larger_than: Vec<(u64, FixedBitSet)>,
}

impl Ancestry {
    /// `stage` has each node after its dependencies.
    pub(super) fn new(stage: &[Node]) -> Self {
        let mut nodes = stage.to_vec();
        nodes.sort_by_key(|node| node.end);
        let mut sizes: Vec<u64> = nodes.iter().map(|node| node.amount).chain([0]).collect();
        sizes.sort_unstable();
        let mut sizes: Vec<u64> = sizes.into_iter().step_by(nodes.len() / SIZE_STEPS + 1).collect();
        sizes.dedup();
        let larger_than = |size| (0..nodes.len()).filter(|&at| nodes[at].amount > size).collect();
        Self {
            numbers: nodes.iter().map(|node| node.id).zip(0..).collect(),
            ancestors: vec![FixedBitSet::new(); nodes.len()],
            taken: FixedBitSet::with_capacity(nodes.len()),
            larger_than: sizes.into_iter().map(|size| (size, larger_than(size))).collect(),
            nodes,
        }
    }

    #[inline]
    pub(super) fn node(&self, number: usize) -> &Node {
        &self.nodes[number]
    }

    #[inline]
    pub(super) fn is_ancestor(&self, earlier: usize, later: usize) -> bool {
        self.ancestors[later].contains(earlier)
    }

    /// The ancestors of a node with these dependencies.
    pub(super) fn through(&self, dependencies: &[JobId]) -> FixedBitSet {
        let mut ancestors = FixedBitSet::new();
        for &number in dependencies.iter().filter_map(|node| self.numbers.get(node)) {
            self.inherit(&mut ancestors, number);
        }
        ancestors
    }

    /// Adds a node and its ancestors to a set.
    pub(super) fn inherit(&self, ancestors: &mut FixedBitSet, number: usize) {
        if !ancestors.contains(number) {
            ancestors.grow_and_insert(number);
            ancestors.union_with(&self.ancestors[number]);
        }
    }

    pub(super) fn any_holds_some(&self, nodes: &FixedBitSet) -> bool {
        !nodes.is_disjoint(&self.larger_than[0].1)
    }

    /// Settles a node's ancestors. From now on it is a rival of those that come after it.
    pub(super) fn take(&mut self, node: JobId, ancestors: FixedBitSet) {
        let number = self.numbers[&node];
        self.taken.insert(number);
        self.ancestors[number] = ancestors;
    }

    /// A scan of the nodes that are taken and larger than `size`.
    pub(super) fn scan(&self, size: u64) -> Scan<'_> {
        let step = self.larger_than.partition_point(|&(floor, _)| floor <= size) - 1;
        let large = self.larger_than[step].1.as_slice();
        Scan { ancestry: self, size, large, word: large.len(), pending: 0 }
    }
}

/// Goes through nodes from the last to end.
pub(super) struct Scan<'a> {
    ancestry: &'a Ancestry,
    size: u64,
    /// All nodes that are larger than `size`, and a few that are not.
    large: &'a [usize],
    /// The word that the scan has reached, and its bits that are still to come.
    word: usize,
    pending: usize,
}

impl Scan<'_> {
    /// The next that is not among `ancestors`, which may grow between calls.
    #[inline]
    pub(super) fn next_rival(&mut self, ancestors: &FixedBitSet) -> Option<usize> {
        let (taken, ancestors) = (self.ancestry.taken.as_slice(), ancestors.as_slice());
        loop {
            self.pending &= !ancestors.get(self.word).unwrap_or(&0);
            while let Some(bit) = self.pending.checked_ilog2() {
                self.pending ^= 1 << bit;
                let number = self.word * WORD + bit as usize;
                if self.ancestry.nodes[number].amount > self.size {
                    return Some(number);
                }
            }
            self.word = self.word.checked_sub(1)?;
            self.pending = self.large[self.word] & taken[self.word];
        }
    }
}
