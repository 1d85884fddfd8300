//! A schedule as the order of jobs on each worker, from which all times follow.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use crate::solve::problem::{NONE, Problem, Time};

/// What the order implies for one node.
#[derive(Clone, Copy, Default)]
pub(super) struct Timing {
    pub(super) start: Time,
    /// The longest path from its start to the end.
    pub(super) rest: Time,
    /// The same two through dependencies and pools alone; the tail leaves out its own cost.
    pub(super) ready: Time,
    pub(super) tail: Time,
}

pub(super) struct Lanes<'p> {
    problem: &'p Problem,
    /// Each worker's jobs, in order.
    pub(super) jobs: Vec<Vec<u32>>,
    pub(super) timings: Vec<Timing>,
    pub(super) makespan: Time,
    next: Vec<u32>,
    /// The job that takes over its place in a pool. This order stays as it was loaded.
    next_in_pool: Vec<u32>,
    /// How many nodes each must follow, its worker's aside.
    fixed_waits: Vec<u32>,
    waiting: Vec<u32>,
    order: Vec<u32>,
    scratch: Vec<Timing>,
}

impl<'p> Lanes<'p> {
    pub(super) fn new(problem: &'p Problem) -> Self {
        let count = problem.len();
        Self {
            problem,
            jobs: vec![Vec::new(); problem.workers],
            timings: vec![Timing::default(); count],
            makespan: Time::MAX,
            next: vec![NONE; count],
            next_in_pool: vec![NONE; count],
            fixed_waits: vec![0; count],
            waiting: vec![0; count],
            order: Vec::with_capacity(count),
            scratch: vec![Timing::default(); count],
        }
    }

    /// Takes over a schedule. Each job goes behind the one that has been over for longest.
    pub(super) fn load(&mut self, starts: &[Time]) {
        let problem = self.problem;
        let mut order: Vec<usize> = (0..problem.len()).filter(|&j| problem.costs[j] > 0).collect();
        order.sort_unstable_by_key(|&job| (starts[job], job));
        let mut workers: BinaryHeap<_> = (0..problem.workers).map(|w| Reverse((0, w))).collect();
        let places = |&depth| BinaryHeap::from(vec![Reverse((0, NONE)); depth]);
        let mut pools: Vec<_> = problem.depths.iter().map(places).collect();
        self.jobs.iter_mut().for_each(Vec::clear);
        self.next_in_pool.fill(NONE);
        for (job, waits) in self.fixed_waits.iter_mut().enumerate() {
            *waits = problem.before(job).len() as u32;
        }
        for job in order {
            let end = starts[job] + problem.costs[job];
            if let Some(mut first) = workers.peek_mut() {
                self.jobs[first.0.1].push(job as u32);
                first.0.0 = end;
            }
            if let Some(mut first) = problem.pool(job).and_then(|pool| pools[pool].peek_mut()) {
                if first.0.1 != NONE {
                    self.next_in_pool[first.0.1 as usize] = job as u32;
                    self.fixed_waits[job] += 1;
                }
                first.0 = (end, job as u32);
            }
        }
        self.retime(Time::MAX);
    }

    /// Works out the times for `jobs` as they now stand. Keeps the old ones, and says so, if the
    /// order has a cycle or ends after `limit`.
    pub(super) fn retime(&mut self, limit: Time) -> bool {
        let Self { problem, next, next_in_pool, waiting, order, scratch, .. } = self;
        waiting.copy_from_slice(&self.fixed_waits);
        for lane in &self.jobs {
            for pair in lane.windows(2) {
                next[pair[0] as usize] = pair[1];
                waiting[pair[1] as usize] += 1;
            }
            lane.last().into_iter().for_each(|&last| next[last as usize] = NONE);
        }
        scratch.fill(Timing::default());
        order.clear();
        order.extend((0..problem.len() as u32).filter(|&node| waiting[node as usize] == 0));
        let linked = |link: u32| (link != NONE).then_some(link as usize);
        let (mut at, mut makespan) = (0, 0);
        while let Some(node) = order.get(at).map(|&node| node as usize) {
            at += 1;
            scratch[node].start = scratch[node].start.max(scratch[node].ready);
            let end = scratch[node].start + problem.costs[node];
            if end + problem.tails[node] > limit {
                return false;
            }
            makespan = makespan.max(end);
            let mut unblock = |later: usize| {
                waiting[later] -= 1;
                if waiting[later] == 0 {
                    order.push(later as u32);
                }
            };
            problem.after(node).chain(linked(next_in_pool[node])).for_each(|later| {
                scratch[later].ready = scratch[later].ready.max(end);
                unblock(later);
            });
            if let Some(later) = linked(next[node]) {
                scratch[later].start = end;
                unblock(later);
            }
        }
        if order.len() < problem.len() {
            return false;
        }
        for node in order.iter().rev().map(|&node| node as usize) {
            let fixed = problem.after(node).chain(linked(next_in_pool[node]));
            let tail = fixed.fold(0, |tail, later| tail.max(scratch[later].rest));
            let on_worker = linked(next[node]).map_or(0, |later| scratch[later].rest);
            scratch[node].tail = tail;
            scratch[node].rest = problem.costs[node] + tail.max(on_worker);
        }
        std::mem::swap(&mut self.timings, scratch);
        self.makespan = makespan;
        true
    }

    pub(super) fn write_starts(&self, starts: &mut Vec<Time>) {
        starts.clear();
        starts.extend(self.timings.iter().map(|timing| timing.start));
    }
}
