//! The fields that an analysis, a profile and a plan have in common.

use serde::Serialize;

use super::object::{Lazy, object};
use crate::analyze::{KindTotal, LargestJobs, MeasuredRun, Total};
use crate::graph::{Graph, JobId};
use crate::read::Doubt;
use crate::write::verdict;

/// The newest version of the format of `analyze`. Adding a field does not raise it.
pub(super) const ANALYSIS_VERSION: u64 = 1;

pub(in crate::write) fn doubts(doubts: &[Doubt]) -> impl Serialize {
    Lazy(|| {
        doubts.iter().map(|&doubt| object! { kind: doubt.key(), text: verdict::caution(doubt) })
    })
}

pub(super) fn measured_run(run: &MeasuredRun) -> impl Serialize {
    object! { makespan: run.makespan, job_count: run.job_count, peak_workers: run.peak_workers }
}

pub(super) fn idle_stretches(graph: &Graph, run: Option<&MeasuredRun>) -> impl Serialize {
    Lazy(move || {
        run.into_iter().flat_map(|run| &run.idle_stretches).map(|stretch| {
            object! {
                start: stretch.start,
                end: stretch.end,
                running: stretch.mean_running(),
                job: stretch.job.map(|job| graph.name(job)),
            }
        })
    })
}

pub(super) fn job_memory(graph: &Graph, job: JobId) -> impl Serialize {
    object! { name: graph.name(job), memory: graph.memory(job) }
}

pub(super) fn largest_jobs(graph: &Graph, largest: &LargestJobs) -> impl Serialize {
    /// The memory of the others is in `jobs`.
    const LISTED: usize = 20;
    Lazy(|| largest.jobs.iter().take(LISTED).map(|&job| job_memory(graph, job)))
}

pub(super) fn kinds(kinds: &[KindTotal]) -> impl Serialize {
    Lazy(|| {
        kinds.iter().map(|total| {
            object! {
                kind: total.kind,
                job_count: total.job_count,
                work: total.work,
                weighted_time: total.weighted_time,
            }
        })
    })
}

pub(super) fn totals(totals: &[Total]) -> impl Serialize {
    Lazy(|| {
        totals.iter().map(|total| {
            object! {
                name: &total.name,
                job_count: total.job_count,
                work: total.work,
                weighted_time: total.weighted_time,
            }
        })
    })
}
