//! Starting ninja, once or several times, so that the runs look like one.

use std::fmt;
use std::os::unix::process::ExitStatusExt;
use std::process::{Command, ExitCode, Output, Stdio};

use signal_hook::iterator::Signals;

use super::arguments::Arguments;
use super::release::Release;
use super::side::Side;
use crate::wrap::invocation::Invocation;
use crate::wrap::memory::Sampler;
use crate::wrap::process::{self, Exit};
use crate::wrap::report::say;

pub(super) struct Launcher<'a> {
    pub(super) call: &'a Invocation,
    /// The user's request. A later run may have other targets.
    pub(super) arguments: Arguments,
    /// Set once ninja would not look at the manifest's own commands again. It must then be given
    /// this in place of the manifest.
    pub(super) settled: Option<Side>,
    /// The targets to return to while others are built first, and their `skips_validations`.
    postponed: Option<(Vec<String>, bool)>,
    /// Set once ninja has run: from then on a signal no longer ends this process by itself.
    signals: Option<Signals>,
}

impl<'a> Launcher<'a> {
    pub(super) fn new(call: &'a Invocation, arguments: Arguments) -> Self {
        Self { call, arguments, settled: None, postponed: None, signals: None }
    }

    pub(super) fn release(&self) -> Release {
        let answer = self.ask(&["--version"]).filter(|answer| answer.status.success());
        Release::new(&String::from_utf8_lossy(&answer.map(|it| it.stdout).unwrap_or_default()))
    }

    /// What ninja prints for these arguments, in the build folder.
    pub(super) fn ask(&self, arguments: &[&str]) -> Option<Output> {
        let mut command = self.call.command();
        command.current_dir(self.arguments.folder()).env_remove("MAKEFLAGS");
        command.args(arguments).stdin(Stdio::null()).output().ok()
    }

    /// The user's options, with another manifest and targets. Only the first run says which
    /// directory it enters.
    pub(super) fn command(&self, manifest: &str, targets: &[String]) -> Command {
        let mut command = self.call.command();
        match &self.arguments.directory {
            Some(directory) if self.signals.is_none() => command.arg("-C").arg(directory),
            _ => command.current_dir(self.arguments.folder()),
        };
        command.args(&self.arguments.options).args(["-f", manifest, "--"]).args(targets);
        command
    }

    /// Asks for these targets only, until [`resume`](Self::resume).
    pub(super) fn build_first(&mut self, targets: Vec<String>) {
        let asked = std::mem::replace(&mut self.arguments.targets, targets);
        let skips_validations = std::mem::replace(&mut self.arguments.skips_validations, true);
        self.postponed.get_or_insert((asked, skips_validations));
    }

    /// Returns to the targets that were put off, and tells if there were any.
    pub(super) fn resume(&mut self) -> bool {
        let Some(postponed) = self.postponed.take() else { return false };
        (self.arguments.targets, self.arguments.skips_validations) = postponed;
        true
    }

    /// The build in ninja's own order.
    pub(super) fn unsteered(&self) -> Command {
        if self.signals.is_none() && self.postponed.is_none() {
            let mut command = self.call.command();
            command.args(&self.call.arguments);
            return command;
        }
        let manifest = self.settled.as_ref().map_or(&self.arguments.manifest, |side| &side.name);
        self.command(manifest, &self.arguments.targets)
    }

    /// `Err` is the wrapper's exit code, where ninja could not start or a signal came first.
    pub(super) fn run(&mut self, command: Command) -> Result<Exit, ExitCode> {
        self.run_sampled(command, None)
    }

    /// As [`run`](Self::run), with each job measured.
    pub(super) fn run_sampled(
        &mut self,
        command: Command,
        sampler: Option<&Sampler>,
    ) -> Result<Exit, ExitCode> {
        if let Some(signal) = self.signals.as_mut().and_then(|signals| signals.pending().next()) {
            return Err(process::end_like(ExitStatusExt::from_raw(signal)));
        }
        let watch = |ninja| _ = sampler.inspect(|sampler| sampler.watch_children(ninja));
        let exit =
            process::run_while(command, watch).map_err(|error| self.call.cannot_run(&error))?;
        self.signals = Some(process::listen(&[]).map_err(|error| self.call.cannot_run(&error))?);
        Ok(exit)
    }

    /// Leaves the rest of the build to ninja.
    pub(super) fn plain(&mut self) -> ExitCode {
        self.resume();
        if self.signals.is_none() {
            return self.call.plain();
        }
        self.run(self.unsteered()).map_or_else(|code| code, Exit::code)
    }

    /// As [`plain`](Self::plain), for a build that is beyond the wrapper, or whose fault ninja will
    /// report itself.
    pub(super) fn fall_back(&mut self, reason: impl fmt::Display) -> ExitCode {
        self.call.report.note(format_args!("running plain ninja: {reason}"));
        self.plain()
    }

    /// As [`plain`](Self::plain), for a fault in the wrapper's own files, which only it can report.
    pub(super) fn give_up(&mut self, fault: impl fmt::Display) -> ExitCode {
        say(format_args!("running plain ninja: {fault}"));
        self.plain()
    }
}
