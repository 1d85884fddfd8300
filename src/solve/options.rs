//! The solver's settings.

use std::num::NonZeroUsize;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use super::switches::Switches;

/// Which search to run.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Algorithm {
    /// Everything that pays: strong bounds, local search and several tree searches.
    #[default]
    Auto,
    /// The paper's branch and bound, taking the job of least latest start.
    Icp,
    /// The paper's branch and bound, taking the job of least earliest start.
    Fifo,
}

/// Stops a search from another thread or a signal handler. Clones share one flag.
#[derive(Clone, Debug, Default)]
pub struct Cancel(Arc<AtomicBool>);

impl Cancel {
    /// A flag that is not yet set.
    pub fn new() -> Self {
        Self::default()
    }

    /// Makes the search return its best plan so far.
    pub fn cancel(&self) {
        self.0.store(true, Ordering::Relaxed);
    }

    /// Whether it was set.
    pub fn is_cancelled(&self) -> bool {
        self.0.load(Ordering::Relaxed)
    }
}

impl From<Arc<AtomicBool>> for Cancel {
    fn from(flag: Arc<AtomicBool>) -> Self {
        Self(flag)
    }
}

/// Plans graphs for a number of workers, within limits.
///
/// With no limit set, a default iteration cap applies. Without a time limit or a cancellation,
/// the plan depends on the graph and these settings alone, never on the machine or its threads.
#[derive(Clone, Debug)]
#[must_use]
pub struct Solver {
    pub(super) workers: NonZeroUsize,
    pub(super) algorithm: Algorithm,
    pub(super) max_iterations: Option<u64>,
    pub(super) time_limit: Option<Duration>,
    pub(super) gap: f64,
    pub(super) threads: Option<NonZeroUsize>,
    pub(super) seed: u64,
    pub(super) cancel: Cancel,
    pub(super) switches: Switches,
}

impl Solver {
    /// A solver for this many workers.
    pub fn new(workers: NonZeroUsize) -> Self {
        Self {
            workers,
            algorithm: Algorithm::Auto,
            max_iterations: None,
            time_limit: None,
            gap: 0.0,
            threads: None,
            seed: 0,
            cancel: Cancel::new(),
            switches: Switches::initial(),
        }
    }

    /// The workers it plans for.
    pub fn workers(&self) -> NonZeroUsize {
        self.workers
    }

    /// The same settings for another number of workers.
    pub fn with_workers(self, workers: NonZeroUsize) -> Self {
        Self { workers, ..self }
    }

    /// Chooses the search.
    pub fn algorithm(self, algorithm: Algorithm) -> Self {
        Self { algorithm, ..self }
    }

    /// Caps the iterations. The first schedule is completed whatever the cap.
    pub fn max_iterations(self, cap: u64) -> Self {
        Self { max_iterations: Some(cap), ..self }
    }

    /// Limits the wall time, and lifts the default iteration cap.
    pub fn time_limit(self, limit: Duration) -> Self {
        Self { time_limit: Some(limit), ..self }
    }

    /// Stops once the makespan is within this fraction of the lower bound: `0.01` is 1%.
    pub fn gap(self, gap: f64) -> Self {
        Self { gap, ..self }
    }

    /// Uses at most this many threads, in place of one for each core.
    pub fn threads(self, threads: NonZeroUsize) -> Self {
        Self { threads: Some(threads), ..self }
    }

    pub(super) fn thread_count(&self) -> usize {
        self.threads.or_else(|| std::thread::available_parallelism().ok()).map_or(1, usize::from)
    }

    /// Seeds the randomised parts of the search.
    pub fn seed(self, seed: u64) -> Self {
        Self { seed, ..self }
    }

    /// Stops when `cancel` is set.
    pub fn cancel_on(self, cancel: Cancel) -> Self {
        Self { cancel, ..self }
    }
}
