//! One difference between two builds.

use std::collections::BTreeMap;
use std::num::NonZeroUsize;

use serde::{Serialize, Serializer};

use super::side::Side;
use crate::graph::{Bytes, JobId, Micros};

/// A change in time, in microseconds. It is positive when the new build takes longer.
///
/// Serde writes it as milliseconds, as it does [`Micros`].
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Shift(pub i64);

impl Shift {
    pub(crate) fn between(old: Micros, new: Micros) -> Self {
        Self((new - old).0 as i64 - (old - new).0 as i64)
    }

    /// How much it is, whichever way.
    pub fn size(self) -> Micros {
        Micros(self.0.unsigned_abs())
    }

    pub(crate) fn fraction_of(self, whole: Micros) -> f64 {
        self.0 as f64 / whole.0.max(1) as f64
    }
}

impl Serialize for Shift {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        match self.0 % 1_000 {
            0 => serializer.serialize_i64(self.0 / 1_000),
            _ => serializer.serialize_f64(self.0 as f64 / 1_000.0),
        }
    }
}

/// A difference, and what it does to the length of the build.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Change {
    /// What differs.
    #[serde(flatten)]
    pub kind: ChangeKind,
    /// Its simulated effect on the length. Where there are too many changes to simulate each, the
    /// smallest have none.
    pub effect: Option<Shift>,
}

/// What differs between two builds. Jobs are given by name, and their figures as measured.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[serde(tag = "change", rename_all = "snake_case")]
#[non_exhaustive]
#[allow(missing_docs, reason = "each variant explains its fields")]
pub enum ChangeKind {
    /// Only the new build has this job. The dependencies that involve it are part of the change.
    #[non_exhaustive]
    JobAdded { job: String, new: Figures },
    /// Only the old build has this job. The dependencies that involve it are part of the change.
    #[non_exhaustive]
    JobRemoved { job: String, old: Figures },
    /// The job's cost, or what it needs, differs by more than noise.
    #[non_exhaustive]
    JobChanged { job: String, old: Figures, new: Figures },
    /// Only in the new build does the job wait for the dependency.
    #[non_exhaustive]
    DependencyAdded { job: String, dependency: String },
    /// Only in the old build does the job wait for the dependency.
    #[non_exhaustive]
    DependencyRemoved { job: String, dependency: String },
    /// The pool's depth differs.
    #[non_exhaustive]
    PoolResized { pool: String, old: NonZeroUsize, new: NonZeroUsize },
    /// The memory budget differs.
    #[non_exhaustive]
    BudgetChanged { old: Option<Bytes>, new: Option<Bytes> },
}

/// What a job costs and needs in one of the builds.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Figures {
    /// How long it runs.
    pub cost: Micros,
    /// Its processor time, if that was measured.
    pub cpu: Option<Micros>,
    /// Its peak memory, if it states one.
    pub memory: Option<Bytes>,
    /// How many workers it takes.
    pub workers: NonZeroUsize,
    /// How many places it holds in each pool.
    pub uses: BTreeMap<String, NonZeroUsize>,
    /// Whether it only orders other jobs, as a phony target does.
    pub barrier: bool,
}

impl Figures {
    pub(super) fn of(side: &Side, job: JobId) -> Self {
        let (graph, run) = (&side.graph, side.run(job));
        let pools = graph.pools();
        let uses =
            graph.uses(job).iter().map(|held| (pools[held.pool.index()].name.clone(), held.places));
        Self {
            cost: run.cost,
            cpu: run.cpu,
            memory: run.peak,
            workers: graph.workers(job),
            uses: uses.collect(),
            barrier: graph.is_barrier(job),
        }
    }
}
