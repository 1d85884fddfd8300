//! `buildspan ninja`: finds the work that is due, orders it, and has stock ninja follow that order.
//!
//! Ninja still decides what runs and runs it. The wrapper only hands it a side manifest that
//! describes the same build, and does so only where that is expected to pay.

mod arguments;
mod costs;
mod due;
mod flat;
mod folder;
mod headers;
mod ladder;
mod outline;
mod project;
mod release;
mod side;
#[cfg(test)]
mod tests;
mod work;

use std::ffi::OsString;
use std::os::unix::process::ExitStatusExt;
use std::process::{Command, ExitCode, Stdio};
use std::{env, fmt, io};

use signal_hook::iterator::Signals;

use self::arguments::{Arguments, Unsteered};
use self::due::State;
use self::folder::{Folder, Mtime};
use self::outline::Source;
use self::project::Project;
use self::release::Release;
use self::side::Side;
use self::work::Choice;
use super::invocation::Invocation;
use super::process::{self, Exit};
use super::report::say;
use super::store::Store;
use crate::Priority;

/// How often ninja itself regenerates a manifest before it gives up.
const MOST_REGENERATIONS: usize = 100;

/// Runs ninja with these arguments, and `--costs FILE`, in a better order than its own.
pub fn run(arguments: Vec<OsString>) -> ExitCode {
    let call = match Invocation::new("ninja", arguments) {
        Ok(call) => call,
        Err(code) => return code,
    };
    let options_first = env::var_os("POSIXLY_CORRECT").is_some();
    let arguments = match Arguments::parse(&call.arguments, options_first) {
        Ok(arguments) => arguments,
        Err(Unsteered::NoBuild) => return call.plain(),
        Err(Unsteered::Because(reason)) => return call.fall_back(reason),
    };
    let folder = match Folder::open(arguments.folder()) {
        Ok(folder) if folder.mtime(&arguments.manifest).is_some() => folder,
        _ => return call.plain(),
    };
    let store = Store::new(folder.path, call.costs.as_deref());
    let last_saved = costs::last_saved(&folder);
    let mut session = Session {
        call: &call,
        arguments: &arguments,
        folder,
        store,
        last_saved,
        signals: None,
        settled: None,
    };
    for _ in 0..MOST_REGENERATIONS {
        if let Some(code) = session.attempt() {
            return code;
        }
    }
    session.fall_back("the manifest keeps changing")
}

struct Session<'a> {
    call: &'a Invocation,
    arguments: &'a Arguments,
    folder: Folder<'a>,
    store: Store,
    last_saved: Mtime,
    /// Set once ninja has run: from then on a signal no longer ends this process by itself.
    signals: Option<Signals>,
    /// Set once the manifest's own commands ran and left it as it was. Ninja would not run them
    /// again, so it must now be given this in place of the manifest.
    settled: Option<Side>,
}

impl Session<'_> {
    /// Builds, or brings the manifest up to date and returns `None`.
    fn attempt(&mut self) -> Option<ExitCode> {
        let release = self.release();
        let project = match self.source(&release).outline(&self.store) {
            Ok(outline) => Project::survey(outline, &self.folder, self.arguments, &release),
            Err(error) => return Some(self.fall_back(error)),
        };
        log::debug!("{} jobs are due after {:?}", project.due_count(), self.call.report.took());
        let may_regenerate = self.settled.is_none() && project.regeneration != State::Unseen;
        let is_outdated = may_regenerate && project.regeneration == State::Certain;
        if is_outdated && release.priority().is_some() && self.manifest_is_due() == Some(true) {
            return self.regenerate(project.regeneration);
        }
        let choice = match self.choose(&project, &release) {
            Ok(choice) => choice,
            Err(code) => return Some(code),
        };
        // Ninja does not regenerate a manifest behind a side manifest, so this must be no guess.
        if choice.order.is_some() && may_regenerate {
            match self.manifest_is_due() {
                Some(false) => {}
                Some(true) => return self.regenerate(project.regeneration),
                None => return Some(self.fall_back("cannot tell if the manifest is up to date")),
            }
        }
        Some(self.build(&project, &release, choice))
    }

    fn release(&self) -> Release {
        Release::new(&output_of(self.call.command().arg("--version")).unwrap_or_default())
    }

    fn source<'s>(&'s self, release: &'s Release) -> Source<'s> {
        Source { folder: &self.folder, name: &self.arguments.manifest, release }
    }

    /// `Err` is the exit code of a build that was left to plain ninja.
    fn choose(&mut self, project: &Project, release: &Release) -> Result<Choice, ExitCode> {
        match &project.targets {
            Err(name) if name.ends_with('^') => {
                return Err(
                    self.fall_back(format_args!("only ninja can resolve the target {name}"))
                );
            }
            Err(_) => return Err(self.plain()),
            Ok(_) if project.due_count() > 0 => {}
            Ok(_) => {
                if self.call.costs.as_ref().is_some_and(|file| !file.exists()) {
                    self.store.update(|all| costs::catch_up(all, project, self.last_saved));
                }
                return Err(self.plain());
            }
        }
        let mut history = self.store.load().map_err(|error| self.fall_back(error))?;
        let Some(stock) = release.priority() else {
            let version = &release.version;
            say(format_args!(
                "running plain ninja: only 1.10 to 1.13 are steered, not {version:?}"
            ));
            return Ok(Choice::default());
        };
        costs::catch_up(&mut history, project, self.last_saved);
        let inherited = || release.default_workers(&env::var("MAKEFLAGS").unwrap_or_default());
        let workers = self.arguments.workers.unwrap_or_else(inherited);
        work::choose(project, &history, workers, stock).map_err(|error| self.fall_back(error))
    }

    fn build(&mut self, project: &Project, release: &Release, choice: Choice) -> ExitCode {
        let steering = choice.order.map(|order| self.steer(project, release, &order));
        let steering = match steering.transpose() {
            Ok(steering) => steering,
            Err(error) => return self.fall_back(format_args!("cannot write the order: {error}")),
        };
        let command = match &steering {
            Some((side, targets)) => self.command(&side.name, targets),
            None => self.unsteered(),
        };
        let exit = match self.run(command) {
            Ok(exit) => exit,
            Err(code) => return code,
        };
        let log = self.folder.log(&project.manifest.state_file(".ninja_log"));
        let measured = if exit.suspended { Vec::new() } else { costs::measured(project, &log) };
        self.store.update(|history| {
            costs::catch_up(history, project, self.last_saved);
            measured.iter().for_each(|&(job, time)| history.record(job, time));
        });
        if release.priority().is_some() {
            self.call.report.close(exit, steering.is_some(), choice.forecast);
        }
        exit.code()
    }

    fn steer(
        &self,
        project: &Project,
        release: &Release,
        order: &[usize],
    ) -> io::Result<(Side, Vec<String>)> {
        let state_folder = self.store.state_folder()?;
        let whole = project.cached.map(|sum| self.source(release).confirm(sum, &self.store));
        let whole = whole.transpose().map_err(io::Error::other)?;
        if release.priority() == Some(Priority::Depth) {
            ladder::write(project, self.arguments, order, &state_folder)
        } else {
            let side =
                flat::write(whole.as_ref().unwrap_or(&project.manifest), order, &state_folder)?;
            Ok((side, self.arguments.targets.clone()))
        }
    }

    /// Asks ninja, with a dry run.
    fn manifest_is_due(&self) -> Option<bool> {
        let side = self.including().ok()?;
        let mut command = self.call.command();
        command.current_dir(self.folder.path).env_remove("MAKEFLAGS");
        command.args(["-n", "-f", &side.name, "--", &self.arguments.manifest]);
        Some(!output_of(&mut command)?.ends_with("no work to do.\n"))
    }

    /// Builds the manifest as a target, which runs each of its commands once.
    fn regenerate(&mut self, state: State) -> Option<ExitCode> {
        let side = match self.including() {
            Ok(side) => side,
            Err(error) => return Some(self.fall_back(error)),
        };
        let manifest = std::slice::from_ref(&self.arguments.manifest);
        let before = self.folder.mtime(&manifest[0]);
        match self.run(self.command(&side.name, manifest)) {
            Ok(exit) if exit.interrupted => Some(exit.code()),
            Ok(exit) if !exit.status.success() => Some(ExitCode::FAILURE),
            Ok(_) => {
                // Only a `restat` settles it. Without one, ninja starts over however little changed.
                let is_settled =
                    state != State::Certain && self.folder.mtime(&manifest[0]) == before;
                self.settled = is_settled.then_some(side);
                None
            }
            Err(code) => Some(code),
        }
    }

    fn including(&self) -> io::Result<Side> {
        Side::including(&self.store.state_folder()?, &self.arguments.manifest)
    }

    /// The user's options, with another manifest and targets. Only the first run says which
    /// directory it enters.
    fn command(&self, manifest: &str, targets: &[String]) -> Command {
        let mut command = self.call.command();
        match &self.arguments.directory {
            Some(directory) if self.signals.is_none() => command.arg("-C").arg(directory),
            _ => command.current_dir(self.folder.path),
        };
        command.args(&self.arguments.options).args(["-f", manifest, "--"]).args(targets);
        command
    }

    fn unsteered(&self) -> Command {
        if self.signals.is_none() {
            let mut command = self.call.command();
            command.args(&self.call.arguments);
            return command;
        }
        let manifest = self.settled.as_ref().map_or(&self.arguments.manifest, |side| &side.name);
        self.command(manifest, &self.arguments.targets)
    }

    fn run(&mut self, command: Command) -> Result<Exit, ExitCode> {
        if let Some(signal) = self.signals.as_mut().and_then(|signals| signals.pending().next()) {
            return Err(process::end_like(ExitStatusExt::from_raw(signal)));
        }
        let exit = process::run(command).map_err(|error| self.call.cannot_run(&error))?;
        self.signals = Some(process::listen(&[]).map_err(|error| self.call.cannot_run(&error))?);
        Ok(exit)
    }

    /// Leaves the rest of the build to ninja.
    fn plain(&mut self) -> ExitCode {
        if self.signals.is_none() {
            return self.call.plain();
        }
        self.run(self.unsteered()).map_or_else(|code| code, Exit::code)
    }

    fn fall_back(&mut self, reason: impl fmt::Display) -> ExitCode {
        say(format_args!("running plain ninja: {reason}"));
        self.plain()
    }
}

/// What a command prints, if it succeeds.
fn output_of(command: &mut Command) -> Option<String> {
    let output = command.stdin(Stdio::null()).output().ok()?;
    output.status.success().then(|| String::from_utf8_lossy(&output.stdout).into_owned())
}
