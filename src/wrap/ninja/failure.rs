//! What became of the jobs in a run that failed.
//!
//! Ninja logs only the jobs that succeed, and its output goes straight to the user. So the run is
//! simulated again with the logged times: a job that started there and has no line is one that failed.

use std::cmp::Ordering;
use std::path::Path;
use std::process::ExitStatus;
use std::time::SystemTime;

use super::choice::Choice;
use super::folder::Folder;
use super::limit::Limit;
use super::measure::Usages;
use super::project::Project;
use super::release::Release;
use super::work::stock_ranks;
use crate::graph::Adjacency;
use crate::read::ninja::{Entry, List, Report};
use crate::schedule::{Rank, Simulator};
use crate::{Graph, GraphError, JobId, Micros, Priority};

/// The cost of a job that did not end, in the simulation. No real build lasts as long.
const ENDLESS: Micros = Micros::from_millis(30 * 24 * 3_600_000);
/// How far a file's time can lag behind the clock.
const CLOCK_TICK_NANOS: i64 = 20_000_000;
const HEADER_EXTENSIONS: [&str; 11] =
    ["h", "hh", "hpp", "hxx", "h++", "cuh", "inc", "inl", "ipp", "tcc", "def"];

/// All by statement.
#[derive(Default)]
pub(super) struct Failure {
    pub(super) failed: Vec<usize>,
    /// The jobs that were killed for lack of memory. They are not among those that failed.
    pub(super) killed: Vec<usize>,
    /// What ninja, told to keep going, would have built but for our waits and for kills.
    pub(super) held_back: Vec<usize>,
    /// `(job, generator)`, where the job failed on its first build ever, and our order started it
    /// ahead of a generator that ninja's own order puts first.
    pub(super) overtaken: Vec<(usize, usize)>,
}

/// A run that has ended.
pub(super) struct Run<'a> {
    pub(super) project: &'a Project,
    pub(super) folder: &'a Folder<'a>,
    pub(super) release: &'a Release,
    pub(super) choice: &'a Choice,
    pub(super) began: SystemTime,
    /// By statement, the line that this run logged.
    pub(super) logged: &'a [Option<Entry>],
    pub(super) usages: Option<&'a Usages>,
    pub(super) status: ExitStatus,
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

impl Run<'_> {
    /// `tolerated` is the number of failures after which ninja starts no more jobs.
    pub(super) fn failure(
        &self,
        tolerated: usize,
        limit: Option<&mut Limit>,
    ) -> Result<Failure, GraphError> {
        let (project, choice, work) = (self.project, self.choice, &self.choice.work);
        if project.due.lacks_an_input {
            return Ok(Failure::default());
        }
        let edges = work.edges(project);
        let waits = choice.steering.iter().flat_map(|steering| &steering.waits);
        let graph = work.graph(project, &choice.costs, edges.iter().chain(waits.clone()))?;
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
        let failed = &ready[..started.max(tolerated).min(ready.len())];

        let mut failure = Failure {
            failed: failed.iter().map(|&job| work.statement(job)).collect(),
            ..Failure::default()
        };
        let ran_all = failed.len() < tolerated;
        if let Some(limit) = limit {
            self.set_kills_apart(&mut failure, limit, ran_all);
        }
        if ran_all && waits.count() > 0 || !failure.killed.is_empty() {
            let unrestrained = work.graph(project, &choice.costs, &edges)?;
            let is_unfinished =
                |node: JobId| matches!(progress[node.index()], Progress::Ready | Progress::Blocked);
            failure.held_back =
                work.remainder(project, &unrestrained, &failure.failed, is_unfinished);
        }
        if choice.steering.is_some() && failure.killed.is_empty() {
            let stock_starts = self.starts(&graph, graph.costs(), &stock);
            let generators = graph.jobs().filter(|&job| {
                project.runs(work.statement(job))
                    && !failed.contains(&job)
                    && may_make_headers(project, work.statement(job))
            });
            let generators: Vec<JobId> = generators.collect();
            for &job in failed.iter().filter(|&&job| project.was_never_built(work.statement(job))) {
                let is_overtaken = |generator: &&JobId| {
                    let (generator, job) = (generator.index(), job.index());
                    let was_ahead = match stock_starts[generator].cmp(&stock_starts[job]) {
                        Ordering::Less => true,
                        Ordering::Equal => starts[generator] > starts[job],
                        Ordering::Greater => false,
                    };
                    was_ahead && starts[generator] + costs[generator] > starts[job]
                };
                let overtaken = generators.iter().filter(is_overtaken);
                failure
                    .overtaken
                    .extend(overtaken.map(|&it| (work.statement(job), work.statement(it))));
            }
        }
        Ok(failure)
    }

    /// `ran_all` says that ninja started every job that it could.
    fn set_kills_apart(&self, failure: &mut Failure, limit: &mut Limit, ran_all: bool) {
        let none = Usages::default();
        let usages = self.usages.unwrap_or(&none);
        let seen = usages.keys().copied().filter(|&job| self.logged[job].is_none());
        let unseen = failure.failed.iter().copied().filter(|job| !usages.contains_key(job));
        let mut unsuccessful: Vec<usize> = seen.chain(unseen).collect();
        failure.killed = limit.victims(unsuccessful.clone(), usages, self.status);
        if !failure.killed.is_empty() {
            // A job that only the simulation says has started must not end the build.
            let surely_ran = |job: &usize| ran_all || usages.contains_key(job);
            unsuccessful.retain(|job| surely_ran(job) && !failure.killed.contains(job));
            failure.failed = unsuccessful;
        }
    }

    /// Removes what a killed job has written, as ninja does when it is interrupted. Ninja could
    /// take such a file for whole.
    pub(super) fn remove_outputs_of(&self, job: usize) {
        let manifest = &self.project.manifest;
        let outputs = manifest.outputs(&manifest.statements[job]);
        for &output in outputs.iter().chain(&manifest.discovered(job).outputs) {
            if self.has_written(manifest.path(output)) {
                let _ = std::fs::remove_file(self.folder.path.join(manifest.path(output)));
            }
        }
    }

    fn has_written(&self, file: &str) -> bool {
        let began = self.began.duration_since(SystemTime::UNIX_EPOCH).unwrap_or_default();
        self.folder.mtime(file) >= Some(began.as_nanos() as i64 - CLOCK_TICK_NANOS)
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
            && outputs.all(|&output| !self.has_written(manifest.path(output)))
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
