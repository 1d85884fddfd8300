//! A schedule, its verifier, and the list-scheduling simulator.

mod ready;
mod simulate;
mod trial;
mod verify;

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::num::NonZeroUsize;

pub use simulate::{Priority, simulate};
pub(crate) use simulate::{Simulator, ranks_by};
pub(crate) use trial::varied_costs;
pub use verify::{Fault, verify};

use crate::graph::{Graph, JobId, Micros};

/// Where and when one job runs.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Slot {
    /// The job.
    pub job: JobId,
    /// The worker, from 0. A job of cost 0 occupies none, and is listed under worker 0.
    pub worker: usize,
    /// When it starts.
    pub start: Micros,
    /// When it ends.
    pub end: Micros,
}

impl Slot {
    /// A slot to hand to [`verify`].
    pub fn new(job: JobId, worker: usize, start: Micros, end: Micros) -> Self {
        Self { job, worker, start, end }
    }
}

/// A start time and a worker for every job of a graph.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Schedule {
    workers: NonZeroUsize,
    slots: Vec<Slot>,
    makespan: Micros,
}

impl Schedule {
    /// Orders the jobs and gives each the lowest free worker. `starts` has a feasible time for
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

        let mut busy: BinaryHeap<Reverse<(Micros, usize)>> = BinaryHeap::new();
        let mut idle: BinaryHeap<Reverse<usize>> = BinaryHeap::new();
        let place = |(start, _, position): (Micros, Reverse<Micros>, u32)| {
            let job = order[position as usize];
            let end = start + graph.cost(job);
            if end == start {
                return Slot::new(job, 0, start, end);
            }
            while let Some(&Reverse((_, worker))) = busy.peek().filter(|first| first.0.0 <= start) {
                busy.pop();
                idle.push(Reverse(worker));
            }
            let worker = idle.pop().map_or(busy.len(), |lowest| lowest.0);
            busy.push(Reverse((end, worker)));
            Slot::new(job, worker, start, end)
        };
        let slots: Vec<Slot> = keys.into_iter().map(place).collect();
        let makespan = slots.iter().map(|slot| slot.end).max().unwrap_or_default();
        Self { workers, slots, makespan }
    }

    /// How many workers it may use.
    pub fn workers(&self) -> NonZeroUsize {
        self.workers
    }

    /// Every job once, by start time, each after its dependencies.
    pub fn slots(&self) -> &[Slot] {
        &self.slots
    }

    /// When the last job ends.
    pub fn makespan(&self) -> Micros {
        self.makespan
    }
}
