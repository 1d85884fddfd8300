//! The dependencies that earlier builds discovered, as far as they bear on this one.
//!
//! All of them shape the order. Ninja will find those from dyndep files again by itself, but in a
//! fresh folder it knows nothing of a generated header that no statement declares. A new order
//! could then compile too early, so such a job is made to wait.

use rustc_hash::FxHashSet;

use super::project::Project;
use super::release::Release;
use super::work::Work;
use crate::Graph;
use crate::history::History;
use crate::read::ninja::{Edge, fit};

#[derive(Default)]
pub(super) struct Remembered {
    /// They join jobs that are pending, and form no cycle with those that ninja knows.
    pub(super) edges: Vec<Edge>,
    /// Those of them that ninja must be told of.
    pub(super) waits: Vec<Edge>,
}

impl Remembered {
    pub(super) fn new(
        project: &Project,
        work: &Work,
        firm: &[Edge],
        history: &History,
        release: &Release,
    ) -> Self {
        let manifest = &project.manifest;
        let recall = |&job: &usize| {
            manifest.recall(job, history.discovered(manifest.name(&manifest.statements[job])))
        };
        let readings = work.statements().iter().flat_map(recall);
        let readings: Vec<_> = readings.filter(|reading| project.is_due(reading.maker)).collect();
        if readings.is_empty() {
            return Self::default();
        }
        let pairs: Vec<Edge> = readings.iter().map(|reading| reading.edge()).collect();
        let fitting = readings.iter().zip(fit(manifest.statements.len(), firm, &pairs));
        let reported: FxHashSet<&Edge> =
            project.due.reported.iter().filter(|_| release.orders_by_old_reports()).collect();

        let mut remembered = Self::default();
        for (reading, _) in fitting.filter(|&(_, fits)| fits) {
            let ninja_knows = reported.contains(&reading.edge())
                || manifest.is_from_dyndep(reading, &project.terms[reading.job].report);
            remembered.edges.push(reading.edge());
            if !ninja_knows && project.declared[reading.maker] {
                remembered.waits.push(reading.edge());
            }
        }
        remembered
    }
}

/// For each node, whether it is safe to make another wait for it. It is not if a dyndep file that
/// has yet to be built may make it, or something that it needs, wait for that other one.
pub(super) fn safe_to_wait_for(project: &Project, work: &Work, graph: &Graph) -> Vec<bool> {
    let mut safe = vec![true; graph.node_count()];
    for &node in graph.topological_order() {
        safe[node.index()] = !project.awaits_dyndep(work.statement(node))
            && graph.dependencies(node).iter().all(|dependency| safe[dependency.index()]);
    }
    safe
}
