//! The tree search of `auto`: the paper's rules on schedules built in order of time, with
//! dominance between partial schedules.

mod backlog;
mod search;
mod slack;

use fastrand::Rng;
use search::Search;

use super::meter::{Effort, Meter};
use super::problem::{Problem, Time};
use super::record::{Best, Finding};
use super::switches::Switches;
use super::{Outcome, Strategy, visited};

const MAX_JOBS: usize = 640;

/// Which target a prober tries.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Aim {
    /// One less than the best makespan, in one long search: failure there ends the run.
    Shorter,
    /// At or near the lower bound, where the rules cut most, with restarts.
    Bound,
}

pub(super) fn suits(problem: &Problem, upper: Time) -> bool {
    problem.len() <= MAX_JOBS && !problem.costs.contains(&0) && upper < visited::MAX_TIME
}

/// One whole search for one target.
#[cfg(test)]
pub(super) fn decide(
    problem: &Problem,
    switches: Switches,
    target: Time,
    meter: &mut Meter,
) -> Outcome {
    let mut search = Search::new(problem, switches);
    search.aim_at(target, &problem.heads, &problem.tails);
    search.run(meter)
}

pub(super) struct Prober<'p> {
    problem: &'p Problem,
    is_reversed: bool,
    aim: Aim,
    switches: Switches,
    rng: Rng,
    search: Option<Search<'p>>,
    target: Option<Time>,
    stride: Time,
    restarts: u64,
    nodes_left: u64,
}

impl<'p> Prober<'p> {
    pub(super) fn new(
        problem: &'p Problem,
        is_reversed: bool,
        aim: Aim,
        switches: Switches,
        seed: u64,
    ) -> Self {
        let rng = Rng::with_seed(seed);
        let (search, target) = (None, None);
        Self {
            problem,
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

impl Strategy for Prober<'_> {
    fn name(&self) -> &'static str {
        match (self.is_reversed, self.aim) {
            (false, Aim::Shorter) => "search",
            (true, Aim::Shorter) => "backward search",
            (false, Aim::Bound) => "search at the bound",
            (true, Aim::Bound) => "backward search at the bound",
        }
    }

    fn weight(&self) -> Effort {
        if self.aim == Aim::Shorter && self.problem.is_small() { 8 } else { 1 }
    }

    fn run(&mut self, best: &Best, meter: &mut Meter) -> Finding {
        let problem = self.problem;
        let search = self.search.get_or_insert_with(|| Search::new(problem, self.switches));
        let mut found = Finding::bound(best.lower);
        let mut upper = best.upper;
        let setup = problem.len() * (50 + problem.len());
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
                    search.aim_at(target, &problem.heads, &problem.tails);
                    self.nodes_left = 2000;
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
                    self.nodes_left = 2000 << self.restarts.trailing_zeros();
                    search.restart(Some(&mut self.rng));
                }
            }
        }
        found
    }
}
