//! A graph as JSON, in both directions.

use std::collections::BTreeMap;
use std::num::NonZeroUsize;

use super::reply::{Code, Refusal};
use crate::read::manifest::json::{JsonGraph, JsonJob, Object, Size, Workers};
use crate::{Graph, GraphBuilder, JobId, dispatch};

/// The places that a job's `pool` and `uses` ask for together.
pub(super) fn places(
    pool: Option<String>,
    uses: Option<Object<NonZeroUsize>>,
) -> Result<BTreeMap<String, NonZeroUsize>, Refusal> {
    let mut places = uses.unwrap_or_default().0;
    if let Some(pool) = pool {
        if places.contains_key(&pool) {
            return Err(Refusal::bad_request(format!(r#"{pool:?} is in both "pool" and "uses""#)));
        }
        places.insert(pool, NonZeroUsize::MIN);
    }
    Ok(places)
}

impl JsonGraph {
    pub(super) fn new(graph: &Graph) -> Self {
        Self {
            memory: graph.memory_budget().map(Size),
            pools: Object(
                graph.pools().iter().map(|pool| (pool.name.clone(), pool.depth)).collect(),
            ),
            jobs: graph.nodes().map(|node| JsonJob::new(graph, node)).collect(),
        }
    }

    pub(super) fn build(mut self) -> Result<Graph, Refusal> {
        let mut builder = GraphBuilder::new();
        for (name, &depth) in &self.pools.0 {
            builder.pool(name, depth)?;
        }
        let ids = self.jobs.iter_mut().map(|node| node.add_to(&mut builder));
        let ids: Vec<JobId> = ids.collect::<Result<_, _>>()?;
        for (node, id) in self.jobs.iter().zip(ids) {
            for name in &node.deps {
                let dependency = builder.find(name).ok_or_else(|| {
                    let message = format!("job {:?} depends on unknown job {name:?}", node.name);
                    Refusal::new(Code::UnknownJob, message)
                })?;
                builder.depend(id, dependency);
            }
        }
        Ok(builder.build()?.with_memory_budget(self.memory.map(|size| size.0)))
    }
}

impl JsonJob {
    fn new(graph: &Graph, id: JobId) -> Self {
        let name_of = |pool: crate::PoolId| graph.pools()[pool.index()].name.clone();
        // One place in one pool is written as `pool`, which every version of a host knows.
        let (pool, uses) = match graph.uses(id) {
            [] => (None, None),
            [held] if held.places.get() == 1 => (Some(name_of(held.pool)), None),
            all => (
                None,
                Some(Object(all.iter().map(|held| (name_of(held.pool), held.places)).collect())),
            ),
        };
        Self {
            name: graph.name(id).to_owned(),
            command: graph.command(id).map(str::to_owned),
            cost: (!graph.is_barrier(id) && !graph.is_estimated(id)).then(|| graph.cost(id)),
            kind: graph.stated_kind(id).map(str::to_owned),
            memory: graph.stated_memory(id).map(Size),
            workers: Some(Workers(graph.workers(id))).filter(|workers| workers.0.get() > 1),
            deps: graph.dependencies(id).iter().map(|&dep| graph.name(dep).to_owned()).collect(),
            pool,
            uses,
            barrier: graph.is_barrier(id),
        }
    }

    fn add_to(&mut self, builder: &mut GraphBuilder) -> Result<JobId, Refusal> {
        self.check().map_err(Refusal::bad_request)?;
        let places = places(self.pool.take(), self.uses.take())?;
        let job = if self.barrier {
            builder.barrier(&self.name)
        } else {
            builder.job(&self.name, self.cost)
        }?;
        if let Some(command) = self.command.take() {
            builder.set_command(job, command);
        }
        if let Some(kind) = &self.kind {
            builder.set_kind(job, kind);
        }
        if let Some(Size(memory)) = self.memory {
            builder.set_memory(job, memory);
        }
        if let Some(Workers(workers)) = self.workers {
            builder.set_workers(job, workers);
        }
        for (name, places) in places {
            let pool = builder.find_pool(&name).ok_or(dispatch::Error::UnknownPool(name))?;
            builder.set_places(job, pool, places);
        }
        Ok(job)
    }
}
