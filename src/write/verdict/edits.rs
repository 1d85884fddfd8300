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
    match (cause.files.first(), cause.jobs.first()) {
        (Some(file), _) => format!("{} changed", and_more(file, cause.files.len())),
        (None, Some(&job)) => {
            format!("{}: {}", and_more(graph.name(job), cause.jobs.len()), cause.reason)
        }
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
    let main = causes.first()?;
    let because = match main.reason {
        Reason::Unknown => return None,
        Reason::ChangedFile => {
            format!("{} changed", and_more(&quoted(main.files.first()?), main.files.len()))
        }
        Reason::AlwaysRuns => {
            format!("{} runs in every build", quoted(graph.name(*main.jobs.first()?)))
        }
        reason => reason.to_string(),
    };
    if main.jobs.len() == graph.job_count() {
        return Some(format!("Its {all} ran because {because}."));
    }
    Some(format!("Of its {all}, {} ran because {because}.", grouped(main.jobs.len())))
}
