//! A build folder as it stands before ninja runs: its manifest, its log, and the work that is due.

use std::thread::{self, ScopedJoinHandle};

use super::arguments::Arguments;
use super::due::{Due, Scan, State};
use super::folder::{Folder, exact_text};
use super::headers::DepsLog;
use super::outline::Outline;
use super::release::Release;
use crate::read::ninja::{List, Log, Manifest, PathId, canonical};

pub(super) struct Project {
    pub(super) manifest: Manifest,
    /// As in [`Outline`].
    pub(super) cached: Option<u64>,
    pub(super) log: Log,
    /// What is asked for, or the name of a target that the manifest does not have.
    pub(super) targets: Result<Vec<PathId>, String>,
    /// For each statement, whether the manifest alone makes the targets need it. Only these may be
    /// asked for by name: what a dyndep file or a depfile says may be out of date.
    pub(super) declared: Vec<bool>,
    pub(super) due: Due,
    /// The state of the statement that makes the manifest; unseen if there is none.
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

        let (log, deps, mtimes) = thread::scope(|scope| {
            let log = scope.spawn(|| folder.log(&manifest.state_file(".ninja_log")));
            let deps = folder.bytes(manifest.state_file(".ninja_deps"));
            let mtimes = folder.mtimes(&manifest, &paths);
            (joined(log), deps, mtimes)
        });
        manifest.load_dyndeps(folder.path, &mut exact_text);
        let deps = DepsLog::new(deps, &mut manifest);
        let kept_log = Some(&log).filter(|log| release.keeps_log(log.version));
        let times = paths.into_iter().zip(mtimes);
        let scan = Scan::new(&mut manifest, folder, &terms, kept_log, deps, times);
        let (due, regeneration) = scan.run(roots, own_path);
        Self { manifest, cached, log, targets, declared, due, regeneration }
    }

    /// How many commands are expected to run.
    pub(super) fn due_count(&self) -> usize {
        (0..self.declared.len()).filter(|&statement| self.runs(statement)).count()
    }

    /// Whether this statement's command is expected to run.
    pub(super) fn runs(&self, statement: usize) -> bool {
        self.due.states[statement] >= State::Likely
            && !self.manifest.statements[statement].is_phony()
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
