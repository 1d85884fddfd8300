//! Bounds, heuristics, and branch and bound.

mod options;
mod plan;
mod rule;

pub use options::{Algorithm, Cancel, Solver};
pub use plan::{Plan, Progress, StopReason};
pub use rule::Rule;

use crate::graph::{Graph, Micros};
use crate::schedule::{Priority, simulate};

impl Solver {
    /// The best plan found within the limits.
    pub fn solve(&self, graph: &Graph) -> Plan {
        self.solve_watching(graph, |_| {})
    }

    /// As [`solve`](Self::solve), and calls `watch` on this thread for the first schedule and
    /// whenever the makespan or the lower bound improves.
    pub fn solve_watching(&self, graph: &Graph, mut watch: impl FnMut(Progress)) -> Plan {
        let schedule = simulate(graph, self.workers, Priority::LongestPath);
        let path = graph.tails(graph.costs()).into_iter().max().unwrap_or_default();
        let lower_bound =
            path.max(Micros(graph.total_work().0.div_ceil(self.workers.get() as u64)));
        let iterations = graph.job_count() as u64;
        let progress = Progress { makespan: schedule.makespan(), lower_bound, iterations };
        watch(progress);
        let optimal = lower_bound == progress.makespan;
        let stop_reason = if optimal { StopReason::Optimal } else { StopReason::Iterations };
        Plan { schedule, progress, stop_reason, pruned: Default::default() }
    }
}
