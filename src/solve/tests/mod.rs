//! The solver against brute force, and against itself with parts switched off.

pub(super) mod brute;
mod limits;
mod soundness;

use fastrand::Rng;

use super::meter::{Alarm, Meter};
use super::switches::Switches;
use super::{Algorithm, Cancel, Rule};
use crate::graph::{Graph, sample};
use crate::schedule::{Priority, simulate};

const ALGORITHMS: [Algorithm; 3] = [Algorithm::Auto, Algorithm::Icp, Algorithm::Fifo];

/// Multiplies the number of seeds, for a longer run by hand.
pub(super) fn seeds(count: u64) -> std::ops::Range<u64> {
    0..count * std::env::var("BUILDSPAN_TEST_SCALE").map_or(1, |scale| scale.parse().unwrap())
}

/// A graph and a worker count. Three in four are drawn until the simple bounds leave a gap.
fn case(seed: u64, sizes: std::ops::RangeInclusive<usize>) -> (Graph, usize) {
    let mut rng = Rng::with_seed(seed);
    loop {
        let (count, workers) = (rng.usize(sizes.clone()), rng.usize(1..=4));
        let graph = sample::random(&mut rng, count);
        let greedy = simulate(&graph, sample::workers(workers), Priority::LongestPath).makespan();
        let path = graph.tails(graph.costs()).into_iter().max().unwrap_or_default();
        let bound = path.0.max(graph.total_work().0.div_ceil(workers as u64));
        if seed.is_multiple_of(4) || greedy.0 > bound {
            return (graph, workers);
        }
    }
}

/// Everything on, everything off, and each rule alone and alone off.
pub(super) fn rule_sets() -> Vec<Switches> {
    let single = Rule::ALL.iter().map(|&rule| 1 << rule as u32);
    let sets = [0, !0].into_iter().chain(single.clone()).chain(single.map(|bit| !bit));
    sets.map(|rules_off| Switches { rules_off, techniques_off: 0 }).collect()
}

pub(super) fn unlimited(cancel: &Cancel) -> Meter<'_> {
    Meter::new(Alarm { deadline: None, cancel }, u64::MAX, u64::MAX)
}
