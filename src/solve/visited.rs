//! States that led nowhere, in bounded memory.

use std::hash::BuildHasher;

use rustc_hash::FxBuildHasher;

use crate::solve::problem::Time;

/// 48 MB of entries. A full table is emptied, which costs time and nothing else.
const MAX_WORDS: usize = 6 << 20;
/// A lookup reads no more than this many entries, the latest first.
const MAX_CHAIN: usize = 96;
const FIRST_BUCKETS: usize = 1 << 8;
const JOB_BITS: u32 = 12;

/// The search suits no longer schedule than this, nor more jobs than `JOB_BITS` can number.
pub(super) const MAX_TIME: Time = 1 << (62 - JOB_BITS);

/// A moment of a partial schedule.
pub(super) struct State<'a> {
    /// A bit for each job that has started.
    pub(super) started: &'a [u64],
    pub(super) now: Time,
    /// The jobs that end after `now`.
    pub(super) running: &'a [u32],
    pub(super) ends: &'a [Time],
}

impl<'a> State<'a> {
    /// A state in which nothing is running.
    pub(super) fn at(started: &'a [u64], now: Time) -> Self {
        Self { started, now, running: &[], ends: &[] }
    }
}

/// A hash table by started jobs. An entry is a link to the next in its bucket, the started
/// bits, the time with the number of running jobs, and each of those with its end.
pub(super) struct Visited {
    buckets: Vec<u32>,
    words: Vec<u64>,
    entries: usize,
}

fn pack(time: Time, small: usize) -> u64 {
    (time as u64) << JOB_BITS | small as u64
}

fn unpack(word: u64) -> (Time, usize) {
    ((word >> JOB_BITS) as Time, (word & ((1 << JOB_BITS) - 1)) as usize)
}

impl Visited {
    pub(super) fn new() -> Self {
        Self { buckets: vec![0; FIRST_BUCKETS], words: vec![0], entries: 0 }
    }

    pub(super) fn clear(&mut self) {
        self.buckets.fill(0);
        self.words.truncate(1);
        self.entries = 0;
    }

    fn bucket(&self, started: &[u64]) -> usize {
        FxBuildHasher.hash_one(started) as usize & (self.buckets.len() - 1)
    }

    /// Whether a stored state has the same jobs started and is nowhere later; and how many
    /// entries that took to tell.
    pub(super) fn dominates(&mut self, state: &State) -> (bool, usize) {
        let bucket = self.bucket(state.started);
        let (mut previous, mut at) = (0, self.buckets[bucket] as usize);
        for read in 0..MAX_CHAIN {
            if at == 0 {
                return (false, read);
            }
            let next = self.words[at];
            let (started, rest) = self.words[at + 1..].split_at(state.started.len());
            let (then, running) = unpack(rest[0]);
            let no_later = |&word: &u64| {
                let (end, job) = unpack(word);
                end <= state.now.max(state.ends[job])
            };
            if then <= state.now
                && started.iter().zip(state.started).all(|(a, b)| a == b)
                && rest[1..=running].iter().all(no_later)
            {
                if previous != 0 {
                    self.words[previous] = next;
                    self.words[at] = u64::from(self.buckets[bucket]);
                    self.buckets[bucket] = at as u32;
                }
                return (true, read);
            }
            (previous, at) = (at, next as usize);
        }
        (false, MAX_CHAIN)
    }

    pub(super) fn insert(&mut self, state: &State) {
        if self.words.len() + 2 + state.started.len() + state.running.len() > MAX_WORDS {
            self.clear();
        }
        if self.entries >= self.buckets.len() {
            self.grow(state.started.len());
        }
        let (bucket, at) = (self.bucket(state.started), self.words.len() as u32);
        self.words.push(u64::from(std::mem::replace(&mut self.buckets[bucket], at)));
        self.words.extend(state.started);
        self.words.push(pack(state.now, state.running.len()));
        let running = state.running.iter().map(|&job| job as usize);
        self.words.extend(running.map(|job| pack(state.ends[job], job)));
        self.entries += 1;
    }

    fn grow(&mut self, width: usize) {
        self.buckets = vec![0; self.buckets.len() * 4];
        let mut at = 1;
        while at < self.words.len() {
            let bucket = self.bucket(&self.words[at + 1..][..width]);
            self.words[at] = u64::from(std::mem::replace(&mut self.buckets[bucket], at as u32));
            at += 2 + width + unpack(self.words[at + 1 + width]).1;
        }
    }
}
