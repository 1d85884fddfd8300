//! What the readers of other tools' JSON share.

use serde::Deserialize;

use super::{Error, Node, json_cause};
use crate::Micros;

/// Reads the whole text. An error names `what` was expected, and points at the fault.
pub(super) fn parse<'t, T: Deserialize<'t>>(text: &'t str, what: &str) -> Result<T, Error> {
    serde_json::from_str(text).map_err(|error| {
        let earlier_lines = text.split_inclusive('\n').take(error.line().saturating_sub(1));
        let at = earlier_lines.map(str::len).sum::<usize>() + error.column().saturating_sub(1);
        let help = error.is_eof().then(|| "the file is cut short".to_owned());
        let message = format!("cannot read this {what}: {}", json_cause(&error));
        Error::new(message).at(text, at..at + 1).with_help(help)
    })
}

/// Makes the times of a run count from its first start, not from 1970.
pub(super) fn count_from_start(run: &mut [(Node, Micros, Micros)]) {
    let first = run.iter().map(|&(_, start, _)| start).min().unwrap_or_default();
    for (_, start, end) in run {
        (*start, *end) = (*start - first, *end - first);
    }
}
