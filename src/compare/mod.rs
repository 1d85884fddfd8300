//! Why one build is slower or faster than another.
//!
//! ```
//! use buildspan::compare::{Comparer, Verdict};
//! use buildspan::{GraphBuilder, Micros, Solver};
//!
//! let mut graph = GraphBuilder::new();
//! let a = graph.job("a.o", Micros::from_millis(900))?;
//! let b = graph.job("b.o", Micros::from_millis(800))?;
//! let old = graph.clone().build()?;
//! graph.depend(b, a);
//! let new = graph.build()?;
//!
//! let comparison = Comparer::new(Solver::new(2.try_into()?)).compare(&old, &new);
//! assert_eq!(comparison.verdict, Verdict::Slower);
//! assert_eq!(comparison.changes[0].effect.map(|effect| effect.0), Some(800_000));
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod change;
mod diff;
mod effect;
mod noise;
#[cfg(test)]
mod tests;

use std::num::NonZeroUsize;

pub use change::{Change, ChangeKind, Figures, Shift};
use diff::{Costs, Diff};
use noise::Noise;

use crate::graph::{Bytes, Graph, Micros};
use crate::read::Doubt;
use crate::solve::{Plan, Solver};

/// A smaller share of the length is not called a change: plans are seldom known more exactly.
const NEGLIGIBLE: f64 = 0.005;

/// Compares two builds on the same number of workers.
#[derive(Clone, Debug)]
#[must_use]
pub struct Comparer {
    solver: Solver,
    is_same_machine: bool,
    doubts: Vec<Doubt>,
}

/// The planned figures of one of the two builds.
#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Serialize)]
#[non_exhaustive]
pub struct Totals {
    /// How many jobs it has.
    pub job_count: usize,
    /// The length of its plan.
    pub makespan: Micros,
    /// No plan of it is shorter.
    pub lower_bound: Micros,
    /// The sum of its costs.
    pub total_work: Micros,
    /// The length of its critical path, unless its dependencies are unknown.
    pub critical_path: Option<Micros>,
    /// The most memory that its plan holds at one time, if any job states its memory.
    pub peak_memory: Option<Bytes>,
}

/// What accounts for the difference in length.
#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Serialize)]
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
    /// There is no difference to speak of.
    Unchanged,
}

/// How a new build differs from an old one.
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
    /// The change in length that is left without the machine and the noise.
    pub real_change: Shift,
    /// The part of that which comes from many jobs, each of which changed too little to be listed.
    pub diffuse_change: Shift,
    /// What was added, removed or changed beyond noise, the largest effect first.
    pub changes: Vec<Change>,
    /// Why the figures may not hold for the real builds.
    pub doubts: Vec<Doubt>,
}

impl Comparison {
    /// [`real_change`](Self::real_change) as a fraction of the old length. This is the figure to
    /// hold against a limit in CI.
    pub fn real_fraction(&self) -> f64 {
        self.real_change.fraction_of(self.old.makespan)
    }
}

impl Comparer {
    /// A comparer that plans both builds with this solver, and so on its workers.
    pub fn new(solver: Solver) -> Self {
        Self { solver, is_same_machine: false, doubts: Vec::new() }
    }

    /// Says that both builds were measured on equal machines. Then a change that slows every job
    /// alike, such as a compiler flag, counts as real.
    pub fn same_machine(self, is_same_machine: bool) -> Self {
        Self { is_same_machine, ..self }
    }

    /// Adds doubts about either input, so that they travel with the result.
    pub fn doubts(mut self, doubts: impl IntoIterator<Item = Doubt>) -> Self {
        for doubt in doubts {
            if !self.doubts.contains(&doubt) {
                self.doubts.push(doubt);
            }
        }
        self
    }

    /// Compares two builds, whose jobs are matched by name.
    pub fn compare(&self, old: &Graph, new: &Graph) -> Comparison {
        let (old_plan, new_plan) = (self.solver.solve(old), self.solver.solve(new));
        let workers = old_plan.schedule().workers();
        let noise = Noise::of(&diff::measured_pairs(old, new), self.is_same_machine);
        let diff = Diff::new(old, new, &noise);

        // Three lengths, all at the old machine's speed: before any change, with the listed
        // changes, and with every cost as it was measured.
        let length = |graph: Option<Graph>| graph.map(|graph| self.solver.solve(&graph).makespan());
        let (mut before, mut measured) = (old_plan.makespan(), noise.rescale(new_plan.makespan()));
        if diff.has_estimates {
            before = length(diff.blend(|_| false, Costs::Denoised)).unwrap_or(before);
            measured = length(diff.blend(|_| true, Costs::Measured)).unwrap_or(measured);
        }
        let denoised = diff.blend(|_| true, Costs::Denoised);
        let margin = denoised.as_ref().map_or(Micros::ZERO, |graph| noise.margin(graph, workers));
        let explained = if noise.is_absent() {
            measured
        } else if diff.changes.is_empty() {
            before
        } else {
            length(denoised).unwrap_or(measured)
        };
        let rest = Shift::between(explained, measured);
        let diffuse_change = if rest.size() > margin { rest } else { Shift(0) };
        let real_change = Shift(Shift::between(before, explained).0 + diffuse_change.0);

        let planned_change = Shift::between(old_plan.makespan(), new_plan.makespan());
        let is_notable = |shift: Shift| shift.fraction_of(before).abs() >= NEGLIGIBLE;
        let verdict = match noise.machine_factor {
            _ if is_notable(real_change) && real_change.0 > 0 => Verdict::Slower,
            _ if is_notable(real_change) => Verdict::Faster,
            factor if factor > 1.0 => Verdict::SlowerMachine,
            factor if factor < 1.0 => Verdict::FasterMachine,
            _ if is_notable(planned_change) => Verdict::Noise,
            _ => Verdict::Unchanged,
        };
        Comparison {
            workers,
            old: self.totals(old, &old_plan),
            new: self.totals(new, &new_plan),
            verdict,
            machine_factor: noise.machine_factor,
            noise: noise.deviation,
            real_change,
            diffuse_change,
            changes: effect::ranked(&diff, workers),
            doubts: self.doubts.clone(),
        }
    }

    fn totals(&self, graph: &Graph, plan: &Plan) -> Totals {
        let longest_path = graph.tails(graph.costs()).into_iter().max().unwrap_or_default();
        Totals {
            job_count: graph.job_count(),
            makespan: plan.makespan(),
            lower_bound: plan.lower_bound(),
            total_work: graph.total_work(),
            critical_path: (!self.doubts.contains(&Doubt::NoEdges)).then_some(longest_path),
            peak_memory: graph.has_memory().then(|| plan.schedule().peak_memory(graph)),
        }
    }
}
