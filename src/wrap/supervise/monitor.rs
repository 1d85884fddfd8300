//! The loop that follows one run of the tool.
//!
//! It sleeps until a job ends, a traced process stops, the adapter has news or a sample is due.
//! It then brings the table up to date, lets the guard act, and gives the adapter its turn.

use std::time::{Duration, Instant};

use super::births::Births;
use super::guard::Guard;
use super::job::{JobId, Usage};
use super::learn::Checkpoints;
use super::{Adapter, Gating, News};
use crate::Bytes;
use crate::wrap::sys::procfs::{self, State};
use crate::wrap::sys::{self, ChildSignals, Handle, Pid, Precedence, Tracer};

/// The shortest pause between two samples, with memory to spare and without.
pub const INTERVAL: Duration = Duration::from_millis(20);
const TIGHT_INTERVAL: Duration = Duration::from_millis(8);
/// With memory to spare, sampling takes at most one part in so many of the machine's processors.
const LOAD_RATIO: u32 = 200;
/// The first samples are the dearest, so this much is spent before that holds. Otherwise they would
/// leave gaps in which a short build's jobs go unmeasured.
const FREE_SAMPLING: Duration = Duration::from_millis(25);
/// Sampling never takes more than one part in so many of one processor.
const TIGHT_LOAD_RATIO: u32 = 4;
/// The pause grows no further for the sake of the load, and stopped jobs are looked at this often.
const LONGEST_INTERVAL: Duration = Duration::from_millis(400);
/// About how fast one processor can fill fresh memory.
const BYTES_PER_SECOND: f64 = 2e9;
/// No step of the loop takes this long, unless the build is suspended.
const LONGEST_STEP: Duration = Duration::from_secs(2);

pub struct Monitor<'m> {
    top: Pid,
    /// `None` before Linux 5.3, where `SIGCHLD` tells of the tool's end.
    top_handle: Option<Handle>,
    guard: Guard<'m>,
    adapter: &'m mut dyn Adapter,
    signals: ChildSignals,
    gating: Gating,
    births: Option<Births>,
    checkpoints: Option<Checkpoints>,
    precedence: Option<Precedence>,
    processors: u32,
    last_step: Instant,
    last_sample: Instant,
    last_thorough: Instant,
    /// What the latest sample took of the processor.
    sample_cost: Duration,
    /// What all of them have taken.
    sampling: Duration,
    usages: Vec<Usage>,
}

/// What a run of the loop found.
pub struct Followed {
    pub usages: Vec<Usage>,
    pub was_stopped: bool,
    pub has_seen_cache: bool,
}

impl<'m> Monitor<'m> {
    pub fn new(
        top: Pid,
        guard: Guard<'m>,
        adapter: &'m mut dyn Adapter,
        signals: ChildSignals,
        tracer: Option<Tracer>,
    ) -> Self {
        ChildSignals::unblock();
        let now = Instant::now();
        Self {
            top,
            top_handle: Handle::open(top).ok(),
            guard,
            gating: adapter.gating(),
            checkpoints: adapter.store().map(Checkpoints::new),
            adapter,
            signals,
            births: tracer.map(Births::new),
            precedence: None,
            processors: sys::host_processors() as u32,
            last_step: now,
            last_sample: now,
            last_thorough: now,
            sample_cost: Duration::ZERO,
            sampling: Duration::ZERO,
            usages: Vec::new(),
        }
    }

    /// Returns once the tool has ended.
    pub fn run(mut self) -> Followed {
        while !self.step() {}
        let table = &mut self.guard.table;
        let (was_stopped, has_seen_cache) = (table.was_tool_stopped, table.has_seen_cache);
        self.guard.summary.clients.append(&mut table.clients);
        self.usages.extend(self.guard.open());
        Followed { usages: self.usages, was_stopped, has_seen_cache }
    }

    /// Waits for news and deals with it. Returns whether the tool has ended.
    fn step(&mut self) -> bool {
        let (is_over, mut ended) = self.wait();
        let (now, first_new) = (Instant::now(), self.usages.len());
        let gap = now - std::mem::replace(&mut self.last_step, now);
        if gap > LONGEST_STEP {
            self.guard.table.jobs.values_mut().for_each(|job| job.discount(gap));
        }
        self.usages.extend(ended.drain(..).filter_map(|job| self.guard.end(job, now)));

        if let Some(births) = &mut self.births
            && self.usages.len() > first_new
        {
            births.job_ended(now);
        }
        let has_child_signal = self.signals.take();
        if let Some(births) = self.births.as_mut().filter(|it| has_child_signal || it.has_new_child)
        {
            births.serve(&mut self.guard, self.adapter);
        }
        if now >= self.next_sample() && !is_over {
            self.sample(now);
        }
        if !self.births.as_mut().is_some_and(|births| births.awaits_successor(now)) {
            self.guard.act();
            self.guard.thaw();
        }
        let news =
            News { top: self.top, ended: &self.usages[first_new..], has_child_signal, is_over };
        self.adapter.step(&mut self.guard, news);
        is_over
    }

    /// Whether the tool has ended, and which jobs have.
    fn wait(&self) -> (bool, Vec<JobId>) {
        let jobs = self.guard.table.jobs.iter();
        let jobs: Vec<_> =
            jobs.filter_map(|(&id, job)| Some((id, job.handle.as_ref()?.source()))).collect();
        let mut sources: Vec<_> = jobs.iter().map(|job| job.1).collect();
        sources.extend(self.top_handle.as_ref().map(Handle::source));
        sources.push(self.signals.source());
        sources.extend(self.adapter.sources());

        let successor_due = self.births.as_ref().and_then(|births| births.successor_due);
        let next = successor_due.into_iter().fold(self.next_sample(), Instant::min);
        let mut timeout = next.saturating_duration_since(Instant::now());
        timeout = self.adapter.timeout().map_or(timeout, |other| other.min(timeout));
        if self.births.as_ref().is_some_and(|births| births.has_new_child) {
            timeout = Duration::ZERO;
        }
        let ready = sys::wait_for(sources, timeout);
        let is_over = match self.top_handle {
            Some(_) => ready[jobs.len()],
            None => procfs::process(self.top).is_some_and(|top| top.state == State::Ended),
        };
        (
            is_over,
            jobs.iter()
                .zip(ready)
                .filter(|(_, is_ready)| *is_ready)
                .map(|(job, _)| job.0)
                .collect(),
        )
    }

    fn next_sample(&self) -> Instant {
        if !self.guard.table.backlog.is_empty() {
            return self.last_sample;
        }
        let least = self.sample_cost * TIGHT_LOAD_RATIO;
        let pause = if self.guard.is_tight || self.adapter.expects_shortage() {
            if self.guard.has_newcomer { TIGHT_INTERVAL / 8 } else { TIGHT_INTERVAL }
        } else if self.sampling < FREE_SAMPLING {
            INTERVAL
        } else {
            let free = self.guard.gauge.size().unwrap_or(Bytes::MAX) - self.guard.table.used();
            let time_to_fill =
                Duration::from_secs_f64(free.0 as f64 / BYTES_PER_SECOND) / self.processors;
            let for_load = self.sample_cost * LOAD_RATIO / self.processors;
            for_load.min(time_to_fill / 2).clamp(INTERVAL, LONGEST_INTERVAL)
        };
        self.last_sample + pause.max(least)
    }

    fn sample(&mut self, now: Instant) {
        let before = sys::thread_time();
        let is_thorough = now - self.last_thorough >= LONGEST_INTERVAL;
        let ended = self.guard.table.sample(self.adapter, is_thorough);
        self.guard.freeze_backlog();
        self.usages.extend(ended.into_iter().filter_map(|job| self.guard.end(job, now)));
        self.guard.review(is_thorough, now);
        if self.guard.is_tight {
            self.precedence.get_or_insert_with(Precedence::take);
        }
        if self.gating == Gating::Tool && self.guard.is_tight && self.guard.gauge.size().is_some() {
            self.births
                .get_or_insert_with(|| Births::new(Tracer::new(self.top)))
                .attach(&self.guard);
        }
        self.last_sample = now;
        if is_thorough {
            self.last_thorough = now;
        } else {
            self.sample_cost = sys::thread_time() - before;
            self.sampling += self.sample_cost;
        }
        if let Some(checkpoints) = &mut self.checkpoints {
            checkpoints.offer(
                &self.usages,
                self.guard.table.jobs.values().map(|job| &job.usage),
                now,
            );
        }
    }
}
