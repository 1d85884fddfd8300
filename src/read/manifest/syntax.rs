//! The toml crate's errors, in a manifest's own words.

use super::schema::{JOB_KEYS, TOP_KEYS};
use crate::read::Error;
use crate::read::suggest::did_you_mean;

/// Words an error from the piece of `text` that starts at `shift`.
pub(crate) fn explain(error: &toml::de::Error, text: &str, shift: usize) -> Error {
    let span = error.span().map_or(shift..shift, |span| span.start + shift..span.end + shift);
    let message = error.message();
    let unknown = message.strip_prefix("unknown field `").and_then(|it| it.split_once("`, exp"));
    let error = match unknown {
        Some((key, expected)) => Error::new(format!("unknown key {key:?}"))
            .with_help(key_help(key, expected.contains("`deps`"))),
        None if message == "missing field `name`" => Error::new("this job has no name"),
        None if message.ends_with("number overflowed") => {
            Error::new("this number is too large for a cost or a count")
        }
        None => Error::new(
            message.replace("a sequence", "a list").replace("expected i64", "expected an integer"),
        ),
    };
    let error = error.at(text, span);
    match error.snippet().and_then(|snippet| line_help(&snippet.text)) {
        Some(help) if error.help().is_none() => error.with_help(help.to_owned()),
        _ => error,
    }
}

fn key_help(key: &str, in_job: bool) -> String {
    let known: &[&str] = if in_job { &JOB_KEYS } else { &TOP_KEYS };
    match key {
        "unit" | "version" | "tool" | "doubts" => "move it above the first table".to_owned(),
        "package" | "workspace" if !in_job => {
            "for a cargo project, run `cargo build --timings` and name its target folder".to_owned()
        }
        "costs" if !in_job => "a table of costs goes to --costs, beside a graph".to_owned(),
        _ => did_you_mean(key, known.iter().copied())
            .unwrap_or_else(|| format!("the keys here are {}", known.join(", "))),
    }
}

/// The usual slips, told from the line at fault.
fn line_help(line: &str) -> Option<&'static str> {
    let value = line.split_once('=').map_or("", |(_, value)| value.trim());
    if line.trim() == "[job]" {
        Some("each job starts with [[job]], in double brackets")
    } else if line.contains(['“', '”', '‘', '’']) {
        Some("TOML takes only straight quotes")
    } else if line.trim_start().starts_with("memory")
        && value.starts_with(|c: char| c.is_ascii_digit())
    {
        Some("a size needs quotes, as in \"1.5GiB\"")
    } else if value.starts_with(|c: char| c.is_ascii_digit()) && value.ends_with(['s', 'm', 'h']) {
        Some("a cost with a unit needs quotes, as in \"1.5s\"")
    } else if value.contains(',') && value.chars().all(|c| c.is_ascii_digit() || c == ',') {
        Some("write numbers with a decimal point and no thousands mark")
    } else {
        None
    }
}
