//! What the solver hands back.

use std::fmt;

use super::rule::{Pruned, Rule};
use crate::graph::Micros;
use crate::schedule::Schedule;

/// Why the search ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum StopReason {
    /// The makespan met the lower bound.
    Optimal,
    /// The makespan came within the wanted gap of the lower bound.
    Gap,
    /// The iteration cap was reached.
    Iterations,
    /// The time limit was reached.
    TimeLimit,
    /// The caller cancelled it.
    Cancelled,
}

impl StopReason {
    /// Its name in JSON, such as `time_limit`.
    pub fn name(self) -> &'static str {
        match self {
            Self::Optimal => "optimal",
            Self::Gap => "gap",
            Self::Iterations => "iterations",
            Self::TimeLimit => "time_limit",
            Self::Cancelled => "cancelled",
        }
    }
}

impl fmt::Display for StopReason {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.pad(match self {
            Self::Optimal => "proven optimal",
            Self::Gap => "target gap reached",
            Self::Iterations => "iteration cap reached",
            Self::TimeLimit => "time limit reached",
            Self::Cancelled => "cancelled",
        })
    }
}

/// The state of a search under way.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Progress {
    /// The length of the best schedule so far.
    pub makespan: Micros,
    /// No schedule is shorter than this.
    pub lower_bound: Micros,
    /// Iterations spent.
    pub iterations: u64,
}

impl Progress {
    /// How far the makespan is above the lower bound, as a fraction of the bound.
    pub fn gap(&self) -> f64 {
        (self.makespan - self.lower_bound).0 as f64 / self.lower_bound.0.max(1) as f64
    }
}

/// The best schedule found, with a proven bound on how much shorter any other can be.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Plan {
    pub(super) schedule: Schedule,
    pub(super) progress: Progress,
    pub(super) stop_reason: StopReason,
    pub(super) pruned: Pruned,
}

impl Plan {
    /// The schedule.
    pub fn schedule(&self) -> &Schedule {
        &self.schedule
    }

    /// When its last job ends.
    pub fn makespan(&self) -> Micros {
        self.schedule.makespan()
    }

    /// No schedule of this graph on as many workers is shorter. Always proven.
    pub fn lower_bound(&self) -> Micros {
        self.progress.lower_bound
    }

    /// Whether the makespan equals the lower bound.
    pub fn is_optimal(&self) -> bool {
        self.makespan() == self.lower_bound()
    }

    /// How far the makespan is above the lower bound, as a fraction of the bound.
    pub fn gap(&self) -> f64 {
        self.progress.gap()
    }

    /// Iterations spent: one a search node, and n for a pass over n jobs.
    pub fn iterations(&self) -> u64 {
        self.progress.iterations
    }

    /// Why the search ended.
    pub fn stop_reason(&self) -> StopReason {
        self.stop_reason
    }

    /// How many nodes or branches this rule cut off.
    pub fn pruned(&self, rule: Rule) -> u64 {
        self.pruned.get(rule)
    }
}
