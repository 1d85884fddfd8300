//! A job's memory and workers, as people spell them.

use std::num::NonZeroUsize;

use super::{Error, cost, limits};
use crate::Bytes;

/// Reads `512MiB` or `1.5 GB`, and a decimal comma where it cannot be a thousands mark.
pub(super) fn size(text: &str) -> Result<Bytes, Error> {
    let parsed = match text.split_once(',') {
        Some((whole, rest)) if cost::could_be_thousands(whole, rest) => {
            return Err(bad_size(text, "the ',' may mark thousands or decimals"));
        }
        _ => text.replacen(',', ".", 1).parse(),
    };
    parsed.map_err(|cause| bad_size(text, cause))
}

pub(super) fn bad_size(text: &str, cause: impl std::fmt::Display) -> Error {
    Error::new(format!("bad memory {text:?}: {cause}"))
}

/// A budget of nothing is most likely meant as no budget, and would make every job run alone.
pub(super) fn budget(text: &str) -> Result<Bytes, Error> {
    let budget = size(text)?;
    if budget == Bytes::ZERO {
        return Err(bad_size(text, "a budget must be more than 0"));
    }
    Ok(budget)
}

/// Checks how many workers one job takes. `None` stands for anything but a whole number.
pub(super) fn job_workers(count: Option<i64>) -> Result<NonZeroUsize, Error> {
    let count = count.and_then(|count| NonZeroUsize::new(count.try_into().ok()?));
    count.filter(|count| count.get() <= limits::JOB_WORKERS).ok_or_else(|| {
        let most = limits::JOB_WORKERS;
        Error::new(format!("a job's workers must be a whole number from 1 to {most}"))
    })
}
