//! Adds what a build showed to the history: costs, and the graph.
//!
//! make tells each job's direct prerequisites. A recursive job follows the calls of make that it
//! started, and each call lies between two barriers. A prerequisite with no recipe, such as `all`
//! or a generator's second output, never reaches the gate, so its edges are inferred from timing.

use std::collections::BTreeSet;
use std::fs;
use std::time::SystemTime;

use rustc_hash::{FxHashMap, FxHashSet};

use super::short;
use super::trace::{FILE_CLOCK_LAG, Job, State, Trace};
use crate::Micros;
use crate::history::{History, learned};

const TARGETS_CHECKED_PER_JOB: usize = 200;
/// A build that teaches nothing new is saved only if its jobs took this long for each one in the
/// history, which is some tens of times what saving takes.
const WORTH_SAVING: Micros = Micros(50);

/// Each job's name in `history`, and whether it is recursive.
pub(super) fn names(trace: &Trace, history: &History) -> Vec<(String, bool)> {
    let name = |job: &Job| {
        let recursive = trace.recursive_name(job.call, &job.target);
        match job.recursed || history.knows(&recursive) {
            true => (recursive, true),
            false => (job.target.clone(), false),
        }
    };
    trace.jobs.iter().map(name).collect()
}

/// Whether to rewrite the history for this build, which a near no-op should not have to wait for.
pub(super) fn is_worth_saving(trace: &Trace, history: &History) -> bool {
    let work: Micros = trace.jobs.iter().map(|job| job.time + job.doubtful_time).sum();
    work.0 >= WORTH_SAVING.0 * history.job_count() as u64
        || names(trace, history).iter().any(|(name, _)| !history.knows(name))
}

/// Records the time of each job that succeeded.
pub(super) fn costs(trace: &Trace, history: &mut History) {
    for (job, (name, is_recursive)) in trace.jobs.iter().zip(names(trace, history)) {
        let time = match is_recursive || job.doubtful_time == Micros::ZERO {
            true => job.time,
            // It may have run a make that had nothing to do, so it must not go round the gate.
            false => (job.time + job.doubtful_time).max(short::LIMIT),
        };
        if job.state == State::Succeeded && time > Micros::ZERO {
            history.record(&name, Micros::from_millis(time.0.div_ceil(1_000)));
        }
    }
}

/// Records the edges. `complete` says that the build reached its goals.
pub(super) fn graph(trace: &Trace, history: &mut History, complete: bool) {
    let names: Vec<String> = names(trace, history).into_iter().map(|(name, _)| name).collect();
    let ran = names.iter().map(String::as_str).zip(0..).collect();
    let mut lesson = Lesson { trace, names: &names, ran, history, hidden: FxHashMap::default() };
    let mut needs: Vec<Vec<String>> = Vec::with_capacity(names.len());
    for job in 0..names.len() {
        let direct = lesson.direct_needs(job, &needs);
        needs.push(direct);
    }

    // The end of the latest call that each job started.
    let mut latest: FxHashMap<usize, String> = FxHashMap::default();
    let mut ends: Vec<(usize, String)> = Vec::new();
    for (index, call) in trace.calls.iter().enumerate() {
        let end = learned::end_of(&call.arguments);
        lesson.close_call(&end, &call.jobs, &needs, complete);
        let Some(parent) = call.parent else { continue };
        let start = learned::start_of(&call.arguments);
        let before = needs[parent].iter().cloned().chain(latest.insert(parent, end.clone()));
        let known = lesson.known_needs(&start).into_iter().filter(|need| learned::is_end(need));
        lesson.history.set_needs(&start, distinct(before.chain(known)));
        for &job in &call.jobs {
            let is_local = |need: &String| lesson.job(need).is_some_and(|job| job.call == index);
            if !needs[job].iter().any(is_local) && lesson.history.knows(&start) {
                needs[job].push(start.clone());
            }
        }
        ends.push((parent, end));
    }
    ends.into_iter().for_each(|(parent, end)| needs[parent].push(end));

    for (name, needs) in names.iter().zip(needs) {
        // A call that had nothing to do was not seen, but is still there.
        let calls = lesson.known_needs(name).into_iter().filter(|need| learned::is_end(need));
        lesson.history.set_needs(name, distinct(needs.into_iter().chain(calls)));
    }
}

struct Lesson<'a> {
    trace: &'a Trace,
    names: &'a [String],
    /// The last job of each name.
    ran: FxHashMap<&'a str, usize>,
    history: &'a mut History,
    /// For each prerequisite that is no job, whether it leads to any.
    hidden: FxHashMap<&'a str, bool>,
}

impl<'a> Lesson<'a> {
    fn job(&self, name: &str) -> Option<&'a Job> {
        self.ran.get(name).map(|&job| &self.trace.jobs[job])
    }

    fn is_job(&self, name: &str) -> bool {
        self.ran.contains_key(name) || self.history.cost(name).is_some()
    }

    /// A target that is needed and did not run must exist. If not, it has left the build.
    fn exists(&self, name: &str) -> bool {
        self.trace.root.join(learned::recursive_target(name).unwrap_or(name)).exists()
    }

    fn known_needs(&self, name: &str) -> Vec<String> {
        self.history.needs().get(name).cloned().unwrap_or_default()
    }

    /// The prerequisites that are jobs or lead to jobs. `earlier` has those of the jobs before.
    fn direct_needs(&mut self, index: usize, earlier: &[Vec<String>]) -> Vec<String> {
        let job = &self.trace.jobs[index];
        let mut needs = Vec::new();
        for file in &job.prerequisites {
            let recursive = self.trace.recursive_name(job.call, file);
            if self.ran.contains_key(recursive.as_str()) || self.history.knows(&recursive) {
                needs.push(recursive);
            } else if self.is_job(file) || self.leads_to_jobs(file, job, earlier) {
                needs.push(file.clone());
            }
        }
        needs
    }

    /// Infers what a target without a recipe needs, when `first` is the first job to name it.
    fn leads_to_jobs(&mut self, file: &'a str, first: &Job, earlier: &[Vec<String>]) -> bool {
        if let Some(&leads) = self.hidden.get(file) {
            return leads;
        }
        let ended_before = |job: &Job| job.ran.is_some_and(|(_, end)| end <= first.arrived);
        let mut needs = self.known_needs(file);
        needs.retain(|need| self.job(need).map_or_else(|| self.exists(need), ended_before));
        match fs::metadata(self.trace.root.join(file)) {
            Ok(found) if found.is_dir() => {}
            Ok(found) if needs.is_empty() => {
                needs.extend(found.modified().ok().and_then(|at| self.writer(at, first.arrived)));
            }
            Ok(_) => {}
            Err(_) if only_forces(file) => needs.clear(),
            // An alias stands for some of what had ended by then. Later builds narrow that down.
            Err(_) => {
                let jobs = self.trace.calls[first.call].jobs.iter().copied();
                let ended: Vec<usize> = jobs
                    .take_while(|&job| job < earlier.len())
                    .filter(|&job| ended_before(&self.trace.jobs[job]))
                    .collect();
                let fresh = self.last_of(&ended, earlier).filter(|name| !self.history.knows(name));
                needs.extend(fresh);
            }
        }
        let leads = !needs.is_empty();
        self.history.set_needs(file, distinct(needs));
        self.hidden.insert(file, leads);
        leads
    }

    /// Of the jobs that ran when a file was written and ended by `deadline`, the first to end.
    fn writer(&self, written: SystemTime, deadline: SystemTime) -> Option<String> {
        let latest = written.checked_add(FILE_CLOCK_LAG)?;
        self.trace.jobs.first().filter(|first| first.arrived <= latest)?;
        let runs = self.trace.jobs.iter().zip(self.names).filter(|(job, _)| !job.recursed);
        let runs = runs.filter_map(|(job, name)| Some((job.ran?, name)));
        runs.filter(|&((start, end), _)| start <= latest && (written..=deadline).contains(&end))
            .min_by_key(|&((_, end), _)| end)
            .map(|(_, name)| name.clone())
    }

    /// The names of those among `jobs` that none of the others needs.
    fn last_of(&self, jobs: &[usize], needs: &[Vec<String>]) -> impl Iterator<Item = String> {
        let mut needed: FxHashSet<&String> = jobs.iter().flat_map(|&job| &needs[job]).collect();
        let aliases = needed.iter().filter(|name| self.hidden.contains_key(name.as_str()));
        let through: Vec<_> = aliases.filter_map(|name| self.history.needs().get(*name)).collect();
        needed.extend(through.into_iter().flatten());
        let names = jobs.iter().map(|&job| &self.names[job]);
        names.filter(|name| !needed.contains(name)).cloned().collect::<Vec<_>>().into_iter()
    }

    /// Makes `end` follow these jobs, and those of earlier builds that were up to date this time.
    fn close_call(&mut self, end: &str, jobs: &[usize], needs: &[Vec<String>], complete: bool) {
        let last: Vec<String> = self.last_of(jobs, needs).collect();
        let still_last: FxHashSet<&String> = last.iter().collect();
        let mut known = self.history.take_needs(end);
        // Looking at every target would cost a small rebuild more than its jobs do.
        let complete = complete && known.len() <= TARGETS_CHECKED_PER_JOB * jobs.len();
        known.retain(|name| match self.job(name) {
            Some(_) => still_last.contains(name),
            None => !complete || self.exists(name),
        });
        let kept: FxHashSet<&String> =
            known.iter().filter(|name| still_last.contains(name)).collect();
        let added: Vec<String> = last.iter().filter(|name| !kept.contains(name)).cloned().collect();
        known.extend(distinct(added));
        self.history.set_needs(end, known);
    }
}

/// Whether this is a usual name for the empty target that makes others run every time.
fn only_forces(target: &str) -> bool {
    let last_word = target.rsplit(['/', '.', '_', '-']).next().unwrap_or(target);
    ["force", "frc", "always"].iter().any(|usual| last_word.eq_ignore_ascii_case(usual))
}

/// In order, each once.
fn distinct(names: impl IntoIterator<Item = String>) -> Vec<String> {
    let mut seen = BTreeSet::new();
    names.into_iter().filter(|name| seen.insert(name.clone())).collect()
}
