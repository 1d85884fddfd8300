//! The time saved if a job needed less memory.

use std::cmp::Reverse;
use std::num::NonZeroUsize;

use crate::analyze::fixes::leading;
use crate::analyze::runner::{Change, Task};
use crate::graph::{Bytes, Graph, JobId, Micros};

/// What shrinking one job would save under the budget. Simulated; savings do not add up.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct MemoryFix {
    /// The job.
    pub job: JobId,
    /// If it needed no memory.
    pub free: Micros,
    /// If it needed half as much.
    pub halved: Micros,
}

/// A job, and the makespans if it needed no memory and if it needed half.
struct Trial {
    job: JobId,
    makespans: [Micros; 2],
}

pub(super) struct Trials(Vec<Trial>);

impl Trials {
    /// Takes the `count` jobs that hold most memory for longest.
    pub fn choose(graph: &Graph, count: usize) -> Self {
        let energy = |job| u128::from(graph.memory(job).0) * u128::from(graph.cost(job).0);
        let jobs = graph.jobs().map(|job| (energy(job), Reverse(job))).filter(|job| job.0 > 0);
        let trial = |(_, Reverse(job))| Trial { job, makespans: [Micros::ZERO; 2] };
        Self(leading(jobs, count).into_iter().map(trial).collect())
    }

    pub fn tasks(&mut self, workers: NonZeroUsize) -> impl Iterator<Item = Task<'_>> {
        self.0.iter_mut().map(move |Trial { job, makespans }| -> Task {
            Box::new(move |runner| {
                let sizes = [Bytes::ZERO, Bytes(runner.graph.memory(*job).0 / 2)];
                *makespans = sizes.map(|memory| {
                    runner.run_changed(workers, Change::Memory { job: *job, memory })
                });
            })
        })
    }

    /// `room` gives the most that the bounds let a job save.
    pub fn finish(self, baseline: Micros, room: impl Fn(JobId) -> Micros) -> Vec<MemoryFix> {
        let fix = |Trial { job, makespans }| {
            let [free, halved] = makespans.map(|time| baseline.saturating_sub(time).min(room(job)));
            // Greedy dispatch can lose by a smaller job; the best schedule cannot.
            MemoryFix { job, free: free.max(halved), halved }
        };
        let mut fixes: Vec<_> = self.0.into_iter().map(fix).collect();
        fixes.retain(|fix| fix.free > Micros::ZERO);
        fixes.sort_by_key(|fix| Reverse(fix.free));
        fixes
    }
}
