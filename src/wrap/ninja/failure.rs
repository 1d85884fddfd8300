//! What became of the jobs in a run that failed.
//!
//! Ninja logs only the jobs that succeed, and a job that fails at once is not seen by the supervisor
//! either. So the run is simulated again with the logged times: a job that started there and has no
//! line is one that failed.

use std::cmp::Ordering;
use std::path::Path;

use super::choice::Choice;
use super::folder::Folder;
use super::names::Usages;
use super::project::Project;
use super::release::Release;
use super::work::stock_ranks;
use crate::graph::Adjacency;
use crate::history::History;
use crate::read::ninja::{Edge, Entry, List, Report};
use crate::schedule::{Rank, Simulator};
use crate::wrap::supervise::{Run, is_object};
use crate::{Graph, GraphError, JobId, Micros, Priority};

/// The cost of a job that did not end, in the simulation. No real build lasts as long.
const ENDLESS: Micros = Micros::from_millis(30 * 24 * 3_600_000);
const HEADER_EXTENSIONS: [&str; 11] =
    ["h", "hh", "hpp", "hxx", "h++", "cuh", "inc", "inl", "ipp", "tcc", "def"];

/// All by statement.
#[derive(Default)]
pub(super) struct Failure {
    pub(super) failed: Vec<usize>,
    /// `(job, generator)`, where the job failed on its first build ever, and our order started it
    /// ahead of a generator of headers that ninja's own order puts first.
    pub(super) overtaken: Vec<Edge>,
    /// Whether a job that did not fail last time has overtaken anything that it might read.
    pub(super) suspects_order: bool,
}

/// A run that has ended.
pub(super) struct Ended<'a> {
    pub(super) project: &'a Project,
    pub(super) folder: &'a Folder<'a>,
    pub(super) release: &'a Release,
    pub(super) choice: &'a Choice,
    pub(super) run: &'a Run,
    /// By statement, the line that this run logged.
    pub(super) logged: &'a [Option<Entry>],
    pub(super) usages: &'a Usages<'a>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Progress {
    /// It is done, and so jobs that read its outputs had to run.
    Changed,
    Unchanged,
    /// It could start, and did not end well.
    Ready,
    Blocked,
}

impl Ended<'_> {
    /// `tolerated` is the number of failures after which ninja starts no more jobs.
    pub(super) fn failure(
        &self,
        tolerated: usize,
        history: &History,
    ) -> Result<Failure, GraphError> {
        let (project, choice, work) = (self.project, self.choice, &self.choice.work);
        let exit = self.run.exit;
        if exit.status.success() || exit.interrupted || project.due.lacks_an_input {
            return Ok(Failure::default());
        }
        let edges = work.edges(project);
        let waits = choice.steering.iter().flat_map(|steering| &steering.waits);
        let graph = work.graph(project, &choice.costs, edges.iter().chain(waits))?;
        let stock = stock_ranks(&work.as_ninja_sees_it(project, self.release)?, self.release);
        let progress = self.progress(&graph);

        let cost = |node: JobId| match progress[node.index()] {
            Progress::Ready => ENDLESS,
            _ => self.logged[work.statement(node)].map_or(Micros::ZERO, |entry| entry.cost()),
        };
        let costs: Vec<Micros> = graph.nodes().map(cost).collect();
        let starts = self.starts(&graph, &costs, self.steered_ranks().as_ref().unwrap_or(&stock));

        let mut ready: Vec<JobId> =
            graph.jobs().filter(|job| progress[job.index()] == Progress::Ready).collect();
        ready.sort_by_key(|job| starts[job.index()]);
        let ended = graph.jobs().filter(|&job| self.logged[work.statement(job)].is_some());
        let last_start =
            ended.map(|job| starts[job.index()]).filter(|&start| start < ENDLESS).max();
        // Jobs that were running when ninja gave up may have failed as well.
        let started = ready.partition_point(|job| Some(starts[job.index()]) <= last_start);
        ready.truncate(started.max(tolerated));
        // What was seen beats the simulation, unless ninja went on to start every job that it could.
        let seen = self.usages.keys().copied().filter(|&job| self.logged[job].is_none());
        let mut failed: Vec<usize> = seen.collect();
        if failed.is_empty() || ready.len() < tolerated {
            failed.extend(ready.iter().map(|&job| work.statement(job)));
        }
        failed.sort_unstable();
        failed.dedup();

        let mut failure = Failure { failed, ..Failure::default() };
        if choice.steering.is_none() {
            return Ok(failure);
        }
        let stock_starts = self.starts(&graph, graph.costs(), &stock);
        let has_overtaken = |job: JobId, other: JobId| {
            let (job, other) = (job.index(), other.index());
            let was_ahead = match stock_starts[other].cmp(&stock_starts[job]) {
                Ordering::Less => true,
                Ordering::Equal => starts[other] > starts[job],
                Ordering::Greater => false,
            };
            was_ahead && starts[other] + costs[other] > starts[job]
        };
        // No compile reads another's object.
        let is_feeder = |&job: &usize| {
            project.runs(job)
                && failure.failed.binary_search(&job).is_err()
                && !is_object(project.name(job))
        };
        let feeders: Vec<usize> = work.statements().iter().copied().filter(is_feeder).collect();
        for &job in &failure.failed {
            let is_overtaken = |other: &&usize| {
                work.node(job)
                    .zip(work.node(**other))
                    .is_some_and(|(job, other)| has_overtaken(job, other))
            };
            for &feeder in feeders.iter().filter(is_overtaken) {
                failure.suspects_order |= !history.has_failed(project.name(job));
                if project.was_never_built(job) && may_make_headers(project, feeder) {
                    failure.overtaken.push((job, feeder));
                }
            }
        }
        Ok(failure)
    }

    fn starts(&self, graph: &Graph, costs: &[Micros], ranks: &[Rank]) -> Vec<Micros> {
        let mut simulator =
            Simulator::stock(graph, self.release.priority().unwrap_or(Priority::Manifest));
        simulator.run(self.choice.workers, costs, ranks);
        simulator.starts()
    }

    fn steered_ranks(&self) -> Option<Vec<Rank>> {
        let (work, order) = (&self.choice.work, &self.choice.steering.as_ref()?.order);
        let mut ranks = vec![0; work.statements().len()];
        let nodes = order.iter().filter_map(|&statement| work.node(statement));
        (0..).zip(nodes).for_each(|(rank, node)| ranks[node.index()] = rank);
        Some(ranks)
    }

    fn progress(&self, graph: &Graph) -> Vec<Progress> {
        let mut progress = vec![Progress::Blocked; graph.node_count()];
        let reported = Adjacency::new(self.logged.len(), self.project.due.reported.iter().copied());
        for &node in graph.topological_order() {
            let statement = self.choice.work.statement(node);
            let follows =
                |wanted| graph.dependencies(node).iter().any(|it| progress[it.index()] == wanted);
            let has_changed = |maker: JobId| progress[maker.index()] == Progress::Changed;
            // A job that was only likely to run has no line either if `restat` spared it.
            let had_to_run = self.project.due.states[statement].is_certain()
                || self.project.is_due(statement)
                    && self.makers_of_inputs(statement, &reported).any(has_changed);
            progress[node.index()] = match self.logged[statement] {
                Some(_) if self.kept_its_outputs(statement) => Progress::Unchanged,
                Some(_) => Progress::Changed,
                None if follows(Progress::Ready) || follows(Progress::Blocked) => Progress::Blocked,
                None if !had_to_run => Progress::Unchanged,
                None if graph.is_barrier(node) => Progress::Changed,
                None => Progress::Ready,
            };
        }
        progress
    }

    /// The pending jobs whose outputs can make this one run: not those that it only waits for.
    fn makers_of_inputs(
        &self,
        index: usize,
        reported: &Adjacency<usize>,
    ) -> impl Iterator<Item = JobId> {
        let manifest = &self.project.manifest;
        let stated =
            manifest.between(&manifest.statements[index], List::Inputs, List::ImplicitInputs);
        let inputs = stated.iter().chain(&manifest.discovered(index).inputs);
        let makers = inputs.filter_map(|&input| manifest.producer(input));
        makers.chain(reported.row(index).iter().copied()).filter_map(|it| self.choice.work.node(it))
    }

    fn kept_its_outputs(&self, index: usize) -> bool {
        let manifest = &self.project.manifest;
        let mut outputs = manifest.outputs(&manifest.statements[index]).iter();
        (self.project.terms[index].restat || manifest.discovered(index).restat)
            && outputs
                .all(|&output| !self.folder.has_written(manifest.path(output), self.run.began_on))
    }
}

fn may_make_headers(project: &Project, statement: usize) -> bool {
    names_a_header(project, statement) || has_unnamed_outputs(project, statement)
}

fn names_a_header(project: &Project, index: usize) -> bool {
    let manifest = &project.manifest;
    manifest.outputs(&manifest.statements[index]).iter().any(|&output| {
        let extension = Path::new(manifest.path(output)).extension().unwrap_or_default();
        HEADER_EXTENSIONS.iter().any(|header| extension.eq_ignore_ascii_case(header))
    })
}

/// Whether this is a custom command of CMake or Meson that names no header. Such a command often
/// writes files that the manifest does not know of, so no report can show who needs it.
pub(super) fn has_unnamed_outputs(project: &Project, index: usize) -> bool {
    project.manifest.kind(&project.manifest.statements[index]).starts_with("CUSTOM_COMMAND")
        && project.terms[index].report == Report::Nowhere
        && !names_a_header(project, index)
}
