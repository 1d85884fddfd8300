//! The plain tool beside the plan.

use std::num::NonZeroUsize;

use super::load;
use super::runner::Task;
use crate::graph::{Bytes, Graph, Micros};
use crate::read::Tool;
use crate::schedule::{Rank, Schedule, Simulator, StockOrder};

/// A simulated build by a plain tool, which keeps to pools and knows no memory budget.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct StockRun {
    /// The tool's order.
    pub order: StockOrder,
    /// Its number of workers.
    pub workers: usize,
    /// How long it takes.
    pub makespan: Micros,
    /// The most memory that its jobs hold together.
    pub peak_memory: Bytes,
}

/// ninja 1.12 raised the version of its log to this, and changed its order.
const FIRST_LOG_BY_DEPTH: u32 = 6;

impl StockOrder {
    /// The order of this tool. A ninja of unknown version is taken for a current one.
    pub fn of(tool: Option<Tool>) -> Self {
        match tool {
            Some(Tool::Ninja { log_version: Some(..FIRST_LOG_BY_DEPTH) }) => Self::OldNinja,
            Some(Tool::Ninja { .. }) => Self::Ninja,
            Some(Tool::Make) => Self::Make,
            Some(Tool::Cargo) => Self::Cargo,
            Some(Tool::Go) => Self::Go,
            Some(Tool::Turborepo) => Self::Turborepo,
            Some(Tool::BitBake) => Self::BitBake,
            _ => Self::Manifest,
        }
    }

    /// A second order that is worth showing beside this one.
    pub(super) fn alternative(self) -> Option<Self> {
        match self {
            Self::Ninja => Some(Self::OldNinja),
            Self::OldNinja => Some(Self::Ninja),
            Self::Manifest => Some(Self::Depth),
            _ => None,
        }
    }
}

/// Runs one stock order on any number of workers.
pub(crate) struct PlainTool<'g> {
    order: StockOrder,
    simulator: Simulator<'g>,
    ranks: Vec<Rank>,
}

impl<'g> PlainTool<'g> {
    pub fn new(graph: &'g Graph, order: StockOrder) -> Self {
        let (simulator, ranks) = order.simulator(graph);
        Self { order, simulator, ranks }
    }

    pub fn run(&mut self, workers: NonZeroUsize) -> StockRun {
        let graph = self.simulator.graph();
        let makespan = self.simulator.run(workers, graph.costs(), &self.ranks);
        let peak_memory = load::peak_of_run(&self.simulator);
        StockRun { order: self.order, workers: workers.get(), makespan, peak_memory }
    }

    /// Each node's start in the latest run.
    pub fn starts(&self) -> Vec<Micros> {
        self.simulator.starts()
    }

    pub fn schedule(&mut self, workers: NonZeroUsize) -> Schedule {
        self.simulator.run(workers, self.simulator.graph().costs(), &self.ranks);
        self.simulator.schedule(workers)
    }
}

/// The tool's own order, and the two of ninja, which every analysis gives.
pub(super) struct StockRuns {
    /// Orders that give the same schedule have one entry. The tool's own is the first.
    runs: Vec<StockRun>,
    own_starts: Vec<Micros>,
}

fn are_alike(one: StockOrder, other: StockOrder) -> bool {
    one == other || (one.priority().is_some() && one.priority() == other.priority())
}

impl StockRuns {
    pub fn new(own: StockOrder) -> Self {
        let ninjas = [StockOrder::Ninja, StockOrder::OldNinja].into_iter();
        let orders = [own].into_iter().chain(ninjas.filter(|&order| !are_alike(order, own)));
        let not_yet_run = |order| StockRun {
            order,
            workers: 0,
            makespan: Micros::ZERO,
            peak_memory: Bytes::ZERO,
        };
        Self { runs: orders.map(not_yet_run).collect(), own_starts: Vec::new() }
    }

    pub fn tasks(&mut self, workers: NonZeroUsize) -> impl Iterator<Item = Task<'_>> {
        let mut own_starts = Some(&mut self.own_starts);
        self.runs.iter_mut().map(move |run| -> Task {
            let starts = own_starts.take();
            Box::new(move |runner| {
                let mut tool = PlainTool::new(runner.graph, run.order);
                *run = tool.run(workers);
                if let Some(starts) = starts {
                    *starts = tool.starts();
                }
            })
        })
    }

    /// The run of the tool's own order, or of one that is like ninja's.
    pub fn of(&self, order: StockOrder) -> StockRun {
        let run = self.runs.iter().find(|run| are_alike(run.order, order));
        StockRun { order, ..*run.unwrap_or(&self.runs[0]) }
    }

    /// Each node's start in the tool's own order.
    pub fn own_starts(&self) -> &[Micros] {
        &self.own_starts
    }
}
