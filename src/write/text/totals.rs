//! The tables of totals by target, kind and folder.

use super::screen::{Rank, Row, Screen};
use crate::analyze::{KindTotal, Total};
use crate::graph::Micros;
use crate::write::words::{grouped, time};

const TARGET_RANKS: [Rank; 6] = [22, 26, 33, 42, 52, 62];
const KIND_RANKS: [Rank; 4] = [24, 31, 40, 48];
const FOLDER_RANKS: [Rank; 6] = [36, 38, 45, 54, 58, 64];

/// A name, its number of jobs, their work and their weighted time.
type Line<'a> = (&'a str, usize, Micros, Micros);

pub(super) fn totals(
    screen: &mut Screen,
    kinds: &[KindTotal],
    targets: &[Total],
    folders: &[Total],
) {
    fn line(total: &Total) -> Line<'_> {
        (&total.name, total.job_count, total.work, total.weighted_time)
    }
    let kinds =
        kinds.iter().map(|total| (total.kind, total.job_count, total.work, total.weighted_time));
    if targets.len() > 1 {
        table(screen, "target", &TARGET_RANKS, targets.iter().map(line));
    }
    table(screen, "kind", &KIND_RANKS, kinds);
    if folders.len() > 1 {
        table(screen, "folder", &FOLDER_RANKS, folders.iter().map(line));
    }
}

fn table<'a>(
    screen: &mut Screen,
    noun: &str,
    ranks: &[Rank],
    lines: impl ExactSizeIterator<Item = Line<'a>>,
) {
    let title = format!("{noun} (of {})", grouped(lines.len()));
    let mut rows = vec![Row::new(ranks[0], ["work", "weighted", "jobs"], &title)];
    for (&rank, (name, jobs, work, weighted)) in ranks.iter().zip(lines) {
        let name = if name.is_empty() { "(none)" } else { name };
        rows.push(Row::new(rank, [time(work), time(weighted), grouped(jobs)], name));
    }
    screen.gap(ranks[0]);
    screen.table(rows);
}
