//! A plan as a Graphviz drawing.

use std::io::{self, Write};

use super::escape::shorten;
use super::planned::PlanWriter;
use super::verdict;
use super::words::{count, marked, marked_memory, time};
use crate::graph::Graph;
use crate::schedule::Slot;
use crate::solve::Plan;

/// Graphviz refuses a string of 16 KB, and no drawing gains from one near that.
const LONGEST_NAME: usize = 1_000;
const CRITICAL: &str = r##"class=critical, color="#cf3526", penwidth=2.5"##;

/// Writes the graph with each job's cost, start and worker, and the critical path in red.
///
/// Barriers are points, and a job with an estimated cost is dashed.
///
/// # Errors
///
/// If the plan is for another graph, or `out` fails.
pub fn plan_dot(out: impl Write, graph: &Graph, plan: &Plan) -> io::Result<()> {
    PlanWriter::of_graph(graph, plan).dot(out)
}

impl PlanWriter<'_> {
    /// As [`plan_dot`]. The doubts stand under the title.
    ///
    /// # Errors
    ///
    /// If the plan is for another graph, or `out` fails.
    pub fn dot(&self, mut out: impl Write) -> io::Result<()> {
        self.check()?;
        let graph = self.graph;
        let paths = self.paths();
        let is_critical = paths.marks();
        let workers = count(self.plan.schedule().workers().get(), "worker");
        let mut title = format!("{} on {workers}", time(self.plan.makespan()));
        if let Some(budget) = graph.memory_budget() {
            title += &format!(" within {budget}");
        }
        if self.knows_dependencies() {
            title += &format!("; critical path (red) {}", time(paths.length));
        }
        for caution in verdict::cautions(&self.doubts) {
            title += &format!(r"\n{caution}");
        }
        // By this name the reader knows that the arrows point the right way.
        writeln!(out, "digraph buildspan {{")?;
        writeln!(out, r#"  label="{title}";"#)?;
        writeln!(out, "  labelloc=t; rankdir=LR; fontname=Helvetica;")?;
        writeln!(out, "  node [shape=box, style=rounded, fontname=Helvetica, fontsize=11];")?;
        writeln!(out, "  edge [color=gray55];")?;
        for slot in self.plan.schedule().slots() {
            self.job_statement(&mut out, slot)?;
            end_statement(&mut out, is_critical[slot.job.index()])?;
        }
        for barrier in graph.nodes().filter(|&node| graph.is_barrier(node)) {
            let (node, name) = (barrier.index(), label(graph.name(barrier)));
            write!(out, r#"  n{node} [label="{name}", phony=true, shape=point"#)?;
            end_statement(&mut out, is_critical[node])?;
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

    /// The label is for people, and the attributes after it let the drawing be read as an input.
    fn job_statement(&self, mut out: impl Write, slot: &Slot) -> io::Result<()> {
        let (graph, job) = (self.graph, slot.job);
        let cost = marked(graph.cost(job), !graph.is_estimated(job));
        write!(out, r#"  n{} [label="{}\n"#, job.index(), label(graph.name(job)))?;
        write!(out, "{cost} from {} on worker {}", time(slot.start), slot.worker)?;
        let more_workers = self.plan.schedule().workers_of(slot).len() - 1;
        if more_workers > 0 {
            write!(out, " and {more_workers} more")?;
        }
        if graph.has_memory() {
            write!(out, ", {}", marked_memory(graph, job))?;
        }
        write!(out, r#"", cost={}"#, graph.cost(job).as_millis_f64())?;
        if let Some(memory) = graph.stated_memory(job) {
            write!(out, r#", memory="{}""#, memory.to_exact_string())?;
        }
        if graph.workers(job).get() > 1 {
            write!(out, ", workers={}", graph.workers(job))?;
        }
        if graph.is_estimated(job) {
            write!(out, r#", style="rounded,dashed""#)?;
        }
        Ok(())
    }
}

fn end_statement(mut out: impl Write, is_critical: bool) -> io::Result<()> {
    if is_critical { writeln!(out, ", {CRITICAL}];") } else { writeln!(out, "];") }
}

/// In a label, Graphviz acts on backslashes and on HTML entities.
fn label(name: &str) -> String {
    shorten(name, LONGEST_NAME).replace('\\', r"\\").replace('"', "\\\"").replace('&', "&amp;")
}
