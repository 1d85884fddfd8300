//! The make processes of a build.

use std::cell::Cell;
use std::fs;
use std::path::Path;

use rustc_hash::FxHashMap;
use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};

use super::options::Options;
use super::procfs::{self, Process};

/// The most jobs that wait at once. Each is a process of a few hundred kilobytes.
const MOST_WAITING: u64 = 1_024;
/// make drops its handler for SIGHUP, SIGINT, SIGQUIT or SIGTERM as it starts to die of it.
const FATAL_SIGNALS: u64 =
    bit(libc::SIGHUP) | bit(libc::SIGINT) | bit(libc::SIGQUIT) | bit(libc::SIGTERM);

const fn bit(signal: libc::c_int) -> u64 {
    1 << (signal - 1)
}

/// Whether a make may be about to show another job.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Activity {
    /// It waits for a token, or for jobs that the gate knows.
    Resting,
    /// It waits, and has a child that has not come to the gate: a job on its way, or a `$(shell)`.
    Launching,
    Computing,
}

/// A make that has sent a job to the gate.
pub(super) struct Make {
    pub(super) id: i32,
    /// As it was at its first job.
    process: Process,
    /// Whether `-k` or `-i` has it go on after a failure.
    pub(super) goes_on: bool,
    /// The queue of its jobserver, if its jobs are steered.
    pub(super) queue: Option<usize>,
    /// Its jobs in the trace, by target.
    pub(super) jobs: FxHashMap<String, usize>,
    /// Whether it will start no new job, having met a failure or a signal.
    pub(super) is_leaving: bool,
    has_ended: Cell<bool>,
}

impl Make {
    pub(super) fn new(id: i32, process: Process) -> Self {
        Self {
            id,
            process,
            goes_on: false,
            queue: None,
            jobs: FxHashMap::default(),
            is_leaving: false,
            has_ended: Cell::new(false),
        }
    }

    pub(super) fn is(&self, process: &Process) -> bool {
        self.process.birth == process.birth
    }

    /// `None` once it has ended.
    fn now(&self) -> Option<Process> {
        if self.has_ended.get() {
            return None;
        }
        let now = procfs::process(self.id).filter(|process| self.is(process));
        // A failed read alone proves nothing: this process may be out of file descriptors.
        self.has_ended.set(now.is_none() && procfs::process(std::process::id() as i32).is_some());
        now
    }

    /// `is_gate` tells the processes that the server knows.
    pub(super) fn activity(&self, is_gate: impl Fn(i32) -> bool) -> Activity {
        let Some(now) = self.now() else { return Activity::Resting };
        if now.is_busy || matches!(procfs::rest_now(self.id), Ok(None)) {
            return Activity::Computing;
        }
        match procfs::children(self.id).unwrap_or_default().into_iter().all(is_gate) {
            true => Activity::Resting,
            false => Activity::Launching,
        }
    }

    /// Whether it has ended, or is dying of a signal.
    pub(super) fn is_stopping(&self) -> bool {
        let dropped = |now: Process| self.process.handled & !now.handled & FATAL_SIGNALS != 0;
        self.now().is_some_and(dropped) || self.has_ended.get()
    }
}

/// The processes above this one, nearest first, up to the wrapper.
pub(super) fn ancestors(process: Process) -> impl Iterator<Item = i32> {
    let parents =
        std::iter::successors(Some(process.parent), |&id| Some(procfs::process(id)?.parent));
    parents.take_while(|&id| id > 1 && id != std::process::id() as i32)
}

/// How many jobs may wait without nearing a limit on processes or open files. It raises this
/// process's own limit on files, so call it only once make has started.
pub(super) fn room_for_waiting(options: &Options) -> usize {
    let files = getrlimit(Resource::Nofile);
    let raised = setrlimit(Resource::Nofile, Rlimit { current: files.maximum, ..files }).is_ok();
    let own_files = if raised { files.maximum } else { files.current };
    // Under -O, make keeps two files open for each job that it has started.
    let makes_files = files.current.filter(|_| options.syncs_output);
    let limits = [own_files, makes_files, getrlimit(Resource::Nproc).current, cgroup_processes()];
    limits.into_iter().flatten().map(|limit| limit / 4).fold(MOST_WAITING, u64::min) as usize
}

fn cgroup_processes() -> Option<u64> {
    let groups = fs::read_to_string("/proc/self/cgroup").ok()?;
    let own = groups.lines().find_map(|line| line.strip_prefix("0::/")).unwrap_or_default();
    let folders = Path::new(own).ancestors().chain(["pids".as_ref()]);
    let limit =
        |folder| fs::read_to_string(Path::new("/sys/fs/cgroup").join(folder).join("pids.max"));
    folders.filter_map(|folder| limit(folder).ok()?.trim().parse().ok()).min()
}
