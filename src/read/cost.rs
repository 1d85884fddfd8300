//! Costs: one as people spell it, and a file's worth.

use std::fmt::Display;
use std::num::NonZeroUsize;

use super::Error;
use crate::{Bytes, Micros};

/// What a file of costs holds.
#[derive(Debug, Default)]
pub(crate) struct Costs {
    /// Names or aliases of jobs. Where several name one job, the last wins.
    pub(crate) entries: Vec<(String, Micros)>,
    /// Peak memory, named likewise.
    pub(crate) memory: Vec<(String, Bytes)>,
    /// Why a sheet's column of memory was left unread.
    pub(crate) memory_fault: Option<Error>,
    /// How many workers a job takes, named likewise.
    pub(crate) workers: Vec<(String, NonZeroUsize)>,
    /// Processor time, named likewise.
    pub(crate) cpu_times: Vec<(String, Micros)>,
    /// Whether a cache answered the job, named likewise.
    pub(crate) cache_hits: Vec<(String, bool)>,
    /// Whether the build that it measured failed.
    pub(crate) has_failed: bool,
    /// Whether a build tool wrote it, so that it must be about this very build.
    pub(crate) is_log: bool,
    /// `(name, start, end)` in one real run, if the file holds one that can be told apart.
    pub(crate) measured: Vec<(String, Micros, Micros)>,
    /// Whether some of the costs look like cache hits.
    pub(crate) has_cache_hits: bool,
    /// Which columns of a sheet were read, in words.
    pub(crate) columns: Option<String>,
    pub(crate) warnings: Vec<String>,
}

/// Whether so few names match that a log must be from another build: under a tenth.
pub(super) fn is_hardly_any(matched: usize, total: usize) -> bool {
    matched * 10 < total
}

/// Reads `250`, `1.5s` or `1m 2s`, and a decimal comma where it cannot be a thousands mark.
pub(super) fn parse(text: &str, bare_unit: Micros) -> Result<Micros, Error> {
    let parsed = match text.split_once(',') {
        None => Micros::parse(text, bare_unit),
        Some((whole, rest)) if could_be_thousands(whole, rest) => return Err(ambiguous(text, ',')),
        Some(_) => Micros::parse(&text.replacen(',', ".", 1), bare_unit),
    };
    parsed.map_err(|cause| bad(format_args!("{text:?}"), cause))
}

/// Whether a mark between these could be the one in `12,345`.
pub(super) fn could_be_thousands(before: &str, after: &str) -> bool {
    let whole = &before[before.trim_end_matches(|c: char| c.is_ascii_digit()).len()..];
    let digits_after = after.bytes().take_while(u8::is_ascii_digit).count();
    (1..=3).contains(&whole.len()) && !whole.starts_with('0') && digits_after == 3
}

pub(super) fn ambiguous(text: &str, mark: char) -> Error {
    let cause = format!("the {mark:?} may mark thousands or decimals");
    let (thousands, decimals) = (text.replace(mark, ""), text.replace(mark, "."));
    let help = match mark {
        ',' => format!("write {thousands} or {decimals}"),
        _ => format!("write {thousands}, or give it one more decimal"),
    };
    bad(format_args!("{text:?}"), cause).with_help(help)
}

pub(super) fn bad(cost: impl Display, cause: impl Display) -> Error {
    Error::new(format!("bad cost {cost}: {cause}"))
}

/// The unit of bare numbers that a file declares.
pub(super) fn unit(name: &str) -> Result<Micros, Error> {
    Micros::unit(name.trim()).ok_or_else(|| {
        Error::new(format!("unknown unit {name:?}")).with_help("use us, ms or s".to_owned())
    })
}
