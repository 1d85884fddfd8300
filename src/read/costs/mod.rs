//! Costs from a file of their own, for any input.

mod buildstats;
mod header;
mod number;
mod sheet;
mod table;

use std::path::Path;

use rustc_hash::FxHashSet;

use super::lookup::Lookup;
use super::ninja::{Log, lone_log};
use super::suggest::did_you_mean;
use super::{Costs, Doubt, Draft, Error, Node, Source, cost, go, turborepo};
use crate::{Micros, history};

pub(super) fn looks_like_costs(source: &Source) -> bool {
    is_sheet(source) || is_history(source)
}

pub(super) fn is_history(source: &Source) -> bool {
    let first = source.lines().next().unwrap_or_default();
    history::is_history(&String::from_utf8_lossy(first))
}

fn is_sheet(source: &Source) -> bool {
    ["csv", "tsv", "tab"].contains(&&*source.extension())
}

fn is_toml(source: &Source) -> bool {
    let first = source.lines().next().unwrap_or_default();
    let is_setting = first.contains(&b'=') && !first.starts_with(b"sep=");
    source.extension() == "toml" || !is_sheet(source) && (is_setting || first.starts_with(b"["))
}

/// Sets the costs of the jobs that a file names, and notes how many those are. None is an error.
pub(super) fn apply(path: &Path, encoding: Option<&str>, draft: &mut Draft) -> Result<(), Error> {
    let lookup = Lookup::new(draft);
    let (file, is_log) = if path.is_dir() {
        (buildstats::read(path), true)
    } else {
        let mut source = Source::open(path)?;
        source.set_code_page(encoding)?;
        (read(&source, &|name| !lookup.nodes(name).is_empty()), Log::is_in(&source))
    };
    let file = file.map_err(|error| error.in_file(path))?;
    let is_job = |node: &Node| !draft.entries[node.index()].is_barrier;
    let jobs = |name: &str| lookup.nodes(name).iter().filter(is_job);

    let mut costs: Vec<Option<Micros>> = vec![None; draft.entries.len()];
    let mut unmatched = Vec::new();
    let mut shared = Vec::new();
    for (name, cost) in &file.entries {
        let found = lookup.nodes(name);
        if found.len() > 1 {
            shared.push((found, *cost));
        } else if let Some(job) = found.iter().find(is_job) {
            costs[job.index()] = Some(*cost);
        } else {
            unmatched.push(name.as_str());
        }
    }
    // A shared label sets all its jobs, but for those that the file names one by one.
    let mut seen = FxHashSet::default();
    for (found, cost) in shared.into_iter().rev().filter(|it| seen.insert(it.0.iter().next())) {
        for job in found.iter().filter(is_job) {
            costs[job.index()].get_or_insert(cost);
        }
    }
    let (names, matched) = (file.entries.len(), file.entries.len() - unmatched.len());
    if matched == 0 {
        return Err(none_matched(&unmatched, &file.warnings, draft).in_file(path));
    }
    let job_count = draft.nodes().filter(is_job).count();
    if is_log && cost::is_hardly_any(matched, names.min(job_count)) {
        let message = format!("this log is from another build: {matched} of {names} names match");
        let help = unmatched.last().map(|name| format!("{name:?} is not a job"));
        return Err(Error::new(message).with_help(help).in_file(path));
    }
    let mut run = vec![None; costs.len()];
    for (name, start, end) in &file.measured {
        jobs(name).for_each(|job| run[job.index()] = Some((job, *start, *end)));
    }

    if run.iter().any(Option::is_some) {
        draft.measured = run.into_iter().flatten().collect();
    }
    if draft.entries.iter().zip(&costs).all(|(entry, cost)| entry.cost.is_none() || cost.is_some())
    {
        draft.doubts.retain(|&doubt| doubt != Doubt::CachedCosts);
    }
    draft.doubts.extend(file.has_cache_hits.then_some(Doubt::CachedCosts));
    for (entry, cost) in draft.entries.iter_mut().zip(costs) {
        entry.cost = cost.or(entry.cost);
    }
    draft.cost_help = Some("no file of costs names them".to_owned());
    let example = unmatched.first().map(|name| format!(" ({name:?} is not a job)"));
    let (path, example) = (path.display(), example.unwrap_or_default());
    draft.notes.push(format!("{path}: {matched} of {names} names matched{example}"));
    draft.warnings.extend(file.warnings);
    Ok(())
}

/// Any file of costs. In a sheet, the names that `is_job` accepts show where the data is.
pub(crate) fn read(source: &Source, is_job: &dyn Fn(&str) -> bool) -> Result<Costs, Error> {
    if Log::is_in(source) {
        return lone_log::costs(source);
    } else if turborepo::is_summary(source) {
        return turborepo::read(source).map(Draft::into_costs);
    } else if go::is_action_graph(source) {
        return go::read(source).map(Draft::into_costs);
    }
    let mut warnings = Vec::new();
    let text = source.text(&mut warnings)?;
    let mut costs = if !is_toml(source) {
        sheet::read(&source.path, &text, is_job)?
    } else if history::is_history(&text) {
        let history = super::history::read(source)?;
        let entries = history.costs().map(|(job, cost)| (job.to_owned(), cost)).collect();
        return Ok(Costs { entries, ..Costs::default() });
    } else {
        table::read(source, &text)?
    };
    costs.warnings.splice(..0, warnings);
    Ok(costs)
}

fn none_matched(names: &[&str], warnings: &[String], draft: &Draft) -> Error {
    let Some(name) = names.last() else {
        let help = "expected a ninja log, a TOML table of costs, or rows of a name and a cost";
        let help = warnings.last().map_or(help, String::as_str);
        return Error::new("this file holds no costs").with_help(help.to_owned());
    };
    let jobs = draft.nodes().filter(|node| !draft.entries[node.index()].is_barrier);
    let mut jobs = jobs.map(|job| draft.name(job));
    let example = did_you_mean(name, jobs.clone())
        .or_else(|| jobs.next().map(|job| format!("jobs have names such as {job:?}")));
    let help = [format!("it names {name:?}")].into_iter().chain(example).chain(warnings.to_vec());
    Error::new(format!("no name in this file matches a job (0 of {})", names.len()))
        .with_help(help.collect::<Vec<_>>().join("; "))
}
