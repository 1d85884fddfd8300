//! Giving a unit of cargo the same jobs in both builds.
//!
//! A library is split into two jobs only in a build where another library is known to start on its
//! metadata, and a job's name holds its package's version. Neither makes it another job.

use std::borrow::Cow;

use rustc_hash::FxHashMap;

use super::diff::copy;
use super::side::{Run, Side};
use super::stats::scaled;
use crate::graph::{GraphBuilder, JobId};

const PARTS: [&str; 2] = [":frontend", ":codegen"];

pub(super) fn align(old: &mut Side, new: &mut Side) {
    let versions = new_versions(old, new);
    rebuild(old, new, &versions);
    rebuild(new, old, &FxHashMap::default());
}

/// For each `package-version` of the old build, the one that took its place, where that is clear.
fn new_versions(old: &Side, new: &Side) -> FxHashMap<String, String> {
    let mut packages: FxHashMap<&str, [Vec<&str>; 2]> = FxHashMap::default();
    for (index, side) in [old, new].into_iter().enumerate() {
        for job in side.graph.jobs() {
            let Some((release, _)) = side.graph.name(job).split_once('/') else { continue };
            // A package's name has no dot, so the first one is in the version.
            let before_dot = release.split('.').next().unwrap_or_default();
            let Some((package, _)) = before_dot.rsplit_once('-') else { continue };
            let releases = &mut packages.entry(package).or_default()[index];
            if !releases.contains(&release) {
                releases.push(release);
            }
        }
    }
    let mut versions = FxHashMap::default();
    for [before, after] in packages.values() {
        let gone: Vec<_> = before.iter().filter(|it| !after.contains(it)).collect();
        let come: Vec<_> = after.iter().filter(|it| !before.contains(it)).collect();
        if let ([gone], [come]) = (&gone[..], &come[..]) {
            versions.insert(gone.to_string(), come.to_string());
        }
    }
    versions
}

/// Renames the nodes of `side`, and splits each job that `other` has in two parts.
fn rebuild(side: &mut Side, other: &Side, versions: &FxHashMap<String, String>) -> Option<()> {
    let graph = &*side.graph;
    let mut builder = GraphBuilder::new();
    for pool in graph.pools() {
        builder.pool(&pool.name, pool.depth).ok()?;
    }
    let mut runs = Vec::new();
    let mut ends: Vec<(JobId, JobId)> = Vec::new();
    for node in graph.nodes() {
        let mut name = graph.name(node).to_owned();
        if let Some((release, role)) = name.split_once('/')
            && let Some(release) = versions.get(release)
        {
            name = format!("{release}/{role}");
        }
        let run = *side.run(node);
        let [frontend, codegen] = PARTS.map(|part| format!("{name}{part}"));
        if let (Some(first), Some(last)) = (other.graph.find(&frontend), other.graph.find(&codegen))
        {
            let (first, last) = (other.run(first).cost, other.run(last).cost);
            let parts = split(run, first.0 as f64 / (first + last).0.max(1) as f64);
            let first = copy(&mut builder, graph, node, &frontend, parts[0].cost)?;
            let last = copy(&mut builder, graph, node, &codegen, parts[1].cost)?;
            builder.depend(last, first);
            runs.extend(parts);
            ends.push((first, last));
        } else {
            let whole = copy(&mut builder, graph, node, &name, run.cost)?;
            runs.push(run);
            ends.push((whole, whole));
        }
    }
    for node in graph.nodes() {
        for dependency in graph.dependencies(node) {
            builder.depend(ends[node.index()].0, ends[dependency.index()].1);
        }
    }
    let aligned = builder.build().ok()?.with_memory_budget(graph.memory_budget());
    (side.graph, side.runs) = (Cow::Owned(aligned), runs);
    Some(())
}

fn split(run: Run, share: f64) -> [Run; 2] {
    let cost = scaled(run.cost, share);
    let first_span = run.span.map(|(start, end)| (start, end.min(start + cost)));
    let last_span = run.span.map(|(start, end)| (end.min(start + cost), end));
    [
        Run { cost, span: first_span, cpu: None, ..run },
        Run { cost: run.cost - cost, span: last_span, cpu: None, ..run },
    ]
}
