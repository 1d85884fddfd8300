//! A bound from solving an easier problem exactly: that of only the largest few jobs, with their
//! heads and tails.
//!
//! Energy cannot see that two large jobs never fit beside a third, and the full search drowns in
//! the orders of small jobs before it finds that out.

use std::sync::OnceLock;

use super::search::Search;
use crate::solve::bound::{self, Cumulative, redundant};
use crate::solve::effort::{self, Effort};
use crate::solve::meter::Meter;
use crate::solve::problem::{Problem, Time};
use crate::solve::record::{Best, Finding};
use crate::solve::switches::Switches;
use crate::solve::{Outcome, Strategy};

/// Fewer jobs than this show nothing that the bounds do not.
const FEWEST_KEPT: usize = 4;
/// No search finishes with more jobs than this, unless the full one does too.
const MOST_KEPT: usize = 32;
/// Each further job multiplies the time of a search, so they are added this few at a time.
const KEPT_STEP: usize = 2;
/// A search of this many jobs nearly always finishes. If they make up this part of the problem, it
/// is the most likely way to a better bound.
const FEW_JOBS: usize = 12;
const MOST_OF_THE_PROBLEM: f64 = 0.8;

/// Ever tighter relaxations of one problem, each built when it is first searched.
pub(in crate::solve) struct Relaxations(Vec<OnceLock<Problem>>);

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

/// The search of one relaxation.
struct Attempt<'p> {
    relaxed: &'p Problem,
    search: Search<'p>,
    /// The relaxation has a schedule this short, so it proves no more than that.
    met: Time,
    target: Option<Time>,
    targets_tried: usize,
}

pub(in crate::solve) struct RelaxedSearch<'p> {
    problem: &'p Problem,
    relaxations: &'p Relaxations,
    switches: Switches,
    largest_first: Vec<(f64, usize)>,
    level: usize,
    attempt: Option<Attempt<'p>>,
}

impl<'p> RelaxedSearch<'p> {
    pub(in crate::solve) fn new(
        problem: &'p Problem,
        relaxations: &'p Relaxations,
        switches: Switches,
    ) -> Self {
        let largest_first = by_size(problem);
        Self { problem, relaxations, switches, largest_first, level: 0, attempt: None }
    }

    fn next_attempt(&mut self, meter: &mut Meter) -> Option<Attempt<'p>> {
        let relaxed = self.relaxations.0.get(self.level)?.get_or_init(|| {
            let kept = &self.largest_first[..FEWEST_KEPT + self.level * KEPT_STEP];
            self.problem.relaxed(kept.iter().map(|&(_, job)| job).collect())
        });
        // Building the problem and its search costs about as much as aiming that twice.
        if !meter.take(1, 2 * effort::timeline_setup(relaxed)) {
            return None;
        }
        self.level += 1;
        let mut cumulatives = Cumulative::all(relaxed);
        cumulatives.extend(redundant::derive(relaxed, &cumulatives, meter));
        cumulatives.sort_by_cached_key(|own| -own.load(relaxed));
        cumulatives.truncate(bound::MAX_WATCHED);
        let search = Search::new(relaxed, &cumulatives, self.switches);
        Some(Attempt { relaxed, search, met: Time::MAX, target: None, targets_tried: 0 })
    }
}

impl Strategy for RelaxedSearch<'_> {
    fn name(&self) -> &'static str {
        "search of the largest jobs"
    }

    fn weight(&self) -> Effort {
        let sizes = self.largest_first.iter().map(|&(size, _)| size);
        let of_few: f64 = sizes.clone().take(FEW_JOBS).sum();
        if of_few >= MOST_OF_THE_PROBLEM * sizes.sum::<f64>() { 24 } else { 1 }
    }

    fn run(&mut self, best: &Best, meter: &mut Meter) -> Finding {
        let mut lower = best.lower;
        while lower < best.upper {
            let open = self.attempt.take().filter(|attempt| attempt.met > lower);
            let Some(attempt) = open.or_else(|| self.next_attempt(meter)) else { break };
            let attempt = self.attempt.insert(attempt);
            let targets = lower..attempt.met.min(best.upper);
            let target = match attempt.target.filter(|target| targets.contains(target)) {
                Some(target) => target,
                None if !meter.take(1, effort::timeline_setup(attempt.relaxed)) => break,
                None => {
                    // Most relaxations meet the bound, which one search shows. Of the others, it
                    // looks for ever shorter schedules, so that only one more search must finish.
                    let target = if attempt.targets_tried == 0 { lower } else { targets.end - 1 };
                    attempt.targets_tried += 1;
                    attempt.search.aim_at(target);
                    *attempt.target.insert(target)
                }
            };
            match attempt.search.run(meter) {
                Outcome::Found(starts) => {
                    let paths =
                        (0..).zip(starts).map(|(job, at)| at + attempt.relaxed.path_from(job));
                    attempt.met = paths.fold(0, Time::max);
                }
                Outcome::Impossible => lower = target + 1,
                Outcome::Paused => break,
            }
        }
        Finding::bound(lower)
    }
}
