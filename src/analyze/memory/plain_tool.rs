//! The plain tool knows no budget, so its user can only lower the number of workers until it fits.

use std::collections::BTreeMap;
use std::num::NonZeroUsize;

use crate::analyze::stock::{PlainTool, StockRun};
use crate::graph::{Bytes, Graph};
use crate::schedule::StockOrder;

/// Runs of the stock order, by number of workers.
#[derive(Default)]
pub(super) struct PlainRuns(BTreeMap<usize, StockRun>);

impl PlainRuns {
    /// Tries counts from one worker up to `most`, and then finds where the graph's budget is passed.
    pub fn fill(&mut self, graph: &Graph, order: StockOrder, most: NonZeroUsize, is_fine: bool) {
        let mut tool = PlainTool::new(graph, order);
        let mut add = |runs: &mut Self, workers: usize| {
            let run = tool.run(NonZeroUsize::new(workers).unwrap_or(NonZeroUsize::MIN));
            runs.0.insert(workers, run);
        };
        // Every count up to 16 and then steps of an eighth, or else only powers of two.
        let mut workers = 1;
        while workers < most.get().min(graph.job_count()) {
            add(self, workers);
            workers += if is_fine { (workers / 8).max(1) } else { workers };
        }
        add(self, most.get());

        let Some(budget) = graph.memory_budget() else { return };
        while let Some(safe) = self.safe_within(budget)
            && let Some((&too_many, _)) = self.0.range(safe.workers..).nth(1)
            && too_many.min(graph.job_count()) > safe.workers + 1
        {
            add(self, safe.workers.midpoint(too_many.min(graph.job_count())));
        }
    }

    /// The last run before the first that passes `budget`. A later one may fit again, but only by
    /// the luck of its timing.
    pub fn safe_within(&self, budget: Bytes) -> Option<StockRun> {
        self.0.values().take_while(|run| run.peak_memory <= budget).last().copied()
    }
}
