//! The history's TOML.

use std::collections::BTreeMap;
use std::fmt;

use serde::Deserialize;
use toml_writer::{TomlStringBuilder, WriteTomlValue};

use super::{History, Samples};
use crate::Micros;
use crate::read::Error;

pub(super) const FORMAT: &str = "buildspan-history";
const VERSION: i64 = 1;
const HEADER: &str = "\
# Recent run times of each job, in milliseconds, oldest first. Written by buildspan.
format = \"buildspan-history\"
version = 1

[samples]
";
const NEEDS: &str = "\n[needs]\n";

#[derive(Deserialize)]
struct Header {
    format: Option<String>,
    version: Option<i64>,
}

/// Unknown keys are refused, since saving would drop them.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Document {
    #[serde(rename = "format")]
    _format: String,
    #[serde(rename = "version")]
    _version: i64,
    #[serde(default)]
    samples: BTreeMap<String, Samples>,
    #[serde(default)]
    needs: BTreeMap<String, Vec<String>>,
}

pub(super) fn parse(text: &str) -> Result<History, Error> {
    if text.trim().is_empty() {
        return Ok(History::default());
    }
    parse_as_written(text).map_or_else(|| parse_any(text), Ok)
}

fn parse_any(text: &str) -> Result<History, Error> {
    let locate = |error: toml::de::Error| {
        let problem =
            Error::new(format!("not a cost history, or a damaged one: {}", error.message().trim()));
        problem.at(text, error.span().unwrap_or_default())
    };
    let header: Header = toml::from_str(text).map_err(locate)?;
    match (header.format.as_deref(), header.version) {
        (Some(FORMAT) | None, Some(version)) if version > VERSION => {
            return Err(Error::new(format!(
                "this cost history has version {version}, from a newer buildspan; \
                 this one reads version {VERSION}"
            )));
        }
        (Some(FORMAT), Some(VERSION)) => {}
        (Some(FORMAT), _) => return Err(Error::new("damaged cost history: no valid `version`")),
        _ => return Err(Error::new(format!("not a cost history: no `format = \"{FORMAT}\"`"))),
    }
    let Document { samples, needs, .. } = toml::from_str(text).map_err(locate)?;
    Ok(History { samples, needs })
}

/// Reads the exact layout that `Display` writes, several times faster than a TOML parser does,
/// because every partial rebuild waits for it. Anything else gives `None`.
fn parse_as_written(text: &str) -> Option<History> {
    let body = text.strip_prefix(HEADER)?;
    let (samples, needs) = body.split_once(NEEDS).unwrap_or((body, ""));
    let time = |millis: &str| {
        let (whole, fraction) = millis.split_once('.').unwrap_or((millis, "0"));
        let digits = |part: &str| !part.is_empty() && part.bytes().all(|b| b.is_ascii_digit());
        let valid = digits(whole) && digits(fraction) && (whole == "0" || !whole.starts_with('0'));
        Micros::from_count(millis.parse().ok().filter(|_| valid)?, Micros::MILLISECOND).ok()
    };
    Some(History {
        samples: table(samples, |list| list.map(time).collect::<Option<_>>().map(Samples))?,
        needs: table(needs, |list| list.map(unquote).collect())?,
    })
}

fn table<T>(
    lines: &str,
    value: impl Fn(std::str::Split<'_, &str>) -> Option<T>,
) -> Option<BTreeMap<String, T>> {
    let entry = |line: &str| {
        let (name, list) = line.strip_suffix(']')?.split_once(" = [")?;
        Some((unquote(name)?, value(list.split(", "))?))
    };
    let entries: Vec<(String, T)> = lines.lines().map(entry).collect::<Option<_>>()?;
    entries.is_sorted_by(|a, b| a.0 < b.0).then(|| entries.into_iter().collect())
}

fn unquote(quoted: &str) -> Option<String> {
    let name = quoted.strip_prefix('"')?.strip_suffix('"')?;
    let special = |byte: u8| byte == b'"' || byte == b'\\' || byte.is_ascii_control();
    (!name.bytes().any(special)).then(|| name.to_owned())
}

impl fmt::Display for History {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str(HEADER)?;
        for (job, samples) in &self.samples {
            write_entry(out, job, &samples.0, |out, time| match time.0 % 1_000 {
                0 => write!(out, "{}", time.0 / 1_000),
                _ => write!(out, "{}", time.as_millis_f64()),
            })?;
        }
        if !self.needs.is_empty() {
            out.write_str(NEEDS)?;
        }
        for (job, needs) in &self.needs {
            write_entry(out, job, needs, |out, name| write_name(out, name))?;
        }
        Ok(())
    }
}

fn write_entry<T>(
    out: &mut fmt::Formatter<'_>,
    job: &str,
    items: &[T],
    write_item: impl Fn(&mut fmt::Formatter<'_>, &T) -> fmt::Result,
) -> fmt::Result {
    write_name(out, job)?;
    out.write_str(" = [")?;
    for (index, item) in items.iter().enumerate() {
        out.write_str(if index == 0 { "" } else { ", " })?;
        write_item(out, item)?;
    }
    out.write_str("]\n")
}

fn write_name(out: &mut fmt::Formatter<'_>, name: &str) -> fmt::Result {
    TomlStringBuilder::new(name).as_basic().write_toml_value(out)
}

#[cfg(test)]
mod tests {
    use super::*;

    const SAMPLE: &str = include_str!("../../fixtures/formats/history-v1.toml");

    #[test]
    fn version_1_opens_whole() {
        let history = parse(SAMPLE).unwrap();
        assert_eq!(history.cost("obj/parser.o"), Some(Micros(4_224_000)));
        assert_eq!(history.cost("gen/größe 1.h"), Some(Micros(12_500)));
        assert_eq!(history.needs()["app"], ["obj/main.o", "obj/parser.o"]);
        assert_eq!(history.to_string(), SAMPLE);
        assert_eq!(parse(&SAMPLE.replace('\n', "\r\n")).unwrap(), history);
        assert!(super::super::is_history(SAMPLE));
    }

    #[test]
    fn any_name_survives() {
        let mut history = History::default();
        for name in ["", "a\"b\\", "x\n[needs]\ny", "a = [1], b", "\u{1b}[0m\u{7f}", "a\", \"b"] {
            history.record(name, Micros(1_001));
            history.set_needs(name, vec![name.to_owned(), "c, d".to_owned()]);
        }
        assert_eq!(parse(&history.to_string()).unwrap(), history);
    }

    #[test]
    fn the_fast_reader_agrees_with_toml_on_whatever_it_accepts() {
        let mut accepted = 0;
        for seed in 0..3_000 {
            let mut rng = fastrand::Rng::with_seed(seed);
            let mut text: Vec<char> = SAMPLE.chars().collect();
            let at = rng.usize(HEADER.len()..text.len());
            match rng.choice(*b"0.\"\\,] \n\r#-e").filter(|_| rng.bool()) {
                Some(extra) => text.insert(at, extra.into()),
                None => drop(text.remove(at)),
            }
            let text: String = text.into_iter().collect();
            if let Some(fast) = parse_as_written(&text) {
                assert_eq!(parse_any(&text).ok(), Some(fast), "{text}");
                accepted += 1;
            }
        }
        assert!(accepted > 500);
    }

    #[test]
    fn says_what_is_wrong() {
        for (from, to, cause) in [
            ("version = 1", "version = 2\nmore = true", "newer"),
            ("version = 1", "", "version"),
            ("version = 1", "version = 1\nmore = true", "unknown field"),
            ("buildspan-history", "other", "not a cost history"),
            ("4224", "-1", "negative"),
            ("4224", "4224]", "damaged"),
        ] {
            let error = parse(&SAMPLE.replace(from, to)).unwrap_err();
            assert!(error.message().contains(cause), "{error}");
        }
    }
}
