//! The `auto` algorithm on one stage: the cheap steps first, then every search that suits it.

use std::cell::LazyCell;
use std::cmp::Reverse;

use super::bound::shaving::{self, Shaver};
use super::bound::{self, Cumulative, Margins, energetic, forced_idle, funnel, margins, redundant};
use super::effort::{self, Effort, MILLISECOND};
use super::improve::{Annealer, Balancer, Beam, Breeder, Justifier, tidy};
use super::packing::Packer;
use super::problem::{Problem, Time, WORKERS};
use super::record::{Finding, Record};
use super::switches::{Switches, Technique};
use super::timeline::{self, Aim, Relaxations, RelaxedSearch, TargetSearch};
use super::{Sides, Solver, Strategy, portfolio};

/// Together the bounds take at most about a fifth of the default cap. Most need far less.
const FUNNEL_EFFORT: Effort = 60 * MILLISECOND;
const RESOURCE_EFFORT: Effort = 20 * MILLISECOND;
const ENERGETIC_EFFORT: Effort = 30 * MILLISECOND;
/// Under a small cap, such a step may take one of this many shares of what is left.
const BOUND_SHARES: usize = 4;
/// With more jobs, a run ends before a population has improved on its founders.
const MAX_BRED_JOBS: usize = 400;
/// Sets of local searches under a cap, when no tree search shares the threads with them.
const CAPPED_SETS: usize = 4;
/// Each set holds its own copies of the schedule.
const MAX_SETS: usize = 32;

/// A problem with its heads and tails raised, and what the bounds learned for the searches.
pub(super) struct Prepared {
    forward: Problem,
    backward: Problem,
    /// The tightest constraints, for each direction.
    watched_forward: Vec<Cumulative>,
    watched_backward: Vec<Cumulative>,
    relaxations: Relaxations,
    /// The constraint on which packing is most likely to raise the bound.
    to_pack: Option<(Cumulative, Margins)>,
}

impl Prepared {
    /// Justifies the record's schedule once, and raises its bound.
    pub(super) fn new(switches: Switches, forward: Problem, record: &mut Record) -> Self {
        let backward = forward.reversed();
        let (watched_forward, watched_backward) = Default::default();
        let relaxations = Relaxations::new(&forward);
        let mut this = Self {
            forward,
            backward,
            relaxations,
            watched_forward,
            watched_backward,
            to_pack: None,
        };
        if switches.uses(Technique::Justify) {
            let mut once = Justifier::new(this.sides(), 0);
            // A step may overdraw its effort, so the least allowance is exactly one try.
            let mut meter = record.meter(1, 1);
            let found = once.run(&record.best, &mut meter);
            record.absorb(once.name(), &this.forward, found, &meter);
        }
        if switches.uses(Technique::Funnels) && record.is_open() {
            this.raise_heads_and_tails(record);
        }
        if record.is_open() {
            this.bound_by_energy(switches, record);
        }
        this
    }

    fn sides(&self) -> Sides<'_> {
        Sides { forward: &self.forward, backward: &self.backward }
    }

    fn raise_heads_and_tails(&mut self, record: &mut Record) {
        let mut starts = record.best.starts.clone();
        for side in [&mut self.forward, &mut self.backward] {
            let mut meter = record.meter(FUNNEL_EFFORT, BOUND_SHARES);
            funnel::raise_heads(side, &starts, &mut meter);
            side.mirror(&mut starts);
            record.absorb("funnels", side, Finding::bound(side.longest_path()), &meter);
        }
        self.forward.tails = self.backward.heads.iter().rev().copied().collect();
        self.backward.tails = self.forward.heads.iter().rev().copied().collect();
    }

    /// Applies the bounds that look at one cumulative constraint at a time.
    fn bound_by_energy(&mut self, switches: Switches, record: &mut Record) {
        let problem = &self.forward;
        let mut cumulatives = Cumulative::all(problem);
        if switches.uses(Technique::Redundant) && !problem.has_only_workers() {
            let mut meter = record.meter(RESOURCE_EFFORT, BOUND_SHARES);
            cumulatives.extend(redundant::derive(problem, &cumulatives, &mut meter));
            record.absorb("redundant constraints", problem, Finding::default(), &meter);
        }
        // The workers and the most loaded resource are the likely ones to force idle time on.
        let busiest = bound::busiest_resource(problem);
        let mut ranked: Vec<(Time, Cumulative)> = Vec::new();
        let mut best_count = 0;
        for (index, cumulative) in cumulatives.into_iter().enumerate() {
            let mut meter = record.meter(RESOURCE_EFFORT, 1);
            // The search for margins, and as much again for counting.
            let jobs = cumulative.users.len();
            if !record.is_open() || !meter.take(jobs, 2 * effort::MARGINS_JOB * jobs) {
                break;
            }
            let (between, margins) = margins::bound(problem, &cumulative);
            let mut lower = if switches.uses(Technique::Funnels) { between } else { 0 };
            let may_idle = (index == WORKERS || index == busiest) && lower < record.best.upper;
            if switches.uses(Technique::ForcedIdle) && may_idle {
                lower = lower.max(forced_idle::bound(problem, &cumulative, margins, &mut meter));
            }
            if switches.uses(Technique::Packing)
                && meter.carry_on(0)
                && let Some(packer) = Packer::new(problem, &cumulative, margins, switches)
            {
                let counted = packer.counting_bound();
                lower = lower.max(counted);
                if counted > best_count {
                    (best_count, self.to_pack) = (counted, Some((cumulative.clone(), margins)));
                }
            }
            record.absorb("margins", problem, Finding::bound(lower), &meter);
            ranked.push((between, cumulative));
        }
        ranked.sort_by_key(|&(bound, _)| Reverse(bound));
        let mut tightest: Vec<Cumulative> = ranked.into_iter().map(|entry| entry.1).collect();
        tightest.dedup();
        if switches.uses(Technique::Energetic) && record.is_open() {
            let mut meter = record.meter(ENERGETIC_EFFORT, BOUND_SHARES);
            let lower = energetic::raise(problem, &tightest, record.best.range(), &mut meter);
            record.absorb("interval bound", problem, Finding::bound(lower), &meter);
        }
        tightest.truncate(bound::MAX_WATCHED);
        self.watched_backward = tightest.iter().map(|own| own.reversed(problem)).collect();
        self.watched_forward = tightest;
    }

    /// Runs the searches until the record says stop.
    pub(super) fn search(&self, solver: &Solver, seed: u64, record: &mut Record) {
        if record.is_open() {
            // Counting the cores reads files, which a short run should not pay for.
            let threads = LazyCell::new(|| solver.thread_count());
            let strategies = self.strategies(solver, seed, record.best.upper, || *threads);
            portfolio::run(&self.forward, strategies, || *threads, record);
        }
    }

    pub(super) fn tidy(&self, record: &mut Record) {
        let mut starts = record.best.starts.clone();
        tidy(&self.forward, &mut starts);
        record.replace_schedule(&self.forward, starts);
    }

    fn strategies(
        &self,
        solver: &Solver,
        seed: u64,
        upper: Time,
        threads: impl Fn() -> usize,
    ) -> Vec<Box<dyn Strategy + '_>> {
        let (switches, problem) = (solver.switches, &self.forward);
        let mut seeds = fastrand::Rng::with_seed(seed);
        let packer = self.to_pack.as_ref();
        let packer =
            packer.and_then(|(own, margins)| Packer::new(problem, own, *margins, switches));
        let is_flat = packer.as_ref().is_some_and(Packer::is_exact);
        let fits_a_tree = !is_flat && timeline::suits(problem, upper);
        let has_tree = switches.uses(Technique::Timeline) && fits_a_tree;
        let trees = if has_tree { self.tree_searches(switches, &mut seeds) } else { Vec::new() };
        // Only a time limit lets the machine decide how many local searches there are.
        let sets = match solver.time_limit {
            _ if !problem.is_quick() => 1,
            Some(_) => (threads().saturating_sub(trees.len()) / 2).clamp(1, MAX_SETS),
            None if trees.is_empty() => CAPPED_SETS,
            None => 1,
        };
        // Balancing moves jobs between workers, which gains nothing where memory is what binds.
        let can_balance = problem.is_unit[WORKERS]
            && problem.workers() > 1
            && problem.is_unit[bound::busiest_resource(problem)];
        // Holes in one resource can be filled by size. In several at once, only trial finds a fit.
        let sized = sized_resources(problem);
        let fills_holes = sized <= 1 && problem.is_weighted() && fits_a_tree;
        let mut all: Vec<Box<dyn Strategy>> = Vec::new();
        for _ in 0..sets {
            // Independent jobs leave no gaps for it to close, and the others use the effort better.
            if switches.uses(Technique::Justify) && !is_flat {
                all.push(Box::new(Justifier::new(self.sides(), seeds.u64(..))));
            }
            if switches.uses(Technique::Genetic) && sized > 1 && problem.len() <= MAX_BRED_JOBS {
                all.push(Box::new(Breeder::new(self.sides(), seeds.u64(..))));
            }
            // These get most of the effort, which one search could not spread over two cores.
            for _ in 0..2 {
                if switches.uses(Technique::Beam) && fills_holes {
                    let watched = [&self.watched_forward[..], &self.watched_backward];
                    all.push(Box::new(Beam::new(self.sides(), watched, seeds.u64(..))));
                }
                let is_few = problem.len() <= Annealer::MAX_JOBS;
                if switches.uses(Technique::Anneal) && fills_holes && is_few {
                    all.push(Box::new(Annealer::new(self.sides(), seeds.u64(..))));
                }
            }
            if switches.uses(Technique::Balance) && can_balance {
                all.push(Box::new(Balancer::new(self.sides(), seeds.u64(..))));
            }
        }
        all.extend(packer.map(|packer| Box::new(packer) as Box<dyn Strategy>));
        all.extend(trees);
        // On weighted jobs it takes long, and proves no more than the other searches.
        if switches.uses(Technique::Shaving)
            && fits_a_tree
            && !problem.has_only_workers()
            && !problem.is_weighted()
            && problem.len() <= shaving::MAX_JOBS
        {
            all.push(Box::new(Shaver::new(problem, &self.watched_forward)));
        }
        // With workers alone, packing does this better.
        if switches.uses(Technique::Relaxation) && fits_a_tree && !problem.has_only_workers() {
            all.push(Box::new(RelaxedSearch::new(self.sides(), &self.relaxations, switches)));
        }
        all
    }

    fn tree_searches(
        &self,
        switches: Switches,
        seeds: &mut fastrand::Rng,
    ) -> Vec<Box<dyn Strategy + '_>> {
        let mut sides = vec![(&self.forward, &self.watched_forward, false)];
        if switches.uses(Technique::Reverse) {
            sides.push((&self.backward, &self.watched_backward, true));
        }
        let mut trees: Vec<Box<dyn Strategy>> = Vec::new();
        for aim in [Aim::Shorter, Aim::Bound] {
            for &(side, watched, is_reversed) in &sides {
                let seed = seeds.u64(..);
                trees.push(Box::new(TargetSearch::new(
                    side,
                    watched,
                    is_reversed,
                    aim,
                    switches,
                    seed,
                )));
            }
        }
        trees
    }
}

/// The resources that most of their jobs need several units of, as they do of memory.
fn sized_resources(problem: &Problem) -> usize {
    let mut majorities = vec![0; problem.capacities.len()];
    for need in (0..problem.len()).flat_map(|job| problem.demand(job)) {
        majorities[need.resource.index()] += if need.amount > 1 { 1 } else { -1 };
    }
    majorities.into_iter().filter(|&majority| majority > 0).count()
}
