//! The best schedule and bound so far, and whether the run should go on.

use std::time::Instant;

use super::meter::{Alarm, Effort, Meter};
use super::problem::{Origin, Problem, Time};
use super::rule::Pruned;
use super::{Progress, Solver, StopReason};

/// What a search hands back after a stretch of work.
#[derive(Debug, Default)]
pub(super) struct Finding {
    /// A proven lower bound.
    pub(super) lower: Time,
    pub(super) starts: Option<Vec<Time>>,
}

impl Finding {
    pub(super) fn bound(lower: Time) -> Self {
        Self { lower, starts: None }
    }
}

/// What the searches know in common.
#[derive(Debug)]
pub(super) struct Best {
    pub(super) lower: Time,
    pub(super) upper: Time,
    pub(super) starts: Vec<Time>,
}

pub(super) struct Record<'a> {
    pub(super) best: Best,
    pub(super) pruned: Pruned,
    iterations: u64,
    effort: Effort,
    max_iterations: u64,
    max_effort: Effort,
    gap: f64,
    alarm: Alarm<'a>,
    origin: &'a Origin,
    watch: &'a mut dyn FnMut(Progress),
}

impl<'a> Record<'a> {
    /// Opens with a first schedule of `job_count` jobs. `began` is needed with a time limit.
    pub(super) fn new(
        solver: &'a Solver,
        began: Option<Instant>,
        origin: &'a Origin,
        best: Best,
        job_count: usize,
        watch: &'a mut dyn FnMut(Progress),
    ) -> Self {
        // Handing the plan over takes about as long as the first schedule did.
        let deadline = began
            .zip(solver.time_limit)
            .and_then(|(began, limit)| began.checked_add(limit.saturating_sub(began.elapsed())));
        let limited = solver.max_iterations.is_some() || solver.time_limit.is_some();
        let mut record = Self {
            max_effort: if limited { Effort::MAX } else { default_effort(best.starts.len()) },
            best,
            pruned: Pruned::default(),
            iterations: job_count as u64,
            effort: 0,
            max_iterations: solver.max_iterations.unwrap_or(u64::MAX),
            gap: solver.gap,
            alarm: Alarm { deadline, cancel: &solver.cancel },
            origin,
            watch,
        };
        record.announce();
        record
    }

    pub(super) fn progress(&self) -> Progress {
        Progress {
            makespan: self.origin.micros(self.best.upper),
            lower_bound: self.origin.micros(self.best.lower),
            iterations: self.iterations,
        }
    }

    /// Why to stop now, if at all.
    pub(super) fn stop_reason(&self) -> Option<StopReason> {
        if self.best.lower >= self.best.upper {
            Some(StopReason::Optimal)
        } else if self.progress().gap() <= self.gap {
            Some(StopReason::Gap)
        } else if self.iterations >= self.max_iterations || self.effort >= self.max_effort {
            Some(StopReason::Iterations)
        } else {
            self.alarm.reason()
        }
    }

    pub(super) fn is_open(&self) -> bool {
        self.stop_reason().is_none()
    }

    /// An allowance of `effort`, or of one of `shares` equal parts of what is left if that is less.
    pub(super) fn meter(&self, effort: Effort, shares: usize) -> Meter<'a> {
        let iterations = self.max_iterations.saturating_sub(self.iterations) / shares as u64;
        let left = self.max_effort.saturating_sub(self.effort).div_ceil(shares as u64);
        Meter::new(self.alarm, iterations, effort.min(left))
    }

    /// Books a stretch of work, and keeps what it improved.
    pub(super) fn absorb(&mut self, by: &str, problem: &Problem, found: Finding, meter: &Meter) {
        self.iterations += meter.iterations;
        self.effort += meter.effort;
        self.pruned.add(&meter.pruned);
        let was = (self.best.lower, self.best.upper);
        self.best.lower = self.best.lower.max(found.lower);
        if let Some(starts) = found.starts {
            let upper = problem.makespan(&starts);
            if upper < self.best.upper {
                (self.best.upper, self.best.starts) = (upper, starts);
            }
        }
        debug_assert!(self.best.lower <= self.best.upper, "{by} proved a false bound");
        if was != (self.best.lower, self.best.upper) {
            let Best { lower, upper, .. } = self.best;
            log::debug!("{by}: {lower}..{upper} units after {} iterations", self.iterations);
            self.announce();
        }
    }

    /// Takes a schedule that is no longer than the best.
    pub(super) fn replace_schedule(&mut self, problem: &Problem, starts: Vec<Time>) {
        let was = std::mem::replace(&mut self.best.upper, problem.makespan(&starts));
        self.best.starts = starts;
        if self.best.upper < was {
            self.announce();
        }
    }

    fn announce(&mut self) {
        let progress = self.progress();
        (self.watch)(progress);
    }
}

/// The default cap: about a second. Search gains little on huge graphs, whose first schedule is
/// already close, so those get a few passes.
fn default_effort(jobs: usize) -> Effort {
    const FULL: Effort = 1_200_000_000;
    const FULL_UP_TO_JOBS: Effort = 10_000;
    const LEAST_FOR_A_JOB: Effort = 1_000;
    let jobs = jobs as Effort;
    (FULL * FULL_UP_TO_JOBS / jobs.max(FULL_UP_TO_JOBS)).max(jobs * LEAST_FOR_A_JOB)
}
