//! Energetic reasoning inside the tree: the idle budget and the interval rule, for several
//! cumulative constraints, kept up to date step by step.

use crate::solve::bound::Cumulative;
use crate::solve::problem::{Problem, Time};

/// With no more moments than this, every one is a checkpoint, and not only the latest ends.
const MAX_DENSE: Time = 160;

/// The energy account of one constraint.
struct Account {
    capacity: Time,
    weights: Vec<Time>,
    /// The weight of the running jobs.
    running: Time,
    /// How much more of the capacity may go unused before the target.
    idle_budget: Time,
    /// For each checkpoint, the energy before it that is neither spent, lost to idling, nor needed
    /// by a job that has not started and would run at its latest.
    spare: Vec<Time>,
}

/// A job that starts `now`, although it could wait until `latest`.
#[derive(Clone, Copy)]
pub(super) struct EarlyStart {
    pub(super) job: usize,
    pub(super) cost: Time,
    pub(super) now: Time,
    pub(super) latest: Time,
}

impl EarlyStart {
    /// How much longer the job runs before `checkpoint` than it would at its latest.
    #[inline]
    fn gain_before(self, checkpoint: Time) -> Time {
        (checkpoint - self.now).min(self.cost) - (checkpoint - self.latest).max(0)
    }
}

/// Multiplies a change to the accounts.
pub(super) type Sign = Time;
pub(super) const BOOK: Sign = 1;
pub(super) const UNDO: Sign = -1;

/// Watches the intervals from the current moment to each *checkpoint*. Methods take `from`, the
/// first checkpoint after the current moment.
pub(super) struct Intervals {
    checkpoints: Vec<Time>,
    /// For each job, how many checkpoints lie before its latest end. Its start changes no others.
    reach: Vec<usize>,
    accounts: Vec<Account>,
}

impl Intervals {
    pub(super) fn new(problem: &Problem, cumulatives: &[Cumulative]) -> Self {
        let account = |cumulative: &Cumulative| Account {
            capacity: cumulative.capacity,
            weights: cumulative.weights(problem),
            running: 0,
            idle_budget: 0,
            spare: Vec::new(),
        };
        let accounts = cumulatives.iter().map(account).collect();
        Self { checkpoints: Vec::new(), reach: Vec::new(), accounts }
    }

    /// Starts over with no job started. False if some interval is overloaded already.
    pub(super) fn reset(&mut self, target: Time, costs: &[Time], latest: &[Time]) -> bool {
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
        for Account { capacity, weights, running, idle_budget, spare } in &mut self.accounts {
            let jobs = || weights.iter().zip(costs).zip(latest);
            let needed_by = |at: Time| -> Time {
                jobs().map(|((weight, &cost), latest)| weight * (at - latest).clamp(0, cost)).sum()
            };
            *running = 0;
            *idle_budget = *capacity * target - needed_by(target);
            spare.clear();
            spare.extend(self.checkpoints.iter().map(|&at| *capacity * at - needed_by(at)));
        }
        self.accounts.iter().flat_map(|account| &account.spare).all(|&spare| spare >= 0)
    }

    /// The first checkpoint after `now`.
    pub(super) fn first_after(&self, from: usize, now: Time) -> usize {
        from + self.checkpoints[from..].iter().take_while(|&&at| at <= now).count()
    }

    /// Whether the more urgent jobs leave room for this start.
    #[inline]
    pub(super) fn allows_start(&self, from: usize, start: EarlyStart) -> bool {
        let range = from..self.reach[start.job].max(from);
        self.accounts.iter().all(|account| {
            let weight = account.weights[start.job];
            let mut pairs =
                self.checkpoints[range.clone()].iter().zip(&account.spare[range.clone()]);
            weight == 0 || pairs.all(|(&at, &spare)| spare >= weight * start.gain_before(at))
        })
    }

    /// Books a start or takes it back, and returns how many entries that changed.
    #[inline]
    pub(super) fn start(&mut self, from: usize, start: EarlyStart, sign: Sign) -> usize {
        let range = from..self.reach[start.job].max(from);
        let mut changed = 0;
        for account in self.accounts.iter_mut().filter(|account| account.weights[start.job] > 0) {
            let weight = sign * account.weights[start.job];
            account.running += weight;
            let spares = &mut account.spare[range.clone()];
            for (&at, spare) in self.checkpoints[range.clone()].iter().zip(spares) {
                *spare -= weight * start.gain_before(at);
            }
            changed += range.len();
        }
        changed
    }

    /// Books the end of a job, or takes it back.
    #[inline]
    pub(super) fn end(&mut self, job: usize, sign: Sign) {
        for account in &mut self.accounts {
            account.running -= sign * account.weights[job];
        }
    }

    /// Whether to start nothing for this long would leave some energy undone at the target.
    pub(super) fn exceeds_idle_budget(&self, length: Time) -> bool {
        self.accounts.iter().any(|own| (own.capacity - own.running) * length > own.idle_budget)
    }

    /// Whether every interval has room for nothing to start from `now` until `next`.
    pub(super) fn allows_wait(&self, from: usize, now: Time, next: Time) -> bool {
        self.accounts.iter().all(|account| {
            let unused = account.capacity - account.running;
            let mut pairs = self.checkpoints[from..].iter().zip(&account.spare[from..]);
            unused == 0 || pairs.all(|(&at, &spare)| spare >= unused * (at.min(next) - now))
        })
    }

    /// Books that wait or takes it back, and returns how many entries that changed.
    pub(super) fn wait(&mut self, from: usize, now: Time, next: Time, sign: Sign) -> usize {
        let mut changed = 0;
        for account in self.accounts.iter_mut().filter(|own| own.running < own.capacity) {
            let unused = sign * (account.capacity - account.running);
            account.idle_budget -= unused * (next - now);
            for (&at, spare) in self.checkpoints[from..].iter().zip(&mut account.spare[from..]) {
                *spare -= unused * (at.min(next) - now);
            }
            changed += self.checkpoints.len() - from;
        }
        changed
    }
}
