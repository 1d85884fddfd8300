//! The history's TOML.

use std::collections::BTreeMap;
use std::fmt;
use std::str::FromStr;

use serde::Deserialize;
use toml_writer::{TomlStringBuilder, WriteTomlValue};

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
#[derive(Default, Deserialize)]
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

/// Reads the text of a history file, of any version. An empty text is an empty history.
impl FromStr for History {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        if text.trim().is_empty() {
            return Ok(Self::default());
        }
        let document: Document = toml::from_str(text).map_err(|error| explain(text, &error))?;
        let Document { samples, peaks, killed, failed, needs, discovered, absent, .. } = document;
        Header { format: document.format, version: document.version }.check()?;
        Ok(Self { samples, peaks, killed, failed, needs, discovered, absent })
    }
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
