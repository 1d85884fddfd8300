//! A folder built with `buildspan make`: the graph and costs that the wrapper learned there.

use std::cmp::Reverse;
use std::path::Path;

use rustc_hash::FxHashSet;

use super::journal::{self, Matched};
use super::ninja::target;
use super::{Doubt, Draft, Error, Node, Origin, Reader, Source, Tool, runs, touch};
use crate::history::journal::Journal;
use crate::history::{FILE_NAME, History, STATE_FOLDER, learned};
use crate::{Graph, JobId, Micros};

/// Reads the folder, or the folder of a makefile.
pub(super) fn read(input: &Path, options: &Reader) -> Result<Draft, Error> {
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
    assign_targets(&graph, &mut draft);
    let journal = journal::of_folder(folder, &mut draft.warnings);
    let builds = matched(&journal, &draft);
    add_measurements(&builds, &mut draft);
    if options.needs_reads() {
        draft.reads = touch::make::reads(folder, &builds, &draft);
    }
    if options.sources && draft.reads.is_none() && !options.last {
        draft.notes.push(
            "the prerequisites of this make's jobs are not known, and so neither is what an edit \
             costs; a clean build with `buildspan make` records them"
                .to_owned(),
        );
    }
    Ok(draft)
}

fn matched<'j>(journal: &'j Journal, draft: &Draft) -> Vec<Matched<'j>> {
    let mut builds = Vec::new();
    for build in journal.builds.iter().filter(|build| build.tool == "make") {
        let jobs = build.jobs.iter().filter_map(|run| Some((draft.find(&run.name)?, run)));
        builds.push((build, jobs.filter(|it| !draft.entries[it.0.index()].is_barrier).collect()));
    }
    builds
}

/// The history has what a job usually takes, and the journal what it took the last time.
fn add_measurements(builds: &[Matched<'_>], draft: &mut Draft) {
    let (mut hits, mut never_ran) = (Vec::new(), 0);
    for (job, run) in journal::latest_runs(builds) {
        let usual = draft.entries[job.index()].cost.unwrap_or_default();
        // A hit can be over before the wrapper has seen which programs it ran.
        if run.cached || run.cost > Micros::ZERO && runs::looks_cached(run.cost, usual) {
            draft.set_cache_hit(job, true);
            hits.push(job);
            // Then the history has seen nothing but hits either.
            never_ran += usize::from(usual <= run.cost + run.cost);
        } else if run.cost > Micros::ZERO {
            journal::set_figures(job, run, draft);
        }
    }
    if let Some(&first) = hits.first() {
        draft.notes.push(format!(
            "the latest run of {} job(s), such as {:?}, was a cache hit; {} of them keep the cost \
             of a real run",
            hits.len(),
            draft.name(first),
            hits.len() - never_ran
        ));
    }
    if never_ran > 0 {
        draft.doubts.push(Doubt::CachedCosts);
    }
    if let Some((latest, _)) = builds.last() {
        journal::tell_of_failure(latest, draft);
    }
    draft.runs = journal::runs(builds);
}

/// CMake's Makefiles keep a target's objects in its own folder, and build each target in a call
/// of make with the `build.make` of that folder. Node `n` of the graph is node `n` of the draft.
fn assign_targets(graph: &Graph, draft: &mut Draft) {
    let of_call = |&barrier: &JobId| {
        let (folder, _) = graph.name(barrier).split_once("/build.make")?;
        target::of_output(folder).filter(|_| graph.is_barrier(barrier))
    };
    for job in graph.jobs() {
        let name = graph.name(job);
        let is_end = |barrier: &&JobId| learned::is_end(graph.name(**barrier));
        let target = target::of_output(learned::recursive_target(name).unwrap_or(name))
            .or_else(|| graph.dependents(job).iter().filter(is_end).find_map(of_call))
            .or_else(|| graph.dependencies(job).iter().filter(|it| !is_end(it)).find_map(of_call));
        draft.set_target(Node(job.0), target.unwrap_or_default());
    }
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
