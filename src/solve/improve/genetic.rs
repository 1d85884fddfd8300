//! A genetic algorithm on justified schedules, after Debels and Vanhoucke.
//!
//! Where jobs differ in what they need, a good schedule is made of stretches in which they happen
//! to fit well together. Shaking one schedule mostly destroys those; crossing two can keep a good
//! stretch of each.

use fastrand::Rng;

use super::order::{self, Mixed};
use super::placer::Placer;
use crate::solve::effort::{self, Effort};
use crate::solve::meter::Meter;
use crate::solve::problem::{Problem, Time};
use crate::solve::record::{Best, Finding};
use crate::solve::{Sides, Strategy};

/// A small population settles soon. When it has, one of twice the size takes its place.
const FIRST_POPULATION: usize = 40;
/// It has settled after this many children for each member without a gain.
const STALE_GENERATIONS: usize = 200;
/// Two schedules resemble each other if starts differ by under this fraction of the makespan, on
/// average. With a tighter test, one family soon fills the population.
const RESEMBLANCE: Time = 20;
/// A child has up to this many jobs moved in its order, each by up to this fraction of the makespan.
const MAX_MUTATIONS: usize = 6;
const MUTATION_REACH: Time = 4;
/// A founder's order is blurred by the makespan, halved up to this many times.
const MAX_NOISE_HALVINGS: u32 = 3;

struct Member {
    starts: Vec<Time>,
    makespan: Time,
}

pub(in crate::solve) struct Breeder<'p> {
    sides: Sides<'p>,
    placer: Placer,
    mixed: Option<Mixed>,
    rng: Rng,
    members: Vec<Member>,
    /// How many members there should be. Until there are, children are *founders* without parents.
    size: usize,
    child: Vec<Time>,
    mate: Vec<Time>,
    /// The shortest makespan of this population.
    shortest: Time,
    children_since_gain: usize,
}

impl<'p> Breeder<'p> {
    pub(in crate::solve) fn new(sides: Sides<'p>, seed: u64) -> Self {
        Self {
            sides,
            placer: Placer::new(sides.forward),
            mixed: Mixed::of(sides.forward),
            rng: Rng::with_seed(seed),
            members: Vec::new(),
            size: FIRST_POPULATION,
            child: Vec::new(),
            mate: Vec::new(),
            shortest: Time::MAX,
            children_since_gain: 0,
        }
    }

    /// Orders the child by a simple rule, with noise.
    fn draw_founder(&mut self, side: &Problem, makespan: Time) {
        match self.mixed.filter(|_| self.rng.bool()) {
            Some(mixed) => mixed.write(side, &mut self.child),
            None => order::by_path(side, &mut self.child),
        }
        let noise = makespan >> self.rng.u32(..=MAX_NOISE_HALVINGS);
        self.child.iter_mut().for_each(|key| *key += self.rng.i64(0..=noise));
    }

    /// The better of two random members.
    fn pick_parent(&mut self) -> usize {
        let pair = [(); 2].map(|()| self.rng.usize(..self.members.len()));
        pair[usize::from(self.members[pair[1]].makespan < self.members[pair[0]].makespan)]
    }

    /// Orders the child as one parent within a stretch of time, and as the other outside it.
    fn cross(&mut self, is_forward: bool) {
        let parents = [self.pick_parent(), self.rng.usize(..self.members.len())];
        let makespan = self.members[parents[0]].makespan;
        for (order, parent) in [&mut self.child, &mut self.mate].into_iter().zip(parents) {
            order.clone_from(&self.members[parent].starts);
            if !is_forward {
                self.sides.forward.mirror(order);
            }
        }
        // The stretch is a quarter to three quarters of the schedule, and may overhang either end.
        let length = self.rng.i64(makespan / 4..=makespan * 3 / 4);
        let from = self.rng.i64(-length / 2..=makespan - length / 2);
        // Twice the makespan keeps the jobs before the stretch, and those after it, clear of it.
        for (own, &other) in self.child.iter_mut().zip(&self.mate) {
            if *own < from {
                *own = other - 2 * makespan;
            } else if *own >= from + length {
                *own = other + 2 * makespan;
            }
        }
        let reach = makespan / MUTATION_REACH + 1;
        for _ in 0..self.rng.usize(..=MAX_MUTATIONS) {
            let job = self.rng.usize(..self.child.len());
            self.child[job] += self.rng.i64(-reach..=reach);
        }
    }

    /// Makes one justified schedule, into `child`. False if the meter ran out.
    fn breed(&mut self, upper: Time, meter: &mut Meter) -> bool {
        let Sides { forward, backward } = self.sides;
        if !meter.take(2 * forward.len(), 2 * effort::pass(forward)) {
            return false;
        }
        let is_forward = self.rng.bool();
        let [first, second] = if is_forward { [forward, backward] } else { [backward, forward] };
        if self.members.len() < self.size {
            self.draw_founder(first, upper);
        } else {
            self.cross(is_forward);
        }
        if !self.placer.pass(first, &mut self.child, |effort| meter.carry_on(effort)) {
            return false;
        }
        first.mirror(&mut self.child);
        let is_whole = self.placer.pass(second, &mut self.child, |effort| meter.carry_on(effort));
        if is_forward {
            backward.mirror(&mut self.child);
        }
        is_whole
    }

    /// Lets the child replace a member that is no shorter: one that resembles it if there is one,
    /// so that no family takes over, and otherwise the longest.
    fn admit(&mut self, makespan: Time, meter: &mut Meter) {
        if self.members.len() < self.size {
            self.members.push(Member { starts: self.child.clone(), makespan });
            return;
        }
        let positions = 0..self.members.len();
        let Some(longest) = positions.clone().max_by_key(|&at| self.members[at].makespan) else {
            return;
        };
        if makespan > self.members[longest].makespan {
            return;
        }
        meter.charge(self.members.len() * self.child.len());
        let distance = |at: usize| -> Time {
            self.members[at].starts.iter().zip(&self.child).map(|(a, b)| (a - b).abs()).sum()
        };
        let near = makespan * self.child.len() as Time / RESEMBLANCE;
        let nearest = positions.map(|at| (distance(at), at)).min().filter(|found| found.0 <= near);
        let rival = &mut self.members[nearest.map_or(longest, |(_, at)| at)];
        if makespan <= rival.makespan {
            rival.makespan = makespan;
            std::mem::swap(&mut rival.starts, &mut self.child);
        }
    }
}

impl Strategy for Breeder<'_> {
    fn name(&self) -> &'static str {
        "genetic search"
    }

    fn weight(&self) -> Effort {
        // It takes over the turns that the tree searches get on a small problem.
        if self.sides.forward.is_small() { 4 } else { 16 }
    }

    fn run(&mut self, best: &Best, meter: &mut Meter) -> Finding {
        let (mut found, mut upper) = (Finding::default(), best.upper);
        while upper > best.lower && self.breed(upper, meter) {
            let makespan = self.sides.forward.makespan(&self.child);
            if makespan < upper {
                upper = makespan;
                found.starts = Some(self.child.clone());
            }
            self.children_since_gain += 1;
            if makespan < self.shortest {
                (self.shortest, self.children_since_gain) = (makespan, 0);
            }
            self.admit(makespan, meter);
            if self.children_since_gain > STALE_GENERATIONS * self.size {
                self.members.clear();
                (self.size, self.shortest) = (2 * self.size, Time::MAX);
            }
        }
        found
    }
}
