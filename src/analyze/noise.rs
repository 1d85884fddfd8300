//! The plan's order under costs that differ from the measured ones.

use std::num::NonZeroUsize;

use super::lab::Task;
use crate::graph::{Graph, Micros};
use crate::solve::Plan;

const VARIATION: f64 = 0.1;

/// Simulated makespans when ready jobs start in the plan's order but every cost is a little off.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Noise {
    /// Each cost is scaled at random, evenly within this fraction either way.
    pub variation: f64,
    /// How many builds were simulated.
    pub runs: usize,
    /// The shortest of them.
    pub shortest: Micros,
    /// Their mean.
    pub mean: Micros,
    /// The longest of them.
    pub longest: Micros,
}

impl Noise {
    pub(super) fn new(makespans: &[Micros]) -> Self {
        let times = makespans.iter().copied();
        Self {
            variation: VARIATION,
            runs: makespans.len(),
            shortest: times.clone().min().unwrap_or_default(),
            mean: Micros(times.clone().sum::<Micros>().0 / makespans.len().max(1) as u64),
            longest: times.max().unwrap_or_default(),
        }
    }
}

/// Each job's position in the plan.
pub(super) fn ranks(graph: &Graph, plan: &Plan) -> Vec<u32> {
    let mut ranks = vec![0; graph.node_count()];
    for (position, slot) in (0..).zip(plan.schedule().slots()) {
        ranks[slot.job.index()] = position;
    }
    ranks
}

pub(super) fn varied_costs(graph: &Graph, seed: u64) -> Vec<Micros> {
    let mut rng = fastrand::Rng::with_seed(seed);
    let vary = |cost: &Micros| {
        let factor = 1.0 + VARIATION * (2.0 * rng.f64() - 1.0);
        Micros((cost.0 as f64 * factor + 0.5) as u64)
    };
    graph.costs().iter().map(vary).collect()
}

/// A task to fill in each of `makespans`.
pub(super) fn tasks<'t>(
    makespans: &'t mut [Micros],
    workers: NonZeroUsize,
    ranks: &'t [u32],
) -> impl Iterator<Item = Task<'t>> {
    (0..).zip(makespans).map(move |(seed, makespan)| -> Task {
        Box::new(move |lab| {
            *makespan = lab.run_with(workers, &varied_costs(lab.graph, seed), ranks)
        })
    })
}
