//! Extra dependencies, called *waits*, that hold a stock tool to a plan however long each job turns
//! out to take. The literature calls the result a partial-order schedule, and making one from a
//! timed schedule *chaining*.
//!
//! Some waits are needed, to keep a limit that the tool does not know. Others only bring the tool
//! closer to the plan's order, and cost time when a job is late. Those are added if they shorten
//! the build in a simulation under noise.

mod ancestry;
mod limit;
mod rivals;
#[cfg(test)]
mod tests;

use self::limit::{LARGEST_STAGE, Limit};
use super::choose::mean_makespan;
use super::priority::{Priority, Rank};
use super::resources::{Demands, Resource, Resources};
use super::simulate::Simulator;
use super::slots::Schedule;
use super::stock::StockOrder;
use crate::graph::{Graph, GraphError, JobId, Micros};

/// Noisy runs for each candidate, which are enough to see a difference of `LEAST_GAIN`.
const TRIALS: usize = 8;
/// Waits that are not needed must save this share of the time. They also hold up unrelated jobs
/// after a failure, and make a single target ask for more than it needs.
const LEAST_GAIN: f64 = 0.01;
/// make looks at every unfinished target whenever a job ends, unless it still has one to start.
/// Beyond this many jobs, a window makes that take longer than a short job does.
const LARGEST_WINDOWED: usize = 10_000;

/// What a stock tool must be told to follow a plan.
pub(crate) struct Chained {
    /// The planned graph with the waits among its dependencies.
    pub(crate) graph: Graph,
    /// Every node after its dependencies and waits, the jobs in the plan's order.
    pub(crate) order: Vec<JobId>,
}

/// For a ninja that takes ready jobs in the plan's order, and keeps [`ninja_pools`] itself.
pub(crate) fn for_ninja(graph: &Graph, plan: &Schedule) -> Result<Chained, GraphError> {
    let is_measured = has_measured_costs(graph);
    let (graph, plan) = without_free_jobs(graph, plan)?;
    let native = ninja_pools(&graph);
    let mut candidates = vec![keep_limits(&graph, &plan, &native)];
    // In ninja a job takes its place as soon as it is ready, so one that is last in the order can
    // hold the pool for most of the build. Waits keep it from being ready.
    if native.contains(&true) && is_measured {
        candidates.push(keep_limits(&graph, &plan, &vec![false; native.len()]));
    }
    Ok(shortest(candidates, &plan, |graph| Simulator::stock(graph, Priority::Manifest)))
}

/// For a make whose goals stand in the plan's order.
pub(crate) fn for_make(graph: &Graph, plan: &Schedule) -> Result<Chained, GraphError> {
    let is_measured = has_measured_costs(graph);
    let (graph, plan) = without_free_jobs(graph, plan)?;
    let mut candidates = vec![keep_limits(&graph, &plan, &vec![false; graph.pools().len()])];
    // make starts every ready job before it looks again at one that it has passed over. So an
    // urgent job can wait for most of the build, unless no job ever has to wait for a worker.
    if is_measured && graph.job_count() <= LARGEST_WINDOWED {
        candidates.push(with_waits(&candidates[0], &window(&plan)));
    }
    Ok(shortest(candidates, &plan, |graph| StockOrder::Make.simulator(graph).0))
}

/// For each pool, whether ninja can keep it. A job there holds one place, in at most one pool.
pub(crate) fn ninja_pools(graph: &Graph) -> Vec<bool> {
    let mut is_native = vec![true; graph.pools().len()];
    for job in graph.jobs() {
        for (position, held) in graph.uses(job).iter().enumerate() {
            is_native[held.pool.index()] &= position == 0 && held.places.get() == 1;
        }
    }
    is_native
}

fn has_measured_costs(graph: &Graph) -> bool {
    graph.jobs().filter(|&job| graph.is_estimated(job)).count() * 2 <= graph.job_count()
}

/// A plan gives a job of cost 0 no worker, memory or place. Its command needs them all the same.
fn without_free_jobs(graph: &Graph, plan: &Schedule) -> Result<(Graph, Schedule), GraphError> {
    if graph.jobs().all(|job| graph.cost(job) > Micros::ZERO) {
        return Ok((graph.clone(), plan.clone()));
    }
    let mut builder = graph.to_builder();
    // Estimates are pinned too, since they would move with the costs of the other jobs.
    graph.jobs().for_each(|job| builder.set_cost(job, graph.cost(job).max(Micros(1))));
    let timed = builder.build()?;
    let mut simulator = Simulator::new(&timed);
    simulator.run(plan.workers(), timed.costs(), &plan.ranks(graph));
    let plan = simulator.schedule(plan.workers());
    Ok((timed, plan))
}

/// The graph with the waits that keep all its limits, but for the pools that the tool keeps.
fn keep_limits(graph: &Graph, plan: &Schedule, is_kept: &[bool]) -> Graph {
    let capacity = Resources::of(graph, plan.workers());
    let demands = Demands::new(graph, &capacity);
    let pools = (0..is_kept.len()).filter(|&pool| !is_kept[pool]).map(Resource::pool);
    let mut chained = graph.clone();
    // Each resource sees the waits of those before it, and so needs fewer of its own.
    for resource in pools.chain([Resource::MEMORY, Resource::WORKERS]) {
        let waits = Limit::new(resource, &capacity, &demands).waits(&chained, plan, LARGEST_STAGE);
        if !waits.is_empty() {
            chained = with_waits(&chained, &waits);
        }
    }
    chained
}

/// Waits with which no more jobs are ready or running than there are workers. Each is for a job
/// that has ended by then in the plan. A wider window simulates well, but is erratic under real
/// make, which settles on its next job before a worker is free.
fn window(plan: &Schedule) -> Vec<(JobId, JobId)> {
    let mut by_end = plan.slots().to_vec();
    by_end.sort_by_key(|slot| slot.end);
    let pairs = plan.slots().iter().skip(plan.workers().get()).zip(by_end);
    pairs.map(|(later, earlier)| (later.job, earlier.job)).collect()
}

fn with_waits(graph: &Graph, waits: &[(JobId, JobId)]) -> Graph {
    let mut builder = graph.to_builder();
    waits.iter().for_each(|&(job, earlier)| builder.depend(job, earlier));
    builder.build().expect("a wait is for a job that starts earlier, so it closes no cycle")
}

/// The candidate that this tool runs soonest. They come with the fewest waits first.
fn shortest(
    mut candidates: Vec<Graph>,
    plan: &Schedule,
    tool: impl Fn(&Graph) -> Simulator<'_>,
) -> Chained {
    let ranks = plan.ranks(&candidates[0]);
    let (mut best, mut time_to_beat) = (0, f64::INFINITY);
    if candidates.len() > 1 {
        for (index, graph) in candidates.iter().enumerate() {
            let time = mean_makespan(&mut tool(graph), plan.workers(), &ranks, TRIALS).0 as f64;
            log::debug!("with {} dependencies and waits: {time} us", graph.dependency_count());
            if time < time_to_beat {
                (best, time_to_beat) = (index, time * (1.0 - LEAST_GAIN));
            }
        }
    }
    let graph = candidates.swap_remove(best);
    Chained { order: with_barriers(&graph, ranks), graph }
}

/// The jobs by rank, with each barrier just after the last job that it waits for.
fn with_barriers(graph: &Graph, mut ranks: Vec<Rank>) -> Vec<JobId> {
    let mut order = graph.topological_order().to_vec();
    for &barrier in order.iter().filter(|&&node| graph.is_barrier(node)) {
        let earlier = graph.dependencies(barrier).iter().map(|node| ranks[node.index()]);
        ranks[barrier.index()] = earlier.max().unwrap_or(0);
    }
    order.sort_by_key(|node| ranks[node.index()]);
    order
}
