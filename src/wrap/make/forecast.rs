//! What the history predicts for a call of make, before any of its jobs has run.

use std::num::NonZeroUsize;

use crate::history::{History, learned};
use crate::schedule::{Simulator, StockOrder, ranks_of_tails};
use crate::wrap::memory::booking;
use crate::wrap::report::Forecast;
use crate::{Bytes, Graph, JobId, Micros};

/// The history, and the graph that it holds.
#[derive(Debug, Default)]
pub(super) struct Knowledge {
    pub(super) history: History,
    /// Each job's memory is what to set aside for it, margin included.
    pub(super) graph: Graph,
    /// For each node, whether this call's goals need it. If the call is new, any job may be due.
    is_wanted: Vec<bool>,
}

impl Knowledge {
    /// `label` names the top-level call.
    pub(super) fn new(history: History, label: &str, budget: Option<Bytes>) -> Self {
        let end = learned::end_of(label);
        // Names are distinct and loops are opened, so only absurd costs can make this fail.
        let graph = history.make_graph(&end, |job| booking(&history, job)).unwrap_or_default();
        let end = graph.find(&end);
        let is_wanted = graph.nodes().map(|node| end.is_none_or(|end| node <= end)).collect();
        Self { graph: graph.with_memory_budget(budget), history, is_wanted }
    }

    pub(super) fn is_wanted(&self, node: JobId) -> bool {
        self.is_wanted[node.index()]
    }

    pub(super) fn wanted_jobs(&self) -> impl Iterator<Item = JobId> {
        self.graph.jobs().filter(|&job| self.is_wanted(job))
    }

    /// Each node's cost, or zero unless it is due.
    pub(super) fn costs_of(&self, is_due: impl Fn(JobId) -> bool) -> Vec<Micros> {
        let cost = |node| if is_due(node) { self.graph.cost(node) } else { Micros::ZERO };
        self.graph.nodes().map(cost).collect()
    }

    /// Whether some jobs that could run together would pass the budget. Dependencies are ignored,
    /// because some of them are guesses.
    pub(super) fn can_pass_budget(&self, workers: NonZeroUsize) -> bool {
        let mut sizes: Vec<u64> = self.wanted_jobs().map(|job| self.graph.memory(job).0).collect();
        // A job that was killed before it ever succeeded has a size, and is no job of the graph.
        let untimed = self.history.peaks().filter(|(job, _)| self.history.cost(job).is_none());
        sizes.extend(untimed.map(|(_, size)| size.0));
        sizes.sort_unstable();
        let largest = sizes.into_iter().rev().take(workers.get()).fold(0, u64::saturating_add);
        self.graph.memory_budget().is_some_and(|budget| largest > budget.0)
    }

    /// How long jobs of these costs take through the gate, and in make's own order.
    pub(super) fn forecast(&self, costs: &[Micros], workers: NonZeroUsize) -> Forecast {
        let workers = workers.min(NonZeroUsize::MIN.saturating_add(self.graph.job_count()));
        let (mut plain, ranks) = StockOrder::Make.simulator(&self.graph);
        let by_tail = ranks_of_tails(&self.graph.tails(costs));
        Forecast {
            predicted: Simulator::new(&self.graph).run(workers, costs, &by_tail),
            stock: plain.run(workers, costs, &ranks),
        }
    }
}
