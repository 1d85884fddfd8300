//! The interval rule, kept up to date step by step.

use crate::solve::problem::Time;

/// With no more moments than this, every one is checked, and not only the latest ends.
const MAX_DENSE: Time = 160;

/// For each checkpoint, the worker time before it that is neither used, idle, nor needed by a
/// job that has not started and would run at its latest.
#[derive(Default)]
pub(super) struct Slack {
    checkpoints: Vec<Time>,
    spare: Vec<Time>,
    /// For each job, how many checkpoints lie before its latest end.
    reach: Vec<usize>,
}

impl Slack {
    /// Starts over with no job started. False if some checkpoint is overloaded already.
    pub(super) fn reset(&mut self, workers: usize, costs: &[Time], latest: &[Time]) -> bool {
        let ends = || costs.iter().zip(latest).map(|(cost, latest)| latest + cost);
        self.checkpoints.clear();
        match ends().max() {
            Some(last @ ..=MAX_DENSE) => self.checkpoints.extend(1..=last),
            _ => self.checkpoints.extend(ends()),
        }
        self.checkpoints.sort_unstable();
        self.checkpoints.dedup();
        self.reach.clear();
        self.reach.extend(ends().map(|end| self.checkpoints.partition_point(|&at| at < end)));
        self.spare.clear();
        self.spare.extend(self.checkpoints.iter().map(|&at| {
            let needs =
                costs.iter().zip(latest).map(|(&cost, latest)| (at - latest).clamp(0, cost));
            workers as Time * at - needs.sum::<Time>()
        }));
        self.spare.iter().all(|&spare| spare >= 0)
    }

    /// The first checkpoint after `now`, looking from `from` on.
    pub(super) fn first_after(&self, from: usize, now: Time) -> usize {
        from + self.checkpoints[from..].iter().take_while(|&&at| at <= now).count()
    }

    /// Whether there is room for a job to start `now` rather than at `latest`.
    #[inline]
    pub(super) fn allows(&self, from: usize, job: usize, (now, latest, cost): Shift) -> bool {
        let range = from..self.reach[job].max(from);
        let mut pairs = self.checkpoints[range.clone()].iter().zip(&self.spare[range]);
        pairs.all(|(&at, &spare)| spare >= (at - now).min(cost) - (at - latest).max(0))
    }

    /// Books that shift with a `sign` of 1, and takes it back with -1.
    #[inline]
    pub(super) fn shift(&mut self, from: usize, job: usize, shift: Shift, sign: Time) -> usize {
        let (now, latest, cost) = shift;
        let range = from..self.reach[job].max(from);
        for (&at, spare) in
            self.checkpoints[range.clone()].iter().zip(&mut self.spare[range.clone()])
        {
            *spare -= sign * ((at - now).min(cost) - (at - latest).max(0));
        }
        range.len()
    }

    /// Whether there is room for `workers` to idle from `now` until `next`.
    pub(super) fn allows_idle(&self, from: usize, now: Time, next: Time, workers: Time) -> bool {
        let mut pairs = self.checkpoints[from..].iter().zip(&self.spare[from..]);
        pairs.all(|(&at, &spare)| spare >= workers * (at.min(next) - now))
    }

    /// Books that idle time; negative `workers` take it back.
    pub(super) fn idle(&mut self, from: usize, now: Time, next: Time, workers: Time) {
        for (&at, spare) in self.checkpoints[from..].iter().zip(&mut self.spare[from..]) {
            *spare -= workers * (at.min(next) - now);
        }
    }
}

/// A job's start, its latest start, and its cost.
pub(super) type Shift = (Time, Time, Time);
