//! What a run without dependencies shows, and what it cannot.

use super::{caution, edits, quoted, too_large};
use crate::analyze::{LargestJobs, MeasuredRun, Profile};
use crate::graph::Graph;
use crate::read::{Build, Doubt, Format};
use crate::write::words::{count, grouped, percent, time};

/// How long the run took, how its memory limits it, and where it left workers idle.
pub(in crate::write) fn sentences(profile: &Profile) -> Vec<String> {
    let Build { graph, selection, causes, .. } = profile.build;
    let subject = edits::subject(selection);
    let mut sentences = match &profile.measured_run {
        Some(run) => length(graph, subject, run),
        None => {
            let (jobs, work) = (count(graph.job_count(), "job"), time(graph.total_work()));
            vec![format!("{subject} has {jobs} and {work} of work.")]
        }
    };
    if let Some(largest) = &profile.largest {
        sentences.push(memory(graph, largest));
    }
    if let Some(run) = &profile.measured_run {
        sentences.extend(idleness(graph, run));
    }
    sentences.extend(edits::occasion(graph, selection, causes));
    sentences
}

fn length(graph: &Graph, subject: &str, run: &MeasuredRun) -> Vec<String> {
    let mut took = format!("{subject} took {}", time(run.makespan));
    if run.job_count < graph.job_count() {
        let (ran, all) = (grouped(run.job_count), count(graph.job_count(), "job"));
        took += &format!(", for {ran} of the log's {all}");
    }
    let (mean, peak) = (run.mean_running(), grouped(run.peak_workers));
    vec![took + ".", format!("It ran {mean:.1} jobs at once on average, and up to {peak}.")]
}

fn memory(graph: &Graph, largest: &LargestJobs) -> String {
    let first = largest.jobs[0];
    let Some(budget) = graph.memory_budget() else {
        let (name, size) = (quoted(graph.name(first)), graph.memory(first));
        return format!(
            "The largest job, {name}, needs {size}; --memory SIZE tells how many jobs are safe."
        );
    };
    match largest.safe_count(budget) {
        None => format!("Within {budget} any number of jobs is safe, since all fit together."),
        Some(0) => too_large(graph, first, budget),
        Some(safe) => format!(
            "Within {budget} it is safe to run {} at once in any order; the {} largest need {}.",
            count(safe, "job"),
            grouped(safe + 1),
            largest.worst_case(safe + 1),
        ),
    }
}

fn idleness(graph: &Graph, run: &MeasuredRun) -> Vec<String> {
    let Some(longest) = run.idle_stretches.first() else { return Vec::new() };
    let idle = percent(run.idle_time(), run.makespan);
    let mut sentences =
        vec![format!("For {idle} of the time, half of its workers or more were idle.")];
    if let Some(job) = longest.job {
        let (length, name) = (time(longest.length()), quoted(graph.name(job)));
        sentences.push(format!("The longest such stretch lasted {length}, while {name} ran."));
    }
    sentences
}

/// What is missing from the profile, and how to get it.
pub(in crate::write) fn cautions(profile: &Profile) -> Vec<String> {
    const UNKNOWN: &str = "so it cannot tell what the build waited for, or how short it could be";
    let sentences = profile.build.doubts.iter().map(|&doubt| match (doubt, profile.build.format) {
        (Doubt::NoEdges, Format::NinjaLog) => format!(
            "A log has no dependencies, {UNKNOWN}. Analyse the folder with its build.ninja for that."
        ),
        (Doubt::NoEdges, _) => format!("The input has no dependencies, {UNKNOWN}."),
        _ => caution(doubt),
    });
    sentences.collect()
}
