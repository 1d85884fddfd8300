//! The fields about rebuilds.

use serde::Serialize;

use super::object::{Lazy, object};
use crate::analyze::{TouchCost, TouchCosts};
use crate::graph::Graph;
use crate::read::{Cause, Selection};
use crate::write::verdict;

pub(super) fn selection(selection: &Selection) -> impl Serialize {
    let (kind, files) = match selection {
        Selection::Whole => ("whole", &[][..]),
        Selection::Touched(files) => ("touched", &files[..]),
        Selection::Last => ("last", &[][..]),
    };
    object! { kind: kind, files: files }
}

pub(super) fn causes(graph: &Graph, causes: &[Cause]) -> impl Serialize {
    Lazy(|| {
        causes.iter().map(|cause| {
            object! {
                reason: cause.reason.key(),
                files: &cause.files,
                first_job: cause.jobs.first().map(|&job| graph.name(job)),
                job_count: cause.jobs.len(),
                work: cause.work,
                text: verdict::edits::cause(graph, cause),
            }
        })
    })
}

pub(super) fn touch_costs(costs: &TouchCosts) -> impl Serialize {
    object! {
        file_count: costs.file_count,
        commit_count: costs.commit_count,
        by_time: ranking(&costs.by_time),
        by_changes: ranking(&costs.by_changes),
    }
}

fn ranking(rows: &[TouchCost]) -> impl Serialize {
    Lazy(|| {
        rows.iter().map(|row| {
            object! {
                files: &row.files,
                time: row.time,
                work: row.work,
                job_count: row.job_count,
                restat_job_count: row.restat_job_count,
                changes: row.changes,
                total_time: row.total_time(),
            }
        })
    })
}
