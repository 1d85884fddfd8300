//! All that a written graph holds.

use std::num::NonZeroUsize;

use rustc_hash::FxHashMap;

use crate::read::{Build, Doubt, Tool};
use crate::{Graph, JobId, Micros, Pool};

pub(super) struct Snapshot<'a> {
    pub(super) graph: &'a Graph,
    pub(super) workers: Option<NonZeroUsize>,
    build: Option<&'a Build>,
    /// Each job's start and end in the measured run.
    pub(super) measured: FxHashMap<JobId, (Micros, Micros)>,
}

impl<'a> Snapshot<'a> {
    pub(super) fn of_graph(graph: &'a Graph, workers: Option<NonZeroUsize>) -> Self {
        Self { graph, workers, build: None, measured: FxHashMap::default() }
    }

    pub(super) fn of_build(build: &'a Build) -> Self {
        let mut measured = FxHashMap::default();
        // Only a broken clock makes a run longer than any time that a file can hold.
        if build.measured.iter().all(|run| run.end <= Micros::MAX) {
            measured.extend(build.measured.iter().map(|run| (run.job, (run.start, run.end))));
        }
        Self { graph: &build.graph, workers: build.workers, build: Some(build), measured }
    }

    pub(super) fn tool(&self) -> Option<String> {
        self.build?.tool.map(Tool::key)
    }

    /// Whether most costs are estimates shows in the jobs, and changes when a reader adds costs.
    pub(super) fn doubts(&self) -> Vec<&'static str> {
        let doubts = self.build.iter().flat_map(|build| &build.doubts);
        doubts.filter(|&&doubt| doubt != Doubt::EstimatedCosts).map(|doubt| doubt.key()).collect()
    }

    pub(super) fn target_of(&self, job: JobId) -> Option<&'a str> {
        self.build?.target_of(job).filter(|_| !self.graph.is_barrier(job))
    }

    pub(super) fn cpu_time(&self, job: JobId) -> Option<Micros> {
        self.build?.cpu_time(job)
    }

    pub(super) fn is_cache_hit(&self, job: JobId) -> bool {
        self.build.is_some_and(|build| build.is_cache_hit(job))
    }

    /// The job's pool, if it holds one place in one pool and so needs no `uses`.
    pub(super) fn only_pool(&self, job: JobId) -> Option<&'a Pool> {
        match self.graph.uses(job) {
            [only] if only.places.get() == 1 => Some(&self.graph.pools()[only.pool.index()]),
            _ => None,
        }
    }

    /// The name of each pool that the job uses and its places there, if `pool` cannot say it.
    pub(super) fn uses(&self, job: JobId) -> Vec<(&'a str, NonZeroUsize)> {
        let uses = self.graph.uses(job).iter().filter(|_| self.only_pool(job).is_none());
        uses.map(|held| (self.graph.pools()[held.pool.index()].name.as_str(), held.places))
            .collect()
    }
}
