//! A sequence of placed jobs, which grows and shrinks at its end.

use super::candidates::Candidates;
use crate::solve::availability::{Availability, Share};
use crate::solve::problem::{Energy, NONE, Problem, Time, WORKERS};

/// The interval rule looks no further ahead than this many latest starts and ends.
const LOOKAHEAD: usize = 512;

/// How to take a job back.
#[derive(Clone, Copy)]
pub(super) struct Placed {
    pub(super) job: usize,
    passed_from: usize,
}

/// A job's latest start or latest end, counted from the target, in a ring of unplaced jobs.
#[derive(Clone, Copy)]
struct Event {
    time: Time,
    job: u32,
    /// The workers that it takes, or, below 0, those that it frees.
    change: Time,
    previous: u32,
    next: u32,
}

pub(super) struct Partial<'p> {
    problem: &'p Problem,
    pub(super) starts: Vec<Time>,
    /// For each resource, the energy that all jobs need and that placed ones have left unused.
    committed: Vec<Energy>,
    /// For a job whose dependencies are all placed, when the last one ends.
    ready: Vec<Time>,
    waiting: Vec<u32>,
    /// A job takes the units of each resource that are free soonest. In order of start, that
    /// places every job no later than any given schedule does.
    resources: Vec<Availability>,
    /// Where the placed jobs took their units from.
    taken: Vec<Share>,
    /// Placed jobs, each followed by the nodes of cost 0 that it let through.
    passed: Vec<u32>,
    candidates: Candidates,
    /// In order of time. The last is the ring's anchor, and a start's position is its job's rank.
    events: Vec<Event>,
    positions: Vec<[u32; 2]>,
}

impl<'p> Partial<'p> {
    pub(super) fn new(problem: &'p Problem) -> Self {
        let count = problem.len();
        let timed = (0..count).filter(|&job| problem.costs[job] > 0);
        let mut keys: Vec<(Time, bool, u32)> = timed
            .flat_map(|job| {
                let end = -problem.tails[job];
                [(end - problem.costs[job], true, job as u32), (end, false, job as u32)]
            })
            .collect();
        keys.sort_unstable();
        keys.push((0, false, NONE));
        let ring = keys.len() as u32;
        let mut positions = vec![[NONE; 2]; count];
        let link = |(at, (time, is_start, job)): (u32, (Time, bool, u32))| {
            let mut change = 0;
            if job != NONE {
                positions[job as usize][usize::from(!is_start)] = at;
                change = problem.width(job as usize) as Time * if is_start { 1 } else { -1 };
            }
            Event { time, job, change, previous: (at + ring - 1) % ring, next: (at + 1) % ring }
        };
        let events: Vec<Event> = (0..).zip(keys).map(link).collect();
        let mut partial = Self {
            problem,
            starts: vec![0; count],
            committed: problem.energies(),
            ready: vec![0; count],
            waiting: (0..count).map(|job| problem.before(job).len() as u32).collect(),
            resources: problem.capacities.iter().copied().map(Availability::new).collect(),
            taken: Vec::with_capacity(count),
            passed: Vec::with_capacity(count),
            candidates: Candidates::new(events.len()),
            events,
            positions,
        };
        (0..count).filter(|&job| problem.before(job).len() == 0).for_each(|job| partial.admit(job));
        partial.pass_on(0);
        partial
    }

    /// When the first worker is free: the paper's `tmin`.
    pub(super) fn first_free(&self) -> Time {
        self.resources[WORKERS].when_free(1)
    }

    /// Where a candidate would start if it were placed next.
    pub(super) fn start_of(&self, job: usize) -> Time {
        let needs = self.problem.demand(job).iter();
        let free = needs.map(|need| self.resources[need.resource.index()].when_free(need.amount));
        free.fold(self.ready[job], Time::max)
    }

    /// Whether a candidate, by starting at `start`, would leave so much of some resource unused
    /// that the rest cannot hold all jobs by `target`.
    pub(super) fn exceeds_idle_budget(&self, job: usize, start: Time, target: Time) -> bool {
        self.problem.demand(job).iter().any(|need| {
            let resource = need.resource.index();
            let offered = Energy::from(self.problem.capacities[resource]) * Energy::from(target);
            self.committed[resource] + self.resources[resource].idle_until(start, need.amount)
                > offered
        })
    }

    /// The unplaced job of least latest start; `None` when all are placed.
    pub(super) fn most_pressed(&self) -> Option<usize> {
        let first = self.events[self.events[self.events.len() - 1].next as usize];
        (first.job != NONE).then_some(first.job as usize)
    }

    /// ICP's choice: the least latest start, after any job that fits in the idle time before it.
    pub(super) fn choose_urgent(&self) -> Option<usize> {
        let urgent = self.candidates.most_urgent()?;
        let start = self.start_of(self.events[urgent].job as usize);
        let filler = self.candidates.fitting(self.first_free(), start);
        let filler = filler.map(|rank| self.events[rank].job as usize);
        let fits = |&job: &usize| self.start_of(job) + self.problem.costs[job] <= start;
        filler.filter(fits).or(Some(self.events[urgent].job as usize))
    }

    /// FIFO's choice: the least earliest start.
    pub(super) fn choose_earliest(&self) -> Option<usize> {
        self.candidates.earliest().map(|rank| self.events[rank].job as usize)
    }

    pub(super) fn ban(&mut self, job: usize) {
        self.candidates.remove(self.positions[job][0] as usize);
    }

    pub(super) fn allow(&mut self, job: usize) {
        let rank = self.positions[job][0] as usize;
        self.candidates.insert(rank, self.ready[job], self.problem.costs[job]);
    }

    pub(super) fn place(&mut self, job: usize) -> Placed {
        let start = self.start_of(job);
        let end = start + self.problem.costs[job];
        self.starts[job] = start;
        let placed = Placed { job, passed_from: self.passed.len() };
        for need in self.problem.demand(job) {
            let resource = &mut self.resources[need.resource.index()];
            self.committed[need.resource.index()] += resource.idle_until(start, need.amount);
            resource.hold(job, need.amount, end, &mut self.taken);
        }
        self.ban(job);
        for at in self.positions[job] {
            let Event { previous, next, .. } = self.events[at as usize];
            self.events[previous as usize].next = next;
            self.events[next as usize].previous = previous;
        }
        self.passed.push(job as u32);
        self.pass_on(placed.passed_from);
        placed
    }

    /// Takes back the job that was placed last, and leaves it banned.
    pub(super) fn take_back(&mut self, placed: Placed) {
        let (problem, job) = (self.problem, placed.job);
        for at in placed.passed_from..self.passed.len() {
            for later in problem.after(self.passed[at] as usize) {
                if self.waiting[later] == 0 && problem.costs[later] > 0 {
                    self.ban(later);
                }
                self.waiting[later] += 1;
            }
        }
        self.passed.truncate(placed.passed_from);
        for at in self.positions[job].into_iter().rev() {
            let Event { previous, next, .. } = self.events[at as usize];
            self.events[previous as usize].next = at;
            self.events[next as usize].previous = at;
        }
        let end = self.starts[job] + problem.costs[job];
        for need in problem.demand(job).iter().rev() {
            let resource = &mut self.resources[need.resource.index()];
            resource.undo(end, &mut self.taken);
            self.committed[need.resource.index()] -=
                resource.idle_until(self.starts[job], need.amount);
        }
    }

    fn pass_on(&mut self, mut at: usize) {
        while let Some(&node) = self.passed.get(at) {
            at += 1;
            for later in self.problem.after(node as usize) {
                self.waiting[later] -= 1;
                if self.waiting[later] == 0 {
                    self.admit(later);
                }
            }
        }
    }

    fn admit(&mut self, node: usize) {
        self.ready[node] = self.problem.ready_time(node, &self.starts);
        if self.problem.costs[node] > 0 {
            self.allow(node);
        } else {
            self.starts[node] = self.ready[node];
            self.passed.push(node as u32);
        }
    }

    /// Whether, by some moment, unplaced jobs at their latest starts need more time than the
    /// workers have; and how many events that took to tell.
    pub(super) fn is_overloaded(&self, target: Time) -> (bool, usize) {
        let mut at = self.events[self.events.len() - 1].next as usize;
        let (mut now, mut running, mut needed) = (0, 0, 0);
        let (mut free_workers, mut free_since) = (0, 0);
        let mut shares = self.resources[WORKERS].shares().peekable();
        for seen in 0..LOOKAHEAD {
            let event = self.events[at];
            if event.job == NONE {
                return (false, seen);
            }
            let time = target + event.time;
            needed += running * (time - now);
            now = time;
            while let Some(share) = shares.next_if(|share| share.free_at < now) {
                free_workers += share.amount as Time;
                free_since += share.amount as Time * share.free_at;
            }
            if needed > free_workers * now - free_since {
                return (true, seen);
            }
            running += event.change;
            at = event.next as usize;
        }
        (false, LOOKAHEAD)
    }
}
