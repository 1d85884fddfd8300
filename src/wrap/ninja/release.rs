//! What differs between ninja's releases.

use std::num::NonZeroUsize;
use std::thread;

use crate::Priority;
use crate::wrap::sys;

/// The first version after those released, as ninja's main branch has it.
pub(super) const NEXT: (u32, u32) = (1, 14);

/// What `ninja --version` says.
#[derive(Clone, Debug)]
pub(super) struct Release {
    pub(super) version: String,
    number: (u32, u32),
}

impl Release {
    pub(super) fn new(version: &str) -> Self {
        let version = version.lines().next().unwrap_or_default().trim().to_owned();
        let mut parts = version.split('.').map(|part| part.parse().unwrap_or(0));
        Self { number: (parts.next().unwrap_or(0), parts.next().unwrap_or(0)), version }
    }

    /// How it picks among ready jobs, if it is a release that can be steered.
    pub(super) fn priority(&self) -> Option<Priority> {
        match self.number {
            (1, 10 | 11) => Some(Priority::Manifest),
            number if number >= (1, 12) => Some(Priority::Depth),
            _ => None,
        }
    }

    pub(super) fn is_at_least(&self, number: (u32, u32)) -> bool {
        self.number >= number
    }

    /// Whether a job counts in a chain by its last logged time, and as 1 ms without a line.
    pub(super) fn weighs_logged_times(&self) -> bool {
        self.is_at_least(NEXT)
    }

    /// Whether a job that must run anyway still waits for what it reported reading last time.
    pub(super) fn orders_by_old_reports(&self) -> bool {
        !self.is_at_least(NEXT)
    }

    /// Whether a second run builds all that the first one left. In 1.10 a phony passes on no file
    /// time, so what depends on one can be taken for up to date.
    pub(super) fn can_resume(&self) -> bool {
        self.is_at_least((1, 11))
    }

    /// The exit code with which it says that it, or one of its jobs, was interrupted.
    pub(super) fn code_of_interruption(&self) -> i32 {
        if self.is_at_least((1, 13)) { 130 } else { 2 }
    }

    /// Whether it goes on with a log of this version, rather than building everything again.
    pub(super) fn keeps_log(&self, log_version: u32) -> bool {
        match self.number {
            (1, 12) => log_version == 6,
            (1, 13) => log_version == 7,
            number if number >= NEXT => log_version >= 7,
            _ => true,
        }
    }

    /// The hash that it logs for a command.
    pub(super) fn hash(&self, command: &str) -> u64 {
        const MURMUR_SEED: u64 = 0xDECA_FBAD_DECA_FBAD;
        if self.number >= (1, 13) {
            rapidhash::v1::rapidhash_v1(command.as_bytes())
        } else {
            murmur2::murmur64ane(command.as_bytes(), MURMUR_SEED)
        }
    }

    /// How many jobs it runs at once without `-j`: an inherited jobserver's count, if it can use
    /// that kind, else a little more than the cores.
    pub(super) fn default_workers(&self, makeflags: &str) -> NonZeroUsize {
        let joins = match self.version.contains("jobserver") {
            true => makeflags.contains("--jobserver-"),
            false => self.number >= (1, 13) && makeflags.contains("--jobserver-auth=fifo:"),
        };
        let counts = makeflags.split(' ').filter_map(|word| word.strip_prefix("-j")?.parse().ok());
        { counts }.next_back().filter(|_| joins).unwrap_or_else(|| {
            let cores = thread::available_parallelism().unwrap_or(NonZeroUsize::MIN);
            cores.saturating_add(if cores.get() <= 2 { 1 } else { 2 })
        })
    }

    /// The most jobs that it may run at once without `-j`. Releases differ in which quotas of a
    /// container they see, and one that cannot reach its jobserver goes by the processors.
    pub(super) fn most_workers(&self, makeflags: &str) -> NonZeroUsize {
        self.default_workers(makeflags)
            .max(NonZeroUsize::MIN.saturating_add(sys::host_processors() + 1))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn releases_from_1_10_on_are_steered() {
        let priority = |version| Release::new(version).priority();
        assert_eq!(priority("1.11.1.git.kitware.jobserver-1\n"), Some(Priority::Manifest));
        assert_eq!(priority("1.13.2\n"), Some(Priority::Depth));
        assert_eq!(["1.14.0.git", "2.0"].map(priority), [Some(Priority::Depth); 2]);
        assert_eq!(["1.9.0", "n2", ""].map(priority), [None; 3]);
    }

    #[test]
    fn hashes_match_real_logs() {
        let command = "sleep 0.1 && touch gen.h";
        assert_eq!(Release::new("1.11.1").hash(command), 0xac8f_fdf6_e316_a594);
        assert_eq!(Release::new("1.13.0").hash(command), 0xe882_4d51_a12b_fc85);
    }

    #[test]
    fn a_jobserver_sets_the_workers_only_for_a_ninja_that_joins_it() {
        let joins = |version, auth| {
            let makeflags = format!(" -j9999 --jobserver-auth={auth}");
            Release::new(version).default_workers(&makeflags).get() == 9999
        };
        assert!(joins("1.13.2", "fifo:/tmp/x") && joins("1.11.1.git.kitware.jobserver-1", "3,4"));
        assert!(!joins("1.13.2", "3,4") && !joins("1.11.1", "fifo:/tmp/x"));
    }
}
