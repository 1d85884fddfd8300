//! Justification: pack the schedule against its end, then against its start, shake, repeat.

use fastrand::Rng;

use super::greedy::Greedy;
use super::profile::Profile;
use crate::solve::meter::Meter;
use crate::solve::problem::{Problem, Time};
use crate::solve::record::{Best, Finding};
use crate::solve::{Sides, Strategy};

/// A long pass looks at the meter after this many jobs.
const JOBS_BETWEEN_CHECKS: usize = 1024;

/// Places jobs one by one, each in the first gap that holds it.
pub(super) struct Placer {
    workers: Profile,
    pools: Vec<Profile>,
    order: Vec<(Time, u32)>,
}

impl Placer {
    pub(super) fn new(problem: &Problem) -> Self {
        let pools = problem.depths.iter().map(|&depth| Profile::new(depth)).collect();
        Self { workers: Profile::new(problem.workers), pools, order: Vec::new() }
    }

    /// Takes the jobs in order of `times` and overwrites those with their starts. If `times`
    /// was a schedule, no job starts later. False if the meter ran out midway.
    pub(super) fn pass(
        &mut self,
        problem: &Problem,
        times: &mut [Time],
        meter: &mut Meter,
    ) -> bool {
        self.order.clear();
        for job in 0..problem.len() {
            times[job] = problem.before(job).fold(times[job], |time, dep| time.max(times[dep]));
            self.order.push((times[job], job as u32));
        }
        self.order.sort_unstable();
        self.workers.clear();
        self.pools.iter_mut().for_each(Profile::clear);
        for chunk in self.order.chunks(JOBS_BETWEEN_CHECKS) {
            if meter.is_interrupted() {
                return false;
            }
            let mut touched = 0;
            for &(_, job) in chunk {
                let (job, cost) = (job as usize, problem.costs[job as usize]);
                let mut start = problem.ready_time(job, times);
                if cost > 0 {
                    start = self.workers.earliest(start, cost);
                    if let Some(pool) = problem.pool(job).map(|pool| &mut self.pools[pool]) {
                        while let Some(later) =
                            Some(pool.earliest(start, cost)).filter(|&t| t > start)
                        {
                            start = self.workers.earliest(later, cost);
                        }
                        pool.take(start, start + cost);
                        touched += std::mem::take(&mut pool.touched);
                    }
                    self.workers.take(start, start + cost);
                }
                times[job] = start;
            }
            meter.charge(touched + std::mem::take(&mut self.workers.touched));
        }
        true
    }

    pub(super) fn pass_effort(problem: &Problem) -> usize {
        (40 + 6 * problem.len().max(1).ilog2() as usize) * problem.len() + 2 * problem.edge_count()
    }
}

pub(in crate::solve) struct Justifier<'p> {
    sides: Sides<'p>,
    placer: Placer,
    greedy: Greedy,
    tries: u64,
    rng: Rng,
    current: Vec<Time>,
    makespan: Time,
    trial: Vec<Time>,
    /// The shortest makespan it has seen, its own or another's.
    shortest: Time,
    tries_since_gain: u32,
}

impl<'p> Justifier<'p> {
    pub(in crate::solve) fn new(sides: Sides<'p>, seed: u64) -> Self {
        Self {
            sides,
            placer: Placer::new(sides.forward),
            greedy: Greedy::new(sides.forward),
            tries: 0,
            rng: Rng::with_seed(seed),
            current: Vec::new(),
            makespan: Time::MAX,
            trial: Vec::new(),
            shortest: Time::MAX,
            tries_since_gain: 0,
        }
    }

    /// Moves some jobs of the trial earlier or later in the order.
    fn shake(&mut self, problem: &Problem) {
        let count = problem.len() as u64;
        let reach = (self.makespan >> self.rng.u32(0..7)).max(2);
        let moved = 1 + self.rng.u64(..count.div_ceil(1 << self.rng.clone().u32(0..6)));
        let moved = if self.rng.bool() { moved } else { self.rng.u64(1..=3) };
        self.trial.iter_mut().for_each(|time| *time *= 2);
        for _ in 0..moved {
            let job = self.rng.u64(..count) as usize;
            self.trial[job] += self.rng.i64(-reach..=reach);
        }
        if self.rng.bool() {
            // A job that moved up takes its dependencies along, rather than being held by them.
            for job in (0..problem.len()).rev() {
                let first = problem.after(job).map(|later| self.trial[later]).min();
                self.trial[job] = self.trial[job].min(first.unwrap_or(Time::MAX));
            }
        }
    }

    /// One shake and the passes that follow it, into `trial`.
    fn try_once(&mut self, meter: &mut Meter) -> bool {
        let Sides { forward, backward } = self.sides;
        // The first tries, and a few later ones, start afresh from the longest paths.
        let is_fresh = (1..=4).contains(&self.tries) || self.rng.u8(..24) == 0;
        let is_shaken = if is_fresh { self.tries > 4 } else { self.tries_since_gain > 0 };
        let (is_greedy, is_forward) = match self.tries {
            1..=4 => (self.tries <= 2, self.tries.is_multiple_of(2)),
            _ if is_fresh || is_shaken => (self.rng.bool(), self.rng.bool()),
            _ => (false, false),
        };
        let passes = if is_forward { 3 } else { 2 };
        if !meter.take(passes * forward.len(), passes * Placer::pass_effort(forward)) {
            return false;
        }
        self.tries += 1;
        self.trial.clone_from(&self.current);
        for pass in 0..passes {
            let (side, other) =
                if (passes - pass) % 2 == 1 { (forward, backward) } else { (backward, forward) };
            if pass > 0 || passes == 2 {
                other.mirror(&mut self.trial);
            }
            if pass == 0 && is_fresh {
                for (job, time) in self.trial.iter_mut().enumerate() {
                    *time = -side.tails[job] - side.costs[job];
                }
            }
            if pass == 0 && is_shaken {
                self.shake(side);
            }
            if pass == 0 && is_greedy {
                self.greedy.pass(side, &mut self.trial);
            } else if !self.placer.pass(side, &mut self.trial, meter) {
                return false;
            }
        }
        true
    }
}

impl Strategy for Justifier<'_> {
    fn name(&self) -> &'static str {
        "justification"
    }

    fn run(&mut self, best: &Best, meter: &mut Meter) -> Finding {
        if best.upper < self.shortest {
            self.current.clone_from(&best.starts);
            (self.makespan, self.shortest, self.tries_since_gain) = (best.upper, best.upper, 0);
        }
        let mut found = Finding::default();
        while self.shortest > best.lower && self.try_once(meter) {
            let makespan = self.sides.forward.makespan(&self.trial);
            self.tries_since_gain += 1;
            if makespan < self.shortest {
                (self.shortest, self.tries_since_gain) = (makespan, 0);
                found.starts.get_or_insert_default().clone_from(&self.trial);
            }
            if makespan <= self.makespan || self.tries_since_gain % 256 == 255 {
                self.makespan = makespan;
                std::mem::swap(&mut self.current, &mut self.trial);
            }
        }
        found
    }
}
