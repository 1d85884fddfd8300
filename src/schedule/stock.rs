//! The orders in which build tools take ready jobs when nothing steers them.

use std::cmp::Reverse;

use super::priority::{Arrival, Priority, Rank, ranks_by};
use super::simulate::Simulator;
use crate::graph::Graph;

/// The rule by which a plain build tool picks its next job. None of them looks at costs or memory.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum StockOrder {
    /// ninja 1.12 and 1.13 take the job with the most jobs in a chain after it.
    Ninja,
    /// ninja up to 1.11 takes the first job in the manifest.
    OldNinja,
    /// make walks its targets in order, starts what is ready, and then walks them again.
    Make,
    /// cargo takes the unit that most others depend on, directly or not, and among equals the one
    /// that became ready last.
    Cargo,
    /// `go build` takes the first action in its own numbering, which is the graph's.
    Go,
    /// Turborepo takes the task that became ready first.
    Turborepo,
    /// BitBake takes the task with the most paths of dependents after it.
    BitBake,
    /// The first job in the input, where the tool or its rule is unknown.
    Manifest,
    /// The job with the most jobs in a chain after it, where the tool or its rule is unknown.
    Depth,
}

impl StockOrder {
    /// Its name in JSON, such as `cargo`.
    pub fn name(self) -> &'static str {
        match self {
            Self::Ninja => "ninja",
            Self::OldNinja => "old_ninja",
            Self::Make => "make",
            Self::Cargo => "cargo",
            Self::Go => "go",
            Self::Turborepo => "turborepo",
            Self::BitBake => "bitbake",
            Self::Manifest => "manifest",
            Self::Depth => "depth",
        }
    }

    /// The ninja order that gives the same schedule, if one does.
    pub(crate) fn priority(self) -> Option<Priority> {
        match self {
            Self::Ninja | Self::Depth => Some(Priority::Depth),
            Self::OldNinja | Self::Manifest | Self::Go => Some(Priority::Manifest),
            Self::Make | Self::Cargo | Self::Turborepo | Self::BitBake => None,
        }
    }

    /// The tool, which knows no memory budget, and the ranks to run it with.
    pub(crate) fn simulator(self, graph: &Graph) -> (Simulator<'_>, Vec<Rank>) {
        if let Some(priority) = self.priority() {
            return (Simulator::stock(graph, priority), priority.ranks(graph));
        }
        let mut simulator = Simulator::new(graph);
        simulator.set_budget(None);
        let ranks;
        (simulator.arrival, ranks) = match self {
            Self::Cargo => (Arrival::LatestFirst, cargo_ranks(graph)),
            Self::Turborepo => (Arrival::EarliestFirst, vec![0; graph.node_count()]),
            Self::BitBake => (Arrival::Ignored, bitbake_ranks(graph)),
            _ => (Arrival::InPasses, Priority::Manifest.ranks(graph)),
        };
        (simulator, ranks)
    }
}

/// A pipelined library is two jobs here and one process to cargo. So its second part does not
/// count as a unit, and goes before all else, on the worker that the first part leaves.
fn cargo_ranks(graph: &Graph) -> Vec<Rank> {
    let is_second_part = |node| graph.kind(node).ends_with(":codegen");
    let is_unit = |&node: &_| !graph.is_barrier(node) && !is_second_part(node);
    let units: Vec<_> = graph.nodes().filter(is_unit).collect();

    // Each pass gives 64 units a bit each, and hands the bits down to all that they depend on.
    let mut dependents = vec![0u32; graph.node_count()];
    let mut bits = vec![0u64; graph.node_count()];
    for batch in units.chunks(u64::BITS as usize) {
        bits.fill(0);
        for (bit, unit) in batch.iter().enumerate() {
            bits[unit.index()] = 1 << bit;
        }
        for &node in graph.topological_order().iter().rev() {
            let own = bits[node.index()];
            if own != 0 {
                dependents[node.index()] += own.count_ones();
                graph.dependencies(node).iter().for_each(|earlier| bits[earlier.index()] |= own);
            }
        }
    }
    let rank = |node| if is_second_part(node) { 0 } else { u32::MAX - dependents[node.index()] };
    graph.nodes().map(|node| rank(node).into()).collect()
}

/// The weights of BitBake's default scheduler, `speed`: a final task weighs 10, and any other 1
/// more than its dependents together.
fn bitbake_ranks(graph: &Graph) -> Vec<Rank> {
    let mut weights = vec![0.0f64; graph.node_count()];
    for &node in graph.topological_order().iter().rev() {
        let later = graph.dependents(node);
        let own = if later.is_empty() { 10.0 } else { 1.0 };
        weights[node.index()] = own + later.iter().map(|later| weights[later.index()]).sum::<f64>();
    }
    // Weights outgrow any integer. The bits of positive floats sort as the numbers do.
    ranks_by(graph, |node| Reverse(weights[node.index()].to_bits()))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::graph::sample::{self, workers};
    use crate::graph::{GraphBuilder, JobId, Micros};
    use crate::verify;

    /// The jobs in the order in which one worker starts them.
    fn order_of(graph: &Graph, order: StockOrder) -> Vec<u32> {
        let (mut simulator, ranks) = order.simulator(graph);
        simulator.run(workers(1), graph.costs(), &ranks);
        simulator.schedule(workers(1)).slots().iter().map(|slot| slot.job.0).collect()
    }

    #[test]
    fn each_tool_takes_a_job_that_became_ready_in_its_own_turn() {
        // Job 1 frees job 0, which stands before the others and has no dependents.
        let graph = sample::graph(&[1; 5], &[(1, 0), (3, 4)]);
        assert_eq!(order_of(&graph, StockOrder::OldNinja), [1, 0, 2, 3, 4]);
        assert_eq!(order_of(&graph, StockOrder::Make), [1, 2, 3, 4, 0]);
        assert_eq!(order_of(&graph, StockOrder::Turborepo), [1, 2, 3, 0, 4]);
        assert_eq!(order_of(&graph, StockOrder::Cargo), [1, 3, 4, 0, 2]);
    }

    #[test]
    fn cargo_counts_units_and_bitbake_counts_paths() {
        // Four units depend on job 0 along one path. Three depend on job 5, along two.
        let edges = [(0, 1), (1, 2), (2, 3), (3, 4), (5, 6), (5, 7), (6, 8), (7, 8)];
        let graph = sample::graph(&[1; 9], &edges);
        assert_eq!(order_of(&graph, StockOrder::Cargo)[0], 0);
        assert_eq!(order_of(&graph, StockOrder::BitBake)[0], 5);
    }

    #[test]
    fn cargos_ranks_count_every_unit_that_depends_on_a_job() {
        for seed in 0..30 {
            let graph = sample::random(&mut fastrand::Rng::with_seed(seed), 150);
            let ranks = cargo_ranks(&graph);
            for job in graph.jobs() {
                let mut found = vec![job];
                let mut next = 0;
                while let Some(&node) = found.get(next) {
                    let later = graph.dependents(node).iter();
                    let new: Vec<JobId> = later.filter(|n| !found.contains(n)).copied().collect();
                    found.extend(new);
                    next += 1;
                }
                let units = found.iter().filter(|&&node| !graph.is_barrier(node)).count();
                assert_eq!(ranks[job.index()], u64::from(u32::MAX) - units as u64, "seed {seed}");
            }
        }
    }

    #[test]
    fn cargo_ends_a_library_before_it_starts_another() {
        let mut builder = GraphBuilder::new();
        let [front, next, code] =
            ["a:frontend", "b", "a:codegen"].map(|name| builder.job(name, Micros(1)).unwrap());
        builder.set_kind(code, "lib:codegen");
        builder.depend(next, front);
        builder.depend(code, front);
        assert_eq!(order_of(&builder.build().unwrap(), StockOrder::Cargo), [0, 2, 1]);
    }

    #[test]
    fn every_order_gives_a_valid_schedule() {
        use StockOrder::*;
        for seed in 0..400 {
            let mut rng = fastrand::Rng::with_seed(seed);
            let (count, limit) = (rng.usize(..30), workers(rng.usize(1..5)));
            let graph = sample::random(&mut rng, count);
            let order = [Make, Cargo, Turborepo, BitBake][seed as usize % 4];
            let (mut simulator, ranks) = order.simulator(&graph);
            simulator.run(limit, graph.costs(), &ranks);
            assert_eq!(verify(&graph, limit, simulator.schedule(limit).slots()), [], "seed {seed}");
        }
    }
}
