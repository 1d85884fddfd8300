//! The longest path that avoids each node and each link of the critical path, all in one pass.
//!
//! Lay the nodes out in topological order. A path avoids a node or a link of the critical chain
//! in one of three ways: it ends before it, starts after it, or jumps it by another dependency.
//! The longest path that ends at a node, starts at one, or uses a dependency is known from heads
//! and tails, and each of these avoids a contiguous stretch of the chain.

use std::ops::Range;

use super::paths::Paths;
use crate::graph::{Graph, Micros};

/// Place `2i` is the chain's node `i`, and place `2i + 1` the link from it to the next.
pub(super) struct Detours {
    /// A segment tree: a place's value is the greatest on the way from its leaf to the root.
    tree: Vec<Micros>,
    places: usize,
}

impl Detours {
    pub fn new(graph: &Graph, paths: &Paths) -> Self {
        let places = 2 * paths.chain.len();
        let mut detours = Self { tree: vec![Micros::ZERO; 2 * places], places };
        // For each node, how many places lie wholly before it, and the first place after it.
        let mut bounds = vec![(0u32, 0u32); graph.node_count()];
        let mut passed = 0;
        for &node in graph.topological_order() {
            let is_critical = paths.chain.get(passed as usize) == Some(&node);
            bounds[node.index()] = (2 * passed, 2 * passed + u32::from(is_critical));
            passed += u32::from(is_critical);
        }
        for node in graph.nodes() {
            let (before, after) = bounds[node.index()];
            let reach = paths.heads[node.index()] + graph.cost(node);
            detours.raise(0..before as usize, paths.tails[node.index()]);
            detours.raise(after as usize..places, reach);
            let own_link = paths.chain.get(after as usize / 2 + 1).filter(|_| after > before);
            for later in graph.dependents(node).iter().filter(|&later| Some(later) != own_link) {
                let jumped = after as usize..bounds[later.index()].0 as usize;
                detours.raise(jumped, reach + paths.tails[later.index()]);
            }
        }
        detours
    }

    /// The longest path without the chain's node at this position.
    pub fn around_node(&self, position: usize) -> Micros {
        self.value(2 * position)
    }

    /// The longest path without the link from the chain's node at this position to the next.
    pub fn around_link(&self, position: usize) -> Micros {
        self.value(2 * position + 1)
    }

    fn raise(&mut self, places: Range<usize>, length: Micros) {
        let (mut low, mut high) = (places.start + self.places, places.end + self.places);
        while low < high {
            if low % 2 == 1 {
                self.tree[low] = self.tree[low].max(length);
            }
            if high % 2 == 1 {
                self.tree[high - 1] = self.tree[high - 1].max(length);
            }
            (low, high) = (low.div_ceil(2), high / 2);
        }
    }

    fn value(&self, place: usize) -> Micros {
        let leaf = place + self.places;
        (0..=leaf.ilog2()).map(|level| self.tree[leaf >> level]).max().unwrap_or_default()
    }
}
