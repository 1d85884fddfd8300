//! Why a rebuild ran, in words.

use super::quoted;
use crate::graph::Graph;
use crate::read::{Cause, Reason, Selection};
use crate::write::words::{and_more, count, grouped};

/// What the verdict calls the jobs that were selected.
pub(super) fn subject(selection: &Selection) -> &'static str {
    match selection {
        Selection::Touched(_) => "This rebuild",
        Selection::Last => "The last build",
        _ => "This build",
    }
}

/// Such as `a.h and 2 more changed`. Its names are neither escaped nor cut.
pub(in crate::write) fn cause(graph: &Graph, cause: &Cause) -> String {
    worded(graph, cause, str::to_owned)
}

fn worded(graph: &Graph, cause: &Cause, show: fn(&str) -> String) -> String {
    match (cause.files.first(), cause.jobs.first()) {
        (Some(file), _) => format!("{} changed", and_more(&show(file), cause.files.len())),
        (None, Some(&job)) if cause.reason == Reason::Unknown => {
            format!("{} ran for an unknown reason", show(graph.name(job)))
        }
        (None, Some(&job)) => format!("{} ran because {}", show(graph.name(job)), cause.reason),
        (None, None) => cause.reason.to_string(),
    }
}

/// The edit that was supposed, or the cause with the most work.
pub(super) fn occasion(graph: &Graph, selection: &Selection, causes: &[Cause]) -> Option<String> {
    let all = count(graph.job_count(), "job");
    if let Selection::Touched(files) = selection {
        let files = and_more(&quoted(files.first()?), files.len());
        return Some(format!("An edit of {files} runs {all}."));
    }
    let main = causes.first().filter(|main| main.reason != Reason::Unknown)?;
    let share = match main.jobs.len() {
        jobs if jobs == graph.job_count() => "all of it".to_owned(),
        jobs => format!("{} of its {all}", grouped(jobs)),
    };
    Some(format!("Behind {share} is one cause: {}.", worded(graph, main, quoted)))
}
