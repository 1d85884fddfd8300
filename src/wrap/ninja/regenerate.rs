//! Bringing the manifest up to date. Ninja does that by itself only for the file that it is given,
//! so it would not do it behind a side manifest.

use std::io::{self, Write};
use std::ops::ControlFlow::{Break, Continue};
use std::process::ExitCode;

use super::folder::Folder;
use super::launch::Launcher;
use super::project::Project;
use super::side::Side;
use crate::wrap::supervise::{Anonymous, Step, Supervisor};

/// How often ninja itself regenerates a manifest before it gives up.
pub(super) const MOST_TRIES: usize = 100;

/// Asks ninja, with a dry run of `including`, which must include the manifest and no more.
pub(super) fn is_due(ninja: &Launcher<'_>, including: &Side) -> Option<bool> {
    let answer = ninja.ask(&["-n", "-f", &including.name, "--", &ninja.arguments.manifest])?;
    // Even a dry run discards a log that is too old, and mends a damaged one, so the real run
    // would have nothing to warn of. It repeats every other warning.
    let is_about_logs = |line: &&str| {
        ["build log", "deps log", "recovering"].iter().any(|words| line.contains(words))
    };
    let warnings = String::from_utf8_lossy(&answer.stderr);
    for warning in warnings.lines().filter(|line| line.contains("warning: ")).filter(is_about_logs)
    {
        let _ = writeln!(io::stderr(), "{warning}");
    }
    answer.status.success().then(|| !answer.stdout.ends_with(b"no work to do.\n"))
}

/// Builds the manifest as a target, which runs each of its commands once. Returns whether ninja
/// would now start over with a new manifest.
pub(super) fn run(
    supervisor: &mut Supervisor<'_>,
    ninja: &Launcher<'_>,
    including: &Side,
    project: &Project,
    folder: &Folder<'_>,
) -> Step<bool> {
    let name = [ninja.arguments.manifest.clone()];
    let before = folder.mtime(&name[0]);
    let command = ninja.command(supervisor, &including.name, &name);
    let exit = supervisor.run(command, &mut Anonymous)?.exit;
    if exit.interrupted {
        return Break(exit.code());
    } else if !exit.status.success() {
        return Break(ExitCode::FAILURE);
    }
    // Only `restat` spares a manifest: its own, or that of a command before it, so that its own
    // never ran. Without one, ninja starts over however little changed.
    let is_spared = |generator: usize| {
        let has_run = project.regeneration.is_certain()
            || project.new_entry(generator, &project.read_log(folder), true).is_some();
        project.terms[generator].restat || !has_run
    };
    Continue(folder.mtime(&name[0]) != before || !project.generator.is_some_and(is_spared))
}
