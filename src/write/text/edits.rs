//! The files that cost most to touch, and why the last build ran.

use super::screen::{Rank, Row, Screen};
use crate::analyze::{Analysis, TouchCost};
use crate::graph::Graph;
use crate::read::Cause;
use crate::write::verdict;
use crate::write::words::{and_more, count, grouped, marked, time};

const CAUSE_RANKS: [Rank; 10] = [1, 1, 2, 7, 14, 23, 31, 41, 49, 59];
const BY_TIME_RANKS: [Rank; 10] = [11, 16, 20, 27, 33, 39, 46, 52, 58, 64];
const BY_CHANGES_RANKS: [Rank; 6] = [18, 23, 29, 41, 49, 59];

pub(super) fn causes(screen: &mut Screen, graph: &Graph, causes: &[Cause]) {
    if causes.is_empty() {
        return;
    }
    let listed = causes.iter().take(CAUSE_RANKS.len());
    let texts: Vec<String> = listed.map(|cause| verdict::edits::cause(graph, cause)).collect();
    let rows = CAUSE_RANKS.into_iter().zip(causes).zip(&texts).map(|((rank, cause), text)| {
        Row::new(rank, [time(cause.work), grouped(cause.jobs.len())], text)
    });
    let title = format!("why they ran ({})", count(causes.len(), "cause"));
    screen.gap(CAUSE_RANKS[0]);
    screen.headed_table(["work", "jobs"], &title, rows);
}

pub(super) fn touch_costs(screen: &mut Screen, analysis: &Analysis) {
    let Some(costs) = &analysis.touch_costs else { return };
    let workers = count(analysis.plan.schedule().workers().get(), "worker");
    ranking(
        screen,
        &format!("Files that cost most to touch on {workers} (of {})", grouped(costs.file_count)),
        ["rebuild", "work", "jobs"],
        BY_TIME_RANKS.into_iter().zip(&costs.by_time),
        |row| [marked(row.time, false), time(row.work), job_range(row)],
    );
    let mut listed = BY_TIME_RANKS.into_iter().zip(&costs.by_time);
    if let Some((rank, _)) = listed.find(|(_, row)| row.restat_job_count > 0) {
        screen.line(rank, "Where jobs are a range, restat may spare some. Times are for all.");
    }
    ranking(
        screen,
        &format!("Files whose edits cost most in {}", count(costs.commit_count, "recent commit")),
        ["in all", "commits", "rebuild"],
        BY_CHANGES_RANKS.into_iter().zip(&costs.by_changes),
        |row| [marked(row.total_time(), false), grouped(row.changes), marked(row.time, false)],
    );
}

fn job_range(row: &TouchCost) -> String {
    match row.restat_job_count {
        0 => grouped(row.job_count),
        spared => format!("{} to {}", grouped(row.job_count - spared), grouped(row.job_count)),
    }
}

fn ranking<'a>(
    screen: &mut Screen,
    title: &str,
    headings: [&str; 3],
    rows: impl Iterator<Item = (Rank, &'a TouchCost)>,
    figures: fn(&TouchCost) -> [String; 3],
) {
    let rows: Vec<_> =
        rows.map(|(rank, row)| (rank, row, and_more(&row.files[0], row.files.len()))).collect();
    let Some(&(first_rank, ..)) = rows.first() else { return };
    screen.gap(first_rank);
    screen.line(first_rank, title);
    let rows = rows.iter().map(|(rank, row, files)| Row::new(*rank, figures(row), files));
    screen.headed_table(headings, "file", rows);
}
