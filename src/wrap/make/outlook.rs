//! What the history says about a running build: how urgent each job is, and which to expect next.
//!
//! A job's urgency is its tail, the costliest chain from its start to the build's end. Whatever
//! follows a due job is due too, so tails hold for any partial rebuild. A solved plan would not:
//! it is made for one set of jobs, and make reveals that set only as it goes.

use std::cmp::Reverse;
use std::collections::BTreeSet;
use std::ffi::OsStr;
use std::num::NonZeroUsize;
use std::path::Path;

use rustc_hash::{FxHashMap, FxHashSet};

use super::learn;
use super::trace::Trace;
use crate::history::History;
use crate::history::learned::{self, Learned};
use crate::schedule::{Simulator, ranks_by};
use crate::wrap::report::Forecast;
use crate::{Graph, GraphBuilder, JobId, Micros, Priority};

#[derive(Clone, Copy, Debug, Default)]
struct Progress {
    /// Whether it has arrived, or follows a job that has.
    is_due: bool,
    has_arrived: bool,
    is_done: bool,
    /// Its dependencies that are due and not done.
    waiting: u32,
}

#[derive(Debug, Default)]
pub(super) struct Outlook {
    graph: Graph,
    tails: Vec<Micros>,
    /// The median tail by extension, for jobs that the history lacks.
    usual_tails: FxHashMap<String, Micros>,
    progress: Vec<Progress>,
    /// Jobs that make has probably found ready, but has not yet shown.
    expected: BTreeSet<(Reverse<Micros>, JobId)>,
    /// This call's jobs, with the tail below which they are worth looking for; the greatest last.
    /// Those that have arrived are dropped from the end.
    absent: Vec<(Micros, JobId)>,
}

impl Outlook {
    /// `end` is the barrier that ends the top-level call. If the graph has it, jobs that only other
    /// goals need make nothing more urgent.
    pub(super) fn new(graph: Graph, end: &str) -> Self {
        let end = graph.find(end);
        let mut wanted: Vec<bool> =
            graph.nodes().map(|node| end.is_none_or(|end| end == node)).collect();
        for &node in graph.topological_order().iter().rev() {
            wanted[node.index()] |=
                graph.dependents(node).iter().any(|later| wanted[later.index()]);
        }
        let cost = |node: JobId| if wanted[node.index()] { graph.cost(node) } else { Micros::ZERO };
        let costs: Vec<Micros> = graph.nodes().map(cost).collect();
        let (own, all) = (graph.tails(&costs), graph.tails(graph.costs()));
        let tail = |node: usize| if wanted[node] { own[node] } else { all[node] };
        let tails: Vec<Micros> = (0..wanted.len()).map(tail).collect();

        let jobs: Vec<JobId> =
            graph.nodes().filter(|&node| wanted[node.index()] && is_leaf(&graph, node)).collect();
        let heads = graph.heads(&costs);
        let first = jobs.iter().filter(|job| heads[job.index()] == Micros::ZERO);
        let expected = first.map(|&job| (Reverse(tails[job.index()]), job)).collect();

        let mut by_extension: FxHashMap<&str, Vec<Micros>> = FxHashMap::default();
        for &job in &jobs {
            by_extension.entry(extension(graph.name(job))).or_default().push(tails[job.index()]);
        }
        let middle = |(kind, mut tails): (&str, Vec<Micros>)| {
            let half = tails.len() / 2;
            (kind.to_owned(), *tails.select_nth_unstable(half).1)
        };
        let usual_tails = by_extension.into_iter().map(middle).collect();
        let progress = vec![Progress::default(); graph.node_count()];

        // Only by asking make for such a job early can a wrong guess about its needs be seen.
        let is_guess =
            |&node: &JobId| graph.is_barrier(node) && learned::is_target(graph.name(node));
        let urgency = |job: JobId| match graph.dependencies(job).iter().any(is_guess) {
            true => (Micros::MAX, job),
            false => (tails[job.index()], job),
        };
        let mut absent: Vec<_> = jobs.into_iter().map(urgency).collect();
        absent.sort_unstable();
        Self { graph, tails, usual_tails, progress, expected, absent }
    }

    pub(super) fn is_empty(&self) -> bool {
        self.graph.job_count() == 0
    }

    pub(super) fn find(&self, name: &str) -> Option<JobId> {
        self.graph.find(name)
    }

    /// A job's cost and tail; for a new job, estimates from its kind.
    pub(super) fn weigh(&self, name: &str) -> (Micros, Micros) {
        match self.find(name).filter(|&job| !self.graph.is_barrier(job)) {
            Some(job) => (self.graph.cost(job), self.tails[job.index()]),
            // Nothing says that a job of a new kind can wait.
            None => (Micros::ZERO, *self.usual_tails.get(extension(name)).unwrap_or(&Micros::MAX)),
        }
    }

    pub(super) fn arrived(&mut self, job: JobId) {
        self.progress[job.index()].has_arrived = true;
        self.expected.remove(&(Reverse(self.tails[job.index()]), job));
        while self.absent.pop_if(|(_, job)| self.progress[job.index()].has_arrived).is_some() {}
        let mut stack = vec![job];
        while let Some(node) = stack.pop() {
            if !std::mem::replace(&mut self.progress[node.index()].is_due, true) {
                for &later in self.graph.dependents(node) {
                    self.progress[later.index()].waiting += 1;
                    self.expected.remove(&(Reverse(self.tails[later.index()]), later));
                    stack.push(later);
                }
            }
        }
    }

    /// Notes that a job has run for this long, and tells whether it is done. Which line is its
    /// last cannot be seen, so it counts as done once it has had half its usual time.
    pub(super) fn ran(&mut self, job: JobId, time: Micros) -> bool {
        let is_done = time + time >= self.graph.cost(job);
        let mut stack = Vec::from_iter(is_done.then_some(job));
        while let Some(node) = stack.pop() {
            if std::mem::replace(&mut self.progress[node.index()].is_done, true) {
                continue;
            }
            for &later in self.graph.dependents(node) {
                let progress = &mut self.progress[later.index()];
                progress.waiting -= 1;
                if progress.waiting == 0 && !is_leaf(&self.graph, later) {
                    stack.push(later);
                } else if progress.waiting == 0 && !progress.has_arrived {
                    self.expected.insert((Reverse(self.tails[later.index()]), later));
                }
            }
        }
        is_done
    }

    /// How many expected jobs are more urgent than this tail, counting no further than `limit`.
    pub(super) fn expected_before(&self, tail: Micros, limit: usize) -> usize {
        self.expected.iter().take(limit).take_while(|(other, _)| other.0 > tail).count()
    }

    /// Whether no job still to come is more urgent than this tail.
    pub(super) fn is_foremost(&self, tail: Micros) -> bool {
        self.absent.last().is_none_or(|&(urgency, _)| urgency <= tail)
    }

    /// make has shown all it can, so what has not come was up to date.
    pub(super) fn stop_expecting(&mut self) {
        self.expected.clear();
    }
}

/// All that the history holds. The `unseen` jobs will not come to the gate, and only pass on order.
pub(super) fn whole_graph(history: &History, unseen: &FxHashSet<&str>) -> Graph {
    let cost = |name: &str| history.cost(name).filter(|_| !unseen.contains(name)).map(Some);
    build(&history.learned(history.names()), cost)
}

fn is_leaf(graph: &Graph, node: JobId) -> bool {
    !graph.is_barrier(node) && learned::recursive_target(graph.name(node)).is_none()
}

fn extension(name: &str) -> &str {
    Path::new(name).extension().and_then(OsStr::to_str).unwrap_or_default()
}

/// `job` gives `None` for a barrier, else the job's cost if it is known. Ids follow `names`.
fn build(learned: &Learned<'_>, job: impl Fn(&str) -> Option<Option<Micros>>) -> Graph {
    let mut builder = GraphBuilder::new();
    let add = |&name| match job(name) {
        Some(cost) => builder.job(name, cost),
        None => builder.barrier(name),
    };
    let nodes: Result<Vec<JobId>, _> = learned.names.iter().map(add).collect();
    let graph = nodes.and_then(|nodes| {
        learned.edges.iter().for_each(|&(job, need)| builder.depend(nodes[job], nodes[need]));
        builder.build()
    });
    // Names are distinct and loops are opened; only absurd costs can fail.
    graph.unwrap_or_default()
}

/// Simulates the jobs that ran, on the costs known before they did. `None` if none were known.
pub(super) fn forecast(trace: &Trace, history: &History, steered: bool) -> Option<Forecast> {
    let names = learn::names(trace, history);
    let ran: FxHashSet<&str> = names.iter().map(|(name, _)| name.as_str()).collect();
    let learned = history.learned(names.iter().map(|(name, _)| name.as_str()));
    let graph = build(&learned, |name| {
        let cost = ran.contains(name).then(|| history.cost(name))?;
        (cost.is_some() || learned::recursive_target(name).is_none()).then_some(cost)
    });
    graph.jobs().find(|&job| !graph.is_estimated(job))?;

    let mut arrivals = vec![0; graph.node_count()];
    for (position, (name, _)) in names.iter().enumerate() {
        arrivals[graph.find(name)?.index()] = position;
    }
    let workers = trace.workers.unwrap_or(NonZeroUsize::MIN);
    let mut simulator = Simulator::new(&graph);
    let mut length = |ranks: Vec<u64>| simulator.run(workers, graph.costs(), &ranks);
    let stock = length(ranks_by(&graph, |node| arrivals[node.index()]));
    let predicted = if steered { length(Priority::LongestPath.ranks(&graph)) } else { stock };
    Some(Forecast { predicted, stock })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_job_behind_inferred_needs_is_looked_for_however_short() {
        for (barrier, is_trusted) in [("alias", false), ("(start of make)", true)] {
            let mut builder = GraphBuilder::new();
            let first = builder.job("first", Micros(9)).unwrap();
            let between = builder.barrier(barrier).unwrap();
            let last = builder.job("last", Micros(1)).unwrap();
            builder.depend(between, first);
            builder.depend(last, between);
            let mut outlook = Outlook::new(builder.build().unwrap(), "");
            outlook.arrived(first);
            assert_eq!(outlook.is_foremost(Micros(10)), is_trusted);
            outlook.arrived(last);
            assert!(outlook.is_foremost(Micros(10)));
        }
    }
}
