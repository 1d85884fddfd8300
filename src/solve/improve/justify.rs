//! Justification: pack the schedule against its end, then against its start, shake, repeat.

use fastrand::Rng;

use super::greedy::Greedy;
use super::placer::Placer;
use crate::solve::meter::{Effort, Meter};
use crate::solve::problem::{Problem, Time};
use crate::solve::record::{Best, Finding};
use crate::solve::{Sides, Strategy};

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

    /// Whether to go on from the trial. At one length, fewer jobs that end last is a step
    /// towards the next; more are let through now and then.
    fn is_promising(&mut self, makespan: Time) -> bool {
        if makespan != self.makespan {
            return makespan < self.makespan;
        }
        let costs = &self.sides.forward.costs;
        let last = |starts: &[Time]| {
            starts.iter().zip(costs).filter(|&(start, cost)| start + cost == makespan).count()
        };
        let leeway = self.rng.u32(..).trailing_zeros() as usize;
        4 * last(&self.trial) <= (4 + leeway) * last(&self.current)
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
            let go_on = |effort| meter.carry_on(effort);
            let is_whole = if pass == 0 && is_greedy {
                self.greedy.pass(side, &mut self.trial, go_on)
            } else {
                self.placer.pass(side, &mut self.trial, go_on)
            };
            if !is_whole {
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

    fn weight(&self) -> Effort {
        if self.sides.forward.is_small() { 4 } else { 1 }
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
            if self.is_promising(makespan) || self.tries_since_gain % 256 == 255 {
                self.makespan = makespan;
                std::mem::swap(&mut self.current, &mut self.trial);
            }
        }
        found
    }
}
