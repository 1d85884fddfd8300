//! Simulated annealing on overload, for a few dozen jobs that compete for memory.
//!
//! The other searches change an order, and a change early in it upsets every fit after it. Here
//! the makespan is fixed a little below the best, and jobs may lie anywhere in it, even where there
//! is no room. Moving one or two leaves the rest alone, and is judged by how much it overloads.
//!
//! Time is coarse, and of the dependencies only heads and tails are kept. So a layout is no
//! schedule. It suggests an order, which the [`Placer`] turns into one.

mod layout;

use fastrand::Rng;
use layout::{CAPACITY, Layout};

use super::order;
use super::placer::Placer;
use crate::solve::effort::{self, Effort};
use crate::solve::meter::Meter;
use crate::solve::problem::Time;
use crate::solve::record::{Best, Finding};
use crate::solve::{Sides, Strategy};

/// The temperature is the overload that a move may typically add. When it is hottest, even the
/// largest jobs move; when it is coldest, next to nothing does.
const HOTTEST: f64 = 0.6 * CAPACITY as f64;
const COLDEST: f64 = 0.01 * CAPACITY as f64;
/// A hot start finds another shape, and a cool one refines the best. So each *run* halves its first
/// temperature up to this many times.
const MAX_HALVINGS: u32 = 3;
/// These two make a run take milliseconds. Many short runs beat a few long ones.
const COOLING: f64 = 0.95;
const MOVES_FOR_A_JOB: usize = 8;
/// A run aims up to this part below the best makespan.
const MAX_CUT: f64 = 0.015;

pub(in crate::solve) struct Annealer<'p> {
    sides: Sides<'p>,
    placer: Placer,
    rng: Rng,
    layout: Layout,
    temperature: f64,
    trial: Vec<Time>,
}

impl<'p> Annealer<'p> {
    /// With more jobs than this, most are too short for the grid, and the beam search does better.
    pub(in crate::solve) const MAX_JOBS: usize = 64;

    pub(in crate::solve) fn new(sides: Sides<'p>, seed: u64) -> Self {
        let (placer, layout) = (Placer::new(sides.forward), Layout::new(sides.forward));
        let rng = Rng::with_seed(seed);
        Self { sides, placer, rng, layout, temperature: 0.0, trial: Vec::new() }
    }

    fn begin_run(&mut self, starts: &[Time], (lower, upper): (Time, Time)) {
        let cut = (upper as f64 * MAX_CUT * self.rng.f64()) as Time;
        self.layout.reset(self.sides.forward, starts, lower.max(upper - cut));
        self.temperature = HOTTEST / f64::from(1u32 << self.rng.u32(..=MAX_HALVINGS));
    }

    fn cool(&mut self, moves: usize) {
        for _ in 0..moves {
            // About exponential, without a logarithm, which could differ between machines.
            let luck = f64::from(self.rng.u32(..).trailing_zeros()) + self.rng.f64();
            self.layout.try_move(&mut self.rng, (self.temperature * luck) as i32);
        }
        self.temperature *= COOLING;
    }

    /// Makes a schedule in the layout's order, into `trial`. False if the whole run must end.
    fn place(&mut self, meter: &mut Meter) -> bool {
        let problem = self.sides.forward;
        // Jobs that are too short for the layout go last, and so fill its gaps.
        self.trial.clear();
        self.trial.resize(problem.len(), Time::MAX);
        self.layout.starts().for_each(|(job, start)| self.trial[job] = start);
        order::pull_dependencies_along(problem, &mut self.trial);
        self.placer.pass(problem, &mut self.trial, |effort| meter.carry_on(effort))
            && self.placer.justify(self.sides, &mut self.trial, meter)
    }
}

impl Strategy for Annealer<'_> {
    fn name(&self) -> &'static str {
        "annealing"
    }

    fn weight(&self) -> Effort {
        /// With no more jobs than this, a tree search soon ends the run, and needs the turns.
        const FEW_JOBS: usize = 16;
        if self.sides.forward.len() <= FEW_JOBS { 1 } else { 12 }
    }

    fn run(&mut self, best: &Best, meter: &mut Meter) -> Finding {
        let problem = self.sides.forward;
        let (mut found, mut upper) = (Finding::default(), best.upper);
        let moves = MOVES_FOR_A_JOB * problem.len();
        let moving = effort::LAYOUT_MOVE * problem.capacities.len() * moves;
        while upper > best.lower && meter.take(moves, moving + 3 * effort::pass(problem)) {
            if self.temperature < COLDEST {
                self.begin_run(found.starts.as_ref().unwrap_or(&best.starts), (best.lower, upper));
            }
            self.cool(moves);
            if self.place(meter) && problem.makespan(&self.trial) < upper {
                (upper, found.starts) = (problem.makespan(&self.trial), Some(self.trial.clone()));
            }
        }
        found
    }
}
