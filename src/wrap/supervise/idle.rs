//! Notices when a running job may be waiting for a held one.
//!
//! A build can rely on two jobs running together without saying so, as the two ends of a pipe do.
//! Under the plain tool that works. With one of them held, the build would hang.

use std::time::{Duration, Instant};

use super::job::{Job, State};
use crate::wrap::sys::{self, procfs};

/// A job is overdue at twice its cost and this much more, which allows for a loaded machine.
const GRACE: Duration = Duration::from_millis(500);
/// When a job with no known cost is overdue.
const UNKNOWN_COST: Duration = Duration::from_secs(5);
/// A job that polls uses the processor too, but at most about this share of one.
const POLLING_SHARE: f64 = 0.25;
/// On a loaded machine a job that polls is often waiting for a processor, but not at every look
/// for this long. A job that works is, however little of the processor it gets.
const LONGEST_AWAKE: Duration = Duration::from_secs(1);
/// `/proc` counts processor time in steps of this much.
const ONE_TICK: Duration = Duration::from_millis(10);

/// A spell in which a job has done next to nothing.
#[derive(Clone, Copy)]
pub struct Idle {
    since: Instant,
    /// The processor time that it had used by then.
    cpu: Duration,
    last_asleep: Instant,
}

impl Idle {
    /// The earlier spell if it goes on, or else a new one if the job is asleep.
    pub fn after_look(
        earlier: Option<Self>,
        now: Instant,
        is_asleep: bool,
        cpu: Duration,
    ) -> Option<Self> {
        let goes_on = |idle: &Self| {
            cpu.saturating_sub(idle.cpu) <= (now - idle.since).mul_f64(POLLING_SHARE) + ONE_TICK
                && now - idle.last_asleep <= LONGEST_AWAKE
        };
        match earlier.filter(goes_on) {
            Some(idle) if is_asleep => Some(Self { last_asleep: now, ..idle }),
            None if is_asleep => Some(Self { since: now, cpu, last_asleep: now }),
            earlier => earlier,
        }
    }

    fn length(&self) -> Duration {
        self.last_asleep - self.since
    }
}

impl Job {
    pub fn is_overdue(&self, by: Duration, now: Instant) -> bool {
        let cost = self.usage.profile.as_ref().and_then(|profile| profile.cost);
        let usual =
            cost.map_or(UNKNOWN_COST, |cost| Duration::from(cost).saturating_mul(2) + GRACE);
        self.worked(now) > usual + by
    }

    /// Whether it has all but slept for this long, and is overdue or blocked on a lock or a pipe.
    pub fn has_idled(&mut self, length: Duration, now: Instant) -> bool {
        let has_slept = self.idle.is_some_and(|idle| idle.length() >= length);
        if self.state != State::Running || !has_slept || now - self.grew < length {
            return false;
        }
        let processes = &self.sample.processes;
        // A sample sees only each main thread, which may just wait for one that pages or reads.
        if processes.iter().any(|&id| {
            procfs::process(id).is_some_and(|it| it.is_threaded) && procfs::has_busy_thread(id)
        }) {
            self.idle = None;
            return false;
        }
        self.is_overdue(Duration::ZERO, now) || processes.iter().any(|&id| sys::is_blocked(id))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const INTERVAL: Duration = Duration::from_millis(100);

    /// The length of the spell after a look at each interval, given as `(is_asleep, ticks)`.
    fn spell(looks: impl IntoIterator<Item = (bool, u32)>) -> Option<Duration> {
        let start = Instant::now();
        let idle = (0..).zip(looks).fold(None, |idle, (look, (is_asleep, ticks))| {
            Idle::after_look(idle, start + INTERVAL * look, is_asleep, ONE_TICK * ticks)
        });
        idle.as_ref().map(Idle::length)
    }

    #[test]
    fn a_job_that_polls_is_idle_and_one_that_works_or_starves_is_not() {
        assert_eq!(spell((0..=20).map(|look| (look % 5 == 0, look))), Some(INTERVAL * 20));
        assert_eq!(spell((0..=20).map(|look| (true, 9 * look))), Some(Duration::ZERO));
        assert_eq!(spell((0..=20).map(|look| (look < 3, look))), None);
    }
}
