//! A start time and workers for every job.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::num::NonZeroUsize;

use rustc_hash::FxHashMap;

use super::agenda::Agenda;
use super::priority::Rank;
use crate::graph::{Bytes, Graph, JobId, Micros};

/// Where and when one job runs.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Slot {
    /// The job.
    pub job: JobId,
    /// The worker, from 0, or the first of [several](Schedule::workers_of). A job of cost 0
    /// occupies none, and is listed under worker 0.
    pub worker: usize,
    /// When it starts.
    pub start: Micros,
    /// When it ends.
    pub end: Micros,
}

impl Slot {
    /// A slot to hand to [`verify`](crate::verify).
    pub fn new(job: JobId, worker: usize, start: Micros, end: Micros) -> Self {
        Self { job, worker, start, end }
    }
}

/// For each job of several workers, all of them.
pub(crate) type WorkerLists = FxHashMap<JobId, Vec<usize>>;

/// A start time and a worker for every job of a graph.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Schedule {
    workers: NonZeroUsize,
    slots: Vec<Slot>,
    worker_lists: WorkerLists,
    makespan: Micros,
    graph: (u64, Option<Bytes>),
}

impl Schedule {
    /// Takes slots that have been verified.
    pub(crate) fn new(
        graph: &Graph,
        workers: NonZeroUsize,
        slots: Vec<Slot>,
        worker_lists: WorkerLists,
    ) -> Self {
        let makespan = slots.iter().map(|slot| slot.end).max().unwrap_or_default();
        Self { workers, slots, worker_lists, makespan, graph: graph.fingerprint() }
    }

    /// Orders the jobs and gives each the lowest free workers. `starts` has a feasible time for
    /// each node; those of barriers are not read.
    pub(crate) fn from_starts(graph: &Graph, workers: NonZeroUsize, starts: &[Micros]) -> Self {
        // A dependency's tail is never the shorter, and the position settles equal tails.
        let tails = graph.tails(graph.costs());
        let order = graph.topological_order();
        let mut keys: Vec<(Micros, Reverse<Micros>, u32)> = (0u32..)
            .zip(order)
            .filter(|&(_, &job)| !graph.is_barrier(job))
            .map(|(position, job)| (starts[job.index()], Reverse(tails[job.index()]), position))
            .collect();
        keys.sort_unstable();

        // Start order is all over memory. In a loop of their own, the cache misses overlap.
        let slot = |(start, _, position): (Micros, _, u32)| {
            let job = order[position as usize];
            Slot::new(job, 0, start, start + graph.cost(job))
        };
        let mut slots: Vec<Slot> = keys.into_iter().map(slot).collect();

        let has_wide_jobs = graph.nodes().any(|node| graph.workers(node).get() > 1);
        let mut roster = Roster::default();
        let mut worker_lists = WorkerLists::default();
        for Slot { job, worker, start, end } in slots.iter_mut().filter(|own| own.start < own.end) {
            *worker = roster.assign(*start, *end);
            let count = if has_wide_jobs { graph.workers(*job).min(workers).get() } else { 1 };
            if count > 1 {
                let others = (1..count).map(|_| roster.assign(*start, *end));
                worker_lists.insert(*job, std::iter::once(*worker).chain(others).collect());
            }
        }
        Self::new(graph, workers, slots, worker_lists)
    }

    /// Whether it was made for this graph, or for one with the same jobs, figures and limits.
    pub fn is_for(&self, graph: &Graph) -> bool {
        self.graph == graph.fingerprint()
    }

    /// How many workers it may use.
    pub fn workers(&self) -> NonZeroUsize {
        self.workers
    }

    /// Every job once, by start time, each after its dependencies.
    pub fn slots(&self) -> &[Slot] {
        &self.slots
    }

    /// All the workers of one of its slots, beginning with [`Slot::worker`].
    pub fn workers_of<'s>(&'s self, slot: &'s Slot) -> &'s [usize] {
        self.worker_lists.get(&slot.job).map_or(std::slice::from_ref(&slot.worker), Vec::as_slice)
    }

    pub(crate) fn worker_lists(&self) -> &WorkerLists {
        &self.worker_lists
    }

    /// When the last job ends.
    pub fn makespan(&self) -> Micros {
        self.makespan
    }

    /// The most memory that its jobs hold at one time. `graph` is the one that it schedules.
    pub fn peak_memory(&self, graph: &Graph) -> Bytes {
        let known = self.slots.iter().filter(|slot| slot.job.index() < graph.node_count());
        peak(known.map(|slot| (slot.start, slot.end, graph.memory(slot.job))))
    }

    /// Each job's position in the schedule, by node index. A barrier has 0.
    pub(crate) fn ranks(&self, graph: &Graph) -> Vec<Rank> {
        let mut ranks = vec![0; graph.node_count()];
        for (rank, slot) in (0..).zip(self.slots()) {
            ranks[slot.job.index()] = rank;
        }
        ranks
    }
}

/// The largest sum of the sizes held at one time, given as `(start, end, size)` by start.
fn peak(spans: impl Iterator<Item = (Micros, Micros, Bytes)>) -> Bytes {
    let mut held = Agenda::default();
    let (mut sum, mut peak) = (Bytes::ZERO, Bytes::ZERO);
    for (start, end, size) in spans.filter(|&(start, end, size)| start < end && size > Bytes::ZERO)
    {
        while let Some(ended) = held.pop_due(start.0) {
            sum = sum - Bytes(ended);
        }
        held.push(end.0, size.0);
        sum += size;
        peak = peak.max(sum);
    }
    peak
}

/// Hands out the lowest free worker, to jobs in order of start.
#[derive(Default)]
struct Roster {
    busy: Agenda,
    idle: BinaryHeap<Reverse<usize>>,
}

impl Roster {
    fn assign(&mut self, start: Micros, end: Micros) -> usize {
        while let Some(worker) = self.busy.pop_due(start.0) {
            self.idle.push(Reverse(worker as usize));
        }
        let worker = self.idle.pop().map_or(self.busy.len(), |lowest| lowest.0);
        self.busy.push(end.0, worker as u64);
        worker
    }
}
