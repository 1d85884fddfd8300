//! The differences between two graphs, and the graphs in between that have only some of them.

use std::collections::BTreeMap;
use std::num::NonZeroUsize;

use super::change::{ChangeKind, Figures};
use super::judge::{Costs, Judge, Stage};
use super::side::Side;
use crate::graph::{Graph, GraphBuilder, JobId, Micros};
use crate::read::Doubt;

/// Reports round their times, so a job can seem to start this long before its dependency ends.
const ROUNDING: Micros = Micros::from_millis(20);

/// A position in [`Diff::changes`].
pub(super) type ChangeId = usize;

/// A job or barrier of either build.
pub(super) struct Node {
    pub old: Option<JobId>,
    pub new: Option<JobId>,
    pub costs: Costs,
    /// Without one it is in every blend, whichever builds have it.
    pub change: Option<ChangeId>,
}

/// `job` and `dependency` are positions in `Diff::nodes`.
struct Edge {
    job: usize,
    dependency: usize,
    /// The change that adds it (`true`) or removes it (`false`). Without one, it is there whenever
    /// both its ends are.
    change: Option<(ChangeId, bool)>,
}

/// A pool's depth before any change, and the change with the depth after it.
type Depth = (NonZeroUsize, Option<(ChangeId, NonZeroUsize)>);

pub(super) struct Diff<'d> {
    pub old: &'d Side<'d>,
    pub new: &'d Side<'d>,
    pub nodes: Vec<Node>,
    edges: Vec<Edge>,
    pools: BTreeMap<&'d str, Depth>,
    budget_change: Option<ChangeId>,
    pub changes: Vec<ChangeKind>,
    /// Whether a cost or a dependency of one build stands in for what the other does not tell.
    pub has_stand_ins: bool,
}

impl<'d> Diff<'d> {
    pub fn new(old: &'d Side, new: &'d Side, judge: &Judge) -> Self {
        let mut diff = Self {
            old,
            new,
            nodes: Vec::new(),
            edges: Vec::new(),
            pools: BTreeMap::new(),
            budget_change: None,
            changes: Vec::new(),
            has_stand_ins: judge.evidence.cache_hits + judge.evidence.estimated > 0,
        };
        // The old nodes keep their numbers, and the added ones follow.
        let mut positions = vec![0; new.graph.node_count()];
        for node in old.graph.nodes() {
            match new.graph.find(old.graph.name(node)) {
                Some(twin) => {
                    positions[twin.index()] = node.index();
                    diff.add_common(node, twin, judge);
                }
                None => diff.add_removed(node),
            }
        }
        for node in new.graph.nodes() {
            if old.graph.find(new.graph.name(node)).is_none() {
                positions[node.index()] = diff.nodes.len();
                diff.add_added(node, judge);
            }
        }
        diff.add_edges(&positions);
        diff.add_limits();
        diff
    }

    fn record(&mut self, change: ChangeKind) -> ChangeId {
        self.changes.push(change);
        self.changes.len() - 1
    }

    fn add_common(&mut self, old: JobId, new: JobId, judge: &Judge) {
        let (old_run, new_run) = (self.old.run(old), self.new.run(new));
        let costs = judge.common(old_run, new_run);
        let (before, after) = (Figures::of(self.old, old), Figures::of(self.new, new));
        // A log tells neither pools nor workers.
        let tells_needs = !self.old.has(Doubt::NoEdges) && !self.new.has(Doubt::NoEdges);
        let needs_differ = (before.workers, &before.uses) != (after.workers, &after.uses);
        let mut change = None;
        if costs.is_listed() || old_run.peak_differs(new_run) || (tells_needs && needs_differ) {
            let job = self.new.graph.name(new).to_owned();
            change = Some(self.record(ChangeKind::JobChanged { job, old: before, new: after }));
        }
        self.nodes.push(Node { old: Some(old), new: Some(new), costs, change });
    }

    fn add_removed(&mut self, node: JobId) {
        let (job, old) = (self.old.graph.name(node).to_owned(), Figures::of(self.old, node));
        let costs = Costs::fixed(old.cost);
        let is_untold = old.barrier && lacks_edges(self.new);
        let change = self.record_unless(is_untold, ChangeKind::JobRemoved { job, old });
        self.nodes.push(Node { old: Some(node), new: None, costs, change });
    }

    fn add_added(&mut self, node: JobId, judge: &Judge) {
        let (job, new) = (self.new.graph.name(node).to_owned(), Figures::of(self.new, node));
        let costs = judge.added(self.new.run(node));
        let is_untold = new.barrier && lacks_edges(self.old);
        let change = self.record_unless(is_untold, ChangeKind::JobAdded { job, new });
        self.nodes.push(Node { old: None, new: Some(node), costs, change });
    }

    /// What one build has and the other may merely not tell is taken to be in both.
    fn record_unless(&mut self, is_untold: bool, change: ChangeKind) -> Option<ChangeId> {
        self.has_stand_ins |= is_untold;
        if is_untold { None } else { Some(self.record(change)) }
    }

    /// `positions` has each new node's place in `nodes`.
    fn add_edges(&mut self, positions: &[usize]) {
        let (old, new) = (self.old, self.new);
        let (old_ends, new_ends) = (old.measured_ends(), new.measured_ends());
        for job in old.graph.nodes() {
            for &dependency in old.graph.dependencies(job) {
                let mut change = None;
                if let Some(twins) =
                    self.nodes[job.index()].new.zip(self.nodes[dependency.index()].new)
                    && !depends(&new.graph, twins)
                {
                    let [job, dependency] =
                        [job, dependency].map(|it| old.graph.name(it).to_owned());
                    let removed = ChangeKind::DependencyRemoved { job, dependency };
                    change = self.record_unless(may_depend(new, &new_ends, twins), removed);
                }
                let change = change.map(|change| (change, false));
                self.edges.push(Edge { job: job.index(), dependency: dependency.index(), change });
            }
        }
        for job in new.graph.nodes() {
            for &dependency in new.graph.dependencies(job) {
                let ends = [job, dependency].map(|node| positions[node.index()]);
                let mut change = None;
                if let Some(twins) = self.nodes[ends[0]].old.zip(self.nodes[ends[1]].old) {
                    if depends(&old.graph, twins) {
                        continue;
                    }
                    let [job, dependency] =
                        [job, dependency].map(|it| new.graph.name(it).to_owned());
                    let added = ChangeKind::DependencyAdded { job, dependency };
                    change = self.record_unless(may_depend(old, &old_ends, twins), added);
                }
                let change = change.map(|change| (change, true));
                self.edges.push(Edge { job: ends[0], dependency: ends[1], change });
            }
        }
    }

    fn add_limits(&mut self) {
        let (old, new) = (&*self.old.graph, &*self.new.graph);
        for pool in old.pools().iter().chain(new.pools()) {
            let (old, _) = *self.pools.entry(&pool.name).or_insert((pool.depth, None));
            if old != pool.depth {
                let resized =
                    ChangeKind::PoolResized { pool: pool.name.clone(), old, new: pool.depth };
                let change = self.record(resized);
                self.pools.insert(&pool.name, (old, Some((change, pool.depth))));
            }
        }
        let (old, new) = (old.memory_budget(), new.memory_budget());
        self.budget_change =
            (old != new).then(|| self.record(ChangeKind::BudgetChanged { old, new }));
    }

    /// Whether any job of the new build has another cost at the one stage than at the other.
    pub fn differs(&self, one: Stage, other: Stage) -> bool {
        self.nodes.iter().any(|node| node.costs.at(one) != node.costs.at(other))
    }

    /// The old build with some of the changes made, and its costs at this stage. `None` if that is
    /// no graph, as when a dependency that was turned round is there both ways.
    pub fn blend(&self, is_made: impl Fn(ChangeId) -> bool, stage: Stage) -> Option<Graph> {
        let mut builder = GraphBuilder::new();
        for (name, &(old, resized)) in &self.pools {
            let resized = resized.filter(|&(change, _)| is_made(change));
            builder.pool(name, resized.map_or(old, |(_, new)| new)).ok()?;
        }
        let mut ids = Vec::with_capacity(self.nodes.len());
        for node in &self.nodes {
            let old = node.old.map(|job| (&*self.old.graph, job));
            let new = node.new.map(|job| (&*self.new.graph, job));
            let (source, stage) = match node.change {
                Some(change) if is_made(change) => (new, stage),
                Some(_) => (old, Stage::Before),
                // A cache hit does not show how much memory the job needs.
                None if node.old.is_some_and(|job| self.old.run(job).is_cache_hit) => (new, stage),
                None => (old.or(new), stage),
            };
            ids.push(match source {
                Some((graph, job)) => {
                    Some(copy(&mut builder, graph, job, graph.name(job), node.costs.at(stage))?)
                }
                None => None,
            });
        }
        for edge in &self.edges {
            let is_there = edge.change.is_none_or(|(change, adds)| is_made(change) == adds);
            if let (true, Some(job), Some(dependency)) =
                (is_there, ids[edge.job], ids[edge.dependency])
            {
                builder.depend(job, dependency);
            }
        }
        let limits = if self.budget_change.is_some_and(&is_made) { self.new } else { self.old };
        Some(builder.build().ok()?.with_memory_budget(limits.graph.memory_budget()))
    }
}

fn lacks_edges(side: &Side) -> bool {
    side.has(Doubt::NoEdges) || side.has(Doubt::PartialEdges)
}

fn depends(graph: &Graph, (job, dependency): (JobId, JobId)) -> bool {
    graph.dependencies(job).binary_search(&dependency).is_ok()
}

/// Whether a build may have a dependency that its input does not show. `ends` are its measured ones.
fn may_depend(side: &Side, ends: &[Micros], (job, dependency): (JobId, JobId)) -> bool {
    let run_allows_it = match side.run(job).span {
        Some((start, _)) => ends[dependency.index()] <= start + ROUNDING,
        None => side.graph.is_barrier(job),
    };
    side.has(Doubt::NoEdges) || (side.has(Doubt::PartialEdges) && run_allows_it)
}

/// Adds a node like `job` to a builder that has the pools of its graph.
pub(super) fn copy(
    builder: &mut GraphBuilder,
    graph: &Graph,
    job: JobId,
    name: &str,
    cost: Micros,
) -> Option<JobId> {
    if graph.is_barrier(job) && cost == Micros::ZERO {
        return builder.barrier(name).ok();
    }
    let copy = builder.job(name, cost).ok()?;
    builder.set_workers(copy, graph.workers(job));
    if graph.has_memory() {
        builder.set_memory(copy, graph.memory(job));
    }
    for held in graph.uses(job) {
        let pool = builder.find_pool(&graph.pools()[held.pool.index()].name)?;
        builder.set_places(copy, pool, held.places);
    }
    Some(copy)
}
