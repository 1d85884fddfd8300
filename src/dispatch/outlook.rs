//! How long the rest of the build will take.

use std::collections::BinaryHeap;

use super::{Dispatcher, Job};
use crate::graph::{JobId, Micros};

/// Totals over the jobs that have yet to start.
#[derive(Clone, Debug)]
pub(super) struct Outlook {
    work: Micros,
    pool_work: Vec<Micros>,
    /// Those jobs by tail, among outdated entries. Kept only for a host that asks for the time.
    tails: Option<BinaryHeap<(Micros, JobId)>>,
}

impl Outlook {
    pub fn new(pools: usize, jobs: &[Job]) -> Self {
        let mut outlook =
            Self { work: Micros::ZERO, pool_work: vec![Micros::ZERO; pools], tails: None };
        (0..).zip(jobs).for_each(|(id, job)| outlook.add(JobId(id), job));
        outlook
    }

    pub fn add(&mut self, id: JobId, job: &Job) {
        self.work += job.cost;
        if let Some(pool) = job.pool {
            self.pool_work[pool.index()] += job.cost;
        }
        self.note_tail(id, job);
    }

    /// Follows a change of state.
    pub fn track(&mut self, id: JobId, old: &Job, new: &Job) {
        match (old.is_pending(), new.is_pending()) {
            (false, true) => self.add(id, new),
            (true, false) => {
                self.work = self.work - old.cost;
                if let Some(pool) = old.pool {
                    self.pool_work[pool.index()] = self.pool_work[pool.index()] - old.cost;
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
    /// An estimate of the time until the build is done, cheap enough for every progress line.
    ///
    /// It is the longest of the remaining chain, the remaining work over the workers, and each
    /// pool's over its depth, so with exact costs it errs on the short side. A job that is late
    /// is taken to end now.
    pub fn remaining(&mut self, now: impl Into<Micros>) -> Micros {
        let now = now.into();
        self.refresh_priorities();
        let mut chain = self.outlook.longest_tail(&self.jobs);
        let (mut work, mut pool_work) = (self.outlook.work, self.outlook.pool_work.clone());
        for job in self.running.iter().map(|id| &self.jobs[id.index()]) {
            let done = job.cost.min(now.saturating_sub(job.started));
            chain = chain.max(job.tail - done);
            work += job.cost - done;
            if let Some(pool) = job.pool {
                pool_work[pool.index()] += job.cost - done;
            }
        }
        let shared = |work: Micros, ways: usize| Micros(work.0.div_ceil(ways as u64));
        let pools = pool_work.into_iter().zip(self.graph.pools());
        let workers = self.workers.get().max(self.running.len());
        pools
            .map(|(work, pool)| shared(work, pool.depth.get()))
            .fold(chain.max(shared(work, workers)), Micros::max)
    }
}
