//! A bound from solving an easier problem exactly: that of only the largest few jobs, with their
//! heads and tails.
//!
//! Energy cannot see that two large jobs never fit beside a third, and the full search drowns in
//! the orders of small jobs before it finds that out.
//!
//! A search prunes little until the very largest job has started. But that job lies in the first
//! half of its window or in the second, which is the first when time runs backwards. So one search
//! in each direction, with that job early, covers every schedule in a fraction of the nodes.

use std::sync::OnceLock;

use super::search::{Early, Search};
use crate::solve::bound::{self, Cumulative, redundant};
use crate::solve::effort::{self, Effort};
use crate::solve::meter::Meter;
use crate::solve::problem::{Problem, Time};
use crate::solve::record::{Best, Finding};
use crate::solve::switches::Switches;
use crate::solve::{Outcome, Sides, Strategy};

/// Fewer jobs than this show nothing that the bounds do not.
const FEWEST_KEPT: usize = 4;
/// No search finishes with more jobs than this, unless the full one does too.
const MOST_KEPT: usize = 32;
/// Each further job multiplies the time of a search, so they are added this few at a time.
const KEPT_STEP: usize = 2;
/// A search of this many jobs often finishes. If they make up this part of the problem, it
/// is the most likely way to a better bound.
const FEW_JOBS: usize = 16;
const MOST_OF_THE_PROBLEM: f64 = 0.8;

/// Ever tighter relaxations of a problem and of its reverse, each built when it is first searched.
pub(in crate::solve) struct Relaxations(Vec<OnceLock<[Problem; 2]>>);

impl Relaxations {
    pub(in crate::solve) fn new(problem: &Problem) -> Self {
        let sizes = (FEWEST_KEPT..problem.len().min(MOST_KEPT + 1)).step_by(KEPT_STEP);
        Self(sizes.map(|_| OnceLock::new()).collect())
    }
}

/// Each job with its size, the largest first. A share of a resource counts for more the busier that
/// resource is.
fn by_size(problem: &Problem) -> Vec<(f64, usize)> {
    let loads = bound::loads(problem);
    let size = |job: usize| -> f64 {
        let shares = problem.demand(job).iter().map(|need| {
            let resource = need.resource.index();
            loads[resource] as f64 * need.amount as f64 / problem.capacities[resource] as f64
        });
        problem.costs[job] as f64 * shares.sum::<f64>()
    };
    let mut jobs: Vec<_> = (0..problem.len()).map(|job| (size(job), job)).collect();
    jobs.sort_by(|a, b| b.0.total_cmp(&a.0));
    jobs
}

/// The tightest constraints of a relaxation, for each direction. Both end with the `kept` jobs.
fn watched([ahead, back]: &[Problem; 2], kept: usize, meter: &mut Meter) -> [Vec<Cumulative>; 2] {
    let mut forward = Cumulative::all(ahead);
    // Prices that a short turn had cut off would slow the whole search that follows.
    forward.extend(meter.as_one_step(|meter| redundant::derive(ahead, &forward, meter)));
    forward.sort_by_cached_key(|own| -own.load(ahead));
    forward.truncate(bound::MAX_WATCHED);
    let mirrored = |&(job, weight): &(usize, Time)| {
        Some((back.len() - 1 - job.checked_sub(ahead.len() - kept)?, weight))
    };
    let reversed = |own: &Cumulative| Cumulative {
        capacity: own.capacity,
        users: own.users.iter().rev().filter_map(mirrored).collect(),
    };
    let backward = forward.iter().map(reversed).collect();
    [forward, backward]
}

/// The search of one relaxation in one direction.
struct Half<'p> {
    relaxed: &'p Problem,
    search: Search<'p>,
    /// It has no schedule shorter than this.
    lower: Time,
    aimed_at: Option<Time>,
}

/// The searches of one relaxation.
struct Attempt<'p> {
    halves: [Half<'p>; 2],
    /// The relaxation has a schedule this short, so it proves no more than that.
    met: Time,
    target: Option<Time>,
}

impl Attempt<'_> {
    /// The target at hand while it is of use. A new one lies midway, so that a search that does
    /// finish is worth its time.
    fn target(&mut self, lower: Time, upper: Time) -> Time {
        let useful = lower..self.met.min(upper);
        let kept = self.target.filter(|target| useful.contains(target));
        *self.target.insert(kept.unwrap_or(lower.midpoint(upper).min(useful.end - 1)))
    }
}

pub(in crate::solve) struct RelaxedSearch<'p> {
    sides: Sides<'p>,
    relaxations: &'p Relaxations,
    switches: Switches,
    largest_first: Vec<(f64, usize)>,
    level: usize,
    attempt: Option<Attempt<'p>>,
}

impl<'p> RelaxedSearch<'p> {
    pub(in crate::solve) fn new(
        sides: Sides<'p>,
        relaxations: &'p Relaxations,
        switches: Switches,
    ) -> Self {
        let largest_first = by_size(sides.forward);
        Self { sides, relaxations, switches, largest_first, level: 0, attempt: None }
    }

    fn next_attempt(&mut self, meter: &mut Meter) -> Option<Attempt<'p>> {
        let Sides { forward, backward } = self.sides;
        let (pair, count) =
            (self.relaxations.0.get(self.level)?, FEWEST_KEPT + self.level * KEPT_STEP);
        let mut kept: Vec<usize> =
            self.largest_first[..count].iter().map(|&(_, job)| job).collect();
        kept.sort_unstable();
        let pair @ [ahead, back] = pair.get_or_init(|| {
            let mirrored: Vec<usize> =
                kept.iter().rev().map(|job| forward.len() - 1 - job).collect();
            [forward.relaxed(&kept), backward.relaxed(&mirrored)]
        });
        // Building a problem and its search costs about as much as aiming that twice.
        if !meter.take(1, 2 * (effort::timeline_setup(ahead) + effort::timeline_setup(back))) {
            return None;
        }
        self.level += 1;
        let largest = self.largest_first[0].1;
        let position = kept.partition_point(|&job| job < largest);
        let (head, tail) = (forward.heads[largest], forward.tails[largest]);
        let early_ahead = Early { job: ahead.len() - count + position, head, tail };
        let early_back = Early { job: back.len() - 1 - position, head: tail, tail: head };
        let [watched_ahead, watched_back] = watched(pair, count, meter);
        let halves = [(ahead, watched_ahead, early_ahead), (back, watched_back, early_back)];
        let halves = halves.map(|(relaxed, watched, early)| {
            let search = Search::new(relaxed, &watched, self.switches).with_early(early);
            Half { relaxed, search, lower: 0, aimed_at: None }
        });
        Some(Attempt { halves, met: Time::MAX, target: None })
    }
}

impl Strategy for RelaxedSearch<'_> {
    fn name(&self) -> &'static str {
        "search of the largest jobs"
    }

    fn weight(&self) -> Effort {
        let sizes = self.largest_first.iter().map(|&(size, _)| size);
        let of_few: f64 = sizes.clone().take(FEW_JOBS).sum();
        if of_few >= MOST_OF_THE_PROBLEM * sizes.sum::<f64>() { 36 } else { 1 }
    }

    fn run(&mut self, best: &Best, meter: &mut Meter) -> Finding {
        let mut lower = best.lower;
        while lower < best.upper {
            let open = self.attempt.take().filter(|attempt| attempt.met > lower);
            let Some(attempt) = open.or_else(|| self.next_attempt(meter)) else { break };
            let attempt = self.attempt.insert(attempt);
            let target = attempt.target(lower, best.upper);
            let Some(half) = attempt.halves.iter_mut().find(|half| half.lower <= target) else {
                lower = target + 1;
                continue;
            };
            if half.aimed_at != Some(target) {
                if !meter.take(1, effort::timeline_setup(half.relaxed)) {
                    break;
                }
                half.search.aim_at(*half.aimed_at.insert(target));
            }
            match half.search.run(meter) {
                Outcome::Found(starts) => {
                    let paths = (0..).zip(starts).map(|(job, at)| at + half.relaxed.path_from(job));
                    attempt.met = paths.fold(0, Time::max);
                }
                Outcome::Impossible => half.lower = target + 1,
                Outcome::Paused => break,
            }
        }
        Finding::bound(lower)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::solve::Cancel;
    use crate::solve::tests::{any_graph, brute, seeds, size, unlimited};

    #[test]
    fn with_any_job_early_one_direction_or_the_other_meets_the_optimum() {
        let (cancel, mut one_sided) = (Cancel::new(), 0);
        for seed in seeds(500) {
            let mut rng = fastrand::Rng::with_seed(seed);
            let (count, workers) = (size(seed, &mut rng, 3..=7), rng.usize(1..=3));
            let graph = any_graph(seed, &mut rng, count);
            let (forward, origin) = Problem::new(&graph, workers);
            let backward = forward.reversed();
            let optimum = brute::optimum(&graph, workers) as Time / origin.unit;
            for job in 0..forward.len() {
                let sides = [(&forward, job), (&backward, forward.len() - 1 - job)];
                let meets = sides.map(|(side, job)| {
                    let early = Early { job, head: side.heads[job], tail: side.tails[job] };
                    let search = Search::new(side, &Cumulative::all(side), Switches::default());
                    let mut search = search.with_early(early);
                    search.aim_at(optimum);
                    search.run(&mut unlimited(&cancel)) != Outcome::Impossible
                });
                assert!(meets.contains(&true), "seed {seed}, job {job}");
                one_sided += u32::from(meets.contains(&false));
            }
        }
        assert!(one_sided > 20, "too easy");
    }
}
