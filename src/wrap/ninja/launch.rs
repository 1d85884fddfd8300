//! The commands that start ninja, once or several times, so that the runs look like one.

use std::process::{Command, Output, Stdio};

use super::arguments::Arguments;
use super::release::Release;
use super::side::Side;
use crate::wrap::invocation::Invocation;
use crate::wrap::supervise::Supervisor;

pub(super) struct Launcher<'a> {
    pub(super) call: &'a Invocation,
    pub(super) arguments: Arguments,
    /// Set once ninja would not look at the manifest's own commands again. It must then be given
    /// this in place of the manifest.
    pub(super) settled: Option<Side>,
    /// Whether the options are no longer just the user's.
    is_narrowed: bool,
}

impl<'a> Launcher<'a> {
    pub(super) fn new(call: &'a Invocation, arguments: Arguments) -> Self {
        Self { call, arguments, settled: None, is_narrowed: false }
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

    /// From now on ninja gets so many workers.
    pub(super) fn narrow(&mut self, workers: usize) {
        self.arguments.options.push(format!("-j{workers}").into());
        self.is_narrowed = true;
    }

    /// The user's options, with another manifest and targets. Only the first run says which
    /// directory it enters.
    pub(super) fn command(
        &self,
        supervisor: &Supervisor<'_>,
        manifest: &str,
        targets: &[String],
    ) -> Command {
        let mut command = self.call.command();
        match &self.arguments.directory {
            Some(directory) if !supervisor.has_run() => command.arg("-C").arg(directory),
            _ => command.current_dir(self.arguments.folder()),
        };
        command.args(&self.arguments.options).args(["-f", manifest, "--"]).args(targets);
        command
    }

    /// The build in ninja's own order.
    pub(super) fn unsteered(&self, supervisor: &Supervisor<'_>) -> Command {
        if !supervisor.has_run() && !self.is_narrowed {
            return self.call.whole_command();
        }
        let manifest = self.settled.as_ref().map_or(&self.arguments.manifest, |side| &side.name);
        self.command(supervisor, manifest, &self.arguments.targets)
    }
}
