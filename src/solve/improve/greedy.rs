//! A pass that never leaves a worker idle while a job could run.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use crate::solve::problem::{Problem, Time};

const MOMENTS_BETWEEN_CHECKS: usize = 1024;

type Queue = BinaryHeap<Reverse<(Time, u32)>>;

pub(super) struct Greedy {
    waiting: Vec<u32>,
    ready: Queue,
    /// By end. Nodes of cost 0 pass through here too, but hold no worker.
    running: Queue,
    /// For each pool, its free places and the jobs that found none.
    pools: Vec<(usize, Queue)>,
}

impl Greedy {
    pub(super) fn new(problem: &Problem) -> Self {
        let pools = problem.depths.iter().map(|&depth| (depth, Queue::new())).collect();
        Self { waiting: Vec::new(), ready: Queue::new(), running: Queue::new(), pools }
    }

    /// Prefers jobs of low `times`, and overwrites those with their starts. `go_on` may stop
    /// the pass for good, which then returns false.
    pub(super) fn pass(
        &mut self,
        problem: &Problem,
        times: &mut [Time],
        mut go_on: impl FnMut(usize) -> bool,
    ) -> bool {
        self.waiting.clear();
        self.waiting.extend((0..problem.len()).map(|job| problem.before(job).len() as u32));
        for job in (0..problem.len()).filter(|&job| problem.before(job).len() == 0) {
            self.admit(problem, job, 0, times);
        }
        let (mut now, mut free, mut moments) = (0, problem.workers, 0);
        loop {
            while let Some(&Reverse((_, job))) = self.running.peek().filter(|next| next.0.0 == now)
            {
                self.running.pop();
                free += usize::from(problem.costs[job as usize] > 0);
                if let Some((room, held)) = problem.pool(job as usize).map(|p| &mut self.pools[p]) {
                    *room += 1;
                    self.ready.extend(held.pop());
                }
                for later in problem.after(job as usize) {
                    self.waiting[later] -= 1;
                    if self.waiting[later] == 0 {
                        self.admit(problem, later, now, times);
                    }
                }
            }
            while free > 0
                && let Some(entry @ Reverse((_, job))) = self.ready.pop()
            {
                if let Some((room, held)) = problem.pool(job as usize).map(|p| &mut self.pools[p]) {
                    if *room == 0 {
                        held.push(entry);
                        continue;
                    }
                    *room -= 1;
                }
                (times[job as usize], free) = (now, free - 1);
                self.running.push(Reverse((now + problem.costs[job as usize], job)));
            }
            let Some(next) = self.running.peek() else { return true };
            now = next.0.0;
            moments += 1;
            if moments % MOMENTS_BETWEEN_CHECKS == 0 && !go_on(0) {
                return false;
            }
        }
    }

    fn admit(&mut self, problem: &Problem, job: usize, now: Time, times: &mut [Time]) {
        if problem.costs[job] > 0 {
            self.ready.push(Reverse((times[job], job as u32)));
        } else {
            times[job] = now;
            self.running.push(Reverse((now, job as u32)));
        }
    }
}
