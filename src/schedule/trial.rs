//! Trying a schedule's order on costs that are a little off.

use fastrand::Rng;

use super::Schedule;
use crate::graph::{Graph, Micros};

impl Schedule {
    /// Each job's position in the schedule, by node index. A barrier has 0.
    pub(crate) fn ranks(&self, graph: &Graph) -> Vec<u32> {
        let mut ranks = vec![0; graph.node_count()];
        (0..).zip(self.slots()).for_each(|(rank, slot)| ranks[slot.job.index()] = rank);
        ranks
    }
}

/// Each cost scaled at random, evenly within the fraction `reach` either way.
pub(crate) fn varied_costs(graph: &Graph, reach: f64, rng: &mut Rng) -> Vec<Micros> {
    let vary = |cost: &Micros| {
        let factor = 1.0 + reach * (2.0 * rng.f64() - 1.0);
        Micros((cost.0 as f64 * factor + 0.5) as u64)
    };
    graph.costs().iter().map(vary).collect()
}
