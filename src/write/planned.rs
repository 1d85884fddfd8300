//! A plan with what its input said about it.

use std::io;

use crate::analyze::{self, ForeignPlan, Paths, StockOrder};
use crate::graph::Graph;
use crate::read::{Build, Doubt};
use crate::solve::Plan;

/// Writes a plan in any format, together with what is in doubt about its input. The table compares
/// it with the order of the build's own tool.
///
/// Functions such as [`plan_table`](super::plan_table) do the same for a bare graph. Use those for
/// a graph that you built, and this for one that was read from a file.
#[derive(Clone, Debug)]
pub struct PlanWriter<'a> {
    pub(super) graph: &'a Graph,
    pub(super) plan: &'a Plan,
    pub(super) order: StockOrder,
    pub(super) doubts: Vec<Doubt>,
}

impl<'a> PlanWriter<'a> {
    /// Writing fails unless `plan` was made for the build's graph.
    pub fn new(build: &'a Build, plan: &'a Plan) -> Self {
        let (order, doubts) = (StockOrder::of(build.tool), build.doubts.clone());
        Self { graph: &build.graph, plan, order, doubts }
    }

    pub(super) fn of_graph(graph: &'a Graph, plan: &'a Plan) -> Self {
        Self { graph, plan, order: StockOrder::Manifest, doubts: analyze::doubts(graph, None) }
    }

    pub(super) fn check(&self) -> io::Result<()> {
        ForeignPlan::check(self.graph, self.plan)
            .map_err(|cause| io::Error::new(io::ErrorKind::InvalidInput, cause))
    }

    /// Without dependencies, the longest job would pass for the critical path.
    pub(super) fn knows_dependencies(&self) -> bool {
        !self.doubts.contains(&Doubt::NoEdges)
    }

    /// The graph's paths, with no critical one unless the dependencies are known.
    pub(super) fn paths(&self) -> Paths {
        let mut paths = Paths::new(self.graph);
        if !self.knows_dependencies() {
            paths.chain.clear();
        }
        paths
    }
}
