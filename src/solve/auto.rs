//! The `auto` algorithm: the cheap steps first, then every search that suits the problem.

use std::cell::LazyCell;

use super::bound::{Resource, energetic, funnel, narrows};
use super::improve::{Balancer, Justifier, tidy};
use super::meter::Effort;
use super::packing::Packer;
use super::problem::{Problem, Time};
use super::record::{Finding, Record};
use super::switches::{Switches, Technique};
use super::timeline::{self, Aim, Prober};
use super::{Sides, Solver, Strategy, portfolio};

const FUNNEL_EFFORT: Effort = 60_000_000;
const NARROWS_EFFORT: Effort = 20_000_000;
const ENERGETIC_EFFORT: Effort = 30_000_000;
/// Above this, passes are too slow and too large for any to be made that is not needed.
const MAX_QUICK_JOBS: usize = 50_000;
/// Pairs of local searches, when no tree search shares the threads with them.
const CAPPED_PAIRS: usize = 4;
const MAX_PAIRS: usize = 32;

pub(super) fn solve(solver: &Solver, mut forward: Problem, record: &mut Record) {
    if !record.is_open() {
        return;
    }
    let switches = solver.switches;
    let mut backward = forward.reversed();
    if switches.uses(Technique::Justify) {
        let mut once = Justifier::new(Sides { forward: &forward, backward: &backward }, 0);
        let mut meter = record.meter(1, 1);
        let found = once.run(&record.best, &mut meter);
        record.absorb(once.name(), &forward, found, &meter);
    }
    if switches.uses(Technique::Funnels) && record.is_open() {
        raise_heads_and_tails(&mut forward, &mut backward, record);
    }
    let packer = bound_each_resource(&forward, switches, record);
    if switches.uses(Technique::Energetic) && record.is_open() {
        let mut meter = record.meter(ENERGETIC_EFFORT, 4);
        let lower = energetic::raise(&forward, record.best.lower, record.best.upper, &mut meter);
        record.absorb("interval bound", &forward, Finding::bound(lower), &meter);
    }
    if record.is_open() {
        let sides = Sides { forward: &forward, backward: &backward };
        let threads = LazyCell::new(|| solver.thread_count());
        let strategies = strategies(solver, sides, packer, record.best.upper, || *threads);
        portfolio::run(&forward, strategies, || *threads, record);
    }
    if forward.len() <= MAX_QUICK_JOBS {
        let mut starts = record.best.starts.clone();
        tidy(&forward, &mut starts);
        record.replace_schedule(&forward, starts);
    }
}

fn raise_heads_and_tails(forward: &mut Problem, backward: &mut Problem, record: &mut Record) {
    let mut starts = record.best.starts.clone();
    for side in [&mut *forward, &mut *backward] {
        let mut meter = record.meter(FUNNEL_EFFORT, 4);
        funnel::raise_heads(side, &starts, &mut meter);
        side.mirror(&mut starts);
        record.absorb("funnels", side, Finding::bound(side.longest_path()), &meter);
    }
    forward.tails = backward.heads.iter().rev().copied().collect();
    backward.tails = forward.heads.iter().rev().copied().collect();
}

/// Applies the bounds that leave margins aside. Returns a packer for the tightest resource.
fn bound_each_resource(
    problem: &Problem,
    switches: Switches,
    record: &mut Record,
) -> Option<Packer> {
    let mut tightest = (0, None);
    for (index, resource) in Resource::all(problem).iter().enumerate() {
        let mut meter = record.meter(NARROWS_EFFORT, 1);
        if !record.is_open() || !meter.take(resource.jobs.len(), 200 * resource.jobs.len()) {
            break;
        }
        let (squeezed, margins) = funnel::whole(problem, resource);
        let mut lower = if switches.uses(Technique::Funnels) { squeezed } else { 0 };
        if switches.uses(Technique::Narrows) && index == 0 && lower < record.best.upper {
            lower = lower.max(narrows::bound(problem, margins, &mut meter));
        }
        if switches.uses(Technique::Packing) && meter.carry_on(0) {
            let packer = Packer::new(problem, resource, margins, switches);
            let counted = packer.counting_bound();
            lower = lower.max(counted);
            if counted > tightest.0 {
                tightest = (counted, Some(packer));
            }
        }
        record.absorb("margins", problem, Finding::bound(lower), &meter);
    }
    tightest.1
}

fn strategies<'p>(
    solver: &Solver,
    sides: Sides<'p>,
    packer: Option<Packer>,
    upper: Time,
    threads: impl Fn() -> usize,
) -> Vec<Box<dyn Strategy + 'p>> {
    let switches = solver.switches;
    let mut seeds = fastrand::Rng::with_seed(solver.seed);
    let mut exact: Vec<Box<dyn Strategy>> = Vec::new();
    let is_flat = packer.as_ref().is_some_and(Packer::is_exact);
    if switches.uses(Technique::Timeline) && !is_flat && timeline::suits(sides.forward, upper) {
        for aim in [Aim::Shorter, Aim::Bound] {
            for (side, is_reversed) in [(sides.forward, false), (sides.backward, true)] {
                if !is_reversed || switches.uses(Technique::Reverse) {
                    exact.push(Box::new(Prober::new(
                        side,
                        is_reversed,
                        aim,
                        switches,
                        seeds.u64(..),
                    )));
                }
            }
        }
    }
    // Only a time limit lets the machine decide how many local searches there are.
    let pairs = match solver.time_limit {
        _ if sides.forward.len() > MAX_QUICK_JOBS => 1,
        Some(_) => (threads().saturating_sub(exact.len()) / 2).clamp(1, MAX_PAIRS),
        None if exact.is_empty() => CAPPED_PAIRS,
        None => 1,
    };
    let mut all: Vec<Box<dyn Strategy>> = Vec::new();
    for _ in 0..pairs {
        // Independent jobs leave no gaps for it to close, and the others use the effort better.
        if switches.uses(Technique::Justify) && !is_flat {
            all.push(Box::new(Justifier::new(sides, seeds.u64(..))));
        }
        if switches.uses(Technique::Balance) && sides.forward.workers > 1 {
            all.push(Box::new(Balancer::new(sides, seeds.u64(..))));
        }
    }
    all.extend(packer.map(|packer| Box::new(packer) as Box<dyn Strategy>));
    all.extend(exact);
    all
}
