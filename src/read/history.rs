//! A cost history as an input.

use std::path::Path;

use super::{Costs, Draft, Error, Source};
use crate::history::{self, FILE_NAME, History, STATE_FOLDER};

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

/// A history that was named as a file of costs.
pub(super) fn costs(source: &Source) -> Result<Costs, Error> {
    let history = read(source)?;
    Ok(Costs {
        entries: history.costs().map(|(job, cost)| (job.to_owned(), cost)).collect(),
        memory: history.peaks().map(|(job, peak)| (job.to_owned(), peak)).collect(),
        ..Costs::default()
    })
}

/// Gives jobs the peak memory that a wrapper measured in this build folder, if one did.
pub(super) fn add_peaks(folder: &Path, draft: &mut Draft) {
    match History::open(folder.join(STATE_FOLDER).join(FILE_NAME)) {
        Ok(history) => {
            for (name, peak) in history.peaks() {
                draft.find(name).inspect(|&job| draft.set_memory(job, peak));
            }
        }
        Err(error) => {
            draft.warnings.push(format!("{}; its peak memory was left out", Error::from(error)));
        }
    }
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
