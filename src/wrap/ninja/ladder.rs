//! Steers ninja 1.12 and 1.13, which take the ready statement with the longest chain after it.
//!
//! A chain of statements that are always up to date, the rungs, follows the user's manifest. Each
//! rung waits for the one before it and for a job, so an earlier rung gives its job a longer chain.
//! The rungs' inputs are order-only, which never makes a rung run.

use std::fs::File;
use std::io;
use std::path::Path;

use super::arguments::Arguments;
use super::project::Project;
use super::side::Side;
use crate::history::STATE_FOLDER;

/// Each rung is a file, and ninja walks them recursively. Beyond this, neighbours share a rung.
const MOST_RUNGS: usize = 4096;

/// The empty keys shut out variables of the same names in the user's manifest.
const RULE: &str =
    "rule buildspan.rung\n  command = :\n  depfile =\n  deps =\n  dyndep =\n  pool =\n";
/// A generator needs no line in the log to be up to date.
const RUNG_END: &str = "  generator = 1\n";

/// The side manifest, and the targets to name with it.
pub(super) fn write(
    project: &Project,
    arguments: &Arguments,
    order: &[usize],
    state_folder: &Path,
) -> io::Result<(Side, Vec<String>)> {
    let manifest = &project.manifest;
    // A rung asks for its jobs, so it may hold only those that are asked for anyway.
    let jobs = order.iter().filter(|&&statement| project.declared[statement]);
    let jobs: Vec<&str> = jobs.map(|&job| manifest.name(&manifest.statements[job])).collect();
    let rungs = jobs.chunks(jobs.len().div_ceil(MOST_RUNGS).max(1));
    make_rung_files(&state_folder.join("rungs"), rungs.len())?;

    let mut last: Option<String> = None;
    let side = Side::write(state_folder, |out| {
        out.line("include", [arguments.manifest.as_str()])?;
        out.raw(RULE)?;
        for (number, jobs) in rungs.enumerate() {
            let rung = format!("{STATE_FOLDER}/rungs/{number}");
            let inputs = jobs.iter().copied().chain(last.as_deref());
            out.line(&format!("build {rung}: buildspan.rung ||"), inputs)?;
            out.raw(RUNG_END)?;
            last = Some(rung);
        }
        // With no `default`, ninja builds what nothing depends on, and the rungs change that.
        let implied = arguments.targets.is_empty() && manifest.defaults.is_empty();
        let roots =
            project.targets.iter().flatten().filter(|_| implied).map(|&root| manifest.path(root));
        roots.chain(last.as_deref()).try_for_each(|target| out.line("default", [target]))
    })?;
    let named = arguments.targets.iter().cloned();
    Ok((side, named.chain(last.filter(|_| !arguments.targets.is_empty())).collect()))
}

fn make_rung_files(folder: &Path, count: usize) -> io::Result<()> {
    std::fs::create_dir_all(folder)?;
    let files = (0..count).map(|number| folder.join(number.to_string()));
    files.filter(|file| !file.exists()).try_for_each(|file| File::create(file).map(drop))
}
