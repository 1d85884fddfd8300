//! Makespan against memory budget.

use std::collections::BTreeMap;
use std::num::NonZeroUsize;

use super::plain_tool::PlainRuns;
use crate::analyze::limits::{Energy, Limits, as_good_as};
use crate::analyze::runner::{Change, Runner};
use crate::analyze::stock::StockRun;
use crate::graph::{Bytes, Graph, Micros};
use crate::solve::Plan;

/// How long the build takes within some budget, on the plan's workers.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct BudgetPoint {
    /// The budget.
    pub budget: Bytes,
    /// The shortest schedule found within it: simulated, or the plan's.
    pub makespan: Micros,
    /// No schedule within it is shorter.
    pub lower_bound: Micros,
    /// The stock order on the most workers that were tried and keep it within this budget.
    pub safe_run: Option<StockRun>,
}

/// Round sizes in each doubling: 1, 1.25, 1.5 and 1.75 times a power of two.
const SIZES_PER_DOUBLING: usize = 4;

/// The smallest round size above `size`.
fn next_round_size(size: Bytes) -> Bytes {
    let step = ((1u64 << size.0.max(1).ilog2()) / SIZES_PER_DOUBLING as u64).max(1);
    Bytes((size.0 / step).saturating_add(1).saturating_mul(step))
}

/// The makespan under each budget that was tried.
pub(super) struct Makespans {
    by_budget: BTreeMap<Bytes, Micros>,
    largest_job: Bytes,
    pub plan_peak: Bytes,
    planned: Micros,
    /// The plan is a schedule for every budget from this one up.
    plan_needs: Bytes,
}

impl Makespans {
    pub fn new(graph: &Graph, plan: &Plan, largest_job: Bytes) -> Self {
        let plan_peak = plan.schedule().peak_memory(graph);
        let budget = graph.memory_budget();
        let plan_needs = budget.map_or(plan_peak, |budget| budget.min(plan_peak));
        let planned = plan.makespan();
        let by_budget = budget.map(|budget| (budget, planned)).into_iter().collect();
        Self { by_budget, largest_job, plan_peak, planned, plan_needs }
    }

    /// Tries round budgets from the largest job's size up to one that holds nothing back.
    pub fn fill(&mut self, runner: &mut Runner, workers: NonZeroUsize, is_fine: bool) {
        let unlimited = runner.run_changed(workers, Change::Budget(None));
        let ample = runner.peak_memory().max(self.plan_peak).min(Bytes::MAX);
        let mut sizes = vec![next_round_size(self.largest_job - Bytes(1))];
        while let Some(&last) = sizes.last().filter(|&&last| last < ample) {
            sizes.push(next_round_size(last));
        }
        let mut add = |this: &mut Self, budget: Bytes| {
            this.by_budget.entry(budget).or_insert_with(|| match budget >= ample {
                true => unlimited,
                false => runner.run_changed(workers, Change::Budget(Some(budget))),
            });
        };
        let last = sizes[sizes.len() - 1];
        // One point past the bend shows that the curve is flat there.
        for budget in [last, next_round_size(last)] {
            add(self, budget);
        }
        for &budget in sizes.iter().step_by(if is_fine { 1 } else { SIZES_PER_DOUBLING }) {
            add(self, budget);
        }
        // A coarse curve still gets every size just before the bend, which `enough` is read from.
        let target = as_good_as(self.unlimited());
        let bend = sizes.iter().position(|&budget| self.best_within(budget) <= target);
        for &budget in sizes[..bend.unwrap_or(0)].iter().rev().take(SIZES_PER_DOUBLING - 1) {
            add(self, budget);
        }
    }

    /// Spare memory can be left unused, so a schedule for a smaller budget counts too.
    fn best_within(&self, budget: Bytes) -> Micros {
        let planned = (budget >= self.plan_needs).then_some(self.planned);
        let tried = self.by_budget.range(..=budget).map(|(_, &makespan)| makespan);
        tried.chain(planned).min().unwrap_or(Micros::MAX)
    }

    pub fn unlimited(&self) -> Micros {
        self.best_within(Bytes(u64::MAX))
    }

    pub fn points(
        &self,
        graph: &Graph,
        plan: &Plan,
        limits: &Limits,
        plain: &PlainRuns,
    ) -> Vec<BudgetPoint> {
        let workers = plan.schedule().workers().get() as u64;
        // `limits.work` counts jobs that run alone under the graph's own budget, so it is not used.
        let work = Micros(graph.total_work().0.div_ceil(workers));
        let for_any_budget = limits.chain.max(limits.pool_time()).max(work);
        let point = |&budget: &Bytes| {
            // Less memory is never faster, so the solver's bound holds for smaller budgets too.
            let is_covered = graph.memory_budget().is_none_or(|planned| budget <= planned);
            let proven = if is_covered { plan.lower_bound() } else { Micros::ZERO };
            let memory = Energy::of_memory(graph, budget).least_time();
            BudgetPoint {
                budget,
                makespan: self.best_within(budget),
                lower_bound: for_any_budget.max(memory).max(proven),
                safe_run: plain.safe_within(budget),
            }
        };
        self.by_budget.keys().map(point).collect()
    }
}
