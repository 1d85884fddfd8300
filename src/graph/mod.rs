//! Jobs, costs, dependencies and pools: built once, validated, then immutable.

mod adjacency;
mod builder;
mod estimate;
mod names;
#[cfg(test)]
pub(crate) mod sample;
mod time;

use std::num::NonZeroUsize;

pub(crate) use adjacency::Adjacency;
pub use builder::{GraphBuilder, GraphError};
pub(crate) use names::Names;
pub use time::{Micros, ParseTimeError};

/// A job or barrier of one graph, numbered from 0 in the order they were added.
///
/// Methods that take an id panic when it comes from another, larger graph.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct JobId(pub(crate) u32);

impl JobId {
    /// Its number, for indexing the host's own tables.
    #[inline]
    pub fn index(self) -> usize {
        self.0 as usize
    }
}

/// A pool of one graph, numbered from 0 in the order they were added.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct PoolId(pub(crate) u32);

impl PoolId {
    /// Its position in [`Graph::pools`].
    #[inline]
    pub fn index(self) -> usize {
        self.0 as usize
    }
}

/// A limit on how many of some jobs run at once, as in ninja.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Pool {
    /// Its name.
    pub name: String,
    /// How many of its jobs may run at once.
    pub depth: NonZeroUsize,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Role {
    Measured,
    Estimated,
    Barrier,
}

#[derive(Clone, Copy, Debug)]
struct Traits {
    role: Role,
    pool: Option<PoolId>,
    kind: Option<u32>,
}

/// What is known of each node, apart from its dependencies.
#[derive(Clone, Debug, Default)]
struct Nodes {
    names: Names,
    costs: Vec<Micros>,
    traits: Vec<Traits>,
    kinds: Names,
    pools: Vec<Pool>,
}

impl Nodes {
    fn kind(&self, node: usize) -> &str {
        match self.traits[node].kind {
            Some(kind) => self.kinds.get(kind as usize),
            None => estimate::extension(self.names.get(node)),
        }
    }
}

/// An acyclic graph of jobs with costs. Make one with a [`GraphBuilder`] or [`crate::read`].
///
/// Beside jobs it may hold *barriers*, such as ninja's phonies: nodes that order jobs without
/// multiplying edges, cost nothing, and appear in no plan. A job of cost 0 does appear, but takes
/// neither a worker's time nor a place in its pool.
#[derive(Clone, Debug, Default)]
pub struct Graph {
    nodes: Nodes,
    dependencies: Adjacency<JobId>,
    dependents: Adjacency<JobId>,
    order: Vec<JobId>,
    job_count: usize,
    total_work: Micros,
}

impl Graph {
    /// How many jobs there are, barriers not counted.
    pub fn job_count(&self) -> usize {
        self.job_count
    }

    /// How many jobs and barriers there are: one more than the largest [`JobId::index`].
    pub fn node_count(&self) -> usize {
        self.nodes.costs.len()
    }

    /// How many distinct dependencies there are.
    pub fn dependency_count(&self) -> usize {
        self.dependencies.item_count()
    }

    /// The jobs, in the order they were added.
    pub fn jobs(&self) -> impl DoubleEndedIterator<Item = JobId> + Clone + '_ {
        self.nodes().filter(|&node| !self.is_barrier(node))
    }

    /// The jobs and barriers, in the order they were added.
    pub fn nodes(&self) -> impl DoubleEndedIterator<Item = JobId> + Clone + use<> {
        (0..self.node_count() as u32).map(JobId)
    }

    /// The job or barrier of this name.
    pub fn find(&self, name: &str) -> Option<JobId> {
        self.nodes.names.find(name).map(JobId)
    }

    /// Its name, which no other node has.
    pub fn name(&self, job: JobId) -> &str {
        self.nodes.names.get(job.index())
    }

    /// How long it runs.
    #[inline]
    pub fn cost(&self, job: JobId) -> Micros {
        self.nodes.costs[job.index()]
    }

    /// Its rule if it was given one, else its name's extension with the dot, else `""`.
    pub fn kind(&self, job: JobId) -> &str {
        self.nodes.kind(job.index())
    }

    /// The kind it was given, if any.
    pub(crate) fn stated_kind(&self, job: JobId) -> Option<&str> {
        self.nodes.traits[job.index()].kind.map(|_| self.kind(job))
    }

    /// Whether it came with no cost, and was given the median of its kind.
    pub fn is_estimated(&self, job: JobId) -> bool {
        self.nodes.traits[job.index()].role == Role::Estimated
    }

    /// Whether it only orders jobs, and is not one itself.
    #[inline]
    pub fn is_barrier(&self, node: JobId) -> bool {
        self.nodes.traits[node.index()].role == Role::Barrier
    }

    /// The pool it runs in.
    #[inline]
    pub fn pool(&self, job: JobId) -> Option<PoolId> {
        self.nodes.traits[job.index()].pool
    }

    /// All pools, by [`PoolId::index`].
    pub fn pools(&self) -> &[Pool] {
        &self.nodes.pools
    }

    /// The jobs and barriers that must end before it starts, in order of id.
    #[inline]
    pub fn dependencies(&self, job: JobId) -> &[JobId] {
        self.dependencies.row(job.index())
    }

    /// The jobs and barriers that wait for it, in order of id.
    #[inline]
    pub fn dependents(&self, job: JobId) -> &[JobId] {
        self.dependents.row(job.index())
    }

    /// The sum of all costs.
    pub fn total_work(&self) -> Micros {
        self.total_work
    }

    /// Every node's cost, by index.
    pub(crate) fn costs(&self) -> &[Micros] {
        &self.nodes.costs
    }

    /// Every node, each after its dependencies.
    pub(crate) fn topological_order(&self) -> &[JobId] {
        &self.order
    }

    /// For each node, the longest path before it: its earliest start on unlimited workers.
    pub(crate) fn heads(&self, costs: &[Micros]) -> Vec<Micros> {
        let mut heads = vec![Micros::ZERO; costs.len()];
        for &node in &self.order {
            let ends = self.dependencies(node).iter().map(|d| heads[d.index()] + costs[d.index()]);
            heads[node.index()] = ends.max().unwrap_or_default();
        }
        heads
    }

    /// For each node, the longest path from its start to the end, its own cost included.
    pub(crate) fn tails(&self, costs: &[Micros]) -> Vec<Micros> {
        let mut tails = costs.to_vec();
        for &node in self.order.iter().rev() {
            let after = self.dependents(node).iter().map(|d| tails[d.index()]).max();
            tails[node.index()] += after.unwrap_or_default();
        }
        tails
    }
}
