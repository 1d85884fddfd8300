//! The differences between two graphs, and the graphs in between that have only some of them.

use std::collections::BTreeMap;
use std::num::NonZeroUsize;

use super::change::{ChangeKind, Figures};
use super::noise::Noise;
use crate::graph::{Bytes, Graph, GraphBuilder, JobId, Micros};

/// A peak that is sampled varies from run to run. It has changed if it moves by more than both of
/// these: a fraction of itself, and an amount.
const MEMORY_NOISE: (f64, Bytes) = (0.15, Bytes::from_mib(16));

/// A position in [`Diff::changes`].
pub(super) type ChangeId = usize;

/// Which cost a job has when it is in both builds and is not listed as changed.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Costs {
    /// The old one.
    Denoised,
    /// The new one, at the old machine's speed.
    Measured,
}

/// A job or barrier of either build.
struct Node {
    old: Option<JobId>,
    new: Option<JobId>,
    change: Option<ChangeId>,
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
    old: &'d Graph,
    new: &'d Graph,
    noise: &'d Noise,
    nodes: Vec<Node>,
    edges: Vec<Edge>,
    pools: BTreeMap<&'d str, Depth>,
    budget_change: Option<ChangeId>,
    pub changes: Vec<ChangeKind>,
    /// Whether some job of both builds has an estimated cost in either. Estimates are not compared.
    pub has_estimates: bool,
}

/// The old and the new cost of each job that both builds measured.
pub(super) fn measured_pairs(old: &Graph, new: &Graph) -> Vec<(Micros, Micros)> {
    let measured = |graph: &Graph, job| {
        Some(graph.cost(job)).filter(|&cost| cost > Micros::ZERO && !graph.is_estimated(job))
    };
    let pair = |job| Some((measured(old, job)?, measured(new, new.find(old.name(job))?)?));
    old.jobs().filter_map(pair).collect()
}

impl<'d> Diff<'d> {
    pub fn new(old: &'d Graph, new: &'d Graph, noise: &'d Noise) -> Self {
        let mut diff = Self {
            old,
            new,
            noise,
            nodes: Vec::new(),
            edges: Vec::new(),
            pools: BTreeMap::new(),
            budget_change: None,
            changes: Vec::new(),
            has_estimates: false,
        };
        // The old nodes keep their numbers, and the added ones follow.
        let mut positions = vec![0; new.node_count()];
        for node in old.nodes() {
            let twin = new.find(old.name(node));
            if let Some(twin) = twin {
                positions[twin.index()] = node.index();
            }
            diff.add_node(Some(node), twin);
        }
        for node in new.nodes().filter(|&node| old.find(new.name(node)).is_none()) {
            positions[node.index()] = diff.nodes.len();
            diff.add_node(None, Some(node));
        }
        diff.add_edges(&positions);
        diff.add_limits();
        diff
    }

    fn record(&mut self, change: ChangeKind) -> ChangeId {
        self.changes.push(change);
        self.changes.len() - 1
    }

    fn add_node(&mut self, old: Option<JobId>, new: Option<JobId>) {
        let describe = |graph: &Graph, job| (graph.name(job).to_owned(), Figures::of(graph, job));
        let change = match (
            old.map(|job| describe(self.old, job)),
            new.map(|job| describe(self.new, job)),
        ) {
            (Some((job, before)), Some((_, after))) => {
                let is_estimated = old.is_some_and(|job| self.old.is_estimated(job))
                    || new.is_some_and(|job| self.new.is_estimated(job));
                self.has_estimates |= is_estimated;
                let cost_differs = !is_estimated && self.noise.is_real(before.cost, after.cost);
                (cost_differs || needs_differ(&before, &after)).then_some(ChangeKind::JobChanged {
                    job,
                    old: before,
                    new: after,
                })
            }
            (Some((job, old)), None) => Some(ChangeKind::JobRemoved { job, old }),
            (None, Some((job, new))) => Some(ChangeKind::JobAdded { job, new }),
            (None, None) => None,
        };
        let change = change.map(|change| self.record(change));
        self.nodes.push(Node { old, new, change });
    }

    /// `positions` has each new node's place in `nodes`.
    fn add_edges(&mut self, positions: &[usize]) {
        let (old, new) = (self.old, self.new);
        for job in old.nodes() {
            for &dependency in old.dependencies(job) {
                let twins = self.nodes[job.index()].new.zip(self.nodes[dependency.index()].new);
                let is_removed =
                    twins.is_some_and(|(job, dependency)| !depends(new, job, dependency));
                let change = is_removed.then(|| {
                    let [job, dependency] = [job, dependency].map(|node| old.name(node).to_owned());
                    (self.record(ChangeKind::DependencyRemoved { job, dependency }), false)
                });
                self.edges.push(Edge { job: job.index(), dependency: dependency.index(), change });
            }
        }
        for job in new.nodes() {
            for &dependency in new.dependencies(job) {
                let ends = [job, dependency].map(|node| positions[node.index()]);
                let twins = self.nodes[ends[0]].old.zip(self.nodes[ends[1]].old);
                if twins.is_some_and(|(job, dependency)| depends(old, job, dependency)) {
                    continue;
                }
                let change = twins.map(|_| {
                    let [job, dependency] = [job, dependency].map(|node| new.name(node).to_owned());
                    (self.record(ChangeKind::DependencyAdded { job, dependency }), true)
                });
                self.edges.push(Edge { job: ends[0], dependency: ends[1], change });
            }
        }
    }

    fn add_limits(&mut self) {
        for pool in self.old.pools().iter().chain(self.new.pools()) {
            let (old, _) = *self.pools.entry(&pool.name).or_insert((pool.depth, None));
            if old != pool.depth {
                let resized =
                    ChangeKind::PoolResized { pool: pool.name.clone(), old, new: pool.depth };
                let change = self.record(resized);
                self.pools.insert(&pool.name, (old, Some((change, pool.depth))));
            }
        }
        let (old, new) = (self.old.memory_budget(), self.new.memory_budget());
        self.budget_change =
            (old != new).then(|| self.record(ChangeKind::BudgetChanged { old, new }));
    }

    /// The old build with some of the changes made, at the old machine's speed. `None` if that is
    /// no graph, as when a dependency that was turned round is there both ways.
    pub fn blend(&self, is_made: impl Fn(ChangeId) -> bool, costs: Costs) -> Option<Graph> {
        let mut builder = GraphBuilder::new();
        for (name, &(old, resized)) in &self.pools {
            let resized = resized.filter(|&(change, _)| is_made(change));
            builder.pool(name, resized.map_or(old, |(_, new)| new)).ok()?;
        }
        let mut ids = Vec::with_capacity(self.nodes.len());
        for node in &self.nodes {
            let is_new = node.change.is_some_and(&is_made);
            let source = if is_new {
                node.new.map(|job| (self.new, job))
            } else {
                node.old.map(|job| (self.old, job))
            };
            ids.push(match source {
                Some((graph, job)) => {
                    Some(copy(&mut builder, graph, job, self.cost(node, is_new, costs))?)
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
        Some(builder.build().ok()?.with_memory_budget(limits.memory_budget()))
    }

    fn cost(&self, node: &Node, is_new: bool, costs: Costs) -> Micros {
        let old = node.old.map(|job| (self.old.cost(job), self.old.is_estimated(job)));
        let new = node
            .new
            .map(|job| (self.noise.rescale(self.new.cost(job)), self.new.is_estimated(job)));
        match (old, new) {
            // A measurement in either build stands for both.
            (Some((cost, _)), Some((_, true))) | (Some((_, true)), Some((cost, _))) => cost,
            (Some(_), Some((cost, _))) if is_new || costs == Costs::Measured => cost,
            (old, new) => old.or(new).unwrap_or_default().0,
        }
    }
}

fn depends(graph: &Graph, job: JobId, dependency: JobId) -> bool {
    graph.dependencies(job).binary_search(&dependency).is_ok()
}

fn needs_differ(old: &Figures, new: &Figures) -> bool {
    let memory_differs = old.memory.zip(new.memory).is_some_and(|(old, new)| {
        let (share, amount) = MEMORY_NOISE;
        let difference = old.0.abs_diff(new.0);
        difference > amount.0 && difference as f64 > share * old.0 as f64
    });
    memory_differs || old.workers != new.workers || old.uses != new.uses
}

fn copy(builder: &mut GraphBuilder, graph: &Graph, job: JobId, cost: Micros) -> Option<JobId> {
    if graph.is_barrier(job) && cost == Micros::ZERO {
        return builder.barrier(graph.name(job)).ok();
    }
    let copy = builder.job(graph.name(job), cost).ok()?;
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
