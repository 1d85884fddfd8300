//! A cargo target folder after `cargo build --timings`.
//!
//! The timing report has every unit and its times, but of its dependencies only the one that ended
//! last. The others come from the fingerprints that cargo keeps to tell what is fresh.

mod fingerprint;
mod jobs;
mod link;
mod pair;
mod report;
mod role;
#[cfg(test)]
mod tests;

use std::cmp::Reverse;
use std::fs;
use std::path::{Path, PathBuf};

use rustc_hash::FxHashMap;

use super::{Doubt, Draft, Error, Source, Tool};
use report::Report;

const REPORTS: &str = "cargo-timings";
const LATEST: &str = "cargo-timing.html";
const MEASURE_ALL: &str = "`cargo clean`, then `cargo build --timings`, measures every unit";

/// Whether a file of any name is a timing report.
pub(super) fn is_report(bytes: &[u8]) -> bool {
    let head = bytes[..bytes.len().min(256)].trim_ascii_start();
    head.starts_with(b"<") && memchr::memmem::find(head, b"<title>Cargo Build Timings").is_some()
}

/// Reads a target folder, the project around it, or a profile's or the reports' folder in it.
pub(super) fn read_folder(folder: &Path) -> Result<Draft, Error> {
    let nearby = [folder.join(REPORTS), folder.to_owned(), folder.join("target").join(REPORTS)];
    if let Some(path) = nearby.iter().map(|near| near.join(LATEST)).find(|path| path.is_file()) {
        return read(&Source::open(&path)?);
    }
    // A profile's folder is one level down, or two after `--target`.
    let real = folder.canonicalize().map_err(|cause| Error::io(folder, &cause))?;
    for target in real.ancestors().skip(1).take(2) {
        for (path, report) in reports_in(&target.join(REPORTS)) {
            if real.ends_with(report.profile_folder()) {
                return draft(&path, report);
            }
        }
    }
    let help = "run `cargo build --timings`, then name its target folder".to_owned();
    Err(Error::new("cargo has left no timing report here").in_file(folder).with_help(help))
}

/// Reads a timing report, with the target folder around it if it still lies in one.
pub(super) fn read(source: &Source) -> Result<Draft, Error> {
    draft(&source.path, Report::parse(&source.bytes).map_err(|e| e.in_file(&source.path))?)
}

fn draft(path: &Path, mut report: Report) -> Result<Draft, Error> {
    if report.units.is_empty() && report.failed {
        return Err(Error::new("this build failed before it compiled anything").in_file(path));
    } else if report.units.is_empty() {
        let error = Error::new("this build compiled nothing").in_file(path);
        return Err(error.with_help(MEASURE_ALL.to_owned()));
    }
    let mut draft = Draft::new(path);
    draft.tool = Some(Tool::Cargo);
    draft.workers = report.jobs;
    draft.cost_help = Some(format!("no report has a time for such a unit: {MEASURE_ALL}"));
    if report.failed {
        draft.doubts.push(Doubt::FailedRun);
        draft.warnings.push("this cargo build failed, so some units never ran".to_owned());
    }
    if report.unlisted > 0 {
        let count = report.unlisted;
        draft.warnings.push(format!("the report leaves out {count} fresh units: {MEASURE_ALL}"));
    }

    let real = path.canonicalize().unwrap_or_default();
    let reports = real.parent().filter(|folder| folder.ends_with(REPORTS));
    let mut fingerprints = Vec::new();
    if let Some((reports, target)) = reports.zip(reports.and_then(Path::parent)) {
        fingerprints = fingerprint::load(target, &report);
        let count = borrow_costs(&mut report, reports);
        if count > 0 {
            let total = report.units.len();
            draft.notes.push(format!(
                "{count} of {total} units did not run in this build, and take their times from \
                 other reports"
            ));
        }
    }
    let paired = pair::pair(&report.units, &fingerprints);
    let links = link::link(&report, &paired);
    if let Some(&first) = links.doubtful.first() {
        let why = if reports.is_none() {
            "a report names just one for each unit: name the target folder instead"
        } else {
            "their fingerprints are missing, or from another build: run `cargo build --timings` \
             again, with `build.build-dir` unset"
        };
        draft.doubts.push(Doubt::PartialEdges);
        draft.warnings.push(format!(
            "only part of the dependencies could be had for {} of {} units (the first is {:?}), \
             so the plan may break some and be too short; {why}",
            links.doubtful.len(),
            report.units.len(),
            report.units[first].name,
        ));
    }
    jobs::add(&mut draft, &report, &paired, &links.dependencies)?;
    Ok(draft)
}

/// Gives units that did not run their latest cost from the other reports. Returns how many got one.
fn borrow_costs(report: &mut Report, folder: &Path) -> usize {
    let profile = report.profile_folder().to_owned();
    let unknown = report.units.iter_mut().filter(|unit| unit.cost.is_none());
    let mut wanted: FxHashMap<_, _> =
        unknown.map(|unit| ((unit.name.clone(), unit.features.clone()), unit)).collect();
    let count = wanted.len();
    let others = reports_in(folder).filter(|(_, other)| other.profile_folder() == profile);
    let mut others = others.enumerate();
    while !wanted.is_empty()
        && let Some((back, (_, other))) = others.next()
    {
        for old in other.units.into_iter().filter(|old| old.cost.is_some()) {
            let age = Some((back, Reverse(old.end())));
            if let Some(unit) = wanted.remove(&(old.name, old.features)) {
                (unit.cost, unit.age) = (old.cost, age);
            }
        }
    }
    count - wanted.len()
}

/// The reports that can be read, newest first: their names hold the time.
fn reports_in(folder: &Path) -> impl Iterator<Item = (PathBuf, Report)> {
    let mut names: Vec<String> = list(folder).filter(|name| name.ends_with(".html")).collect();
    names.sort_unstable();
    names.into_iter().rev().filter_map(move |name| {
        let path = folder.join(name);
        let source = Source::open(&path).and_then(|source| Report::parse(&source.bytes));
        let report = source.inspect_err(|error| log::debug!("skipped {path:?}: {error}")).ok()?;
        Some((path, report))
    })
}

/// The names in a folder; none if it cannot be read.
fn list(folder: &Path) -> impl Iterator<Item = String> + use<> {
    let entries = fs::read_dir(folder).into_iter().flatten().flatten();
    entries.filter_map(|entry| entry.file_name().into_string().ok())
}
