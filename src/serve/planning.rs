//! The requests that take a graph: `plan` and `start`.

use std::num::NonZeroUsize;
use std::path::PathBuf;

use serde::Deserialize;

use super::reply::{Refusal, Reply};
use super::request::Request;
use crate::dispatch::{Dispatcher, Mode, brief_search};
use crate::read::Reader;
use crate::read::manifest::json::{JsonGraph, Size};
use crate::write::json::plan::PlanDocument;
use crate::{Algorithm, Graph, JobId, Micros, Plan, Solver};

#[derive(Deserialize)]
#[serde(rename_all = "lowercase")]
enum ModeName {
    Greedy,
    Strict,
}

#[derive(Deserialize)]
#[serde(rename_all = "lowercase")]
enum AlgorithmName {
    Auto,
    Icp,
    Fifo,
}

pub(super) fn plan(request: Request<'_>) -> Result<Reply, Refusal> {
    let (graph, plan, warnings) = solve(request, Solver::new)?;
    let plan = PlanDocument { graph: &graph, plan: &plan };
    Ok(Reply::default().with("plan", plan).with("warnings", warnings))
}

pub(super) fn start(mut request: Request<'_>) -> Result<(Dispatcher, Reply), Refusal> {
    let mode = match request.optional("mode")? {
        Some(ModeName::Strict) => Mode::Strict,
        Some(ModeName::Greedy) | None => Mode::Greedy,
    };
    let (graph, plan, warnings) = solve(request, brief_search)?;
    let reply = Reply::default()
        .with("job_count", graph.job_count())
        .with("makespan", plan.makespan())
        .with("lower_bound", plan.lower_bound())
        .with("warnings", warnings);
    Ok((Dispatcher::with_schedule(graph, plan.schedule(), mode)?, reply))
}

/// `unlimited` makes the solver for a request that limits neither iterations nor time.
fn solve(
    mut request: Request<'_>,
    unlimited: fn(NonZeroUsize) -> Solver,
) -> Result<(Graph, Plan, Vec<String>), Refusal> {
    let inline: Option<JsonGraph> = request.optional("graph")?;
    let input: Option<PathBuf> = request.optional("input")?;
    let cost_files: Vec<PathBuf> = request.optional("costs")?.unwrap_or_default();
    let targets: Vec<String> = request.optional("targets")?.unwrap_or_default();
    let budget: Option<Size> = request.optional("memory")?;
    let solver = solver(&mut request, unlimited)?;
    request.end()?;

    let (mut graph, mut warnings) = match (inline, input) {
        (Some(inline), None) if cost_files.is_empty() && targets.is_empty() => {
            let graph = inline.build()?;
            let warnings = estimate_warnings(&graph);
            (graph, warnings)
        }
        (Some(_), None) => {
            return Err(Refusal::bad_request(r#""costs" and "targets" go with "input""#));
        }
        (None, Some(path)) => {
            let reader = cost_files.into_iter().fold(Reader::new(), Reader::costs);
            let build = targets.into_iter().fold(reader, Reader::target).read(path)?;
            (build.graph, [build.warnings, build.notes].concat())
        }
        _ => return Err(Refusal::bad_request(r#"give either "graph" or "input""#)),
    };
    if let Some(Size(budget)) = budget {
        graph = graph.with_memory_budget(Some(budget));
    }
    let plan = solver.solve(&graph);
    let alone = graph.jobs().filter(|&job| graph.runs_alone(job, plan.schedule().workers()));
    warnings.extend(
        alone.map(|job| format!("job {:?} can never fit, and runs alone", graph.name(job))),
    );
    Ok((graph, plan, warnings))
}

fn estimate_warnings(graph: &Graph) -> Vec<String> {
    let warning = |figure: &str, is_estimated: fn(&Graph, JobId) -> bool| {
        let count = graph.jobs().filter(|&job| is_estimated(graph, job)).count();
        (count > 0)
            .then(|| format!("estimated the {figure} of {count} of {} jobs", graph.job_count()))
    };
    warning("cost", Graph::is_estimated)
        .into_iter()
        .chain(warning("memory", Graph::is_memory_estimated))
        .collect()
}

fn solver(
    request: &mut Request<'_>,
    unlimited: fn(NonZeroUsize) -> Solver,
) -> Result<Solver, Refusal> {
    let workers = request.required("workers")?;
    let (cap, time) = (request.optional("max_iterations")?, request.optional("time_limit")?);
    let mut solver =
        if cap.is_none() && time.is_none() { unlimited(workers) } else { Solver::new(workers) };
    solver = cap.into_iter().fold(solver, Solver::max_iterations);
    solver = time.map(Micros::into).into_iter().fold(solver, Solver::time_limit);
    solver = request.optional("threads")?.into_iter().fold(solver, Solver::threads);
    solver = request.optional("seed")?.into_iter().fold(solver, Solver::seed);
    if let Some(gap) = request.optional("gap")? {
        if gap < 0.0 {
            return Err(Refusal::bad_request(r#"field "gap": it is negative"#));
        }
        solver = solver.gap(gap);
    }
    Ok(solver.algorithm(match request.optional("algorithm")? {
        Some(AlgorithmName::Icp) => Algorithm::Icp,
        Some(AlgorithmName::Fifo) => Algorithm::Fifo,
        Some(AlgorithmName::Auto) | None => Algorithm::Auto,
    }))
}
