//! The life cycle of a wrapped build, which is the same for ninja, make and any other command.
//!
//! [`supervise`] asks an adapter for one attempt after another, until the build is over. In each,
//! the adapter prepares a command and has the [`Supervisor`] run it. While it runs, a loop keeps one
//! table of the live jobs, and a guard keeps them within the memory budget. The adapter names the
//! jobs, and afterwards learns from them. [`job`] has the diagram of a job's life.
//!
//! | Part | Files |
//! |---|---|
//! | the loop, and the table that it keeps | `monitor`, `table`, `job`, `births` |
//! | what a process is | `programs`, `command_line` |
//! | who runs, waits or starts again | `policy`, `expectation`, `idle`, and `guard`, which acts |
//! | the machine's memory | `budget`, `kills` |
//! | what is kept and told | `learn`, `summary` |

mod births;
mod budget;
mod command_line;
mod expectation;
mod guard;
mod idle;
mod job;
mod kills;
mod learn;
mod monitor;
mod policy;
mod programs;
mod summary;
mod table;

use std::num::NonZeroUsize;
use std::ops::ControlFlow::{self, Break};
use std::os::fd::BorrowedFd;
use std::os::unix::process::ExitStatusExt;
use std::path::Path;
use std::process::{Command, ExitCode};
use std::time::{Duration, Instant, SystemTime};

pub use budget::Budget;
use budget::Gauge;
pub use command_line::CommandLine;
pub use guard::{Guard, Need, Powers};
pub use job::{Profile, Usage};
use kills::Kills;
pub use learn::{Bookings, Outcome, Work, booking, is_object};
use monitor::Monitor;
pub use policy::Room;
pub use programs::{Program, Programs};
use summary::Summary;
pub use table::SIZE_AT_GATE;
use table::Table;

use super::invocation::Invocation;
use super::report::{Closing, say};
use super::store::Store;
use super::sys::launch::{self, Exit, Signals};
use super::sys::machine::Machine;
use super::sys::{self, ChildSignals, Pid, procfs};
use crate::history::journal::{BuildRun, JobRun};
use crate::{Bytes, Micros};

/// How often one build starts its tool again after kills for lack of memory.
const MOST_RECOVERIES: u32 = 3;

/// `Break` ends the build with this exit code. `Continue` asks for another attempt.
pub type Step<T = ()> = ControlFlow<ExitCode, T>;

/// Makes attempts until one ends the build. Each reason to go on has a bound of its own.
pub fn supervise(
    call: &Invocation,
    mut attempt: impl FnMut(&mut Supervisor<'_>) -> Step,
) -> ExitCode {
    let mut supervisor = Supervisor::new(call);
    loop {
        if let Break(code) = attempt(&mut supervisor) {
            return code;
        }
    }
}

/// Who stops the tool's children before their first instruction, where memory is short.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Gating {
    /// The supervisor, by tracing the tool.
    Tool,
    Adapter,
}

/// What the adapter hears at each step of the loop.
pub struct News<'n> {
    /// The wrapper's own child.
    pub top: Pid,
    pub ended: &'n [Usage],
    pub has_child_signal: bool,
    /// Whether the tool has ended, so that this is the last step.
    pub is_over: bool,
}

/// What only the adapter knows while its tool runs.
pub trait Adapter {
    /// Where to save peaks meanwhile.
    fn store(&self) -> Option<Store> {
        None
    }

    fn gating(&self) -> Gating {
        Gating::Tool
    }

    /// Whether it is clear beforehand that the jobs may pass the budget.
    fn expects_shortage(&self) -> bool {
        false
    }

    fn program(&self, file: &Path, programs: &Programs) -> Program {
        programs.of(file)
    }

    /// The job that a child of the outermost tool is.
    fn identify_command(&mut self, _line: &CommandLine) -> Option<Profile> {
        None
    }

    /// The job that a compiler in `folder` belongs to, if its command did not tell.
    fn identify_compile(&mut self, _line: &CommandLine, _folder: &Path) -> Option<Profile> {
        None
    }

    /// The descriptors that call for a step once they are readable.
    fn sources(&self) -> Vec<BorrowedFd<'_>> {
        Vec::new()
    }

    /// When to step again if nothing happens.
    fn timeout(&self) -> Option<Duration> {
        None
    }

    fn step(&mut self, _guard: &mut Guard<'_>, _news: News<'_>) {}
}

/// The adapter for a run whose jobs need no names.
pub struct Anonymous;

impl Adapter for Anonymous {}

/// One run of the tool.
pub struct Run {
    pub exit: Exit,
    pub began: Instant,
    pub began_on: SystemTime,
    /// The jobs that were seen, in the order in which they ended.
    pub usages: Vec<Usage>,
    /// Whether any of them asked a compiler cache.
    pub uses_cache: bool,
}

impl Run {
    /// How long after its start this moment was.
    pub fn time_of(&self, moment: Instant) -> Micros {
        (moment - self.began).into()
    }
}

/// How memory stands before a run.
#[derive(Clone, Copy)]
pub struct Outlook {
    pub budget: Option<Bytes>,
    has_seen_kill: bool,
}

impl Outlook {
    /// Whether so many of these jobs at once may pass the budget. `None` is a job with no booking.
    pub fn may_run_short(
        self,
        workers: usize,
        bookings: impl Iterator<Item = Option<Bytes>>,
    ) -> bool {
        let Some(budget) = self.budget else { return false };
        let mut sizes: Vec<Bytes> =
            bookings.map(|it| it.unwrap_or(expectation::FIRST_GUESS)).collect();
        sizes.sort_unstable();
        self.has_seen_kill || sizes.into_iter().rev().take(workers).sum::<Bytes>() > budget
    }
}

pub struct Supervisor<'c> {
    pub call: &'c Invocation,
    gauge: Gauge,
    powers: Powers,
    kills: Kills,
    recoveries: u32,
    summary: Summary,
    /// Set once the tool has run: from then on a signal no longer ends this process by itself.
    signals: Option<Signals>,
    /// Whether the budget is kept by a smaller `-j`, because jobs cannot be measured here.
    is_narrowed: bool,
}

impl<'c> Supervisor<'c> {
    fn new(call: &'c Invocation) -> Self {
        let is_guard = |(_, process): (Pid, procfs::Process)| {
            process.name.as_bytes() == programs::GUARD_NAME.to_bytes()
        };
        // Two guards would undo each other's signals. The outer one counts all of this build, so
        // this one only holds jobs at birth, and only for a budget of its own.
        let is_nested = procfs::ancestors(sys::own_id()).any(is_guard);
        let budget =
            if is_nested && call.budget == Budget::Available { Budget::Off } else { call.budget };
        let gauge = Gauge::new(Machine::current(), budget);
        let powers = if is_nested {
            Powers::None
        } else if call.may_restart && sys::CAN_RESTART {
            Powers::Restart
        } else {
            Powers::Pause
        };
        let (kills, summary) = (Kills::watch(&gauge), Summary::default());
        Self {
            call,
            gauge,
            powers,
            kills,
            recoveries: 0,
            summary,
            signals: None,
            is_narrowed: false,
        }
    }

    fn budget(&self) -> Option<Bytes> {
        self.gauge.size()
    }

    pub fn has_run(&self) -> bool {
        self.signals.is_some()
    }

    pub fn outlook(&self) -> Outlook {
        Outlook { budget: self.budget(), has_seen_kill: self.recoveries > 0 }
    }

    /// Where jobs cannot be measured: the `-j` that keeps these bookings within the budget, if it is
    /// less than `workers`.
    pub fn narrow(
        &mut self,
        workers: NonZeroUsize,
        bookings: impl Iterator<Item = Bytes>,
    ) -> Option<usize> {
        let (obstacle, budget) = (procfs::obstacle()?, self.budget()?);
        let mut sizes: Vec<Bytes> = bookings.collect();
        sizes.sort_unstable();
        self.is_narrowed = !sizes.is_empty();
        let mut sum = Bytes::ZERO;
        let too_many = sizes.into_iter().rev().take(workers.get()).position(|size| {
            sum += size;
            sum > budget
        });
        let fitting = too_many?.max(1);
        say(format_args!("{obstacle}, so -j{fitting} keeps the known peaks within {budget}"));
        Some(fitting)
    }

    /// Runs the tool to its end, under the guard. `Break` is for a tool that did not start, and for
    /// a signal that came first.
    pub fn run(&mut self, command: Command, adapter: &mut dyn Adapter) -> Step<Run> {
        if let Some(signal) = self.signals.as_mut().and_then(|signals| signals.pending().next()) {
            return Break(launch::end_like(ExitStatusExt::from_raw(signal.si_signo)));
        }
        match self.follow(command, adapter) {
            Ok(run) => ControlFlow::Continue(run),
            Err(error) => Break(self.call.cannot_run(&error)),
        }
    }

    fn follow(&mut self, command: Command, adapter: &mut dyn Adapter) -> std::io::Result<Run> {
        let obstacle = procfs::obstacle();
        if let (Some(obstacle), Some(budget)) = (obstacle, self.call.budget.stated())
            && !std::mem::replace(&mut self.is_narrowed, true)
        {
            say(format_args!(
                "the budget of {budget} is not kept: {obstacle}, and no job's peak is known"
            ));
        }
        if self.budget().is_some() && self.powers > Powers::None {
            sys::set_own_name(programs::GUARD_NAME);
        }
        let signals = ChildSignals::new()?;
        let is_traced = obstacle.is_none()
            && adapter.gating() == Gating::Tool
            && adapter.expects_shortage()
            && sys::may_trace();
        let (began, began_on, mut followed) = (Instant::now(), SystemTime::now(), None);
        let mut exit = launch::run_while(command, is_traced, |top, tracer| {
            if obstacle.is_none() {
                let table = Table::new(top, self.call.programs.clone());
                let guard = Guard::new(table, &mut self.gauge, &mut self.summary, self.powers);
                followed = Some(Monitor::new(top, guard, adapter, signals, tracer).run());
            }
        })?;
        self.signals = Some(launch::listen(&[])?);
        exit.suspended |= followed.as_ref().is_some_and(|it| it.was_stopped);
        let uses_cache = followed.as_ref().is_some_and(|it| it.has_seen_cache);
        let usages = followed.map(|it| it.usages).unwrap_or_default();
        Ok(Run { exit, began, began_on, usages, uses_cache })
    }

    /// Runs a build that the adapter cannot follow. It is still guarded, and nothing is learned.
    pub fn run_unfollowed(&mut self, command: Command) -> ExitCode {
        let run = match self.run(command, &mut Anonymous) {
            ControlFlow::Continue(run) => run,
            Break(code) => return code,
        };
        let killed =
            self.killed_among(&run, run.usages.iter().filter(|it| it.has_failed()).collect());
        self.recover(&killed, Err("build again"));
        self.close(run.exit, Closing::default())
    }

    /// Of the jobs that failed in a run, those that were killed for lack of memory.
    pub fn killed_among<'u>(&mut self, run: &Run, failed: Vec<&'u Usage>) -> Vec<&'u Usage> {
        if run.exit.status.success() || run.exit.interrupted {
            return Vec::new();
        }
        self.kills.among(&self.gauge, failed)
    }

    /// Reports these kills, and tells whether to run the tool again. `is_safe` is an error, with
    /// advice, where that could repeat a command that had succeeded or keep a half-written file.
    pub fn recover(&mut self, killed: &[&Usage], is_safe: Result<(), &str>) -> bool {
        let is_safe = is_safe.and(if self.recoveries < MOST_RECOVERIES {
            Ok(())
        } else {
            Err("give the build more memory")
        });
        for job in killed {
            let sequel = is_safe.err().unwrap_or("booking it larger and running it again");
            say(format_args!("{} was killed for lack of memory; {sequel}", job.name()));
        }
        let runs_again = !killed.is_empty() && is_safe.is_ok();
        self.recoveries += u32::from(runs_again);
        runs_again
    }

    /// A run as the journal has it.
    pub fn journal_entry(
        &self,
        run: &Run,
        workers: Option<NonZeroUsize>,
        mut jobs: Vec<JobRun>,
    ) -> BuildRun {
        jobs.sort_by_key(|job| job.end);
        BuildRun {
            tool: self.call.report.tool.to_owned(),
            began: run
                .began_on
                .duration_since(SystemTime::UNIX_EPOCH)
                .unwrap_or_default()
                .as_millis() as u64,
            workers: workers.filter(|&workers| workers < NonZeroUsize::MAX),
            budget: self.call.budget.stated(),
            succeeded: run.exit.status.success(),
            jobs,
        }
    }

    /// Prints the last lines, and ends as the tool did.
    pub fn close(&self, exit: Exit, mut closing: Closing) -> ExitCode {
        if !exit.interrupted {
            let (summary, stated) = (&self.summary, self.call.budget.stated());
            summary.warnings(stated, self.powers).iter().for_each(say);
            let is_about_memory = stated.is_some() || closing.names_largest;
            if is_about_memory && self.budget().is_some() {
                summary.out_of_sight().into_iter().for_each(say);
            }
            closing.is_notable |= summary.has_shaped();
            let mut memory = summary.figures(is_about_memory);
            if let (Some(memory), Some((job, size))) = (&mut memory, &summary.largest)
                && closing.names_largest
            {
                *memory += &format!("; the largest job was {job}, with {size}");
            }
            self.call.report.close(exit, &closing, memory);
        }
        exit.code()
    }
}
