//! A folder built with `buildspan make`: the graph and costs that the wrapper learned there.

use std::cmp::Reverse;
use std::path::Path;

use rustc_hash::FxHashSet;

use super::{Doubt, Draft, Error, Node, Origin, Source, Tool};
use crate::history::{FILE_NAME, History, STATE_FOLDER, learned};
use crate::{Graph, Micros};

/// Reads the folder, or the folder of a makefile.
pub(super) fn read(input: &Path) -> Result<Draft, Error> {
    let folder = if input.is_dir() { input } else { input.parent().unwrap_or(input) };
    let path = folder.join(STATE_FOLDER).join(FILE_NAME);
    let history = match path.exists() {
        true => super::history::read(&Source::open(&path)?)?,
        false => History::default(),
    };
    let calls = top_calls(&history);
    let Some(&call) = calls.first() else {
        let help = "make records neither its graph nor its times: run one clean build with \
                    `buildspan make` there first";
        let error = Error::new("no make build has been measured here");
        return Err(error.in_file(input).with_help(help.to_owned()));
    };

    let graph = history.make_graph(call, |job| history.memory(job));
    let graph = graph.map_err(|error| Error::new(error.to_string()).in_file(&path))?;
    let mut draft = to_draft(&graph, &path)?;
    draft.tool = Some(Tool::Make);
    draft.default_targets = draft.find(call).map(|node| vec![node]);
    if let Some(other) = calls.get(1) {
        draft.notes.push(format!(
            "{} calls of make were measured; unless --target names another, such as {other:?}, \
             the one with the most work is read: {call:?}",
            calls.len()
        ));
    }
    if let Some(note) = about_inferred_needs(&graph, call) {
        draft.doubts.push(Doubt::InferredEdges);
        draft.notes.push(note);
    }
    Ok(draft)
}

/// A draft lets the user choose targets and give other costs, as for any other input.
fn to_draft(graph: &Graph, path: &Path) -> Result<Draft, Error> {
    let mut draft = Draft::new(path);
    let mut nodes: Vec<Node> = Vec::with_capacity(graph.node_count());
    for id in graph.nodes() {
        let name = graph.name(id);
        let node = match graph.is_barrier(id) {
            true => draft.barrier(name, Origin::default())?,
            false => draft.job(name, Some(graph.cost(id)), Origin::default())?,
        };
        if let Some(memory) = graph.stated_memory(id) {
            draft.set_memory(node, memory);
        }
        if let Some(kind) = graph.stated_kind(id) {
            draft.set_kind(node, kind);
        }
        if let Some(target) = learned::recursive_target(name) {
            draft.alias(target, node);
        }
        nodes.push(node);
        for dependency in graph.dependencies(id) {
            draft.depend(node, nodes[dependency.index()])?;
        }
    }
    Ok(draft)
}

/// What `call` needs is all that stands before it in the graph.
fn about_inferred_needs(graph: &Graph, call: &str) -> Option<String> {
    let needed = graph.nodes().take_while(|&node| graph.name(node) != call);
    let barriers = needed.filter(|&node| graph.is_barrier(node)).map(|node| graph.name(node));
    let inferred: Vec<&str> = barriers.filter(|name| learned::is_target(name)).collect();
    Some(format!(
        "the needs of {} target(s) without a recipe, such as {:?}, are inferred from timing and \
         may be too many; each full build with -j narrows them",
        inferred.len(),
        inferred.first()?
    ))
}

/// The ends of the top-level calls, the most work first, so that `make lint` does not hide the build.
fn top_calls(history: &History) -> Vec<&str> {
    let needed: FxHashSet<&str> = history.needs().values().flatten().map(String::as_str).collect();
    let names = history.needs().keys().map(String::as_str);
    let (mut ends, inner): (Vec<_>, Vec<_>) =
        names.filter(|name| learned::is_end(name)).partition(|end| !needed.contains(end));
    // A make that calls itself with the same goals leaves no end that nothing needs.
    if ends.is_empty() {
        ends.extend(inner.first());
    }
    let work = |end: &str| -> Micros {
        history.learned([end]).names.iter().filter_map(|job| history.cost(job)).sum()
    };
    ends.sort_by_cached_key(|end| Reverse(work(end)));
    ends
}
