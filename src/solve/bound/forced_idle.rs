//! Idle time that no schedule avoids, because too few jobs can run beside some job.
//!
//! While a job runs, only jobs unrelated to it can, and only one from each chain of them. Along
//! a path these stretches of idle time do not overlap, so they add to the work.

use super::{Cumulative, Margins, div_ceil};
use crate::solve::effort;
use crate::solve::meter::Meter;
use crate::solve::problem::{Problem, Time};

/// The table of who waits for whom takes a bit for each pair.
const MAX_JOBS: usize = 8192;
/// With more chains than this for each worker, the workers are unlikely to idle.
const MAX_CHAINS_FOR_A_WORKER: usize = 4;

/// Jobs of which each waits for the one before.
#[derive(Clone, Copy, Default)]
struct Chain {
    last: usize,
    energy: Time,
    heaviest: Time,
}

impl Chain {
    /// The most energy that it can spend in a stretch of this length.
    fn fills(&self, length: Time) -> Time {
        self.energy.min(self.heaviest * length)
    }
}

/// The best bound from the energy and the forced idle time between any of these margins.
pub(in crate::solve) fn bound(
    problem: &Problem,
    cumulative: &Cumulative,
    Margins { front, back }: Margins,
    meter: &mut Meter,
) -> Time {
    let count = problem.len();
    // Each edge merges one row of the table, 64 bits at a time.
    let table_effort = (count + problem.edge_count()) * (effort::WALK_NODE + count / 64);
    if count > MAX_JOBS || !meter.take(count, table_effort) {
        return 0;
    }
    let (capacity, weights) = (cumulative.capacity, cumulative.weights(problem));
    let beside = chains_beside(problem, capacity, &weights, meter);
    let mut best = 0;
    for (front, back) in [(0, 0), (front, 0), (0, back), (front, back)] {
        let margins = Margins { front, back };
        // For each job, the most idle time along a path that ends with it.
        let mut idle = vec![0; count];
        let mut energy = 0;
        for job in 0..count {
            let inside = margins.inside(problem, job);
            energy += weights[job] * inside;
            idle[job] = problem.before(job).map(|dep| idle[dep]).max().unwrap_or(0);
            if let Some(chains) = &beside[job] {
                let filled: Time = chains.iter().map(|chain| chain.fills(inside)).sum();
                idle[job] += ((capacity - weights[job]) * inside - filled).max(0);
            }
        }
        if energy > 0 {
            let area = energy + idle.into_iter().max().unwrap_or(0);
            best = best.max(front + back + div_ceil(area, capacity));
        }
    }
    best
}

/// For each job that leaves some capacity idle, chains that cover the jobs unrelated to it.
fn chains_beside(
    problem: &Problem,
    capacity: Time,
    weights: &[Time],
    meter: &mut Meter,
) -> Vec<Option<Vec<Chain>>> {
    let (ancestors, mut related) = (problem.ancestors(), problem.descendants());
    let mut chains: Vec<Chain> = Vec::new();
    let cover = |job: usize| {
        let cost = problem.costs[job];
        if cost == 0 || !meter.take(0, 0) {
            return None;
        }
        related[job].union_with(&ancestors[job]);
        related[job].insert(job);
        chains.clear();
        let mut idle = (capacity - weights[job]) * cost;
        for other in related[job].zeroes().filter(|&other| weights[other] > 0) {
            meter.charge(effort::WALK_EDGE + effort::CHAIN_TEST * chains.len());
            // A chain that already fills the job's whole length takes more jobs at no loss.
            let can_extend = |&at: &usize| ancestors[other].contains(chains[at].last);
            let fullest = (0..chains.len()).filter(can_extend).max_by_key(|&at| chains[at].energy);
            let at = fullest.unwrap_or_else(|| {
                chains.push(Chain::default());
                chains.len() - 1
            });
            let was = chains[at];
            chains[at] = Chain {
                last: other,
                energy: was.energy + weights[other] * problem.costs[other],
                heaviest: was.heaviest.max(weights[other]),
            };
            idle -= chains[at].fills(cost) - was.fills(cost);
            if idle <= 0 || chains.len() > MAX_CHAINS_FOR_A_WORKER * problem.workers() {
                return None;
            }
        }
        Some(chains.clone())
    };
    (0..problem.len()).map(cover).collect()
}
