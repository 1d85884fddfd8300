//! The simple lower bounds, and which of them binds.

use std::cmp::Reverse;
use std::num::NonZeroUsize;

use crate::graph::{Bytes, Graph, JobId, Micros, PoolId};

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
    /// The order of the jobs: the plan is at least 5% shorter than the stock order.
    Order,
    /// The memory budget: it makes the plan, or the plain tool, at least 5% slower.
    Memory,
}

impl Bottleneck {
    /// Its name in JSON, such as `chain`.
    pub fn name(self) -> &'static str {
        match self {
            Self::Chain => "chain",
            Self::Work => "work",
            Self::Pool(_) => "pool",
            Self::Order => "order",
            Self::Memory => "memory",
        }
    }
}

/// Times that no schedule on the plan's workers can beat, each for its own reason.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Limits {
    /// The length of the critical path.
    pub chain: Micros,
    /// The total work, spread evenly over the workers. A job counts once for each worker it holds.
    pub work: Micros,
    /// The pool with the most work for its depth, and that work spread evenly over its places.
    /// Pools that can never be full are left out.
    pub pool: Option<(PoolId, Micros)>,
    /// With [`Self::pool`], the simulated makespan if no pool had a limit.
    pub without_pools: Option<Micros>,
    /// Each job's memory times its cost, added up and spread evenly over the budget. `None`
    /// without a budget.
    pub memory: Option<Micros>,
    /// With [`Self::memory`], the simulated makespan if there were no budget.
    pub without_memory: Option<Micros>,
}

/// Whether `time` is at least 5% less than `other`: enough to be worth acting on.
pub(crate) fn is_much_shorter(time: Micros, other: Micros) -> bool {
    time < other && u128::from(time.0) * 100 <= u128::from(other.0) * 95
}

/// The longest time that counts as no worse than `best`: 1% more, which no one would notice.
pub(super) fn as_good_as(best: Micros) -> Micros {
    best + Micros(best.0 / 100)
}

impl Limits {
    pub(super) fn new(chain: Micros, energies: &Energies) -> Self {
        Self {
            chain,
            work: energies.workers.least_time(),
            pool: energies.pool.map(|(pool, energy)| (pool, energy.least_time())),
            without_pools: None,
            memory: energies.memory.map(Energy::least_time),
            without_memory: None,
        }
    }

    /// The pool's limit, or no time if no pool can fill.
    pub(super) fn pool_time(&self) -> Micros {
        self.pool.map_or(Micros::ZERO, |(_, time)| time)
    }

    pub(super) fn bottleneck(&self, makespan: Micros) -> Bottleneck {
        let without_pools = self.without_pools.unwrap_or(makespan);
        let without_memory = self.without_memory.unwrap_or(makespan);
        if is_much_shorter(without_memory, makespan) && without_memory <= without_pools {
            return Bottleneck::Memory;
        }
        if let Some((pool, _)) = self.pool.filter(|_| is_much_shorter(without_pools, makespan)) {
            return Bottleneck::Pool(pool);
        }
        // When the budget and a pool are equally tight, lifting either alone shows no gain.
        let both = self.memory.unwrap_or_default().min(self.pool_time());
        if is_much_shorter(self.chain.max(self.work), both) {
            Bottleneck::Memory
        } else if self.work > self.chain {
            Bottleneck::Work
        } else {
            Bottleneck::Chain
        }
    }
}

/// What the jobs take of one resource: the sum of each one's amount times its cost.
#[derive(Clone, Copy)]
pub(super) struct Energy {
    total: u128,
    capacity: u64,
}

impl Energy {
    fn new(graph: &Graph, capacity: u64, amount: impl Fn(JobId) -> u64) -> Self {
        let energy = |job| u128::from(amount(job)) * u128::from(graph.cost(job).0);
        Self { total: graph.jobs().map(energy).sum(), capacity }
    }

    pub fn of_workers(graph: &Graph, workers: NonZeroUsize) -> Self {
        Self::new(graph, workers.get() as u64, |job| workers_held(graph, job, workers))
    }

    /// A job over the budget runs alone, so it counts as all of the budget and no more.
    pub fn of_memory(graph: &Graph, budget: Bytes) -> Self {
        let capacity = budget.0.max(1);
        Self::new(graph, capacity, |job| graph.memory(job).0.min(capacity))
    }

    /// How long it takes with the resource always full.
    pub fn least_time(self) -> Micros {
        Micros(self.total.div_ceil(self.capacity.into()) as u64)
    }

    /// The same, if a job that holds `amount` were shorter `by` some time.
    fn least_time_less(self, amount: u64, by: Micros) -> Micros {
        let saved = u128::from(amount.min(self.capacity)) * u128::from(by.0);
        Self { total: self.total - saved, ..self }.least_time()
    }
}

/// A job that runs alone keeps every worker from other jobs.
fn workers_held(graph: &Graph, job: JobId, workers: NonZeroUsize) -> u64 {
    (if graph.runs_alone(job, workers) { workers } else { graph.workers(job) }).get() as u64
}

/// The energy of the workers, the memory and the fullest pool.
pub(super) struct Energies<'g> {
    graph: &'g Graph,
    worker_count: NonZeroUsize,
    workers: Energy,
    memory: Option<Energy>,
    pool: Option<(PoolId, Energy)>,
}

impl<'g> Energies<'g> {
    pub fn new(graph: &'g Graph, workers: NonZeroUsize) -> Self {
        let budget = graph.memory_budget().filter(|_| graph.has_memory());
        Self {
            graph,
            worker_count: workers,
            workers: Energy::of_workers(graph, workers),
            memory: budget.map(|budget| Energy::of_memory(graph, budget)),
            pool: fullest_pool(graph, workers),
        }
    }

    /// No schedule is shorter than this.
    pub fn least_time(&self) -> Micros {
        let others = [self.memory, self.pool.map(|(_, energy)| energy)].into_iter().flatten();
        others.map(Energy::least_time).fold(self.workers.least_time(), Micros::max)
    }

    /// No schedule is shorter than this, even if `job` is shorter `by` some time.
    pub fn least_time_less(&self, job: JobId, by: Micros) -> Micros {
        let graph = self.graph;
        let mut time =
            self.workers.least_time_less(workers_held(graph, job, self.worker_count), by);
        if let Some(memory) = self.memory {
            time = time.max(memory.least_time_less(graph.memory(job).0, by));
        }
        if let Some((pool, energy)) = self.pool {
            let held = graph.uses(job).iter().find(|held| held.pool == pool);
            let places = held.map_or(0, |held| held.places.get() as u64);
            time = time.max(energy.least_time_less(places, by));
        }
        time
    }
}

/// What the jobs of one pool ask of it.
#[derive(Clone, Copy, Default)]
struct PoolDemand {
    energy: u128,
    all_places: u128,
    most_places: u128,
}

fn fullest_pool(graph: &Graph, workers: NonZeroUsize) -> Option<(PoolId, Energy)> {
    let mut demands = vec![PoolDemand::default(); graph.pools().len()];
    for job in graph.jobs().filter(|&job| graph.cost(job) > Micros::ZERO) {
        for held in graph.uses(job) {
            let (demand, places) = (&mut demands[held.pool.index()], held.places.get() as u128);
            demand.energy += places * u128::from(graph.cost(job).0);
            demand.all_places += places;
            demand.most_places = demand.most_places.max(places);
        }
    }
    let can_fill = graph.pool_ids().zip(demands).filter_map(|(pool, demand)| {
        let depth = graph.pools()[pool.index()].depth;
        let most_held = demand.all_places.min(demand.most_places * workers.get() as u128);
        let energy = Energy { total: demand.energy, capacity: depth.get() as u64 };
        (most_held > energy.capacity.into()).then_some((pool, energy))
    });
    can_fill.min_by_key(|(_, energy)| Reverse(energy.least_time()))
}
