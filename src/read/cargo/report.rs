//! The HTML page that `--timings` writes: a summary table, and the units as JSON in a script.

use std::cmp::Reverse;
use std::num::NonZeroUsize;

use memchr::memmem;
use rustc_hash::FxHashMap;
use serde::Deserialize;

use super::role::Role;
use crate::Micros;
use crate::read::Error;

/// How far apart two times of a report may be and still mean one moment: each is a sum of two
/// that were rounded to 10 ms.
pub(super) const ROUNDING: Micros = Micros::from_millis(20);

pub(super) struct Report {
    pub units: Vec<Unit>,
    pub failed: bool,
    /// The `-j` that cargo ran with.
    pub jobs: Option<NonZeroUsize>,
    /// Fresh units that it counts but, as in older releases, does not list.
    pub unlisted: usize,
    /// The platforms it built for, or the files that describe them, with commas between.
    pub targets: String,
    /// Whether those are other than the host.
    pub is_cross: bool,
    profile: String,
}

/// One run of rustc, rustdoc or a build script.
pub(super) struct Unit {
    /// Such as `serde-1.0.200/lib`. No other unit of the report has it.
    pub name: String,
    pub package: String,
    pub version: String,
    pub role: Role,
    pub features: Option<Vec<String>>,
    /// When it started, if it ran to its end in this build.
    pub start: Option<Micros>,
    pub cost: Option<Cost>,
    /// If its cost is from another report: how many reports back, and when it ended there.
    pub age: Option<(usize, Reverse<Option<Micros>>)>,
    /// The units, by position, for which this was the last dependency to end.
    pub unblocked: Vec<usize>,
    /// Those of them that waited for all of it, and not only for its metadata.
    pub unblocked_by_end: Vec<usize>,
}

#[derive(Clone, Copy)]
pub(super) struct Cost {
    pub total: Micros,
    /// The part of it before the metadata was written, if any was.
    pub frontend: Option<Micros>,
}

impl Unit {
    pub fn end(&self) -> Option<Micros> {
        Some(self.start? + self.cost?.total)
    }
}

#[derive(Clone, Copy, Deserialize)]
#[serde(try_from = "f64")]
struct Seconds(Micros);

impl TryFrom<f64> for Seconds {
    type Error = String;

    fn try_from(count: f64) -> Result<Self, String> {
        let time = Micros::from_count(count, Micros::SECOND);
        time.map(Self).map_err(|cause| format!("bad time {count}: {cause}"))
    }
}

#[derive(Deserialize)]
struct Section {
    end: Seconds,
}

#[derive(Deserialize)]
struct Row {
    i: u64,
    name: String,
    version: String,
    target: String,
    features: Option<Vec<String>>,
    start: Seconds,
    duration: Seconds,
    rmeta_time: Option<Seconds>,
    sections: Option<Vec<(String, Section)>>,
    #[serde(alias = "unlocked_units")]
    unblocked_units: Vec<u64>,
    #[serde(alias = "unlocked_rmeta_units")]
    unblocked_rmeta_units: Vec<u64>,
}

impl Row {
    /// A unit that was fresh has only zeros. One that failed has a start, but no duration, and unblocked
    /// nothing.
    fn cost(&self, build_failed: bool) -> Option<Cost> {
        let total = self.duration.0;
        let section = self.sections.iter().flatten().find(|(name, _)| name == "frontend");
        let frontend = self.rmeta_time.or(section.map(|(_, section)| section.end));
        let has_ended = !build_failed || !self.unblocked_units.is_empty();
        (total > Micros::ZERO || (self.start.0 > Micros::ZERO && has_ended))
            .then(|| Cost { total, frontend: frontend.map(|end| end.0.min(total)) })
    }
}

impl Report {
    pub fn parse(page: &[u8]) -> Result<Self, Error> {
        let mut rows = rows(page)?;
        // Documentation tests are listed, but compiled only after the build.
        rows.retain(|row| !row.target.ends_with("(doc test)"));
        rows.sort_by_key(|row| row.i);
        if let Some(pair) = rows.windows(2).find(|pair| pair[0].i == pair[1].i) {
            return Err(Error::new(format!("the report lists unit {} twice", pair[0].i)));
        }
        let has = |text: &str| memmem::find(page, text.as_bytes()).is_some();
        let (failed, name_first) = (has("Error:</td>"), has("\"unblocked_units\""));

        let mut seen: FxHashMap<String, u32> = FxHashMap::default();
        let unit = |row: &Row| {
            let role = Role::parse(&row.target, name_first);
            let name = format!("{}-{}/{role}", row.name, row.version);
            let copy = *seen.entry(name.clone()).and_modify(|count| *count += 1).or_insert(1);
            let unblocked = row.unblocked_units.iter().chain(&row.unblocked_rmeta_units);
            let position = |i: &u64| rows.binary_search_by_key(i, |row| row.i).ok();
            let cost = row.cost(failed);
            Unit {
                name: if copy == 1 { name } else { format!("{name} #{copy}") },
                package: row.name.clone(),
                version: row.version.clone(),
                role,
                features: row.features.clone(),
                start: cost.map(|_| row.start.0),
                cost,
                age: None,
                unblocked: unblocked.filter_map(position).collect(),
                unblocked_by_end: row.unblocked_units.iter().filter_map(position).collect(),
            }
        };
        let units: Vec<Unit> = rows.iter().map(unit).collect();
        let fresh = summary(page, "Fresh units:</td><td>").and_then(|count| count.parse().ok());
        let lists_fresh = units.iter().any(|unit| unit.start.is_none());
        let unlisted = fresh.filter(|_| !lists_fresh).unwrap_or(0);
        let is_name = |name: &&str| !name.contains(['/', '\\', '.', ':']);
        let profile =
            summary(page, "Profile:</td><td>").filter(is_name).unwrap_or("dev").to_owned();
        let [host, targets] = ["<br>Host: ", "<br>Target: "].map(|label| summary(page, label));
        let (is_cross, targets) = (host != targets, targets.unwrap_or_default().to_owned());
        let jobs = summary(page, "Max concurrency:</td><td>").and_then(job_count);
        Ok(Self { units, failed, jobs, unlisted, targets, is_cross, profile })
    }

    /// The folder of the target folder that its profile builds into.
    pub fn profile_folder(&self) -> &str {
        match self.profile.as_str() {
            "dev" | "test" => "debug",
            "bench" => "release",
            custom => custom,
        }
    }
}

fn rows(page: &[u8]) -> Result<Vec<Row>, Error> {
    const MARK: &[u8] = b"const UNIT_DATA = ";
    let start = memmem::find(page, MARK).ok_or_else(|| {
        if super::is_report(page) {
            let help = "the file may be cut short, or saved without its scripts".to_owned();
            return Error::new("this cargo timing report has no UNIT_DATA").with_help(help);
        }
        let help = "`cargo build --timings` writes one to target/cargo-timings".to_owned();
        Error::new("this is not a cargo timing report: it has no UNIT_DATA").with_help(help)
    })?;
    let mut json = serde_json::Deserializer::from_slice(&page[start + MARK.len()..]);
    Vec::deserialize(&mut json).map_err(|error| {
        let line = memchr::memchr_iter(b'\n', &page[..start]).count() + error.line();
        let cause = crate::read::json_cause(&error);
        let help = error.is_eof().then(|| "the file is cut short".to_owned());
        Error::new(format!("cannot read the report's UNIT_DATA: {cause}"))
            .on_line(line)
            .with_help(help)
    })
}

/// The 8 of `7 (jobs=8 ncpu=16)`.
fn job_count(concurrency: &str) -> Option<NonZeroUsize> {
    let (_, rest) = concurrency.split_once("jobs=")?;
    rest.split([' ', ')']).next()?.parse().ok()
}

/// The text of the summary table from this label to the next tag.
fn summary<'p>(page: &'p [u8], label: &str) -> Option<&'p str> {
    let rest = &page[memmem::find(page, label.as_bytes())? + label.len()..];
    str::from_utf8(&rest[..memchr::memchr(b'<', rest)?]).ok()
}
