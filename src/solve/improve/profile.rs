//! How many places of a resource are taken over time.

use crate::solve::problem::Time;

pub(super) struct Profile {
    capacity: u32,
    /// From `times[i]` until the next, `loads[i]` places are taken.
    times: Vec<Time>,
    loads: Vec<u32>,
    /// The stretches in which all are taken: in order, and none touching another.
    full: Vec<(Time, Time)>,
    /// Entries read or moved since it was cleared.
    pub(super) touched: usize,
}

impl Profile {
    pub(super) fn new(capacity: usize) -> Self {
        let capacity = capacity as u32;
        Self { capacity, times: vec![0], loads: vec![0], full: Vec::new(), touched: 0 }
    }

    pub(super) fn clear(&mut self) {
        self.times.truncate(1);
        self.loads.truncate(1);
        self.loads[0] = 0;
        self.full.clear();
    }

    /// The first start from `ready` on at which a place stays free for `cost`.
    pub(super) fn earliest(&mut self, ready: Time, cost: Time) -> Time {
        let mut start = ready;
        for &(from, to) in &self.full[self.full.partition_point(|full| full.1 <= ready)..] {
            if from >= start + cost {
                break;
            }
            self.touched += 1;
            start = to;
        }
        start
    }

    pub(super) fn take(&mut self, start: Time, end: Time) {
        let first = self.split(start);
        let last = self.split(end);
        self.touched += last - first;
        for step in first..last {
            self.loads[step] += 1;
            if self.loads[step] == self.capacity {
                self.mark_full(self.times[step], self.times[step + 1]);
            }
        }
    }

    /// The index of the step that begins at `time`, which is made if need be.
    fn split(&mut self, time: Time) -> usize {
        // Most jobs land near the end, so gallop back from there.
        let mut reach = 8;
        while reach < self.times.len() && self.times[self.times.len() - reach] >= time {
            reach *= 4;
        }
        let from = self.times.len().saturating_sub(reach);
        let at = from + self.times[from..].partition_point(|&begin| begin < time);
        if self.times.get(at) != Some(&time) {
            self.touched += (self.times.len() - at) / 4;
            self.times.insert(at, time);
            self.loads.insert(at, self.loads[at - 1]);
        }
        at
    }

    fn mark_full(&mut self, from: Time, to: Time) {
        let at = self.full.partition_point(|full| full.0 < from);
        let joins_previous = at > 0 && self.full[at - 1].1 == from;
        let joins_next = self.full.get(at).is_some_and(|next| next.0 == to);
        match (joins_previous, joins_next) {
            (true, true) => self.full[at - 1].1 = self.full.remove(at).1,
            (true, false) => self.full[at - 1].1 = to,
            (false, true) => self.full[at].0 = from,
            (false, false) => self.full.insert(at, (from, to)),
        }
    }
}
