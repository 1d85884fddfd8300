//! Graphviz DOT: the whole grammar, and the habits of the tools that write it.

mod attributes;
mod drawing;
mod label;
mod lexer;
mod ninja;
mod parser;
mod producer;
mod scope;
mod statement;
#[cfg(test)]
mod tests;

use drawing::{Drawing, Key};
use producer::Meaning;

use super::{Draft, Error, Node, Origin, Source, Tool, limits};

pub(super) fn read(source: &Source) -> Result<Draft, Error> {
    let mut draft = Draft::new(&source.path);
    let text = source.text(&mut draft.warnings)?;
    let drawing = parser::parse(&text)?;
    if let Some(keyword) = drawing.undirected {
        let help = "write `digraph`, and `a -> b` where a runs first".to_owned();
        let error = Error::new("an undirected graph gives no order").with_help(help);
        return Err(drawing.fault(keyword, error));
    }
    if drawing.expanded_size() > text.len() + limits::INHERITED_BYTES {
        return Err(limits::exceeded("bytes of inherited attributes", limits::INHERITED_BYTES));
    }
    if drawing.declares_latin1 {
        draft.warnings.clear();
    }
    if let Some((line, word)) = drawing.split_number {
        draft.warnings.push(format!(
            "{}:{line}: {word:.40} is read as a number and a separate name, as Graphviz does; \
             put it in quotes if it is one name",
            source.path.display()
        ));
    }
    attributes::describe_build(&drawing, &mut draft)?;
    if ninja::wrote(&drawing) {
        ninja::add_jobs(&drawing, &mut draft)?;
    } else {
        add_jobs(&drawing, &mut draft)?;
    }
    Ok(draft)
}

fn add_jobs(drawing: &Drawing<'_>, draft: &mut Draft) -> Result<(), Error> {
    let tool = producer::recognise(drawing);
    if let Some(tool) = tool {
        producer::describe_graph(tool, drawing, draft);
    }
    let is_colcons = producer::is_colcons(drawing);
    if is_colcons {
        draft.reversed_by = Some("colcon graph");
    }
    let is_in_legend = |node: usize| match &drawing.legend {
        Some(legend) => legend.binary_search(&(node as u32)).is_ok(),
        None => is_colcons && drawing.ids.get(node).starts_with("_legend_"),
    };
    // Node i became the jobs `firsts[i]..firsts[i + 1]`.
    let mut firsts = vec![0];
    for node in 0..drawing.ids.len() {
        if tool == Some(Tool::Bazel) {
            add_bazel_targets(drawing, node, draft)?;
        } else if !is_in_legend(node) {
            add_node(tool, drawing, node, draft)?;
        }
        firsts.push(draft.entries.len() as u32);
    }
    let jobs = |node: usize| (firsts[node]..firsts[node + 1]).map(Node);
    for node in 0..drawing.ids.len() {
        let id = drawing.ids.get(node);
        if let Some(job) = jobs(node).next().filter(|&job| draft.name(job) != id)
            && jobs(node).len() == 1
            && draft.find(id).is_none()
        {
            draft.alias(id, job);
        }
    }
    let (mut implied, mut tails, mut heads) = (0, Vec::new(), Vec::new());
    for &(tail, head) in &drawing.edges {
        tails.splice(.., jobs(tail as usize));
        heads.splice(.., jobs(head as usize));
        let origin = Origin::line(drawing.lines[head as usize] as usize);
        join(&heads, &tails, &mut draft.edges, &mut implied)
            .map_err(|e| draft.locate(e, origin))?;
    }
    if tool == Some(Tool::Gradle) {
        producer::drop_self_arrows(draft);
    } else if tool.is_none() && !is_colcons && !drawing.is_ours() {
        draft.direction_hint = producer::direction_hint(draft);
    }
    Ok(())
}

fn add_node(
    tool: Option<Tool>,
    drawing: &Drawing<'_>,
    node: usize,
    draft: &mut Draft,
) -> Result<(), Error> {
    match producer::meaning(tool, drawing, node) {
        Meaning::Job(name) => {
            let job = add_job(drawing, node, &name, draft)?;
            tool.inspect(|&tool| producer::classify_job(tool, drawing, node, job, draft));
        }
        Meaning::Barrier(name) => {
            draft.barrier(name, Origin::line(drawing.lines[node] as usize))?;
        }
        Meaning::Nothing => {}
    }
    Ok(())
}

/// Bazel draws targets that have the same edges as one node, a target a line.
fn add_bazel_targets(drawing: &Drawing<'_>, node: usize, draft: &mut Draft) -> Result<(), Error> {
    const CUT_SHORT: &str = "bazel left targets out of this graph (\"...and N more items\"); \
                             query again with --nograph:factored";
    let targets = drawing.ids.get(node).split(r"\n").flat_map(str::lines);
    for target in targets.filter(|target| !target.is_empty()) {
        if !target.starts_with("...and ") {
            add_job(drawing, node, target, draft)?;
        } else if !draft.warnings.iter().any(|warning| warning == CUT_SHORT) {
            draft.warnings.push(CUT_SHORT.to_owned());
        }
    }
    Ok(())
}

fn add_job(
    drawing: &Drawing<'_>,
    node: usize,
    name: &str,
    draft: &mut Draft,
) -> Result<Node, Error> {
    let origin = Origin::line(drawing.lines[node] as usize);
    if drawing.is_true(node, Key::Phony) {
        return draft.barrier(name, origin);
    }
    let job = draft.job(name, attributes::time(drawing, node, Key::Cost)?, origin)?;
    attributes::describe_job(drawing, node, job, draft)?;
    Ok(job)
}

/// Adds every pair. `implied` counts the pairs of many with many, which can outgrow any file.
fn join<T: Copy>(
    firsts: &[T],
    seconds: &[T],
    edges: &mut Vec<(T, T)>,
    implied: &mut usize,
) -> Result<(), Error> {
    let count = firsts.len().saturating_mul(seconds.len());
    if count > 1 {
        *implied = implied.saturating_add(count);
    }
    if *implied > limits::IMPLIED_DEPENDENCIES {
        return Err(too_many_implied());
    } else if edges.len() + count > limits::DEPENDENCIES {
        return Err(limits::exceeded("dependencies", limits::DEPENDENCIES));
    }
    for &first in firsts {
        edges.extend(seconds.iter().map(|&second| (first, second)));
    }
    Ok(())
}

fn too_many_implied() -> Error {
    let help = "join large groups through one node with phony=true".to_owned();
    limits::exceeded("edges between subgraphs", limits::IMPLIED_DEPENDENCIES).with_help(help)
}
