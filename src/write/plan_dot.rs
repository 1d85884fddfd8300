//! A plan as a Graphviz drawing.

use std::io::{self, Write};

use super::escape::shorten;
use super::words::{count, time};
use crate::analyze::Paths;
use crate::graph::Graph;
use crate::solve::Plan;

/// Graphviz refuses a string of 16 KB, and no drawing gains from one near that.
const LONGEST_NAME: usize = 1_000;
const CRITICAL: &str = r##"class=critical, color="#cf3526", penwidth=2.5"##;

/// Writes the graph with each job's cost, start and worker, and the critical path in red.
///
/// Barriers are points, and a job with an estimated cost is dashed.
pub fn plan_dot(mut out: impl Write, graph: &Graph, plan: &Plan) -> io::Result<()> {
    let paths = Paths::new(graph);
    let is_critical = paths.marks();
    let (makespan, chain) = (time(plan.makespan()), time(paths.length));
    let workers = count(plan.schedule().workers().get(), "worker");
    // By this name the reader knows that the arrows point the right way.
    writeln!(out, "digraph buildspan {{")?;
    writeln!(out, r#"  label="{makespan} on {workers}; critical path (red) {chain}";"#)?;
    writeln!(out, "  labelloc=t; rankdir=LR; fontname=Helvetica;")?;
    writeln!(out, "  node [shape=box, style=rounded, fontname=Helvetica, fontsize=11];")?;
    writeln!(out, "  edge [color=gray55];")?;
    let end_statement =
        |is_critical| if is_critical { format!(", {CRITICAL}];") } else { "];".into() };
    for slot in plan.schedule().slots() {
        let (job, cost) = (slot.job.index(), graph.cost(slot.job));
        let (mark, style) = if graph.is_estimated(slot.job) {
            ("~", r#", style="rounded,dashed""#)
        } else {
            ("", "")
        };
        write!(out, r#"  n{job} [label="{}\n"#, label(graph.name(slot.job)))?;
        write!(
            out,
            r#"{mark}{} from {} on worker {}""#,
            time(cost),
            time(slot.start),
            slot.worker
        )?;
        writeln!(out, ", cost={}{style}{}", cost.as_millis_f64(), end_statement(is_critical[job]))?;
    }
    for barrier in graph.nodes().filter(|&node| graph.is_barrier(node)) {
        let (node, name) = (barrier.index(), label(graph.name(barrier)));
        let end = end_statement(is_critical[node]);
        writeln!(out, r#"  n{node} [label="{name}", phony=true, shape=point{end}"#)?;
    }
    let mut next_on_chain = vec![None; graph.node_count()];
    for link in paths.chain.windows(2) {
        next_on_chain[link[0].index()] = Some(link[1]);
    }
    for node in graph.nodes() {
        for &later in graph.dependents(node) {
            write!(out, "  n{} -> n{}", node.index(), later.index())?;
            if next_on_chain[node.index()] == Some(later) {
                write!(out, " [{CRITICAL}, weight=10]")?;
            }
            out.write_all(b";\n")?;
        }
    }
    writeln!(out, "}}")
}

/// In a label, Graphviz acts on backslashes and on HTML entities.
fn label(name: &str) -> String {
    shorten(name, LONGEST_NAME).replace('\\', r"\\").replace('"', "\\\"").replace('&', "&amp;")
}
