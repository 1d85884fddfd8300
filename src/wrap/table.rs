//! Costs that people wrote, in a TOML table or a sheet. A wrapper reads such a file and never
//! changes it.

use std::fs;
use std::path::Path;

use rustc_hash::{FxHashMap, FxHashSet};

use super::report::say;
use crate::history::{History, is_history};
use crate::read::{Error, Source, costs};
use crate::{Bytes, Micros};

/// Gives the history's name for the job that a name in a table stands for, if there is one.
pub(super) type FindJob<'a> = &'a dyn Fn(&str) -> Option<String>;

/// Whether this is a file of costs other than a history. A missing or blank file becomes a
/// history, unless it is named as a sheet.
pub(super) fn is_table(path: &Path) -> bool {
    let extension = path.extension().unwrap_or_default();
    if ["csv", "tsv", "tab"].iter().any(|sheet| extension.eq_ignore_ascii_case(sheet)) {
        return true;
    }
    // Reading a pipe would wait for ever.
    let Some(Ok(bytes)) = path.is_file().then(|| fs::read(path)) else { return false };
    let Ok(text) = Source::from_stream(path, &bytes[..])
        .and_then(|source| source.text(&mut Vec::new()).map(|text| text.into_owned()))
    else {
        return true;
    };
    !text.trim().is_empty() && !is_history(&text)
}

/// The table as a history. Without `find_job`, as when make has yet to show its jobs, every name
/// is taken for a job's.
pub(super) fn load(path: &Path, find_job: Option<FindJob<'_>>) -> Result<History, Error> {
    let source = Source::open(path)?;
    let text = source.text(&mut Vec::new())?;
    let likely_names = names_beside_numbers(&text);
    let is_job = |name: &str| match find_job {
        Some(find_job) => find_job(name).is_some(),
        None => likely_names.contains(name),
    };
    let table = costs::read(&source, &is_job).map_err(|error| error.in_file(path))?;
    table.warnings.iter().for_each(say);

    let job_of = |name: &str| match find_job {
        Some(find_job) => find_job(name),
        None => Some(name.trim_start_matches("./").to_owned()),
    };
    let costs = table.entries.iter().filter_map(|(name, cost)| Some((job_of(name)?, *cost)));
    // Of several lines for one job, the last wins.
    let costs: FxHashMap<String, Micros> = costs.collect();
    let peaks = table.memory.iter().filter_map(|(name, peak)| Some((job_of(name)?, *peak)));
    let peaks: FxHashMap<String, Bytes> = peaks.collect();
    if costs.is_empty() && peaks.is_empty() {
        say(format_args!("{}: no name in this file matches a job", path.display()));
    }
    let mut history = History::default();
    costs.iter().for_each(|(job, &cost)| history.record(job, cost));
    peaks.iter().for_each(|(job, &peak)| history.raise_memory(job, peak));
    Ok(history)
}

/// The first cell that is no time, in each row that has one that is.
fn names_beside_numbers(text: &str) -> FxHashSet<&str> {
    let is_time = |cell: &&str| cell.parse::<f64>().is_ok() || cell.parse::<Micros>().is_ok();
    let names = text.lines().filter_map(|row| {
        let mut cells = row.split([',', ';', '\t', '|']).map(|cell| cell.trim().trim_matches('"'));
        cells.clone().find(is_time)?;
        cells.find(|cell| !cell.is_empty() && !is_time(cell))
    });
    names.collect()
}
