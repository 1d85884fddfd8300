//! How long the rest of the build will take.

use std::collections::BinaryHeap;
use std::num::NonZeroUsize;

use super::{Dispatcher, Job, State};
use crate::graph::{JobId, Micros};
use crate::schedule::{Need, ReadyQueue, Resource};

/// Totals over the jobs that have yet to start.
#[derive(Clone, Debug)]
pub(super) struct Workload {
    /// For each resource, the sum of each job's cost times the amount that it holds.
    energy: Vec<u128>,
    /// The most workers that any job asks for.
    widest: u64,
    /// Whether each job holds one worker and nothing else.
    is_plain: bool,
    /// Those jobs by tail, among outdated entries. Kept only for a host that asks for the time.
    tails: Option<BinaryHeap<(Micros, JobId)>>,
}

/// What a job holds of each resource, times `time`. One that runs alone holds no more than there is.
fn energies(queue: &ReadyQueue, node: usize, time: Micros) -> impl Iterator<Item = (usize, u128)> {
    queue.demands.of(node).iter().map(move |need| {
        let held = need.amount.min(queue.capacity().get(need.resource));
        (need.resource.index(), u128::from(held) * u128::from(time.0))
    })
}

impl Workload {
    pub fn new(queue: &ReadyQueue, jobs: &[Job]) -> Self {
        let energy = vec![0; queue.capacity().resources().len()];
        let mut workload = Self { energy, widest: 1, is_plain: true, tails: None };
        queue.running().for_each(|node| workload.note_demand(queue.demands.of(node)));
        for (id, job) in (0..).zip(jobs).filter(|(_, job)| job.is_pending()) {
            workload.add(queue, JobId(id), job);
        }
        workload
    }

    pub fn add(&mut self, queue: &ReadyQueue, id: JobId, job: &Job) {
        for (resource, energy) in energies(queue, id.index(), job.cost) {
            self.energy[resource] += energy;
        }
        self.note_demand(queue.demands.of(id.index()));
        self.note_tail(id, job);
    }

    fn note_demand(&mut self, demand: &[Need]) {
        // The need for workers comes first in a demand.
        self.widest = self.widest.max(demand[0].amount);
        self.is_plain &= self.widest == 1 && demand.len() == 1;
    }

    /// If so, the totals depend on how many workers there are.
    pub fn has_job_wider_than(&self, workers: NonZeroUsize) -> bool {
        self.widest > workers.get() as u64
    }

    /// Follows a change of state.
    pub fn track(&mut self, queue: &ReadyQueue, id: JobId, old: &Job, new: &Job) {
        match (old.is_pending(), new.is_pending()) {
            (false, true) => self.add(queue, id, new),
            (true, false) => {
                for (resource, energy) in energies(queue, id.index(), old.cost) {
                    self.energy[resource] -= energy;
                }
            }
            _ => {}
        }
    }

    pub fn note_tail(&mut self, id: JobId, job: &Job) {
        if let Some(tails) = &mut self.tails {
            tails.push((job.tail, id));
        }
    }

    /// Drops the tails once most entries are outdated, which bounds their memory.
    pub fn tidy(&mut self, jobs: usize) {
        self.tails.take_if(|tails| tails.len() > 2 * jobs);
    }

    fn longest_tail(&mut self, jobs: &[Job]) -> Micros {
        let tails = self.tails.get_or_insert_with(|| {
            (0..).zip(jobs).map(|(id, job)| (job.tail, JobId(id))).collect()
        });
        while let Some(&(tail, id)) = tails.peek() {
            if jobs[id.index()].is_pending() && jobs[id.index()].tail == tail {
                return tail;
            }
            tails.pop();
        }
        Micros::ZERO
    }
}

impl Dispatcher {
    /// An estimate of the time until the build is done, in time proportional to the workers.
    ///
    /// It is the longer of the remaining chain and the time that the remaining work needs of the
    /// workers, the memory or any one pool, so with exact costs it errs on the short side. A job
    /// that is late is taken to end now.
    pub fn remaining(&mut self, now: impl Into<Micros>) -> Micros {
        let now = now.into();
        self.refresh_priorities();
        let mut longest = self.workload.longest_tail(&self.jobs);
        let mut energy = self.workload.energy.clone();
        if self.workload.is_plain {
            // Without a look at each demand, this is several times faster.
            let mut work = 0;
            self.queue.running().map(|node| &self.jobs[node]).for_each(|job| {
                let done = job.done_by(now).0;
                longest.0 = longest.0.max(job.tail.0.saturating_sub(done));
                work += job.cost.0 - done;
            });
            energy[Resource::WORKERS.index()] += u128::from(work);
        } else {
            for node in self.queue.running() {
                let job = &self.jobs[node];
                let done = job.done_by(now);
                longest = longest.max(job.tail - done);
                for (resource, left) in energies(&self.queue, node, job.cost - done) {
                    energy[resource] += left;
                }
            }
        }
        let capacity = self.queue.capacity();
        for (resource, energy) in capacity.resources().zip(energy) {
            // After the workers were cut, more jobs than that may still be running.
            let least = if resource == Resource::WORKERS { self.count(State::Running) } else { 1 };
            let supply = capacity.get(resource).max(least as u64);
            longest = longest.max(Micros(energy.div_ceil(supply.into()) as u64));
        }
        longest
    }
}
