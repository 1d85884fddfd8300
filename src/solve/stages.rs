//! Solves the stages of a build apart, and joins their schedules end to end.
//!
//! Bounds and searches are far stronger on each stage than on the whole, where the waste at the
//! end of one stage would have to be proved again for every way of scheduling the stages before.

use std::ops::Range;

use super::auto::Prepared;
use super::effort::{self, Effort};
use super::problem::{Origin, Problem, Time};
use super::record::{Best, Record};
use super::{Solver, bound};

/// The first round gives a stage the effort of about a hundred passes.
const FIRST_EFFORT_FOR_A_NODE: Effort = 10_000;
/// Each round starts the searches afresh, since those of all stages would not fit in memory
/// together. With this growth, all earlier rounds take half as long as the last.
const GROWTH: Effort = 3;

/// A stage of several jobs.
struct Stage {
    /// Its nodes in the whole problem.
    nodes: Range<usize>,
    origin: Origin,
    best: Best,
    /// Absent if it has never been searched.
    prepared: Option<Prepared>,
}

impl Stage {
    fn is_open(&self) -> bool {
        self.prepared.is_some() && self.best.lower < self.best.upper
    }
}

/// `cuts` are the stages of `whole`, whose first schedule the record has.
pub(super) fn solve(solver: &Solver, whole: &Problem, cuts: &[Range<usize>], record: &mut Record) {
    let Some((mut stages, problems)) = split(whole, cuts, record) else { return };
    // The steps before the search have limits of their own. This share only keeps a long first
    // stage from using up the whole run.
    let mut shared = effort::default_cap(whole.len());
    if solver.max_iterations.is_some() || solver.time_limit.is_some() {
        shared = shared.max(FIRST_EFFORT_FOR_A_NODE * whole.len() as Effort);
    }
    let open_nodes: usize = problems.iter().flatten().map(Problem::len).sum();
    for (stage, problem) in stages.iter_mut().zip(problems) {
        let Some(problem) = problem.filter(|_| record.is_open()) else { continue };
        let share = shared / open_nodes as Effort * problem.len() as Effort;
        stage.prepared =
            Some(record.within_stage(&mut stage.best, stage.origin.unit, share, |record| {
                Prepared::new(solver.switches, problem, record)
            }));
    }
    search(solver, &mut stages, record);
    for Stage { origin, best, prepared, .. } in &mut stages {
        if let Some(prepared) = prepared.as_ref().filter(|_| whole.is_quick()) {
            record.within_stage(best, origin.unit, 0, |record| prepared.tidy(record));
        }
    }
    record.best.starts = join(whole, cuts, &stages);
}

/// The stages of several jobs, and the problem of each that has a gap. `None` if time runs out.
fn split(
    whole: &Problem,
    cuts: &[Range<usize>],
    record: &mut Record,
) -> Option<(Vec<Stage>, Vec<Option<Problem>>)> {
    let (mut stages, mut problems) = (Vec::new(), Vec::new());
    let (mut lower, mut upper) = (0, 0);
    for nodes in cuts.iter().cloned() {
        let costs = &whole.costs[nodes.clone()];
        if costs.iter().filter(|&&cost| cost > 0).count() <= 1 {
            let cost: Time = costs.iter().sum();
            (lower, upper) = (lower + cost, upper + cost);
            continue;
        }
        if !record.is_open() {
            return None;
        }
        let (problem, origin) = whole.part(nodes.clone());
        let starts = origin.import(&problem, |node| record.best.starts[node]);
        let best =
            Best { lower: bound::simple(&problem), upper: problem.makespan(&starts), starts };
        lower += best.lower * origin.unit;
        upper += best.upper * origin.unit;
        problems.push((best.lower < best.upper).then_some(problem));
        stages.push(Stage { nodes, origin, best, prepared: None });
    }
    record.take_sums(lower, upper);
    Some((stages, problems))
}

/// Searches the open stages in rounds of growing effort, so that hard ones hold up no easy ones.
fn search(solver: &Solver, stages: &mut [Stage], record: &mut Record) {
    let mut effort_for_a_node = FIRST_EFFORT_FOR_A_NODE;
    for round in 0.. {
        let iterations = record.progress().iterations;
        let mut open: Vec<&mut Stage> = stages.iter_mut().filter(|stage| stage.is_open()).collect();
        let is_last_one = open.len() == 1;
        // A run of many stages may end within a round, so the widest gaps go first.
        open.sort_by_key(|stage| (stage.best.lower - stage.best.upper) * stage.origin.unit);
        for Stage { origin, best, prepared, .. } in open {
            let Some(prepared) = prepared.as_ref().filter(|_| record.is_open()) else { return };
            let share = effort_for_a_node.saturating_mul(best.starts.len() as Effort);
            let share = if is_last_one { Effort::MAX } else { share };
            let seed = solver.seed.wrapping_add(round);
            record.within_stage(best, origin.unit, share, |record| {
                prepared.search(solver, seed, record)
            });
        }
        if record.progress().iterations == iterations {
            return;
        }
        effort_for_a_node = effort_for_a_node.saturating_mul(GROWTH);
    }
}

/// The start of each job of the whole problem. Those of nodes of cost 0 mean nothing.
fn join(whole: &Problem, cuts: &[Range<usize>], stages: &[Stage]) -> Vec<Time> {
    let mut starts = vec![0; whole.len()];
    let (mut stages, mut now) = (stages.iter().peekable(), 0);
    for nodes in cuts {
        starts[nodes.clone()].fill(now);
        if let Some(Stage { origin, best, .. }) = stages.next_if(|stage| stage.nodes == *nodes) {
            origin.pairs().for_each(|(own, node)| starts[node] += best.starts[own] * origin.unit);
            now += best.upper * origin.unit;
        } else {
            now += whole.costs[nodes.clone()].iter().sum::<Time>();
        }
    }
    starts
}
