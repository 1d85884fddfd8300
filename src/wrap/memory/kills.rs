//! Tells a job that was killed for lack of memory from one that failed in any other way.
//!
//! There are two kinds of evidence. One of the job's processes died of `SIGKILL`, which may lie
//! below a compiler driver that then exits with 1. Or the kernel's count of such kills went up.

use std::process::ExitStatus;

use super::budget::Budget;
use super::process::{Ending, is_sigkill};
use super::sampler::Usage;
use super::system::System;

/// How often one build runs a killed job again before the failure stands.
pub(in crate::wrap) const MOST_RETRIES: u32 = 3;

/// The kills of one build.
pub(in crate::wrap) struct Kills {
    system: System,
    /// The kernel's count at the start, and the failures that it has explained since.
    accounted: Option<u64>,
    /// With a budget that the user set, memory is known to be short, and `SIGKILL` is evidence
    /// enough. A killer outside the kernel, such as systemd-oomd, leaves no other.
    trusts_signal: bool,
}

impl Kills {
    /// Starts to count. Call it before the first job starts.
    pub(in crate::wrap) fn watch(budget: Budget) -> Self {
        Self::on(System::current(), budget.is_explicit)
    }

    fn on(system: System, trusts_signal: bool) -> Self {
        Self { accounted: system.kill_count(), system, trusts_signal }
    }

    /// Whether a job that failed was killed for lack of memory, given whichever is known of its
    /// processes and its status. One kill by the kernel explains one failure, so of several jobs
    /// ask first about the largest, as the kernel would choose.
    pub(in crate::wrap) fn explain(
        &mut self,
        usage: Option<&Usage>,
        status: Option<ExitStatus>,
    ) -> bool {
        let ending = match status {
            Some(status) if is_sigkill(status) => Ending::Killed,
            _ => usage.map_or(Ending::Unknown, |usage| usage.ending),
        };
        if ending == Ending::NotKilled {
            return false;
        }
        if let Some(accounted) = &mut self.accounted
            && self.system.kill_count() > Some(*accounted)
        {
            *accounted += 1;
            return true;
        }
        ending == Ending::Killed && self.trusts_signal
    }
}

#[cfg(test)]
mod tests {
    use std::fs;
    use std::os::unix::process::ExitStatusExt;

    use super::super::system::tests::machine;
    use super::*;

    const EXIT_1: i32 = 1 << 8;

    /// What is said of two like failures, after the kernel has killed so many processes.
    fn verdicts(explicit: bool, killed: u64, ending: Ending, status: i32) -> [bool; 2] {
        let (system, root) = machine(&[("proc/vmstat", "oom_kill 5\n")]);
        let mut kills = Kills::on(system, explicit);
        fs::write(root.path().join("proc/vmstat"), format!("oom_kill {}\n", 5 + killed)).unwrap();
        let usage = Usage { ending, ..Usage::default() };
        [(); 2].map(|()| kills.explain(Some(&usage), Some(ExitStatus::from_raw(status))))
    }

    #[test]
    fn one_kill_by_the_kernel_explains_one_failure_that_may_be_its_victim() {
        assert_eq!(verdicts(false, 1, Ending::Killed, EXIT_1), [true, false]);
        assert_eq!(verdicts(false, 1, Ending::Unknown, EXIT_1), [true, false]);
        assert_eq!(verdicts(true, 1, Ending::NotKilled, EXIT_1), [false; 2]);
    }

    #[test]
    fn a_bare_sigkill_counts_only_under_an_explicit_budget() {
        for status in [libc::SIGKILL, 137 << 8] {
            assert_eq!(verdicts(true, 0, Ending::Unknown, status), [true; 2]);
            assert_eq!(verdicts(false, 0, Ending::Unknown, status), [false; 2]);
        }
        assert_eq!(verdicts(true, 0, Ending::Unknown, EXIT_1), [false; 2]);
        assert_eq!(verdicts(true, 0, Ending::Unknown, libc::SIGSEGV), [false; 2]);
    }
}
