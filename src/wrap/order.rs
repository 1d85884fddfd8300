//! The order to give a stock tool, within a small share of the time that its build will take.

use std::num::NonZeroUsize;
use std::time::Duration;

use super::report::Forecast;
use crate::schedule::{CANDIDATES, Rank, Simulator, mean_makespan, ranks_by, steadiest};
use crate::{Graph, JobId, Micros, Plan, Priority, Solver};

/// The search and the comparison each get this share of the predicted build.
const BUDGET_SHARE: f64 = 0.004;
const LONGEST_BUDGET: Duration = Duration::from_secs(1);
/// What the solver or the simulator gets done on a slow machine.
const STEPS_PER_SECOND: f64 = 3e6;
/// A search of fewer passes over the graph finds nothing better than the longest path.
const FEWEST_PASSES: u64 = 8;
/// More noisy runs of each order seldom change which one wins.
const MOST_TRIALS: usize = 24;

/// The predicted gain must be so many times what steering costs.
const SAFETY_FACTOR: u64 = 2;
/// A gain of less than one part in so many is within the error of the forecast, and a new order
/// has risks of its own: it can raise the peak of memory, and expose an undeclared dependency.
const SMALLEST_GAIN_RATIO: u64 = 33;
/// Nobody notices a smaller gain.
const SMALLEST_GAIN: Micros = Micros::from_millis(50);

/// A place ahead of every node's.
const FIRST_OF_ALL: Rank = 0;

/// The tool that is to follow an order.
pub(super) struct Tool<'t> {
    /// Its rule, which also tells how it fills pools.
    pub(super) priority: Priority,
    /// Its own order. It works that out from what it knows, which may be less than the graph.
    pub(super) ranks: Vec<Rank>,
    /// The order that it ends up with when it is given one.
    pub(super) follow: &'t dyn Fn(Vec<Rank>) -> Vec<Rank>,
    /// What giving it an order adds to the build.
    pub(super) steering_cost: Micros,
}

/// The best order found for a graph.
#[derive(Clone, Debug)]
pub(super) struct Order {
    /// Every job, most urgent first, each after its dependencies. `None` where the tool does as
    /// well alone.
    pub(super) jobs: Option<Vec<JobId>>,
    pub(super) forecast: Forecast,
}

/// Whether a forecast promises clearly more than steering costs. This decides it for both tools.
pub(super) fn is_clear_gain(Forecast { predicted, stock }: Forecast, cost: Micros) -> bool {
    let least = Micros(stock.0 / SMALLEST_GAIN_RATIO).max(SMALLEST_GAIN);
    stock - predicted > least + Micros(cost.0.saturating_mul(SAFETY_FACTOR))
}

/// How much thought a build is worth.
struct PlanningTime {
    time: Duration,
    steps: u64,
    /// The steps, counted in passes over the graph.
    passes: u64,
}

impl PlanningTime {
    /// For a build that takes about `length`.
    fn new(graph: &Graph, length: Micros) -> Self {
        let time = Duration::from(length).mul_f64(BUDGET_SHARE).min(LONGEST_BUDGET);
        let steps = (time.as_secs_f64() * STEPS_PER_SECOND) as u64;
        let passes = steps / (graph.node_count() + graph.dependency_count() / 8 + 1) as u64;
        Self { time, steps, passes }
    }

    /// The solver's plan, where there is time for one.
    fn search(&self, graph: &Graph, workers: NonZeroUsize) -> Option<Plan> {
        let has_choices = graph.job_count() > workers.get() || graph.memory_budget().is_some();
        (self.passes >= FEWEST_PASSES && has_choices).then(|| {
            let solver = Solver::new(workers).threads(NonZeroUsize::MIN).gap(0.001);
            solver.max_iterations(self.steps).time_limit(self.time).solve(graph)
        })
    }

    /// How many noisy runs each order gets. Besides those that `steadiest` compares, there are its
    /// choice, two variants for pools, and the tool's own.
    fn trials(&self) -> usize {
        (self.passes as usize / (CANDIDATES + 4)).min(MOST_TRIALS)
    }
}

/// Picks an order in about 1% of the time that the build will take. The jobs in `first`, and what
/// they need, go ahead of all others, even if that makes the whole build longer.
pub(super) fn choose(
    graph: &Graph,
    workers: NonZeroUsize,
    tool: &Tool<'_>,
    first: &[JobId],
) -> Order {
    let mut simulator = Simulator::stock(graph, tool.priority);
    // The build's length, and the time until all of `first` have started.
    let exact = |simulator: &mut Simulator, ranks: &[Rank]| {
        let length = simulator.run(workers, graph.costs(), ranks);
        let starts = simulator.starts();
        (length, first.iter().map(|job| starts[job.index()]).max().unwrap_or_default())
    };
    let (stock, stock_delay) = exact(&mut simulator, &tool.ranks);
    let planning = PlanningTime::new(graph, stock);
    let (plan, trials) = (planning.search(graph, workers), planning.trials());
    let best = steadiest(&mut simulator, workers, plan.as_ref().map(Plan::schedule), trials);
    let candidates =
        with_pool_variants(graph, places(graph, &best.ranks)).into_iter().map(|ranks| {
            let ranks = with_first(graph, &ranks, first);
            let followed = (tool.follow)(ranks.clone());
            (mean_makespan(&mut simulator, workers, &followed, trials), ranks, followed)
        });
    let (mean, ranks, followed) =
        candidates.min_by_key(|candidate| candidate.0).unwrap_or_default();

    let (predicted, delay) = exact(&mut simulator, &followed);
    let is_shorter = is_clear_gain(Forecast { predicted, stock }, tool.steering_cost)
        && mean < mean_makespan(&mut simulator, workers, &tool.ranks, trials);
    if !is_shorter && delay + tool.steering_cost >= stock_delay {
        return Order { jobs: None, forecast: Forecast { predicted: stock, stock } };
    }
    Order { jobs: Some(in_order(graph, &ranks)), forecast: Forecast { predicted, stock } }
}

/// Picks the order of a good plan under the graph's memory budget, which the guard then keeps. A
/// job that is held keeps its worker, so the tool's own order would fill them with large jobs.
/// `None` where the budget hardly lengthens the build.
pub(super) fn choose_within_budget(
    graph: &Graph,
    workers: NonZeroUsize,
    first: &[JobId],
) -> Option<Vec<JobId>> {
    let mut simulator = Simulator::new(graph);
    let by_tail = with_first(graph, &Priority::LongestPath.ranks(graph), first);
    simulator.set_budget(None);
    let unbounded = simulator.run(workers, graph.costs(), &by_tail);
    simulator.set_budget(graph.memory_budget());
    let length = simulator.run(workers, graph.costs(), &by_tail);
    if !is_clear_gain(Forecast { predicted: unbounded, stock: length }, Micros::ZERO) {
        return None;
    }
    let solved = if first.is_empty() {
        PlanningTime::new(graph, length).search(graph, workers)
    } else {
        None
    };
    let ranks = match solved.filter(|plan| plan.makespan() < length) {
        Some(plan) => plan.schedule().ranks(graph),
        None => simulator.schedule(workers).ranks(graph),
    };
    Some(in_order(graph, &with_first(graph, &ranks, first)))
}

fn in_order(graph: &Graph, ranks: &[Rank]) -> Vec<JobId> {
    let mut jobs: Vec<JobId> = graph.jobs().collect();
    jobs.sort_unstable_by_key(|job| ranks[job.index()]);
    jobs
}

/// Each node's place in the order, from 1. Of nodes that rank the same, dependencies come first.
fn places(graph: &Graph, ranks: &[Rank]) -> Vec<Rank> {
    let mut nodes = graph.topological_order().to_vec();
    nodes.sort_by_key(|node| ranks[node.index()]);
    let mut places = vec![0; nodes.len()];
    (1..).zip(nodes).for_each(|(place, node)| places[node.index()] = place);
    places
}

/// Each node's place in this order, once the jobs in `first` and all that they need have gone ahead.
fn with_first(graph: &Graph, ranks: &[Rank], first: &[JobId]) -> Vec<Rank> {
    promote(graph, &places(graph, ranks), first.iter().map(|&job| (job, FIRST_OF_ALL)))
}

/// Moves each of these jobs, with all that it needs, up to the place given with it.
fn promote(
    graph: &Graph,
    order: &[Rank],
    wishes: impl Iterator<Item = (JobId, Rank)>,
) -> Vec<Rank> {
    let mut wished = order.to_vec();
    wishes.for_each(|(job, place)| wished[job.index()] = place.min(order[job.index()]));
    for &node in graph.topological_order().iter().rev() {
        let later = graph.dependents(node).iter().map(|later| wished[later.index()]);
        wished[node.index()] = later.fold(wished[node.index()], Rank::min);
    }
    places(graph, &ranks_by(graph, |node| (wished[node.index()], order[node.index()])))
}

/// Ninja gives a job its place in a pool when it becomes ready, so one that is put last can shut
/// out an urgent one for the whole build. The cure is that of priority inversion: it inherits the
/// rank of the pool's most urgent job. That is tried for those ready from the start, and for all.
fn with_pool_variants(graph: &Graph, order: Vec<Rank>) -> Vec<Vec<Rank>> {
    let pooled = graph.jobs().filter_map(|job| Some((job, graph.pool(job)?.index())));
    let mut most_urgent = vec![Rank::MAX; graph.pools().len()];
    for (job, pool) in pooled.clone() {
        most_urgent[pool] = most_urgent[pool].min(order[job.index()]);
    }
    if pooled.clone().nth(1).is_none() {
        return vec![order];
    }
    let wishes = pooled.map(|(job, pool)| (job, most_urgent[pool]));
    let heads = graph.heads(graph.costs());
    let is_ready = |(job, _): &(JobId, Rank)| heads[job.index()] == Micros::ZERO;
    let ready = promote(graph, &order, wishes.clone().filter(is_ready));
    let all = promote(graph, &order, wishes);
    vec![order, ready, all]
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::graph::sample::{self, workers};

    fn tool(graph: &Graph, priority: Priority) -> Tool<'static> {
        Tool {
            priority,
            ranks: priority.ranks(graph),
            follow: &|ranks| ranks,
            steering_cost: Micros::ZERO,
        }
    }

    #[test]
    fn the_long_job_goes_first_unless_it_already_does_or_another_must() {
        let second = 1_000_000;
        let late = sample::graph(&[second, second, second, 3 * second], &[]);
        let tool = tool(&late, Priority::Manifest);
        let order = choose(&late, workers(2), &tool, &[]);
        assert!(order.jobs.unwrap()[..2].contains(&JobId(3)));
        let forecast = Forecast { predicted: Micros(3 * second), stock: Micros(4 * second) };
        assert_eq!(order.forecast, forecast);
        assert_eq!(choose(&late, workers(4), &tool, &[JobId(2)]).jobs, None);
        assert_eq!(choose(&late, workers(1), &tool, &[JobId(2)]).jobs.unwrap()[0], JobId(2));
    }

    #[test]
    fn an_order_respects_dependencies_and_is_shorter_under_ninjas_pool_rule() {
        let mut steered = 0;
        for seed in 0..600 {
            let graph = sample::random(&mut fastrand::Rng::with_seed(seed), seed as usize % 25);
            // No gain of microseconds is worth steering for.
            let mut longer = graph.to_builder();
            graph.jobs().for_each(|job| longer.set_cost(job, Micros(graph.cost(job).0 * 100_000)));
            let graph = longer.build().unwrap();
            let (tool, workers) = (tool(&graph, Priority::Depth), workers(2));
            let Some(jobs) = choose(&graph, workers, &tool, &[]).jobs else { continue };
            assert_eq!(jobs.len(), graph.job_count());
            let mut ranks = vec![0; graph.node_count()];
            for (at, &job) in jobs.iter().enumerate() {
                assert!(graph.dependencies(job).iter().all(|need| !jobs[at..].contains(need)));
                ranks[job.index()] = at as Rank;
            }
            let mut simulator = Simulator::stock(&graph, tool.priority);
            let [ours, stock] =
                [&ranks, &tool.ranks].map(|ranks| simulator.run(workers, graph.costs(), ranks));
            assert!(ours < stock, "seed {seed}");
            steered += 1;
        }
        assert!(steered > 50, "only {steered} were steered");
    }
}
