//! The memory section of an analysis.

use super::screen::{Column, Rank, Row, Screen};
use crate::analyze::{Analysis, LargestJobs, Memory, Profile};
use crate::graph::Graph;
use crate::write::words::{count, grouped, marked, marked_memory};

const HEADLINE_RANK: Rank = 1;
const CURVE_RANK: Rank = 6;
const FIX_RANKS: [Rank; 6] = [7, 12, 21, 30, 43, 53];
const LARGEST_RANKS: [Rank; 6] = [7, 12, 21, 30, 43, 53];
/// Beside the jobs whose memory costs most, which are often the same ones.
const MINOR_LARGEST_RANKS: [Rank; 3] = [39, 46, 55];
/// In a profile, which is often read for nothing else.
const PROFILE_LARGEST_RANKS: [Rank; 10] = [0, 1, 4, 11, 19, 29, 35, 42, 49, 59];

pub(super) fn memory(screen: &mut Screen, analysis: &Analysis) {
    let Some(memory) = &analysis.memory else { return };
    let graph = analysis.graph;
    let size = marked_memory(graph, memory.largest_job);
    headline(screen, graph, &format!("enough ~{}, largest job {size}", memory.enough));
    if memory.job_fixes.is_empty() {
        largest_jobs(screen, graph, &memory.largest, &LARGEST_RANKS);
    } else {
        largest_jobs(screen, graph, &memory.largest, &MINOR_LARGEST_RANKS);
        fixes(screen, graph, memory);
    }
    curve(screen, analysis, memory);
}

pub(super) fn memory_of_profile(screen: &mut Screen, profile: &Profile) {
    let Some(largest) = &profile.largest else { return };
    let (graph, run) = (&profile.build.graph, profile.measured_run.as_ref());
    let figure = match run {
        Some(run) => format!("this run held at most {}", run.peak_memory(graph)),
        None => format!("largest job {}", marked_memory(graph, largest.jobs[0])),
    };
    headline(screen, graph, &figure);
    largest_jobs(screen, graph, largest, &PROFILE_LARGEST_RANKS);
    let columns = profile.notable_counts().into_iter().map(|count| Column {
        heading: grouped(count),
        figure: largest.worst_case(count).to_string(),
        rank: if count.is_power_of_two() && profile.safe_count() != Some(count) {
            count
        } else {
            0
        },
    });
    screen.series(HEADLINE_RANK, ["Jobs at once", "Need at most"], columns.collect());
}

fn headline(screen: &mut Screen, graph: &Graph, figures: &str) {
    let budget =
        graph.memory_budget().map_or("no budget".to_owned(), |size| format!("budget {size}"));
    let mut headline = format!("Memory: {budget}, {figures}");
    let estimated = graph.jobs().filter(|&job| graph.is_memory_estimated(job)).count();
    if estimated > 0 {
        headline += &format!(", {} estimated", count(estimated, "job"));
    }
    screen.gap(HEADLINE_RANK);
    screen.paragraph(HEADLINE_RANK, &headline);
}

fn largest_jobs(screen: &mut Screen, graph: &Graph, largest: &LargestJobs, ranks: &[Rank]) {
    let rows = ranks.iter().zip(&largest.jobs).map(|(&rank, &job)| {
        let cost = marked(graph.cost(job), !graph.is_estimated(job));
        Row::new(rank, [marked_memory(graph, job), cost], graph.name(job))
    });
    screen.headed_table(["memory", "takes"], "largest jobs", rows);
}

fn fixes(screen: &mut Screen, graph: &Graph, memory: &Memory) {
    let rows = FIX_RANKS.into_iter().zip(&memory.job_fixes).map(|(rank, fix)| {
        let figures =
            [marked_memory(graph, fix.job), marked(fix.halved, false), marked(fix.free, false)];
        Row::new(rank, figures, graph.name(fix.job))
    });
    let headings = ["memory", "saved with half", "saved with none"];
    screen.headed_table(headings, "jobs that keep others out", rows);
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
