//! A graph as JSON, in both directions.

use std::collections::BTreeMap;
use std::num::NonZeroUsize;

use serde::{Deserialize, Serialize};

use super::reply::{Code, Refusal};
use super::request::{Object, Size, Workers};
use crate::{Graph, GraphBuilder, JobId, Micros, dispatch};

#[derive(Deserialize, Serialize)]
#[serde(deny_unknown_fields, expecting = "an object with jobs")]
pub(super) struct JsonGraph {
    #[serde(skip_serializing_if = "Option::is_none")]
    memory: Option<Size>,
    #[serde(default)]
    pools: Object<NonZeroUsize>,
    jobs: Vec<Node>,
}

#[derive(Deserialize, Serialize)]
#[serde(deny_unknown_fields, expecting = "a job")]
struct Node {
    name: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    cost: Option<Micros>,
    #[serde(skip_serializing_if = "Option::is_none")]
    kind: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    memory: Option<Size>,
    #[serde(skip_serializing_if = "Option::is_none")]
    workers: Option<Workers>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    deps: Vec<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pool: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    uses: Option<Object<NonZeroUsize>>,
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    barrier: bool,
}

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
    pub fn new(graph: &Graph) -> Self {
        Self {
            memory: graph.memory_budget().map(Size),
            pools: Object(
                graph.pools().iter().map(|pool| (pool.name.clone(), pool.depth)).collect(),
            ),
            jobs: graph.nodes().map(|node| Node::new(graph, node)).collect(),
        }
    }

    pub fn build(mut self) -> Result<Graph, Refusal> {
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

impl Node {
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
        let places = places(self.pool.take(), self.uses.take())?;
        let has_needs = self.memory.is_some() || self.workers.is_some() || !places.is_empty();
        if self.barrier && (self.cost.is_some() || has_needs) {
            let message =
                format!("barrier {:?} can have no cost, memory, workers or pool", self.name);
            return Err(Refusal::bad_request(message));
        }
        let job = if self.barrier {
            builder.barrier(&self.name)
        } else {
            builder.job(&self.name, self.cost)
        }?;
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
