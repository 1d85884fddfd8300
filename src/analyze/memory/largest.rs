//! The jobs that need most memory, and how many jobs are safe to run at once.

use std::cmp::Reverse;

use crate::graph::{Bytes, Graph, JobId, Micros};

/// The jobs by their memory. These figures hold in any order, so they need no dependencies.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct LargestJobs {
    /// The jobs that hold any memory for any time, the largest first. It is never empty.
    pub jobs: Vec<JobId>,
    /// The memory of the first job, of the first two together, and so on.
    sums: Vec<Bytes>,
}

impl LargestJobs {
    /// `None` if no job holds any memory.
    pub(in crate::analyze) fn new(graph: &Graph) -> Option<Self> {
        let mut jobs: Vec<JobId> = graph
            .jobs()
            .filter(|&job| graph.memory(job) > Bytes::ZERO && graph.cost(job) > Micros::ZERO)
            .collect();
        if jobs.is_empty() {
            return None;
        }
        jobs.sort_by_key(|&job| Reverse(graph.memory(job)));
        let mut sum = Bytes::ZERO;
        let mut sums = Vec::with_capacity(jobs.len());
        for &job in &jobs {
            sum = Bytes(sum.0.saturating_add(graph.memory(job).0));
            sums.push(sum);
        }
        Some(Self { jobs, sums })
    }

    /// The most memory that this many jobs can hold together.
    pub fn worst_case(&self, count: usize) -> Bytes {
        self.sums[..count.min(self.sums.len())].last().copied().unwrap_or_default()
    }

    /// How many jobs fit the budget together, whichever they are; `None` if all of them do.
    pub fn safe_count(&self, budget: Bytes) -> Option<usize> {
        self.sums.iter().position(|&sum| sum > budget)
    }
}
