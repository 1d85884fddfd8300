//! The jobs that could start, best first.

use std::collections::BTreeSet;

use super::Job;
use crate::graph::{JobId, Pool, PoolId};

type Queue = BTreeSet<(u64, JobId)>;

#[derive(Clone, Debug)]
struct PoolQueue {
    free: usize,
    jobs: Queue,
}

impl PoolQueue {
    fn offer(&self) -> Option<(u64, JobId)> {
        self.jobs.first().copied().filter(|_| self.free > 0)
    }
}

/// Ready jobs. A pool shows only its best, and only while it has a free place, so the jobs of a
/// full pool are never looked at.
#[derive(Clone, Debug)]
pub(super) struct Ready {
    open: Queue,
    pools: Vec<PoolQueue>,
}

impl Ready {
    pub fn new(pools: &[Pool]) -> Self {
        let queue = |pool: &Pool| PoolQueue { free: pool.depth.get(), jobs: Queue::new() };
        Self { open: Queue::new(), pools: pools.iter().map(queue).collect() }
    }

    /// The best job whose pool has room.
    pub fn best(&self) -> Option<JobId> {
        self.open.first().map(|entry| entry.1)
    }

    pub fn insert(&mut self, id: JobId, job: &Job) {
        let entry = (job.key(), id);
        match job.pool {
            Some(pool) => self.change(pool, |queue| _ = queue.jobs.insert(entry)),
            None => _ = self.open.insert(entry),
        }
    }

    pub fn remove(&mut self, id: JobId, job: &Job) {
        let entry = (job.key(), id);
        match job.pool {
            Some(pool) => self.change(pool, |queue| _ = queue.jobs.remove(&entry)),
            None => _ = self.open.remove(&entry),
        }
    }

    pub fn take_place(&mut self, pool: Option<PoolId>) {
        if let Some(pool) = pool {
            self.change(pool, |queue| queue.free -= 1);
        }
    }

    pub fn free_place(&mut self, pool: Option<PoolId>) {
        if let Some(pool) = pool {
            self.change(pool, |queue| queue.free += 1);
        }
    }

    fn change(&mut self, pool: PoolId, edit: impl FnOnce(&mut PoolQueue)) {
        let queue = &mut self.pools[pool.index()];
        let before = queue.offer();
        edit(queue);
        let after = queue.offer();
        if before != after {
            if let Some(entry) = before {
                self.open.remove(&entry);
            }
            self.open.extend(after);
        }
    }
}
