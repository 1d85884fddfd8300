//! The memory budget of one call, through all its runs of ninja.

use std::cmp::Reverse;
use std::process::ExitStatus;

use rustc_hash::{FxHashMap, FxHashSet};

use super::measure::Usages;
use super::project::Project;
use super::work::Work;
use crate::graph::Estimator;
use crate::history::History;
use crate::wrap::memory::{Budget, Kills, MOST_RETRIES, booking};
use crate::wrap::report::say;
use crate::{Bytes, Graph, GraphError, JobId};

/// How often one call starts ninja again after kills, whichever jobs they hit.
const MOST_RESTARTS: usize = 16;

pub(super) struct Limit {
    pub(super) budget: Budget,
    kills: Kills,
    /// How often each job has been killed in this call.
    killed: FxHashMap<String, u32>,
    restarts: usize,
    /// The dyndep files that a run of their own has been asked for.
    dyndeps_built: FxHashSet<String>,
    /// Whether the budget has made any job wait or run again.
    pub(super) has_shaped: bool,
    /// The most that the jobs have held together, if that is measured.
    pub(super) peak: Option<Bytes>,
    has_warned: bool,
}

impl Limit {
    pub(super) fn new(budget: Budget) -> Self {
        Self {
            budget,
            kills: Kills::watch(budget),
            killed: FxHashMap::default(),
            restarts: 0,
            dyndeps_built: FxHashSet::default(),
            has_shaped: false,
            peak: None,
            has_warned: false,
        }
    }

    /// Says once that a budget which the user asked for cannot be promised.
    pub(super) fn warn_if_blind(&mut self, history: &History) {
        if self.budget.is_explicit && !self.has_warned && history.peaks().next().is_none() {
            say(self.budget.no_promise());
            self.has_warned = true;
        }
    }

    /// The peak and the budget, if memory has shaped the build.
    pub(super) fn outcome(&self) -> Option<(Bytes, Bytes)> {
        Some((self.peak?, self.budget.size)).filter(|_| self.has_shaped)
    }

    /// What to set aside for each node of `work`. A new job is booked from all the manifest's jobs
    /// of its kind, due or not. `None` if no job's peak is known.
    pub(super) fn bookings(
        &self,
        project: &Project,
        work: &Work,
        history: &History,
    ) -> Option<Vec<Bytes>> {
        history.peaks().next()?;
        let manifest = &project.manifest;
        let mut estimator = None;
        let learn_all = || {
            let mut estimator = Estimator::default();
            for statement in &manifest.statements {
                let booked = booking(history, manifest.name(statement));
                estimator.learn(manifest.kind(statement), None, booked);
            }
            estimator
        };
        let book = |&job: &usize| {
            // Waiting for a job asks for it, which is safe only if the targets do so anyway.
            if !project.runs(job) || !project.declared[job] {
                return Some(Bytes::ZERO);
            }
            if self.killed.get(project.name(job)) >= Some(&MOST_RETRIES) {
                return Some(self.budget.size);
            }
            let kind = manifest.kind(&manifest.statements[job]);
            booking(history, project.name(job))
                .or_else(|| estimator.get_or_insert_with(learn_all).memory(kind))
        };
        work.statements().iter().map(book).collect()
    }

    /// The graph with these bookings and the budget, unless all jobs at once would fit in it.
    pub(super) fn apply(
        &self,
        graph: &Graph,
        bookings: &[Bytes],
    ) -> Result<Option<Graph>, GraphError> {
        if bookings.iter().copied().sum::<Bytes>() <= self.budget.size {
            return Ok(None);
        }
        let mut builder = graph.to_builder();
        graph.jobs().for_each(|job| builder.set_memory(job, bookings[job.index()]));
        builder.set_memory_budget(self.budget.size);
        builder.build().map(Some)
    }

    /// The dyndep files to build before any job can be made to wait. One that is yet to be built
    /// may add any dependency, and so close a cycle with ours. Those that need others come later.
    pub(super) fn dyndeps_to_build(
        &self,
        project: &Project,
        work: &Work,
        graph: &Graph,
    ) -> Vec<String> {
        let manifest = &project.manifest;
        let awaited = |node: JobId| {
            let job = work.statement(node);
            let file = manifest.statements[job].dyndep.filter(|_| project.awaits_dyndep(job))?;
            let is_new = project.declared[job] && !self.dyndeps_built.contains(manifest.path(file));
            Some((manifest.path(file), work.node(manifest.producer(file)?)?)).filter(|_| is_new)
        };
        let mut is_settled = vec![true; graph.node_count()];
        for &node in graph.topological_order() {
            is_settled[node.index()] = awaited(node).is_none()
                && graph.dependencies(node).iter().all(|earlier| is_settled[earlier.index()]);
        }
        let next = graph.nodes().filter_map(awaited).filter(|(_, maker)| is_settled[maker.index()]);
        let mut files: Vec<String> = next.map(|(file, _)| file.to_owned()).collect();
        files.sort_unstable();
        files.dedup();
        files
    }

    /// A file whose command runs in every build is not waited for twice.
    pub(super) fn note_dyndeps(&mut self, files: &[String]) {
        self.dyndeps_built.extend(files.iter().cloned());
    }

    /// Of the jobs that did not succeed, those that were killed for lack of memory. `status` is
    /// ninja's, which from 1.13 on is that of a failed job.
    pub(super) fn victims(
        &mut self,
        mut unsuccessful: Vec<usize>,
        usages: &Usages,
        status: ExitStatus,
    ) -> Vec<usize> {
        let status = Some(status).filter(|_| unsuccessful.len() == 1);
        unsuccessful.sort_by_key(|job| Reverse(usages.get(job).map(|usage| usage.peak)));
        unsuccessful.retain(|job| self.kills.explain(usages.get(job), status));
        unsuccessful
    }

    /// Reports these kills, and tells whether the jobs get another try. `may_go_on` is false where
    /// other failures have ended the build.
    pub(super) fn retry(&mut self, victims: &[&str], may_go_on: bool) -> bool {
        let mut retries = may_go_on && self.restarts < MOST_RESTARTS;
        for &job in victims {
            let kills = self.killed.entry(job.to_owned()).or_default();
            *kills += 1;
            retries &= *kills <= MOST_RETRIES;
        }
        for &job in victims {
            let next = match self.killed[job] {
                _ if !retries => "the next build books it larger",
                MOST_RETRIES => "running it again, alone",
                _ => "booking it larger and running it again",
            };
            say(format_args!("{job} was killed for lack of memory; {next}"));
        }
        self.restarts += usize::from(retries);
        self.has_shaped |= retries;
        retries
    }
}
