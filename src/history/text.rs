//! The history's TOML.

use std::collections::BTreeMap;
use std::fmt;
use std::str::FromStr;

use serde::Deserialize;
use serde::de::DeserializeOwned;
use toml_writer::{TomlStringBuilder, WriteTomlValue};

use super::conflict;
use super::error::Error;
use super::peaks::{Mebibytes, Peaks};
use super::samples::Samples;
use super::{History, Table};

const FORMAT: &str = "buildspan-history";
/// Version 1 had only `samples` and `needs`.
const VERSION: i64 = 2;

#[derive(Deserialize)]
struct Header {
    format: Option<String>,
    version: Option<i64>,
}

impl Header {
    fn check(&self) -> Result<(), Error> {
        match (self.format.as_deref(), self.version) {
            (Some(FORMAT) | None, Some(version)) if version > VERSION => Err(Error::new(format!(
                "this cost history has version {version}, from a newer buildspan; \
                 this one reads up to version {VERSION}"
            ))),
            (Some(FORMAT), Some(1..)) => Ok(()),
            (Some(FORMAT), _) => Err(Error::new("damaged cost history: no valid `version`")),
            _ => Err(Error::new(format!("not a cost history: no `format = \"{FORMAT}\"`"))),
        }
    }
}

/// Unknown keys are refused, since saving would drop them.
#[derive(Debug, Default, PartialEq, Deserialize)]
#[serde(default, deny_unknown_fields)]
struct Document {
    format: Option<String>,
    version: Option<i64>,
    samples: Table<Samples>,
    peaks: Table<Peaks>,
    killed: Table<Mebibytes>,
    failed: Table<bool>,
    needs: Table<Vec<String>>,
    discovered: Table<Vec<String>>,
    absent: Table<u32>,
}

/// Whether a TOML text is a cost history, of any version.
pub(crate) fn is_history(text: &str) -> bool {
    let mut header = text.lines().map(str::trim_start).take_while(|line| !line.starts_with('['));
    header.any(|line| line.starts_with("format") && line.contains(FORMAT))
}

/// Reads the text of a history file, of any version. An empty text is an empty history. Of a text
/// with git's conflict markers both sides are read: ours gives the time, and the larger the peak.
impl FromStr for History {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        if text.trim().is_empty() {
            return Ok(Self::default());
        }
        if let Some([ours, theirs]) = conflict::sides(text) {
            let mut history: Self = ours.parse()?;
            history.fill_from(theirs.parse()?);
            return Ok(history);
        }
        let document = match by_lines(text) {
            Some(document) => document,
            None => toml::from_str(text).map_err(|error| explain(text, &error))?,
        };
        let Document { samples, peaks, killed, failed, needs, discovered, absent, .. } = document;
        Header { format: document.format, version: document.version }.check()?;
        Ok(Self { samples, peaks, killed, failed, needs, discovered, absent })
    }
}

/// Reads a history that is laid out as we save it, and leaves any other to the toml crate. That
/// crate first builds a tree of the whole file, which makes a short rebuild of a large project
/// several times slower than it is under the plain tool.
fn by_lines(text: &str) -> Option<Document> {
    let mut sections = text.split("\n[");
    let mut document: Document = toml::from_str(sections.next()?).ok()?;
    let mut titles = Vec::new();
    for section in sections {
        let (title, lines) = section.split_once('\n')?;
        // A table or a name that comes twice is an error, which the toml crate can place.
        if titles.contains(&title) {
            return None;
        }
        titles.push(title);
        match title.trim_end() {
            "samples]" => read_table(lines, &mut document.samples),
            "peaks]" => read_table(lines, &mut document.peaks),
            "killed]" => read_table(lines, &mut document.killed),
            "failed]" => read_table(lines, &mut document.failed),
            "needs]" => read_table(lines, &mut document.needs),
            "discovered]" => read_table(lines, &mut document.discovered),
            "absent]" => read_table(lines, &mut document.absent),
            _ => None,
        }?;
    }
    Some(document)
}

/// Both sides of a saved line are JSON as well as TOML, and mean the same in each.
fn read_table<T: DeserializeOwned>(lines: &str, table: &mut Table<T>) -> Option<()> {
    let read_line = |line: &str| {
        let mut names = serde_json::Deserializer::from_str(line).into_iter::<String>();
        let name = names.next()?.ok()?;
        Some((name, serde_json::from_str(line[names.byte_offset()..].strip_prefix(" = ")?).ok()?))
    };
    let lines = lines.lines().filter(|line| !line.is_empty() && !line.starts_with('#'));
    let entries: Vec<(String, T)> = lines.map(read_line).collect::<Option<_>>()?;
    let is_unique = table.is_empty() && entries.is_sorted_by(|a, b| a.0 < b.0);
    is_unique.then(|| *table = entries.into_iter().collect())
}

/// Another format or a newer version is the cause of whatever else is wrong with a text.
fn explain(text: &str, error: &toml::de::Error) -> Error {
    if let Ok(Err(cause)) = toml::from_str(text).map(|header: Header| header.check()) {
        return cause;
    }
    let message = format!("not a cost history, or a damaged one: {}", error.message().trim());
    Error::new(message).at(text, error.span().unwrap_or_default())
}

/// The text of a history file: a line for each job and figure, sorted by name.
impl fmt::Display for History {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(out, "# What builds have measured of each job. Written by buildspan.")?;
        writeln!(out, "format = \"{FORMAT}\"\nversion = {VERSION}")?;
        let about = "Run times in milliseconds, oldest first";
        write_table(out, "samples", about, &self.samples, |out, samples| {
            write_list(out, &samples.0, |out, time| match time.0 % 1_000 {
                0 => write!(out, "{}", time.0 / 1_000),
                _ => write!(out, "{}", time.as_millis_f64()),
            })
        })?;
        let about = "Peak memory in MiB, then any clearly smaller peaks since";
        write_table(out, "peaks", about, &self.peaks, |out, peaks| {
            write_list(out, &peaks.0, |out, size| write!(out, "{}", size.0))
        })?;
        let about = "MiB to book for a job that was killed for lack of memory";
        write_table(out, "killed", about, &self.killed, |out, size| write!(out, "{}", size.0))?;
        let about = "Jobs whose last run failed";
        write_table(out, "failed", about, &self.failed, |out, failed| write!(out, "{failed}"))?;
        let names = |out: &mut fmt::Formatter<'_>, names: &Vec<String>| {
            write_list(out, names, |out, name| write_name(out, name))
        };
        write_table(out, "needs", "What each job of a makefile waits for", &self.needs, names)?;
        let about = "Dependencies that only showed while building";
        write_table(out, "discovered", about, &self.discovered, names)?;
        let about = "How many builds in a row have lacked a job";
        write_table(out, "absent", about, &self.absent, |out, builds| write!(out, "{builds}"))
    }
}

fn write_table<T>(
    out: &mut fmt::Formatter<'_>,
    title: &str,
    about: &str,
    table: &BTreeMap<String, T>,
    write_value: impl Fn(&mut fmt::Formatter<'_>, &T) -> fmt::Result,
) -> fmt::Result {
    if !table.is_empty() {
        writeln!(out, "\n# {about}.\n[{title}]")?;
    }
    for (job, value) in table {
        write_name(out, job)?;
        out.write_str(" = ")?;
        write_value(out, value)?;
        out.write_str("\n")?;
    }
    Ok(())
}

fn write_list<T>(
    out: &mut fmt::Formatter<'_>,
    items: &[T],
    write_item: impl Fn(&mut fmt::Formatter<'_>, &T) -> fmt::Result,
) -> fmt::Result {
    out.write_str("[")?;
    for (index, item) in items.iter().enumerate() {
        out.write_str(if index == 0 { "" } else { ", " })?;
        write_item(out, item)?;
    }
    out.write_str("]")
}

fn write_name(out: &mut fmt::Formatter<'_>, name: &str) -> fmt::Result {
    TomlStringBuilder::new(name).as_basic().write_toml_value(out)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn whatever_is_read_by_lines_the_toml_crate_reads_the_same() {
        let saved = include_str!("../../fixtures/formats/history-v2.toml");
        assert!(by_lines(saved).is_some());
        let lines: Vec<&str> = saved.split_inclusive('\n').collect();
        let pieces: Vec<char> = "\"'\\[]#=,. \t\n019e_-é".chars().collect();
        let mut random = fastrand::Rng::with_seed(1);
        let mut accepted = 0;
        for _ in 0..3_000 {
            let mut lines = lines.clone();
            if random.u8(..4) == 0 {
                lines.insert(random.usize(..lines.len()), lines[random.usize(..lines.len())]);
            }
            let mut text: Vec<char> = lines.concat().chars().collect();
            let at = random.usize(..text.len());
            let piece = random.bool().then(|| pieces[random.usize(..pieces.len())]);
            text.splice(at..at + random.usize(..2), piece);
            let text = String::from_iter(text);
            if let Some(document) = by_lines(&text) {
                assert_eq!(toml::from_str(&text), Ok(document), "{text}");
                accepted += 1;
            }
        }
        assert!((500..2_500).contains(&accepted), "{accepted}");
    }
}
