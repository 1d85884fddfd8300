//! Jobs, what they cost and need, their dependencies and pools: built once, validated, then immutable.

mod adjacency;
mod builder;
mod estimate;
mod names;
#[cfg(test)]
pub(crate) mod sample;
mod size;
mod time;

use std::num::{NonZeroU32, NonZeroUsize};

pub(crate) use adjacency::Adjacency;
pub use builder::{GraphBuilder, GraphError};
pub(crate) use estimate::{Estimator, extension};
pub(crate) use names::Names;
pub use size::{Bytes, ParseSizeError};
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
pub struct PoolId {
    index: u32,
    /// Lets a builder tell its own pool from another graph's pool of the same number.
    name_hash: u32,
}

impl PoolId {
    fn new(index: u32, name: &str) -> Self {
        Self { index, name_hash: names::short_hash(name) }
    }

    /// Its position in [`Graph::pools`].
    #[inline]
    pub fn index(self) -> usize {
        self.index as usize
    }
}

/// A limit on how many of some jobs run at once, as in ninja.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub struct Pool {
    /// Its name.
    pub name: String,
    /// How many places it has. Most jobs hold one.
    pub depth: NonZeroUsize,
}

/// The places that a job holds in one pool while it runs.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub struct PoolUse {
    /// The pool.
    pub pool: PoolId,
    /// How many of its places.
    pub places: NonZeroUsize,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Role {
    Measured,
    Estimated,
    Barrier,
}

/// Where a job's memory figure comes from.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Source {
    Absent,
    Stated,
    Estimated,
}

#[derive(Clone, Copy, Debug)]
struct Traits {
    role: Role,
    kind: Option<u32>,
    memory: Bytes,
    memory_source: Source,
    workers: NonZeroU32,
    /// Its row in `Nodes::uses`, counted from 1. Few jobs have one.
    uses: Option<NonZeroU32>,
}

/// What is known of each node, apart from its dependencies.
#[derive(Clone, Debug, Default)]
struct Nodes {
    names: Names,
    costs: Vec<Micros>,
    traits: Vec<Traits>,
    kinds: Names,
    pools: Vec<Pool>,
    pool_names: Names,
    uses: Vec<Vec<PoolUse>>,
    /// Ends at the last job that has a command, so a graph without any pays nothing.
    commands: Vec<String>,
    memory_budget: Option<Bytes>,
}

impl Nodes {
    fn uses(&self, node: usize) -> &[PoolUse] {
        self.traits[node].uses.map_or(&[], |row| &self.uses[row.get() as usize - 1])
    }

    fn find_pool(&self, name: &str) -> Option<PoolId> {
        self.pool_names.find(name).map(|index| PoolId::new(index, name))
    }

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
/// no worker, no memory and no place in a pool.
#[derive(Clone, Debug, Default)]
pub struct Graph {
    nodes: Nodes,
    dependencies: Adjacency<JobId>,
    dependents: Adjacency<JobId>,
    order: Vec<JobId>,
    job_count: usize,
    total_work: Micros,
    has_memory: bool,
    /// A hash of all but the kinds, the commands and the budget.
    fingerprint: u64,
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

    /// The shell command that does its work, if it was given one.
    pub fn command(&self, job: JobId) -> Option<&str> {
        self.nodes.commands.get(job.index()).map(String::as_str).filter(|text| !text.is_empty())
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

    /// The pool it runs in, or the first of them if it [uses](Self::uses) several.
    #[inline]
    pub fn pool(&self, job: JobId) -> Option<PoolId> {
        self.uses(job).first().map(|held| held.pool)
    }

    /// The places that it holds while it runs, in order of pool.
    #[inline]
    pub fn uses(&self, job: JobId) -> &[PoolUse] {
        self.nodes.uses(job.index())
    }

    /// How many workers it takes while it runs.
    #[inline]
    pub fn workers(&self, job: JobId) -> NonZeroUsize {
        self.nodes.traits[job.index()].workers.try_into().unwrap_or(NonZeroUsize::MAX)
    }

    /// Its peak memory, which it holds from start to end. Zero if no job states any.
    #[inline]
    pub fn memory(&self, job: JobId) -> Bytes {
        self.nodes.traits[job.index()].memory
    }

    /// Whether it came with no memory figure, and was given the median of its kind.
    pub fn is_memory_estimated(&self, job: JobId) -> bool {
        self.nodes.traits[job.index()].memory_source == Source::Estimated
    }

    /// The memory figure that it came with, if any.
    pub fn stated_memory(&self, job: JobId) -> Option<Bytes> {
        (self.nodes.traits[job.index()].memory_source == Source::Stated).then(|| self.memory(job))
    }

    /// Whether any job states its memory.
    pub fn has_memory(&self) -> bool {
        self.has_memory
    }

    /// The most memory that the running jobs may hold together, if there is a limit.
    pub fn memory_budget(&self) -> Option<Bytes> {
        self.nodes.memory_budget
    }

    /// The same graph under another budget, or under none.
    #[must_use]
    pub fn with_memory_budget(mut self, budget: Option<Bytes>) -> Self {
        self.nodes.memory_budget = budget.map(|budget| budget.min(Bytes::MAX));
        self
    }

    /// Whether it can never fit, because it needs more memory than the budget or more than
    /// `workers`. Such a job still runs, and nothing runs beside it.
    pub fn runs_alone(&self, job: JobId, workers: NonZeroUsize) -> bool {
        let is_over_budget = self.memory_budget().is_some_and(|budget| self.memory(job) > budget);
        self.cost(job) > Micros::ZERO && (is_over_budget || self.workers(job) > workers)
    }

    /// The id of each of [`pools`](Self::pools), in order.
    pub(crate) fn pool_ids(&self) -> impl Iterator<Item = PoolId> {
        (0..).zip(self.pools()).map(|(index, pool)| PoolId::new(index, &pool.name))
    }

    /// The pool of this name.
    pub fn find_pool(&self, name: &str) -> Option<PoolId> {
        self.nodes.find_pool(name)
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

    /// Differs between two graphs unless a plan of one is a plan of the other.
    pub(crate) fn fingerprint(&self) -> (u64, Option<Bytes>) {
        (self.fingerprint, self.memory_budget())
    }

    /// Estimates further jobs as this graph's own were.
    pub(crate) fn estimator(&self) -> Estimator {
        Estimator::of(&self.nodes)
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
