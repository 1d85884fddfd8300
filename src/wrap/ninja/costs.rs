//! From ninja's log into the cost history.

use std::path::Path;

use super::folder::{Folder, Mtime};
use super::project::Project;
use crate::history::{FILE_NAME, History, STATE_FOLDER};
use crate::read::ninja::Log;

/// When the folder's history was last saved.
pub(super) fn last_saved(folder: &Folder<'_>) -> Mtime {
    folder.mtime(Path::new(STATE_FOLDER).join(FILE_NAME))
}

/// Adds what the log knew before this build and the history does not: the times from plain ninja,
/// or from a wrapper that was killed.
pub(super) fn catch_up(history: &mut History, project: &Project, last_saved: Mtime) {
    for statement in &project.manifest.statements {
        let Some(entry) = project.log.latest_of(&project.manifest, statement) else { continue };
        let name = project.manifest.name(statement);
        if history.cost(name).is_none() {
            history.record(name, if entry.looks_cached() { entry.longest } else { entry.cost() });
        } else if last_saved.is_some_and(|saved| entry.mtime > saved) {
            history.record(name, entry.cost());
        }
    }
}

/// Each job that this build finished, and its time.
pub(super) fn measured<'p>(project: &'p Project, after: &Log) -> Vec<(&'p str, crate::Micros)> {
    let manifest = &project.manifest;
    let ran = manifest.statements.iter().enumerate().filter_map(|(index, statement)| {
        let new = after.latest_of(manifest, statement)?;
        // A new file time alone proves nothing, since CMake has ninja refresh them all.
        let is_old = project.log.latest_of(manifest, statement).is_some_and(|old| {
            (old.start, old.end) == (new.start, new.end)
                && (old.mtime == new.mtime || !project.runs(index))
        });
        (!is_old).then(|| (manifest.name(statement), new.cost()))
    });
    ran.collect()
}
