//! The solver against brute force, and against itself with parts switched off.

pub(super) mod brute;
mod limits;
mod shapes;
mod soundness;

use std::ops::RangeInclusive;

use fastrand::Rng;

use super::meter::{Alarm, Meter};
use super::problem::Problem;
use super::switches::Switches;
use super::{Algorithm, Cancel, Rule, bound};
use crate::graph::{Graph, sample};
use crate::schedule::{Priority, simulate};

const ALGORITHMS: [Algorithm; 3] = [Algorithm::Auto, Algorithm::Icp, Algorithm::Fifo];

/// Multiplies the number of seeds, for a longer run by hand.
pub(super) fn seeds(count: u64) -> std::ops::Range<u64> {
    0..count * std::env::var("BUILDSPAN_TEST_SCALE").map_or(1, |scale| scale.parse().unwrap())
}

/// Whether this seed's graph may have memory, wide jobs and weighted pools. Callers use the two
/// lowest bits for choices of their own.
fn has_resources(seed: u64) -> bool {
    seed / 4 % 2 == 1
}

pub(super) fn any_graph(seed: u64, rng: &mut Rng, count: usize) -> Graph {
    let draw = if has_resources(seed) { sample::random_with_resources } else { sample::random };
    draw(rng, count)
}

/// A size for brute force. Where few jobs fit together it tries nearly every order, so those
/// graphs are smaller, except in a longer run by hand.
pub(super) fn size(seed: u64, rng: &mut Rng, sizes: RangeInclusive<usize>) -> usize {
    let fewer = if has_resources(seed) && seeds(1).end == 1 { 1 } else { 0 };
    rng.usize(*sizes.start()..=sizes.end() - fewer)
}

/// A graph and a worker count. Three in four are drawn until the simple bounds leave a gap.
fn case(seed: u64, sizes: RangeInclusive<usize>) -> (Graph, usize) {
    let mut rng = Rng::with_seed(seed);
    loop {
        let (count, workers) = (size(seed, &mut rng, sizes.clone()), rng.usize(1..=4));
        let graph = any_graph(seed, &mut rng, count);
        let greedy = simulate(&graph, sample::workers(workers), Priority::LongestPath).makespan();
        let (problem, origin) = Problem::new(&graph, workers);
        let bound = (bound::simple(&problem) * origin.unit) as u64;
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
