//! Heads, tails, slack and the critical path.

use std::cmp::Reverse;
use std::iter::successors;

use crate::graph::{Graph, JobId, Micros};

/// A chain of dependencies that no other exceeds in cost. No number of workers beats it.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct CriticalPath {
    /// The sum of its jobs' costs.
    pub length: Micros,
    /// Its jobs, first to last. Where chains tie, it follows the job that was added first.
    pub jobs: Vec<JobId>,
}

#[derive(Clone, Debug)]
pub(crate) struct Paths {
    pub heads: Vec<Micros>,
    /// These include the node's own cost.
    pub tails: Vec<Micros>,
    pub length: Micros,
    /// The critical path with its barriers, from a node that waits for none to one none waits for.
    pub chain: Vec<JobId>,
}

impl Paths {
    pub fn new(graph: &Graph) -> Self {
        let tails = graph.tails(graph.costs());
        let chain = critical_chain(graph, &tails);
        let length = chain.first().map_or(Micros::ZERO, |first| tails[first.index()]);
        Self { heads: graph.heads(graph.costs()), tails, length, chain }
    }

    pub fn slack(&self, node: JobId) -> Micros {
        self.length - self.heads[node.index()] - self.tails[node.index()]
    }

    pub fn critical_path(&self, graph: &Graph) -> CriticalPath {
        let jobs = self.chain.iter().copied().filter(|&node| !graph.is_barrier(node)).collect();
        CriticalPath { length: self.length, jobs }
    }

    /// For each node, whether it is on the chain.
    pub fn marks(&self) -> Vec<bool> {
        let mut marks = vec![false; self.tails.len()];
        self.chain.iter().for_each(|node| marks[node.index()] = true);
        marks
    }
}

fn critical_chain(graph: &Graph, tails: &[Micros]) -> Vec<JobId> {
    let longest_first = |node: &JobId| Reverse(tails[node.index()]);
    let sources = graph.nodes().filter(|&node| graph.dependencies(node).is_empty());
    let next = |&node: &JobId| graph.dependents(node).iter().copied().min_by_key(longest_first);
    successors(sources.min_by_key(longest_first), next).collect()
}
