//! Redundant cumulative constraints: every schedule keeps them, yet their energy says more than
//! that of any resource. Three jobs of 40% of the memory each show why. Their energy is that of
//! 1.2 jobs, but only two can run at once.

use std::cmp::Reverse;

use fixedbitset::FixedBitSet;

use super::Cumulative;
use crate::solve::effort;
use crate::solve::meter::Meter;
use crate::solve::problem::{MAX_CONTRACTED_JOBS, Problem, Time};

/// Rounding helps where few jobs fit at once, and hardly with more than this many.
const MAX_PARTS: Time = 6;
/// Cliques are grown from this many jobs, the longest first.
const CLIQUE_SEEDS: usize = 32;

/// The most promising constraints that follow from those of the resources.
pub(in crate::solve) fn derive(
    problem: &Problem,
    resources: &[Cumulative],
    meter: &mut Meter,
) -> Vec<Cumulative> {
    let mut derived = Vec::new();
    let jobs: usize = resources.iter().map(|resource| resource.users.len()).sum();
    if problem.is_weighted() && meter.take(1, effort::MARGINS_JOB * jobs) {
        derived = roundings(problem, resources);
    }
    let count = problem.len();
    if count <= MAX_CONTRACTED_JOBS && meter.take(1, effort::WALK_NODE * count * count) {
        derived.extend(heaviest_clique(problem));
    }
    derived
}

/// Each weighted resource with its weights rounded, where that gives it a higher load.
pub(in crate::solve) fn roundings(problem: &Problem, resources: &[Cumulative]) -> Vec<Cumulative> {
    let load = |own: &Cumulative| own.load(problem);
    let mut derived = Vec::new();
    for (resource, _) in resources.iter().zip(&problem.is_unit).filter(|(_, unit)| !**unit) {
        let best = (1..=MAX_PARTS).map(|parts| in_parts(resource, parts)).max_by_key(load);
        derived.extend(best.filter(|best| load(best) > load(resource)));
        derived.extend(without_small_jobs(problem, resource));
    }
    derived
}

/// Cuts the capacity into `parts + 1` equal parts, and counts how many of them a job exceeds.
/// Jobs that fit together exceed at most `parts`. This is a dual feasible function in the manner
/// of Fekete and Schepers.
pub(super) fn in_parts(resource: &Cumulative, parts: Time) -> Cumulative {
    let exceeded = |weight: Time| (weight * (parts + 1) - 1) / resource.capacity;
    reweighted(resource, parts, exceeded)
}

/// Leaves out the jobs that are lighter than some threshold. A job beside which only those fit
/// then counts as the whole capacity (Martello and Toth). It picks the threshold that gains most.
pub(super) fn without_small_jobs(problem: &Problem, resource: &Cumulative) -> Option<Cumulative> {
    let capacity = resource.capacity;
    // What each job adds to the energy once the threshold reaches a value.
    let mut changes: Vec<(Time, Time)> = Vec::new();
    for &(job, weight) in &resource.users {
        let (room, cost) = (capacity - weight, problem.costs[job]);
        changes.push(if weight > room {
            (room + 1, room * cost)
        } else {
            (weight + 1, -weight * cost)
        });
    }
    // Losses sort first, so the sum at a threshold peaks at its last change.
    changes.sort_unstable();
    let (mut gain, mut best) = (0, (0, 0));
    // Above half the capacity, two jobs that count as all of it could fit together.
    for &(threshold, change) in changes.iter().take_while(|change| 2 * change.0 <= capacity + 1) {
        gain += change;
        best = best.max((gain, threshold));
    }
    let (gain, threshold) = best;
    let rounded = |weight| match weight {
        _ if weight < threshold => 0,
        _ if capacity - weight < threshold => capacity,
        _ => weight,
    };
    (gain > 0).then(|| reweighted(resource, capacity, rounded))
}

fn reweighted(resource: &Cumulative, capacity: Time, weigh: impl Fn(Time) -> Time) -> Cumulative {
    let users = resource.users.iter().map(|&(job, weight)| (job, weigh(weight)));
    Cumulative { capacity, users: users.filter(|&(_, weight)| weight > 0).collect() }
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
