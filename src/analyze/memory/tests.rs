//! The memory figures against their slow definitions.

use crate::analyze::runner::Change;
use crate::analyze::tests::{for_each_analysis, plan};
use crate::analyze::{Analyzer, Bottleneck};
use crate::graph::sample::workers;
use crate::{Bytes, Graph, GraphBuilder, Micros, Priority, simulate};

/// Independent jobs, each as `(cost, memory)`.
fn graph(jobs: &[(u64, u64)], budget: u64) -> Graph {
    let mut builder = GraphBuilder::new();
    builder.set_memory_budget(Bytes(budget));
    for (index, &(cost, memory)) in jobs.iter().enumerate() {
        let job = builder.job(&format!("j{index}"), Micros(cost)).unwrap();
        builder.set_memory(job, Bytes(memory));
    }
    builder.build().unwrap()
}

#[test]
fn the_safe_run_is_the_last_before_the_first_that_passes_the_budget() {
    let mut lowered = 0;
    for_each_analysis(25, |analysis, seed| {
        let (Some(memory), Some(budget)) = (&analysis.memory, analysis.graph.memory_budget())
        else {
            return;
        };
        let plain = analysis.graph.clone().with_memory_budget(None);
        let run = |count| {
            let schedule = simulate(&plain, workers(count), Priority::Manifest);
            (count, schedule.makespan(), schedule.peak_memory(&plain))
        };
        let planned = analysis.plan.schedule().workers().get();
        let slow = (1..=planned).map(run).take_while(|run| run.2 <= budget).last();
        let safe = memory.safe_run.map(|run| (run.workers, run.makespan, run.peak_memory));
        // Counts above the number of jobs are not tried one by one.
        if planned <= plain.job_count() {
            assert_eq!(safe, slow, "seed {seed}");
        }
        assert_eq!(analysis.stock.peak_memory, run(planned).2, "seed {seed}");
        let guaranteed = memory.guaranteed_workers.unwrap();
        assert!(guaranteed <= slow.map_or(0, |run| run.0), "seed {seed}");
        lowered += usize::from(slow.is_some_and(|run| run.0 < planned));
    });
    assert!(lowered >= 10, "only {lowered} builds needed fewer workers");
}

#[test]
fn a_large_count_of_safe_workers_is_found_exactly() {
    for (count, budget) in [(100, 53), (5_000, 37)] {
        let graph = graph(&vec![(10, 1); count], budget);
        let plan = plan(&graph, workers(64));
        let memory = Analyzer::new().analyze(&graph, &plan).memory.unwrap();
        assert_eq!(memory.safe_run.unwrap().workers, budget as usize);
    }
}

#[test]
fn each_point_of_the_curve_lies_round_the_best_schedule_for_its_budget() {
    for_each_analysis(8, |analysis, seed| {
        let Some(memory) = &analysis.memory else { return };
        let count = analysis.plan.schedule().workers();
        for point in &memory.curve {
            let best = plan(&Change::Budget(Some(point.budget)).applied_to(analysis.graph), count);
            assert!(point.lower_bound <= best.makespan(), "seed {seed}, {point:?}");
            assert!(point.makespan >= best.lower_bound(), "seed {seed}, {point:?}");
        }
        assert!(memory.curve.iter().rev().map(|point| point.makespan).is_sorted(), "seed {seed}");
    });
}

#[test]
fn the_job_that_keeps_others_out_costs_most_and_more_memory_helps_up_to_a_point() {
    let graph = graph(&[(10, 2), (10, 8), (10, 2), (10, 2)], 8);
    let plan = plan(&graph, workers(4));
    let analysis = Analyzer::new().analyze(&graph, &plan);
    assert_eq!(analysis.plan_bottleneck, Bottleneck::Memory);
    assert_eq!(analysis.limits.without_memory, Some(Micros(10)));
    let memory = analysis.memory.unwrap();
    let fixes: Vec<_> =
        memory.job_fixes.iter().map(|fix| (fix.job.0, fix.free.0, fix.halved.0)).collect();
    assert_eq!(fixes, [(1, 10, 0)]);
    assert_eq!((memory.plan_peak, memory.enough), (Bytes(8), Bytes(14)));
}

#[test]
fn a_budget_that_only_the_plain_tool_suffers_from_is_still_the_verdict() {
    let verdict = |jobs: &[(u64, u64)], budget| {
        let graph = graph(jobs, budget);
        let plan = plan(&graph, workers(2));
        let analysis = Analyzer::new().analyze(&graph, &plan);
        (analysis.bottleneck.name(), analysis.plan_bottleneck.name())
    };
    let jobs = [(10, 6), (10, 6), (10, 1), (10, 1)];
    assert_eq!(verdict(&jobs, 7), ("memory", "work"));
    assert_eq!(verdict(&jobs, 12), ("work", "work"));
    assert_eq!(verdict(&jobs, 6), ("memory", "memory"));
}
