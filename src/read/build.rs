//! What reading gives: a graph, and what its files said beside it.

use std::num::NonZeroUsize;

use rustc_hash::{FxHashMap, FxHashSet};

use super::{Cause, Doubt, Format, Selection, Sources, Tool};
use crate::graph::Names;
use crate::{Graph, JobId, Micros};

/// A graph, and what its files said beside it.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Build {
    /// The jobs.
    pub graph: Graph,
    /// The format it was read from.
    pub format: Format,
    /// The tool whose build this is, if the input tells.
    pub tool: Option<Tool>,
    /// The worker count that the input names, or that its measured build had.
    pub workers: Option<NonZeroUsize>,
    /// When the jobs really ran, in the recorded build that did the work, or in the latest under
    /// [`Selection::Last`]. Empty if there is no such build.
    pub measured: Vec<Measured>,
    /// Why results may not hold for the real build. Each stands here at most once.
    pub doubts: Vec<Doubt>,
    /// Dependencies that a build found out, and that its manifest does not declare.
    pub undeclared: Vec<Undeclared>,
    /// Which of the input's jobs were kept.
    pub selection: Selection,
    /// Under [`Selection::Last`], why the jobs ran, the most work first. Else empty.
    pub causes: Vec<Cause>,
    /// What may make the graph differ from the real build, a line each.
    pub warnings: Vec<String>,
    /// What was decided on the way, such as how many costs matched, a line each.
    pub notes: Vec<String>,
    pub(crate) sources: Option<Sources>,
    pub(super) target_names: Names,
    /// For each node, its place in `target_names`.
    pub(super) targets: Vec<Option<u32>>,
    pub(super) cpu_times: FxHashMap<JobId, Micros>,
    pub(super) cache_hits: FxHashSet<JobId>,
}

impl Build {
    /// The CMake, Meson or GN target, or the package, that a job belongs to.
    pub fn target_of(&self, job: JobId) -> Option<&str> {
        let target = (*self.targets.get(job.index())?)?;
        Some(self.target_names.get(target as usize))
    }

    /// The processor time of all of a job's processes, if it was measured.
    pub fn cpu_time(&self, job: JobId) -> Option<Micros> {
        self.cpu_times.get(&job).copied()
    }

    /// Whether a cache answered the job's latest run, as far as the input tells.
    pub fn is_cache_hit(&self, job: JobId) -> bool {
        self.cache_hits.contains(&job)
    }
}

/// One job of a real run, timed from the start of that run.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Measured {
    /// The job.
    pub job: JobId,
    /// When it started.
    pub start: Micros,
    /// When it ended.
    pub end: Micros,
}

/// A job reads a file that another makes, and nothing in the manifest orders the two.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Undeclared {
    /// The job that reads the file.
    pub job: JobId,
    /// The job that makes it.
    pub dependency: JobId,
    /// The file.
    pub file: String,
    /// The line that would declare the dependency.
    pub declaration: String,
}
