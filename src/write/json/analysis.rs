//! An analysis for programs.

use std::io::{self, Write};

use serde::Serialize;

use super::object::{Lazy, is_false, object};
use super::{edits, layout, parts};
use crate::analyze::{
    Analysis, Bottleneck, DependencyFix, JobFix, MeasuredRun, Memory, Saving, StockRun,
};
use crate::graph::{Bytes, Micros};
use crate::read::Tool;
use crate::write::verdict;

/// Writes the analysis as JSON, with times in milliseconds and sizes in bytes.
/// `docs/analyze.md` lists the fields.
///
/// # Errors
///
/// If `out` fails.
pub fn analysis_json(out: impl Write, analysis: &Analysis) -> io::Result<()> {
    layout::write(out, &document(analysis, jobs(analysis)))
}

/// The same, without the entry for each job.
pub(in crate::write) fn summary(analysis: &Analysis) -> impl Serialize {
    document(analysis, ())
}

#[derive(Serialize)]
struct Job<'a> {
    name: &'a str,
    kind: &'a str,
    cost: Micros,
    slack: Micros,
    weighted_time: Micros,
    worker: usize,
    #[serde(skip_serializing_if = "Option::is_none")]
    workers: Option<&'a [usize]>,
    start: Micros,
    #[serde(skip_serializing_if = "is_false")]
    estimated: bool,
    #[serde(skip_serializing_if = "Option::is_none")]
    memory: Option<Bytes>,
    #[serde(skip_serializing_if = "is_false")]
    memory_estimated: bool,
    #[serde(skip_serializing_if = "Option::is_none")]
    target: Option<&'a str>,
}

fn saving(saving: Saving) -> impl Serialize {
    object! { unlimited: saving.unlimited, on_workers: saving.on_workers, exact: saving.is_exact }
}

fn verdict(analysis: &Analysis) -> impl Serialize {
    let pool = match analysis.plan_bottleneck {
        Bottleneck::Pool(pool) => Some(&analysis.graph.pools()[pool.index()].name),
        _ => None,
    };
    object! {
        bound_by: analysis.bottleneck.name(),
        plan_bound_by: analysis.plan_bottleneck.name(),
        pool: pool,
        text: [verdict::sentences(analysis), verdict::cautions(&analysis.doubts)].concat().join(" "),
    }
}

fn limits(analysis: &Analysis) -> impl Serialize {
    let limits = analysis.limits;
    let pool = limits.pool.map(|(pool, time)| {
        let pool = &analysis.graph.pools()[pool.index()];
        object! { name: &pool.name, depth: pool.depth, time: time }
    });
    object! {
        chain: limits.chain,
        work: limits.work,
        pool: pool,
        without_pools: limits.without_pools,
        memory: limits.memory,
        without_memory: limits.without_memory,
    }
}

fn stock_run(run: StockRun) -> impl Serialize {
    object! {
        name: run.order.name(),
        workers: run.workers,
        makespan: run.makespan,
        peak_memory: run.peak_memory,
    }
}

fn late_starts(analysis: &Analysis) -> impl Serialize {
    Lazy(|| {
        analysis.late_starts.iter().map(|late| {
            object! {
                name: analysis.graph.name(late.job),
                ready: late.ready,
                start: late.start,
                planned_start: late.planned_start,
                late_by: late.late_by,
            }
        })
    })
}

fn memory(analysis: &Analysis, memory: &Memory) -> impl Serialize {
    let graph = analysis.graph;
    let job_fixes = Lazy(move || {
        memory.job_fixes.iter().map(move |fix| {
            object! {
                name: graph.name(fix.job),
                memory: graph.memory(fix.job),
                free: fix.free,
                halved: fix.halved,
            }
        })
    });
    let curve = Lazy(|| {
        memory.curve.iter().map(|point| {
            object! {
                budget: point.budget,
                makespan: point.makespan,
                lower_bound: point.lower_bound,
                exact: point.makespan == point.lower_bound && analysis.doubts.is_empty(),
                stock_workers: point.safe_run.map(|run| run.workers),
                stock_makespan: point.safe_run.map(|run| run.makespan),
            }
        })
    });
    object! {
        budget: graph.memory_budget(),
        estimated_count: graph.jobs().filter(|&job| graph.is_memory_estimated(job)).count(),
        largest_job: parts::job_memory(graph, memory.largest_job),
        largest_jobs: parts::largest_jobs(graph, &memory.largest),
        measured_peak: analysis.measured_run.as_ref().map(|run| run.peak_memory(graph)),
        plan_peak: memory.plan_peak,
        stock_peak: analysis.stock.peak_memory,
        safe_run: memory.safe_run.map(stock_run),
        guaranteed_workers: memory.guaranteed_workers,
        enough: memory.enough,
        job_fixes: job_fixes,
        curve: curve,
    }
}

fn undeclared(analysis: &Analysis) -> impl Serialize {
    Lazy(|| {
        analysis.undeclared.iter().map(|missing| {
            object! {
                job: analysis.graph.name(missing.job),
                dependency: analysis.graph.name(missing.dependency),
                file: &missing.file,
                declaration: &missing.declaration,
            }
        })
    })
}

fn critical_path(analysis: &Analysis) -> impl Serialize {
    let (graph, path) = (analysis.graph, &analysis.critical_path);
    let share = |&job| graph.cost(job).0 as f64 / path.length.0.max(1) as f64;
    object! {
        length: path.length,
        jobs: Lazy(|| path.jobs.iter().map(|&job| graph.name(job))),
        shares: Lazy(move || path.jobs.iter().map(share)),
    }
}

fn job_fix<'a>(analysis: &'a Analysis, fix: &JobFix) -> impl Serialize + use<'a> {
    object! {
        name: analysis.graph.name(fix.job),
        cost: analysis.graph.cost(fix.job),
        free: saving(fix.free),
        halved: saving(fix.halved),
    }
}

fn dependency_fix<'a>(analysis: &'a Analysis, fix: &DependencyFix) -> impl Serialize + use<'a> {
    object! {
        job: analysis.graph.name(fix.job),
        dependency: analysis.graph.name(fix.dependency),
        removed: saving(fix.removed),
    }
}

fn jobs(analysis: &Analysis) -> impl Serialize {
    let (graph, schedule) = (analysis.graph, analysis.plan.schedule());
    Lazy(move || {
        schedule.slots().iter().map(move |slot| Job {
            name: graph.name(slot.job),
            kind: graph.kind(slot.job),
            cost: graph.cost(slot.job),
            slack: analysis.slack(slot.job),
            weighted_time: analysis.weighted_time(slot.job),
            worker: slot.worker,
            workers: Some(schedule.workers_of(slot)).filter(|workers| workers.len() > 1),
            start: slot.start,
            estimated: graph.is_estimated(slot.job),
            memory: graph.has_memory().then(|| graph.memory(slot.job)),
            memory_estimated: graph.is_memory_estimated(slot.job),
            target: analysis.target_of(slot.job),
        })
    })
}

fn document(analysis: &Analysis, jobs: impl Serialize) -> impl Serialize {
    let Analysis { graph, plan, noise, .. } = analysis;
    let estimated = graph.jobs().filter(|&job| graph.is_estimated(job)).count();
    let summary = object! {
        makespan: plan.makespan(),
        lower_bound: plan.lower_bound(),
        optimal: plan.is_optimal(),
        gap: plan.gap(),
        stop_reason: plan.stop_reason().name(),
    };
    let orders = object! { ninja: analysis.ninja_order, manifest: analysis.manifest_order };
    let run = analysis.measured_run.as_ref();
    let job_fixes = Lazy(|| analysis.job_fixes.iter().map(|fix| job_fix(analysis, fix)));
    let dependency_fixes =
        Lazy(|| analysis.dependency_fixes.iter().map(|fix| dependency_fix(analysis, fix)));
    let curve = Lazy(|| {
        analysis.worker_curve.iter().map(|point| {
            object! {
                workers: point.workers,
                makespan: point.makespan,
                lower_bound: point.lower_bound,
                exact: point.makespan == point.lower_bound && analysis.doubts.is_empty(),
            }
        })
    });
    let noise = object! {
        variation: noise.variation,
        runs: noise.runs,
        shortest: noise.shortest,
        mean: noise.mean,
        longest: noise.longest,
    };
    object! {
        version: parts::ANALYSIS_VERSION,
        verdict: verdict(analysis),
        tool: analysis.tool.map(Tool::name),
        doubts: parts::doubts(&analysis.doubts),
        workers: plan.schedule().workers(),
        job_count: graph.job_count(),
        estimated_count: estimated,
        total_work: graph.total_work(),
        parallelism: analysis.parallelism(),
        plan: summary,
        stock_order: stock_run(analysis.stock),
        simulated_orders: orders,
        late_starts: late_starts(analysis),
        measured_run: run.map(parts::measured_run),
        mean_running: run.map(MeasuredRun::mean_running),
        idle_time: run.map(MeasuredRun::idle_time),
        idle_stretches: parts::idle_stretches(graph, run),
        limits: limits(analysis),
        memory: analysis.memory.as_ref().map(|figures| memory(analysis, figures)),
        critical_path: critical_path(analysis),
        job_fixes: job_fixes,
        dependency_fixes: dependency_fixes,
        undeclared: undeclared(analysis),
        worker_curve: curve,
        enough_workers: analysis.enough_workers,
        noise: noise,
        kinds: parts::kinds(&analysis.kinds),
        targets: parts::totals(&analysis.targets),
        folders: parts::totals(&analysis.folders),
        selection: edits::selection(analysis.selection),
        causes: edits::causes(graph, analysis.causes),
        touch_costs: analysis.touch_costs.as_ref().map(edits::touch_costs),
        jobs: jobs,
    }
}
