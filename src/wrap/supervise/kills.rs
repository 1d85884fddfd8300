//! Tells a job that was killed for lack of memory from one that failed in any other way.
//!
//! A signal alone proves nothing, since `timeout` sends the same. Either the kernel's count of
//! such kills went up, or the machine was short of memory when a signal ended a large job, which
//! is all the trace that earlyoom and systemd-oomd leave.

use std::cmp::Reverse;

use super::budget::Gauge;
use super::job::{Ending, Usage};
use crate::Bytes;

/// No killer picks a smaller job.
const SMALLEST_VICTIM: Bytes = Bytes::from_mib(16);

/// The kills of one build.
pub struct Kills {
    /// The kernel's count at the start, and the failures that it has explained since.
    accounted: Option<u64>,
}

impl Kills {
    /// Starts to count. Call it before the first job starts.
    pub fn watch(gauge: &Gauge) -> Self {
        Self { accounted: gauge.machine.kill_count() }
    }

    /// Of the jobs that failed, those that were killed for lack of memory.
    pub fn among<'u>(&mut self, gauge: &Gauge, mut failed: Vec<&'u Usage>) -> Vec<&'u Usage> {
        let count = gauge.machine.kill_count().unwrap_or(0);
        let mut unexplained = self.accounted.map_or(0, |accounted| count.saturating_sub(accounted));
        self.accounted = self.accounted.map(|_| count);
        // One kill by the kernel explains one failure, and the kernel picks the largest process.
        failed.sort_by_key(|usage| Reverse((usage.ending, usage.peak)));
        failed.retain(|usage| {
            if usage.ending != Ending::NotKilled && unexplained > 0 {
                unexplained -= 1;
                return true;
            }
            usage.ending == Ending::Killed
                && usage.peak >= Some(SMALLEST_VICTIM)
                && gauge.was_short_at(usage.ended)
        });
        failed
    }
}

#[cfg(test)]
mod tests {
    use std::fs;
    use std::time::{Duration, Instant};

    use super::super::budget::Budget;
    use super::super::job::Job;
    use super::*;
    use crate::wrap::sys::machine::tests::machine;

    /// How many of two like failures are put down to memory, after the kernel has killed so many
    /// processes and with so many KiB available.
    fn victims(killed: u64, available: u64, ending: Ending) -> usize {
        let (machine, root) = machine(&[("proc/vmstat", "oom_kill 5\n")]);
        let mut gauge = Gauge::new(machine, Budget::Stated(Bytes::from_mib(100)));
        let mut kills = Kills::watch(&gauge);
        fs::write(root.path().join("proc/vmstat"), format!("oom_kill {}\n", 5 + killed)).unwrap();
        fs::write(root.path().join("proc/meminfo"), format!("MemAvailable: {available} kB\n"))
            .unwrap();
        let ended = Instant::now() + Duration::from_secs(1);
        gauge.update(Bytes::ZERO, false, ended);
        let usage =
            Usage { ending, peak: Some(Bytes::from_mib(90)), ..Job::new(0, ended, None).usage };
        kills.among(&gauge, vec![&usage, &usage]).len()
    }

    #[test]
    fn one_kill_by_the_kernel_explains_one_failure_that_may_be_its_victim() {
        assert_eq!(victims(1, 8 << 20, Ending::Killed), 1);
        assert_eq!(victims(1, 8 << 20, Ending::Unknown), 1);
        assert_eq!(victims(1, 8 << 20, Ending::NotKilled), 0);
    }

    #[test]
    fn a_signal_counts_only_on_a_machine_that_is_short() {
        assert_eq!(victims(0, 8 << 20, Ending::Killed), 0);
        assert_eq!(victims(0, 1 << 20, Ending::Killed), 2);
        assert_eq!(victims(0, 1 << 20, Ending::Unknown), 0);
    }
}
