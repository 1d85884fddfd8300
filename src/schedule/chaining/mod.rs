//! Extra dependencies that hold a tool which knows nothing of memory to a budget, however long each
//! job turns out to take. The literature calls the result a partial-order schedule, and making one
//! from a timed schedule *chaining*.
//!
//! Jobs are taken in the order in which a schedule starts them. Those that came before a job and
//! are not among its ancestors are its *rivals*: some timing runs them beside it. The job is made
//! to wait for rivals until no set of the others that can run together overdraws the budget. Every
//! set of jobs has a member that was taken last, so every set is covered. An edge always points
//! from an earlier job to a later one, so none closes a cycle. It also starts at a job that has
//! ended by then in the schedule, so on exact costs nothing is delayed.
//!
//! `rivals` decides by a bound that errs on the safe side, so now and then an edge is needless.

mod ancestry;
mod rivals;
#[cfg(test)]
mod tests;

use std::cmp::Reverse;
use std::num::NonZeroUsize;

use self::ancestry::{Ancestry, Node};
use super::resources::{Demands, Need, Resource, Resources};
use super::slots::Schedule;
use crate::graph::{Bytes, Graph, JobId, Micros};

/// Ancestry takes memory by the square of the nodes, 64 MiB for this many. A larger graph is cut
/// into stages of this size, which run one after another.
const LARGEST_STAGE: usize = 1 << 15;
/// While jobs times workers stay below this, each job gets a thorough search, which takes some
/// tenths of a second in all. Beyond it, only every so many jobs do.
const THOROUGH_EFFORT: usize = 100_000;

/// `(job, dependency)` edges with which any `workers` jobs that can run together stay within the
/// graph's budget. A job that is over the budget by itself runs beside no job that needs memory.
///
/// The edges join nodes of this graph only, so it must hold just the work that is due. They keep
/// their effect when a job is skipped, provided that its dependents still wait for its dependencies.
pub(crate) fn chain(graph: &Graph, workers: NonZeroUsize, plan: &Schedule) -> Vec<(JobId, JobId)> {
    chain_in_stages(graph, workers, plan, LARGEST_STAGE)
}

/// Whether the largest jobs that workers and pools allow at once are over the budget together.
/// This is quick, and ignores dependencies.
pub(crate) fn may_overdraw(graph: &Graph, workers: NonZeroUsize) -> bool {
    let Some(budget) = graph.memory_budget().filter(|_| workers.get() > 1) else { return false };
    let mut jobs: Vec<JobId> = graph.jobs().filter(|&job| graph.cost(job) > Micros::ZERO).collect();
    jobs.sort_unstable_by_key(|&job| Reverse(graph.memory(job)));
    // Taking the largest first finds the worst set only if each job counts as one worker and as
    // one place in one pool. Counting less than a job holds errs on the safe side.
    let (demands, mut free) = (Demands::stated(graph), Resources::of(graph, workers));
    jobs.retain(|job| {
        let pool = demands.of(job.index()).iter().map(|need| need.resource).find(|it| it.is_pool());
        let resources = [Resource::WORKERS].into_iter().chain(pool);
        let demand: Vec<Need> = resources.map(|resource| Need { resource, amount: 1 }).collect();
        free.fits(&demand).then(|| free.take(&demand)).is_some()
    });
    jobs.len() > 1 && jobs.iter().map(|&job| graph.memory(job)).sum::<Bytes>() > budget
}

fn chain_in_stages(
    graph: &Graph,
    workers: NonZeroUsize,
    plan: &Schedule,
    stage_size: usize,
) -> Vec<(JobId, JobId)> {
    let Some(budget) = graph.memory_budget().filter(|_| may_overdraw(graph, workers)) else {
        return Vec::new();
    };
    let nodes = in_starting_order(graph, plan, budget);
    let mut edges = Vec::new();
    // The previous stage's last job, which waits for all of it.
    let mut gate: Option<JobId> = None;
    let mut rest = &nodes[..];
    while !rest.is_empty() {
        let is_job = |node: &Node| node.start < node.end;
        let length = rest.iter().skip(stage_size).position(is_job).map(|at| stage_size + at + 1);
        let stage;
        (stage, rest) = rest.split_at(length.unwrap_or(rest.len()));
        let room = Room { budget: budget.0, workers: workers.get() };
        chain_stage(graph, stage, room, gate, !rest.is_empty(), &mut edges);
        gate = stage.last().map(|node| node.id);
    }
    edges
}

/// What the running jobs share.
#[derive(Clone, Copy)]
struct Room {
    budget: u64,
    workers: usize,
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
        } else if node.memory > 0 {
            let beside = Room { budget: room.budget - node.memory, workers: room.workers - 1 };
            let job =
                rivals::Job { start: node.start, ancestors: &ancestors, beside, typical_cost };
            let sizes = running.iter().map(|other| other.memory);
            let found = job.waits(&ancestry, sizes, allowance, position % thorough_step == 0);
            (waits, allowance) = (found.rivals, found.allowance);
            running.insert(running.partition_point(|other| other.memory > node.memory), node);
        }
        waits.iter().for_each(|&earlier| ancestry.inherit(&mut ancestors, earlier));
        edges.extend(waits.iter().map(|&earlier| (node.id, ancestry.node(earlier).id)));
        if (node.memory > 0 || is_gate) && !ancestry.any_holds_memory(&ancestors) {
            edges.extend(gate.map(|gate| (node.id, gate)));
        }
        ancestry.take(node.id, ancestors);
    }
}

/// Every node with its times, each after its dependencies. One of no cost ends as soon as it can.
fn in_starting_order(graph: &Graph, plan: &Schedule, budget: Bytes) -> Vec<Node> {
    let mut ends = vec![Micros::ZERO; graph.node_count()];
    for slot in plan.slots() {
        ends[slot.job.index()] = slot.end;
    }
    let mut nodes = Vec::with_capacity(ends.len());
    for &id in graph.topological_order() {
        let mut memory = graph.memory(id).min(budget).0;
        if graph.cost(id) == Micros::ZERO {
            let ready = graph.dependencies(id).iter().map(|earlier| ends[earlier.index()]).max();
            (ends[id.index()], memory) = (ready.unwrap_or_default(), 0);
        }
        let end = ends[id.index()];
        nodes.push(Node { id, start: end - graph.cost(id), end, memory });
    }
    // Of jobs that start together the largest goes first, and the smaller ones make room for it.
    nodes.sort_by_key(|node| (node.start, node.start < node.end, Reverse(node.memory)));
    nodes
}
