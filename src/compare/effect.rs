//! What each change does to the length of the build.
//!
//! Changes hide and reinforce each other: of two slower jobs side by side, undoing either gains
//! nothing. So each change is simulated twice, once as the only one made and once as the only one
//! left out, and its effect is the mean of the two.

use std::cmp::Reverse;
use std::num::NonZeroUsize;

use super::change::{Change, ChangeKind, Shift};
use super::diff::{ChangeId, Diff};
use super::judge::Stage;
use crate::graph::{Graph, Micros};
use crate::schedule::{Priority, Simulator};

/// Nodes and dependencies that the simulations of one side may visit: about half a second.
const VISITS: usize = 3_000_000;
/// However large the build, a report needs this many changes with their effect.
const FEWEST_SIMULATED: usize = 10;

/// Every change with its effect, the largest first.
pub(super) fn ranked(diff: &Diff, workers: NonZeroUsize) -> Vec<Change> {
    let mut changes: Vec<Change> =
        diff.changes.iter().map(|kind| Change { kind: kind.clone(), effect: None }).collect();
    if changes.is_empty() {
        return changes;
    }
    let [Some(none), Some(all)] =
        [false, true].map(|is_made| diff.blend(|_| is_made, Stage::Listed))
    else {
        return changes;
    };
    let length = |graph: &Graph| {
        Simulator::new(graph).run(workers, graph.costs(), &Priority::LongestPath.ranks(graph))
    };
    let (before, after) = (length(&none), length(&all));

    let (old, new) = (Paths::new(&none), Paths::new(&all));
    let mut order: Vec<ChangeId> = (0..changes.len()).collect();
    order.sort_by_cached_key(|&change| Reverse(promise(&diff.changes[change], &old, &new)));
    let affordable = VISITS / (all.node_count() + all.dependency_count()).max(1);
    for &change in order.iter().take(affordable.max(FEWEST_SIMULATED)) {
        let alone = diff.blend(|other| other == change, Stage::Listed);
        let without = diff.blend(|other| other != change, Stage::Listed);
        let alone = alone.map(|graph| Shift::between(before, length(&graph)).0);
        let without = without.map(|graph| Shift::between(length(&graph), after).0);
        let mean = alone.zip(without).map(|(alone, without)| alone.midpoint(without));
        let (least, most) = possible_effects(&diff.changes[change], &old, &new);
        changes[change].effect =
            mean.or(alone).or(without).map(|mean| Shift(mean.clamp(least, most)));
    }
    // The sort is stable, so changes of no effect stay in order of promise.
    order.sort_by_key(|&change| Reverse(changes[change].effect.map(Shift::size)));
    order.into_iter().map(|change| changes[change].clone()).collect()
}

/// Greedy scheduling has anomalies: a longer job can happen to shorten the build, and a tiny
/// change can reshuffle all of it. No plan would show those, so an effect is kept within these.
fn possible_effects(change: &ChangeKind, old: &Paths, new: &Paths) -> (i64, i64) {
    match change {
        ChangeKind::JobChanged { job, old: before, new: after } => {
            if (before.memory, before.workers, &before.uses)
                != (after.memory, after.workers, &after.uses)
                && (old.graph.memory_budget().or(new.graph.memory_budget()).is_some()
                    || (before.workers, &before.uses) != (after.workers, &after.uses))
            {
                return (i64::MIN, i64::MAX);
            }
            let Shift(change) = Shift::between(old.cost(job), new.cost(job));
            (change.min(0), change.max(0))
        }
        ChangeKind::JobAdded { .. } | ChangeKind::DependencyAdded { .. } => (0, i64::MAX),
        ChangeKind::JobRemoved { .. } | ChangeKind::DependencyRemoved { .. } => (i64::MIN, 0),
        ChangeKind::PoolResized { .. } | ChangeKind::BudgetChanged { .. } => (i64::MIN, i64::MAX),
    }
}

/// A cheap guess at how much a change matters, to choose the ones that are worth simulating: the
/// work that it adds or takes away, or how far its path reaches beyond the other build's longest.
fn promise(change: &ChangeKind, old: &Paths, new: &Paths) -> Micros {
    match change {
        ChangeKind::JobChanged { job, .. } => Shift::between(old.cost(job), new.cost(job)).size(),
        ChangeKind::JobAdded { job, .. } => new.cost(job).max(new.through(job, None) - old.longest),
        ChangeKind::JobRemoved { job, .. } => {
            old.cost(job).max(old.through(job, None) - new.longest)
        }
        ChangeKind::DependencyAdded { job, dependency } => {
            new.through(job, Some(dependency)) - old.longest
        }
        ChangeKind::DependencyRemoved { job, dependency } => {
            old.through(job, Some(dependency)) - new.longest
        }
        ChangeKind::PoolResized { .. } | ChangeKind::BudgetChanged { .. } => Micros::MAX,
    }
}

struct Paths<'g> {
    graph: &'g Graph,
    heads: Vec<Micros>,
    tails: Vec<Micros>,
    longest: Micros,
}

impl<'g> Paths<'g> {
    fn new(graph: &'g Graph) -> Self {
        let (heads, tails) = (graph.heads(graph.costs()), graph.tails(graph.costs()));
        Self { graph, longest: tails.iter().copied().max().unwrap_or_default(), heads, tails }
    }

    fn cost(&self, job: &str) -> Micros {
        self.graph.find(job).map_or(Micros::ZERO, |job| self.graph.cost(job))
    }

    /// The longest path through a job, or through one of its dependencies and then it.
    fn through(&self, job: &str, dependency: Option<&str>) -> Micros {
        let at = |times: &[Micros], name| {
            self.graph.find(name).map_or(Micros::ZERO, |node| times[node.index()])
        };
        let start = dependency
            .map_or(at(&self.heads, job), |first| at(&self.heads, first) + self.cost(first));
        start + at(&self.tails, job)
    }
}
