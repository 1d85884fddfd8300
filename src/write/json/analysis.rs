//! An analysis for programs.

use std::io::{self, Write};

use serde::Serialize;

use super::{Lazy, is_false, layout, object};
use crate::analyze::{Analysis, Bottleneck, DependencyFix, JobFix, Saving};
use crate::graph::Micros;
use crate::write::verdict;

/// The newest version of the format. Adding a field does not raise it.
const ANALYSIS_VERSION: u64 = 1;

/// Writes the analysis as JSON, with times in milliseconds.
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
    start: Micros,
    #[serde(skip_serializing_if = "is_false")]
    estimated: bool,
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
        text: verdict::sentences(analysis).join(" "),
    }
}

fn limits(analysis: &Analysis) -> impl Serialize {
    let limits = analysis.limits;
    let pool = limits.pool.map(|(pool, time)| {
        let pool = &analysis.graph.pools()[pool.index()];
        object! { name: &pool.name, depth: pool.depth, time: time }
    });
    object! { chain: limits.chain, work: limits.work, pool: pool, without_pools: limits.without_pools }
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
    let graph = analysis.graph;
    Lazy(move || {
        analysis.plan.schedule().slots().iter().map(move |slot| Job {
            name: graph.name(slot.job),
            kind: graph.kind(slot.job),
            cost: graph.cost(slot.job),
            slack: analysis.slack(slot.job),
            weighted_time: analysis.weighted_time(slot.job),
            worker: slot.worker,
            start: slot.start,
            estimated: graph.is_estimated(slot.job),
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
    let measured = analysis.measured_run.as_ref().map(|run| {
        object! { makespan: run.makespan, job_count: run.job_count, peak_workers: run.peak_workers }
    });
    let job_fixes = Lazy(|| analysis.job_fixes.iter().map(|fix| job_fix(analysis, fix)));
    let dependency_fixes =
        Lazy(|| analysis.dependency_fixes.iter().map(|fix| dependency_fix(analysis, fix)));
    let curve = Lazy(|| {
        analysis.worker_curve.iter().map(|point| {
            object! {
                workers: point.workers,
                makespan: point.makespan,
                lower_bound: point.lower_bound,
                exact: point.makespan == point.lower_bound,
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
    let kinds = Lazy(|| {
        analysis.kinds.iter().map(|total| {
            object! {
                kind: total.kind,
                job_count: total.job_count,
                work: total.work,
                weighted_time: total.weighted_time,
            }
        })
    });

    object! {
        version: ANALYSIS_VERSION,
        verdict: verdict(analysis),
        workers: plan.schedule().workers(),
        job_count: graph.job_count(),
        estimated_count: estimated,
        total_work: graph.total_work(),
        parallelism: analysis.parallelism(),
        plan: summary,
        simulated_orders: orders,
        measured_run: measured,
        limits: limits(analysis),
        critical_path: critical_path(analysis),
        job_fixes: job_fixes,
        dependency_fixes: dependency_fixes,
        worker_curve: curve,
        enough_workers: analysis.enough_workers,
        noise: noise,
        kinds: kinds,
        jobs: jobs,
    }
}
