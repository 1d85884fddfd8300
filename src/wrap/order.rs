//! The order to give a stock tool, within a small share of the time that its build will take.

use std::num::NonZeroUsize;
use std::time::Duration;

use super::report::Forecast;
use crate::schedule::{CANDIDATES, Simulator, mean_makespan, steadiest};
use crate::{Graph, JobId, Plan, Priority, Solver};

/// The search and the comparison each get this share of the predicted build.
const BUDGET_SHARE: f64 = 0.004;
const LONGEST_BUDGET: Duration = Duration::from_secs(1);
/// What the solver or the simulator gets done on a slow machine.
const STEPS_PER_SECOND: f64 = 3e6;
/// A search of fewer passes over the graph finds nothing better than the longest path.
const FEWEST_PASSES: u64 = 8;
/// More noisy runs of each order seldom change which one wins.
const MOST_TRIALS: usize = 24;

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
    let mut simulator = Simulator::stock(graph, stock);
    let stock_ranks = stock.ranks(graph);
    let stock_length = simulator.run(workers, graph.costs(), &stock_ranks);
    let budget = Duration::from(stock_length).mul_f64(BUDGET_SHARE).min(LONGEST_BUDGET);
    let steps = (budget.as_secs_f64() * STEPS_PER_SECOND) as u64;
    let passes = steps / (graph.node_count() + graph.dependency_count() / 8 + 1) as u64;

    let plan = (passes >= FEWEST_PASSES && graph.job_count() > workers.get()).then(|| {
        let solver = Solver::new(workers).threads(NonZeroUsize::MIN).gap(0.001);
        solver.max_iterations(steps).time_limit(budget).solve(graph)
    });
    let trials = (passes as usize / (CANDIDATES + 1)).min(MOST_TRIALS);
    let best = steadiest(&mut simulator, workers, plan.as_ref().map(Plan::schedule), trials);
    let beats_stock = best.mean < mean_makespan(&mut simulator, workers, &stock_ranks, trials);

    // The sort is stable, so a job of cost 0 stays before the jobs that wait for it and rank the same.
    let mut jobs = graph.topological_order().to_vec();
    jobs.retain(|&node| !graph.is_barrier(node));
    jobs.sort_by_key(|job| best.ranks[job.index()]);
    let predicted = match beats_stock {
        true => simulator.run(workers, graph.costs(), &best.ranks),
        false => stock_length,
    };
    Order { jobs, beats_stock, forecast: Forecast { predicted, stock: stock_length } }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Micros;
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
