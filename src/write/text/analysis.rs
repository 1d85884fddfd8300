//! An analysis on one screen.

use std::cmp::Reverse;
use std::io::{self, Write};

use super::edits::{causes, touch_costs};
use super::memory::memory;
use super::screen::{Column, Rank, Row, Screen};
use super::totals::totals;
use crate::analyze::{Analysis, Saving, StockOrder, StockRun};
use crate::graph::{Bytes, Micros};
use crate::write::escape::Escaped;
use crate::write::words::{count, gap, grouped, marked, percent, time};
use crate::write::{tool, verdict};

// The rank of each line, and of each row of a table. A heading has the rank of its first row.
// Rows past the end of a list are left to the other formats.
const MINOR_ORDER_RANK: Rank = 2;
const CHAIN_RANKS: [Rank; 6] = [3, 19, 32, 44, 51, 60];
const JOB_RANKS: [Rank; 8] = [4, 10, 15, 25, 37, 47, 56, 63];
const WORKER_CURVE_RANK: Rank = 5;
const LATE_RANKS: [Rank; 5] = [8, 13, 17, 34, 50];
const DEPENDENCY_RANKS: [Rank; 3] = [9, 35, 57];
const FIRST_UNDECLARED_RANK: Rank = 1;
/// Each further undeclared dependency ranks this much lower, so that they leave room for the rest.
const UNDECLARED_RANK_STEP: Rank = 10;

/// Writes the verdict and as many of the leading figures as fit a screen of this size, which is
/// taken as at least 72 by 23. Long names lose their start.
///
/// # Errors
///
/// If `out` fails.
pub fn analysis_text(
    out: impl Write,
    analysis: &Analysis,
    columns: usize,
    rows: usize,
) -> io::Result<()> {
    let mut screen = Screen::new(columns);
    screen.paragraph(0, &verdict::sentences(analysis).join(" "));
    screen.cautions(&verdict::cautions(&analysis.doubts));
    if analysis.plan.makespan() > Micros::ZERO {
        orders(&mut screen, analysis);
        causes(&mut screen, analysis.graph, analysis.causes);
        for section in [memory, late_starts, critical_path, fixes, touch_costs] {
            section(&mut screen, analysis);
        }
        totals(&mut screen, &analysis.kinds, &analysis.targets, &analysis.folders);
        for section in [worker_curve, undeclared, footnote] {
            section(&mut screen, analysis);
        }
    }
    screen.write(out, rows)
}

fn orders(screen: &mut Screen, analysis: &Analysis) {
    let Analysis { graph, plan, noise, .. } = analysis;
    let (jobs, work) = (count(graph.job_count(), "job"), time(graph.total_work()));
    screen.gap(0);
    screen.line(0, format!("{jobs}, {work} of work, parallelism {:.1}", analysis.parallelism()));

    // Each has a rank, a time, a peak of memory and a label.
    let mut rows: Vec<(Rank, String, Option<Bytes>, String)> = Vec::new();
    let plan_peak = analysis.memory.as_ref().map(|memory| memory.plan_peak);
    rows.push((0, time(plan.makespan()), plan_peak, plan_quality(analysis)));
    let (variation, shortest, longest) =
        (100.0 * noise.variation, time(noise.shortest), time(noise.longest));
    let label = format!("plan if costs vary by {variation:.0}%: {shortest} to {longest}");
    rows.push((MINOR_ORDER_RANK, marked(noise.mean, false), None, label));

    let stock_row = |rank, run: StockRun, label| {
        (rank, marked(run.makespan, false), Some(run.peak_memory), label)
    };
    rows.push(stock_row(0, analysis.stock, stock_label(analysis, analysis.stock)));
    if let Some(safe) = analysis.memory.as_ref().and_then(|memory| memory.safe_run)
        && safe.workers < analysis.stock.workers
    {
        let label = format!(
            "the same with {}, the most that fits",
            tool::workers(safe.order, safe.workers)
        );
        rows.push(stock_row(0, safe, label));
    }
    rows.extend(
        analysis
            .other_stock
            .map(|run| stock_row(MINOR_ORDER_RANK, run, stock_label(analysis, run))),
    );
    if let Some(run) = &analysis.measured_run {
        let label = format!(
            "measured run of {}, up to {} at once",
            count(run.job_count, "job"),
            run.peak_workers
        );
        let peak = graph.has_memory().then(|| run.peak_memory(graph));
        rows.push((MINOR_ORDER_RANK, time(run.makespan), peak, label));
    }

    let mark = if graph.jobs().any(|job| graph.is_memory_estimated(job)) { "~" } else { "" };
    let heading = plan_peak.map(|_| Row::new(MINOR_ORDER_RANK, ["time", "peak"], "run"));
    screen.table(heading.into_iter().chain(rows.iter().map(|(rank, time, peak, label)| {
        let peak = plan_peak.map(|_| peak.map_or(String::new(), |peak| format!("{mark}{peak}")));
        Row::new(*rank, [time.clone()].into_iter().chain(peak), label)
    })));
}

fn plan_quality(analysis: &Analysis) -> String {
    let plan = analysis.plan;
    if !plan.is_optimal() {
        format!("plan, within {} of the lower bound {}", gap(plan.gap()), time(plan.lower_bound()))
    } else if analysis.doubts.is_empty() {
        "plan, proven optimal: it meets the lower bound".to_owned()
    } else {
        "plan, the shortest for the graph as it was read".to_owned()
    }
}

fn stock_label(analysis: &Analysis, run: StockRun) -> String {
    let versions = if run.order == StockOrder::Ninja { " (1.12 and 1.13)" } else { "" };
    match analysis.graph.memory_budget().filter(|&budget| run.peak_memory > budget) {
        Some(_) => format!("{}, over the budget", tool::order(run.order)),
        None => format!("{}{versions}", tool::order(run.order)),
    }
}

fn late_starts(screen: &mut Screen, analysis: &Analysis) {
    if !verdict::lists_late_starts(analysis) {
        return;
    }
    let order = analysis.stock.order;
    let noun = if order == StockOrder::Cargo { "Crates" } else { "Jobs" };
    screen.gap(LATE_RANKS[0]);
    screen.line(LATE_RANKS[0], format!("{noun} that start too late in {}", tool::order(order)));
    let rows = LATE_RANKS.into_iter().zip(&analysis.late_starts).map(|(rank, late)| {
        let figures =
            [marked(late.late_by, false), marked(late.start, false), time(late.planned_start)];
        Row::new(rank, figures, analysis.graph.name(late.job))
    });
    screen.headed_table(["late by", "starts", "planned"], "job", rows);
}

fn critical_path(screen: &mut Screen, analysis: &Analysis) {
    let (graph, path) = (analysis.graph, &analysis.critical_path);
    let (length, jobs) = (time(path.length), count(path.jobs.len(), "job"));
    let order = if path.jobs.len() > 1 { ", longest first" } else { "" };
    screen.gap(CHAIN_RANKS[0]);
    screen.line(CHAIN_RANKS[0], format!("Critical path: {length} in {jobs}{order}"));
    let mut jobs = path.jobs.clone();
    jobs.sort_by_key(|&job| Reverse(graph.cost(job)));
    screen.table(CHAIN_RANKS.into_iter().zip(jobs).map(|(rank, job)| {
        let cost = graph.cost(job);
        Row::new(
            rank,
            [marked(cost, !graph.is_estimated(job)), percent(cost, path.length)],
            graph.name(job),
        )
    }));
}

fn fixes(screen: &mut Screen, analysis: &Analysis) {
    let Analysis { graph, plan, job_fixes, dependency_fixes, .. } = analysis;
    let workers = count(plan.schedule().workers().get(), "worker");
    screen.gap(JOB_RANKS[0]);
    if job_fixes.iter().any(|fix| fix.free.on_workers > Micros::ZERO) {
        let title = format!("What to fix: the time that one change alone saves on {workers}");
        screen.line(JOB_RANKS[0], title);
    } else {
        let title = format!("What to fix: no one faster job would save time on {workers}");
        screen.line(JOB_RANKS[0], title);
    }
    let jobs = job_fixes.iter().take_while(|fix| fix.free.on_workers > Micros::ZERO);
    let jobs = JOB_RANKS.into_iter().zip(jobs).map(|(rank, fix)| {
        let cost = marked(graph.cost(fix.job), !graph.is_estimated(fix.job));
        Row::new(rank, [cost, saved(fix.halved), saved(fix.free)], graph.name(fix.job))
    });
    screen.headed_table(["takes", "saved if halved", "saved if instant"], "job", jobs);
    let dependencies = DEPENDENCY_RANKS.into_iter().zip(dependency_fixes).map(|(rank, fix)| {
        let row = Row::new(rank, [saved(fix.removed)], graph.name(fix.dependency));
        Row { then: Some(graph.name(fix.job)), ..row }
    });
    screen.headed_table(["saved if removed"], "dependency -> job that waits for it", dependencies);
}

fn saved(saving: Saving) -> String {
    marked(saving.on_workers, saving.is_exact)
}

/// The planned and the sufficient count, and as many of the nearest powers of two as fit.
fn worker_curve(screen: &mut Screen, analysis: &Analysis) {
    let (planned, enough) = (analysis.plan.schedule().workers().get(), analysis.enough_workers);
    let centre = planned.min(enough).ilog2() + 1;
    let columns = analysis.worker_curve.iter().filter_map(|point| {
        let rank = match point.workers {
            workers if workers == planned || workers == enough => 0,
            workers if workers.is_power_of_two() => 1 + workers.ilog2().abs_diff(centre) as Rank,
            _ => return None,
        };
        let is_exact = point.makespan == point.lower_bound && analysis.doubts.is_empty();
        Some(Column {
            heading: point.workers.to_string(),
            figure: marked(point.makespan, is_exact),
            rank,
        })
    });
    screen.gap(WORKER_CURVE_RANK);
    screen.series(WORKER_CURVE_RANK, ["Workers", "Time"], columns.collect());
}

fn undeclared(screen: &mut Screen, analysis: &Analysis) {
    let Analysis { graph, undeclared, .. } = analysis;
    if undeclared.is_empty() {
        return;
    }
    let total = grouped(undeclared.len());
    screen.gap(FIRST_UNDECLARED_RANK);
    screen.line(
        FIRST_UNDECLARED_RANK,
        format!("Undeclared dependencies ({total}), and the lines that would declare them"),
    );
    for (rank, missing) in (FIRST_UNDECLARED_RANK..).step_by(UNDECLARED_RANK_STEP).zip(*undeclared)
    {
        let (job, file) = (Escaped(graph.name(missing.job)), Escaped(&missing.file));
        // Neither line is cut to the screen, since they are there to be copied.
        screen.line(rank, format!("  {job} reads {file}"));
        screen.line(rank, format!("    {}", Escaped(&missing.declaration)));
    }
}

fn footnote(screen: &mut Screen, analysis: &Analysis) {
    let graph = analysis.graph;
    let costs = graph.jobs().filter(|&job| graph.is_estimated(job)).count();
    let text = if costs > 0 {
        format!("~ simulated or estimated. All rests on {}.", count(costs, "estimated cost"))
    } else if !analysis.doubts.is_empty() {
        "~ simulated. The caution above applies to every figure.".to_owned()
    } else if graph.jobs().any(|job| graph.is_memory_estimated(job)) {
        "~ simulated or estimated. --format html shows more.".to_owned()
    } else {
        "~ simulated; the rest is exact. --format html shows more.".to_owned()
    };
    screen.gap(0);
    screen.line(0, text);
}
