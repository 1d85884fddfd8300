//! The best schedule and bound so far, and whether the run should go on.

use std::time::Instant;

use super::effort::{self, Effort};
use super::meter::{Alarm, Meter};
use super::problem::{Problem, Time};
use super::rule::Pruned;
use super::{Progress, Solver, StopReason};
use crate::graph::Micros;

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

impl Best {
    pub(super) fn range(&self) -> (Time, Time) {
        (self.lower, self.upper)
    }
}

/// How the times of the stage at hand turn into microseconds of the whole build.
#[derive(Clone, Copy)]
struct Frame {
    unit: Time,
    /// The bounds and the makespans of all other stages, added up.
    other_lower: Time,
    other_upper: Time,
}

pub(super) struct Record<'a> {
    /// For the stage at hand.
    pub(super) best: Best,
    pub(super) pruned: Pruned,
    iterations: u64,
    effort: Effort,
    max_iterations: u64,
    max_effort: Effort,
    gap: f64,
    alarm: Alarm<'a>,
    frame: Frame,
    /// The longest path or the highest load, which rests on no search.
    first_bound: Micros,
    /// Whether a bound has passed a schedule, which only a defect in the solver can bring about.
    pub(super) has_false_bound: bool,
    watch: &'a mut dyn FnMut(Progress),
}

impl<'a> Record<'a> {
    /// Opens with a first schedule of `job_count` jobs. `began` is needed with a time limit.
    /// `unit` is the microseconds in one unit of time.
    pub(super) fn new(
        solver: &'a Solver,
        began: Option<Instant>,
        unit: Time,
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
            max_effort: if limited { Effort::MAX } else { effort::default_cap(best.starts.len()) },
            first_bound: Micros((best.lower * unit) as u64),
            has_false_bound: false,
            best,
            pruned: Pruned::default(),
            iterations: job_count as u64,
            effort: 0,
            max_iterations: solver.max_iterations.unwrap_or(u64::MAX),
            gap: solver.gap,
            alarm: Alarm { deadline, cancel: &solver.cancel },
            frame: Frame { unit, other_lower: 0, other_upper: 0 },
            watch,
        };
        record.announce();
        record
    }

    pub(super) fn progress(&self) -> Progress {
        let Frame { unit, other_lower, other_upper } = self.frame;
        let makespan = Micros((other_upper + self.best.upper * unit) as u64);
        let lower_bound = if !self.has_false_bound {
            Micros((other_lower + self.best.lower * unit) as u64)
        } else if self.first_bound <= makespan {
            self.first_bound
        } else {
            Micros::ZERO
        };
        Progress { makespan, lower_bound, iterations: self.iterations }
    }

    /// Why to stop now, if at all.
    pub(super) fn stop_reason(&self) -> Option<StopReason> {
        if self.has_false_bound {
            Some(StopReason::Iterations)
        } else if self.best.lower == self.best.upper {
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
        self.weighted_meter(effort, 1, shares as Effort)
    }

    /// An allowance of `weight` times `effort`, or of `weight` in `total` parts of what is left.
    pub(super) fn weighted_meter(&self, effort: Effort, weight: u64, total: u64) -> Meter<'a> {
        let iterations = self.max_iterations.saturating_sub(self.iterations) / total;
        let left = self.max_effort.saturating_sub(self.effort).div_ceil(total);
        Meter::new(self.alarm, iterations * weight, effort.min(left) * weight)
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

    /// Takes the bounds and the makespans of all stages, added up. Neither is worse than before.
    pub(super) fn take_sums(&mut self, lower: Time, upper: Time) {
        if self.best.range() != (lower, upper) {
            (self.best.lower, self.best.upper) = (lower, upper);
            self.announce();
        }
    }

    /// Lets `work` see one stage as if it were the whole problem, for at most `allowance`. Progress
    /// and the wanted gap remain those of the whole. `unit` is the stage's unit of time in the whole's.
    pub(super) fn within_stage<T>(
        &mut self,
        stage: &mut Best,
        unit: Time,
        allowance: Effort,
        work: impl FnOnce(&mut Self) -> T,
    ) -> T {
        let (frame, max_effort) = (self.frame, self.max_effort);
        let other_lower = self.best.lower - stage.lower * unit;
        let other_upper = self.best.upper - stage.upper * unit;
        self.frame = Frame {
            unit: unit * frame.unit,
            other_lower: other_lower * frame.unit,
            other_upper: other_upper * frame.unit,
        };
        self.max_effort = max_effort.min(self.effort.saturating_add(allowance));
        std::mem::swap(&mut self.best, stage);
        let result = work(self);
        std::mem::swap(&mut self.best, stage);
        (self.frame, self.max_effort) = (frame, max_effort);
        self.best.lower = other_lower + stage.lower * unit;
        self.best.upper = other_upper + stage.upper * unit;
        result
    }

    /// Every change to the bound or the makespan ends here, before anyone hears of it.
    fn announce(&mut self) {
        // There is no telling which proof was wrong, so all are withdrawn and the run ends.
        if self.best.lower > self.best.upper {
            log::error!("a lower bound exceeds a schedule and is withdrawn; this is a bug");
            self.has_false_bound = true;
        }
        let progress = self.progress();
        (self.watch)(progress);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::graph::sample::{self, workers};

    #[test]
    fn a_bound_above_a_schedule_is_withdrawn_whichever_comes_first() {
        let (problem, _) = Problem::new(&sample::graph(&[3, 3, 2], &[]), 2);
        let solver = Solver::new(workers(2));
        let shorter = || Finding { lower: 0, starts: Some(vec![0, 0, 3]) };
        for findings in [[Finding::bound(6), shorter()], [shorter(), Finding::bound(6)]] {
            let mut seen = Vec::new();
            let mut watch = |progress| seen.push(progress);
            let best = Best { lower: 4, upper: 8, starts: vec![0, 3, 6] };
            let mut record = Record::new(&solver, None, 1, best, 3, &mut watch);
            for found in findings {
                record.absorb("a faulty search", &problem, found, &record.meter(0, 1));
            }
            let Progress { lower_bound, makespan, .. } = record.progress();
            assert_eq!((lower_bound, makespan), (Micros(4), Micros(5)));
            assert_eq!(record.stop_reason(), Some(StopReason::Iterations));
            assert!(seen.iter().all(|progress| progress.lower_bound < progress.makespan));
        }
    }
}
