//! A plan as a table for people.

use std::io::{self, Write};

use super::Escaped;
use super::words::{count, gap, percent, time};
use crate::analyze::Paths;
use crate::graph::{Graph, Micros};
use crate::schedule::{Priority, Simulator};
use crate::solve::Plan;

const HEADINGS: [&str; 4] = ["start/s", "end/s", "cost/s", "worker"];

/// Writes a row for each job in start order, and ends on a one-line verdict.
pub fn plan_table(mut out: impl Write, graph: &Graph, plan: &Plan) -> io::Result<()> {
    let slots = plan.schedule().slots();
    if slots.is_empty() {
        return writeln!(out, "0 jobs: nothing to plan");
    }
    let is_critical = Paths::new(graph).marks();
    let is_whole = graph.costs().iter().all(|cost| cost.0.is_multiple_of(Micros::MILLISECOND.0));
    let (decimals, unit) = if is_whole { (3, Micros::MILLISECOND.0) } else { (6, 1) };
    let seconds = plan.makespan().0 / Micros::SECOND.0;
    let time_width = (digits(seconds) + 1 + decimals).max(HEADINGS[0].len());
    let highest = slots.iter().map(|slot| slot.worker as u64).max().unwrap_or(0);
    let worker_width = digits(highest).max(HEADINGS[3].len());

    let [start, end, cost, worker] = HEADINGS;
    write!(out, "{start:>time_width$}  {end:>time_width$}  {cost:>time_width$}  ")?;
    writeln!(out, "{worker:>worker_width$}    job")?;
    let mut row = Vec::new();
    for slot in slots {
        row.clear();
        for time in [slot.start, slot.end, graph.cost(slot.job)] {
            push_number(&mut row, time.0 / unit, decimals, time_width);
        }
        if graph.is_estimated(slot.job) {
            let after_cost = row.len() - 2;
            row[after_cost] = b'~';
        }
        push_number(&mut row, slot.worker as u64, 0, worker_width);
        row.extend(if is_critical[slot.job.index()] { b"* " } else { b"  " });
        writeln!(row, "{}", Escaped(graph.name(slot.job)))?;
        out.write_all(&row)?;
    }
    let has_estimates = graph.jobs().any(|job| graph.is_estimated(job));
    writeln!(out, "\n* critical path{}", if has_estimates { ", ~ estimated cost" } else { "" })?;
    writeln!(out, "{}", verdict(graph, plan))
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

/// The makespan, the gap, and the gain over manifest order.
fn verdict(graph: &Graph, plan: &Plan) -> String {
    let (workers, makespan) = (plan.schedule().workers(), plan.makespan());
    let quality = if plan.is_optimal() {
        plan.stop_reason().to_string()
    } else {
        let (gap, bound) = (gap(plan.gap()), time(plan.lower_bound()));
        format!("within {gap} of the bound {bound} ({})", plan.stop_reason())
    };
    let manifest =
        Simulator::new(graph).run(workers, graph.costs(), &Priority::Manifest.ranks(graph));
    let gain = match makespan.0.abs_diff(manifest.0) {
        0 => "the same as manifest order".to_owned(),
        change => {
            let direction = if makespan < manifest { "shorter" } else { "longer" };
            let change = percent(Micros(change), manifest);
            format!("{change} {direction} than manifest order ({})", time(manifest))
        }
    };
    let (jobs, workers) = (count(graph.job_count(), "job"), count(workers.get(), "worker"));
    format!("{jobs} on {workers}: {}, {quality}, {gain}", time(makespan))
}
