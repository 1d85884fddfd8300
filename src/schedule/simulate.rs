//! Greedy dispatch of a graph, as build tools do it.

use std::num::NonZeroUsize;

use super::list::{Instance, ListScheduler};
use super::priority::{Arrival, Arrivals, Priority, Rank};
use super::resources::{Demands, Need, Resource, Resources};
use super::slots::Schedule;
use crate::graph::{Bytes, Graph, JobId, Micros};

/// The schedule that a tool reaches when it starts ready jobs by this priority, within the graph's
/// pools and memory budget. It leaves a worker idle only to keep room for a job that does not fit.
///
/// Under the two priorities of ninja a job takes its place in a pool as soon as it is ready, as it
/// does in ninja. To see a tool that knows no budget, take it off with
/// [`Graph::with_memory_budget`].
pub fn simulate(graph: &Graph, workers: NonZeroUsize, priority: Priority) -> Schedule {
    let mut simulator = Simulator::stock(graph, priority);
    simulator.set_budget(graph.memory_budget());
    simulator.run(workers, graph.costs(), &priority.ranks(graph));
    simulator.schedule(workers)
}

/// Runs one graph many times, with other costs, ranks or limits, in the same memory.
pub(crate) struct Simulator<'g> {
    graph: &'g Graph,
    scheduler: ListScheduler,
    /// A `(job, dependency)` of the graph that runs ignore.
    pub(crate) dropped: Option<(JobId, JobId)>,
    pub(super) arrival: Arrival,
}

impl<'g> Simulator<'g> {
    /// A tool that keeps every limit of the graph.
    pub(crate) fn new(graph: &'g Graph) -> Self {
        let capacity = Resources::of(graph, NonZeroUsize::MIN);
        Self {
            graph,
            scheduler: ListScheduler::new(capacity, Demands::stated(graph)),
            dropped: None,
            arrival: Arrival::Ignored,
        }
    }

    /// The plain tool whose own order is `priority`, whatever ranks it is then given. It knows no
    /// memory budget.
    pub(crate) fn stock(graph: &'g Graph, priority: Priority) -> Self {
        let mut simulator = Self::new(graph);
        simulator.set_budget(None);
        if priority.is_ninjas() {
            simulator.scheduler.give_places_when_ready();
        }
        simulator
    }

    pub(crate) fn graph(&self) -> &'g Graph {
        self.graph
    }

    /// Later runs keep this budget in place of the graph's.
    pub(crate) fn set_budget(&mut self, budget: Option<Bytes>) {
        let amount = budget.map_or(Resources::UNLIMITED, |budget| budget.0);
        self.scheduler.queue.set_capacity(Resource::MEMORY, amount);
    }

    /// In later runs the job holds this much memory.
    pub(crate) fn set_memory(&mut self, job: JobId, memory: Bytes) {
        let demand = Need::list(self.graph.workers(job), Some(memory), self.graph.uses(job));
        self.scheduler.queue.demands.replace(job.index(), demand);
    }

    /// Whether later runs ignore the limits of pools. Not for a [`stock`](Self::stock) ninja.
    pub(crate) fn lift_pools(&mut self, is_lifted: bool) {
        for (index, pool) in self.graph.pools().iter().enumerate() {
            let places = if is_lifted { Resources::UNLIMITED } else { pool.depth.get() as u64 };
            self.scheduler.queue.set_capacity(Resource::pool(index), places);
        }
    }

    /// The makespan when the ready job of lowest rank goes first. Both slices go by node index.
    pub(crate) fn run(
        &mut self,
        workers: NonZeroUsize,
        costs: &[Micros],
        ranks: &[Rank],
    ) -> Micros {
        self.scheduler.queue.set_capacity(Resource::WORKERS, workers.get() as u64);
        let arrivals = Arrivals::new(self.arrival);
        let mut run = Run { graph: self.graph, costs, ranks, arrivals, dropped: self.dropped };
        Micros(self.scheduler.pass(&mut run).unwrap_or_default())
    }

    /// Each node's start in the latest run.
    pub(crate) fn starts(&self) -> Vec<Micros> {
        self.scheduler.starts().iter().copied().map(Micros).collect()
    }

    /// The latest run, which must have had these workers and the graph's own costs.
    pub(crate) fn schedule(&self, workers: NonZeroUsize) -> Schedule {
        Schedule::from_starts(self.graph, workers, &self.starts())
    }
}

struct Run<'r> {
    graph: &'r Graph,
    costs: &'r [Micros],
    ranks: &'r [Rank],
    arrivals: Arrivals,
    dropped: Option<(JobId, JobId)>,
}

impl Instance for Run<'_> {
    fn cost(&self, node: usize) -> u64 {
        self.costs[node].0
    }

    fn rank(&mut self, node: usize) -> Rank {
        self.arrivals.turn(self.ranks[node])
    }

    fn note_start(&mut self, node: usize) {
        self.arrivals.note_start(|| self.ranks[node]);
    }

    fn dependency_count(&self, node: usize) -> usize {
        let is_spared = self.dropped.is_some_and(|(job, _)| job.index() == node);
        self.graph.dependencies(JobId(node as u32)).len() - usize::from(is_spared)
    }

    fn dependents(&self, node: usize) -> impl Iterator<Item = usize> {
        let node = JobId(node as u32);
        let spared = self.dropped.filter(|&(_, dependency)| dependency == node).map(|(job, _)| job);
        let kept = self.graph.dependents(node).iter().filter(move |&&later| Some(later) != spared);
        kept.map(|later| later.index())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::graph::sample::{self, workers};
    use crate::schedule::verify_with_workers;
    use crate::{GraphBuilder, verify};

    const PRIORITIES: [Priority; 3] = [Priority::Manifest, Priority::Depth, Priority::LongestPath];

    #[test]
    fn each_priority_picks_its_own_job_first() {
        let graph = sample::graph(&[1, 1, 1, 9], &[(1, 2)]);
        let first =
            PRIORITIES.map(|priority| simulate(&graph, workers(1), priority).slots()[0].job.0);
        assert_eq!(first, [0, 1, 3]);
    }

    #[test]
    fn under_ninja_a_job_that_waits_for_a_worker_holds_its_pool() {
        let mut builder = GraphBuilder::new();
        let pool = builder.pool("link", workers(1)).unwrap();
        let [urgent, first, _, _, idle] =
            [("urgent", 9), ("first", 1), ("a", 5), ("b", 5), ("idle", 1)]
                .map(|(name, cost)| builder.job(name, Micros(cost)).unwrap());
        builder.depend(urgent, first);
        builder.set_pool(urgent, pool);
        builder.set_pool(idle, pool);
        let graph = builder.build().unwrap();
        let start = |mut simulator: Simulator| {
            simulator.run(workers(2), graph.costs(), &Priority::Manifest.ranks(&graph));
            simulator.starts()[urgent.index()].0
        };
        assert_eq!(start(Simulator::new(&graph)), 1);
        assert_eq!(start(Simulator::stock(&graph, Priority::Manifest)), 6);
    }

    #[test]
    fn schedules_keep_memory_workers_and_weighted_pools() {
        for seed in 0..1_500 {
            let mut rng = fastrand::Rng::with_seed(seed);
            let (count, limit) = (rng.usize(..30), workers(rng.usize(1..6)));
            let graph = sample::random_with_resources(&mut rng, count);
            let schedule = simulate(&graph, limit, PRIORITIES[seed as usize % 3]);
            let lists = Some(schedule.worker_lists());
            assert_eq!(verify_with_workers(&graph, limit, schedule.slots(), lists), [], "{seed}");

            let held_at = |now: Micros| -> Bytes {
                let running = schedule.slots().iter().filter(|s| s.start <= now && now < s.end);
                running.map(|slot| graph.memory(slot.job)).sum()
            };
            let peak = schedule.slots().iter().map(|slot| held_at(slot.start)).max();
            assert_eq!(schedule.peak_memory(&graph), peak.unwrap_or_default(), "seed {seed}");
        }
    }

    #[test]
    fn schedules_are_valid_and_no_job_waits_without_cause() {
        for seed in 0..600 {
            let mut rng = fastrand::Rng::with_seed(seed);
            let (count, limit) = (rng.usize(..30), rng.usize(1..5));
            let graph = sample::random(&mut rng, count);
            let mut simulator = Simulator::new(&graph);
            let ranks = PRIORITIES[seed as usize % 3].ranks(&graph);
            simulator.run(workers(limit), graph.costs(), &ranks);
            let schedule = simulator.schedule(workers(limit));
            let slots = schedule.slots();
            assert_eq!(verify(&graph, workers(limit), slots), [], "seed {seed}");

            let mut ends = vec![Micros::ZERO; count];
            for &node in graph.topological_order() {
                let ready = graph.dependencies(node).iter().map(|d| ends[d.index()]).max();
                let ready = ready.unwrap_or_default();
                let slot = slots.iter().find(|slot| slot.job == node);
                ends[node.index()] = slot.map_or(ready, |slot| slot.end);
                for now in (ready.0..slot.map_or(0, |slot| slot.start.0)).map(Micros) {
                    let running = slots.iter().filter(|s| s.start <= now && now < s.end);
                    let pool_full = graph.pool(node).is_some_and(|pool| {
                        let peers = running.clone().filter(|s| graph.pool(s.job) == Some(pool));
                        peers.count() == graph.pools()[pool.index()].depth.get()
                    });
                    assert!(pool_full || running.count() == limit, "seed {seed}");
                }
            }
        }
    }
}
