//! One make whose children pass the gate: where its jobs stand, and whether it is giving up.

use std::time::{Duration, Instant};

use rustc_hash::FxHashMap;

use super::announcements::Announcements;
use super::recording::JobIndex;
use crate::wrap::sys::procfs::{self, Process, Sleep};
use crate::wrap::sys::{self, Pid};

/// How long make gets to start a job's next line once it has reaped the one before. After that the
/// job counts as done, although make is too busy for us to be sure.
const NEXT_LINE_PATIENCE: Duration = Duration::from_millis(20);
/// How long make gets to reap a line, or to show what it makes of a failure.
const REACTION_PATIENCE: Duration = Duration::from_secs(1);

/// Where a job stands, from its arrival at the gate until it is done.
#[derive(Clone, Copy, Debug)]
pub(super) enum Phase {
    Held,
    Running,
    /// Its latest line has ended. Only make knows whether another follows.
    BetweenLines {
        has_failed: bool,
    },
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Job {
    pub(super) phase: Phase,
    /// When it entered that phase.
    pub(super) since: Instant,
    /// The process of its latest line.
    pub(super) process: Pid,
}

impl Job {
    pub(super) fn enter(&mut self, phase: Phase) {
        (self.phase, self.since) = (phase, Instant::now());
    }
}

/// What a make was last seen to do.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Activity {
    /// It has had news since this moment, and has not come to rest.
    Busy(Instant),
    WaitingForToken,
    /// It has started all that it can.
    WaitingForChild,
}

/// What the gate may do with a make's jobs.
#[derive(Clone, Copy, Debug)]
pub(super) struct Terms {
    /// Whether they may be held to make way for others, and not only for memory.
    pub(super) may_reorder: bool,
    /// Whether expanding any of its recipes may write a file.
    pub(super) writes_files: bool,
    /// Whether what looks like a job's next line may be a `$(shell)` in its next double-colon rule.
    pub(super) has_double_colon: bool,
    /// Whether `-k` or `-i` has it go on after a failure.
    pub(super) goes_on: bool,
}

pub(super) struct TracedMake {
    id: Pid,
    /// As it was at its hello.
    pub(super) process: Process,
    pub(super) terms: Terms,
    pub(super) jobs: FxHashMap<JobIndex, Job>,
    pub(super) activity: Activity,
    /// The jobs that are between lines. Thousands of others may be held.
    between_lines: Vec<JobIndex>,
    /// The latest `$(shell)` that it started.
    shell: Option<Pid>,
    announcements: Announcements,
    /// Whether it has announced a line and started no process for it, so far.
    owes_process: bool,
    may_have_failed: bool,
    /// Whether it has had two jobs at once, which `.NOTPARALLEL` rules out.
    is_parallel: bool,
    /// The highest stack pointer, and so the shallowest call, at which it has rested.
    shallowest_rest: Option<u64>,
}

impl TracedMake {
    pub(super) fn new(id: Pid, process: Process, terms: Terms) -> Self {
        Self {
            id,
            process,
            terms,
            jobs: FxHashMap::default(),
            activity: Activity::Busy(Instant::now()),
            between_lines: Vec::new(),
            shell: None,
            announcements: Announcements::default(),
            owes_process: false,
            may_have_failed: false,
            is_parallel: false,
            shallowest_rest: None,
        }
    }

    pub(super) fn announced_line(&mut self, job: JobIndex) {
        self.announcements.announce(job);
        // A line whose program is missing fails without a process.
        self.may_have_failed |= std::mem::replace(&mut self.owes_process, true);
        self.activity = Activity::Busy(Instant::now());
    }

    pub(super) fn started_shell(&mut self, job: JobIndex, shell: Pid) {
        self.shell = Some(shell);
        self.announcements.shell_of(job);
    }

    fn is_in_shell(&mut self) -> bool {
        self.shell.take_if(|shell| sys::is_reaped(*shell));
        self.shell.is_some()
    }

    /// The job of a new child. Call it once for each.
    pub(super) fn owner_of_child(&mut self) -> Option<JobIndex> {
        let is_in_shell = self.is_in_shell();
        self.announcements.owner_of_child(is_in_shell)
    }

    pub(super) fn lost_child(&mut self) {
        self.may_have_failed = true;
        self.activity = Activity::Busy(Instant::now());
    }

    /// Notes a new child, while make is stopped. Returns the jobs that this shows to be done: make
    /// starts a job's next line as soon as it has reaped the one before, ahead of anything else.
    pub(super) fn spawned(&mut self, job: JobIndex) -> Vec<JobIndex> {
        self.owes_process = false;
        self.between_lines.retain(|&other| other != job);
        let is_new_job = !self.jobs.contains_key(&job);
        // A make that gives up still runs the jobs that it has begun, but begins no other.
        let done = self.take_done(|job, has_failed| {
            (is_new_job || !has_failed) && sys::is_reaped(job.process)
        });
        if is_new_job {
            match self.jobs.values().any(|other| !sys::is_reaped(other.process)) {
                true => self.is_parallel = true,
                // It may have gone on from its makefiles to its goals, at another depth.
                false => self.shallowest_rest = None,
            }
        }
        done
    }

    /// `succeeded` is `None` if the system does not tell.
    pub(super) fn line_ended(&mut self, index: JobIndex, process: Pid, succeeded: Option<bool>) {
        self.may_have_failed |= succeeded != Some(true);
        self.activity = Activity::Busy(Instant::now());
        if let Some(job) = self.jobs.get_mut(&index).filter(|job| job.process == process) {
            job.enter(Phase::BetweenLines { has_failed: succeeded == Some(false) });
            self.between_lines.push(index);
        }
    }

    /// Whether a line has failed, and make has yet to show whether it goes on.
    pub(super) fn is_in_doubt(&self) -> bool {
        let has_failed =
            |job| matches!(self.jobs[job].phase, Phase::BetweenLines { has_failed: true });
        !self.terms.goes_on && self.between_lines.iter().any(has_failed)
    }

    /// Whether [`Self::look`] could tell yet that it is giving up.
    pub(super) fn has_rested(&self) -> bool {
        self.shallowest_rest.is_some()
    }

    /// Looks at a busy make. Returns the jobs that are done, and whether it is giving up.
    pub(super) fn look(&mut self) -> (Vec<JobIndex>, bool) {
        let between = self.between_lines.iter().map(|job| self.jobs[job].process);
        let reaped: Vec<Pid> = between.filter(|&process| sys::is_reaped(process)).collect();
        let is_in_shell = self.is_in_shell();
        let rest = procfs::sleep(self.id).filter(|sleep| {
            !is_in_shell && (is_for_any_child(sleep) || sleep.call == libc::SYS_pselect6)
        });
        let done = self.take_done(|job, has_failed| {
            let waited = job.since.elapsed();
            let is_over = rest.is_some() || !has_failed && waited > NEXT_LINE_PATIENCE;
            reaped.contains(&job.process) && is_over || waited > REACTION_PATIENCE
        });
        let Some(rest) = rest else { return (done, false) };
        self.may_have_failed |= std::mem::take(&mut self.owes_process);
        let waits_for_child = is_for_any_child(&rest);
        if self.between_lines.is_empty() {
            self.activity =
                if waits_for_child { Activity::WaitingForChild } else { Activity::WaitingForToken };
        }

        // Nothing outside make says whether it ignores a failure (`-rm x`, `.IGNORE`, an optional
        // makefile). But a parallel make that goes on waits for children only in its outermost
        // loop, and for tokens below that. One that gives up waits inside its exit routine. So a
        // wait for children that is deeper than any earlier rest means that it is giving up.
        let is_deeper = self.shallowest_rest.is_some_and(|earlier| rest.stack_pointer < earlier);
        self.shallowest_rest = self.shallowest_rest.max(Some(rest.stack_pointer));
        let has_cause = self.may_have_failed && !self.terms.goes_on;
        (done, has_cause && self.is_parallel && waits_for_child && is_deeper)
    }

    /// Removes the jobs between lines that `is_done` picks, given whether their line failed.
    fn take_done(&mut self, is_done: impl Fn(&Job, bool) -> bool) -> Vec<JobIndex> {
        let is_done = |index: &mut JobIndex| {
            let job = &self.jobs[index];
            is_done(job, matches!(job.phase, Phase::BetweenLines { has_failed: true }))
        };
        let done: Vec<JobIndex> = self.between_lines.extract_if(.., is_done).collect();
        done.iter().for_each(|job| _ = self.jobs.remove(job));
        done
    }
}

/// Whether make blocks until any child ends. `posix_spawn` waits too, but for one child whose
/// program would not load, such as a script without `#!`.
fn is_for_any_child(sleep: &Sleep) -> bool {
    let [child, _, options] = sleep.arguments;
    sleep.call == libc::SYS_wait4 && child == -1 && options & libc::WNOHANG == 0
}
