//! An analysis on one screen.

use std::cmp::Reverse;
use std::io::{self, Write};

use unicode_width::UnicodeWidthStr;

use super::escape::shorten;
use super::verdict;
use super::words::{count, gap, percent, time};
use crate::analyze::{Analysis, CurvePoint, Saving};
use crate::graph::{JobId, Micros};

const CHAIN_ROWS: usize = 3;
const JOB_ROWS: usize = 5;
const DEPENDENCY_ROWS: usize = 2;
const KIND_ROWS: usize = 3;
/// The width of a column of times.
const CELL: usize = 9;
const NARROWEST: usize = 72;

/// Writes the verdict and the leading figures: at most 40 lines of `columns` characters, which
/// are taken as at least 72. Long names lose their start.
pub fn analysis_text(out: impl Write, analysis: &Analysis, columns: usize) -> io::Result<()> {
    let mut page = Page { out, analysis, columns: columns.max(NARROWEST) };
    page.paragraph(&verdict::sentences(analysis).join(" "))?;
    if analysis.plan.makespan() == Micros::ZERO {
        return Ok(());
    }
    page.orders()?;
    page.critical_path()?;
    page.fixes()?;
    page.kinds()?;
    page.worker_curve()?;
    page.footnote()
}

struct Page<'a, W> {
    out: W,
    analysis: &'a Analysis<'a>,
    columns: usize,
}

fn marked(value: Micros, is_exact: bool) -> String {
    format!("{}{}", if is_exact { "" } else { "~" }, time(value))
}

fn on_workers(saving: Saving) -> String {
    marked(saving.on_workers, saving.is_exact)
}

/// Right-aligned columns, and room after the last.
fn cells<T: AsRef<str>>(texts: impl IntoIterator<Item = T>) -> String {
    texts.into_iter().map(|text| format!(" {:>CELL$}", text.as_ref())).collect::<String>() + "  "
}

impl<W: Write> Page<'_, W> {
    fn paragraph(&mut self, text: &str) -> io::Result<()> {
        let mut line = String::new();
        for word in text.split(' ') {
            if !line.is_empty() && line.width() + 1 + word.width() > self.columns {
                writeln!(self.out, "{}", std::mem::take(&mut line))?;
            }
            line += if line.is_empty() { "" } else { " " };
            line += word;
        }
        writeln!(self.out, "{line}")
    }

    /// `figures`, then as much of `name` as fits.
    fn row(&mut self, figures: &str, name: &str) -> io::Result<()> {
        let room = self.columns.saturating_sub(figures.len());
        writeln!(self.out, "{figures}{}", shorten(name, room))
    }

    fn cost(&self, job: JobId) -> String {
        marked(self.analysis.graph.cost(job), !self.analysis.graph.is_estimated(job))
    }

    fn orders(&mut self) -> io::Result<()> {
        let Analysis { graph, plan, noise, .. } = self.analysis;
        let (jobs, work) = (count(graph.job_count(), "job"), time(graph.total_work()));
        let parallelism = self.analysis.parallelism();
        writeln!(self.out, "\n{jobs}, {work} of work, parallelism {parallelism:.1}")?;
        let mut row =
            |figure: String, label: &str| writeln!(self.out, "{}{label}", cells([figure]));
        if plan.is_optimal() {
            row(time(plan.makespan()), "plan, and lower bound: proven optimal")?;
        } else {
            row(time(plan.lower_bound()), "lower bound")?;
            let label = format!("plan, within {} ({})", gap(plan.gap()), plan.stop_reason());
            row(time(plan.makespan()), &label)?;
        }
        let (shortest, longest) = (time(noise.shortest), time(noise.longest));
        let variation = 100.0 * noise.variation;
        let label = format!("plan if costs vary by {variation:.0}%: {shortest} to {longest}");
        row(marked(noise.mean, false), &label)?;
        row(marked(self.analysis.ninja_order, false), "stock ninja's order (1.12 and 1.13)")?;
        row(marked(self.analysis.manifest_order, false), "manifest order (ninja up to 1.11)")?;
        if let Some(run) = &self.analysis.measured_run {
            let (jobs, peak) = (count(run.job_count, "job"), run.peak_workers);
            row(time(run.makespan), &format!("measured run of {jobs}, up to {peak} at once"))?;
        }
        Ok(())
    }

    fn critical_path(&mut self) -> io::Result<()> {
        let (graph, path) = (self.analysis.graph, &self.analysis.critical_path);
        let (length, jobs) = (time(path.length), count(path.jobs.len(), "job"));
        let which = if path.jobs.len() > CHAIN_ROWS { ", the longest of them" } else { "" };
        writeln!(self.out, "\nCritical path: {length} in {jobs}{which}")?;
        let mut shown: Vec<usize> = (0..path.jobs.len()).collect();
        shown.sort_by_key(|&position| Reverse(graph.cost(path.jobs[position])));
        shown.truncate(CHAIN_ROWS);
        shown.sort_unstable();
        for job in shown.into_iter().map(|position| path.jobs[position]) {
            self.row(
                &cells([self.cost(job), percent(graph.cost(job), path.length)]),
                graph.name(job),
            )?;
        }
        Ok(())
    }

    fn fixes(&mut self) -> io::Result<()> {
        let Analysis { graph, plan, job_fixes, dependency_fixes, .. } = self.analysis;
        let workers = count(plan.schedule().workers().get(), "worker");
        let pair = 2 * CELL + 1;
        let saved = format!("saved on {workers}");
        writeln!(self.out, "\nWhat to fix\n{saved:>0$} {1:>pair$}", pair + 1, "on unlimited")?;
        writeln!(self.out, "{}job", cells(["if free", "halved", "if free", "halved"]))?;
        for fix in job_fixes.iter().take(JOB_ROWS) {
            let (free, halved) = (fix.free, fix.halved);
            let saved = [
                on_workers(free),
                on_workers(halved),
                time(free.unlimited),
                time(halved.unlimited),
            ];
            self.row(&cells(saved), graph.name(fix.job))?;
        }
        for fix in dependency_fixes.iter().take(DEPENDENCY_ROWS) {
            let saved = cells([&on_workers(fix.removed), "", &time(fix.removed.unlimited), ""]);
            self.row(&format!("{saved}if "), graph.name(fix.job))?;
            self.row(
                &format!("{:>1$}", "did not wait for ", saved.len() + 3),
                graph.name(fix.dependency),
            )?;
        }
        Ok(())
    }

    fn kinds(&mut self) -> io::Result<()> {
        let kinds = &self.analysis.kinds;
        let which = match kinds.len() {
            ..=KIND_ROWS => String::new(),
            all => format!(" ({KIND_ROWS} of {all})"),
        };
        writeln!(self.out, "\n{}kind{which}", cells(["work", "weighted", "jobs"]))?;
        for total in kinds.iter().take(KIND_ROWS) {
            let figures =
                [time(total.work), time(total.weighted_time), total.job_count.to_string()];
            self.row(&cells(figures), if total.kind.is_empty() { "(none)" } else { total.kind })?;
        }
        Ok(())
    }

    /// The planned and the sufficient count, and the powers of two nearest to the planned one.
    fn worker_curve(&mut self) -> io::Result<()> {
        let planned = self.analysis.plan.schedule().workers().get();
        let is_key = |workers| workers == planned || workers == self.analysis.enough_workers;
        let centre = planned.min(self.analysis.enough_workers).ilog2();
        let mut points: Vec<&CurvePoint> = self.analysis.worker_curve.iter().collect();
        points.retain(|point| is_key(point.workers) || point.workers.is_power_of_two());
        points
            .sort_by_key(|point| (!is_key(point.workers), point.workers.ilog2().abs_diff(centre)));
        let shown =
            |point: &CurvePoint| marked(point.makespan, point.makespan == point.lower_bound);
        let width =
            |point: &CurvePoint| 2 + shown(point).len().max(point.workers.to_string().len());
        let mut used = "Workers".len();
        points.retain(|point| {
            used += width(point);
            used <= self.columns
        });
        points.sort_by_key(|point| point.workers);
        let line = |text: &dyn Fn(&CurvePoint) -> String| -> String {
            points.iter().map(|point| format!("{:>1$}", text(point), width(point))).collect()
        };
        writeln!(self.out, "\nWorkers{}", line(&|point| point.workers.to_string()))?;
        writeln!(self.out, "Time   {}", line(&shown))
    }

    fn footnote(&mut self) -> io::Result<()> {
        let graph = self.analysis.graph;
        match graph.jobs().filter(|&job| graph.is_estimated(job)).count() {
            0 => writeln!(self.out, "\n~ simulated; the rest is exact. --format html shows all."),
            jobs => {
                let costs = count(jobs, "estimated cost");
                writeln!(self.out, "\n~ simulated or estimated. All figures rest on {costs}.")
            }
        }
    }
}
