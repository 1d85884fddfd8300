//! What the history predicts for a call of make, before any of its jobs has run.

use std::num::NonZeroUsize;

use super::recording::Call;
use crate::graph::extension;
use crate::history::{History, learned};
use crate::schedule::{Simulator, StockOrder, ranks_of_tails};
use crate::wrap::report::Forecast;
use crate::wrap::supervise::{Bookings, booking};
use crate::{Bytes, Graph, JobId, Micros};

/// The history, and the graph that it holds.
#[derive(Default)]
pub(super) struct Knowledge {
    pub(super) history: History,
    pub(super) graph: Graph,
    /// For each node, whether this call's goals need it. If the call is new, any job may be due.
    is_wanted: Vec<bool>,
    /// By the extension of a job's name.
    usual: Bookings,
}

impl Knowledge {
    /// `label` names the top-level call.
    pub(super) fn new(history: History, label: &str) -> Self {
        let end = learned::end_of(label);
        // Names are distinct and loops are opened, so only absurd costs can make this fail.
        let graph = history.make_graph(&end, |_| None).unwrap_or_default();
        let end = graph.find(&end);
        let is_wanted = graph.nodes().map(|node| end.is_none_or(|end| node <= end)).collect();
        let jobs = history.peaks().map(|(job, _)| job).filter(|job| learned::is_target(job));
        let usual = Bookings::new(&history, jobs.map(|job| (job, extension(job))));
        Self { graph, history, is_wanted, usual }
    }

    /// What to set aside for a target's recipe, and how long that runs.
    pub(super) fn figures(&self, call: &Call, target: &str) -> (Option<Bytes>, Option<Micros>) {
        let (history, recursive) = (&self.history, call.recursive_name(target));
        if history.knows(&recursive) {
            return (Some(booking(history, &recursive).unwrap_or_default()), None);
        }
        let scoped = call.scoped_name(target).filter(|name| history.knows(name));
        let name = scoped.as_deref().unwrap_or(target);
        (
            booking(history, name).or_else(|| self.usual.of_kind(extension(target))),
            history.cost(name),
        )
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

    /// The bookings of the jobs that may run. A job that was killed before it ever succeeded has
    /// one, and is no job of the graph.
    pub(super) fn bookings(&self) -> impl Iterator<Item = Bytes> {
        let may_run = |job: &&str| self.graph.find(job).is_none_or(|node| self.is_wanted(node));
        self.history
            .peaks()
            .map(|(job, _)| job)
            .filter(may_run)
            .filter_map(|job| booking(&self.history, job))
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
