//! A folder built with `buildspan make`: the graph and costs that the wrapper learned there.

use std::cmp::Reverse;
use std::path::Path;

use rustc_hash::FxHashSet;

use super::history::{FILE_NAME, History, STATE_FOLDER, learned};
use super::{Draft, Error, Node, Origin, Source};
use crate::Micros;

/// Reads the folder, or the folder of a makefile.
pub(super) fn read(input: &Path) -> Result<Draft, Error> {
    let folder = if input.is_dir() { input } else { input.parent().unwrap_or(input) };
    let path = folder.join(STATE_FOLDER).join(FILE_NAME);
    let history = match path.exists() {
        true => History::from_source(&Source::open(&path)?)?,
        false => History::default(),
    };
    let Some(call) = largest_call(&history) else {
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
    Ok(draft)
}

/// The end of the top-level call with the most work, so that `make lint` does not hide the build.
fn largest_call(history: &History) -> Option<&str> {
    let needed: FxHashSet<&str> = history.needs().values().flatten().map(String::as_str).collect();
    let ends = history.needs().keys().map(String::as_str).filter(|name| learned::is_end(name));
    ends.min_by_key(|&end| {
        let work = || history.learned([end]).names.iter().filter_map(|job| history.cost(job)).sum();
        Reverse(if needed.contains(end) { Micros::ZERO } else { work() })
    })
}
