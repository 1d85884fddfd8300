//! Costs from a file of their own, for any input.

mod apply;
mod buildstats;
mod header;
mod layout;
mod number;
mod sheet;
mod steps;
mod table;

use std::path::Path;

use super::lookup::Lookup;
use super::ninja::{Log, lone_log};
use super::{Costs, Draft, Error, Source, go, journal, turborepo};
use crate::history;

/// Where the ninja manifest or makefile of a plan keeps files of its own, which are no jobs.
pub(crate) const PLAN_FOLDER: &str = ".buildspan-plan";

pub(super) fn looks_like_costs(source: &Source) -> bool {
    is_sheet(source) || steps::is_in(source) || is_history(source)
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

/// Reads a file or folder of costs, and sets the figures of the jobs that it names.
pub(super) fn apply(path: &Path, encoding: Option<&str>, draft: &mut Draft) -> Result<(), Error> {
    let file = if path.is_dir() {
        buildstats::read(path)
    } else {
        let mut source = Source::open(path)?;
        source.set_code_page(encoding)?;
        let lookup = Lookup::new(draft);
        read(&source, &|name| !lookup.nodes(name).is_empty())
    };
    apply::apply(file.map_err(|error| error.in_file(path))?, path, draft)
}

/// Any file of costs. In a sheet, the names that `is_job` accepts show where the data is.
pub(crate) fn read(source: &Source, is_job: &dyn Fn(&str) -> bool) -> Result<Costs, Error> {
    if Log::is_in(source) {
        return lone_log::costs(source);
    } else if journal::is_in(source) {
        return journal::costs(source);
    } else if turborepo::is_summary(source) {
        return turborepo::read(source).map(Draft::into_costs);
    } else if go::is_action_graph(source) {
        return go::read(source).map(Draft::into_costs);
    }
    let mut warnings = Vec::new();
    let text = source.text(&mut warnings)?;
    let mut costs = if steps::is_in(source) {
        steps::read(&source.path, &text)?
    } else if !is_toml(source) {
        sheet::read(&source.path, &text, is_job)?
    } else if history::is_history(&text) {
        return super::history::costs(source);
    } else {
        table::read(source, &text)?
    };
    costs.warnings.splice(..0, warnings);
    Ok(costs)
}
