//! A folder built with `buildspan make`: the graph and costs that the wrapper learned there.

use std::cmp::Reverse;
use std::path::Path;

use rustc_hash::FxHashSet;

use super::{Draft, Error, Node, Origin, Source};
use crate::Micros;
use crate::history::{FILE_NAME, History, STATE_FOLDER, learned};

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

    let learned = history.learned([call].into_iter().chain(history.names()));
    let mut draft = Draft::new(&path);
    let mut nodes: Vec<Node> = Vec::with_capacity(learned.names.len());
    for &name in &learned.names {
        let node = match history.cost(name) {
            Some(cost) => draft.job(name, Some(cost), Origin::default())?,
            None => draft.barrier(name, Origin::default())?,
        };
        if let Some(target) = learned::recursive_target(name) {
            draft.alias(target, node);
            draft.set_kind(node, "recursive");
        }
        nodes.push(node);
    }
    for &(job, dependency) in &learned.edges {
        draft.depend(nodes[job], nodes[dependency])?;
    }
    draft.default_targets = draft.find(call).map(|node| vec![node]);
    if let Some(other) = calls.get(1) {
        draft.notes.push(format!(
            "{} calls of make were measured; unless --target names another, such as {other:?}, \
             the one with the most work is read: {call:?}",
            calls.len()
        ));
    }
    draft.notes.extend(about_inferred_needs(&history, &learned.names, call));
    Ok(draft)
}

/// In `names`, what `call` needs is all that stands before it.
fn about_inferred_needs(history: &History, names: &[&str], call: &str) -> Option<String> {
    let needed = names.iter().take_while(|&&name| name != call);
    let inferred: Vec<_> =
        needed.filter(|name| learned::is_target(name) && history.cost(name).is_none()).collect();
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
