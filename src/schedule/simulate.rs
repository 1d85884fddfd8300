//! Greedy dispatch, as build tools do it: a free worker takes the best ready job.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::num::NonZeroUsize;

use super::Schedule;
use super::ready::Ready;
use crate::graph::{Graph, JobId, Micros, PoolId};

/// How a greedy build tool picks among ready jobs. Ties go to the job that was added first.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Priority {
    /// The first in the manifest, as ninja up to 1.11 does.
    Manifest,
    /// The one with the most jobs in a chain after it, as ninja 1.12 and 1.13 do.
    Depth,
    /// The one with the costliest chain after it.
    LongestPath,
}

impl Priority {
    /// Each node's rank; the lowest goes first.
    pub(crate) fn ranks(self, graph: &Graph) -> Vec<u32> {
        let tails = match self {
            Self::Manifest => return graph.nodes().map(|node| node.0).collect(),
            Self::LongestPath => graph.tails(graph.costs()),
            Self::Depth => {
                let step = |node: JobId| Micros(u64::from(!graph.is_barrier(node)));
                graph.tails(&graph.nodes().map(step).collect::<Vec<_>>())
            }
        };
        ranks_by(graph, |node| Reverse(tails[node.index()]))
    }
}

/// Each node's position when sorted by `key`, then by id.
pub(crate) fn ranks_by<K: Ord>(graph: &Graph, key: impl Fn(JobId) -> K) -> Vec<u32> {
    let mut keyed: Vec<(K, JobId)> = graph.nodes().map(|node| (key(node), node)).collect();
    keyed.sort_unstable();
    let mut ranks = vec![0; keyed.len()];
    for (rank, (_, node)) in (0..).zip(keyed) {
        ranks[node.index()] = rank;
    }
    ranks
}

/// The schedule that a tool which never idles a worker reaches with this priority.
pub fn simulate(graph: &Graph, workers: NonZeroUsize, priority: Priority) -> Schedule {
    let mut simulator = Simulator::new(graph);
    simulator.run(workers, graph.costs(), &priority.ranks(graph));
    Schedule::from_starts(graph, workers, simulator.starts())
}

/// The jobs that found their pool full, each with its place in the ready queue.
type Delayed = BinaryHeap<Reverse<(u32, JobId)>>;

/// Runs one graph many times, with other costs, ranks or worker counts, in the same memory.
pub(crate) struct Simulator<'g> {
    graph: &'g Graph,
    /// Whether runs ignore the limits of pools.
    pub(crate) lifts_pools: bool,
    /// A `(job, dependency)` of the graph that runs ignore.
    pub(crate) dropped: Option<(JobId, JobId)>,
    starts: Vec<Micros>,
    waiting: Vec<u32>,
    ready: Ready,
    /// An end above a job id, so that one comparison orders both.
    running: BinaryHeap<Reverse<u128>>,
    /// Nodes whose last dependency just ended.
    unblocked: Vec<JobId>,
    /// For each pool, its free places and the ready jobs that found none.
    pools: Vec<(usize, Delayed)>,
}

impl<'g> Simulator<'g> {
    pub(crate) fn new(graph: &'g Graph) -> Self {
        Self {
            graph,
            lifts_pools: false,
            dropped: None,
            starts: vec![Micros::ZERO; graph.node_count()],
            waiting: vec![0; graph.node_count()],
            ready: Ready::default(),
            running: BinaryHeap::new(),
            unblocked: Vec::new(),
            pools: graph.pools().iter().map(|pool| (pool.depth.get(), Delayed::new())).collect(),
        }
    }

    /// Each node's start in the latest run.
    pub(crate) fn starts(&self) -> &[Micros] {
        &self.starts
    }

    /// The makespan when the ready job of lowest rank goes first. Both slices go by node index.
    pub(crate) fn run(&mut self, workers: NonZeroUsize, costs: &[Micros], ranks: &[u32]) -> Micros {
        self.ready.set_ranks(ranks);
        for node in self.graph.nodes() {
            let is_spared = self.dropped.is_some_and(|(job, _)| job == node);
            let count = self.graph.dependencies(node).len() - usize::from(is_spared);
            self.waiting[node.index()] = count as u32;
            if count == 0 {
                self.unblocked.push(node);
            }
        }
        let end_of = |entry: &Reverse<u128>| Micros((entry.0 >> 64) as u64);
        let mut now = Micros::ZERO;
        loop {
            while let Some(node) = self.unblocked.pop() {
                if costs[node.index()] == Micros::ZERO {
                    self.starts[node.index()] = now;
                    self.unblock_dependents(node);
                } else {
                    self.ready.push(node);
                }
            }
            while self.running.len() < workers.get()
                && let Some(job) = self.take_ready()
            {
                self.starts[job.index()] = now;
                let end = now + costs[job.index()];
                self.running.push(Reverse(u128::from(end.0) << 64 | u128::from(job.0)));
            }
            let Some(next) = self.running.peek() else { return now };
            now = end_of(next);
            while let Some(&Reverse(entry)) =
                self.running.peek().filter(|first| end_of(first) == now)
            {
                self.running.pop();
                let job = JobId(entry as u32);
                if let Some(pool) = self.pool_of(job) {
                    let (free, delayed) = &mut self.pools[pool];
                    *free += 1;
                    if let Some(Reverse((_, next))) = delayed.pop() {
                        self.ready.push(next);
                    }
                }
                self.unblock_dependents(job);
            }
        }
    }

    fn pool_of(&self, job: JobId) -> Option<usize> {
        if self.lifts_pools || self.pools.is_empty() {
            return None;
        }
        self.graph.pool(job).map(PoolId::index)
    }

    fn take_ready(&mut self) -> Option<JobId> {
        while let Some(job) = self.ready.pop() {
            match self.pool_of(job).map(|pool| &mut self.pools[pool]) {
                Some((0, delayed)) => {
                    delayed.push(Reverse((self.ready.place(job), job)));
                    continue;
                }
                Some((free, _)) => *free -= 1,
                None => {}
            }
            return Some(job);
        }
        None
    }

    fn unblock_dependents(&mut self, node: JobId) {
        let spared = self.dropped.filter(|&(_, dependency)| dependency == node).map(|(job, _)| job);
        let waiting = &mut self.waiting[..];
        for &later in self.graph.dependents(node).iter().filter(|&&later| Some(later) != spared) {
            waiting[later.index()] -= 1;
            if waiting[later.index()] == 0 {
                self.unblocked.push(later);
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::graph::sample::{self, workers};
    use crate::verify;

    const PRIORITIES: [Priority; 3] = [Priority::Manifest, Priority::Depth, Priority::LongestPath];

    #[test]
    fn each_priority_picks_its_own_job_first() {
        let graph = sample::graph(&[1, 1, 1, 9], &[(1, 2)]);
        let first =
            PRIORITIES.map(|priority| simulate(&graph, workers(1), priority).slots()[0].job.0);
        assert_eq!(first, [0, 1, 3]);
    }

    #[test]
    fn schedules_are_valid_and_no_job_waits_without_cause() {
        for seed in 0..600 {
            let mut rng = fastrand::Rng::with_seed(seed);
            let (count, limit) = (rng.usize(..30), rng.usize(1..5));
            let graph = sample::random(&mut rng, count);
            let schedule = simulate(&graph, workers(limit), PRIORITIES[seed as usize % 3]);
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
