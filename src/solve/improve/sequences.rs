//! A schedule as the order of jobs on each worker, from which all times follow.
//!
//! Every job must take one worker.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use crate::graph::Adjacency;
use crate::solve::availability::Availability;
use crate::solve::problem::{NONE, Problem, Time};

/// What the order implies for one node.
#[derive(Clone, Copy, Default)]
pub(super) struct Timing {
    pub(super) start: Time,
    /// The longest path from its start to the end.
    pub(super) rest: Time,
    /// The same two without the order on the workers; the tail leaves out its own cost.
    pub(super) ready: Time,
    pub(super) tail: Time,
}

pub(super) struct Sequences<'p> {
    problem: &'p Problem,
    /// Each worker's jobs, in order.
    pub(super) jobs: Vec<Vec<u32>>,
    pub(super) timings: Vec<Timing>,
    pub(super) makespan: Time,
    /// The next job on its worker.
    next: Vec<u32>,
    /// The jobs that take over its memory or its places in pools. They wait for it as they did
    /// when the schedule was loaded, which keeps those limits in any order on the workers.
    heirs: Adjacency<u32>,
    /// How many nodes each must follow, its worker's aside.
    fixed_waits: Vec<u32>,
    waiting: Vec<u32>,
    order: Vec<u32>,
    scratch: Vec<Timing>,
}

impl<'p> Sequences<'p> {
    pub(super) fn new(problem: &'p Problem) -> Self {
        let count = problem.len();
        Self {
            problem,
            jobs: vec![Vec::new(); problem.workers()],
            timings: vec![Timing::default(); count],
            makespan: Time::MAX,
            next: vec![NONE; count],
            heirs: Adjacency::default(),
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
        let mut workers: BinaryHeap<_> = (0..problem.workers()).map(|w| Reverse((0, w))).collect();
        let mut resources: Vec<_> =
            problem.capacities.iter().copied().map(Availability::new).collect();
        let (mut handovers, mut taken) = (Vec::new(), Vec::new());
        self.jobs.iter_mut().for_each(Vec::clear);
        for job in order {
            let end = starts[job] + problem.costs[job];
            if let Some(mut first) = workers.peek_mut() {
                let Reverse((free_at, worker)) = &mut *first;
                self.jobs[*worker].push(job as u32);
                *free_at = end;
            }
            for need in &problem.demand(job)[1..] {
                resources[need.resource.index()].hold(job, need.amount, end, &mut taken);
            }
            let holders =
                taken.drain(..).map(|share| share.holder).filter(|&holder| holder != NONE);
            handovers.extend(holders.map(|holder| (holder as usize, job as u32)));
        }
        self.heirs = Adjacency::new(problem.len(), handovers.iter().copied());
        for (job, waits) in self.fixed_waits.iter_mut().enumerate() {
            *waits = problem.before(job).len() as u32;
        }
        for &heir in (0..problem.len()).flat_map(|job| self.heirs.row(job)) {
            self.fixed_waits[heir as usize] += 1;
        }
        self.retime(Time::MAX);
    }

    /// Works out the times for `jobs` as they now stand. Keeps the old ones, and says so, if the
    /// order has a cycle or ends after `limit`.
    pub(super) fn retime(&mut self, limit: Time) -> bool {
        let Self { problem, next, heirs, waiting, order, scratch, .. } = self;
        waiting.copy_from_slice(&self.fixed_waits);
        for sequence in &self.jobs {
            for pair in sequence.windows(2) {
                next[pair[0] as usize] = pair[1];
                waiting[pair[1] as usize] += 1;
            }
            sequence.last().into_iter().for_each(|&last| next[last as usize] = NONE);
        }
        scratch.fill(Timing::default());
        order.clear();
        order.extend((0..problem.len() as u32).filter(|&node| waiting[node as usize] == 0));
        let linked = |link: u32| (link != NONE).then_some(link as usize);
        let held_back =
            |node| problem.after(node).chain(heirs.row(node).iter().map(|&heir| heir as usize));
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
            held_back(node).for_each(|later| {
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
            let tail = held_back(node).fold(0, |tail, later| tail.max(scratch[later].rest));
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
