//! The jobs that wait on one jobserver, and when each gets its turn.
//!
//! A free token can start the most urgent waiting job, or let make show one more. make gets first
//! pick, which costs a worker a few milliseconds at most; more tokens are left to it only briefly,
//! and only for more urgent jobs that it should have ready.

use std::cmp::Reverse;
use std::collections::{BTreeMap, VecDeque};
use std::time::{Duration, Instant};

use super::makes::Activity;
use super::outlook::Outlook;
use super::tokens::Tokens;
use crate::Micros;

/// How long a free token waits for a make that is busy, but does not take it.
const FIRST_PICK: Duration = Duration::from_millis(20);
/// The share of the waiting work's length for which workers may be kept for expected jobs.
const HOLD_SHARE: f64 = 0.03;
const SHORTEST_HOLD: Duration = Duration::from_millis(30);
const LONGEST_HOLD: Duration = Duration::from_secs(3);
/// How long make may take from one line of a recipe to the next.
const LONGEST_PAUSE: Duration = Duration::from_millis(50);
/// One token in so many goes on showing jobs while make has more.
const SCOUT_RATIO: usize = 16;

/// Gates are numbered in order of arrival.
pub(super) type GateId = u64;

pub(super) struct Queue {
    pub(super) tokens: Tokens,
    workers: usize,
    /// The most jobs that may wait, since each is a process.
    room: usize,
    /// Each waiting job's cost, by tail and then arrival.
    waiting: BTreeMap<(Reverse<Micros>, GateId), Micros>,
    waiting_work: Micros,
    /// Jobs that will be skipped. Each first needs a token, because make will return one for it.
    doomed: VecDeque<GateId>,
    /// Tokens of jobs that have just arrived.
    in_hand: usize,
    /// Lines that run now.
    running: usize,
    /// Jobs that are probably between two lines, and so still hold a token, and since when.
    pausing: Vec<(usize, Instant)>,
    /// Since when make has been showing jobs without a pause.
    showing_since: Option<Instant>,
    /// Since when a token has lain untouched.
    free_since: Option<Instant>,
    /// Whether a job started before one that arrived earlier.
    pub(super) reordered: bool,
    latest_started: GateId,
}

impl Queue {
    pub(super) fn new(tokens: Tokens, workers: usize, room: usize) -> Self {
        Self {
            tokens,
            workers,
            room,
            waiting: BTreeMap::new(),
            waiting_work: Micros::ZERO,
            doomed: VecDeque::new(),
            in_hand: 0,
            running: 0,
            pausing: Vec::new(),
            showing_since: None,
            free_since: None,
            reordered: false,
            latest_started: 0,
        }
    }

    pub(super) fn is_empty(&self) -> bool {
        self.waiting.is_empty() && self.doomed.is_empty()
    }

    /// Adds a job that holds a token.
    pub(super) fn push(&mut self, gate: GateId, cost: Micros, tail: Micros) {
        self.waiting.insert((Reverse(tail), gate), cost);
        self.waiting_work += cost;
        self.in_hand += 1;
        self.showing_since.get_or_insert_with(Instant::now);
        self.free_since = None;
    }

    pub(super) fn line_started(&mut self, job: usize) {
        self.running += 1;
        self.pausing.retain(|&(other, _)| other != job);
    }

    /// `pausing` is its job, if that probably has more lines.
    pub(super) fn line_ended(&mut self, pausing: Option<usize>) {
        self.running -= 1;
        self.pausing.extend(pausing.map(|job| (job, Instant::now())));
    }

    /// Puts a job that will be skipped before all others.
    pub(super) fn doom(&mut self, gate: GateId, tail: Micros) {
        if self.forget((Reverse(tail), gate)) {
            self.doomed.push_back(gate);
        }
    }

    /// Drops a job that goes without a token.
    pub(super) fn remove(&mut self, gate: GateId, tail: Micros) {
        if !self.forget((Reverse(tail), gate)) {
            self.doomed.retain(|&other| other != gate);
        }
        self.tokens.owe();
    }

    fn forget(&mut self, key: (Reverse<Micros>, GateId)) -> bool {
        self.waiting.remove(&key).map(|cost| self.waiting_work = self.waiting_work - cost).is_some()
    }

    /// The jobs whose turn it is, each with a token. `activity` is that of the busiest make.
    pub(super) fn advance(
        &mut self,
        outlook: &mut Outlook,
        activity: impl Fn() -> Activity,
    ) -> Vec<GateId> {
        self.tokens.collect();
        let mut turns = Vec::new();
        while !self.doomed.is_empty() && self.take() {
            turns.extend(self.doomed.pop_front());
        }
        let shown_all = self.has_shown_all(outlook, activity);
        if shown_all {
            log::trace!("make has shown all: {} wait, {} run", self.waiting.len(), self.running);
            outlook.stop_expecting();
            self.showing_since = None;
        }
        self.pausing.retain(|(_, since)| since.elapsed() < LONGEST_PAUSE);
        let mut free = self.workers.saturating_sub(self.running + self.pausing.len()).max(1);
        while let Some((&key @ (Reverse(tail), gate), _)) = self.waiting.first_key_value() {
            let may_go =
                shown_all || self.waiting.len() > self.room || free > self.reserve(outlook, tail);
            if !may_go || !self.take() {
                break;
            }
            self.forget(key);
            self.reordered |= gate < self.latest_started
                || self.waiting.keys().take(self.workers).any(|other| other.1 < gate);
            self.latest_started = gate;
            free = free.saturating_sub(1).max(1);
            turns.push(gate);
        }
        while self.in_hand > 0 && self.tokens.lend() {
            self.in_hand -= 1;
        }
        turns
    }

    fn take(&mut self) -> bool {
        self.in_hand.checked_sub(1).map(|rest| self.in_hand = rest).is_some() || self.tokens.take()
    }

    /// Whether a token lies free that no make wants.
    fn has_shown_all(&mut self, outlook: &Outlook, activity: impl Fn() -> Activity) -> bool {
        let best = self.waiting.keys().next().filter(|_| self.tokens.any_free());
        let Some(&(Reverse(tail), _)) = best else {
            self.free_since = None;
            return false;
        };
        let lain = self.free_since.get_or_insert_with(Instant::now).elapsed();
        let is_awaited = self.awaited(outlook, tail) > 0;
        let is_at_rest = || match activity() {
            Activity::Resting => true,
            Activity::Launching => !is_awaited || lain > self.hold(tail),
            Activity::Computing => false,
        };
        lain > FIRST_PICK && !is_awaited || is_at_rest() && self.tokens.any_free()
    }

    /// How many free tokens to leave to make, rather than start a job with this tail.
    fn reserve(&self, outlook: &Outlook, tail: Micros) -> usize {
        match outlook.is_foremost(tail) {
            true => 0,
            false => self.awaited(outlook, tail).max(self.workers.div_ceil(SCOUT_RATIO)),
        }
    }

    /// How many jobs more urgent than this tail are still worth keeping a worker for.
    fn awaited(&self, outlook: &Outlook, tail: Micros) -> usize {
        let may_hold = self.showing_since.is_none_or(|since| since.elapsed() < self.hold(tail));
        if may_hold { outlook.expected_before(tail, self.workers) } else { 0 }
    }

    /// How long a worker may be kept from a job with this tail.
    fn hold(&self, tail: Micros) -> Duration {
        let length = tail.max(Micros(self.waiting_work.0 / self.workers as u64));
        Duration::from(length).mul_f64(HOLD_SHARE).clamp(SHORTEST_HOLD, LONGEST_HOLD)
    }
}
