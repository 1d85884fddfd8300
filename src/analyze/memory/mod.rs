//! What a memory budget costs, and what more memory would gain.

mod budgets;
mod fixes;
mod largest;
mod plain_tool;
#[cfg(test)]
mod tests;

pub use budgets::BudgetPoint;
pub use fixes::MemoryFix;
pub use largest::LargestJobs;

use super::limits::{Energies, Limits, as_good_as};
use super::runner::{SampleSizes, Task};
use super::stock::StockRun;
use crate::graph::{Bytes, Graph, JobId, Micros};
use crate::schedule::StockOrder;
use crate::solve::Plan;
use budgets::Makespans;
use fixes::Trials;
use plain_tool::PlainRuns;

/// The memory figures of a build whose jobs state any.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Memory {
    /// The most that the plan's jobs hold together. Only a job that is itself larger than the
    /// budget takes this over it.
    pub plan_peak: Bytes,
    /// The job that needs most.
    pub largest_job: JobId,
    /// All jobs by their memory.
    pub largest: LargestJobs,
    /// With a budget, the stock order on the most workers that keep it within the budget, up to the
    /// plan's. `None` also if one job alone is too large.
    pub safe_run: Option<StockRun>,
    /// With a budget, the most workers on which any jobs fit it in any order, up to the plan's.
    pub guaranteed_workers: Option<usize>,
    /// The jobs whose memory costs most time, the greatest saving first.
    pub job_fixes: Vec<MemoryFix>,
    /// Makespan against budget on the plan's workers, the smallest budget first.
    pub curve: Vec<BudgetPoint>,
    /// The smallest budget of the curve that comes within 1% of what any budget can do.
    pub enough: Bytes,
}

/// The simulations behind [`Memory`], before and after they have run.
pub(super) struct Study<'a> {
    graph: &'a Graph,
    plan: &'a Plan,
    largest: LargestJobs,
    plain_runs: PlainRuns,
    makespans: Makespans,
    trials: Trials,
}

impl<'a> Study<'a> {
    /// `None` if no job holds any memory.
    pub fn new(graph: &'a Graph, plan: &'a Plan, sizes: &SampleSizes) -> Option<Self> {
        let largest = LargestJobs::new(graph)?;
        let workers = plan.schedule().workers().get();
        let can_fill =
            guaranteed_workers(graph, &largest, workers).is_some_and(|fit| fit < workers);
        Some(Self {
            graph,
            plan,
            plain_runs: PlainRuns::default(),
            makespans: Makespans::new(graph, plan, graph.memory(largest.jobs[0])),
            trials: Trials::choose(graph, if can_fill { sizes.memory_jobs } else { 0 }),
            largest,
        })
    }

    pub fn tasks(&mut self, order: StockOrder, sizes: &SampleSizes) -> Vec<Task<'_>> {
        let Self { plain_runs, makespans, trials, .. } = self;
        let (workers, is_fine) = (self.plan.schedule().workers(), sizes.fine_curves);
        let mut tasks: Vec<Task> = vec![
            Box::new(move |runner| plain_runs.fill(runner.graph, order, workers, is_fine)),
            Box::new(move |runner| makespans.fill(runner, workers, is_fine)),
        ];
        tasks.extend(trials.tasks(workers));
        tasks
    }

    /// The makespan without a budget, once the tasks have run.
    pub fn unlimited(&self) -> Micros {
        self.makespans.unlimited()
    }

    /// `baseline` is the unchanged build under the dispatch that the trials use.
    pub fn finish(self, limits: &Limits, energies: &Energies, baseline: Micros) -> Memory {
        let (graph, plan) = (self.graph, self.plan);
        let workers = plan.schedule().workers().get();
        let curve = self.makespans.points(graph, plan, limits, &self.plain_runs);
        let target = as_good_as(self.unlimited());
        let enough = curve.iter().find(|point| point.makespan <= target).or(curve.last());
        // No one job's memory costs more than the whole budget does.
        let shortest = limits.chain.max(self.unlimited());
        Memory {
            plan_peak: self.makespans.plan_peak,
            largest_job: self.largest.jobs[0],
            safe_run: graph.memory_budget().and_then(|budget| self.plain_runs.safe_within(budget)),
            guaranteed_workers: guaranteed_workers(graph, &self.largest, workers),
            job_fixes: self.trials.finish(baseline, |job| {
                let floor = energies.least_time_less(job, graph.cost(job)).max(shortest);
                plan.makespan().saturating_sub(floor)
            }),
            enough: enough.map_or(Bytes::ZERO, |point| point.budget),
            curve,
            largest: self.largest,
        }
    }
}

/// How many of the largest jobs fit the budget together, or `workers` if all do.
fn guaranteed_workers(graph: &Graph, largest: &LargestJobs, workers: usize) -> Option<usize> {
    let budget = graph.memory_budget()?;
    Some(largest.safe_count(budget).unwrap_or(workers).min(workers))
}
