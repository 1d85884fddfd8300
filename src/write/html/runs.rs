//! The runs that the page's timeline can show.

use std::num::NonZeroUsize;

use serde::Serialize;

use crate::analyze::{Analysis, MeasuredRun, PlainTool, StockRun};
use crate::graph::{Bytes, Graph, Micros};
use crate::schedule::Schedule;
use crate::write::tool;

/// A run as columns, by start time.
#[derive(Default, Serialize)]
pub(super) struct Run {
    name: &'static str,
    label: String,
    makespan: Micros,
    peak_memory: Bytes,
    jobs: Vec<usize>,
    starts: Vec<Micros>,
    /// Empty where each job takes its cost.
    ends: Vec<Micros>,
    /// Each job's first worker. Empty where the run does not say.
    workers: Vec<usize>,
    /// The jobs that have more, with those.
    more_workers: Vec<(usize, Vec<usize>)>,
}

impl Run {
    fn scheduled(name: &'static str, label: String, graph: &Graph, schedule: &Schedule) -> Self {
        let slots = schedule.slots().iter();
        let more_workers =
            slots.clone().map(|slot| (slot.job.index(), schedule.workers_of(slot)[1..].to_vec()));
        Self {
            name,
            label,
            makespan: schedule.makespan(),
            peak_memory: schedule.peak_memory(graph),
            jobs: slots.clone().map(|slot| slot.job.index()).collect(),
            starts: slots.clone().map(|slot| slot.start).collect(),
            ends: Vec::new(),
            workers: slots.clone().map(|slot| slot.worker).collect(),
            more_workers: more_workers.filter(|(_, more)| !more.is_empty()).collect(),
        }
    }

    fn stock(name: &'static str, label: String, graph: &Graph, run: StockRun) -> Self {
        let workers = NonZeroUsize::new(run.workers).unwrap_or(NonZeroUsize::MIN);
        Self::scheduled(name, label, graph, &PlainTool::new(graph, run.order).schedule(workers))
    }

    pub fn measured(graph: &Graph, run: &MeasuredRun) -> Self {
        let spans = run.spans.iter().copied();
        Self {
            name: "measured",
            label: "Measured run".to_owned(),
            makespan: run.makespan,
            peak_memory: run.peak_memory(graph),
            jobs: spans.clone().map(|span| span.0.index()).collect(),
            starts: spans.clone().map(|span| span.1).collect(),
            ends: spans.map(|span| span.2).collect(),
            ..Self::default()
        }
    }
}

/// The plan first. Under a budget that the stock order passes, the run that fits takes the place
/// of the second stock order.
pub(super) fn of_analysis(analysis: &Analysis) -> Vec<Run> {
    let Analysis { graph, plan, stock, .. } = *analysis;
    let plain =
        |run: StockRun| Run::stock(run.order.name(), tool::label(run.order).to_owned(), graph, run);
    let mut runs =
        vec![Run::scheduled("plan", "Plan".to_owned(), graph, plan.schedule()), plain(stock)];
    let safe_run = analysis.memory.as_ref().and_then(|memory| memory.safe_run);
    if let Some(safe) = safe_run.filter(|safe| safe.workers < stock.workers) {
        let label =
            format!("{}, {}", tool::label(safe.order), tool::workers(safe.order, safe.workers));
        runs.push(Run::stock("safe", label, graph, safe));
    } else {
        runs.extend(analysis.other_stock.map(plain));
    }
    runs.extend(analysis.measured_run.as_ref().map(|run| Run::measured(graph, run)));
    runs
}
