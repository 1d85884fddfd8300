//! Which nodes a [`Problem`] keeps, and the edges between them.

use std::ops::Range;

use fixedbitset::FixedBitSet;
use rustc_hash::FxHashMap;

use super::{NONE, Problem};
use crate::graph::{Graph, JobId};

/// Up to this many jobs, a problem has no nodes of cost 0 and no implied edges. Removing them
/// takes a bit for each pair of a node and a job.
pub(in crate::solve) const MAX_CONTRACTED_JOBS: usize = 640;

/// Nodes in dependency order.
#[derive(Default)]
pub(super) struct Layout {
    /// What each node was numbered where it came from; `NONE` for an added barrier.
    pub(super) sources: Vec<u32>,
    /// `(node, dependency)` pairs of positions in `sources`.
    pub(super) edges: Vec<(u32, u32)>,
}

impl Layout {
    /// Every node of the graph, with one barrier behind each list of dependencies that several
    /// jobs have.
    pub(super) fn of_graph(graph: &Graph) -> Self {
        /// A barrier behind a shorter list saves no edges.
        const SHORTEST_SHARED: usize = 3;
        // For each list, how many nodes have it, and the position of its barrier.
        let mut lists: FxHashMap<&[JobId], (u32, u32)> = FxHashMap::default();
        for list in graph.nodes().map(|node| graph.dependencies(node)) {
            if list.len() >= SHORTEST_SHARED {
                lists.entry(list).or_insert((0, NONE)).0 += 1;
            }
        }
        let (mut sources, mut edges) = (Vec::with_capacity(graph.node_count()), Vec::new());
        let mut positions = vec![NONE; graph.node_count()];
        for &node in graph.topological_order() {
            let list = graph.dependencies(node);
            let next = sources.len() as u32;
            let direct = list.iter().map(|dep| (next, positions[dep.index()]));
            let entry = if list.len() >= SHORTEST_SHARED { lists.get_mut(list) } else { None };
            match entry {
                Some((2.., barrier)) => {
                    if *barrier == NONE {
                        *barrier = next;
                        edges.extend(direct);
                        sources.push(NONE);
                    }
                    edges.push((sources.len() as u32, *barrier));
                }
                _ => edges.extend(direct),
            }
            positions[node.index()] = sources.len() as u32;
            sources.push(node.0);
        }
        Self { sources, edges }
    }

    /// A run of a problem's nodes, without the edges that leave it.
    pub(super) fn of_part(problem: &Problem, nodes: Range<usize>) -> Self {
        let job_count = problem.costs[nodes.clone()].iter().filter(|&&cost| cost > 0).count();
        if job_count <= MAX_CONTRACTED_JOBS {
            return Self::contracted(problem, nodes, job_count);
        }
        let mut layout = Self::default();
        for node in nodes.clone() {
            let inside = problem.before(node).filter_map(|dep| dep.checked_sub(nodes.start));
            layout.edges.extend(inside.map(|dep| ((node - nodes.start) as u32, dep as u32)));
            layout.sources.push(node as u32);
        }
        layout
    }

    /// Keeps the jobs that cost something, and the fewest edges that order them as before.
    fn contracted(problem: &Problem, nodes: Range<usize>, job_count: usize) -> Self {
        let mut layout = Self::default();
        // For each node, the kept jobs that end no later than it does.
        let mut done_by: Vec<FixedBitSet> = Vec::with_capacity(nodes.len());
        for node in nodes.clone() {
            let mut done = FixedBitSet::with_capacity(job_count);
            for dep in problem.before(node).filter_map(|dep| dep.checked_sub(nodes.start)) {
                done.union_with(&done_by[dep]);
            }
            if problem.costs[node] > 0 {
                // The last ancestor is a direct one, and implies all of its own.
                let mut unexplained = done.clone();
                while let Some(dep) = unexplained.maximum() {
                    layout.edges.push((layout.sources.len() as u32, dep as u32));
                    let implied = &done_by[layout.sources[dep] as usize - nodes.start];
                    unexplained.difference_with(implied);
                }
                done.insert(layout.sources.len());
                layout.sources.push(node as u32);
            }
            done_by.push(done);
        }
        layout
    }
}
