//! Why one build is slower or faster than another.
//!
//! Each job that did its work in both builds is judged first: by processor time where that is
//! known, and against the drift and the noise that the jobs have in common. The old build is then
//! turned into the new one in stages, and the step in length at each stage is put down to a real
//! change, to noise or to the machine.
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

mod cache;
mod cargo;
mod change;
mod clock;
mod diff;
mod effect;
mod gate;
mod judge;
mod lengths;
mod noise;
mod planned;
mod result;
mod side;
mod stats;
#[cfg(test)]
mod tests;
mod timeline;

pub use change::{Change, ChangeKind, Figures, Shift};
use diff::Diff;
pub use gate::{Growth, Obstacle, Which};
pub use judge::Evidence;
use judge::Judge;
pub use noise::Drift;
pub use result::{Comparison, Outcome, Totals, Verdict};
use side::Side;
use timeline::Timelines;

use crate::graph::Graph;
use crate::read::{Build, Doubt, Tool};
use crate::solve::Solver;

/// Compares two builds on the same number of workers.
#[derive(Clone, Debug)]
#[must_use]
pub struct Comparer {
    solver: Solver,
    is_same_machine: bool,
    doubts: Vec<Doubt>,
    limit: Option<f64>,
    memory_limit: Option<f64>,
}

impl Comparer {
    /// A comparer that plans both builds with this solver, and so on its workers.
    pub fn new(solver: Solver) -> Self {
        Self { solver, is_same_machine: false, doubts: Vec::new(), limit: None, memory_limit: None }
    }

    /// Says that both builds were measured on equal machines. Then a change that slows every job
    /// alike, such as a compiler flag, counts as real.
    pub fn same_machine(self, is_same_machine: bool) -> Self {
        Self { is_same_machine, ..self }
    }

    /// Makes the [outcome](Comparison::outcome) a failure if the real change is more than this
    /// fraction of the length.
    pub fn fail_over(self, fraction: impl Into<Option<f64>>) -> Self {
        Self { limit: fraction.into(), ..self }
    }

    /// Makes the [outcome](Comparison::outcome) a failure if a job's peak grew by more than this
    /// fraction, or if a new job passes the old build's largest by as much.
    pub fn fail_over_memory(self, fraction: impl Into<Option<f64>>) -> Self {
        Self { memory_limit: fraction.into(), ..self }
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

    /// Compares two graphs, whose jobs are matched by name.
    pub fn compare(&self, old: &Graph, new: &Graph) -> Comparison {
        self.compare_sides([old, new], Side::of_graph(old), Side::of_graph(new))
    }

    /// Compares two builds with all that their inputs tell: processor time, cache hits, the
    /// measured runs and failures.
    pub fn compare_builds(&self, old: &Build, new: &Build) -> Comparison {
        let (mut old_side, mut new_side) = (Side::of_build(old), Side::of_build(new));
        if old.tool == Some(Tool::Cargo) && new.tool == old.tool {
            cargo::align(&mut old_side, &mut new_side);
        }
        let comparer = self.clone().doubts(old.doubts.iter().chain(&new.doubts).copied());
        let mut comparison = comparer.compare_sides([&old.graph, &new.graph], old_side, new_side);
        for (which, build) in [(Which::Old, old), (Which::New, new)] {
            comparison.warnings.extend(build.warnings.iter().map(|text| (which, text.clone())));
        }
        comparison
    }

    /// `graphs` are the two builds as they were given.
    fn compare_sides(&self, graphs: [&Graph; 2], mut old: Side, mut new: Side) -> Comparison {
        let common = side::common_jobs(&old, &new);
        let unmarked_cache_hits = cache::mark_hits(&mut old, &mut new, &common);
        let judge = Judge::new(&old, &new, &common, self.is_same_machine);
        let diff = Diff::new(&old, &new, &judge);

        let has_edges = !self.doubts.contains(&Doubt::NoEdges);
        let plans = graphs.map(|graph| self.solver.solve(graph));
        let workers = plans[0].schedule().workers();
        let mut totals = [0, 1].map(|side| Totals::of(graphs[side], &plans[side], has_edges));
        let timelines = if has_edges { None } else { Timelines::new(&diff) };
        let (lengths, changes) = if let Some(timelines) = timelines {
            let lengths = timelines.lengths(&judge);
            totals[0].measured_length = Some(lengths.old);
            totals[1].measured_length = Some(lengths.new);
            (lengths, timelines.ranked())
        } else {
            let ends = (plans[0].makespan(), plans[1].makespan());
            let lengths = planned::lengths(&diff, &judge, &self.solver, workers, ends);
            (lengths, effect::ranked(&diff, workers))
        };
        let parts = lengths.parts(judge.evidence.drift == Drift::Ambiguous);

        let mut obstacles = gate::obstacles(&old, &new, &common);
        let mut memory_growth = Vec::new();
        if let Some(limit) = self.memory_limit {
            obstacles.extend(gate::missing_peaks(&old, &new));
            memory_growth = gate::growth(&old, &new, limit);
        }
        let mut comparison = Comparison {
            workers,
            old: totals[0],
            new: totals[1],
            verdict: Verdict::Unknown,
            machine_factor: judge.machine_factor(),
            noise: judge.noise.deviation,
            baseline: lengths.before,
            real_change: parts.real,
            diffuse_change: parts.diffuse,
            machine_change: parts.machine,
            noise_change: parts.noise,
            uncompared_change: parts.uncompared,
            evidence: Evidence { unmarked_cache_hits, ..judge.evidence },
            changes,
            limit: self.limit,
            memory_limit: self.memory_limit,
            memory_growth,
            obstacles,
            doubts: self.doubts.clone(),
            warnings: Vec::new(),
        };
        comparison.verdict = Verdict::of(&comparison);
        comparison
    }
}
