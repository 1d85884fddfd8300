//! Redundant cumulative constraints: every schedule keeps them, yet their energy says more than
//! that of any resource. Three jobs of 40% of the memory each show why. Their energy is that of
//! 1.2 jobs, but only two can run at once.

use std::cmp::Reverse;

use fixedbitset::FixedBitSet;

use super::Cumulative;
use super::cumulative::Scale;
use super::pricing::{Lot, Pricing};
use crate::solve::effort;
use crate::solve::meter::Meter;
use crate::solve::problem::{MAX_CONTRACTED_JOBS, Problem, Time};

/// Rounding to whole parts helps where few jobs fit at once, and hardly with more than this many.
const MAX_PARTS: Time = 6;
/// Prices say little more than sizes do where this many of the typical jobs fit at once.
const MAX_AT_ONCE: f64 = 8.0;
/// These three keep a step of pricing at about a tenth of a millisecond.
const MAX_LOTS: usize = 48;
const MAX_COPIES: usize = 128;
const MAX_CELLS: Time = 2048;
/// Cliques are grown from this many jobs, the longest first.
const CLIQUE_SEEDS: usize = 32;

/// The most promising constraints that follow from those of the resources.
pub(in crate::solve) fn derive(
    problem: &Problem,
    resources: &[Cumulative],
    meter: &mut Meter,
) -> Vec<Cumulative> {
    let mut derived = Vec::new();
    for (resource, &is_unit) in resources.iter().zip(&problem.is_unit) {
        if !is_unit && meter.take(1, effort::MARGINS_JOB * resource.users.len()) {
            let rounded = (1..=MAX_PARTS).map(|parts| in_parts(resource, parts));
            let best = rounded.max_by_key(|own| own.load(problem));
            derived.extend(best.filter(|best| best.load(problem) > resource.load(problem)));
            derived.extend(priced(problem, resource, meter));
        }
    }
    let count = problem.len();
    if count <= MAX_CONTRACTED_JOBS && meter.take(1, effort::WALK_NODE * count * count) {
        derived.extend(heaviest_clique(problem));
    }
    derived
}

/// Cuts the capacity into `parts + 1` equal parts, and counts how many of them a job exceeds.
/// Jobs that fit together exceed at most `parts` (Fekete and Schepers). Prices give a higher load,
/// but these weights are small enough for packing, which also sees that jobs are not divisible.
pub(super) fn in_parts(resource: &Cumulative, parts: Time) -> Cumulative {
    let exceeded =
        |&(job, size): &(usize, Time)| (job, (size * (parts + 1) - 1) / resource.capacity);
    let users = resource.users.iter().map(exceeded).filter(|&(_, weight)| weight > 0);
    Cumulative { capacity: parts, users: users.collect() }
}

/// Weighs each job by its [price](super::pricing), if that gives a higher load than its size does.
///
/// Each unit of time is a bin, of which a job needs as many as it costs. So a job beside which
/// little fits pays for the room that it wastes.
pub(super) fn priced(
    problem: &Problem,
    resource: &Cumulative,
    meter: &mut Meter,
) -> Option<Cumulative> {
    let (mut energy, mut energy_by_size) = (0.0, 0.0);
    for &(job, size) in &resource.users {
        let own = (size * problem.costs[job]) as f64;
        (energy, energy_by_size) = (energy + own, energy_by_size + own * size as f64);
    }
    if energy_by_size * MAX_AT_ONCE <= energy * resource.capacity as f64 {
        return None;
    }
    let mut users = resource.users.clone();
    users.sort_unstable_by_key(|&(job, size)| (Reverse(size), job));
    let (mut lots, mut members, mut copies) = (Vec::new(), Vec::new(), 0);
    for group in similar_sizes(&users) {
        let size = group[group.len() - 1].1;
        let most = group.len().min(problem.workers()).min((resource.capacity / size) as usize);
        copies += most;
        // The smallest jobs are left without a price, which only weakens the constraint.
        if copies > MAX_COPIES {
            break;
        }
        let demand = group.iter().map(|&(job, _)| problem.costs[job]).sum();
        lots.push(Lot { size, copies: most, demand });
        members.push(group);
    }
    let mut pricing = Pricing::new(&lots, resource.capacity, MAX_CELLS);
    pricing.run(Time::MAX, meter);

    // Like sizes, prices lose their low bits so that they can be multiplied by times.
    let dropped_bits = Scale::dropped_bits(problem, pricing.best.per_bin as u64);
    let mut priced =
        Cumulative { capacity: pricing.best.per_bin >> dropped_bits, users: Vec::new() };
    for (group, worth) in members.into_iter().zip(&pricing.best.worths) {
        if worth >> dropped_bits > 0 {
            priced.users.extend(group.iter().map(|&(job, _)| (job, worth >> dropped_bits)));
        }
    }
    priced.users.sort_unstable();
    (priced.capacity > 0 && priced.load(problem) > resource.load(problem)).then_some(priced)
}

/// Splits jobs that are in order of size into at most [`MAX_LOTS`] runs of nearly equal sizes.
fn similar_sizes(users: &[(usize, Time)]) -> Vec<&[(usize, Time)]> {
    let mut step = 1;
    loop {
        let runs = users.chunk_by(|a, b| a.1 / step == b.1 / step);
        let runs: Vec<_> = runs.take(MAX_LOTS + 1).collect();
        if runs.len() <= MAX_LOTS {
            return runs;
        }
        step += 1 + step / 2;
    }
}

/// A *clique* is a set of jobs of which no two can overlap, because one waits for the other or
/// because they do not fit together. This finds a costly one greedily.
pub(super) fn heaviest_clique(problem: &Problem) -> Option<Cumulative> {
    let count = problem.len();
    let mut excludes = problem.ancestors();
    let mut free = problem.resources();
    for (job, descendants) in problem.descendants().iter().enumerate() {
        excludes[job].union_with(descendants);
        free.take(problem.demand(job));
        excludes[job].extend((0..count).filter(|&other| !free.fits(problem.demand(other))));
        free.release(problem.demand(job));
        excludes[job].remove(job);
    }
    let cost_of =
        |jobs: &mut dyn Iterator<Item = usize>| jobs.map(|job| problem.costs[job]).sum::<Time>();
    // A job is promising if it is long and excludes much.
    let mut order: Vec<usize> = (0..count).filter(|&job| problem.costs[job] > 0).collect();
    order.sort_by_cached_key(|&job| {
        Reverse(i128::from(problem.costs[job]) * i128::from(cost_of(&mut excludes[job].ones())))
    });
    let grow = |&seed: &usize| {
        let mut clique = vec![seed];
        let mut candidates: FixedBitSet = excludes[seed].clone();
        for &job in &order {
            if candidates.contains(job) {
                clique.push(job);
                candidates.intersect_with(&excludes[job]);
            }
        }
        clique
    };
    let cliques = order.iter().take(CLIQUE_SEEDS).map(grow);
    let heaviest = cliques.max_by_key(|clique| cost_of(&mut clique.iter().copied()))?;
    Some(Cumulative { capacity: 1, users: heaviest.into_iter().map(|job| (job, 1)).collect() })
}
