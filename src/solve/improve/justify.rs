//! Justification (Valls, Ballestín and Quintanilla), inside an iterated local search.
//!
//! To *justify* a schedule is to push every job as late as it can go, the last one first, and then
//! as early as it can go. That never lengthens it, and often closes gaps. Each *try* here disturbs
//! the current order, makes a schedule of it, justifies that, and keeps it if it is no worse.

use fastrand::Rng;

use super::greedy::Greedy;
use super::order::{self, Mixed};
use super::placer::Placer;
use crate::solve::effort::{self, Effort};
use crate::solve::meter::Meter;
use crate::solve::problem::{Problem, Time};
use crate::solve::record::{Best, Finding};
use crate::solve::{Sides, Strategy};

/// One try in this many starts from the longest paths, in case the current order is a dead end.
const FRESH_ODDS: u8 = 24;
/// After this many tries without a gain, one result is kept however long it is, to leave the valley.
const TRIES_BEFORE_ESCAPE: u32 = 256;
/// No one size of shake suits every graph, so each shake draws its own. It moves a job by up to
/// the makespan, halved up to this many times.
const MAX_REACH_HALVINGS: u32 = 6;
/// Half of the shakes move up to all jobs, halved up to this many times.
const MAX_COUNT_HALVINGS: u32 = 5;
/// The others move at most this many.
const FEW_JOBS: u64 = 3;

#[derive(Clone, Copy, Default)]
enum Order {
    /// That of the current schedule.
    #[default]
    Current,
    LongestPath,
    Mixed(Mixed),
}

/// How a try makes its first schedule, before it justifies that.
#[derive(Clone, Copy, Default)]
struct Recipe {
    order: Order,
    is_shaken: bool,
    /// Whether the [`Greedy`] pass makes it, or else the [`Placer`].
    is_greedy: bool,
    /// Whether it is built from the start, or else from the end.
    is_forward: bool,
}

pub(in crate::solve) struct Justifier<'p> {
    sides: Sides<'p>,
    placer: Placer,
    greedy_forward: Greedy<'p>,
    greedy_backward: Greedy<'p>,
    rng: Rng,
    openings: Vec<Recipe>,
    tries: usize,
    /// The schedule that tries start from, and its length.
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
            greedy_forward: Greedy::new(sides.forward),
            greedy_backward: Greedy::new(sides.backward),
            rng: Rng::with_seed(seed),
            openings: openings(sides.forward),
            tries: 0,
            current: Vec::new(),
            makespan: Time::MAX,
            trial: Vec::new(),
            shortest: Time::MAX,
            tries_since_gain: 0,
        }
    }

    fn next_recipe(&mut self) -> Recipe {
        if let Some(&opening) = self.openings.get(self.tries) {
            return opening;
        }
        let is_fresh = self.rng.u8(..FRESH_ODDS) == 0;
        // A schedule that has just got shorter may do so again without a shake.
        if !is_fresh && self.tries_since_gain == 0 {
            return Recipe::default();
        }
        let order = if is_fresh { Order::LongestPath } else { Order::Current };
        Recipe { order, is_shaken: true, is_greedy: self.rng.bool(), is_forward: self.rng.bool() }
    }

    /// Makes one try, into `trial`. False if the meter ran out.
    fn try_once(&mut self, meter: &mut Meter) -> bool {
        let Sides { forward, backward } = self.sides;
        let recipe = self.next_recipe();
        // Passes alternate in direction, and the last one must run forwards.
        let sides: &[&Problem] = match recipe {
            // On a huge graph this order leaves next to nothing for two more passes to gain.
            Recipe { order: Order::Mixed(_), .. } if !forward.is_quick() => &[forward],
            Recipe { is_forward: true, .. } => &[forward, backward, forward],
            Recipe { is_forward: false, .. } => &[backward, forward],
        };
        if !meter.take(sides.len() * forward.len(), sides.len() * effort::pass(forward)) {
            return false;
        }
        self.tries += 1;
        self.trial.clone_from(&self.current);
        if !recipe.is_forward {
            forward.mirror(&mut self.trial);
        }
        if !self.first_pass(sides[0], recipe, meter) {
            return false;
        }
        sides.windows(2).all(|pair| {
            pair[0].mirror(&mut self.trial);
            self.placer.pass(pair[1], &mut self.trial, |effort| meter.carry_on(effort))
        })
    }

    fn first_pass(&mut self, side: &Problem, recipe: Recipe, meter: &mut Meter) -> bool {
        match recipe.order {
            Order::Current => {}
            Order::LongestPath => order::by_path(side, &mut self.trial),
            Order::Mixed(mixed) => mixed.write(side, &mut self.trial),
        }
        if recipe.is_shaken {
            self.shake(side);
        }
        if !recipe.is_greedy {
            return self.placer.pass(side, &mut self.trial, |effort| meter.carry_on(effort));
        }
        let greedy =
            if recipe.is_forward { &mut self.greedy_forward } else { &mut self.greedy_backward };
        meter.charge(effort::greedy_extra(side));
        greedy.pass(&mut self.trial, || meter.carry_on(0))
    }

    /// Moves some jobs of the trial earlier or later in the order.
    fn shake(&mut self, problem: &Problem) {
        let count = problem.len() as u64;
        // The order is kept in half units, so that a job can land between two that are one apart.
        self.trial.iter_mut().for_each(|time| *time *= 2);
        let reach = (self.makespan >> self.rng.u32(..=MAX_REACH_HALVINGS)).max(2);
        let many = count.div_ceil(1 << self.rng.u32(..=MAX_COUNT_HALVINGS));
        let most = if self.rng.bool() { many } else { FEW_JOBS };
        for _ in 0..self.rng.u64(1..=most) {
            let job = self.rng.u64(..count) as usize;
            self.trial[job] += self.rng.i64(-reach..=reach);
        }
        if self.rng.bool() {
            order::pull_dependencies_along(problem, &mut self.trial);
        }
    }

    /// Whether to go on from the trial. At one length, fewer jobs that end last is a step
    /// towards the next length.
    fn is_promising(&mut self, makespan: Time) -> bool {
        if makespan != self.makespan {
            return makespan < self.makespan;
        }
        let costs = &self.sides.forward.costs;
        let ending_last = |starts: &[Time]| {
            starts.iter().zip(costs).filter(|&(start, cost)| start + cost == makespan).count()
        };
        // As in simulated annealing, more are let through now and then: each further quarter
        // with half the chance. The trailing zeros of a random word have just that distribution.
        let extra_quarters = self.rng.u32(..).trailing_zeros() as usize;
        4 * ending_last(&self.trial) <= (4 + extra_quarters) * ending_last(&self.current)
    }
}

/// The first tries. A huge graph gets only one or a few, so these are the best simple heuristics.
fn openings(problem: &Problem) -> Vec<Recipe> {
    let plain = Recipe::default();
    let mixed = Mixed::of(problem).map(Order::Mixed);
    let mut all = Vec::from_iter(mixed.map(|order| Recipe {
        order,
        is_greedy: true,
        is_forward: true,
        ..plain
    }));
    all.push(plain);
    for (is_greedy, is_forward) in [(true, false), (true, true), (false, false), (false, true)] {
        all.push(Recipe { order: Order::LongestPath, is_greedy, is_forward, ..plain });
    }
    all
}

impl Strategy for Justifier<'_> {
    fn name(&self) -> &'static str {
        "justification"
    }

    fn weight(&self) -> Effort {
        // It keeps pace with the tree searches or the genetic search, where those get long turns.
        if self.sides.forward.is_small() || self.sides.forward.is_weighted() { 4 } else { 1 }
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
            let escapes = (self.tries_since_gain + 1).is_multiple_of(TRIES_BEFORE_ESCAPE);
            if self.is_promising(makespan) || escapes {
                self.makespan = makespan;
                std::mem::swap(&mut self.current, &mut self.trial);
            }
        }
        found
    }
}
