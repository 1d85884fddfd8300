//! A plan as bare names.

use std::io::{self, Write};

use super::escape::Escaped;
use super::planned::PlanWriter;
use crate::graph::Graph;
use crate::solve::Plan;

/// Writes the jobs' names in start order, exactly one line each, as [`Escaped`] shows them.
///
/// The list is safe to run one job at a time. It says nothing of which jobs may run together.
///
/// # Errors
///
/// If the plan is for another graph, or `out` fails.
pub fn plan_list(mut out: impl Write, graph: &Graph, plan: &Plan) -> io::Result<()> {
    PlanWriter::of_graph(graph, plan).check()?;
    // Start order is all over memory. Looked up in a loop of their own, the cache misses overlap.
    let names: Vec<_> = plan.schedule().slots().iter().map(|slot| graph.name(slot.job)).collect();
    names.into_iter().try_for_each(|name| writeln!(out, "{}", Escaped(name)))
}
