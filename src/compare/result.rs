//! What a comparison finds.

use std::num::NonZeroUsize;

use serde::Serialize;

use super::change::{Change, Shift};
use super::gate::{Growth, Obstacle, Which};
use super::judge::Evidence;
use crate::graph::{Bytes, Graph, Micros};
use crate::read::Doubt;
use crate::solve::Plan;

/// The figures of one of the two builds.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Totals {
    /// How many jobs it has.
    pub job_count: usize,
    /// The length of its plan.
    pub makespan: Micros,
    /// No plan of it is shorter.
    pub lower_bound: Micros,
    /// The length of its measured run, if it is judged by that for want of dependencies.
    pub measured_length: Option<Micros>,
    /// The sum of its costs.
    pub total_work: Micros,
    /// The length of its critical path, unless its dependencies are unknown.
    pub critical_path: Option<Micros>,
    /// The most memory that its plan holds at one time, if any job states its memory.
    pub peak_memory: Option<Bytes>,
}

impl Totals {
    pub(super) fn of(graph: &Graph, plan: &Plan, has_edges: bool) -> Self {
        let longest_path = graph.tails(graph.costs()).into_iter().max().unwrap_or_default();
        Self {
            job_count: graph.job_count(),
            makespan: plan.makespan(),
            lower_bound: plan.lower_bound(),
            measured_length: None,
            total_work: graph.total_work(),
            critical_path: has_edges.then_some(longest_path),
            peak_memory: graph.has_memory().then(|| plan.schedule().peak_memory(graph)),
        }
    }

    /// The length that the build is judged by.
    pub fn length(&self) -> Micros {
        self.measured_length.unwrap_or(self.makespan)
    }
}

/// What accounts for the difference in length.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Verdict {
    /// The build itself takes longer.
    Slower,
    /// The build itself takes less time.
    Faster,
    /// The build did not change in length, but all jobs were slower alike.
    SlowerMachine,
    /// The build did not change in length, but all jobs were faster alike.
    FasterMachine,
    /// The difference is within what the jobs' own variation explains.
    Noise,
    /// There is no difference to speak of in what could be compared.
    Unchanged,
    /// The times of one build are not those of a whole build. The obstacles say why.
    Unknown,
}

impl Verdict {
    pub(super) fn of(found: &Comparison) -> Self {
        // Two graphs without any times can still be compared by their shapes.
        let is_untimed = [Which::Old, Which::New]
            .iter()
            .all(|&it| found.obstacles.contains(&Obstacle::Unbuilt(it)));
        let spoils_times = |obstacle: &Obstacle| {
            !matches!(obstacle, Obstacle::NoRun(_) | Obstacle::NoPeaks(_) | Obstacle::Unrelated)
        };
        if !is_untimed && found.obstacles.iter().any(spoils_times) {
            Self::Unknown
        } else if found.is_notable(found.real_change) {
            if found.real_change.0 > 0 { Self::Slower } else { Self::Faster }
        } else if found.machine_factor > 1.0 {
            Self::SlowerMachine
        } else if found.machine_factor < 1.0 {
            Self::FasterMachine
        } else if found.is_notable(Shift(found.noise_change.0 + found.machine_change.0)) {
            Self::Noise
        } else {
            Self::Unchanged
        }
    }
}

/// How two builds stand against the limits that were set.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Outcome {
    /// No limit is passed, or none was set.
    Passed,
    /// A limit is passed.
    Failed,
    /// An obstacle keeps them from being judged.
    Undecided,
}

/// How a new build differs from an old one.
///
/// The real, machine, noise and uncompared changes add up to the
/// [measured change](Self::measured_change).
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Comparison {
    /// The workers that both were planned on.
    pub workers: NonZeroUsize,
    /// The old build.
    pub old: Totals,
    /// The new build.
    pub new: Totals,
    /// What accounts for the difference.
    pub verdict: Verdict,
    /// How many times as long as before the jobs took throughout. It is 1 if the machine was as fast.
    pub machine_factor: f64,
    /// The standard deviation of a job's cost between the two builds, as a fraction.
    pub noise: f64,
    /// The old length, where a real run in the new build stands for a cache hit or an estimate.
    pub baseline: Micros,
    /// The change in length that is left without the machine and the noise, at the speed of the
    /// old machine.
    pub real_change: Shift,
    /// The part of that which comes from many jobs, each of which changed too little to be listed.
    pub diffuse_change: Shift,
    /// The change in length that is put down to the machine.
    pub machine_change: Shift,
    /// The change in length that is put down to noise.
    pub noise_change: Shift,
    /// The change in length that comes from cache hits, estimates, or what one input does not tell.
    pub uncompared_change: Shift,
    /// What the times were judged on.
    pub evidence: Evidence,
    /// What was added, removed or changed beyond noise, the largest effect first.
    pub changes: Vec<Change>,
    /// The limit on the [real fraction](Self::real_fraction).
    pub limit: Option<f64>,
    /// The limit on the growth of a job's peak, as a fraction.
    pub memory_limit: Option<f64>,
    /// The jobs that pass that limit, the largest growth first.
    pub memory_growth: Vec<Growth>,
    /// Why the builds cannot be judged.
    pub obstacles: Vec<Obstacle>,
    /// Why the figures may not hold for the real builds.
    pub doubts: Vec<Doubt>,
    /// The warnings from reading each build.
    pub warnings: Vec<(Which, String)>,
}

impl Comparison {
    /// A smaller share of the length is not called a change: plans are seldom known more exactly.
    pub(crate) const NEGLIGIBLE: f64 = 0.005;

    /// The new length less the old.
    pub fn measured_change(&self) -> Shift {
        Shift::between(self.old.length(), self.new.length())
    }

    /// [`real_change`](Self::real_change) as a fraction of the old length. This is the figure to
    /// hold against a limit in CI.
    pub fn real_fraction(&self) -> f64 {
        self.real_change.fraction_of(self.baseline)
    }

    /// Whether the real change passes its limit.
    pub fn is_too_slow(&self) -> bool {
        self.limit.is_some_and(|limit| self.real_fraction() > limit)
    }

    /// Whether a gate in CI should let the new build through.
    pub fn outcome(&self) -> Outcome {
        // A limit on memory alone needs no times.
        let is_in_the_way = |obstacle: &Obstacle| match obstacle {
            Obstacle::Unbuilt(_) | Obstacle::NoRun(_) => self.limit.is_some(),
            _ => self.limit.or(self.memory_limit).is_some(),
        };
        if self.obstacles.iter().any(is_in_the_way) {
            Outcome::Undecided
        } else if self.is_too_slow() || !self.memory_growth.is_empty() {
            Outcome::Failed
        } else {
            Outcome::Passed
        }
    }

    pub(crate) fn is_notable(&self, shift: Shift) -> bool {
        shift.fraction_of(self.baseline).abs() >= Self::NEGLIGIBLE
    }
}
