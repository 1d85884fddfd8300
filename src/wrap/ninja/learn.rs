//! From a build folder into the history: times, peaks, failures and discovered dependencies.

use std::cell::LazyCell;
use std::path::Path;

use rustc_hash::FxHashMap;

use super::failure::has_unnamed_outputs;
use super::folder::{Folder, Mtime};
use super::names::{Usages, true_time};
use super::project::Project;
use crate::Micros;
use crate::history::journal::JobRun;
use crate::history::{FILE_NAME, History, STATE_FOLDER};
use crate::read::ninja::{Edge, Entry};
use crate::wrap::store::Store;
use crate::wrap::supervise::{Outcome, Run, Usage};

/// When the folder's history was last saved.
pub(super) fn last_saved(folder: &Folder<'_>) -> Mtime {
    folder.mtime(Path::new(STATE_FOLDER).join(FILE_NAME))
}

/// Adds what the log knew before this run and the history does not: the times from plain ninja,
/// or from a wrapper that was killed.
pub(super) fn catch_up(history: &mut History, project: &Project, store: &Store, last_saved: Mtime) {
    // The log's time of a job that was held includes its wait, and the journal's does not.
    let true_costs = LazyCell::new(|| {
        let jobs = store.journal().builds.into_iter().flat_map(|build| build.jobs);
        jobs.map(|job| ((job.name, job.logged), job.cost)).collect::<FxHashMap<_, _>>()
    });
    for statement in &project.manifest.statements {
        let Some(entry) = project.log.latest_of(&project.manifest, statement) else { continue };
        let name = project.manifest.name(statement);
        let is_new = last_saved.is_some_and(|saved| entry.mtime > saved);
        let is_known = history.cost(name).is_some();
        if is_new || !is_known {
            let logged =
                if entry.looks_cached() && !is_known { entry.longest } else { entry.cost() };
            let true_cost = true_costs.get(&(name.to_owned(), Some((entry.start, entry.end))));
            history.record(name, true_cost.copied().unwrap_or(logged));
        }
        if is_new {
            history.set_failed(name, false);
        }
    }
}

/// Each statement that ran, and how that went. `names` has theirs, in order.
pub(super) fn outcomes<'a>(
    names: &'a [String],
    run: &Run,
    logged: &[Option<Entry>],
    usages: &Usages<'a>,
    failed: &[usize],
) -> Vec<(usize, Outcome<'a>)> {
    let jobs =
        (0..logged.len()).filter(|job| logged[*job].is_some() || failed.binary_search(job).is_ok());
    let outcome = |(job, name): (usize, &'a String)| {
        let usage = usages.get(&job).copied();
        let time = match &logged[job] {
            Some(entry) => true_time(entry, usage),
            None => usage.map_or(Micros::MILLISECOND, |usage| usage.time.into()),
        };
        let (is_time_true, has_succeeded) = (!run.exit.suspended, logged[job].is_some());
        (
            job,
            Outcome {
                name,
                usage,
                time,
                is_time_true,
                has_succeeded,
                build_uses_cache: run.uses_cache,
            },
        )
    };
    jobs.zip(names).map(outcome).collect()
}

/// `None` for a failure that was only guessed at.
pub(super) fn journal_entry(
    outcome: &Outcome<'_>,
    logged: Option<Entry>,
    run: &Run,
) -> Option<JobRun> {
    let Some(entry) = logged else {
        return Some(outcome.journal_entry(run.time_of(outcome.usage?.ended)));
    };
    let waited = outcome.usage.map(|usage| usage.waited).unwrap_or_default();
    let end = entry.end.min(entry.start + waited.into() + outcome.time).max(outcome.time);
    Some(JobRun { logged: Some((entry.start, entry.end)), ..outcome.journal_entry(end) })
}

/// What a run has shown, all by statement.
#[derive(Default)]
pub(super) struct Findings<'a> {
    pub(super) outcomes: &'a [(usize, Outcome<'a>)],
    /// The line that the run logged.
    pub(super) logged: &'a [Option<Entry>],
    /// The jobs that were killed for lack of memory.
    pub(super) killed: &'a [&'a Usage],
    /// The names of what each job was found to depend on.
    pub(super) discovered: FxHashMap<usize, Vec<String>>,
    /// Jobs that failed ahead of a generator, and were tried again after it.
    pub(super) overtaken: &'a [Edge],
}

impl Findings<'_> {
    pub(super) fn record(&self, history: &mut History, project: &Project) {
        let manifest = &project.manifest;
        let name = |statement| project.name(statement);
        for (_, outcome) in self.outcomes {
            history.set_failed(outcome.name, !outcome.has_succeeded);
            outcome.record(history);
        }
        self.killed.iter().for_each(|job| job.record_kill(history));

        for (&job, found) in &self.discovered {
            let known = manifest.recall(job, history.discovered(name(job)));
            let beyond_reports =
                known.filter(|reading| has_unnamed_outputs(project, reading.maker));
            let beyond_reports =
                beyond_reports.map(|reading| manifest.path(reading.file).to_owned());
            let names = beyond_reports.chain(found.iter().cloned()).collect();
            history.set_discovered(name(job), names);
        }
        // Waiting cured the job. Where no report can tell which generator it needs, all stay suspect.
        let cured = self.overtaken.iter().filter(|&&(job, _)| self.logged[job].is_some());
        for &(job, generator) in cured {
            if !self.discovered.contains_key(&job) || has_unnamed_outputs(project, generator) {
                let known = history.discovered(name(job)).iter().map(String::as_str);
                let names = known.chain([name(generator)]).map(str::to_owned).collect();
                history.set_discovered(name(job), names);
            }
        }
    }
}

/// What the dyndep files and reports of these jobs show that they depend on, as far as the manifest
/// does not. A job is left out if its dyndep file or report is not there to tell.
pub(super) fn discover(project: &mut Project, jobs: &[usize]) -> FxHashMap<usize, Vec<String>> {
    let Project { manifest, terms, reports, generator, .. } = project;
    let with_reports = jobs.iter().map(|&job| (job, &terms[job].report));
    let findings = reports.examine(manifest, with_reports, *generator);
    let name = |statement: usize| manifest.name(&manifest.statements[statement]).to_owned();

    let mut found: FxHashMap<usize, Vec<String>> =
        findings.reported.iter().map(|&job| (job, Vec::new())).collect();
    for reading in findings.undeclared {
        // A fresh folder's manifest does not have the outputs that a dyndep file adds.
        let is_named =
            manifest.outputs(&manifest.statements[reading.maker]).contains(&reading.file);
        let file =
            if is_named { manifest.path(reading.file).to_owned() } else { name(reading.maker) };
        found.entry(reading.job).or_default().push(file);
    }
    for &job in jobs.iter().filter(|&&job| manifest.statements[job].dyndep.is_some()) {
        if manifest.has_read_dyndep(job) {
            let makers =
                manifest.discovered(job).inputs.iter().filter_map(|&it| manifest.producer(it));
            found.entry(job).or_default().extend(makers.map(name));
        } else {
            found.remove(&job);
        }
    }
    found
}

/// Counts this build against the jobs that it no longer has. A build inside another's folder, as
/// CMake's `ExternalProject` makes, does not count: it may share the other's history.
pub(super) fn age(history: &mut History, project: &Project, folder: &Folder<'_>) {
    let path = std::fs::canonicalize(folder.path).unwrap_or_default();
    if !path.ancestors().skip(1).any(|outer| outer.join("CMakeCache.txt").exists()) {
        history.age(|name| project.manifest.maker_of(name).is_some());
    }
}
