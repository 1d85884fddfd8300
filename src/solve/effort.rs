//! What each step of the solver is charged.
//!
//! *Effort* is an estimate of processor time in nanoseconds. It is computed from sizes and never
//! read from a clock, so that a run is divided in the same way on every machine. Each price below
//! is about what its step takes on an idle x86 server core; a shared one can take twice that.
//! A wrong price shifts time between the searches, or stretches the default cap. It cannot make a
//! result wrong.

use super::problem::Problem;

pub(super) type Effort = u64;

pub(super) const MILLISECOND: Effort = 1_000_000;

/// Reading one node, and one edge, in a walk over the graph.
pub(super) const WALK_NODE: usize = 10;
pub(super) const WALK_EDGE: usize = 4;
/// One job's share of sorting starts and ends, and sweeping over them once.
pub(super) const SWEEP_JOB: usize = 40;
/// One job's share of a search for margins, which takes two to four sweeps.
pub(super) const MARGINS_JOB: usize = 100;
/// The same for shaving, whose short lists are nearly in order.
pub(super) const SHAVING_JOB: usize = 20;
/// Comparing one job with the end of one chain, in the bound from forced idle time.
pub(super) const CHAIN_TEST: usize = 2;

/// A node of the paper's search: a choice, and an update of the tree of candidates.
pub(super) const PAPER_NODE: usize = 150;
/// Lifting one of its bans and later restoring it.
pub(super) const PAPER_BAN: usize = 40;
/// One event of its interval rule.
pub(super) const PAPER_EVENT: usize = 4;

/// A node of the timeline search or of bin completion, before any rule is tested.
pub(super) const TREE_NODE: usize = 40;
/// Testing whether one waiting job may start.
pub(super) const START_TEST: usize = 12;
/// Testing, booking and later restoring one checkpoint of the interval rule.
pub(super) const CHECKPOINT: usize = 3;
/// Moving on to the next moment and back, and carrying one waiting job along.
pub(super) const ADVANCE: usize = 150;
pub(super) const CARRY_JOB: usize = 4;

/// Setting out one item for bin completion, and testing one bin before it is closed.
pub(super) const PACK_ITEM: usize = 20;
pub(super) const CLOSE_BIN: usize = 40;

/// Picking the jobs for one move of balancing, and one step of the search that shares them out.
pub(super) const BALANCE_MOVE: usize = 300;
pub(super) const SHARING_STEP: usize = 5;

/// Copying and extending one schedule of the beam search, and scoring one way to extend it.
pub(super) const BEAM_MEMBER: usize = 400;
pub(super) const BEAM_CHILD: usize = 8;

/// Trying one move of annealing, for each resource.
pub(super) const LAYOUT_MOVE: usize = 110;

/// Looking up a visited state: a hash, and a likely cache miss for each entry that is read.
pub(super) fn lookup(entries_read: usize) -> usize {
    60 + 20 * entries_read
}

/// Setting up the timeline search, which compares every job with every checkpoint.
pub(super) fn timeline_setup(problem: &Problem) -> usize {
    problem.len() * (50 + problem.len())
}

/// A pass that orders all jobs and places them. The logarithm is the sort's. What a long profile
/// costs besides is charged as the pass goes.
pub(super) fn pass(problem: &Problem) -> usize {
    (40 + 6 * problem.len().max(1).ilog2() as usize) * problem.len() + 2 * problem.edge_count()
}

/// What a greedy pass costs beyond that. Weighted jobs are turned away and tried again many times.
pub(super) fn greedy_extra(problem: &Problem) -> usize {
    problem.len() * if problem.is_weighted() { 600 } else { 40 }
}

/// Working out all times from the order on each worker: one walk forwards and one back.
pub(super) fn retime(problem: &Problem) -> usize {
    22 * problem.len() + 3 * problem.edge_count()
}

/// The default cap: about a second on two cores. Search gains little on huge graphs, whose first schedule is
/// already close, so those get less, down to a few passes.
pub(super) fn default_cap(nodes: usize) -> Effort {
    const FULL: Effort = 1_200 * MILLISECOND;
    const FULL_UP_TO_NODES: Effort = 10_000;
    const LEAST_FOR_A_NODE: Effort = 1_000;
    let nodes = nodes as Effort;
    (FULL * FULL_UP_TO_NODES / nodes.max(FULL_UP_TO_NODES)).max(nodes * LEAST_FOR_A_NODE)
}
