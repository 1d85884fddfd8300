//! Carrying out the guard's decisions: running, stopping and restarting the processes of jobs.

use std::time::{Duration, Instant};

use rustc_hash::FxHashSet;

use super::{Guard, Powers};
use crate::Bytes;
use crate::wrap::supervise::command_line::CommandLine;
use crate::wrap::supervise::expectation::FIRST_GUESS;
use crate::wrap::supervise::job::{JobId, State};
use crate::wrap::supervise::programs::{has_temporary_files, holds_tokens};
use crate::wrap::sys::{self, NotRestarted, Pid, procfs};

impl Guard<'_> {
    pub(super) fn run(&mut self, id: JobId, is_forced: bool, now: Instant) {
        let Some(job) = self.table.jobs.get_mut(&id) else { return };
        if std::mem::take(&mut job.is_at_gate) && sys::release(job.usage.root).is_err() {
            self.summary.unprivileged = Some(job.usage.name().to_owned());
        }
        job.is_forced |= is_forced;
        job.enter(State::Running, now);
        self.pauser.resume(&std::mem::take(&mut job.stopped));
        self.summary.note_start(&job.usage, self.gauge.size());
    }

    pub(super) fn hold(&mut self, id: JobId, state: State, now: Instant) {
        let Some(job) = self.table.jobs.get_mut(&id).filter(|job| !job.is_stopped()) else {
            return;
        };
        log::trace!("{state:?} at {}: {}", job.sample.size, job.usage.name());
        self.summary.held += usize::from(!std::mem::replace(&mut job.was_held, true));
        job.enter(state, now);
        if !job.is_at_gate {
            self.stop(id);
        }
    }

    pub(super) fn stop(&mut self, id: JobId) {
        let processes = self.table.processes_of(id);
        if self.pauser.stop(&processes).is_err() {
            // Nothing would continue them if the wrapper were killed.
            self.powers = Powers::None;
            return self.run(id, true, Instant::now());
        }
        if let Some(job) = self.table.jobs.get_mut(&id) {
            job.stopped.extend(processes);
            job.stopped.sort_unstable();
            job.stopped.dedup();
        }
    }

    /// Starts a paused job's compiler again, if that is harmless, and tells whether it did.
    pub(super) fn restart(&mut self, id: JobId) -> bool {
        /// How long a compiler gets to stop. If it takes longer, the next decision tries again.
        const STOPPING: Duration = Duration::from_millis(4);
        let Some(job) = self.table.jobs.get_mut(&id).filter(|job| job.is_stopped()) else {
            return false;
        };
        let Some(compiler) = &mut job.compiler else { return false };
        let (process, tree) = (compiler.id, procfs::tree(compiler.id));
        let line = CommandLine::new(&procfs::command_line(process));
        let is_harmless = line.is_file_to_file(|file| procfs::file_seen_by(process, file))
            && !tree.iter().any(|(_, process)| holds_tokens(&process.name));
        let deadline = Instant::now() + STOPPING;
        let mut outcome = if is_harmless {
            sys::restart(process, has_temporary_files)
        } else {
            Err(NotRestarted::Refused)
        };
        while outcome == Err(NotRestarted::NotYet) && Instant::now() < deadline {
            std::thread::sleep(STOPPING / 16);
            outcome = sys::restart(process, has_temporary_files);
        }
        log::debug!("restart of {} at {}: {outcome:?}", job.usage.name(), job.sample.size);
        match outcome {
            Ok(()) => {
                job.lose_attempt(tree.iter().map(|(_, process)| process.cpu).sum(), Instant::now());
                self.summary.restarts += 1;
                remove_files_of_nvcc(process);
            }
            Err(NotRestarted::NotYet) => {}
            Err(NotRestarted::Refused) => compiler.is_restartable = false,
            Err(NotRestarted::Failed) => {
                compiler.is_restartable = false;
                self.summary.lost = Some(job.usage.name().to_owned());
            }
        }
        outcome.is_ok()
    }

    /// Stops the processes that a sample had no time for, and whatever starts them, if they may
    /// not fit. Running, they would take the processors that the guard needs to look at them.
    pub(in super::super) fn freeze_backlog(&mut self) {
        let backlog = &self.table.backlog;
        let needed = self.table.used() + Bytes(FIRST_GUESS.0 * backlog.len() as u64);
        if !self.frozen.is_empty() {
            // That stop was ours.
            self.table.was_tool_stopped = false;
        }
        if self.powers > Powers::None && self.gauge.size().is_some_and(|budget| needed > budget) {
            let processes =
                backlog.iter().flat_map(|&(id, parent)| [parent, id]).filter(|&id| id > 0);
            let new: Vec<Pid> = processes.filter(|&id| self.frozen.insert(id)).collect();
            if !new.is_empty() {
                let _ = self.pauser.stop(&new);
            }
        }
    }

    /// Continues the frozen processes that have been seen since, unless their jobs must wait.
    pub(in super::super) fn thaw(&mut self) {
        let table = &self.table;
        if self.frozen.is_empty() {
            return;
        }
        let spawners: FxHashSet<Pid> = table.backlog.iter().map(|&(_, parent)| parent).collect();
        let is_due = |id: &Pid| {
            table.backlog.is_empty() || table.is_free_to_run(*id) && !spawners.contains(id)
        };
        let mut due: FxHashSet<Pid> = self.frozen.extract_if(is_due).collect();
        for held in table.jobs.values().flat_map(|job| &job.stopped) {
            due.remove(held);
        }
        self.pauser.resume(&Vec::from_iter(due));
    }
}

/// nvcc does not remove its temporary files in a signal handler, but names them after its process.
fn remove_files_of_nvcc(id: Pid) {
    if procfs::program(id).is_none_or(|program| !program.ends_with("nvcc")) {
        return;
    }
    let folder = procfs::variable(id, "TMPDIR").unwrap_or_else(|| "/tmp".into());
    let prefix = format!("tmpxft_{id:08x}_");
    let files =
        procfs::file_seen_by(id, folder.as_ref()).read_dir().into_iter().flatten().flatten();
    for file in files.filter(|file| file.file_name().to_string_lossy().starts_with(&prefix)) {
        let _ = std::fs::remove_file(file.path());
    }
}
