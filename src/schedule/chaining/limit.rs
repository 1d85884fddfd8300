//! The waits that keep one resource within its capacity.
//!
//! Jobs are taken in the order in which a schedule starts them. Those that came before a job and
//! are not among its ancestors are its *rivals*: some timing runs them beside it. The job is made
//! to wait for rivals until no set of the others that can run together overdraws the resource. Every
//! set of jobs has a member that was taken last, so every set is covered. An edge always points
//! from an earlier job to a later one, so none closes a cycle. It also starts at a job that has
//! ended by then in the schedule, so on exact costs nothing is delayed.
//!
//! `rivals` decides by a bound that errs on the safe side, so now and then an edge is needless.

use std::cmp::Reverse;

use super::ancestry::{Ancestry, Node};
use super::rivals::{self, Room};
use crate::graph::{Graph, JobId, Micros};
use crate::schedule::resources::{Demands, Need, Resource, Resources};
use crate::schedule::slots::Schedule;

/// Ancestry takes memory by the square of the nodes, 64 MiB for this many. A larger graph is cut
/// into stages of this size, which run one after another.
pub(super) const LARGEST_STAGE: usize = 1 << 15;
/// While jobs times workers stay below this, each job gets a thorough search, which takes some
/// tenths of a second in all. Beyond it, only every so many jobs do.
const THOROUGH_EFFORT: usize = 100_000;

/// One resource of a graph: the workers, the memory or a pool.
pub(super) struct Limit {
    resource: Resource,
    /// All that there is, of every resource.
    capacity: Resources,
    /// What each node holds of this one, which is never more than there is.
    amounts: Vec<u64>,
}

impl Limit {
    /// `demands` must have been cut down to `capacity`.
    pub(super) fn new(resource: Resource, capacity: &Resources, demands: &Demands) -> Self {
        let amount = |node| {
            let need = demands.of(node).iter().find(|need| need.resource == resource);
            need.map_or(0, |need| need.amount)
        };
        Self {
            resource,
            capacity: capacity.clone(),
            amounts: (0..demands.len()).map(amount).collect(),
        }
    }

    /// `(job, dependency)` edges that keep the resource within its capacity, for a tool that runs
    /// as many jobs at once as the plan has workers. For the workers and the memory, they rely on
    /// the pools being kept.
    ///
    /// They keep their effect when a job is skipped, provided that its dependents still wait for its
    /// dependencies.
    pub(super) fn waits(
        &self,
        graph: &Graph,
        plan: &Schedule,
        stage_size: usize,
    ) -> Vec<(JobId, JobId)> {
        if !self.may_be_overdrawn(graph) {
            return Vec::new();
        }
        let room = Room { budget: self.capacity.get(self.resource), workers: plan.workers().get() };
        let nodes = in_starting_order(graph, plan, &self.amounts);
        let mut edges = Vec::new();
        // The previous stage's last job, which waits for all of it.
        let mut gate: Option<JobId> = None;
        let mut rest = &nodes[..];
        while !rest.is_empty() {
            let is_job = |node: &Node| node.start < node.end;
            let length =
                rest.iter().skip(stage_size).position(is_job).map(|at| stage_size + at + 1);
            let stage;
            (stage, rest) = rest.split_at(length.unwrap_or(rest.len()));
            chain_stage(graph, stage, room, gate, !rest.is_empty(), &mut edges);
            gate = stage.last().map(|node| node.id);
        }
        edges
    }

    /// Whether the largest jobs that can run at once are over the capacity together. This is quick,
    /// and ignores dependencies.
    fn may_be_overdrawn(&self, graph: &Graph) -> bool {
        let mut jobs: Vec<JobId> =
            graph.jobs().filter(|job| self.amounts[job.index()] > 0).collect();
        jobs.sort_unstable_by_key(|job| Reverse(self.amounts[job.index()]));
        // Taking the largest first finds the worst set only if each job counts as one worker and as
        // one place in one pool. Counting less than a job holds errs on the safe side.
        let (mut free, mut held) = (self.capacity.clone(), 0);
        for job in jobs {
            let mut demand = vec![Need { resource: Resource::WORKERS, amount: 1 }];
            if let Some(pool) = graph.pool(job)
                && !self.resource.is_pool()
            {
                demand.push(Need { resource: Resource::pool(pool.index()), amount: 1 });
            }
            if free.fits(&demand) {
                free.take(&demand);
                held += u128::from(self.amounts[job.index()]);
            }
        }
        held > self.capacity.get(self.resource).into()
    }
}

fn chain_stage(
    graph: &Graph,
    stage: &[Node],
    room: Room,
    gate: Option<JobId>,
    ends_in_gate: bool,
    edges: &mut Vec<(JobId, JobId)>,
) {
    let mut ancestry = Ancestry::new(stage);
    let typical_cost = graph.total_work().0 / graph.job_count() as u64;
    let thorough_step = 1 + stage.len() * room.workers.min(stage.len()) / THOROUGH_EFFORT;
    let mut allowance = 0;
    // Largest first.
    let mut running: Vec<&Node> = Vec::new();
    for (position, node) in stage.iter().enumerate() {
        let mut ancestors = ancestry.through(graph.dependencies(node.id));
        running.retain(|other| other.end > node.start);
        let mut waits = Vec::new();
        let is_gate = ends_in_gate && position + 1 == stage.len();
        if is_gate {
            waits = rivals::wait_for_all(&ancestry, ancestors.clone());
        } else if node.amount > 0 {
            let beside = Room { budget: room.budget - node.amount, workers: room.workers - 1 };
            let job =
                rivals::Job { start: node.start, ancestors: &ancestors, beside, typical_cost };
            let sizes = running.iter().map(|other| other.amount);
            let found = job.waits(&ancestry, sizes, allowance, position % thorough_step == 0);
            (waits, allowance) = (found.rivals, found.allowance);
            running.insert(running.partition_point(|other| other.amount > node.amount), node);
        }
        waits.iter().for_each(|&earlier| ancestry.inherit(&mut ancestors, earlier));
        edges.extend(waits.iter().map(|&earlier| (node.id, ancestry.node(earlier).id)));
        if (node.amount > 0 || is_gate) && !ancestry.any_holds_some(&ancestors) {
            edges.extend(gate.map(|gate| (node.id, gate)));
        }
        ancestry.take(node.id, ancestors);
    }
}

/// Every node with its times, each after its dependencies. One of no cost ends as soon as it can.
fn in_starting_order(graph: &Graph, plan: &Schedule, amounts: &[u64]) -> Vec<Node> {
    let mut ends = vec![Micros::ZERO; graph.node_count()];
    for slot in plan.slots() {
        ends[slot.job.index()] = slot.end;
    }
    let mut nodes = Vec::with_capacity(ends.len());
    for &id in graph.topological_order() {
        if graph.cost(id) == Micros::ZERO {
            let ready = graph.dependencies(id).iter().map(|earlier| ends[earlier.index()]).max();
            ends[id.index()] = ready.unwrap_or_default();
        }
        let end = ends[id.index()];
        nodes.push(Node { id, start: end - graph.cost(id), end, amount: amounts[id.index()] });
    }
    // Of jobs that start together the largest goes first, and the smaller ones make room for it.
    nodes.sort_by_key(|node| (node.start, node.start < node.end, Reverse(node.amount)));
    nodes
}
