//! The host's graph, and what was discovered on top of it.

use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::{Error, NewJob};
use crate::graph::{Bytes, Estimator, Graph, GraphError, JobId, Micros, Names, PoolUse, extension};
use crate::schedule::Need;

/// A node's neighbours on one side.
pub(super) type Neighbours<'g> =
    std::iter::Copied<std::iter::Chain<std::slice::Iter<'g, JobId>, std::slice::Iter<'g, JobId>>>;

type Edges = FxHashMap<JobId, Vec<JobId>>;

/// A discovered job as its host stated it, and the figures that it is dispatched with.
#[derive(Clone, Debug)]
struct Added {
    stated: NewJob,
    cost: Micros,
    memory: Bytes,
    uses: Vec<PoolUse>,
}

/// Discovered nodes are numbered on from the graph's. An edge may be listed twice, on both sides.
#[derive(Clone, Debug)]
pub(super) struct LiveGraph {
    base: Arc<Graph>,
    names: Names,
    added: Vec<Added>,
    /// Peaks that the host has given since.
    rebooked: FxHashMap<JobId, Bytes>,
    /// Made when the first job needs an estimate.
    estimator: Option<Estimator>,
    dependencies: Edges,
    dependents: Edges,
    total_work: Micros,
}

impl LiveGraph {
    pub fn new(base: Arc<Graph>) -> Self {
        Self {
            names: Names::default(),
            added: Vec::new(),
            rebooked: FxHashMap::default(),
            estimator: None,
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

    fn added(&self, node: JobId) -> Option<&Added> {
        node.index().checked_sub(self.base.node_count()).map(|index| &self.added[index])
    }

    pub fn cost(&self, node: JobId) -> Micros {
        self.added(node).map_or_else(|| self.base.cost(node), |added| added.cost)
    }

    /// What its host knows to come after it, beyond the graph.
    pub fn followed_by(&self, node: JobId) -> Micros {
        self.added(node).map_or(Micros::ZERO, |added| added.stated.followed_by.min(Micros::MAX))
    }

    pub fn memory(&self, node: JobId) -> Bytes {
        let first =
            || self.added(node).map_or_else(|| self.base.memory(node), |added| added.memory);
        self.rebooked.get(&node).copied().unwrap_or_else(first)
    }

    pub fn set_memory(&mut self, job: JobId, memory: Bytes) {
        self.rebooked.insert(job, memory.min(Bytes::MAX));
    }

    pub fn demand(&self, node: JobId) -> impl Iterator<Item = Need> {
        let memory = self.base.memory_budget().map(|_| self.memory(node));
        match self.added(node) {
            Some(added) => Need::list(added.stated.workers, memory, &added.uses),
            None => Need::list(self.base.workers(node), memory, self.base.uses(node)),
        }
    }

    pub fn dependencies(&self, node: JobId) -> Neighbours<'_> {
        let known = if self.is_base(node) { self.base.dependencies(node) } else { &[] };
        join(known, &self.dependencies, node)
    }

    pub fn dependents(&self, node: JobId) -> Neighbours<'_> {
        let known = if self.is_base(node) { self.base.dependents(node) } else { &[] };
        join(known, &self.dependents, node)
    }

    pub fn add_job(&mut self, stated: NewJob) -> Result<JobId, Error> {
        let name = &stated.name;
        if name.is_empty() {
            return Err(GraphError::EmptyName.into());
        } else if self.find(name).is_some() {
            return Err(GraphError::DuplicateJob(name.clone()).into());
        }
        let uses = self.find_places(&stated)?;
        let kind = kind_of(&stated);
        let cost = stated.cost.unwrap_or_else(|| self.estimator().cost(kind));
        if self.total_work + cost > Micros::MAX {
            return Err(GraphError::TooMuchWork(name.clone()).into());
        }
        let may_be_estimated =
            cost > Micros::ZERO && (self.base.has_memory() || self.base.memory_budget().is_some());
        let memory =
            stated.memory.or_else(|| may_be_estimated.then(|| self.estimator().memory(kind))?);
        if let Some(estimator) = &mut self.estimator {
            estimator.learn(kind, stated.cost, stated.memory);
        }
        self.total_work += cost;
        let id = JobId(self.base.node_count() as u32 + self.names.intern(name).0);
        self.added.push(Added { stated, cost, memory: memory.unwrap_or_default(), uses });
        Ok(id)
    }

    fn find_places(&self, job: &NewJob) -> Result<Vec<PoolUse>, Error> {
        let mut uses = Vec::new();
        for (name, &places) in &job.places {
            let pool = self.base.find_pool(name).ok_or_else(|| Error::UnknownPool(name.clone()))?;
            uses.push(PoolUse { pool, places }.check(&job.name, &self.base.pools()[pool.index()])?);
        }
        uses.sort_unstable_by_key(|held| held.pool);
        Ok(uses)
    }

    fn estimator(&mut self) -> &Estimator {
        self.estimator.get_or_insert_with(|| {
            let mut estimator = self.base.estimator();
            for Added { stated, .. } in &self.added {
                estimator.learn(kind_of(stated), stated.cost, stated.memory);
            }
            estimator
        })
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
        for Added { stated, uses, .. } in &self.added {
            let job = builder.job(&stated.name, stated.cost)?;
            builder.set_workers(job, stated.workers);
            if let Some(kind) = &stated.kind {
                builder.set_kind(job, kind);
            }
            if let Some(memory) = stated.memory {
                builder.set_memory(job, memory);
            }
            for held in uses {
                builder.set_places(job, held.pool, held.places);
            }
        }
        for (&job, &memory) in &self.rebooked {
            builder.set_memory(job, memory);
        }
        for (&job, dependencies) in &self.dependencies {
            dependencies.iter().for_each(|&dependency| builder.depend(job, dependency));
        }
        costs.for_each(|(job, cost)| builder.set_cost(job, cost));
        builder.build()
    }
}

fn kind_of(job: &NewJob) -> &str {
    job.kind.as_deref().unwrap_or_else(|| extension(&job.name))
}

fn join<'g>(known: &'g [JobId], added: &'g Edges, node: JobId) -> Neighbours<'g> {
    known.iter().chain(added.get(&node).map_or(&[][..], Vec::as_slice)).copied()
}
