//! The `auto` algorithm: the cheap bounds first, then every search that suits the problem.

use super::bound::{Resource, energetic, funnel, narrows};
use super::improve::{Balancer, Justifier};
use super::meter::Effort;
use super::packing::Packer;
use super::problem::Problem;
use super::record::{Finding, Record};
use super::switches::Technique;
use super::timeline::{self, Aim, Prober};
use super::{Sides, Solver, Strategy, portfolio};

const FUNNEL_EFFORT: Effort = 60_000_000;
const NARROWS_EFFORT: Effort = 20_000_000;
const ENERGETIC_EFFORT: Effort = 30_000_000;

pub(super) fn solve(solver: &Solver, mut forward: Problem, record: &mut Record) {
    let uses = |technique| solver.switches.uses(technique);
    let bound = |lower| Finding { lower, starts: None };
    if !record.is_open() {
        return;
    }
    let mut backward = forward.reversed();
    if uses(Technique::Funnels) {
        let mut starts = record.best.starts.clone();
        for side in [&mut forward, &mut backward] {
            let mut meter = record.meter(FUNNEL_EFFORT, 4);
            funnel::raise_heads(side, &starts, &mut meter);
            side.mirror(&mut starts);
            record.absorb("funnels", side, bound(side.longest_path()), &meter);
        }
        forward.tails = backward.heads.iter().rev().copied().collect();
        backward.tails = forward.heads.iter().rev().copied().collect();
    }
    let mut packer = None;
    for (index, resource) in Resource::all(&forward).iter().enumerate() {
        let mut meter = record.meter(NARROWS_EFFORT, 1);
        if !record.is_open() || !meter.take(resource.jobs.len(), 200 * resource.jobs.len()) {
            break;
        }
        let (mut lower, margins) = funnel::whole(&forward, resource);
        if !uses(Technique::Funnels) {
            lower = 0;
        }
        if index == 0 && uses(Technique::Narrows) && lower < record.best.upper {
            lower = lower.max(narrows::bound(&forward, margins, &mut meter));
        }
        if uses(Technique::Packing) {
            let own = Packer::new(&forward, resource, margins, solver.switches);
            let counted = own.counting_bound();
            lower = lower.max(counted);
            if packer.as_ref().is_none_or(|&(tightest, _)| counted > tightest) {
                packer = Some((counted, own));
            }
        }
        record.absorb("margins", &forward, bound(lower), &meter);
    }
    if uses(Technique::Energetic) && record.is_open() {
        let mut meter = record.meter(ENERGETIC_EFFORT, 4);
        let lower = energetic::raise(&forward, record.best.lower, record.best.upper, &mut meter);
        record.absorb("interval bound", &forward, bound(lower), &meter);
    }
    if !record.is_open() {
        return;
    }

    let sides = Sides { forward: &forward, backward: &backward };
    let mut seeds = fastrand::Rng::with_seed(solver.seed);
    let mut strategies: Vec<Box<dyn Strategy>> = Vec::new();
    if uses(Technique::Justify) {
        strategies.push(Box::new(Justifier::new(sides, seeds.u64(..))));
    }
    if uses(Technique::Balance) && forward.workers > 1 {
        strategies.push(Box::new(Balancer::new(sides, seeds.u64(..))));
    }
    let is_flat = packer.as_ref().is_some_and(|(_, packer)| packer.is_exact());
    if let Some((_, packer)) = packer {
        strategies.push(Box::new(packer));
    }
    if uses(Technique::Timeline) && !is_flat && timeline::suits(&forward, record.best.upper) {
        for aim in [Aim::Shorter, Aim::Bound] {
            for (side, is_reversed) in [(&forward, false), (&backward, true)] {
                if !is_reversed || uses(Technique::Reverse) {
                    let prober =
                        Prober::new(side, is_reversed, aim, solver.switches, seeds.u64(..));
                    strategies.push(Box::new(prober));
                }
            }
        }
    }
    portfolio::run(&forward, strategies, solver.threads, record);
}
