//! The lengths of two builds whose dependencies are known: those of their plans.

use std::num::NonZeroUsize;

use fastrand::Rng;

use super::change::Shift;
use super::diff::Diff;
use super::judge::{Judge, Stage};
use super::lengths::Lengths;
use super::noise::{Drift, SIGNIFICANT};
use super::stats::{median, scaled};
use crate::graph::{Graph, Micros};
use crate::schedule::{Priority, Simulator, ranks_of_tails};
use crate::solve::Solver;

/// Nodes that the noisy runs may visit in all: a few tenths of a second.
const VISITS: usize = 2_000_000;

/// `ends` are the lengths of the old plan and the new.
pub(super) fn lengths(
    diff: &Diff,
    judge: &Judge,
    solver: &Solver,
    workers: NonZeroUsize,
    (old, new): (Micros, Micros),
) -> Lengths {
    let plan = |is_made: bool, stage| {
        diff.blend(|_| is_made, stage).map(|graph| solver.solve(&graph).makespan())
    };
    let (mut before, mut measured) = (old, new);
    if diff.has_stand_ins {
        before = plan(false, Stage::Before).unwrap_or(old);
        measured = plan(true, Stage::Measured).unwrap_or(new);
    }
    // A stage takes its length from a neighbour with the same costs. That saves time, and keeps
    // the solver's own scatter from looking like a change.
    let length = |stage, (later, later_length): (Stage, Micros)| {
        if diff.changes.is_empty() && !diff.differs(stage, Stage::Before) {
            before
        } else if diff.differs(stage, later) {
            plan(true, stage).unwrap_or(later_length)
        } else {
            later_length
        }
    };
    let noisy = length(Stage::Noisy, (Stage::Measured, measured));
    let drifted = length(Stage::Drifted, (Stage::Noisy, noisy));
    let listed = length(Stage::Listed, (Stage::Drifted, drifted));

    let mut margin = Micros::ZERO;
    if judge.noise.drift == Drift::TooFewJobs {
        // So few jobs have each had their own test, and make no crowd of small changes.
        margin = Micros::MAX;
    } else if noisy != drifted
        && let Some(graph) = diff.blend(|_| true, Stage::Drifted)
    {
        let noise = noise_margin(&graph, &deviations(&graph, diff), judge, workers);
        // A job that did not stray far enough to be listed must not count alone here either.
        let strays = diff.nodes.iter().map(|node| {
            Shift::between(node.costs.at(Stage::Drifted), node.costs.at(Stage::Noisy)).size()
        });
        margin = Micros((noise.0 as f64).hypot(strays.max().unwrap_or_default().0 as f64) as u64);
    }
    Lengths { old, before, listed, drifted, noisy, measured, new, margin }
}

/// For each node of a blend, the deviation of its cost. Jobs that were not run again have none.
fn deviations(blend: &Graph, diff: &Diff) -> Vec<f64> {
    let mut deviations = vec![0.0; blend.node_count()];
    for node in &diff.nodes {
        if let Some(job) = node.new.and_then(|job| blend.find(diff.new.graph.name(job))) {
            deviations[job.index()] = node.costs.deviation;
        }
    }
    deviations
}

/// The largest change in the length of this build that noise alone explains.
fn noise_margin(graph: &Graph, deviations: &[f64], judge: &Judge, workers: NonZeroUsize) -> Micros {
    let mut simulator = Simulator::new(graph);
    let exact = simulator.run(workers, graph.costs(), &Priority::LongestPath.ranks(graph)).0 as f64;
    let trials = (VISITS / graph.node_count().max(1)).clamp(8, 100);
    let mut rng = Rng::with_seed(0);
    let mut shifts = Vec::with_capacity(trials);
    for _ in 0..trials {
        let costs = graph.costs().iter().zip(deviations).map(|(&cost, deviation)| {
            // An even spread of this reach has the same standard deviation.
            let reach = (deviation * 3f64.sqrt()).min(1.0);
            scaled(cost, 1.0 + reach * (2.0 * rng.f64() - 1.0))
        });
        let costs: Vec<Micros> = costs.collect();
        let ranks = ranks_of_tails(&graph.tails(&costs));
        shifts.push(simulator.run(workers, &costs, &ranks).0 as f64 - exact);
    }
    // The longest of several paths decides, so noise lengthens a build on average, and a job that
    // is slow by chance shows more than one that is quick. The upper half has the wider spread.
    let bias = median(shifts.iter().copied());
    let squares = shifts.iter().map(|shift| (shift - bias).max(0.0).powi(2));
    let variance = 2.0 * squares.sum::<f64>() / trials as f64;
    let deviation = variance.sqrt().hypot(judge.noise.shared_deviation() * exact);
    Micros((bias.abs() + SIGNIFICANT * deviation) as u64)
}
