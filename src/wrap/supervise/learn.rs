//! From a measurement into the history and the journal, and from the history into a booking.

use std::sync::mpsc::{self, RecvTimeoutError, Sender};
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

use rustc_hash::{FxHashMap, FxHashSet};

use super::job::Usage;
use super::monitor::INTERVAL;
use crate::graph::Estimator;
use crate::history::History;
use crate::history::journal::JobRun;
use crate::wrap::store::Store;
use crate::{Bytes, Micros};

/// A job is booked at its peak and one part in so many more. That covers the error of sampling,
/// and what an ordinary edit adds.
const MARGIN_RATIO: u64 = 32;
/// A job that is shorter than this may have ended before a sample saw it at its full size.
const BARELY_SAMPLED: Micros = Micros(3 * INTERVAL.as_micros() as u64);
/// About how fast a program can fill fresh memory, which is 1 MiB a millisecond.
const BYTES_PER_MICROSECOND: u64 = 1 << 10;
/// A job that holds this much, or computes for this long, did more than copy a result.
const NOTABLE_SIZE: Bytes = Bytes::from_mib(16);
const NOTABLE_WORK: Duration = Duration::from_millis(100);
/// No cache takes this long to answer.
const SLOWEST_HIT: Micros = Micros::from_millis(2_000);
/// A job was surely a hit if so many samples found no compiler, or if it usually takes so many
/// times as long.
const SAMPLES_TO_BE_SURE: u32 = 4;
const HIT_RATIO: u64 = 5;
/// Peaks are saved during a build no more often than this, and in at most one part in so many of
/// its time.
const CHECKPOINT_INTERVAL: Duration = Duration::from_millis(250);
const CHECKPOINT_LOAD_RATIO: u32 = 200;
const LONGEST_CHECKPOINT_INTERVAL: Duration = Duration::from_secs(10);

/// What to set aside for a job, if it has ever been measured.
pub fn booking(history: &History, job: &str) -> Option<Bytes> {
    let peak = history.memory(job)?;
    let short = history.cost(job).filter(|&cost| cost < BARELY_SAMPLED).unwrap_or_default();
    Some(with_margin(peak).max(Bytes(short.0 * BYTES_PER_MICROSECOND)))
}

/// What to set aside for a job that has never been measured, from others of its kind that have.
#[derive(Default)]
pub struct Bookings {
    estimator: Estimator,
    kinds: FxHashSet<String>,
}

impl Bookings {
    /// `jobs` gives each one's name and kind.
    pub fn new<'j>(history: &History, jobs: impl Iterator<Item = (&'j str, &'j str)>) -> Self {
        let mut bookings = Self::default();
        for (size, kind) in jobs.filter_map(|(job, kind)| Some((booking(history, job)?, kind))) {
            bookings.estimator.learn(kind, None, Some(size));
            if !bookings.kinds.contains(kind) {
                bookings.kinds.insert(kind.to_owned());
            }
        }
        bookings
    }

    /// Jobs of another kind tell less than the guard learns from this build.
    pub fn of_kind(&self, kind: &str) -> Option<Bytes> {
        if self.kinds.contains(kind) { self.estimator.memory(kind) } else { None }
    }
}

fn with_margin(peak: Bytes) -> Bytes {
    peak + Bytes(peak.0 / MARGIN_RATIO)
}

/// Whether a job of this name is a compile.
pub fn is_object(job: &str) -> bool {
    [".o", ".obj", ".lo"].iter().any(|extension| job.ends_with(extension))
}

impl Usage {
    /// Books a job larger that was killed for lack of memory.
    pub fn record_kill(&self, history: &mut History) {
        if let Some(profile) = &self.profile {
            history.record_kill(&profile.name, self.peak.unwrap_or_default());
        }
    }
}

/// Who did a job's work, as far as the programs that ran in it tell.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Work {
    Here,
    Cache,
    /// Another machine or a server, so that the job was far smaller than it can be.
    Elsewhere,
    Unknown,
}

/// One run of one job.
#[derive(Clone, Copy, Debug)]
pub struct Outcome<'o> {
    pub name: &'o str,
    /// `None` if it ended between two samples.
    pub usage: Option<&'o Usage>,
    /// How long it ran, without waits.
    pub time: Micros,
    /// False if it, or the build, was stopped from outside.
    pub is_time_true: bool,
    pub has_succeeded: bool,
    /// Whether any job of the build was seen to ask a compiler cache.
    pub build_uses_cache: bool,
}

impl Outcome<'_> {
    pub fn work(&self) -> Work {
        let seen = self.usage.map(|usage| usage.seen).unwrap_or_default();
        let (peak, cpu) = self.usage.map_or((None, None), |usage| (usage.peak, usage.cpu));
        // Most hits are over before a sample, and no real compile of any weight is.
        let is_unseen_hit = self.build_uses_cache && peak.is_none() && is_object(self.name);
        if seen.compiler {
            Work::Here
        } else if seen.delegate {
            Work::Elsewhere
        } else if (seen.cache || is_unseen_hit) && self.time < SLOWEST_HIT {
            Work::Cache
        } else if peak >= Some(NOTABLE_SIZE) || cpu >= Some(NOTABLE_WORK) {
            Work::Here
        } else {
            Work::Unknown
        }
    }

    pub fn record(&self, history: &mut History) {
        let Self { name, time, .. } = *self;
        let known = history.memory(name);
        // A rise within the margin is booked anyway, and would only rewrite a line.
        let peak = self.usage.and_then(|usage| usage.peak).map(|peak| match known {
            Some(known) if peak <= with_margin(known) => peak.min(known),
            _ => peak,
        });
        if !self.has_succeeded {
            // A run that stopped early tells less than the estimate from the job's kind does.
            if let Some(peak) = peak.filter(|&peak| peak >= NOTABLE_SIZE) {
                history.raise_memory(name, peak);
            }
            return;
        }
        let work = self.work();
        match (work, peak) {
            (Work::Cache, _) => {}
            (Work::Here, Some(peak)) => history.record_whole_peak(name, peak),
            (Work::Elsewhere, Some(peak)) => history.raise_memory(name, peak),
            (_, Some(peak)) => history.record_memory(name, peak, time),
            // Without a figure, a tiny job would be booked as the median of its kind.
            (_, None) if time < BARELY_SAMPLED => history.raise_memory(name, Bytes::ZERO),
            (_, None) => {}
        }
        let is_true = self.is_time_true && self.usage.is_none_or(|usage| !usage.is_time_doubtful);
        match work {
            // A rough time is better than none, without which make's graph would lack the job.
            _ if history.cost(name).is_none() => history.record(name, time),
            Work::Here if is_true => history.record_whole(name, time),
            Work::Elsewhere | Work::Unknown if is_true => history.record(name, time),
            _ => {}
        }
    }

    /// A short compile can fall between two samples, and would then pass for a hit. In a history
    /// that only delays a sample, but in a report it could hide a regression.
    fn is_surely_cached(&self) -> bool {
        let is_sure = |usage: &Usage| {
            let usual = usage.profile.as_ref().and_then(|profile| profile.cost).unwrap_or_default();
            usage.samples >= SAMPLES_TO_BE_SURE || usual.0 > self.time.0.saturating_mul(HIT_RATIO)
        };
        self.work() == Work::Cache && self.usage.is_some_and(is_sure)
    }

    /// Its entry in the journal, if it ended so long after the start of the build.
    pub fn journal_entry(&self, end: Micros) -> JobRun {
        let paused = self.usage.map(|usage| (usage.ended - usage.began).saturating_sub(usage.time));
        JobRun {
            name: self.name.to_owned(),
            start: end - self.time - paused.unwrap_or_default().into(),
            end,
            cost: self.time,
            cpu: self
                .usage
                .and_then(|usage| usage.cpu)
                .map(|cpu| Micros::from_millis(cpu.as_millis() as u64)),
            peak: self.usage.and_then(|usage| usage.peak),
            cached: self.has_succeeded && self.is_surely_cached(),
            failed: !self.has_succeeded,
            ..JobRun::default()
        }
    }
}

/// A job's name, its peak so far, and its time if it has ended after a wait.
type Note = (String, Bytes, Option<Micros>);

/// Saves peaks while the build runs, so that a build that is killed whole has still learned. A
/// thread does the writing, since the guard must not wait for a disk.
pub struct Checkpoints {
    store: Store,
    saver: Option<(Sender<Vec<Note>>, JoinHandle<()>)>,
    offered: Instant,
    /// How many of the ended jobs have been offered.
    ended: usize,
    saved: FxHashMap<usize, Bytes>,
}

impl Checkpoints {
    pub fn new(store: Store) -> Self {
        Self { store, saver: None, offered: Instant::now(), ended: 0, saved: FxHashMap::default() }
    }

    /// Passes on what the history does not know yet, if it is time to.
    pub fn offer<'u>(
        &mut self,
        ended: &'u [Usage],
        running: impl Iterator<Item = &'u Usage>,
        now: Instant,
    ) {
        if now - self.offered < CHECKPOINT_INTERVAL {
            return;
        }
        let mut notes = Vec::new();
        for usage in ended[self.ended..].iter().chain(running) {
            let (Some(profile), Some(peak)) = (&usage.profile, usage.peak) else { continue };
            let known = profile.booking.max(self.saved.get(&profile.key).copied());
            // ninja's log has the wait in the job's time, and the next build would learn from that.
            let has_waited = !usage.waited.is_zero() && usage.status.is_some_and(|it| it.success());
            let time = Some(usage.time.into()).filter(|_| has_waited && profile.cost.is_none());
            if peak >= NOTABLE_SIZE && Some(peak) > known || time.is_some() {
                self.saved.insert(profile.key, with_margin(peak));
                notes.push((profile.name.clone(), peak, time));
            }
        }
        (self.offered, self.ended) = (now, ended.len());
        if !notes.is_empty() {
            self.saver = self.saver.take().or_else(|| start_saver(self.store.clone()));
            self.saver.as_ref().inspect(|(sender, _)| _ = sender.send(notes));
        }
    }
}

impl Drop for Checkpoints {
    fn drop(&mut self) {
        if let Some((sender, thread)) = self.saver.take() {
            drop(sender);
            let _ = thread.join();
        }
    }
}

fn start_saver(store: Store) -> Option<(Sender<Vec<Note>>, JoinHandle<()>)> {
    let (sender, receiver) = mpsc::channel::<Vec<Note>>();
    let save = move || {
        let (mut notes, mut next) = (Vec::new(), Instant::now());
        loop {
            let pause =
                if notes.is_empty() { LONGEST_CHECKPOINT_INTERVAL } else { next - Instant::now() };
            match receiver.recv_timeout(pause) {
                Ok(more) => notes.extend(more),
                Err(RecvTimeoutError::Timeout) if notes.is_empty() => {}
                Err(RecvTimeoutError::Timeout) => {
                    let before = crate::wrap::sys::thread_time();
                    // The save at the end of the build reports any fault.
                    let _ = store
                        .try_update(|history| notes.iter().for_each(|note| keep(history, note)));
                    notes.clear();
                    let pause = (crate::wrap::sys::thread_time() - before) * CHECKPOINT_LOAD_RATIO;
                    next = Instant::now() + pause.min(LONGEST_CHECKPOINT_INTERVAL);
                }
                Err(RecvTimeoutError::Disconnected) => return,
            }
        }
    };
    Some((sender, thread::Builder::new().spawn(save).ok()?))
}

fn keep(history: &mut History, (job, peak, time): &Note) {
    history.raise_memory(job, *peak);
    if let Some(time) = time.filter(|_| history.cost(job).is_none()) {
        history.record(job, time);
    }
}

#[cfg(test)]
mod tests {
    use super::super::job::{Job, Seen};
    use super::*;

    const COMPILED: Seen = Seen { compiler: true, cache: true, delegate: false };
    const CACHED: Seen = Seen { compiler: false, ..COMPILED };
    const REMOTE: Seen = Seen { delegate: true, ..CACHED };

    fn record(history: &mut History, seen: Seen, millis: u64, mebibytes: u64, has_succeeded: bool) {
        let peak = Some(Bytes::from_mib(mebibytes));
        let usage = Usage { seen, peak, ..Job::new(0, Instant::now(), None).usage };
        let (name, time, usage) = ("a", Micros::from_millis(millis), Some(&usage));
        Outcome { name, usage, time, is_time_true: true, has_succeeded, build_uses_cache: true }
            .record(history);
    }

    fn figures(history: &History) -> (u64, u64) {
        (history.cost("a").unwrap().0 / 1_000, history.memory("a").unwrap().0 >> 20)
    }

    #[test]
    fn a_hit_a_failure_or_a_remote_compile_of_any_size_lowers_nothing() {
        let mut history = History::new();
        record(&mut history, COMPILED, 3_000, 320, true);
        for _ in 0..9 {
            record(&mut history, CACHED, 1_500, 200, true);
            record(&mut history, REMOTE, 3_000, 200, true);
            record(&mut history, COMPILED, 900, 200, false);
        }
        assert_eq!(figures(&history), (3_000, 320));
        assert_eq!(booking(&history, "a"), Some(Bytes::from_mib(330)));
    }

    #[test]
    fn a_real_compile_is_followed_however_much_smaller_and_shorter_it_has_become() {
        let mut history = History::new();
        (0..5).for_each(|_| record(&mut history, COMPILED, 9_000, 315, true));
        (0..3).for_each(|_| record(&mut history, COMPILED, 300, 50, true));
        assert_eq!(figures(&history), (300, 50));
    }

    #[test]
    fn a_noisy_build_rewrites_few_lines_of_a_settled_history() {
        let (mut history, mut random) = (History::new(), fastrand::Rng::with_seed(1));
        // The sum of three uniform numbers is nearly normal. This has a deviation of 1.
        let mut normal = move || (0..3).map(|_| 2.0 * random.f64() - 1.0).sum::<f64>();
        let mut build = || {
            for job in 1..=300 {
                let time = Micros((job as f64 * 20_000.0 * (1.0 + 0.2 * normal())) as u64);
                let peak = Some(Bytes((job as f64 * 2e6 * (1.0 + 0.01 * normal())) as u64));
                let usage =
                    Usage { seen: COMPILED, peak, ..Job::new(0, Instant::now(), None).usage };
                let (name, usage) = (&job.to_string(), Some(&usage));
                Outcome {
                    name,
                    usage,
                    time,
                    is_time_true: true,
                    has_succeeded: true,
                    build_uses_cache: false,
                }
                .record(&mut history);
            }
            history.to_string()
        };
        let texts: Vec<String> = (0..16).map(|_| build()).collect();
        for pair in texts[5..].windows(2) {
            let changed = pair[0].lines().zip(pair[1].lines()).filter(|(old, new)| old != new);
            assert!(changed.clone().count() < 60, "{} of 600 lines changed", changed.count());
        }
    }

    #[test]
    fn a_job_too_short_to_sample_is_booked_by_its_time() {
        let (mut history, time) = (History::new(), Micros(16 << 10));
        Outcome {
            name: "a",
            usage: None,
            time,
            is_time_true: true,
            has_succeeded: true,
            build_uses_cache: false,
        }
        .record(&mut history);
        assert_eq!(booking(&history, "a"), Some(Bytes::from_mib(16)));
    }
}
