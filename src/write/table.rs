//! A plan as a table for people.

use std::io::{self, Write};

use super::escape::Escaped;
use super::planned::PlanWriter;
use super::words::{count, gap, marked_memory, percent, time};
use super::{tool, verdict};
use crate::analyze::PlainTool;
use crate::graph::{Graph, Micros};
use crate::solve::Plan;

const HEADINGS: [&str; 4] = ["start/s", "end/s", "cost/s", "worker"];
/// Room for `~1023 MiB`.
const MEMORY_WIDTH: usize = 9;

/// Writes a row for each job in start order, and ends on a one-line verdict.
///
/// # Errors
///
/// If `out` fails, or the plan was made for another graph.
pub fn plan_table(out: impl Write, graph: &Graph, plan: &Plan) -> io::Result<()> {
    PlanWriter::of_graph(graph, plan).table(out)
}

impl PlanWriter<'_> {
    /// As [`plan_table`].
    ///
    /// # Errors
    ///
    /// If `out` fails, or the plan was made for another graph.
    pub fn table(&self, mut out: impl Write) -> io::Result<()> {
        self.check()?;
        if self.plan.schedule().slots().is_empty() {
            return writeln!(out, "0 jobs: nothing to plan");
        }
        self.rows(&mut out)?;
        writeln!(out)?;
        let legend = self.legend();
        if !legend.is_empty() {
            writeln!(out, "{legend}")?;
        }
        for caution in verdict::cautions(&self.doubts) {
            writeln!(out, "Caution: {caution}")?;
        }
        writeln!(out, "{}", self.verdict())
    }

    fn rows(&self, mut out: impl Write) -> io::Result<()> {
        let (graph, schedule) = (self.graph, self.plan.schedule());
        let is_critical = self.paths().marks();
        let is_whole =
            graph.costs().iter().all(|cost| cost.0.is_multiple_of(Micros::MILLISECOND.0));
        let (decimals, unit) = if is_whole { (3, Micros::MILLISECOND.0) } else { (6, 1) };
        let seconds = schedule.makespan().0 / Micros::SECOND.0;
        let time_width = (digits(seconds) + 1 + decimals).max(HEADINGS[0].len());
        let highest = schedule.slots().iter().map(|slot| slot.worker as u64).max().unwrap_or(0);
        let worker_width = digits(highest).max(HEADINGS[3].len());
        let has_wide_jobs = !schedule.worker_lists().is_empty();

        let [start, end, cost, worker] = HEADINGS;
        write!(out, "{start:>time_width$}  {end:>time_width$}  {cost:>time_width$}  ")?;
        write!(out, "{worker:>worker_width$}  {}", if has_wide_jobs { "workers  " } else { "" })?;
        if graph.has_memory() {
            write!(out, "{:>MEMORY_WIDTH$}  ", "memory")?;
        }
        writeln!(out, "  job")?;
        let mut row = Vec::new();
        for slot in schedule.slots() {
            row.clear();
            for time in [slot.start, slot.end, graph.cost(slot.job)] {
                push_number(&mut row, time.0 / unit, decimals, time_width);
            }
            if graph.is_estimated(slot.job) {
                let after_cost = row.len() - 2;
                row[after_cost] = b'~';
            }
            push_number(&mut row, slot.worker as u64, 0, worker_width);
            if has_wide_jobs {
                push_number(&mut row, schedule.workers_of(slot).len() as u64, 0, "workers".len());
            }
            if graph.has_memory() {
                write!(row, "{:>MEMORY_WIDTH$}  ", marked_memory(graph, slot.job))?;
            }
            row.extend(if is_critical[slot.job.index()] { b"* " } else { b"  " });
            writeln!(row, "{}", Escaped(graph.name(slot.job)))?;
            out.write_all(&row)?;
        }
        Ok(())
    }

    fn legend(&self) -> String {
        let graph = self.graph;
        let costs = graph.jobs().any(|job| graph.is_estimated(job));
        let memory = graph.jobs().any(|job| graph.is_memory_estimated(job));
        let estimates = match (costs, memory) {
            (true, true) => Some("~ estimated cost or memory"),
            (true, false) => Some("~ estimated cost"),
            (false, true) => Some("~ estimated memory"),
            (false, false) => None,
        };
        let marks = [self.knows_dependencies().then_some("* critical path"), estimates];
        marks.into_iter().flatten().collect::<Vec<_>>().join(", ")
    }

    /// The makespan, the gap, and the gain over the tool's own order.
    fn verdict(&self) -> String {
        let (graph, plan) = (self.graph, self.plan);
        let jobs = count(graph.job_count(), "job");
        let workers = count(plan.schedule().workers().get(), "worker");
        let mut verdict = format!("{jobs} on {workers}: {}", time(plan.makespan()));
        if !self.knows_dependencies() {
            return verdict + " if no job had to wait for another";
        }
        if graph.has_memory() {
            verdict += &format!(" in {}", plan.schedule().peak_memory(graph));
        }
        format!("{verdict}, {}, {}", self.quality(), self.gain())
    }

    fn quality(&self) -> String {
        let plan = self.plan;
        if !plan.is_optimal() {
            let (gap, bound) = (gap(plan.gap()), time(plan.lower_bound()));
            format!("within {gap} of the bound {bound} ({})", plan.stop_reason())
        } else if self.doubts.is_empty() {
            plan.stop_reason().to_string()
        } else {
            "the shortest for the graph as it was read".to_owned()
        }
    }

    fn gain(&self) -> String {
        let stock = PlainTool::new(self.graph, self.order).run(self.plan.schedule().workers());
        let (order, makespan) = (tool::order(self.order), self.plan.makespan());
        if self.graph.memory_budget().is_some_and(|budget| stock.peak_memory > budget) {
            return format!("where {order} would need {}", stock.peak_memory);
        }
        match makespan.0.abs_diff(stock.makespan.0) {
            0 => format!("the same as {order}"),
            change => {
                let direction = if makespan < stock.makespan { "shorter" } else { "longer" };
                let change = percent(Micros(change), stock.makespan);
                format!("{change} {direction} than {order} ({})", time(stock.makespan))
            }
        }
    }
}

fn digits(number: u64) -> usize {
    number.checked_ilog10().map_or(1, |log| log as usize + 1)
}

/// A right-aligned cell and the two spaces after it. `write!` would take most of the time that
/// a million rows need.
fn push_number(row: &mut Vec<u8>, mut number: u64, decimals: usize, width: usize) {
    let start = row.len();
    row.resize(start + width + 2, b' ');
    for (place, byte) in row[start..start + width].iter_mut().rev().enumerate() {
        if place == decimals && decimals > 0 {
            *byte = b'.';
            continue;
        }
        *byte = b'0' + (number % 10) as u8;
        number /= 10;
        if number == 0 && place >= decimals {
            break;
        }
    }
}
