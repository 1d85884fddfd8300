//! How urgent each job is, and which urgent jobs make has yet to show.
//!
//! A job's urgency is its tail, the costliest chain from its start to the build's end. Whatever
//! follows a due job is due too, so tails hold for any partial rebuild. A solved plan would not:
//! it is made for one set of jobs, and make reveals that set only as it goes.

use std::cmp::Reverse;
use std::collections::BTreeSet;

use super::forecast::Knowledge;
use super::recording::Call;
use crate::graph::{Estimator, extension};
use crate::history::learned;
use crate::{Graph, JobId, Micros};

/// What the history says of a job that make has shown.
#[derive(Clone, Copy, Debug)]
pub(super) struct Profile {
    /// Its node in the graph, if it has one and is not recursive.
    pub(super) node: Option<JobId>,
    /// `None` for a job that is new or recursive.
    pub(super) cost: Option<Micros>,
    pub(super) tail: Micros,
}

#[derive(Clone, Copy, Debug, Default)]
struct Progress {
    /// Whether it has arrived, or follows a job that has.
    is_due: bool,
    has_arrived: bool,
    is_done: bool,
    /// Its dependencies that are due and not done.
    waiting: u32,
}

pub(super) struct Lookahead<'k> {
    knowledge: &'k Knowledge,
    graph: &'k Graph,
    tails: Vec<Micros>,
    /// The usual tail of each kind, for jobs that the history lacks.
    usual: Estimator,
    progress: Vec<Progress>,
    /// Jobs that make has probably found ready, but has not yet shown.
    expected: BTreeSet<(Reverse<Micros>, JobId)>,
    /// This call's jobs by urgency, the greatest last. Those that have arrived are dropped from
    /// the end.
    absent: Vec<(Micros, JobId)>,
}

impl<'k> Lookahead<'k> {
    pub(super) fn new(knowledge: &'k Knowledge) -> Self {
        let graph = &knowledge.graph;
        let mut costs = knowledge.costs_of(|node| knowledge.is_wanted(node));
        let heads = graph.heads(&costs);
        // A job that failed last time is likely to fail again, and the user wants to know soon. As
        // if it were longer than all the rest, it goes first, and so does what it needs.
        for job in graph.jobs().filter(|&job| knowledge.history.has_failed(graph.name(job))) {
            costs[job.index()] += graph.total_work();
        }
        // Jobs that only other goals need make nothing more urgent.
        let (own, all) = (graph.tails(&costs), graph.tails(graph.costs()));
        let tail = |node: JobId| if knowledge.is_wanted(node) { &own } else { &all }[node.index()];
        let tails: Vec<Micros> = graph.nodes().map(tail).collect();

        let (mut usual, mut expected, mut absent) = (Estimator::default(), BTreeSet::new(), vec![]);
        for job in graph.jobs().filter(|&job| is_plain_job(graph, job)) {
            let tail = tails[job.index()];
            usual.learn(graph.kind(job), Some(tail), None);
            if !knowledge.is_wanted(job) {
                continue;
            } else if heads[job.index()] == Micros::ZERO {
                expected.insert((Reverse(tail), job));
            }
            // Only by asking make for such a job early can a wrong guess about its needs be seen.
            let is_guess =
                |&node: &JobId| graph.is_barrier(node) && learned::is_target(graph.name(node));
            let has_guessed_needs = graph.dependencies(job).iter().any(is_guess);
            absent.push((if has_guessed_needs { Micros::MAX } else { tail }, job));
        }
        absent.sort_unstable();
        let progress = vec![Progress::default(); graph.node_count()];
        Self { knowledge, graph, tails, usual, progress, expected, absent }
    }

    /// A job that the history lacks is estimated from its kind.
    pub(super) fn profile(&self, call: &Call, target: &str) -> Profile {
        let graph = self.graph;
        if let Some(recursive) = graph.find(&call.recursive_name(target)) {
            // The node stands after its sub-makes, but starting the job starts them.
            let ends = graph.dependencies(recursive).iter();
            let starts =
                ends.filter_map(|&end| graph.find(&learned::start_before(graph.name(end))?));
            let tail = starts.chain([recursive]).map(|node| self.tails[node.index()]).max();
            return Profile { node: None, cost: None, tail: tail.unwrap_or_default() };
        }
        let scoped = call.scoped_name(target);
        let names = || scoped.as_deref().into_iter().chain([target]);
        let history = &self.knowledge.history;
        match names().filter_map(|name| graph.find(name)).find(|&node| !graph.is_barrier(node)) {
            Some(job) => Profile {
                node: Some(job),
                cost: Some(graph.cost(job)),
                tail: self.tails[job.index()],
            },
            // A job that has never succeeded has no node, but may have failed.
            None => Profile {
                node: None,
                cost: None,
                tail: match names().any(|name| history.has_failed(name)) {
                    true => Micros::MAX,
                    false => self.usual.cost(extension(target)),
                },
            },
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

    /// Expects the jobs that waited only for this one, which has arrived earlier.
    pub(super) fn finished(&mut self, job: JobId) {
        let mut stack = vec![job];
        while let Some(node) = stack.pop() {
            if std::mem::replace(&mut self.progress[node.index()].is_done, true) {
                continue;
            }
            for &later in self.graph.dependents(node) {
                let progress = &mut self.progress[later.index()];
                progress.waiting -= 1;
                if progress.waiting == 0 && !is_plain_job(self.graph, later) {
                    stack.push(later);
                } else if progress.waiting == 0 && !progress.has_arrived {
                    self.expected.insert((Reverse(self.tails[later.index()]), later));
                }
            }
        }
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

/// Neither a barrier nor a job that runs make.
fn is_plain_job(graph: &Graph, node: JobId) -> bool {
    !graph.is_barrier(node) && learned::recursive_target(graph.name(node)).is_none()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::history::History;

    #[test]
    fn a_job_behind_inferred_needs_is_looked_for_however_short() {
        for (barrier, is_trusted) in [("alias", false), ("(start of make)", true)] {
            let mut history = History::new();
            history.record("first", Micros(9_000));
            history.record("last", Micros(1_000));
            history.set_needs(barrier, vec!["first".into()]);
            history.set_needs("last", vec![barrier.into()]);
            let knowledge = Knowledge::new(history, "");
            let mut lookahead = Lookahead::new(&knowledge);
            lookahead.arrived(knowledge.graph.find("first").unwrap());
            assert_eq!(lookahead.is_foremost(Micros(10_000)), is_trusted);
            lookahead.arrived(knowledge.graph.find("last").unwrap());
            assert!(lookahead.is_foremost(Micros(10_000)));
        }
    }
}
