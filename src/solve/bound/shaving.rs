//! Shaving: rules out a target by narrowing the time in which each job can start.
//!
//! It supposes that a job starts at one end of its *window*, and draws the consequences. If those
//! contradict each other, that end is shaved off. A window that becomes empty refutes the target.
//! Unlike the tree search, this reasons about both ends of a schedule at once, which pays where
//! pools hold a build back.

use super::{Cumulative, WorkCurve};
use crate::solve::Strategy;
use crate::solve::effort::{self, Effort};
use crate::solve::meter::Meter;
use crate::solve::problem::{Problem, Time};
use crate::solve::record::{Best, Finding};

/// A sweep over all jobs costs their number cubed, which beyond this is more than a run has.
pub(in crate::solve) const MAX_JOBS: usize = 64;
/// With fine costs, windows can go on narrowing by tiny steps. Stopping early only proves less.
const MAX_ROUNDS: usize = 8;
/// For the same reason, it shaves off no slice thinner than this fraction of a window.
const THINNEST_SLICE: Time = 64;

/// The earliest and the latest start of a job, in any schedule that meets the target.
#[derive(Clone, Copy, PartialEq, Eq)]
struct Window {
    earliest: Time,
    latest: Time,
}

/// Draws the consequences of windows.
struct Propagator<'p> {
    problem: &'p Problem,
    cumulatives: &'p [Cumulative],
    curve: WorkCurve,
    lefts: Vec<Time>,
    before: Vec<Window>,
}

impl Propagator<'_> {
    /// Narrows the windows. False if no schedule keeps them.
    fn narrow(&mut self, windows: &mut [Window], meter: &mut Meter) -> bool {
        for _ in 0..MAX_ROUNDS {
            if !self.follow_dependencies(windows) {
                return false;
            }
            windows.clone_into(&mut self.before);
            if !self.cumulatives.iter().all(|own| self.follow_energy(own, windows, meter)) {
                return false;
            }
            if self.before == windows {
                return true;
            }
        }
        self.follow_dependencies(windows)
    }

    fn follow_dependencies(&self, windows: &mut [Window]) -> bool {
        let (problem, costs) = (self.problem, &self.problem.costs);
        for job in 0..problem.len() {
            for dep in problem.before(job) {
                windows[job].earliest =
                    windows[job].earliest.max(windows[dep].earliest + costs[dep]);
            }
        }
        for job in (0..problem.len()).rev() {
            for later in problem.after(job) {
                windows[job].latest = windows[job].latest.min(windows[later].latest - costs[job]);
            }
        }
        windows.iter().all(|window| window.earliest <= window.latest)
    }

    /// Energetic reasoning with adjustments (Erschler and Lopez). Where the other jobs leave a job
    /// too little of an interval for it to start earliest, or latest, its window shrinks.
    fn follow_energy(
        &mut self,
        cumulative: &Cumulative,
        windows: &mut [Window],
        meter: &mut Meter,
    ) -> bool {
        let Self { problem, curve, lefts, before, .. } = self;
        let jobs = || {
            cumulative
                .users
                .iter()
                .map(|&(job, weight)| (job, before[job], problem.costs[job], weight))
        };
        lefts.clear();
        lefts.extend(jobs().flat_map(|(_, window, ..)| [window.earliest, window.latest]));
        lefts.sort_unstable();
        lefts.dedup();
        // An interval with this much to spare takes any job anywhere in its window.
        let movable =
            jobs().map(|(_, at, cost, weight)| weight * cost.min(at.latest - at.earliest));
        let enough = movable.max().unwrap_or(0);
        for &left in lefts.iter() {
            meter.charge(effort::SHAVING_JOB * cumulative.users.len());
            curve.clear();
            for (_, window, cost, weight) in jobs() {
                let after_left = cost.min(window.earliest + cost - left);
                if after_left > 0 {
                    curve.add(left.max(window.latest), after_left, weight);
                }
            }
            let mut last_right = left;
            for (right, needed) in curve.corners() {
                let spare = cumulative.capacity * (right - left) - needed;
                if spare < 0 {
                    return false;
                }
                if spare >= enough || std::mem::replace(&mut last_right, right) == right {
                    continue;
                }
                meter.charge(effort::CHECKPOINT * cumulative.users.len());
                for (job, window, cost, weight) in jobs() {
                    let overlap = |start: Time| (right.min(start + cost) - left.max(start)).max(0);
                    let (if_early, if_late) = (overlap(window.earliest), overlap(window.latest));
                    if weight * (if_early - if_late).abs() <= spare {
                        continue;
                    }
                    let most = if_early.min(if_late) + spare / weight;
                    if if_early > if_late {
                        windows[job].earliest = windows[job].earliest.max(right - most);
                    } else {
                        windows[job].latest = windows[job].latest.min(left + most - cost);
                    }
                }
            }
        }
        true
    }
}

/// The shaving for one target.
struct Attempt {
    target: Time,
    windows: Vec<Window>,
    /// The next end to try: job `end / 2`, and its late end if this is odd.
    end: usize,
    /// How many slices in a row have come off that end. Each is twice as thick as the last.
    slices: u32,
    /// Ends tried since a window last shrank.
    fruitless: usize,
}

pub(in crate::solve) struct Shaver<'p> {
    propagator: Propagator<'p>,
    attempt: Option<Attempt>,
    /// A target that shaving could not refute, so that no longer one is worth trying.
    survivor: Time,
    trial: Vec<Window>,
}

impl<'p> Shaver<'p> {
    pub(in crate::solve) fn new(problem: &'p Problem, cumulatives: &'p [Cumulative]) -> Self {
        let (curve, lefts, before) = Default::default();
        let propagator = Propagator { problem, cumulatives, curve, lefts, before };
        Self { propagator, attempt: None, survivor: Time::MAX, trial: Vec::new() }
    }

    /// `None` if the target is refuted at once.
    fn begin(&mut self, target: Time, meter: &mut Meter) -> Option<Attempt> {
        let Problem { heads, costs, tails, .. } = self.propagator.problem;
        let window =
            |job: usize| Window { earliest: heads[job], latest: target - tails[job] - costs[job] };
        let mut windows: Vec<Window> = (0..costs.len()).map(window).collect();
        let is_possible = self.propagator.narrow(&mut windows, meter);
        is_possible.then_some(Attempt { target, windows, end: 0, slices: 0, fruitless: 0 })
    }

    /// Tries to shave one slice. False if that refutes the target.
    fn shave(&mut self, attempt: &mut Attempt, meter: &mut Meter) -> bool {
        let (job, is_late_end) = (attempt.end / 2, attempt.end % 2 == 1);
        let Window { earliest, latest } = attempt.windows[job];
        let thickness = ((latest - earliest) / THINNEST_SLICE + 1) << attempt.slices;
        let (slice, rest) = if is_late_end {
            let from = earliest.max(latest - thickness + 1);
            (Window { earliest: from, latest }, Window { earliest, latest: from - 1 })
        } else {
            let to = latest.min(earliest + thickness - 1);
            (Window { earliest, latest: to }, Window { earliest: to + 1, latest })
        };
        self.trial.clone_from(&attempt.windows);
        self.trial[job] = slice;
        if self.propagator.narrow(&mut self.trial, meter) {
            attempt.end = (attempt.end + 1) % (2 * attempt.windows.len());
            (attempt.slices, attempt.fruitless) = (0, attempt.fruitless + 1);
            return true;
        }
        attempt.windows[job] = rest;
        (attempt.slices, attempt.fruitless) = (attempt.slices + 1, 0);
        self.propagator.narrow(&mut attempt.windows, meter)
    }
}

impl Strategy for Shaver<'_> {
    fn name(&self) -> &'static str {
        "shaving"
    }

    fn weight(&self) -> Effort {
        // It ends by itself when a target survives, so long turns cost the others little.
        3
    }

    fn run(&mut self, best: &Best, meter: &mut Meter) -> Finding {
        let (mut lower, count) = (best.lower, self.propagator.problem.len());
        loop {
            let open = lower..self.survivor.min(best.upper);
            if open.is_empty() || !meter.take(count, effort::WALK_NODE * count) {
                return Finding::bound(lower);
            }
            let Some(mut attempt) = self.attempt.take().filter(|own| open.contains(&own.target))
            else {
                let target = open.start.midpoint(open.end);
                self.attempt = self.begin(target, meter);
                lower = if self.attempt.is_none() { target + 1 } else { lower };
                continue;
            };
            if !self.shave(&mut attempt, meter) {
                lower = attempt.target + 1;
            } else if attempt.fruitless == 2 * count {
                self.survivor = attempt.target;
            } else {
                self.attempt = Some(attempt);
            }
        }
    }
}
