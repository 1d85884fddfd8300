//! The plan's order under costs that differ from the measured ones.

use std::num::NonZeroUsize;

use super::runner::Task;
use crate::graph::{Graph, Micros};
use crate::schedule::{Rank, varied_costs};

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

/// The costs of the run of this number.
pub(super) fn costs(graph: &Graph, run: u64) -> Vec<Micros> {
    varied_costs(graph, VARIATION, &mut fastrand::Rng::with_seed(run))
}

/// A task to fill in each of `makespans`.
pub(super) fn tasks<'t>(
    makespans: &'t mut [Micros],
    workers: NonZeroUsize,
    ranks: &'t [Rank],
) -> impl Iterator<Item = Task<'t>> {
    (0..).zip(makespans).map(move |(run, makespan)| -> Task {
        Box::new(move |runner| {
            *makespan = runner.run_with(workers, &costs(runner.graph, run), ranks)
        })
    })
}
