//! A bound from solving an easier problem exactly: only the largest few jobs need resources, and
//! the others just take their time.
//!
//! Energy cannot see that two large jobs never fit beside a third, and the full search drowns in
//! the orders of small jobs before it finds that out.

use std::sync::OnceLock;

use super::search::Search;
use crate::solve::bound::{self, Cumulative};
use crate::solve::meter::Meter;
use crate::solve::problem::{Problem, Time};
use crate::solve::record::{Best, Finding};
use crate::solve::switches::Switches;
use crate::solve::{Outcome, Strategy, effort};

/// Fewer jobs than this show nothing that the bounds do not.
const FEWEST_KEPT: usize = 4;
/// No search finishes with more jobs than this, unless the full one does too.
const MOST_KEPT: usize = 32;
/// Each further job multiplies the time of a search, so they are added this few at a time.
const KEPT_STEP: usize = 2;

/// Ever tighter relaxations of one problem, each built when it is first searched.
pub(in crate::solve) struct Relaxations(Vec<OnceLock<Problem>>);

impl Relaxations {
    pub(in crate::solve) fn new(problem: &Problem) -> Self {
        let sizes = (FEWEST_KEPT..problem.len().min(MOST_KEPT + 1)).step_by(KEPT_STEP);
        Self(sizes.map(|_| OnceLock::new()).collect())
    }

    fn get(&self, problem: &Problem, level: usize) -> Option<&Problem> {
        let build = || problem.relaxed(&largest_jobs(problem, FEWEST_KEPT + level * KEPT_STEP));
        Some(self.0.get(level)?.get_or_init(build))
    }
}

/// For each job, whether it is among the `count` that take the largest share of the resources.
fn largest_jobs(problem: &Problem, count: usize) -> Vec<bool> {
    let loads = bound::loads(problem);
    // A share of a resource counts for more the busier that resource is.
    let size = |job: usize| -> f64 {
        let shares = problem.demand(job).iter().map(|need| {
            let resource = need.resource.index();
            loads[resource] as f64 * need.amount as f64 / problem.capacities[resource] as f64
        });
        problem.costs[job] as f64 * shares.sum::<f64>()
    };
    let mut jobs: Vec<usize> = (0..problem.len()).collect();
    jobs.sort_by(|&a, &b| size(b).total_cmp(&size(a)));
    let mut is_kept = vec![false; problem.len()];
    jobs[..count].iter().for_each(|&job| is_kept[job] = true);
    is_kept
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
    level: usize,
    attempt: Option<Attempt<'p>>,
}

impl<'p> RelaxedSearch<'p> {
    pub(in crate::solve) fn new(
        problem: &'p Problem,
        relaxations: &'p Relaxations,
        switches: Switches,
    ) -> Self {
        Self { problem, relaxations, switches, level: 0, attempt: None }
    }

    fn next_attempt(&mut self, meter: &mut Meter) -> Option<Attempt<'p>> {
        let relaxed = self.relaxations.get(self.problem, self.level)?;
        // Building the problem and its search costs about as much as aiming that twice.
        if !meter.take(1, 2 * effort::timeline_setup(relaxed)) {
            return None;
        }
        self.level += 1;
        let mut cumulatives = Cumulative::all(relaxed);
        cumulatives.sort_by_cached_key(|own| -own.load(relaxed));
        cumulatives.truncate(super::MAX_WATCHED);
        let search = Search::new(relaxed, &cumulatives, self.switches);
        Some(Attempt { relaxed, search, met: Time::MAX, target: None, targets_tried: 0 })
    }
}

impl Strategy for RelaxedSearch<'_> {
    fn name(&self) -> &'static str {
        "search of the largest jobs"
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
                Outcome::Found(starts) => attempt.met = attempt.relaxed.makespan(&starts),
                Outcome::Impossible => lower = target + 1,
                Outcome::Paused => break,
            }
        }
        Finding::bound(lower)
    }
}
