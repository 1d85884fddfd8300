//! The host's graph, and what was discovered on top of it.

use std::sync::Arc;

use rustc_hash::FxHashMap;

use crate::graph::{Graph, GraphError, JobId, Micros, Names, Pool, PoolId};

/// A node's neighbours on one side.
pub(super) type Neighbours<'g> =
    std::iter::Copied<std::iter::Chain<std::slice::Iter<'g, JobId>, std::slice::Iter<'g, JobId>>>;

type Edges = FxHashMap<JobId, Vec<JobId>>;

/// Discovered nodes are numbered on from the graph's. An edge may be listed twice, on both sides.
#[derive(Clone, Debug)]
pub(super) struct LiveGraph {
    base: Arc<Graph>,
    names: Names,
    added: Vec<(Option<Micros>, Option<PoolId>)>,
    dependencies: Edges,
    dependents: Edges,
    total_work: Micros,
}

impl LiveGraph {
    pub fn new(base: Arc<Graph>) -> Self {
        Self {
            names: Names::default(),
            added: Vec::new(),
            dependencies: Edges::default(),
            dependents: Edges::default(),
            total_work: base.total_work(),
            base,
        }
    }

    pub fn nodes(&self) -> impl Iterator<Item = JobId> + use<> {
        (0..(self.base.node_count() + self.added.len()) as u32).map(JobId)
    }

    fn is_base(&self, node: JobId) -> bool {
        node.index() < self.base.node_count()
    }

    pub fn is_barrier(&self, node: JobId) -> bool {
        self.is_base(node) && self.base.is_barrier(node)
    }

    pub fn name(&self, node: JobId) -> &str {
        match node.index().checked_sub(self.base.node_count()) {
            Some(added) => self.names.get(added),
            None => self.base.name(node),
        }
    }

    pub fn find(&self, name: &str) -> Option<JobId> {
        let added = || Some(JobId(self.base.node_count() as u32 + self.names.find(name)?));
        self.base.find(name).or_else(added)
    }

    pub fn find_pool(&self, name: &str) -> Option<PoolId> {
        self.base.find_pool(name)
    }

    pub fn pools(&self) -> &[Pool] {
        self.base.pools()
    }

    pub fn dependencies(&self, node: JobId) -> Neighbours<'_> {
        let known = if self.is_base(node) { self.base.dependencies(node) } else { &[] };
        join(known, &self.dependencies, node)
    }

    pub fn dependents(&self, node: JobId) -> Neighbours<'_> {
        let known = if self.is_base(node) { self.base.dependents(node) } else { &[] };
        join(known, &self.dependents, node)
    }

    /// The new job, and the cost to expect of it: the one given, else the mean so far.
    pub fn add_job(
        &mut self,
        name: &str,
        cost: Option<Micros>,
        pool: Option<PoolId>,
    ) -> Result<(JobId, Micros), GraphError> {
        if self.find(name).is_some() {
            return Err(GraphError::DuplicateJob(name.to_owned()));
        }
        let count = (self.base.job_count() + self.added.len()) as u64;
        let mean = self.total_work.0.checked_div(count).filter(|&mean| mean > 0);
        let expected = cost.or(mean.map(Micros)).unwrap_or(Micros::MILLISECOND);
        if self.total_work + expected > Micros::MAX {
            return Err(GraphError::TooMuchWork(name.to_owned()));
        }
        self.total_work += expected;
        self.added.push((cost, pool));
        Ok((JobId(self.base.node_count() as u32 + self.names.intern(name).0), expected))
    }

    pub fn add_dependency(&mut self, job: JobId, dependency: JobId) {
        self.dependencies.entry(job).or_default().push(dependency);
        self.dependents.entry(dependency).or_default().push(job);
    }

    /// All of it as one graph, with these costs in place of the old ones.
    pub fn rebuild(
        &self,
        costs: impl Iterator<Item = (JobId, Micros)>,
    ) -> Result<Graph, GraphError> {
        let mut builder = self.base.to_builder();
        for (index, &(cost, pool)) in self.added.iter().enumerate() {
            let job = builder.job(self.names.get(index), cost)?;
            if let Some(pool) = pool {
                builder.set_pool(job, pool);
            }
        }
        for (&job, dependencies) in &self.dependencies {
            dependencies.iter().for_each(|&dependency| builder.depend(job, dependency));
        }
        costs.for_each(|(job, cost)| builder.set_cost(job, cost));
        builder.build()
    }
}

fn join<'g>(known: &'g [JobId], added: &'g Edges, node: JobId) -> Neighbours<'g> {
    known.iter().chain(added.get(&node).map_or(&[][..], Vec::as_slice)).copied()
}
