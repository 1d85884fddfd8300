//! Tells the supervisor which statement each child of ninja runs.
//!
//! Ninja starts every command as `sh -c COMMAND`, so the command's hash mostly settles it. But bash
//! replaces itself with the command's last program. Such a job is told by an output that it names,
//! or else afterwards by how long it ran.

use std::fs;
use std::path::{Path, PathBuf};
use std::time::{Duration, SystemTime};

use rustc_hash::{FxHashMap, FxHashSet};

use super::choice::Choice;
use super::folder::Folder;
use super::project::Project;
use super::release::Release;
use crate::Micros;
use crate::history::History;
use crate::read::ninja::Entry;
use crate::wrap::store::Store;
use crate::wrap::supervise::{Adapter, CommandLine, Profile, Program, Programs, Usage, booking};

/// How far a job's life as we saw it can be from its time in the log.
const SLACK: Duration = Duration::from_millis(150);

/// What was seen of each statement's command.
pub(super) type Usages<'u> = FxHashMap<usize, &'u Usage>;

/// The adapter for one run of ninja.
pub(super) struct Names<'a> {
    project: &'a Project,
    folder: &'a Folder<'a>,
    release: &'a Release,
    choice: &'a Choice,
    history: &'a History,
    store: &'a Store,
    /// The real tool, which may have any name.
    program: Option<PathBuf>,
    began: SystemTime,
    /// The statements of each command that have not started, those that are due last.
    by_hash: Option<FxHashMap<u64, Vec<usize>>>,
}

impl<'a> Names<'a> {
    pub(super) fn new(
        project: &'a Project,
        folder: &'a Folder<'a>,
        release: &'a Release,
        choice: &'a Choice,
        history: &'a History,
        store: &'a Store,
        program: &Path,
    ) -> Self {
        let (program, began) = (fs::canonicalize(program).ok(), SystemTime::now());
        Self { project, folder, release, choice, history, store, program, began, by_hash: None }
    }

    fn by_command(&mut self, command: &str) -> Option<usize> {
        let project = self.project;
        let by_hash = self.by_hash.get_or_insert_with(|| {
            let mut by_hash: FxHashMap<u64, Vec<usize>> = FxHashMap::default();
            for is_due in [false, true] {
                for job in (0..project.terms.len()).rev().filter(|&job| project.runs(job) == is_due)
                {
                    by_hash.entry(project.terms[job].bare_hash).or_default().push(job);
                }
            }
            by_hash
        });
        by_hash.get_mut(&self.release.hash(command))?.pop()
    }

    fn by_output(&self, line: &CommandLine) -> Option<usize> {
        let manifest = &self.project.manifest;
        let words =
            line.words().iter().flat_map(|word| word.split([' ', '=', '>']).chain([word.as_str()]));
        let makers = words.filter_map(|name| manifest.maker_of(name.trim_matches(['\'', '"'])));
        let named: FxHashSet<usize> =
            makers.map(|(job, _)| job).filter(|&job| self.project.runs(job)).collect();
        // The other files that it names are its inputs.
        let inputs: FxHashSet<usize> =
            named.iter().flat_map(|&job| manifest.dependencies(job)).collect();
        let is_unbuilt =
            |job: &&usize| !self.folder.has_written(self.project.name(**job), self.began);
        named.difference(&inputs).filter(is_unbuilt).min().copied()
    }

    fn profile(&self, job: usize) -> Profile {
        let name = self.project.name(job).to_owned();
        // A dyndep file can bring in a job that was not expected to run.
        let booking = self.choice.bookings[job].or_else(|| booking(self.history, &name));
        Profile {
            key: job,
            cost: self.history.cost(&name),
            name,
            booking,
            rank: self.choice.ranks[job],
        }
    }
}

impl Adapter for Names<'_> {
    fn store(&self) -> Option<Store> {
        Some(self.store.clone())
    }

    fn expects_shortage(&self) -> bool {
        self.choice.may_run_short
    }

    fn program(&self, file: &Path, programs: &Programs) -> Program {
        if self.program.as_deref() == Some(file) { Program::Tool } else { programs.of(file) }
    }

    fn identify_command(&mut self, line: &CommandLine) -> Option<Profile> {
        let command = line.script().map_or_else(|| line.words().join(" "), str::to_owned);
        let job = self.by_command(&command).or_else(|| self.by_output(line))?;
        Some(self.profile(job))
    }
}

/// Gives each statement what was seen of it. `logged` has the line that the run logged for each.
pub(super) fn by_statement<'u>(seen: &'u [Usage], logged: &[Option<Entry>]) -> Usages<'u> {
    let life = |usage: &Usage| usage.time + usage.waited;
    let (mut usages, mut unnamed) = (Usages::default(), Vec::new());
    for usage in seen {
        match &usage.profile {
            Some(profile) => _ = usages.insert(profile.key, usage),
            None if usage.is_outermost => unnamed.push(usage),
            None => {}
        }
    }
    // Where several would fit, each job is taken for the largest of them.
    unnamed.sort_by_key(|usage| life(usage));
    for (job, entry) in logged.iter().enumerate() {
        let Some(entry) = entry.filter(|_| !usages.contains_key(&job)) else { continue };
        let cost = Duration::from(entry.cost());
        let shortest = unnamed.partition_point(|usage| life(usage) + SLACK < cost);
        let fitting = unnamed[shortest..]
            .iter()
            .take_while(|usage| life(usage) <= cost + (cost / 4).min(SLACK));
        usages.extend(fitting.max_by_key(|usage| usage.peak).map(|&usage| (job, usage)));
    }
    usages
}

/// A job's time without its waits, which ninja logs as part of it.
pub(super) fn true_time(entry: &Entry, usage: Option<&Usage>) -> Micros {
    let Some(usage) = usage else { return entry.cost() };
    let unheld = Duration::from(entry.cost()).saturating_sub(usage.waited);
    // A ninja that was stopped saw the end late.
    let time = if unheld > usage.time + SLACK { usage.time } else { unheld };
    Micros::from_millis((time.as_millis() as u64).max(1))
}
