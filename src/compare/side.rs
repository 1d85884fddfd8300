//! One of the two builds, with what was measured of each of its jobs.

use std::borrow::Cow;

use crate::graph::{Bytes, Graph, JobId, Micros};
use crate::read::{Build, Doubt};

/// One compile repeats its peak within a percent, but sampling can miss several.
const PEAK_NOISE: f64 = 0.1;
/// A small peak also varies with the helpers that were alive at the moment, by up to this much.
const PEAK_JITTER: Bytes = Bytes::from_mib(16);
/// A job that is shorter than the first is sampled so seldom that the second can be missed.
const BRIEF_JOB: (Micros, Bytes) = (Micros::from_millis(500), Bytes::from_mib(48));

/// The latest run of a job.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Run {
    pub cost: Micros,
    pub is_estimated: bool,
    /// Whether a tool measured it. Figures that were written by hand have no noise.
    pub is_recorded: bool,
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

    /// How far the peaks of two runs of one job can be apart by sampling alone.
    pub fn peak_jitter(&self, other: &Self) -> Bytes {
        let is_brief = self.cost.min(other.cost) < BRIEF_JOB.0;
        if self.is_recorded && is_brief { BRIEF_JOB.1 } else { PEAK_JITTER }
    }

    pub fn peak_differs(&self, new: &Self) -> bool {
        let (Some(old_peak), Some(new_peak)) = (self.peak, new.peak) else { return false };
        let noise = (PEAK_NOISE * old_peak.0 as f64).max(self.peak_jitter(new).0 as f64);
        !self.is_cache_hit && !new.is_cache_hit && old_peak.0.abs_diff(new_peak.0) as f64 > noise
    }
}

pub(super) struct Side<'b> {
    pub graph: Cow<'b, Graph>,
    /// By node.
    pub runs: Vec<Run>,
    pub doubts: &'b [Doubt],
}

impl<'b> Side<'b> {
    pub fn of_graph(graph: &'b Graph) -> Self {
        let runs = graph.nodes().map(|node| Run {
            cost: graph.cost(node),
            is_estimated: graph.is_estimated(node),
            peak: graph.stated_memory(node),
            ..Run::default()
        });
        Self { graph: Cow::Borrowed(graph), runs: runs.collect(), doubts: &[] }
    }

    pub fn of_build(build: &'b Build) -> Self {
        let mut side = Self { doubts: &build.doubts, ..Self::of_graph(&build.graph) };
        for job in build.graph.jobs() {
            let run = &mut side.runs[job.index()];
            run.cpu = build.cpu_time(job);
            run.is_recorded = build.tool.is_some() || run.cpu.is_some();
            run.is_cache_hit = build.is_cache_hit(job);
        }
        for measured in &build.measured {
            side.runs[measured.job.index()].span = Some((measured.start, measured.end));
        }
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
