//! A cost history as an input.

use super::{Error, Source};
use crate::history::{self, History};

/// Reads it in the source's encoding, and shows the line of any fault.
pub(super) fn read(source: &Source) -> Result<History, Error> {
    let text = source.text(&mut Vec::new())?;
    text.parse().map_err(|cause: history::Error| {
        let error = Error::new(cause.message()).in_file(&source.path);
        match cause.span() {
            Some(span) => error.at(&*text, span),
            None => error,
        }
    })
}

impl From<history::Error> for Error {
    fn from(cause: history::Error) -> Self {
        let mut error = Self::new(cause.message());
        if let Some(file) = cause.file() {
            error = error.in_file(file);
        }
        match cause.line() {
            Some(line) => error.on_line(line),
            None => error,
        }
    }
}
