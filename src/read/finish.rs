//! From a draft to a graph: direction, cost files, targets, estimates and cycles.

use super::select::{Selected, select};
use super::{
    Build, Doubt, Draft, Error, Format, Measured, Origin, Reader, Selection, Sources, Undeclared,
    costs,
};
use crate::{Graph, GraphBuilder, GraphError, JobId, Micros, PoolId};

pub(super) fn finish(mut draft: Draft, format: Format, options: &Reader) -> Result<Build, Error> {
    if let (None, Some(tool)) = (options.reverse, draft.reversed_by) {
        draft.notes.push(format!(
            "reversed the arrows, since {tool} points from a job to what it needs; \
             --no-reverse keeps them as written"
        ));
    }
    draft.notes.extend(draft.direction_hint.take().filter(|_| options.reverse.is_none()));
    if options.reverse.unwrap_or(draft.reversed_by.is_some()) {
        draft
            .edges
            .iter_mut()
            .chain(&mut draft.soft_edges)
            .for_each(|edge| *edge = (edge.1, edge.0));
    }
    for path in &options.cost_files {
        costs::apply(path, options.encoding.as_deref(), &mut draft)?;
    }
    draft.memory_budget = options.memory.or(draft.memory_budget);
    if let Some(fault) = draft.memory_fault.take() {
        let fault = draft.locate(fault, Origin::default());
        if draft.memory_budget.is_some() {
            return Err(fault);
        }
        draft.warnings.push(format!("left memory unread: {fault}"));
    }
    let reads = draft.reads.take();
    let Selected { wanted, selection, findings } = select(&mut draft, reads.as_ref(), options)?;
    report_missing_costs(&mut draft, &wanted, options.strict)?;
    let (graph, ids) = build(&mut draft, &wanted).map_err(|error| explain(&draft, error))?;
    draft.warnings.extend(about_missing_memory(&graph));
    if graph.job_count() == 0 {
        draft.notes.push("the graph has no jobs".to_owned());
    }
    log::info!("read {} jobs and {} dependencies", graph.job_count(), graph.dependency_count());

    let causes = findings.map(|findings| findings.into_causes(&graph, &ids)).unwrap_or_default();
    let sources = match (reads, &selection) {
        (Some(reads), Selection::Whole) => Some(Sources::new(&reads, &ids)),
        _ => None,
    };
    let measured = draft.measured.iter().filter_map(|&(node, start, end)| {
        let job = ids[node.index()].filter(|&job| !graph.is_barrier(job))?;
        Some(Measured { job, start, end })
    });
    let measured = measured.collect();
    let undeclared = draft.undeclared.into_iter().filter_map(|(job, other, file, declaration)| {
        Some(Undeclared {
            job: ids[job.index()]?,
            dependency: ids[other.index()]?,
            file,
            declaration,
        })
    });
    let kept = draft.entries.iter().zip(&ids).filter(|(_, id)| id.is_some());
    let cache_hits = kept.clone().filter(|(entry, _)| entry.is_cache_hit).filter_map(|(_, &id)| id);
    let cpu_times =
        draft.cpu_times.iter().filter_map(|&(job, time)| Some((ids[job.index()]?, time)));
    let cpu_times = cpu_times.filter(|&(job, _)| !graph.is_barrier(job)).collect();
    draft.doubts.sort_unstable_by_key(|&doubt| doubt as u8);
    draft.doubts.dedup();
    Ok(Build {
        graph,
        format,
        tool: draft.tool,
        workers: draft.workers,
        measured,
        doubts: draft.doubts,
        undeclared: undeclared.collect(),
        selection,
        causes,
        sources,
        cpu_times,
        cache_hits: cache_hits.collect(),
        warnings: draft.warnings,
        notes: draft.notes,
        target_names: draft.target_names,
        targets: kept.map(|(entry, _)| entry.target).collect(),
    })
}

fn report_missing_costs(draft: &mut Draft, wanted: &[bool], strict: bool) -> Result<(), Error> {
    let jobs = draft.jobs().filter(|job| wanted[job.index()]);
    let mut missing = jobs.clone().filter(|job| draft.entries[job.index()].cost.is_none());
    let Some(first) = missing.next() else { return Ok(()) };
    let (count, total, name) = (missing.count() + 1, jobs.count(), draft.name(first));
    let fact = match count {
        1 => format!("1 job of {total} has no cost ({name:?})"),
        _ => format!("{count} jobs of {total} have no cost (the first is {name:?})"),
    };
    let help = draft.cost_help.as_deref().unwrap_or("--costs FILE adds measured ones");
    if strict {
        let error = Error::new(format!("{fact}, and --strict allows no estimate"));
        return Err(draft.blame(first, error.with_help(help.to_owned())));
    }
    let estimate = if count == total { "1 ms each" } else { "the median of similar jobs" };
    draft.warnings.push(format!("{fact}, estimated as {estimate}; {help}"));
    if count * 2 > total {
        draft.doubts.push(Doubt::EstimatedCosts);
    }
    Ok(())
}

fn about_missing_memory(graph: &Graph) -> Option<String> {
    if !graph.has_memory() {
        let help = "builds through `buildspan ninja` or `buildspan make` measure it, \
                    and --costs FILE adds it";
        let budget = graph.memory_budget().filter(|_| graph.job_count() > 0)?;
        return Some(format!(
            "no job states its memory, so the budget of {budget} limits nothing; {help}"
        ));
    }
    // A job that takes no time holds no memory either.
    let is_guess = |&job: &JobId| graph.is_memory_estimated(job) && graph.cost(job) > Micros::ZERO;
    let mut missing = graph.jobs().filter(is_guess);
    let name = graph.name(missing.next()?);
    let fact = match (missing.count() + 1, graph.job_count()) {
        (1, total) => format!("1 job of {total} has no memory figure ({name:?})"),
        (count, total) => {
            format!("{count} jobs of {total} have no memory figure (the first is {name:?})")
        }
    };
    Some(format!("{fact}, estimated as the median of similar jobs"))
}

/// The graph of the wanted nodes, and each node's id in it.
fn build(draft: &mut Draft, wanted: &[bool]) -> Result<(Graph, Vec<Option<JobId>>), GraphError> {
    let kept = draft.nodes().filter(|node| wanted[node.index()]);
    let entries = kept.clone().map(|node| &draft.entries[node.index()]);
    let nodes = entries.map(|entry| (entry.cost, entry.is_barrier));
    let mut builder = GraphBuilder::of_named(draft.names.only(wanted), nodes);
    let pools = draft.pool_depths.iter().enumerate();
    let pools = pools.map(|(pool, &depth)| builder.pool(draft.pool_names.get(pool), depth));
    let pools: Vec<PoolId> = pools.collect::<Result<_, _>>()?;
    let mut ids = vec![None; wanted.len()];
    for (id, node) in (0..).map(JobId).zip(kept) {
        if let Some(kind) = draft.entries[node.index()].kind {
            builder.set_kind(id, draft.kinds.get(kind as usize));
        }
        ids[node.index()] = Some(id);
    }
    for &(job, pool, places) in &draft.places {
        ids[job.index()].inspect(|&job| builder.set_places(job, pools[pool as usize], places));
    }
    for &(job, memory) in &draft.memory {
        ids[job.index()].inspect(|&job| builder.set_memory(job, memory));
    }
    for &(job, workers) in &draft.job_workers {
        ids[job.index()].inspect(|&job| builder.set_workers(job, workers));
    }
    for (job, command) in std::mem::take(&mut draft.commands) {
        if let Some(job) = ids[job.index()] {
            builder.set_command(job, command);
        }
    }
    if let Some(budget) = draft.memory_budget {
        builder.set_memory_budget(budget);
    }
    draft.edges.append(&mut draft.soft_edges);
    for (job, dependency) in std::mem::take(&mut draft.edges) {
        if let (Some(job), Some(dependency)) = (ids[job.index()], ids[dependency.index()]) {
            builder.depend(job, dependency);
        }
    }
    Ok((builder.build()?, ids))
}

fn explain(draft: &Draft, error: GraphError) -> Error {
    const SHOWN: usize = 100;
    let name = match &error {
        GraphError::Cycle(names) => names.first(),
        GraphError::TooMuchWork(name) => Some(name),
        _ => None,
    };
    let node = name.and_then(|name| draft.find(name));
    let error = match error {
        GraphError::Cycle(mut names) => {
            if names.len() > SHOWN {
                let more = format!("({} more)", names.len() - SHOWN);
                names.splice(SHOWN / 2..names.len() - SHOWN / 2, [more]);
            }
            let help = "each must end before the next can start: remove one of these dependencies";
            Error::new(GraphError::Cycle(names)).with_help(help.to_owned())
        }
        other => Error::new(other),
    };
    draft.locate(error, node.map(|node| draft.entries[node.index()].origin).unwrap_or_default())
}
