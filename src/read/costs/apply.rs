//! Lays a file of costs over a draft: which job each name means, and whether enough names match.

use std::path::Path;

use rustc_hash::FxHashSet;

use super::PLAN_FOLDER;
use crate::read::lookup::Lookup;
use crate::read::ninja::canonical;
use crate::read::suggest::did_you_mean;
use crate::read::{Costs, Doubt, Draft, Error, Node, cost};

/// Sets the figures of the jobs that a file names, and notes how many those are. None is an error.
pub(super) fn apply(mut file: Costs, path: &Path, draft: &mut Draft) -> Result<(), Error> {
    if file.is_log {
        file.entries.retain(|(name, _)| !name.starts_with(PLAN_FOLDER));
        alias_canonical_paths(draft);
    }
    let lookup = Lookup::new(draft);
    let note = check_names(&file, &lookup, draft).map_err(|error| error.in_file(path))?;
    let costs = by_job(&file.entries, &lookup, draft);
    let memory = by_job(&file.memory, &lookup, draft);
    let workers = by_job(&file.workers, &lookup, draft);
    let cpu_times = by_job(&file.cpu_times, &lookup, draft);
    let cache_hits = by_job(&file.cache_hits, &lookup, draft);
    let spans = file.measured.into_iter().map(|(name, start, end)| (name, (start, end)));
    let run = by_job(&Vec::from_iter(spans), &lookup, draft);

    if !run.is_empty() {
        draft.measured = run.into_iter().map(|(job, (start, end))| (job, start, end)).collect();
    }
    let has_cost = |job: Node| draft.entries[job.index()].cost.is_some();
    let replaced = costs.iter().filter(|&&(job, _)| has_cost(job)).count();
    if replaced == draft.nodes().filter(|&job| has_cost(job)).count() {
        draft.doubts.retain(|&doubt| !matches!(doubt, Doubt::CachedCosts | Doubt::FailedRun));
    }
    draft.doubts.extend(file.has_failed.then_some(Doubt::FailedRun));
    draft.doubts.extend(file.has_cache_hits.then_some(Doubt::CachedCosts));
    if !costs.is_empty() {
        draft.cost_help = Some("no file of costs names them".to_owned());
    }
    // A job's processor time and cache hit belong to the run that its old cost came from.
    draft.cpu_times.retain(|(job, _)| costs.binary_search_by_key(job, |it| it.0).is_err());
    for (job, cost) in costs {
        draft.set_cost(job, cost);
        draft.set_cache_hit(job, false);
    }
    cpu_times.into_iter().for_each(|(job, time)| draft.set_cpu_time(job, time));
    cache_hits.into_iter().for_each(|(job, is_hit)| draft.set_cache_hit(job, is_hit));
    memory.into_iter().for_each(|(job, size)| draft.set_memory(job, size));
    workers.into_iter().for_each(|(job, count)| draft.set_workers(job, count));
    draft.notes.push(format!("{}: {note}", path.display()));
    draft.warnings.extend(file.warnings);
    draft.memory_fault =
        draft.memory_fault.take().or(file.memory_fault.map(|error| error.in_file(path)));
    Ok(())
}

/// A tool logs the job `./out//app` as `out/app`.
fn alias_canonical_paths(draft: &mut Draft) {
    for job in draft.nodes() {
        let path = canonical(draft.name(job));
        if draft.find(&path).is_none() && draft.alias_names.find(&path).is_none() {
            let path = path.into_owned();
            draft.alias(&path, job);
        }
    }
}

/// Each job that these names stand for, once, with the last figure given for it.
fn by_job<T: Copy>(figures: &[(String, T)], lookup: &Lookup<'_>, draft: &Draft) -> Vec<(Node, T)> {
    if figures.is_empty() {
        return Vec::new();
    }
    let mut by_node = vec![None; draft.entries.len()];
    let mut shared = Vec::new();
    for (name, figure) in figures {
        let found = lookup.nodes(name);
        if found.len() > 1 {
            shared.push((found, *figure));
        } else if let Some(node) = found.iter().next() {
            by_node[node.index()] = Some(*figure);
        }
    }
    // A shared label sets all its jobs, but for those that the file names one by one.
    let mut seen = FxHashSet::default();
    for (found, figure) in shared.into_iter().rev().filter(|it| seen.insert(it.0.iter().next())) {
        for node in found.iter() {
            by_node[node.index()].get_or_insert(figure);
        }
    }
    draft.jobs().filter_map(|job| Some((job, by_node[job.index()]?))).collect()
}

/// Says how many names match, or refuses a file that is about some other build.
fn check_names(file: &Costs, lookup: &Lookup<'_>, draft: &Draft) -> Result<String, Error> {
    let mut names: Vec<&str> = file.entries.iter().map(|(name, _)| name.as_str()).collect();
    if !file.memory.is_empty() || !file.workers.is_empty() {
        let mut seen: FxHashSet<&str> = names.iter().copied().collect();
        let others = file.memory.iter().map(|it| &it.0).chain(file.workers.iter().map(|it| &it.0));
        names.extend(others.map(String::as_str).filter(|name| seen.insert(name)));
    }
    let total = names.len();
    let names_barriers = names.iter().filter(|name| lookup.names_only_a_barrier(name)).count();
    let unmatched: Vec<&str> = names.into_iter().filter(|it| lookup.nodes(it).is_empty()).collect();
    let matched = total - unmatched.len();
    if matched == names_barriers {
        return Err(none_matched(&unmatched, &file.warnings, draft));
    }
    let example = unmatched.first().map(|name| format!("{name:?} is not a job"));
    if file.is_log && cost::is_hardly_any(matched, total.min(draft.jobs().count())) {
        let message = format!("this log is from another build: {matched} of {total} names match");
        return Err(Error::new(message).with_help(example));
    }
    let example = example.map(|example| format!(" ({example})")).unwrap_or_default();
    let columns = file.columns.as_ref().map(|columns| format!("; {columns}")).unwrap_or_default();
    Ok(format!("{matched} of {total} names matched{example}{columns}"))
}

fn none_matched(names: &[&str], warnings: &[String], draft: &Draft) -> Error {
    let Some(name) = names.last() else {
        let help = "expected a ninja log, a TOML table of costs, or rows of a name and a cost";
        let help = warnings.last().map_or(help, String::as_str);
        return Error::new("this file holds no costs").with_help(help.to_owned());
    };
    let mut jobs = draft.jobs().map(|job| draft.name(job));
    let example = did_you_mean(name, jobs.clone())
        .or_else(|| jobs.next().map(|job| format!("jobs have names such as {job:?}")));
    let help = [format!("it names {name:?}")].into_iter().chain(example).chain(warnings.to_vec());
    Error::new(format!("no name in this file matches a job (0 of {})", names.len()))
        .with_help(help.collect::<Vec<_>>().join("; "))
}
