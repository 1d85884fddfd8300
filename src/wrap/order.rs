//! Choosing the order to give a tool that never leaves a worker idle.
//!
//! Real costs differ from measured ones, and an order tuned to exact costs can be the more
//! brittle. So each candidate is run through greedy dispatch under noise, and the best mean wins.

use std::cmp::Reverse;
use std::num::NonZeroUsize;
use std::time::Duration;

use super::report::Forecast;
use crate::schedule::{Simulator, ranks_by, varied_costs};
use crate::{Graph, JobId, Micros, Priority, Solver};

/// The search and the comparison each get this share of the predicted build.
const BUDGET_SHARE: f64 = 0.004;
const LONGEST_BUDGET: Duration = Duration::from_secs(1);
/// What the solver or the simulator gets done on a slow machine.
const STEPS_PER_SECOND: f64 = 3e6;
/// A search of fewer passes over the graph finds nothing better than the longest path.
const FEWEST_PASSES: u64 = 8;
const MOST_ROUNDS: u64 = 24;
/// Each cost varies by up to this fraction, either way.
const NOISE: f64 = 0.1;

/// The best order found for a graph.
#[derive(Clone, Debug)]
pub(super) struct Order {
    /// Every job, most urgent first, each after its dependencies.
    pub(super) jobs: Vec<JobId>,
    /// Whether `jobs` beats the tool's own order. If not, leave the tool alone.
    pub(super) beats_stock: bool,
    pub(super) forecast: Forecast,
}

/// Picks an order in about 1% of the time that the build will take. `stock` is the tool's own rule.
pub(super) fn choose(graph: &Graph, workers: NonZeroUsize, stock: Priority) -> Order {
    let mut simulator = Simulator::new(graph);
    let mut candidates = vec![longest_path(graph)];
    let length = simulator.run(workers, graph.costs(), &candidates[0]);
    let budget = Duration::from(length).mul_f64(BUDGET_SHARE).min(LONGEST_BUDGET);
    let steps = (budget.as_secs_f64() * STEPS_PER_SECOND) as u64;
    let passes = steps / (graph.node_count() + graph.dependency_count() / 8 + 1) as u64;

    if passes >= FEWEST_PASSES && graph.job_count() > workers.get() {
        let solver = Solver::new(workers).threads(NonZeroUsize::MIN).gap(0.001);
        let plan = solver.max_iterations(steps).time_limit(budget).solve(graph);
        candidates.push(plan.schedule().ranks(graph));
    }
    candidates.push(stock.ranks(graph));

    let mut run = |costs: &[Micros]| -> Vec<Micros> {
        candidates.iter().map(|ranks| simulator.run(workers, costs, ranks)).collect()
    };
    let exact = run(graph.costs());
    let mut totals = exact.clone();
    let mut rng = fastrand::Rng::with_seed(0);
    for _ in 0..(passes / exact.len() as u64).min(MOST_ROUNDS) {
        let costs = varied_costs(graph, NOISE, &mut rng);
        totals.iter_mut().zip(run(&costs)).for_each(|(total, length)| *total += length);
    }

    let stock = exact.len() - 1;
    let best = (0..stock).min_by_key(|&candidate| totals[candidate]).unwrap_or(0);
    let beats_stock = totals[best] < totals[stock];
    let mut jobs: Vec<JobId> = graph.jobs().collect();
    jobs.sort_unstable_by_key(|job| candidates[best][job.index()]);
    let predicted = exact[if beats_stock { best } else { stock }];
    Order { jobs, beats_stock, forecast: Forecast { predicted, stock: exact[stock] } }
}

/// Ranks by tail. Equal tails go in dependency order, which matters for jobs that cost nothing.
fn longest_path(graph: &Graph) -> Vec<u32> {
    let tails = graph.tails(graph.costs());
    let mut positions = vec![0u32; graph.node_count()];
    (0..).zip(graph.topological_order()).for_each(|(at, node)| positions[node.index()] = at);
    ranks_by(graph, |node| (Reverse(tails[node.index()]), positions[node.index()]))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::graph::sample::{self, workers};

    #[test]
    fn the_long_job_goes_first_unless_it_already_does() {
        let second = 1_000_000;
        let late = sample::graph(&[second, second, second, 3 * second], &[]);
        let order = choose(&late, workers(2), Priority::Manifest);
        assert!(order.beats_stock && order.jobs[..2].contains(&JobId(3)));
        let forecast = Forecast { predicted: Micros(3 * second), stock: Micros(4 * second) };
        assert_eq!(order.forecast, forecast);
        assert!(!choose(&late, workers(4), Priority::Manifest).beats_stock);
    }

    #[test]
    fn every_job_comes_once_and_after_its_dependencies() {
        for seed in 0..300 {
            let graph = sample::random(&mut fastrand::Rng::with_seed(seed), seed as usize % 25);
            let jobs = choose(&graph, workers(2), Priority::Depth).jobs;
            assert_eq!(jobs.len(), graph.job_count());
            for (at, &job) in jobs.iter().enumerate() {
                assert!(graph.dependencies(job).iter().all(|need| !jobs[at..].contains(need)));
            }
        }
    }
}
