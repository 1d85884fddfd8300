//! One job of the live table.
//!
//! A job is a child of make or ninja with all the processes below it, or else a compiler that
//! something else started. This is its life. Each arrow is an [`Action`](super::policy::Action).
//!
//! ```text
//!               run                      pause
//!   Newborn ───────────▶ Running ────────────────▶ Paused
//!      │                  ▲   │  ◀────────────────   │
//!      │ hold         run │   │ restart    run       │ restart
//!      │                  │   ▼                      │
//!      └─────────────────▶ Held ◀────────────────────┘
//! ```
//!
//! It ends when its first process does, and leaves a [`Usage`]. A job below which other jobs
//! appear becomes a host. A host only runs, and its own processes count as the tool's do.

use std::process::ExitStatus;
use std::time::{Duration, Instant};

use super::idle::Idle;
use crate::schedule::Rank;
use crate::wrap::sys::{Handle, Pid};
use crate::{Bytes, Micros};

/// Jobs are numbered in the order of their birth.
pub type JobId = u64;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum State {
    /// It has just been seen, and nothing has been decided.
    Newborn,
    /// It waits before it has done any work, and is tiny.
    Held,
    Running,
    /// It waits in the middle of its work, and keeps its memory.
    Paused,
}

/// What an adapter knows of a job.
#[derive(Clone, Debug, Default)]
pub struct Profile {
    /// The adapter's own number for it.
    pub key: usize,
    /// Its name in the history.
    pub name: String,
    /// What to set aside for it, if the history tells.
    pub booking: Option<Bytes>,
    pub cost: Option<Micros>,
    /// Of the jobs that wait, the lowest goes first.
    pub rank: Rank,
}

/// Whether a signal ended one of a job's processes. Of several, the greatest value stands for all.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub enum Ending {
    #[default]
    NotKilled,
    Unknown,
    /// By `SIGKILL`, as the kernel does it, or by `SIGTERM`, as earlyoom does.
    Killed,
}

impl Ending {
    pub fn of(status: Option<ExitStatus>) -> Self {
        use std::os::unix::process::ExitStatusExt;
        let Some(status) = status else { return Self::Unknown };
        // A shell reports a child's signal as 128 more than its number.
        match status.signal().or(status.code().map(|code| code - 128)) {
            Some(libc::SIGKILL | libc::SIGTERM) => Self::Killed,
            _ => Self::NotKilled,
        }
    }
}

/// The programs that were seen in a job, as far as they tell what its figures are worth.
#[derive(Clone, Copy, Debug, Default)]
pub struct Seen {
    /// A compiler that did more than preprocess.
    pub compiler: bool,
    pub cache: bool,
    /// A program that has the work done outside the job's processes.
    pub delegate: bool,
}

/// What was measured of one job.
#[derive(Clone, Debug)]
pub struct Usage {
    /// Its first process.
    pub root: Pid,
    /// `None` if the adapter could not tell which job it is.
    pub profile: Option<Profile>,
    /// What to call it in a message if it has no profile.
    pub label: String,
    /// When the attempt that counts began to run.
    pub began: Instant,
    pub ended: Instant,
    /// The time for which it was held, paused or on a lost attempt.
    pub waited: Duration,
    /// Its life without that time.
    pub time: Duration,
    pub cpu: Option<Duration>,
    /// The most that its processes held together. `None` if it ended between two samples.
    pub peak: Option<Bytes>,
    pub seen: Seen,
    /// How many samples found it running.
    pub samples: u32,
    pub status: Option<ExitStatus>,
    pub ending: Ending,
    /// Whether something else stopped it, or jobs below it waited, so that `time` is too long.
    pub is_time_doubtful: bool,
    /// Whether other jobs ran below it.
    pub is_host: bool,
    /// Whether it ran below no other job.
    pub is_outermost: bool,
}

impl Usage {
    pub fn name(&self) -> &str {
        self.profile.as_ref().map_or(&self.label, |profile| &profile.name)
    }

    pub fn has_failed(&self) -> bool {
        self.status.is_some_and(|status| !status.success())
    }

    /// Adds a later command of the same job, as the next line of a recipe.
    pub fn extend(&mut self, later: Self) {
        let Seen { compiler, cache, delegate } = later.seen;
        self.seen.compiler |= compiler;
        self.seen.cache |= cache;
        self.seen.delegate |= delegate;
        self.waited += later.waited;
        self.time += later.time;
        self.samples += later.samples;
        self.cpu = [self.cpu, later.cpu].into_iter().flatten().reduce(|a, b| a + b);
        self.peak = self.peak.max(later.peak);
        self.is_time_doubtful |= later.is_time_doubtful;
        (self.ended, self.status, self.ending) = (later.ended, later.status, later.ending);
        self.is_host |= later.is_host;
    }
}

/// The compiler that a job runs now.
#[derive(Clone, Copy, Debug)]
pub struct Compiler {
    pub id: Pid,
    /// How long the job had worked when this attempt of it began.
    pub worked_before: Duration,
    pub is_restartable: bool,
}

/// What the latest sample found of a job's processes.
#[derive(Clone, Debug, Default)]
pub struct Sample {
    pub processes: Vec<Pid>,
    pub size: Bytes,
    /// The most that one of them has held and given back.
    pub released: Bytes,
    pub cpu: Duration,
    pub is_busy: bool,
    /// How many of them a signal has stopped.
    pub stopped: usize,
    /// What jobs below it hold and have used that have no profile, and so count as its own.
    pub nested_size: Bytes,
    pub nested_cpu: Duration,
}

pub struct Job {
    pub usage: Usage,
    pub state: State,
    /// Readable once it has ended. Without one, a sample shows that.
    pub handle: Option<Handle>,
    pub parent: Option<JobId>,
    /// Whether it stands at the gate, where the tracer and not a signal keeps it.
    pub is_at_gate: bool,
    /// Whether it runs although there is no room, and must not be stopped again.
    pub is_forced: bool,
    pub was_held: bool,
    /// The processes that the guard has stopped.
    pub stopped: Vec<Pid>,
    /// Empty until its command has been read.
    pub kind: String,
    /// Whether its command promises a compiler that can be restarted.
    pub promises_restart: bool,
    pub compiler: Option<Compiler>,
    /// The most that a lost attempt held.
    pub lost_size: Bytes,
    pub lost_cpu: Duration,
    pub born: Instant,
    /// When it entered its state.
    pub since: Instant,
    pub sample: Sample,
    pub sampled: Instant,
    /// How much it has lately grown from one sample to the next.
    pub spurt: Bytes,
    growth: Bytes,
    /// Its size when it last changed by a notable part, and when that was.
    plateau: Bytes,
    pub grew: Instant,
    /// Whether its size has been taken for its peak, because it has stopped growing.
    pub has_settled: bool,
    pub idle: Option<Idle>,
}

/// A job counts as growing if it gains one part in so many, or a few pages.
const GROWTH_RATIO: u64 = 64;
const FEW_PAGES: Bytes = Bytes(64 << 10);
const LARGE_FALL: Bytes = Bytes::from_mib(8);

impl Job {
    pub fn new(root: Pid, born: Instant, parent: Option<JobId>) -> Self {
        let usage = Usage {
            root,
            profile: None,
            label: String::new(),
            began: born,
            ended: born,
            waited: Duration::ZERO,
            time: Duration::ZERO,
            cpu: None,
            peak: None,
            seen: Seen::default(),
            samples: 0,
            status: None,
            ending: Ending::NotKilled,
            is_time_doubtful: false,
            is_host: false,
            is_outermost: parent.is_none(),
        };
        Self {
            usage,
            state: State::Newborn,
            handle: Handle::open_if_spare(root),
            parent,
            is_at_gate: false,
            is_forced: false,
            was_held: false,
            stopped: Vec::new(),
            kind: String::new(),
            promises_restart: false,
            compiler: None,
            lost_size: Bytes::ZERO,
            lost_cpu: Duration::ZERO,
            born,
            since: born,
            sample: Sample::default(),
            sampled: born,
            spurt: Bytes::ZERO,
            growth: Bytes::ZERO,
            plateau: Bytes::ZERO,
            grew: born,
            has_settled: false,
            idle: None,
        }
    }

    pub fn set_parent(&mut self, parent: JobId) {
        (self.parent, self.usage.is_outermost) = (Some(parent), false);
    }

    pub fn is_stopped(&self) -> bool {
        matches!(self.state, State::Held | State::Paused)
    }

    /// Whether nothing can change in it, so that samples may pass it by.
    pub fn is_still(&self) -> bool {
        let Sample { processes, stopped, .. } = &self.sample;
        self.is_at_gate || self.is_stopped() && *stopped == processes.len() && *stopped > 0
    }

    /// How long it has run, without waits and lost attempts.
    pub fn worked(&self, now: Instant) -> Duration {
        let until = if self.is_stopped() { self.since } else { now };
        (until - self.born).saturating_sub(self.usage.waited)
    }

    pub fn enter(&mut self, state: State, now: Instant) {
        if self.is_stopped() {
            self.usage.waited += now - self.since;
            self.grew += now - self.since;
        }
        if self.state == State::Held && state == State::Running {
            self.usage.began = self.born + self.usage.waited;
        }
        (self.state, self.since, self.idle) = (state, now, None);
    }

    /// Takes out a time for which the whole build stood still.
    pub fn discount(&mut self, pause: Duration) {
        if !self.is_stopped() {
            self.usage.waited += pause.min(self.worked(Instant::now()));
        }
    }

    /// Writes off its compiler's attempt, which had used so much processor time.
    pub fn lose_attempt(&mut self, cpu: Duration, now: Instant) {
        let before = self.compiler.map_or(Duration::ZERO, |compiler| compiler.worked_before);
        self.usage.waited += self.worked(now).saturating_sub(before);
        self.enter(State::Held, now);
        self.lost_size = self.lost_size.max(self.sample.size);
        self.lost_cpu = cpu;
        (self.sample.size, self.sample.stopped) = (Bytes::ZERO, 0);
        (self.spurt, self.growth) = (Bytes::ZERO, Bytes::ZERO);
    }

    pub fn take_sample(&mut self, sample: Sample, now: Instant) {
        if sample.processes.len() < self.sample.processes.len() {
            self.allow_for_unseen_growth();
        }
        // One process may have been larger between two samples, but hardly several at once.
        let size = sample.size + sample.released + sample.nested_size;
        self.usage.peak = self.usage.peak.max(Some(size));
        // After a large fall, as when one compile follows another, growth counts from there.
        if sample.size > self.plateau + Bytes(self.plateau.0 / GROWTH_RATIO).max(FEW_PAGES)
            || sample.size + LARGE_FALL < self.plateau
        {
            (self.plateau, self.grew) = (sample.size, now);
        }
        self.growth = sample.size - self.sample.size;
        self.spurt = self.growth.max(Bytes(self.spurt.0 - self.spurt.0 / 4));
        self.usage.samples += u32::from(!self.is_stopped());
        if self.state == State::Running {
            self.usage.is_time_doubtful |=
                sample.stopped > 0 && self.sample.stopped > 0 && self.since < self.sampled;
            self.idle = Idle::after_look(self.idle, now, !sample.is_busy, sample.cpu);
        }
        let cpu = (sample.cpu + sample.nested_cpu).saturating_sub(self.lost_cpu);
        self.usage.cpu = self.usage.cpu.max(Some(cpu));
        (self.sample, self.sampled) = (sample, now);
    }

    /// A process has ended. A compiler grows to its last moment, which on average came half a pause
    /// after the last sample.
    fn allow_for_unseen_growth(&mut self) {
        // A job that took all its memory at once has shown no rate of growth.
        let unseen = Bytes(self.growth.0 / 2).min(Bytes(self.sample.size.0 / 8));
        self.usage.peak = self.usage.peak.map(|peak| peak.max(self.sample.size + unseen));
    }

    /// `cpu` is the processor time of its first process and all that this had reaped, if that
    /// could still be read.
    pub fn end(mut self, cpu: Option<Duration>, now: Instant) -> Usage {
        self.allow_for_unseen_growth();
        let (time, sampled_for) = (self.worked(now), self.worked(self.sampled.min(now)));
        let since_sample = time.saturating_sub(sampled_for);
        self.enter(State::Running, now);
        let cpu = match (cpu, self.usage.cpu) {
            (Some(whole), sampled) => sampled.max(Some(whole.saturating_sub(self.lost_cpu))),
            // It is taken to have gone on as it began, which is sound if most of it was seen.
            (None, Some(sampled)) if 2 * since_sample < sampled_for => {
                Some(sampled.mul_f64(time.div_duration_f64(sampled_for)))
            }
            (None, _) => None,
        };
        let status = self.handle.as_ref().and_then(Handle::exit_status);
        let ending = self.usage.ending.max(Ending::of(status));
        Usage {
            ended: now,
            time,
            cpu: cpu.filter(|cpu| !cpu.is_zero()),
            status,
            ending,
            ..self.usage
        }
    }
}
