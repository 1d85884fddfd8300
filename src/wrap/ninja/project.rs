//! A build folder as it stands before ninja runs: its manifest, its log, and the work that is due.

use std::thread::{self, ScopedJoinHandle};

use super::arguments::Arguments;
use super::due::{Due, Scan, State};
use super::folder::{Folder, exact_text};
use super::outline::{Outline, Terms};
use super::release::Release;
use crate::read::ninja::{Entry, List, Log, Manifest, PathId, Reports, canonical};

const LOG_NAME: &str = ".ninja_log";

pub(super) struct Project {
    pub(super) manifest: Manifest,
    /// By statement.
    pub(super) terms: Vec<Terms>,
    /// As in [`Outline`].
    pub(super) cached: Option<u64>,
    pub(super) log: Log,
    /// The place of the log's last line.
    last_line: Option<usize>,
    pub(super) reports: Reports,
    /// What is asked for, or the name of a target that the manifest does not have.
    pub(super) targets: Result<Vec<PathId>, String>,
    /// For each statement, whether the manifest and its up-to-date dyndep files make the targets
    /// need it. Only these may be asked for by name: what other files say may be out of date.
    pub(super) declared: Vec<bool>,
    pub(super) due: Due,
    /// The statement that makes the manifest.
    pub(super) generator: Option<usize>,
    /// That statement's state; unseen if there is none.
    pub(super) regeneration: State,
}

impl Project {
    pub(super) fn survey(
        Outline { mut manifest, terms, cached, .. }: Outline,
        folder: &Folder<'_>,
        arguments: &Arguments,
        release: &Release,
    ) -> Self {
        let find = |name: &String| manifest.find(&canonical(name)).ok_or_else(|| name.clone());
        let targets = match &arguments.targets[..] {
            [] => Ok(manifest.default_targets()),
            names => names.iter().map(find).collect(),
        };
        let (roots, own_path) = (targets.as_deref().unwrap_or(&[]), find(&arguments.manifest).ok());
        let declared = manifest.needed_by(roots);
        let paths = paths_of(&manifest, &declared);

        let generator = own_path.and_then(|path| manifest.producer(path));

        let (log, mtimes) = thread::scope(|scope| {
            let log = scope.spawn(|| folder.log(&manifest.state_file(LOG_NAME)));
            let mtimes = folder.mtimes(&manifest, &paths);
            (joined(log), mtimes)
        });
        manifest.load_dyndeps(folder.path, &mut exact_text);
        let mut reports = Reports::new(folder.path);
        reports.load(&mut manifest);
        let kept_log = Some(&log).filter(|log| release.keeps_log(log.version));
        let last_line = kept_log.and_then(|log| log.entries().map(|(_, entry)| entry.line).max());
        let times = paths.into_iter().zip(mtimes);
        let scan = Scan::new(&mut manifest, folder, &terms, kept_log, &reports, times);
        let (due, regeneration) = scan.run(roots, own_path);
        let mut project = Self {
            manifest,
            terms,
            cached,
            log,
            last_line,
            reports,
            targets,
            declared,
            due,
            generator,
            regeneration,
        };
        let Self { manifest, targets, .. } = &project;
        if manifest.statements.iter().any(|statement| statement.dyndep.is_some()) {
            let is_current = |job: usize| {
                manifest.statements[job].dyndep.is_some() && !project.awaits_dyndep(job)
            };
            project.declared =
                manifest.needed_through(targets.as_deref().unwrap_or(&[]), is_current);
        }
        project
    }

    /// Takes in the dyndep files and reports that a run has written. Returns the line that it
    /// logged for each statement. What was due, and [`Self::log`], stay as they were before it.
    pub(super) fn refresh(&mut self, folder: &Folder<'_>) -> Vec<Option<Entry>> {
        let all = 0..self.manifest.statements.len();
        if all.clone().any(|statement| self.awaits_dyndep(statement)) {
            self.manifest.load_dyndeps(folder.path, &mut exact_text);
        }
        self.reports.load(&mut self.manifest);
        let log = self.read_log(folder);
        all.map(|statement| self.new_entry(statement, &log, self.runs(statement))).collect()
    }

    pub(super) fn read_log(&self, folder: &Folder<'_>) -> Log {
        folder.log(&self.manifest.state_file(LOG_NAME))
    }

    /// The statement's line in a later log, if its command has run since the survey.
    pub(super) fn new_entry(
        &self,
        statement: usize,
        later: &Log,
        was_expected: bool,
    ) -> Option<Entry> {
        let statement = &self.manifest.statements[statement];
        let new = later.latest_of(&self.manifest, statement)?;
        if self.last_line.is_some_and(|last| new.line > last) {
            return Some(*new);
        }
        // Ninja may have compacted the log, so an earlier line can be new as well. A new file time
        // alone proves nothing, since CMake has ninja refresh them all.
        let is_old = self.log.latest_of(&self.manifest, statement).is_some_and(|old| {
            (old.start, old.end) == (new.start, new.end)
                && (old.mtime == new.mtime || !was_expected)
        });
        (!is_old).then_some(*new)
    }

    pub(super) fn name(&self, statement: usize) -> &str {
        self.manifest.name(&self.manifest.statements[statement])
    }

    /// How many commands are expected to run.
    pub(super) fn due_count(&self) -> usize {
        (0..self.declared.len()).filter(|&statement| self.runs(statement)).count()
    }

    /// Whether this statement's command is expected to run.
    pub(super) fn runs(&self, statement: usize) -> bool {
        self.is_due(statement) && !self.manifest.statements[statement].is_phony()
    }

    /// Whether its outputs are out of date, be it a command or a phony.
    pub(super) fn is_due(&self, statement: usize) -> bool {
        self.due.states[statement] >= State::Likely
    }

    /// Whether it is due, or waits for something that is.
    pub(super) fn is_pending(&self, statement: usize) -> bool {
        self.due.states[statement] > State::UpToDate
    }

    /// Whether ninja will read its dyndep file only once the build has made that.
    pub(super) fn awaits_dyndep(&self, statement: usize) -> bool {
        let file = self.manifest.statements[statement].dyndep;
        file.and_then(|file| self.manifest.producer(file))
            .is_some_and(|maker| self.is_pending(maker))
    }

    pub(super) fn was_never_built(&self, statement: usize) -> bool {
        self.log.latest_of(&self.manifest, &self.manifest.statements[statement]).is_none()
    }
}

fn joined<T>(thread: ScopedJoinHandle<'_, T>) -> T {
    thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))
}

/// The outputs and inputs of the chosen statements, once each.
fn paths_of(manifest: &Manifest, chosen: &[bool]) -> Vec<PathId> {
    let mut used = vec![false; manifest.paths().len()];
    for (statement, _) in manifest.statements.iter().zip(chosen).filter(|(_, chosen)| **chosen) {
        for path in manifest.between(statement, List::Outputs, List::OrderOnly) {
            used[path.index()] = true;
        }
    }
    manifest.paths().filter(|path| used[path.index()]).collect()
}
