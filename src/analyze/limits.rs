//! The simple lower bounds, and which of them binds.

use std::cmp::Reverse;
use std::num::NonZeroUsize;

use super::Paths;
use crate::graph::{Graph, Micros, PoolId};

/// What keeps a build from being shorter.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Bottleneck {
    /// A chain of dependencies: shorten or break it.
    Chain,
    /// The amount of work: add workers, or do less.
    Work,
    /// The pools: without their limits the build would be at least 5% shorter. This is the one
    /// with the most work for its depth.
    Pool(PoolId),
    /// The order of the jobs: the plan is at least 5% shorter than both stock orders.
    Order,
}

impl Bottleneck {
    /// Its name in JSON, such as `chain`.
    pub fn name(self) -> &'static str {
        match self {
            Self::Chain => "chain",
            Self::Work => "work",
            Self::Pool(_) => "pool",
            Self::Order => "order",
        }
    }
}

/// Three times that no schedule on the plan's workers can beat, each for its own reason.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Limits {
    /// The length of the critical path.
    pub chain: Micros,
    /// The total work, spread evenly over the workers.
    pub work: Micros,
    /// The pool with the most work for its depth, and that work spread evenly over its places.
    /// Pools that can never be full are left out.
    pub pool: Option<(PoolId, Micros)>,
    /// With [`Self::pool`], the simulated makespan if no pool had a limit.
    pub without_pools: Option<Micros>,
}

/// Whether `time` is at least 5% less than `other`: enough to be worth acting on.
pub(super) fn is_much_shorter(time: Micros, other: Micros) -> bool {
    time < other && time.0 * 100 <= other.0 * 95
}

/// The least time in which this many can do this much.
pub(super) fn spread(work: Micros, over: NonZeroUsize) -> Micros {
    Micros(work.0.div_ceil(over.get() as u64))
}

impl Limits {
    pub(super) fn new(graph: &Graph, paths: &Paths, workers: NonZeroUsize) -> Self {
        let mut loads = vec![(Micros::ZERO, 0); graph.pools().len()];
        for job in graph.jobs().filter(|&job| graph.cost(job) > Micros::ZERO) {
            if let Some(pool) = graph.pool(job) {
                loads[pool.index()].0 += graph.cost(job);
                loads[pool.index()].1 += 1;
            }
        }
        let pool = graph
            .pool_ids()
            .zip(graph.pools().iter().zip(loads))
            .filter(|(_, (pool, (_, count)))| pool.depth < workers && pool.depth.get() < *count)
            .map(|(id, (pool, (work, _)))| (id, spread(work, pool.depth)))
            .min_by_key(|&(_, time)| Reverse(time));
        let work = spread(graph.total_work(), workers);
        Self { chain: paths.length, work, pool, without_pools: None }
    }

    pub(super) fn bottleneck(&self, makespan: Micros) -> Bottleneck {
        match (self.pool, self.without_pools) {
            (Some((pool, _)), Some(time)) if is_much_shorter(time, makespan) => {
                Bottleneck::Pool(pool)
            }
            _ if self.work > self.chain => Bottleneck::Work,
            _ => Bottleneck::Chain,
        }
    }
}
