//! Costs from a file of their own, for any input.

mod header;
mod number;
mod sheet;
mod table;

use std::path::Path;

use rustc_hash::FxHashSet;

use super::lookup::Lookup;
use super::suggest::did_you_mean;
use super::{Draft, Error, Node, Source, format, ninja};
use crate::{Micros, history};

const NINJA_LOG: &[u8] = b"# ninja log";

/// What a file of costs holds.
#[derive(Debug, Default)]
pub(crate) struct Costs {
    /// Names or aliases of jobs. Where several name one job, the last wins.
    pub(crate) entries: Vec<(String, Micros)>,
    /// `(name, start, end)` in one real run, if the file holds one that can be told apart.
    pub(crate) measured: Vec<(String, Micros, Micros)>,
    pub(crate) warnings: Vec<String>,
}

pub(super) fn looks_like_costs(source: &Source) -> bool {
    source.bytes.starts_with(NINJA_LOG) || is_sheet(source) || is_history(source)
}

pub(super) fn is_history(source: &Source) -> bool {
    let first = format::lines(&source.bytes).next().unwrap_or_default();
    history::is_history(&String::from_utf8_lossy(first))
}

fn is_sheet(source: &Source) -> bool {
    ["csv", "tsv", "tab"].contains(&&*source.extension())
}

fn is_toml(source: &Source) -> bool {
    let first = format::lines(&source.bytes).next().unwrap_or_default();
    let is_setting = first.contains(&b'=') && !first.starts_with(b"sep=");
    source.extension() == "toml" || !is_sheet(source) && (is_setting || first.starts_with(b"["))
}

/// Sets the costs of the jobs that a file names, and notes how many those are. None is an error.
pub(super) fn apply(path: &Path, encoding: Option<&str>, draft: &mut Draft) -> Result<(), Error> {
    let mut source = Source::open(path)?;
    source.set_code_page(encoding)?;
    let lookup = Lookup::new(draft);
    let file = read(&source, &|name| !lookup.nodes(name).is_empty());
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
    let mut run = vec![None; costs.len()];
    for (name, start, end) in &file.measured {
        jobs(name).for_each(|job| run[job.index()] = Some((job, *start, *end)));
    }

    if run.iter().any(Option::is_some) {
        draft.measured = run.into_iter().flatten().collect();
    }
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
    if source.bytes.starts_with(NINJA_LOG) {
        return ninja::log_costs(source);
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
