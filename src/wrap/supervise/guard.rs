//! The guard: puts the [policy](super::policy) to the [live table](super::table), and has
//! [`actions`] carry out what it decides.

mod actions;

use std::time::{Duration, Instant};

use rustc_hash::{FxHashMap, FxHashSet};

use super::Adapter;
use super::budget::Gauge;
use super::command_line::CommandLine;
use super::expectation::{Expectations, Temper, Unknown};
use super::job::{Job, JobId, Profile, State, Usage};
use super::policy::{self, Action, Claim, Room};
use super::programs::Program;
use super::summary::Summary;
use super::table::Table;
use crate::wrap::sys::{self, Pauser, Pid, procfs};
use crate::{Bytes, Micros};

/// A job has settled if it has not grown for this long while it sleeps, or while it works.
const SETTLING_ASLEEP: Duration = Duration::from_millis(100);
const SETTLING_AWAKE: Duration = Duration::from_secs(2);
/// How long the running jobs must idle before the budget gives way to a job that they may need.
const PATIENCE: Duration = Duration::from_secs(3);
/// A job that spins while it waits looks like one that works, until it is this long overdue.
const SPINNING_PATIENCE: Duration = Duration::from_secs(300);
/// After so long, no further restart is begun before the next sample.
const RESTARTING: Duration = Duration::from_millis(10);
/// How many samples' worth of growth may come before a decision has taken effect.
const SAMPLES_TO_REACT: u64 = 2;

/// What the guard may do to a job that has begun.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Powers {
    /// Nothing, because another guard is above this one.
    None,
    Pause,
    Restart,
}

/// What a job at an adapter's gate will need.
#[derive(Clone, Debug)]
pub enum Need {
    Booked(Bytes),
    Unknown { kind: String, temper: Temper },
}

pub struct Guard<'s> {
    pub(super) table: Table,
    pub(super) gauge: &'s mut Gauge,
    pub(super) summary: &'s mut Summary,
    powers: Powers,
    expectations: Expectations,
    pauser: Pauser,
    /// The jobs whose memory stays set aside between their commands, by the adapter's keys.
    bookings: FxHashMap<usize, Bytes>,
    held_at_gate: FxHashSet<usize>,
    /// The processes that were stopped unseen, and their parents.
    frozen: FxHashSet<Pid>,
    /// What the latest decision left, until anything changes.
    room: Option<Room>,
    /// Whether the jobs claim so much that they must be watched closely.
    pub(super) is_tight: bool,
    /// Whether a job has been added that no sample has seen.
    pub(super) has_newcomer: bool,
}

impl<'s> Guard<'s> {
    pub(super) fn new(
        table: Table,
        gauge: &'s mut Gauge,
        summary: &'s mut Summary,
        powers: Powers,
    ) -> Self {
        let (expectations, bookings, held_at_gate, frozen, room) = Default::default();
        // Starting its keeper takes too long once hundreds of jobs want the processors.
        let pauser =
            if powers > Powers::None && gauge.size().is_some() { Pauser::new().ok() } else { None };
        let powers = if pauser.is_some() { powers } else { Powers::None };
        let pauser = pauser.unwrap_or_default();
        Self {
            table,
            gauge,
            summary,
            powers,
            expectations,
            pauser,
            bookings,
            held_at_gate,
            frozen,
            room,
            is_tight: false,
            has_newcomer: false,
        }
    }

    /// Follows a child of the tool as a job, or as one command of it. With a `need` it has been
    /// given room already. Returns false if it is over and gone.
    pub fn follow(
        &mut self,
        root: Pid,
        born: Instant,
        profile: Option<Profile>,
        need: Option<Need>,
    ) -> bool {
        self.table.set_aside.remove(&root);
        let is_admitted = need.is_some()
            || profile.as_ref().is_some_and(|it| self.bookings.contains_key(&it.key));
        let (id, job) = self.table.add(root, born, None);
        if job.handle.is_none() && sys::is_reaped(root) {
            self.end(id, born);
            return false;
        }
        if let Some(Need::Unknown { kind, temper }) = need {
            (job.kind, job.promises_restart) = (kind, temper == Temper::Restartable);
        }
        job.was_held |= profile.as_ref().is_some_and(|it| self.held_at_gate.contains(&it.key));
        let is_booked = profile.as_ref().is_some_and(|it| it.booking.is_some());
        job.usage.profile = profile;
        match job.state {
            State::Newborn if is_admitted => job.enter(State::Running, born),
            // A sample found it first, and it was let in on a guess.
            State::Running if is_booked && !is_admitted && !job.is_forced => {
                job.enter(State::Newborn, Instant::now());
            }
            _ => {}
        }
        self.has_newcomer |= !is_admitted;
        self.room = None;
        true
    }

    /// Leaves out a process that waits at the adapter's own gate, and tells what it will need.
    pub fn set_aside(&mut self, id: Pid, booking: Option<Bytes>) -> Need {
        // A sample may have caught it on its way there.
        if let Some(job) = self.table.job_of(id) {
            self.pauser.resume(
                &self.table.jobs.get(&job).map(|it| it.stopped.clone()).unwrap_or_default(),
            );
            self.table.end(job, Instant::now());
        }
        self.table.set_aside.insert(id);
        booking.map(Need::Booked).unwrap_or_else(|| {
            let (kind, promises_restart) =
                CommandLine::new(&procfs::command_line(id)).kind(&self.table.programs);
            Need::Unknown { temper: self.temper(&kind, promises_restart), kind }
        })
    }

    /// Sets memory aside for all the commands of a job, until [`unbook`](Self::unbook).
    pub fn book(&mut self, key: usize, size: Bytes) {
        self.bookings.insert(key, size);
    }

    pub fn unbook(&mut self, key: usize) {
        if self.bookings.remove(&key).is_some() {
            self.room = None;
        }
    }

    /// Notes that this job runs a build tool, whose own jobs will claim the memory.
    pub fn make_host(&mut self, root: Pid) {
        if let Some(job) = self.table.job_of(root).and_then(|id| self.table.jobs.get_mut(&id)) {
            job.usage.is_host = true;
            self.room = None;
        }
    }

    /// Whether this job has all but slept for so long, and is overdue or blocked.
    pub fn has_idled(&mut self, root: Pid, length: Duration) -> bool {
        let job = self.table.job_of(root).and_then(|id| self.table.jobs.get_mut(&id));
        job.is_some_and(|job| job.has_idled(length, Instant::now()))
    }

    /// Whether this job has run for much longer than it should.
    pub fn is_overdue(&self, root: Pid) -> bool {
        let job = self.table.job_of(root).and_then(|id| self.table.jobs.get(&id));
        job.is_some_and(|job| job.is_overdue(Duration::ZERO, Instant::now()))
    }

    /// The memory that is left for the jobs at the adapter's gate. Offer it with [`admit`](Self::admit).
    pub fn room(&mut self) -> Room {
        self.act();
        self.room.clone().unwrap_or_else(Room::unlimited)
    }

    /// Takes room for a job at the adapter's gate, if it may start now.
    pub fn admit(&mut self, room: &mut Room, need: &Need, cost: Option<Micros>) -> bool {
        let size = match need {
            Need::Booked(size) => *size,
            Need::Unknown { kind, temper } => {
                let (size, reached) = (Bytes::ZERO, Bytes::ZERO);
                let job = Unknown { kind, temper: *temper, size, reached, has_settled: false };
                self.expectations.claim(job, self.gauge.size().unwrap_or_default())
            }
        };
        let action = room.admit(size, Bytes::ZERO, cost.map(Duration::from));
        self.summary.has_given_way |= action == Some(Action::Force);
        self.is_tight |= action.is_none();
        action.is_some()
    }

    /// Counts a job that waited for memory at the adapter's gate.
    pub fn count_held(&mut self, key: usize) {
        self.summary.held += usize::from(self.held_at_gate.insert(key));
    }

    /// Adds a job that the tracer has stopped before its first instruction.
    pub(super) fn take_at_gate(&mut self, root: Pid, adapter: &mut dyn Adapter) {
        let (id, job) = self.table.add(root, Instant::now(), None);
        // A sample may have caught it on its way here, and something been decided that had no effect.
        job.enter(State::Newborn, Instant::now());
        job.is_at_gate = true;
        self.pauser.resume(&std::mem::take(&mut job.stopped));
        self.table.introduce(id, adapter);
        self.room = None;
    }

    pub(super) fn end(&mut self, id: JobId, now: Instant) -> Option<Usage> {
        let job = self.table.jobs.get(&id)?;
        if job.is_at_gate {
            // It was killed there, and the tool cannot reap it while it is traced.
            let _ = sys::release(job.usage.root);
        }
        self.pauser.resume(&job.stopped);
        let (kind, is_host, is_noted) = (job.kind.clone(), job.usage.is_host, job.has_settled);
        let usage = self.table.end(id, now)?;
        if !is_host && !kind.is_empty() && !is_noted {
            self.expectations.note_peak(&kind, usage.peak.unwrap_or_default());
        }
        if !is_host {
            self.summary.note_job(&usage, self.gauge.size());
        }
        self.room = None;
        Some(usage)
    }

    /// Draws the conclusions from a new sample.
    pub(super) fn review(&mut self, is_thorough: bool, now: Instant) {
        let used = self.table.used();
        self.gauge.update(used, self.is_tight, now);
        self.summary.note_use(used, self.table.others, self.gauge.size());
        let mut astray = Vec::new();
        for (&id, job) in self.table.jobs.iter_mut().filter(|(_, job)| !job.usage.is_host) {
            let peak = job.usage.peak.unwrap_or_default();
            self.expectations.note_size(&job.kind, peak);
            if has_settled(job, now) && !std::mem::replace(&mut job.has_settled, true) {
                self.expectations.note_peak(&job.kind, peak);
            }
            if job.is_stopped() && (is_thorough || !job.is_still()) {
                astray.push(id);
            }
        }
        for id in astray {
            let job = &self.table.jobs[&id];
            let processes =
                if job.is_at_gate { &[job.usage.root][..] } else { &job.sample.processes };
            if is_thorough && processes.iter().any(|&process| procfs::is_asked_to_end(process)) {
                // Whoever sent the signal waits for it to end.
                self.run(id, true, now);
            } else if !job.is_still() {
                // It has yet to stop, has forked meanwhile, or was continued by the shell's `fg`.
                self.stop(id);
            }
        }
        (self.room, self.has_newcomer) = (None, false);
    }

    /// Decides anew, if anything has changed.
    pub(super) fn act(&mut self) {
        if self.room.is_some() {
            return;
        }
        let now = Instant::now();
        let hosts = self
            .table
            .jobs
            .iter()
            .filter(|(_, job)| job.usage.is_host && job.state != State::Running);
        for id in Vec::from_iter(hosts.map(|(&id, _)| id)) {
            self.run(id, false, now);
        }
        let budget = self.gauge.size().unwrap_or(Bytes(u64::MAX));
        let (others, claims) = self.claims(budget, now);
        let claimed = others + claims.iter().map(|job| job.claim).sum();
        self.is_tight = claimed > Bytes(budget.0 / 2);
        let (actions, room) = policy::decide(budget, others, claims);
        // Stopping comes first, since a restart takes a moment.
        for &(id, action) in &actions {
            match action {
                Action::Hold => self.hold(id, State::Held, now),
                Action::Pause | Action::Restart => self.hold(id, State::Paused, now),
                Action::Run | Action::Force => {}
            }
        }
        let mut is_as_planned = true;
        for &(id, _) in actions.iter().filter(|(_, action)| *action == Action::Restart) {
            // New jobs may be starting meanwhile, and the victims that must wait are stopped.
            is_as_planned &= now.elapsed() < RESTARTING && self.restart(id);
        }
        // Room that a restart was to free is given to nobody until it has.
        for &(id, action) in &actions {
            let is_newborn =
                self.table.jobs.get(&id).is_some_and(|job| job.state == State::Newborn);
            match action {
                Action::Run | Action::Force if is_as_planned || is_newborn => {
                    self.summary.has_given_way |= action == Action::Force;
                    self.run(id, action == Action::Force, Instant::now());
                }
                _ => {}
            }
        }
        self.room = Some(room);
    }

    /// The memory that is in no claim, and the claims.
    fn claims(&mut self, budget: Bytes, now: Instant) -> (Bytes, Vec<Claim>) {
        let (mut others, mut claims) = (self.table.others, Vec::new());
        let mut between_commands = self.bookings.clone();
        let ids = Vec::from_iter(self.table.jobs.keys().copied());
        for id in ids {
            let Some(job) = self.table.jobs.get_mut(&id) else { continue };
            job.usage.profile.as_ref().map(|profile| between_commands.remove(&profile.key));
            // Until it has started its program, stopping it would stop its parent too.
            if job.usage.is_host || job.state == State::Newborn && job.kind.is_empty() {
                others += job.sample.size;
                continue;
            }
            let spins = job.compiler.is_none()
                && now - job.grew > SPINNING_PATIENCE
                && job.is_overdue(SPINNING_PATIENCE, now);
            let is_stalled = self.is_tight && (spins || job.has_idled(PATIENCE, now));
            claims.push(Claim { is_stalled, ..self.claim(id, &self.table.jobs[&id], budget, now) });
        }
        claims.extend(between_commands.into_values().map(Claim::between_commands));
        (others, claims)
    }

    fn claim(&self, id: JobId, job: &Job, budget: Bytes, now: Instant) -> Claim {
        let (size, profile, worked) =
            (job.sample.size, job.usage.profile.as_ref(), job.worked(now));
        let reached = size.max(job.lost_size);
        let booking =
            profile.and_then(|profile| profile.booking).filter(|&booking| reached <= booking);
        let can_restart =
            self.powers == Powers::Restart && job.compiler.is_some_and(|it| it.is_restartable);
        let claim = booking.unwrap_or_else(|| {
            let temper = match job.compiler {
                Some(_) if can_restart => Temper::Restartable,
                Some(_) => Temper::Compiler,
                None => self.temper(&job.kind, job.promises_restart),
            };
            let has_settled = has_settled(job, now);
            // A job that was restarted gets all the room that it is expected to need.
            let temper = if job.lost_size > Bytes::ZERO { Temper::Restarted } else { temper };
            self.expectations
                .claim(Unknown { kind: &job.kind, temper, size, reached, has_settled }, budget)
        });
        let cost = profile.and_then(|profile| profile.cost).map(Duration::from);
        // Whatever it holds just after a restart, another would not free.
        let is_fresh = job.state == State::Held && job.lost_size > Bytes::ZERO;
        let is_about_to_compile = self.powers == Powers::Restart
            && job.promises_restart
            && job.compiler.is_none()
            && size < policy::SMALLEST_VICTIM;
        Claim {
            job: id,
            state: job.state,
            size,
            claim,
            is_known: booking.is_some(),
            spurt: Bytes(job.spurt.0 * SAMPLES_TO_REACT),
            can_restart: can_restart && !is_fresh || is_about_to_compile,
            is_compiler: job.compiler.is_some(),
            can_stop: !job.is_forced && (self.powers > Powers::None || job.is_at_gate),
            is_stalled: false,
            worked,
            left: cost.map(|cost| cost.saturating_sub(worked)),
            rank: profile.map_or(0, |profile| profile.rank),
        }
    }

    fn temper(&self, kind: &str, promises_restart: bool) -> Temper {
        let program = kind.split(' ').next().unwrap_or_default();
        match self.table.programs.of(program.as_ref()) {
            _ if promises_restart && self.powers == Powers::Restart => Temper::Restartable,
            Program::Compiler { .. } => Temper::Compiler,
            _ => Temper::Other,
        }
    }

    /// Lets every job go, and returns those that outlive the tool.
    pub(super) fn open(mut self) -> Vec<Usage> {
        let now = Instant::now();
        let ids = Vec::from_iter(self.table.jobs.keys().copied());
        ids.into_iter().filter_map(|id| self.end(id, now)).collect()
    }
}

fn has_settled(job: &Job, now: Instant) -> bool {
    let is_asleep = job.idle.is_some() && !job.sample.is_busy;
    job.state == State::Running
        && now - job.grew > if is_asleep { SETTLING_ASLEEP } else { SETTLING_AWAKE }
}
