//! What a job needs while it runs, and what is free. Workers, memory and pools are all renewable
//! resources: a job takes an amount when it starts and gives it back when it ends.

use std::num::NonZeroUsize;

use crate::graph::{Bytes, Graph, JobId, Micros, PoolUse};

/// The workers, the memory, or one pool.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Resource(pub(crate) u32);

impl Resource {
    pub(crate) const WORKERS: Self = Self(0);
    pub(crate) const MEMORY: Self = Self(1);
    const FIRST_POOL: u32 = 2;

    /// The pool at this position in [`Graph::pools`].
    pub(crate) fn pool(index: usize) -> Self {
        Self(Self::FIRST_POOL + index as u32)
    }

    pub(crate) fn is_pool(self) -> bool {
        self.0 >= Self::FIRST_POOL
    }

    #[inline]
    pub(crate) fn index(self) -> usize {
        self.0 as usize
    }
}

/// An amount of one resource. A job's *demand* is a list of these, in order of resource.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Need {
    pub(crate) resource: Resource,
    pub(crate) amount: u64,
}

impl Need {
    /// The demand of a job with these figures.
    pub(crate) fn list(
        workers: NonZeroUsize,
        memory: Option<Bytes>,
        uses: &[PoolUse],
    ) -> impl Iterator<Item = Self> {
        let workers = Self { resource: Resource::WORKERS, amount: workers.get() as u64 };
        let memory = memory.map(|memory| Self { resource: Resource::MEMORY, amount: memory.0 });
        let places = uses.iter().map(|held| Self {
            resource: Resource::pool(held.pool.index()),
            amount: held.places.get() as u64,
        });
        std::iter::once(workers).chain(memory).chain(places)
    }

    /// What a job of the graph asks for. Where memory counts it asks for some, if only for zero
    /// bytes, so that it does not fit beside a job that has overdrawn the budget.
    pub(crate) fn stated(graph: &Graph, job: JobId) -> impl Iterator<Item = Self> {
        let memory = graph.has_memory().then(|| graph.memory(job));
        Self::list(graph.workers(job), memory, graph.uses(job))
    }
}

/// An amount of every resource: all that there is (the *capacity*), or what is free of it.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct Resources {
    /// Signed, because a job that can never fit runs all the same, and overdraws.
    amounts: Vec<i128>,
}

impl Resources {
    /// The amount of a resource that has no limit.
    pub(crate) const UNLIMITED: u64 = u64::MAX;

    /// An amount for each resource, in order.
    pub(crate) fn new(amounts: impl IntoIterator<Item = u64>) -> Self {
        Self { amounts: amounts.into_iter().map(i128::from).collect() }
    }

    /// These workers, with the graph's budget and pools.
    pub(crate) fn of(graph: &Graph, workers: NonZeroUsize) -> Self {
        let memory = graph.memory_budget().map_or(Self::UNLIMITED, |budget| budget.0);
        let pools = graph.pools().iter().map(|pool| pool.depth.get() as u64);
        Self::new([workers.get() as u64, memory].into_iter().chain(pools))
    }

    pub(crate) fn resources(&self) -> impl ExactSizeIterator<Item = Resource> + Clone + use<> {
        (0..self.amounts.len() as u32).map(Resource)
    }

    /// Zero when it is overdrawn.
    #[inline]
    pub(crate) fn get(&self, resource: Resource) -> u64 {
        u64::try_from(self.amounts[resource.index()]).unwrap_or(0)
    }

    /// As `clone_from`, without allocating.
    pub(crate) fn copy_from(&mut self, other: &Self) {
        self.amounts.clone_from(&other.amounts);
    }

    pub(crate) fn set(&mut self, resource: Resource, amount: u64) {
        self.amounts[resource.index()] = amount.into();
    }

    /// What would be left after meeting this need. It is negative if the need does not fit.
    #[inline]
    pub(crate) fn left_after(&self, need: Need) -> i128 {
        self.amounts[need.resource.index()] - i128::from(need.amount)
    }

    #[inline]
    pub(crate) fn fits(&self, demand: &[Need]) -> bool {
        demand.iter().all(|&need| self.left_after(need) >= 0)
    }

    #[inline]
    pub(crate) fn take(&mut self, demand: &[Need]) {
        for need in demand {
            self.amounts[need.resource.index()] -= i128::from(need.amount);
        }
    }

    #[inline]
    pub(crate) fn release(&mut self, demand: &[Need]) {
        for need in demand {
            self.amounts[need.resource.index()] += i128::from(need.amount);
        }
    }
}

/// The demand of every node, by index. That of a node of cost 0 is empty.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct Demands {
    /// Where each node's needs are in `needs`. Equal demands in a row are stored once, so a graph
    /// of plain jobs has next to none.
    rows: Vec<(u32, u32)>,
    /// The row of all nodes beyond `rows`. Where all jobs are alike, it saves a cache miss for each.
    last_row: (u32, u32),
    count: usize,
    needs: Vec<Need>,
}

impl Demands {
    /// What the jobs ask for, whether or not there is that much.
    pub(crate) fn stated(graph: &Graph) -> Self {
        let mut demands = Self::default();
        for node in graph.nodes() {
            let takes_time = graph.cost(node) > Micros::ZERO;
            demands.push(Need::stated(graph, node).filter(|_| takes_time));
        }
        demands
    }

    /// The same, cut down so that each fits in `capacity` and no need is zero or of an unlimited
    /// resource. A job that can never fit takes all the workers, which makes it run alone.
    pub(crate) fn new(graph: &Graph, capacity: &Resources) -> Self {
        let stated = Self::stated(graph);
        let mut demands = Self::default();
        for demand in graph.nodes().map(|node| stated.of(node.index())) {
            let runs_alone = !capacity.fits(demand);
            demands.push(demand.iter().filter_map(|&Need { resource, amount }| {
                let (all, is_workers) = (capacity.get(resource), resource == Resource::WORKERS);
                let amount = if is_workers && runs_alone { all } else { amount.min(all) };
                let counts = is_workers || (amount > 0 && all != Resources::UNLIMITED);
                counts.then_some(Need { resource, amount })
            }));
        }
        demands
    }

    pub(crate) fn len(&self) -> usize {
        self.count
    }

    #[inline]
    pub(crate) fn of(&self, node: usize) -> &[Need] {
        let (start, end) = *self.rows.get(node).unwrap_or(&self.last_row);
        &self.needs[start as usize..end as usize]
    }

    /// Adds the next node's demand.
    pub(crate) fn push(&mut self, demand: impl IntoIterator<Item = Need>) {
        let row = self.store(demand);
        if row != self.last_row {
            self.rows.resize(self.count, self.last_row);
            self.last_row = row;
        }
        self.count += 1;
    }

    pub(crate) fn replace(&mut self, node: usize, demand: impl IntoIterator<Item = Need>) {
        self.rows.resize(self.count, self.last_row);
        self.rows[node] = self.store(demand);
    }

    fn store(&mut self, demand: impl IntoIterator<Item = Need>) -> (u32, u32) {
        let start = self.needs.len();
        self.needs.extend(demand);
        let length = self.needs.len() - start;
        if self.needs[..start].ends_with(&self.needs[start..]) {
            self.needs.truncate(start);
        }
        ((self.needs.len() - length) as u32, self.needs.len() as u32)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::graph::sample::{self, workers};

    #[test]
    fn cut_down_demands_allow_the_same_pairs_of_jobs_as_stated_ones() {
        for seed in 0..300 {
            let mut rng = fastrand::Rng::with_seed(seed);
            let graph = sample::random_with_resources(&mut rng, 8);
            let count = workers(rng.usize(1..5));
            let capacity = Resources::of(&graph, count);
            let (stated, cut) = (Demands::stated(&graph), Demands::new(&graph, &capacity));
            for first in graph.nodes() {
                assert!(capacity.fits(cut.of(first.index())));
                assert_eq!(
                    capacity.fits(stated.of(first.index())),
                    !graph.runs_alone(first, count)
                );
                for second in 0..graph.node_count() {
                    let together = |demands: &Demands| {
                        let mut free = capacity.clone();
                        free.take(demands.of(first.index()));
                        free.fits(demands.of(second))
                    };
                    let takes_time = graph.cost(first) > Micros::ZERO;
                    assert!(!takes_time || together(&stated) == together(&cut), "seed {seed}");
                }
            }
        }
    }
}
