//! The memory section of an analysis.

use super::screen::{Column, Rank, Row, Screen};
use crate::analyze::{Analysis, Memory};
use crate::write::words::{count, marked, marked_memory};

const HEADLINE_RANK: Rank = 1;
const CURVE_RANK: Rank = 6;
const FIX_RANKS: [Rank; 6] = [7, 12, 21, 30, 43, 53];

pub(super) fn memory(screen: &mut Screen, analysis: &Analysis) {
    let Some(memory) = &analysis.memory else { return };
    let graph = analysis.graph;
    let budget =
        graph.memory_budget().map_or("no budget".to_owned(), |size| format!("budget {size}"));
    let (largest, enough) = (marked_memory(graph, memory.largest_job), memory.enough);
    let mut headline = format!("Memory: {budget}, enough ~{enough}, largest job {largest}");
    let estimated = graph.jobs().filter(|&job| graph.is_memory_estimated(job)).count();
    if estimated > 0 {
        headline += &format!(", {} estimated", count(estimated, "job"));
    }
    screen.gap(HEADLINE_RANK);
    screen.paragraph(HEADLINE_RANK, &headline);
    fixes(screen, analysis, memory);
    curve(screen, analysis, memory);
}

fn fixes(screen: &mut Screen, analysis: &Analysis, memory: &Memory) {
    if memory.job_fixes.is_empty() {
        return;
    }
    let graph = analysis.graph;
    let heading =
        Row::new(FIX_RANKS[0], ["memory", "if none", "halved"], "time saved if a job needed less");
    let rows = FIX_RANKS.into_iter().zip(&memory.job_fixes).map(|(rank, fix)| {
        let figures =
            [marked_memory(graph, fix.job), marked(fix.free, false), marked(fix.halved, false)];
        Row::new(rank, figures, graph.name(fix.job))
    });
    screen.table([heading].into_iter().chain(rows));
}

/// The planned and the sufficient budget, and as many others as fit, the roundest first.
fn curve(screen: &mut Screen, analysis: &Analysis, memory: &Memory) {
    let columns = memory.curve.iter().map(|point| {
        let is_key =
            [analysis.graph.memory_budget(), Some(memory.enough)].contains(&Some(point.budget));
        let is_exact = point.makespan == point.lower_bound && analysis.doubts.is_empty();
        Column {
            heading: point.budget.to_string(),
            figure: marked(point.makespan, is_exact),
            rank: if is_key { 0 } else { point.budget.0.count_ones() as Rank },
        }
    });
    screen.series(CURVE_RANK, ["Budget", "Time"], columns.collect());
}
