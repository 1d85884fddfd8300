//! A profile for programs. It has the fields of an analysis, with null for all that needs dependencies.

use std::io::{self, Write};

use serde::Serialize;

use super::object::{Lazy, object};
use super::{edits, layout, parts};
use crate::analyze::{LargestJobs, MeasuredRun, Profile};
use crate::read::Tool;
use crate::write::verdict;

/// Writes the profile as JSON, with times in milliseconds.
///
/// # Errors
///
/// If `out` fails.
pub fn profile_json(out: impl Write, profile: &Profile) -> io::Result<()> {
    layout::write(out, &document(profile, jobs(profile)))
}

/// The same, without the entry for each job.
pub(in crate::write) fn summary(profile: &Profile) -> impl Serialize {
    document(profile, ())
}

fn jobs(profile: &Profile) -> impl Serialize {
    let graph = &profile.build.graph;
    let mut starts = vec![None; graph.node_count()];
    for &(job, start, _) in profile.measured_run.iter().flat_map(|run| &run.spans) {
        starts[job.index()] = Some(start);
    }
    let entry = |&job| {
        object! {
            name: graph.name(job),
            kind: graph.kind(job),
            cost: graph.cost(job),
            weighted_time: profile.weighted_time(job),
            start: starts[job.index()],
            memory: graph.has_memory().then(|| graph.memory(job)),
        }
    };
    profile.slowest.iter().map(entry).collect::<Vec<_>>()
}

fn none() -> impl Serialize {
    Lazy(std::iter::empty::<()>)
}

fn memory(profile: &Profile, largest: &LargestJobs) -> impl Serialize {
    let graph = &profile.build.graph;
    let worst_cases = profile.notable_counts().into_iter().map(|count| {
        object! { workers: count, memory: largest.worst_case(count) }
    });
    object! {
        budget: graph.memory_budget(),
        estimated_count: graph.jobs().filter(|&job| graph.is_memory_estimated(job)).count(),
        largest_job: parts::job_memory(graph, largest.jobs[0]),
        largest_jobs: parts::largest_jobs(graph, largest),
        measured_peak: profile.measured_run.as_ref().map(|run| run.peak_memory(graph)),
        plan_peak: (),
        stock_peak: (),
        safe_run: (),
        guaranteed_workers: profile.safe_count(),
        enough: (),
        job_fixes: none(),
        curve: none(),
        worst_cases: worst_cases.collect::<Vec<_>>(),
    }
}

fn document(profile: &Profile, jobs: impl Serialize) -> impl Serialize {
    let (build, run) = (profile.build, profile.measured_run.as_ref());
    let graph = &build.graph;
    let text = [verdict::profile::sentences(profile), verdict::profile::cautions(profile)].concat();
    object! {
        version: parts::ANALYSIS_VERSION,
        verdict: object! { bound_by: (), plan_bound_by: (), pool: (), text: text.join(" ") },
        tool: build.tool.map(Tool::name),
        doubts: parts::doubts(&build.doubts),
        workers: run.map(|run| run.peak_workers),
        job_count: graph.job_count(),
        estimated_count: graph.jobs().filter(|&job| graph.is_estimated(job)).count(),
        total_work: graph.total_work(),
        parallelism: (),
        plan: (),
        stock_order: (),
        simulated_orders: (),
        late_starts: none(),
        measured_run: run.map(parts::measured_run),
        mean_running: run.map(MeasuredRun::mean_running),
        idle_time: run.map(MeasuredRun::idle_time),
        idle_stretches: parts::idle_stretches(graph, run),
        limits: (),
        memory: profile.largest.as_ref().map(|largest| memory(profile, largest)),
        critical_path: (),
        job_fixes: none(),
        dependency_fixes: none(),
        undeclared: none(),
        worker_curve: none(),
        enough_workers: (),
        noise: (),
        kinds: parts::kinds(&profile.kinds),
        targets: parts::totals(&profile.targets),
        folders: parts::totals(&profile.folders),
        selection: edits::selection(&build.selection),
        causes: edits::causes(graph, &build.causes),
        touch_costs: (),
        jobs: jobs,
    }
}
