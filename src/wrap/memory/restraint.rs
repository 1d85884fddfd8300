//! An order and extra dependencies with which a tool that knows no budget stays within one.

use std::num::NonZeroUsize;

use crate::schedule::{Simulator, chain, may_overdraw, mean_makespan};
use crate::wrap::order::{PlanningTime, with_first};
use crate::{Graph, GraphError, JobId, Micros, Plan, Priority, Schedule};

/// A plan that gains less than one part in so many is not worth chaining too.
const LEAST_GAIN_RATIO: u64 = 200;

/// How a build is held to its budget.
pub(in crate::wrap) struct Restraint {
    /// `(job, dependency)`. There is at least one.
    pub(in crate::wrap) waits: Vec<(JobId, JobId)>,
    /// Every job, most urgent first, each after its dependencies and its waits.
    pub(in crate::wrap) jobs: Vec<JobId>,
    pub(in crate::wrap) predicted: Micros,
    /// The mean length when costs are a little off.
    mean: Micros,
}

impl Restraint {
    /// `None` if no timing can pass the graph's budget. `stock` is the tool's own rule. The jobs in
    /// `first`, and what they need, go ahead of all others.
    pub(in crate::wrap) fn new(
        graph: &Graph,
        workers: NonZeroUsize,
        stock: Priority,
        first: &[JobId],
    ) -> Result<Option<Self>, GraphError> {
        if !may_overdraw(graph, workers) {
            return Ok(None);
        }
        let mut simulator = Simulator::new(graph);
        let ranks = with_first(graph, &Priority::LongestPath.ranks(graph), first);
        let length = simulator.run(workers, graph.costs(), &ranks);
        let planning = PlanningTime::new(graph, length);
        let follow = |plan: &Schedule| Self::of(graph, workers, plan, stock, first, &planning);
        let Some(greedy) = follow(&simulator.schedule(workers))? else { return Ok(None) };
        // The solver's plan is shorter, but may be packed so tightly that it suffers more from noise.
        let solved = first.is_empty().then(|| planning.search(graph, workers)).flatten();
        let is_shorter =
            |plan: &Plan| plan.makespan() + Micros(length.0 / LEAST_GAIN_RATIO) < length;
        let Some(solved) = solved.filter(is_shorter) else { return Ok(Some(greedy)) };
        let solved = follow(solved.schedule())?;
        Ok(solved.map(|solved| if solved.mean < greedy.mean { solved } else { greedy }))
    }

    fn of(
        graph: &Graph,
        workers: NonZeroUsize,
        plan: &Schedule,
        stock: Priority,
        first: &[JobId],
        planning: &PlanningTime,
    ) -> Result<Option<Self>, GraphError> {
        let waits = chain(graph, workers, plan);
        if waits.is_empty() {
            return Ok(None);
        }
        let mut chained = graph.to_builder();
        waits.iter().for_each(|&(job, dependency)| chained.depend(job, dependency));
        let chained = chained.build()?;

        let mut simulator = Simulator::stock(&chained, stock);
        let orders = [Priority::LongestPath.ranks(&chained), plan.ranks(&chained)].map(|ranks| {
            let ranks = with_first(&chained, &ranks, first);
            (mean_makespan(&mut simulator, workers, &ranks, planning.trials()), ranks)
        });
        let (mean, ranks) = orders.into_iter().min_by_key(|order| order.0).unwrap_or_default();
        let mut jobs: Vec<JobId> = chained.jobs().collect();
        jobs.sort_unstable_by_key(|job| ranks[job.index()]);
        let predicted = simulator.run(workers, chained.costs(), &ranks);
        Ok(Some(Self { waits, jobs, predicted, mean }))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Bytes;
    use crate::graph::sample::{self, workers};

    /// Two jobs of 600 bytes and four of 300, all equally long.
    fn restraint(budget: u64, first: &[JobId]) -> Option<Restraint> {
        let mut builder = sample::graph(&[1_000_000; 6], &[]).to_builder();
        (0..6)
            .for_each(|job| builder.set_memory(JobId(job), Bytes(if job < 2 { 600 } else { 300 })));
        builder.set_memory_budget(Bytes(budget));
        Restraint::new(&builder.build().unwrap(), workers(2), Priority::Depth, first).unwrap()
    }

    #[test]
    fn one_edge_parts_the_two_large_jobs_and_an_urgent_job_waits_for_none() {
        assert!(restraint(1_200, &[]).is_none());
        assert_eq!(restraint(900, &[]).unwrap().waits.len(), 1);
        let urgent = restraint(900, &[JobId(1)]).unwrap();
        assert_eq!((&urgent.waits[..], urgent.jobs[0]), (&[(JobId(0), JobId(1))][..], JobId(1)));
    }
}
