//! One of the two builds, with what was measured of each of its jobs.

use std::borrow::Cow;

use crate::graph::{Bytes, Graph, JobId, Micros};
use crate::read::{Build, Doubt};

/// A peak has moved if it differs by more than this share of itself and by more than
/// `PEAK_JITTER`. One compile repeats its peak within a percent, but sampling can miss several.
const PEAK_NOISE: f64 = 0.1;
const PEAK_JITTER: Bytes = Bytes::from_mib(16);

/// The latest run of a job.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Run {
    pub cost: Micros,
    pub is_estimated: bool,
    pub is_cache_hit: bool,
    pub cpu: Option<Micros>,
    pub peak: Option<Bytes>,
    /// Its start and end, if it is part of the build's measured run.
    pub span: Option<(Micros, Micros)>,
}

impl Run {
    /// Whether the cost is the time that the job's work took.
    pub fn is_real(&self) -> bool {
        !self.is_estimated && !self.is_cache_hit
    }

    pub fn peak_differs(&self, new: &Self) -> bool {
        let (Some(old_peak), Some(new_peak)) = (self.peak, new.peak) else { return false };
        !self.is_cache_hit && !new.is_cache_hit && peak_differs(old_peak, new_peak)
    }
}

pub(crate) fn peak_differs(old: Bytes, new: Bytes) -> bool {
    let difference = old.0.abs_diff(new.0);
    difference > PEAK_JITTER.0 && difference as f64 > PEAK_NOISE * old.0 as f64
}

pub(super) struct Side<'b> {
    pub graph: Cow<'b, Graph>,
    /// By node.
    pub runs: Vec<Run>,
    pub doubts: &'b [Doubt],
    /// Whether a tool timed the jobs. Costs that were written by hand have no noise.
    pub is_recorded: bool,
}

impl<'b> Side<'b> {
    pub fn of_graph(graph: &'b Graph) -> Self {
        let runs = graph.nodes().map(|node| Run {
            cost: graph.cost(node),
            is_estimated: graph.is_estimated(node),
            peak: graph.stated_memory(node),
            ..Run::default()
        });
        Self { graph: Cow::Borrowed(graph), runs: runs.collect(), doubts: &[], is_recorded: false }
    }

    pub fn of_build(build: &'b Build) -> Self {
        let mut side = Self { doubts: &build.doubts, ..Self::of_graph(&build.graph) };
        for job in build.graph.jobs() {
            let run = &mut side.runs[job.index()];
            run.cpu = build.cpu_time(job);
            run.is_cache_hit = build.is_cache_hit(job);
        }
        for measured in &build.measured {
            side.runs[measured.job.index()].span = Some((measured.start, measured.end));
        }
        side.is_recorded = build.tool.is_some() || side.runs.iter().any(|run| run.cpu.is_some());
        side
    }

    pub fn run(&self, job: JobId) -> &Run {
        &self.runs[job.index()]
    }

    pub fn has(&self, doubt: Doubt) -> bool {
        self.doubts.contains(&doubt)
    }

    /// The job of this build that has the name of `job` in the other.
    pub fn twin(&self, other: &Side, job: JobId) -> Option<JobId> {
        self.graph.find(other.graph.name(job)).filter(|&twin| !self.graph.is_barrier(twin))
    }

    /// From the first start to the last end of the measured run.
    pub fn measured_length(&self) -> Option<Micros> {
        let spans = self.runs.iter().filter_map(|run| run.span);
        Some(spans.clone().map(|(_, end)| end).max()? - spans.map(|(start, _)| start).min()?)
    }

    /// For each node, the moment of the measured run at which it was done.
    pub fn measured_ends(&self) -> Vec<Micros> {
        let mut ends = vec![Micros::ZERO; self.runs.len()];
        for &node in self.graph.topological_order() {
            let ready = self.graph.dependencies(node).iter().map(|it| ends[it.index()]).max();
            let own = self.run(node).span.map(|(_, end)| end);
            ends[node.index()] = own.or(ready).unwrap_or_default();
        }
        ends
    }
}

/// The old and the new id of each job that both builds have.
pub(super) fn common_jobs(old: &Side, new: &Side) -> Vec<(JobId, JobId)> {
    old.graph.jobs().filter_map(|job| Some((job, new.twin(old, job)?))).collect()
}
