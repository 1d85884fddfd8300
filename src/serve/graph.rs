//! A graph as JSON, in both directions.

use std::collections::BTreeMap;
use std::num::NonZeroUsize;

use serde::{Deserialize, Serialize};

use super::request::Object;
use super::{Code, Refusal};
use crate::{Graph, GraphBuilder, JobId, Micros, dispatch};

#[derive(Deserialize)]
#[serde(deny_unknown_fields, expecting = "an object with jobs")]
pub(super) struct Incoming {
    #[serde(default)]
    pools: Object<NonZeroUsize>,
    jobs: Vec<Node>,
}

#[derive(Serialize)]
pub(super) struct Outgoing<'g> {
    pools: BTreeMap<&'g str, NonZeroUsize>,
    jobs: Vec<Node>,
}

#[derive(Deserialize, Serialize)]
#[serde(deny_unknown_fields, expecting = "a job")]
struct Node {
    name: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    cost: Option<Micros>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    deps: Vec<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pool: Option<String>,
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    barrier: bool,
}

impl Incoming {
    pub fn build(self) -> Result<Graph, Refusal> {
        let mut builder = GraphBuilder::new();
        for (name, &depth) in &self.pools.0 {
            builder.pool(name, depth)?;
        }
        let ids = self.jobs.iter().map(|node| node.add_to(&mut builder));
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
        Ok(builder.build()?)
    }
}

impl Node {
    fn add_to(&self, builder: &mut GraphBuilder) -> Result<JobId, Refusal> {
        if self.barrier {
            if self.cost.is_some() || self.pool.is_some() {
                let message = format!("barrier {:?} can have no cost or pool", self.name);
                return Err(Refusal::bad_request(message));
            }
            return Ok(builder.barrier(&self.name)?);
        }
        let job = builder.job(&self.name, self.cost)?;
        if let Some(name) = &self.pool {
            let unknown = || dispatch::Error::UnknownPool(name.clone());
            builder.set_pool(job, builder.find_pool(name).ok_or_else(unknown)?);
        }
        Ok(job)
    }
}

impl<'g> Outgoing<'g> {
    pub fn new(graph: &'g Graph) -> Self {
        let node = |id: JobId| Node {
            name: graph.name(id).to_owned(),
            cost: (!graph.is_barrier(id) && !graph.is_estimated(id)).then(|| graph.cost(id)),
            deps: graph.dependencies(id).iter().map(|&dep| graph.name(dep).to_owned()).collect(),
            pool: graph.pool(id).map(|pool| graph.pools()[pool.index()].name.clone()),
            barrier: graph.is_barrier(id),
        };
        let pools = graph.pools().iter().map(|pool| (pool.name.as_str(), pool.depth)).collect();
        Self { pools, jobs: graph.nodes().map(node).collect() }
    }
}
