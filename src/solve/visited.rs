//! States that led nowhere, in bounded memory.

use std::hash::BuildHasher;

use rustc_hash::FxBuildHasher;

use crate::solve::problem::Time;

/// 64 MB of entries. A full table forgets the half that took least to refute.
const MAX_WORDS: usize = if cfg!(test) { 1 << 9 } else { 1 << 23 };
/// A lookup reads no more than this many entries, the latest first.
const MAX_CHAIN: usize = 96;
/// A power of two, so that a mask finds the bucket.
const FIRST_BUCKETS: usize = 1 << 8;
/// A job's number shares a word with a time, and takes its low bits.
const JOB_BITS: u32 = 12;
const LINK_BITS: u32 = u32::BITS;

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

/// A hash table by started jobs, for the cutset rule of Demeulemeester and Herroelen.
///
/// Entries vary in length, so they lie end to end in `words`, and position 0 stands for none:
///
/// | Words | High bits | Low bits |
/// |---|---|---|
/// | 1 | its *worth*: the logarithm of the nodes that it took to refute | the next entry of its bucket |
/// | as many as `started` | the started jobs | |
/// | 1 | the time | the number of running jobs |
/// | 1 for each running job | its end | the job |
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
            let next = self.words[at] as u32;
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
                    self.set_link(previous, next);
                    self.put_first(bucket, at);
                }
                return (true, read);
            }
            (previous, at) = (at, next as usize);
        }
        (false, MAX_CHAIN)
    }

    /// Adds a state that took `nodes` to refute.
    pub(super) fn insert(&mut self, state: &State, nodes: u64) {
        let width = state.started.len();
        if self.words.len() + 2 + width + state.running.len() > MAX_WORDS {
            self.forget_half(width);
        } else if self.entries >= self.buckets.len() {
            self.buckets.resize(self.buckets.len() * 2, 0);
            self.relink(width);
        }
        let at = self.words.len();
        self.words.push(u64::from(nodes.max(1).ilog2()) << LINK_BITS);
        self.words.extend(state.started);
        self.words.push(pack(state.now, state.running.len()));
        let running = state.running.iter().map(|&job| job as usize);
        self.words.extend(running.map(|job| pack(state.ends[job], job)));
        self.put_first(self.bucket(state.started), at);
        self.entries += 1;
    }

    fn set_link(&mut self, at: usize, next: u32) {
        let worth = self.words[at] >> LINK_BITS;
        self.words[at] = worth << LINK_BITS | u64::from(next);
    }

    fn put_first(&mut self, bucket: usize, at: usize) {
        let next = std::mem::replace(&mut self.buckets[bucket], at as u32);
        self.set_link(at, next);
    }

    /// The worth and the length of the entry at `at`, if there is one.
    fn entry(&self, at: usize, width: usize) -> Option<(usize, usize)> {
        let worth = (self.words.get(at)? >> LINK_BITS) as usize;
        Some((worth, 2 + width + unpack(self.words[at + 1 + width]).1))
    }

    fn forget_half(&mut self, width: usize) {
        let mut room_by_worth = [0; 64];
        let mut at = 1;
        while let Some((worth, length)) = self.entry(at, width) {
            room_by_worth[worth] += length;
            at += length;
        }
        // From words used to words to give up: the cheapest first, and of those the oldest.
        let mut owed = self.words.len() / 2;
        for room in &mut room_by_worth {
            *room = owed.min(*room);
            owed -= *room;
        }
        let (mut at, mut kept) = (1, 1);
        while let Some((worth, length)) = self.entry(at, width) {
            if room_by_worth[worth] > 0 {
                room_by_worth[worth] = room_by_worth[worth].saturating_sub(length);
                self.entries -= 1;
            } else {
                self.words.copy_within(at..at + length, kept);
                kept += length;
            }
            at += length;
        }
        self.words.truncate(kept);
        self.relink(width);
    }

    fn relink(&mut self, width: usize) {
        self.buckets.fill(0);
        let mut at = 1;
        while let Some((_, length)) = self.entry(at, width) {
            self.put_first(self.bucket(&self.words[at + 1..][..width]), at);
            at += length;
        }
    }
}
