//! Notices when the running jobs wait for a held one.
//!
//! A makefile can rely on two jobs running together without saying so, as the two ends of a named
//! pipe do. In make's order that works. In another order the build would hang.

use std::time::{Duration, Instant};

use rustc_hash::FxHashMap;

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
/// On a loaded machine a job that polls is often waiting for a processor, but not at every look
/// for this long. A job that works is, however little of the processor it gets.
const LONGEST_AWAKE: Duration = Duration::from_secs(1);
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
    /// By the line's process. Each is judged alone, since many that poll are never all asleep at once.
    idle: FxHashMap<Pid, Idle>,
}

/// A spell in which a line has done next to nothing.
#[derive(Clone, Copy)]
struct Idle {
    since: Instant,
    /// The clock ticks that it had used by then.
    ticks: u64,
    last_asleep: Instant,
}

impl Detector {
    pub(super) fn new() -> Self {
        Self {
            last_progress: Instant::now(),
            last_look: Instant::now(),
            idle: FxHashMap::default(),
        }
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
        let earlier = std::mem::take(&mut self.idle);
        if !lines.iter().all(|line| line.is_overdue() || line.is_blocked()) {
            return None;
        } else if self.last_progress.elapsed() > SPINNING_PATIENCE {
            self.last_progress = Instant::now();
            return Some(Stall::Likely);
        }
        let now = self.last_look;
        self.idle.extend(lines.iter().filter_map(|&Running { process, .. }| {
            let tree: Vec<_> =
                procfs::tree(process).into_iter().filter_map(procfs::process).collect();
            let is_asleep = !tree.iter().any(|process| process.is_busy);
            let ticks = tree.iter().map(|process| process.ticks).sum();
            Some((
                process,
                Idle::after_look(earlier.get(&process).copied(), now, is_asleep, ticks)?,
            ))
        }));
        let spells = lines.iter().map(|line| self.idle.get(&line.process).map(Idle::length));
        // With no line running, nothing at all will end by itself.
        let standstill = self.last_progress.elapsed().saturating_sub(INTERVAL);
        match spells.min().unwrap_or(Some(standstill))? {
            shortest if shortest < INTERVAL => None,
            shortest if shortest > MEMORY_PATIENCE => Some(Stall::Lasting),
            _ => Some(Stall::Likely),
        }
    }
}

impl Idle {
    /// The earlier spell if it goes on, or else a new one if the line is asleep.
    fn after_look(
        earlier: Option<Self>,
        now: Instant,
        is_asleep: bool,
        ticks: u64,
    ) -> Option<Self> {
        let goes_on = |idle: &Self| {
            let used = TICK * ticks.saturating_sub(idle.ticks) as u32;
            used <= (now - idle.since).mul_f64(POLLING_SHARE)
                && now - idle.last_asleep <= LONGEST_AWAKE
        };
        match earlier.filter(goes_on) {
            Some(idle) if is_asleep => Some(Self { last_asleep: now, ..idle }),
            None if is_asleep => Some(Self { since: now, ticks, last_asleep: now }),
            earlier => earlier,
        }
    }

    fn length(&self) -> Duration {
        self.last_asleep - self.since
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

#[cfg(test)]
mod tests {
    use super::*;

    /// The length of the spell after a look at each interval, given as `(is_asleep, ticks)`.
    fn spell(looks: impl IntoIterator<Item = (bool, u64)>) -> Option<Duration> {
        let start = Instant::now();
        let idle = (0..).zip(looks).fold(None, |idle, (look, (is_asleep, ticks))| {
            Idle::after_look(idle, start + INTERVAL * look, is_asleep, ticks)
        });
        idle.as_ref().map(Idle::length)
    }

    #[test]
    fn a_line_that_polls_is_idle_and_one_that_works_or_starves_is_not() {
        assert_eq!(spell((0..=20).map(|look| (look % 5 == 0, look))), Some(INTERVAL * 20));
        assert_eq!(spell((0..=20).map(|look| (true, 9 * look))), Some(Duration::ZERO));
        assert_eq!(spell((0..=20).map(|look| (look < 3, look))), None);
    }
}
