//! Idle time that no schedule avoids, because too few jobs can run beside some job.
//!
//! While a job runs, only jobs unrelated to it can, and only one from each chain of them. Along
//! a path these stretches of idle time do not overlap, so they add to the work.

use super::{Margins, Resource, div_ceil};
use crate::solve::meter::Meter;
use crate::solve::problem::{Problem, Time};

/// The table of who waits for whom takes a bit for each pair.
const MAX_JOBS: usize = 8192;

/// The best bound from the work and the forced idle time between any of these margins.
pub(in crate::solve) fn bound(problem: &Problem, margins: Margins, meter: &mut Meter) -> Time {
    let count = problem.len();
    let effort = (count + problem.edge_count()) * (10 + count / 64);
    if count > MAX_JOBS || !meter.take(count, effort) {
        return 0;
    }
    let narrows = find(problem, meter);
    let spans = Resource::all(problem)[0].spans(problem);
    let others = problem.workers as Time - 1;
    let Margins { front, back } = margins;
    let between = |(front, back)| {
        let margins = Margins { front, back };
        let mut idle = vec![0; count];
        for job in 0..count {
            idle[job] = problem.before(job).map(|dep| idle[dep]).max().unwrap_or(0);
            if let Some(chains) = &narrows[job] {
                let inside = margins.inside(problem.span(job));
                let filled: Time = chains.iter().map(|&work| work.min(inside)).sum();
                idle[job] += (others * inside - filled).max(0);
            }
        }
        let work: Time = spans.iter().map(|&span| margins.inside(span)).sum();
        let area = work + idle.into_iter().max().unwrap_or(0);
        if work > 0 { front + back + div_ceil(area, others + 1) } else { 0 }
    };
    [(0, 0), (front, 0), (0, back), (front, back)].map(between).into_iter().fold(0, Time::max)
}

/// For each job that leaves workers idle, the work of each chain that covers the unrelated jobs.
fn find(problem: &Problem, meter: &mut Meter) -> Vec<Option<Vec<Time>>> {
    let (ancestors, mut related) = (problem.ancestors(), problem.descendants());
    // Each chain's last job and work.
    let mut chains: Vec<(usize, Time)> = Vec::new();
    let narrow = |job: usize| {
        let cost = problem.costs[job];
        if cost == 0 || !meter.take(0, 0) {
            return None;
        }
        related[job].union_with(&ancestors[job]);
        related[job].insert(job);
        chains.clear();
        let mut idle = (problem.workers as Time - 1) * cost;
        for other in related[job].zeroes().filter(|&other| problem.costs[other] > 0) {
            meter.charge(5 + 2 * chains.len());
            let before = |&at: &usize| ancestors[other].contains(chains[at].0);
            let fullest = (0..chains.len()).filter(before).max_by_key(|&at| chains[at].1);
            let at = fullest.unwrap_or_else(|| {
                chains.push((other, 0));
                chains.len() - 1
            });
            let was = chains[at].1;
            chains[at] = (other, was + problem.costs[other]);
            idle -= chains[at].1.min(cost) - was.min(cost);
            if idle <= 0 || chains.len() > 4 * problem.workers {
                return None;
            }
        }
        Some(chains.iter().map(|chain| chain.1).collect())
    };
    (0..problem.len()).map(narrow).collect()
}
