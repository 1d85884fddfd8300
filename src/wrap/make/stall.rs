//! Notices when the running jobs wait for a held one.
//!
//! A makefile can rely on two jobs running together without saying so, as the two ends of a named
//! pipe do. In make's order that works. In another order the build would hang.

use std::time::{Duration, Instant};

use super::procfs::{self, Pid};
use crate::Micros;

/// How often the running jobs are looked at while none starts or ends.
pub(super) const INTERVAL: Duration = Duration::from_millis(100);
/// A job is overdue at twice its cost and this much more, which allows for a loaded machine.
const GRACE: Duration = Duration::from_millis(500);
/// When a job with no known cost is overdue.
const UNKNOWN_COST: Duration = Duration::from_secs(5);
/// A job that polls uses the processor too, but at most about this share of one.
const POLLING_SHARE: f64 = 0.25;
/// The length of a clock tick in `/proc`, on every processor that the gate supports.
const TICK: Duration = Duration::from_millis(10);
/// How long a stall must last before the memory budget gives way too.
const MEMORY_PATIENCE: Duration = Duration::from_secs(3);
/// An overdue job that spins looks like one that works. So one held job is let through whenever
/// nothing has started or ended for this long.
const SPINNING_PATIENCE: Duration = Duration::from_secs(60);

/// A recipe line that runs.
pub(super) struct Running {
    pub(super) process: Pid,
    pub(super) since: Instant,
    pub(super) cost: Option<Micros>,
}

/// How sure it is that the running jobs will not end by themselves.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Stall {
    /// Enough to pass `-j`, which costs little.
    Likely,
    /// Enough to pass the memory budget.
    Lasting,
}

pub(super) struct Detector {
    last_progress: Instant,
    last_look: Instant,
    /// Since when the running jobs have all been waiting, and the clock ticks they had used by then.
    waiting: Option<(Instant, u64)>,
}

impl Detector {
    pub(super) fn new() -> Self {
        Self { last_progress: Instant::now(), last_look: Instant::now(), waiting: None }
    }

    /// Call it whenever a line starts or ends.
    pub(super) fn progress(&mut self) {
        *self = Self::new();
    }

    pub(super) fn is_due(&self) -> bool {
        self.last_look.elapsed() >= INTERVAL
    }

    /// A build has stalled if every line is blocked or overdue, and they all but sleep.
    pub(super) fn look(&mut self, lines: &[Running]) -> Option<Stall> {
        self.last_look = Instant::now();
        let waiting = self.waiting.take();
        if !lines.iter().all(|line| line.is_overdue() || line.is_blocked()) {
            return None;
        } else if self.last_progress.elapsed() > SPINNING_PATIENCE {
            self.last_progress = Instant::now();
            return Some(Stall::Likely);
        }
        let trees = lines.iter().flat_map(|line| procfs::tree(line.process));
        let processes: Vec<_> = trees.filter_map(procfs::process).collect();
        if processes.iter().any(|process| process.is_busy) {
            return None;
        }
        let ticks = processes.iter().map(|process| process.ticks).sum();
        let Some((since, before)) = waiting else {
            self.waiting = Some((Instant::now(), ticks));
            return None;
        };
        let used = TICK * ticks.saturating_sub(before) as u32;
        self.waiting = waiting.filter(|_| used <= since.elapsed().mul_f64(POLLING_SHARE));
        self.waiting?;
        Some(if since.elapsed() > MEMORY_PATIENCE { Stall::Lasting } else { Stall::Likely })
    }
}

impl Running {
    fn is_overdue(&self) -> bool {
        self.since.elapsed()
            > self.cost.map_or(UNKNOWN_COST, |cost| 2 * Duration::from(cost) + GRACE)
    }

    /// Whether it waits for a lock, or for the other end of a named pipe.
    fn is_blocked(&self) -> bool {
        let calls = procfs::tree(self.process).into_iter().filter_map(procfs::sleep);
        calls
            .map(|sleep| sleep.call)
            .any(|call| [libc::SYS_openat, libc::SYS_flock, libc::SYS_fcntl].contains(&call))
    }
}
