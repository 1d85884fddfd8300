//! An analysis on one screen.

use std::cmp::Reverse;
use std::io::{self, Write};

use super::screen::{Rank, Row, Screen};
use super::verdict;
use super::words::{count, gap, percent, time};
use crate::analyze::{Analysis, CurvePoint, Saving};
use crate::graph::Micros;

const NARROWEST: usize = 72;

// The rank of each row of a table. Rows past the end of a list are left to the other formats.
const JOB_RANKS: [Rank; 8] = [0, 0, 1, 4, 9, 12, 15, 18];
const CHAIN_RANKS: [Rank; 6] = [0, 2, 7, 11, 14, 17];
const DEPENDENCY_RANKS: [Rank; 3] = [0, 8, 16];
const KIND_RANKS: [Rank; 4] = [3, 6, 10, 13];
const BLANK_RANK: Rank = 5;

/// Writes the verdict and as many of the leading figures as fit a screen of this size, which is
/// taken as at least 72 by 23. Long names lose their start.
pub fn analysis_text(
    out: impl Write,
    analysis: &Analysis,
    columns: usize,
    rows: usize,
) -> io::Result<()> {
    let mut screen = Screen::new(columns.max(NARROWEST));
    screen.paragraph(&verdict::sentences(analysis).join(" "));
    if analysis.plan.makespan() > Micros::ZERO {
        for section in [orders, critical_path, fixes, kinds, worker_curve] {
            screen.line(BLANK_RANK, "");
            section(&mut screen, analysis);
        }
        footnote(&mut screen, analysis);
    }
    screen.write(out, rows)
}

fn marked(value: Micros, is_exact: bool) -> String {
    format!("{}{}", if is_exact { "" } else { "~" }, time(value))
}

fn on_workers(saving: Saving) -> String {
    marked(saving.on_workers, saving.is_exact)
}

fn orders(screen: &mut Screen, analysis: &Analysis) {
    let Analysis { graph, plan, noise, .. } = analysis;
    let (jobs, work) = (count(graph.job_count(), "job"), time(graph.total_work()));
    screen.line(0, format!("{jobs}, {work} of work, parallelism {:.1}", analysis.parallelism()));
    let quality = if plan.is_optimal() {
        "plan, proven optimal: it meets the lower bound".to_owned()
    } else {
        format!("plan, within {} of the lower bound {}", gap(plan.gap()), time(plan.lower_bound()))
    };
    let (percent, shortest, longest) =
        (100.0 * noise.variation, time(noise.shortest), time(noise.longest));
    let mut rows = vec![
        (time(plan.makespan()), quality),
        (
            marked(noise.mean, false),
            format!("plan if costs vary by {percent:.0}%: {shortest} to {longest}"),
        ),
        (marked(analysis.ninja_order, false), "stock ninja's order (1.12 and 1.13)".to_owned()),
        (marked(analysis.manifest_order, false), "manifest order (ninja up to 1.11)".to_owned()),
    ];
    if let Some(run) = &analysis.measured_run {
        let (jobs, peak) = (count(run.job_count, "job"), run.peak_workers);
        rows.push((time(run.makespan), format!("measured run of {jobs}, up to {peak} at once")));
    }
    screen.table(rows.iter().map(|(figure, label)| Row::new(0, [figure], label)));
}

fn critical_path(screen: &mut Screen, analysis: &Analysis) {
    let (graph, path) = (analysis.graph, &analysis.critical_path);
    let (length, jobs) = (time(path.length), count(path.jobs.len(), "job"));
    let order = if path.jobs.len() > 1 { ", longest first" } else { "" };
    screen.line(0, format!("Critical path: {length} in {jobs}{order}"));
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
    screen.line(0, format!("What to fix: time saved on {workers} (and on unlimited workers)"));
    let unlimited = |saving: Saving| format!("({})", time(saving.unlimited));
    let heading = Row::new(0, ["if free", "halved", "(if free)", "(halved)"], "job");
    let jobs = JOB_RANKS.into_iter().zip(job_fixes).map(|(rank, fix)| {
        let saved = [
            on_workers(fix.free),
            on_workers(fix.halved),
            unlimited(fix.free),
            unlimited(fix.halved),
        ];
        Row::new(rank, saved, graph.name(fix.job))
    });
    screen.table([heading].into_iter().chain(jobs));
    if dependency_fixes.is_empty() {
        return;
    }
    let heading = Row::new(0, ["if gone", "(if gone)"], "dependency -> job that waits for it");
    let dependencies = DEPENDENCY_RANKS.into_iter().zip(dependency_fixes).map(|(rank, fix)| {
        let saved = [on_workers(fix.removed), unlimited(fix.removed)];
        Row { then: Some(graph.name(fix.job)), ..Row::new(rank, saved, graph.name(fix.dependency)) }
    });
    screen.table([heading].into_iter().chain(dependencies));
}

fn kinds(screen: &mut Screen, analysis: &Analysis) {
    let title = format!("kind (of {})", analysis.kinds.len());
    let heading = Row::new(KIND_RANKS[0], ["work", "weighted", "jobs"], &title);
    let kinds = KIND_RANKS.into_iter().zip(&analysis.kinds).map(|(rank, total)| {
        let figures = [time(total.work), time(total.weighted_time), total.job_count.to_string()];
        Row::new(rank, figures, if total.kind.is_empty() { "(none)" } else { total.kind })
    });
    screen.table([heading].into_iter().chain(kinds));
}

/// The planned and the sufficient count, and as many of the nearest powers of two as fit.
fn worker_curve(screen: &mut Screen, analysis: &Analysis) {
    let planned = analysis.plan.schedule().workers().get();
    let is_key = |workers| workers == planned || workers == analysis.enough_workers;
    let centre = planned.min(analysis.enough_workers).ilog2() + 1;
    let mut points: Vec<&CurvePoint> = analysis.worker_curve.iter().collect();
    points.retain(|point| is_key(point.workers) || point.workers.is_power_of_two());
    points.sort_by_key(|point| (!is_key(point.workers), point.workers.ilog2().abs_diff(centre)));
    let shown = |point: &CurvePoint| marked(point.makespan, point.makespan == point.lower_bound);
    let width = |point: &CurvePoint| 2 + shown(point).len().max(point.workers.to_string().len());
    let mut used = "Workers".len();
    points.retain(|point| {
        used += width(point);
        used <= screen.columns()
    });
    points.sort_by_key(|point| point.workers);
    let line = |text: &dyn Fn(&CurvePoint) -> String| -> String {
        points.iter().map(|point| format!("{:>1$}", text(point), width(point))).collect()
    };
    screen.line(0, format!("Workers{}", line(&|point| point.workers.to_string())));
    screen.line(0, format!("Time   {}", line(&shown)));
}

fn footnote(screen: &mut Screen, analysis: &Analysis) {
    let graph = analysis.graph;
    let text = match graph.jobs().filter(|&job| graph.is_estimated(job)).count() {
        0 => "~ simulated; the rest is exact. --format html shows more.".to_owned(),
        jobs => {
            format!("~ simulated or estimated. All rests on {}.", count(jobs, "estimated cost"))
        }
    };
    screen.line(BLANK_RANK, "");
    screen.line(0, text);
}
