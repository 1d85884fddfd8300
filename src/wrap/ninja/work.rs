//! The work that is due as a graph, and the order to run it in.

use std::num::NonZeroUsize;

use super::due::State;
use super::project::Project;
use crate::history::History;
use crate::wrap::order;
use crate::wrap::report::Forecast;
use crate::{Graph, GraphBuilder, GraphError, JobId, Micros, Priority};

/// About what each statement of the manifest adds to a steered build, by being written out and
/// loaded again.
const STEERING_COST: Micros = Micros(20);

#[derive(Default)]
pub(super) struct Choice {
    /// Statements, most urgent first. `None` where ninja's own order does as well.
    pub(super) order: Option<Vec<usize>>,
    /// `None` while no cost is known.
    pub(super) forecast: Option<Forecast>,
}

pub(super) fn choose(
    project: &Project,
    history: &History,
    workers: NonZeroUsize,
    stock: Priority,
) -> Result<Choice, GraphError> {
    let Some(costs) = costs(project, history)? else { return Ok(Choice::default()) };
    let (graph, statements) = graph(project, &costs)?;
    let order::Order { jobs, beats_stock, forecast } = order::choose(&graph, workers, stock);
    let overhead = Micros(STEERING_COST.0 * project.manifest.statements.len() as u64);
    log::debug!("{workers} workers: {forecast:?}; steering would take about {overhead}");
    if !beats_stock || forecast.predicted + overhead >= forecast.stock {
        let forecast = Forecast { predicted: forecast.stock, ..forecast };
        return Ok(Choice { order: None, forecast: Some(forecast) });
    }
    let order = jobs.iter().map(|job| statements[job.index()]).collect();
    Ok(Choice { order: Some(order), forecast: Some(forecast) })
}

/// Each statement's cost in this build: 0 unless it runs. A new job is estimated from all the
/// manifest's jobs of its kind, due or not.
fn costs(project: &Project, history: &History) -> Result<Option<Vec<Micros>>, GraphError> {
    let manifest = &project.manifest;
    let known = |index: usize| match project.runs(index) {
        true => history.cost(manifest.name(&manifest.statements[index])),
        false => Some(Micros::ZERO),
    };
    let all = 0..manifest.statements.len();
    if let Some(costs) = all.clone().map(known).collect() {
        return Ok(Some(costs));
    }
    let mut builder = GraphBuilder::new();
    for statement in &manifest.statements {
        let name = manifest.name(statement);
        let job = builder.job(name, history.cost(name))?;
        builder.set_kind(job, manifest.kind(statement));
    }
    let estimates = builder.build()?;
    let cost = |(index, job)| known(index).unwrap_or(estimates.cost(job));
    let any_measured = estimates.jobs().any(|job| !estimates.is_estimated(job));
    Ok(any_measured.then(|| all.zip(estimates.jobs()).map(cost).collect()))
}

/// The statements that run or wait, and which of them each node is. One that only waits is a job
/// of no cost, since ninja counts it in the depth of others.
fn graph(project: &Project, costs: &[Micros]) -> Result<(Graph, Vec<usize>), GraphError> {
    let (manifest, states) = (&project.manifest, &project.due.states);
    let mut builder = GraphBuilder::new();
    let pools = manifest.pools().map(|(name, depth)| depth.map(|depth| builder.pool(name, depth)));
    let pools: Vec<_> = pools.map(Option::transpose).collect::<Result<_, _>>()?;
    let pending: Vec<usize> =
        (0..states.len()).filter(|&at| states[at] > State::UpToDate).collect();
    let mut nodes: Vec<Option<JobId>> = vec![None; states.len()];
    for &index in &pending {
        let statement = &manifest.statements[index];
        let name = manifest.name(statement);
        let node = if statement.is_phony() {
            builder.barrier(name)
        } else {
            builder.job(name, costs[index])
        }?;
        if let Some(pool) = statement.pool.and_then(|pool| pools[pool as usize]) {
            builder.set_pool(node, pool);
        }
        nodes[index] = Some(node);
    }
    let declared = pending.iter().flat_map(|&at| manifest.dependencies(at).map(move |on| (at, on)));
    for (index, dependency) in declared.chain(project.due.reported.iter().copied()) {
        if let (Some(node), Some(dependency)) = (nodes[index], nodes[dependency]) {
            builder.depend(node, dependency);
        }
    }
    Ok((builder.build()?, pending))
}
