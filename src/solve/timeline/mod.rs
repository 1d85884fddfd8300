//! The tree search of `auto`: the paper's rules on schedules built in order of time, with
//! dominance between partial schedules.

mod intervals;
mod relaxation;
mod search;

use fastrand::Rng;
pub(super) use relaxation::{Relaxations, RelaxedSearch};
use search::Search;

use super::bound::Cumulative;
use super::effort::{self, Effort};
use super::meter::Meter;
use super::problem::{MAX_CONTRACTED_JOBS, Problem, Time};
use super::record::{Best, Finding};
use super::switches::Switches;
use super::{Outcome, Strategy, visited};

/// The shortest run between restarts: a few dives to the bottom of the largest tree.
const NODES_BETWEEN_RESTARTS: u64 = 2000;

/// Which target a search tries.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Aim {
    /// One less than the best makespan, in one long search: failure there ends the run.
    Shorter,
    /// At or near the lower bound, where the rules cut most, with restarts.
    Bound,
}

/// Whether the search can take this problem, with targets below `upper`.
pub(super) fn suits(problem: &Problem, upper: Time) -> bool {
    problem.len() <= MAX_CONTRACTED_JOBS && !problem.costs.contains(&0) && upper < visited::MAX_TIME
}

/// One whole search for one target.
#[cfg(test)]
pub(super) fn decide(
    problem: &Problem,
    cumulatives: &[Cumulative],
    switches: Switches,
    target: Time,
    meter: &mut Meter,
) -> Outcome {
    let mut search = Search::new(problem, cumulatives, switches);
    search.aim_at(target);
    search.run(meter)
}

/// Picks targets, and has the search decide them.
pub(super) struct TargetSearch<'p> {
    problem: &'p Problem,
    cumulatives: &'p [Cumulative],
    is_reversed: bool,
    aim: Aim,
    switches: Switches,
    rng: Rng,
    /// Built in its first turn, which most runs never reach.
    search: Option<Search<'p>>,
    target: Option<Time>,
    /// How far above the bound to aim. It doubles with each target that is refuted.
    stride: Time,
    restarts: u64,
    nodes_left: u64,
}

impl<'p> TargetSearch<'p> {
    pub(super) fn new(
        problem: &'p Problem,
        cumulatives: &'p [Cumulative],
        is_reversed: bool,
        aim: Aim,
        switches: Switches,
        seed: u64,
    ) -> Self {
        let rng = Rng::with_seed(seed);
        let (search, target) = (None, None);
        Self {
            problem,
            cumulatives,
            is_reversed,
            aim,
            switches,
            rng,
            search,
            target,
            stride: 0,
            restarts: 0,
            nodes_left: 0,
        }
    }
}

impl Strategy for TargetSearch<'_> {
    fn name(&self) -> &'static str {
        match (self.is_reversed, self.aim) {
            (false, Aim::Shorter) => "search",
            (true, Aim::Shorter) => "backward search",
            (false, Aim::Bound) => "search at the bound",
            (true, Aim::Bound) => "backward search at the bound",
        }
    }

    fn weight(&self) -> Effort {
        // Only on a small problem is this search likely to finish, and then it ends the run.
        if self.aim == Aim::Shorter && self.problem.is_small() { 8 } else { 1 }
    }

    fn run(&mut self, best: &Best, meter: &mut Meter) -> Finding {
        let problem = self.problem;
        let search = self
            .search
            .get_or_insert_with(|| Search::new(problem, self.cumulatives, self.switches));
        let mut found = Finding::bound(best.lower);
        let mut upper = best.upper;
        let setup = effort::timeline_setup(problem);
        while found.lower < upper {
            let target = match self.target.filter(|target| (found.lower..upper).contains(target)) {
                Some(target) => target,
                None if !meter.take(1, setup) => break,
                None => {
                    let target = match self.aim {
                        Aim::Shorter => upper - 1,
                        Aim::Bound => {
                            (found.lower + self.stride).min(found.lower.midpoint(upper - 1))
                        }
                    };
                    search.aim_at(target);
                    self.nodes_left = NODES_BETWEEN_RESTARTS;
                    *self.target.insert(target)
                }
            };
            let outcome = if self.aim == Aim::Bound {
                meter.within(&mut self.nodes_left, |meter| search.run(meter))
            } else {
                search.run(meter)
            };
            match outcome {
                Outcome::Found(mut starts) => {
                    upper = problem.makespan(&starts);
                    if self.is_reversed {
                        problem.mirror(&mut starts);
                    }
                    found.starts = Some(starts);
                }
                Outcome::Impossible => {
                    found.lower = target + 1;
                    self.stride = (self.stride * 2 + 1).min(upper);
                }
                Outcome::Paused if self.aim == Aim::Shorter => break,
                Outcome::Paused => {
                    if self.nodes_left > 0 || !meter.take(0, setup) {
                        break;
                    }
                    self.restarts += 1;
                    // Runs of 1, 2, 1, 4, 1, 2, 1, 8, ... give each length the same share in all.
                    self.nodes_left = NODES_BETWEEN_RESTARTS << self.restarts.trailing_zeros();
                    search.restart(Some(&mut self.rng));
                }
            }
        }
        found
    }
}
