//! The order that holds up best when costs are a little off.
//!
//! The order of a good plan packs its exact costs well but may be brittle. Longest path first is
//! sturdy but blind to packing. So both, and blends of them, are simulated under the same noise,
//! and the one that is shortest on average wins.

use std::cmp::Reverse;
use std::num::NonZeroUsize;

use fastrand::Rng;

use super::priority::{Priority, Rank, ranks_by};
use super::simulate::Simulator;
use super::slots::Schedule;
use crate::graph::{Graph, Micros};

/// Spread evenly this far either way, costs have a standard deviation of 10%, which is about how
/// much a compile varies from one build to the next.
const NOISE: f64 = 0.173;
/// The plan's share in each blend is a whole number of quarters.
const QUARTERS: u64 = 4;
/// How many orders [`steadiest`] compares when it has a plan.
pub(crate) const CANDIDATES: usize = QUARTERS as usize + 1;

/// An order, and how long it takes on average.
#[derive(Clone, Debug)]
pub(crate) struct Choice {
    pub(crate) ranks: Vec<Rank>,
    pub(crate) mean: Micros,
}

/// The best of longest path first and its blends with `plan`. Longest path first wins a tie.
/// No job ranks better than one that it depends on.
pub(crate) fn steadiest(
    simulator: &mut Simulator,
    workers: NonZeroUsize,
    plan: Option<&Schedule>,
    trials: usize,
) -> Choice {
    let graph = simulator.graph();
    let mut assess = |ranks: Vec<Rank>| Choice {
        mean: mean_makespan(simulator, workers, &ranks, trials),
        ranks,
    };
    let mut best = assess(Priority::LongestPath.ranks(graph));
    let Some(plan) = plan else { return best };

    // A job's lead, the time from its start to the plan's end, is to the plan what its tail is to
    // the graph. So the two can be averaged.
    let tails = graph.tails(graph.costs());
    let mut leads = vec![Micros::ZERO; graph.node_count()];
    for slot in plan.slots() {
        leads[slot.job.index()] = plan.makespan() - slot.start;
    }
    let positions = plan.ranks(graph);
    for share in 1..=QUARTERS {
        let blend = assess(ranks_by(graph, |node| {
            let (tail, lead) = (tails[node.index()], leads[node.index()]);
            (Reverse(share * lead.0 + (QUARTERS - share) * tail.0), positions[node.index()])
        }));
        if blend.mean < best.mean {
            best = blend;
        }
    }
    best
}

/// The mean over `trials` noisy runs, or with none the makespan on exact costs. Every call meets
/// the same noise, so that a few trials are enough to compare two orders.
pub(crate) fn mean_makespan(
    simulator: &mut Simulator,
    workers: NonZeroUsize,
    ranks: &[Rank],
    trials: usize,
) -> Micros {
    let graph = simulator.graph();
    if trials == 0 {
        return simulator.run(workers, graph.costs(), ranks);
    }
    let mut rng = Rng::with_seed(0);
    let runs =
        (0..trials).map(|_| simulator.run(workers, &varied_costs(graph, NOISE, &mut rng), ranks));
    Micros(runs.sum::<Micros>().0 / trials as u64)
}

/// Each cost scaled at random, evenly within the fraction `reach` either way.
pub(crate) fn varied_costs(graph: &Graph, reach: f64, rng: &mut Rng) -> Vec<Micros> {
    let vary = |cost: &Micros| {
        let factor = 1.0 + reach * (2.0 * rng.f64() - 1.0);
        Micros((cost.0 as f64 * factor + 0.5) as u64)
    };
    graph.costs().iter().map(vary).collect()
}
