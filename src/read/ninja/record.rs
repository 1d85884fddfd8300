//! A log together with the wrapper's journal, which knows how long each job really ran.
//!
//! ninja's log counts all the time between a command's start and its end, also that for which the
//! wrapper held it back or paused it.

use rustc_hash::{FxHashMap, FxHashSet};

use super::log::{Entry, Line, Log};
use super::run::{self, Window};
use crate::Micros;
use crate::history::journal::{JobRun, Journal};
use crate::read::runs::{Interval, Run, Runs};
use crate::read::{Draft, Node, journal};

pub(super) struct Record<'j> {
    /// Its costs leave out what the journal says to.
    pub(super) log: Log,
    journal: &'j Journal,
    /// The place of the journal's build, and its run of the same command.
    journaled: FxHashMap<CommandRun, (usize, &'j JobRun)>,
}

/// A command with several outputs has a line for each, and these fields of them are the same.
pub(super) type CommandRun = (Micros, Micros, u64);

pub(super) fn command_run(entry: &Entry) -> CommandRun {
    (entry.start, entry.end, entry.command_hash)
}

impl<'j> Record<'j> {
    pub(super) fn new(mut log: Log, journal: &'j Journal) -> Self {
        let mut by_line = FxHashMap::default();
        for (place, build) in journal.builds.iter().enumerate() {
            for run in build.jobs.iter().filter(|run| !run.failed) {
                by_line.extend(run.logged.map(|logged| ((&*run.name, logged), (place, run))));
            }
        }
        let mut journaled = FxHashMap::default();
        if !by_line.is_empty() {
            for line in log.lines() {
                let found = by_line.get(&(log.output(line), (line.entry.start, line.entry.end)));
                journaled.extend(found.map(|&found| (command_run(&line.entry), found)));
            }
            log.correct(|entry| Some(journaled.get(&command_run(entry))?.1.cost));
        }
        Self { log, journal, journaled }
    }

    fn journaled(&self, entry: &Entry) -> Option<(usize, &'j JobRun)> {
        self.journaled.get(&command_run(entry)).copied()
    }

    /// Gives a job what is known of the run in this line.
    pub(super) fn set_figures(&self, job: Node, entry: &Entry, draft: &mut Draft) {
        if let Some((_, run)) = self.journaled(entry) {
            journal::set_figures(job, run, draft);
        }
        draft.set_cost(job, entry.cost());
        draft.set_cache_hit(job, entry.looks_cached() || self.is_known_hit(entry));
    }

    fn is_known_hit(&self, entry: &Entry) -> bool {
        self.journaled(entry).is_some_and(|(_, run)| run.cached)
    }

    /// The warning for jobs whose latest time is that of a cache hit, if there are any.
    pub(super) fn cache_hit_warning(&self, jobs: &[(&str, &Entry)]) -> Option<String> {
        let mut hits = jobs.iter().filter(|(_, entry)| self.is_known_hit(entry));
        let Some((name, _)) = hits.next() else {
            return super::log::cache_hit_warning(jobs.iter().copied());
        };
        Some(format!(
            "{} cost(s) are those of cache hits, such as {name:?}; a clean build without the \
             cache gives true costs",
            hits.count() + 1
        ))
    }

    /// Gives the draft the recorded builds. `job_of` finds the job that makes an output.
    pub(super) fn add_runs(&self, job_of: &dyn Fn(&str) -> Option<Node>, draft: &mut Draft) {
        let logged = self.join_restarts(run::split(&self.log));
        let mut runs = Runs::default();
        for (place, run) in &logged {
            runs.all.push(self.timeline(*place, &run.lines, job_of));
        }
        if let Some((_, latest)) = logged.last() {
            let before = logged.iter().rev().nth(1).and_then(|(_, run)| run.began);
            runs.intervals = self.intervals(latest, before, job_of);
        }
        if let Some(build) = self.journal.builds.last() {
            let is_logged =
                logged.last().is_some_and(|it| it.0 == Some(self.journal.builds.len() - 1));
            let began = logged.iter().rev().find_map(|(_, run)| run.began);
            let is_later = began.is_none_or(|began| began.latest < build.began as i64);
            // The log has no line for a job that failed.
            if !is_logged && is_later && !build.succeeded && build.jobs.iter().all(|run| run.failed)
            {
                runs.all.push(self.timeline(Some(self.journal.builds.len() - 1), &[], job_of));
                runs.intervals.clear();
            }
            if is_logged || is_later {
                journal::tell_of_failure(build, draft);
                for run in build.jobs.iter().filter(|run| run.failed) {
                    let previous = self.log.get(&run.name);
                    let interval = Interval {
                        has_run_before: previous.is_some(),
                        since: previous.and_then(Entry::written),
                        ..Interval::default()
                    };
                    if let Some(job) = job_of(&run.name) {
                        runs.intervals.entry(job).or_insert(interval);
                    }
                }
            }
        }
        draft.runs = runs;
    }

    /// Each build with its place in the journal. The wrapper may start ninja several times for one.
    fn join_restarts<'a>(&self, runs: Vec<run::Run<'a>>) -> Vec<(Option<usize>, run::Run<'a>)> {
        let mut joined: Vec<(Option<usize>, run::Run<'a>)> = Vec::new();
        for mut run in runs {
            let places: Vec<usize> =
                run.lines.iter().filter_map(|line| Some(self.journaled(&line.entry)?.0)).collect();
            // A few lines of a plain build can have the same times by chance.
            let place = places.last().copied().filter(|_| 2 * places.len() >= run.lines.len());
            match joined.last_mut() {
                Some((earlier, same)) if place.is_some() && *earlier == place => {
                    same.lines.append(&mut run.lines);
                }
                _ => joined.push((place, run)),
            }
        }
        joined
    }

    /// The spans of one build, as the journal has them if it has the build.
    fn timeline(
        &self,
        place: Option<usize>,
        lines: &[&Line],
        job_of: &dyn Fn(&str) -> Option<Node>,
    ) -> Run {
        let build = place.map(|place| &self.journal.builds[place]);
        let mut timeline = build.map(Run::of).unwrap_or_default();
        // The journal counts from the wrapper's start, which is earlier than ninja's.
        let mut delay = Micros::ZERO;
        for line in lines {
            let Entry { start, end, .. } = line.entry;
            let Some(job) = job_of(self.log.output(line)) else { continue };
            match self.journaled(&line.entry) {
                Some((found, run)) if Some(found) == place => {
                    delay = run.end - end;
                    timeline.spans.push((job, run.start, run.end));
                }
                Some(_) => timeline.spans.push((job, end - line.entry.cost() + delay, end + delay)),
                None => timeline.spans.push((job, start + delay, end + delay)),
            }
        }
        for run in build.iter().flat_map(|build| &build.jobs).filter(|run| run.failed) {
            timeline.spans.extend(job_of(&run.name).map(|job| (job, run.start, run.end)));
        }
        timeline.drop_repeats();
        timeline
    }

    /// `before` is when the build before the `latest` began.
    fn intervals(
        &self,
        latest: &run::Run<'_>,
        before: Option<Window>,
        job_of: &dyn Fn(&str) -> Option<Node>,
    ) -> FxHashMap<Node, Interval> {
        let own: FxHashSet<usize> = latest.lines.iter().map(|line| line.entry.line).collect();
        let others = self.log.lines().iter().filter(|line| !own.contains(&line.entry.line));
        let previous: FxHashMap<u32, &Entry> = others.map(|it| (it.output, &it.entry)).collect();
        let mut intervals = FxHashMap::default();
        for line in &latest.lines {
            let Some(job) = job_of(self.log.output(line)) else { continue };
            let mut interval = Interval { until: line.entry.written(), ..Interval::default() };
            if let Some(previous) = previous.get(&line.output) {
                interval.has_run_before = true;
                interval.has_new_command = previous.command_hash != line.entry.command_hash;
                interval.since = previous.written();
            } else if let (Some(before), true) = (before, latest.is_recompacted) {
                // Its earlier line is gone, so what changed since the build before will have to do.
                interval.has_run_before = true;
                interval.since = before.latest.checked_mul(1_000_000);
            }
            intervals.entry(job).or_insert(interval);
        }
        intervals
    }
}
