//! Adds what a build showed to the history: costs, peaks, failures and the graph.
//!
//! make tells each job's direct prerequisites. A recursive job follows the calls of make that it
//! started, and each call lies between two barriers. A prerequisite with no recipe, such as `all`
//! or a generator's second output, is never announced, so its edges are inferred from timing.

use std::fs;
use std::time::SystemTime;

use rustc_hash::{FxHashMap, FxHashSet};

use super::recording::{Call, FILE_CLOCK_LAG, Job, JobIndex, Recording};
use crate::Micros;
use crate::history::journal::JobRun;
use crate::history::{History, learned};
use crate::wrap::supervise::{Outcome, Run};

/// A small rebuild does not check whether every other target still exists, which would take longer
/// than its jobs do. It checks at most so many for each job.
const TARGETS_CHECKED_PER_JOB: usize = 200;
/// A build that teaches nothing new is saved only if its jobs took this long for each one in the
/// history, which is some tens of times what saving takes.
const WORTH_SAVING: Micros = Micros(50);
/// A make with nothing to do can end before it is traced to its job. A job that lasts this long
/// and starts no make is no longer recursive.
const QUICKEST_MAKE: Micros = Micros::from_millis(100);

/// The journal leaves out the jobs' inputs if their names are longer than this in all, as a
/// kernel's headers are.
const MOST_INPUTS: usize = 16 << 20;

/// Each job's name in `history`.
pub(super) fn names(recording: &Recording, history: &History) -> Vec<String> {
    let name = |job: &Job| {
        let call = &recording.calls[job.call];
        let recursive = call.recursive_name(&job.target);
        if job.is_recursive || job.time < QUICKEST_MAKE && history.knows(&recursive) {
            return recursive;
        }
        let is_file = || history.knows(&job.target) || recording.modified(&job.target).is_some();
        call.scoped_name(&job.target).filter(|_| !is_file()).unwrap_or_else(|| job.target.clone())
    };
    recording.jobs.iter().map(name).collect()
}

/// Whether to rewrite the history for this build, which a near no-op should not have to wait for.
pub(super) fn is_worth_saving(recording: &Recording, history: &History) -> bool {
    let work: Micros = recording.jobs.iter().map(|job| job.time).sum();
    let is_news = |(job, name): (&Job, String)| {
        !job.is_recursive
            && (!history.knows(&name) || job.has_failed() != history.has_failed(&name))
    };
    let is_new_call = |call: &Call| !history.knows(&learned::end_of(&call.label));
    work.0 >= WORTH_SAVING.0 * history.job_count() as u64
        || recording.calls.first().is_some_and(is_new_call)
        || recording.jobs.iter().zip(names(recording, history)).any(is_news)
}

pub(super) fn outcome<'a>(
    job: &'a Job,
    name: &'a str,
    has_succeeded: bool,
    run: &Run,
) -> Outcome<'a> {
    Outcome {
        name,
        usage: job.usage.as_ref(),
        time: Micros::from_millis(job.time.0.div_ceil(1_000).max(1)),
        is_time_true: !run.exit.suspended,
        has_succeeded,
        build_uses_cache: run.uses_cache,
    }
}

fn has_succeeded(recording: &Recording, job: &Job, run: &Run) -> bool {
    match job.status {
        // A signal can come between two lines of a recipe.
        Some(status) if !run.exit.interrupted => status.success(),
        _ => run.exit.status.success() || !job.has_failed() && recording.has_written_target(job),
    }
}

/// The jobs that really ran.
pub(super) fn journal_entries(recording: &Recording, history: &History, run: &Run) -> Vec<JobRun> {
    let has_inputs = recording.size_of_inputs() <= MOST_INPUTS;
    let mut entries = Vec::new();
    for (job, name) in recording.jobs.iter().zip(names(recording, history)) {
        let is_recursive = learned::recursive_target(&name).is_some();
        if job.is_skipped
            || job.time == Micros::ZERO && (is_recursive || !recording.has_written_target(job))
        {
            continue;
        }
        // A failure that make ignores is none.
        let is_good = run.exit.status.success() || has_succeeded(recording, job, run);
        let outcome = outcome(job, &name, is_good, run);
        let end = Micros::from(end_of(job).duration_since(run.began_on).unwrap_or_default());
        let inputs = if has_inputs { recording.inputs(job).collect() } else { Vec::new() };
        entries.push(JobRun { inputs, ..outcome.journal_entry(end.max(outcome.time)) });
    }
    entries
}

/// Records all that the build showed.
pub(super) fn record(recording: &Recording, history: &mut History, run: &Run) {
    let (names, is_complete) = (names(recording, history), run.exit.status.success());
    record_edges(recording, &names, history, is_complete);
    let is_failure_seen = recording.jobs.iter().any(|job| job.has_failed() && !job.is_recursive);
    for (job, name) in recording.jobs.iter().zip(&names).filter(|(job, _)| !job.is_skipped) {
        let has_succeeded = has_succeeded(recording, job, run);
        let is_recursive = learned::recursive_target(name).is_some();
        if !run.exit.interrupted && !is_recursive {
            let is_to_blame = job.has_failed() || !is_failure_seen;
            history.set_failed(name, !is_complete && !has_succeeded && is_to_blame);
        }
        // make runs no process for a line that is only `:`, which is what Kbuild's recipes become
        // for a target that is up to date. That must not replace the cost of a real run.
        let was_unseen = job.time == Micros::ZERO;
        if !was_unseen || !is_recursive && history.cost(name).is_none() {
            outcome(job, name, has_succeeded, run).record(history);
        }
    }
    if is_complete {
        let needed = history.needs().values().flatten().chain(&names);
        let needed: FxHashSet<String> = needed.cloned().collect();
        history.age(|name| needed.contains(name) || learned::is_end(name));
    }
}

fn record_edges(recording: &Recording, names: &[String], history: &mut History, complete: bool) {
    let ran = names.iter().map(String::as_str).zip(0..).collect();
    let known_names = history.needs().keys().chain(names);
    let recursive = known_names.filter_map(|name| learned::recursive_target(name));
    let recursive_targets = recursive.map(str::to_owned).collect();
    let (needs, inferred) = Default::default();
    let mut edges = Edges { recording, names, ran, recursive_targets, history, needs, inferred };
    let mut obsolete = edges.former_recursive_jobs();
    for job in &recording.jobs {
        let direct = edges.direct_needs(job);
        edges.needs.push(direct);
    }

    // Several jobs or calls can have one name, which then needs what any of them does.
    let mut found: FxHashMap<String, Vec<String>> = FxHashMap::default();
    let mut calls_by_label: FxHashMap<&str, Vec<JobIndex>> = FxHashMap::default();
    let calls = || recording.calls.iter().filter(|call| !call.is_temporary);
    calls().for_each(|call| calls_by_label.entry(&call.label).or_default().extend(&call.jobs));
    for (label, jobs) in calls_by_label {
        edges.close_call(&learned::end_of(label), &jobs, complete);
    }
    for call in calls() {
        if let Some(parent) = call.parent {
            edges.connect_call(call, parent, &mut found);
        }
    }
    for (name, needs) in names.iter().zip(&edges.needs) {
        found.entry(name.clone()).or_default().extend_from_slice(needs);
    }

    let labels: FxHashSet<String> = calls().map(|call| learned::end_of(&call.label)).collect();
    for (name, mut needs) in found {
        // A call that had nothing to do was not seen, but is still there. One whose jobs ran in
        // another call has merely changed its arguments.
        for end in edges.known_needs(&name).into_iter().filter(|need| learned::is_end(need)) {
            let has_run = |job: &String| edges.ran.contains_key(job.as_str());
            if !labels.contains(&end) && edges.known_needs(&end).iter().any(has_run) {
                obsolete.extend(learned::start_before(&end));
                obsolete.insert(end);
            } else {
                needs.push(end);
            }
        }
        edges.history.set_needs(&name, distinct(needs));
    }
    if !obsolete.is_empty() {
        history.retain(|name| !obsolete.contains(name));
    }
}

/// Works out what each job of one build needs.
struct Edges<'a> {
    recording: &'a Recording,
    names: &'a [String],
    /// The last job of each name.
    ran: FxHashMap<&'a str, JobIndex>,
    /// The targets that are recursive in some call, which spares building that name for the rest.
    recursive_targets: FxHashSet<String>,
    history: &'a mut History,
    /// The needs of the jobs so far.
    needs: Vec<Vec<String>>,
    /// For each prerequisite that is no job, what it stands for.
    inferred: FxHashMap<String, Inferred>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Inferred {
    /// A source file, or a target that needs no job.
    Nothing,
    /// A barrier after some jobs.
    Barrier,
    /// No file, so each call with a scope of its own has its own target of this name.
    Scoped,
}

impl<'a> Edges<'a> {
    fn job(&self, name: &str) -> Option<&'a Job> {
        self.ran.get(name).map(|&job| &self.recording.jobs[job])
    }

    fn is_job(&self, name: &str) -> bool {
        self.ran.contains_key(name) || self.history.cost(name).is_some()
    }

    /// A target that is needed and did not run must exist. If not, it has left the build.
    fn exists(&self, name: &str) -> bool {
        self.recording.modified(learned::recursive_target(name).unwrap_or(name)).is_some()
    }

    fn known_needs(&self, name: &str) -> Vec<String> {
        self.history.needs().get(name).cloned().unwrap_or_default()
    }

    /// The names that jobs had while their recipes still ran make.
    fn former_recursive_jobs(&self) -> FxHashSet<String> {
        let jobs = self.recording.jobs.iter();
        let jobs = jobs.filter(|job| self.recursive_targets.contains(&job.target));
        let names = jobs.map(|job| self.recording.calls[job.call].recursive_name(&job.target));
        names.filter(|name| self.history.knows(name) && self.job(name).is_none()).collect()
    }

    /// The prerequisites that are jobs or lead to jobs.
    fn direct_needs(&mut self, job: &Job) -> Vec<String> {
        let recording = self.recording;
        recording.prerequisites(job).filter_map(|file| self.node_for(file, job)).collect()
    }

    fn node_for(&mut self, file: String, dependent: &Job) -> Option<String> {
        let call = &self.recording.calls[dependent.call];
        if self.recursive_targets.contains(&file) {
            let name = call.recursive_name(&file);
            if self.ran.contains_key(name.as_str()) || self.history.knows(&name) {
                return Some(name);
            }
        }
        let inferred = match self.inferred.get(&file) {
            Some(&inferred) => inferred,
            None if self.is_job(&file) => return Some(file),
            None if call.scoped_name(&file).is_some() && !self.exists(&file) => Inferred::Scoped,
            None => self.infer(&file, &file, dependent),
        };
        if inferred != Inferred::Scoped {
            return (inferred == Inferred::Barrier).then_some(file);
        }
        let name = call.scoped_name(&file).unwrap_or_else(|| file.clone());
        let leads_to_jobs = self.is_job(&name)
            || self
                .inferred
                .get(&name)
                .copied()
                .unwrap_or_else(|| self.infer(&name, &file, dependent))
                == Inferred::Barrier;
        leads_to_jobs.then_some(name)
    }

    /// Infers what a target without a recipe needs, when `first` is the first job to name it.
    fn infer(&mut self, name: &str, file: &str, first: &Job) -> Inferred {
        let ended_before = |job: &Job| end_of(job) <= first.announced;
        let mut needs = self.known_needs(name);
        needs.retain(|need| self.job(need).map_or_else(|| self.exists(need), ended_before));
        match fs::metadata(self.recording.root.join(file)) {
            Ok(found) if found.is_dir() => {}
            Ok(found) if needs.is_empty() => {
                needs.extend(found.modified().ok().and_then(|at| self.writer(at, first.announced)));
            }
            Ok(_) => {}
            Err(_) if only_forces(file) => needs.clear(),
            // An alias stands for some of what had ended by then. Later builds narrow that down.
            Err(_) => {
                let jobs = self.recording.calls[first.call].jobs.iter().copied();
                let ended: Vec<JobIndex> = jobs
                    .take_while(|&job| job < self.needs.len())
                    .filter(|&job| ended_before(&self.recording.jobs[job]))
                    .collect();
                let last = self.last_of(&ended).into_iter();
                needs.extend(last.filter(|name| !self.history.knows(name)));
            }
        }
        let inferred = if needs.is_empty() { Inferred::Nothing } else { Inferred::Barrier };
        self.history.set_needs(name, distinct(needs));
        self.inferred.insert(name.to_owned(), inferred);
        inferred
    }

    /// Of the jobs that ran when a file was written and ended by `deadline`, the first to end.
    fn writer(&self, written: SystemTime, deadline: SystemTime) -> Option<String> {
        let latest = written.checked_add(FILE_CLOCK_LAG)?;
        self.recording.jobs.first().filter(|first| first.announced <= latest)?;
        let jobs = self.recording.jobs.iter().zip(self.names).filter(|(job, _)| !job.is_recursive);
        let was_running = |job: &Job| match job.ran {
            Some((start, end)) => start <= latest && (written..=deadline).contains(&end),
            // Its lines were too short to be seen.
            None => (written - FILE_CLOCK_LAG..=latest.min(deadline)).contains(&job.announced),
        };
        let writer = jobs.filter(|(job, _)| was_running(job)).min_by_key(|(job, _)| end_of(job));
        writer.map(|(_, name)| name.clone())
    }

    /// The names of those among `jobs` that none of the others needs.
    fn last_of(&self, jobs: &[JobIndex]) -> Vec<String> {
        let mut needed: FxHashSet<&String> =
            jobs.iter().flat_map(|&job| &self.needs[job]).collect();
        let aliases = needed.iter().filter(|name| self.inferred.contains_key(name.as_str()));
        let through: Vec<_> = aliases.filter_map(|name| self.history.needs().get(*name)).collect();
        needed.extend(through.into_iter().flatten());
        let names = jobs.iter().map(|&job| &self.names[job]);
        names.filter(|name| !needed.contains(name)).cloned().collect()
    }

    /// Makes `end` follow these jobs, and those of earlier builds that were up to date this time.
    fn close_call(&mut self, end: &str, jobs: &[JobIndex], complete: bool) {
        let last = self.last_of(jobs);
        let own: FxHashSet<&String> = jobs.iter().map(|&job| &self.names[job]).collect();
        let still_last: FxHashSet<&String> = last.iter().collect();
        let mut known = self.history.take_needs(end);
        let is_checked = complete && known.len() <= TARGETS_CHECKED_PER_JOB * jobs.len();
        known.retain(|name| match own.contains(name) {
            true => still_last.contains(name),
            false => !is_checked || self.exists(name),
        });
        // The known ones keep their order, so that a committed history changes little.
        self.history.set_needs(end, distinct(known.into_iter().chain(last)));
    }

    /// Puts a sub-make's jobs after what its parent needs and after the parent's earlier calls, and
    /// the parent after them all. The edges of the parent and the barrier go into `found`.
    fn connect_call(
        &mut self,
        call: &Call,
        parent: JobIndex,
        found: &mut FxHashMap<String, Vec<String>>,
    ) {
        let (start, end) = (learned::start_of(&call.label), learned::end_of(&call.label));
        let parent_needs = found.entry(self.names[parent].clone()).or_default();
        // A call that is repeated keeps the place of its first run.
        if !parent_needs.contains(&end) {
            let previous = parent_needs.last().cloned();
            parent_needs.push(end);
            let before = self.needs[parent].iter().cloned().chain(previous);
            found.entry(start.clone()).or_default().extend(before);
        }
        for &job in &call.jobs {
            let is_local = |need: &String| {
                self.job(need).is_some_and(|other| other.call == self.recording.jobs[job].call)
            };
            if !self.needs[job].iter().any(is_local) {
                self.needs[job].push(start.clone());
            }
        }
    }
}

/// A job whose lines were too short to be seen ended about when it was announced.
fn end_of(job: &Job) -> SystemTime {
    job.ran.map_or(job.announced, |(_, end)| end)
}

/// Whether this is a usual name for the empty target that makes others run every time.
fn only_forces(target: &str) -> bool {
    let last_word = target.rsplit(['/', '.', '_', '-']).next().unwrap_or(target);
    ["force", "frc", "always"].iter().any(|usual| last_word.eq_ignore_ascii_case(usual))
}

/// In order, each once.
fn distinct(names: impl IntoIterator<Item = String>) -> Vec<String> {
    let mut seen = FxHashSet::default();
    names.into_iter().filter(|name| seen.insert(name.clone())).collect()
}
