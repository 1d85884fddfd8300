//! How large an input may be. Past these, reading stops before time or memory runs out.

use super::Error;

/// Jobs and barriers.
pub(crate) const NODES: usize = 10_000_000;
/// Dependencies, repeats included.
pub(crate) const DEPENDENCIES: usize = 50_000_000;
/// Dependencies that DOT implies by joining groups of nodes.
#[cfg(feature = "dot")]
pub(crate) const IMPLIED_DEPENDENCIES: usize = 10_000_000;
/// Bytes of attributes that DOT repeats by giving them to many nodes at once.
#[cfg(feature = "dot")]
pub(crate) const INHERITED_BYTES: usize = 256 << 20;
/// Workers of one job. A plan lists each of them.
pub(crate) const JOB_WORKERS: usize = 4_096;
/// Levels of subgraphs, or of included files.
pub(crate) const NESTING: usize = 1_000;
/// Tokens that the toml crate is given at once.
pub(crate) const TOML_TOKENS: usize = 16_000_000;
/// Cells in a sheet of costs.
pub(crate) const CELLS: usize = 20_000_000;
/// Bytes in one file.
pub(crate) const FILE_BYTES: u64 = 2 << 30;
/// Bytes in all names together.
pub(crate) const NAME_BYTES: usize = 1 << 30;

/// The error for having more than `limit` of `what`.
pub(crate) fn exceeded(what: &str, limit: usize) -> Error {
    Error::new(format!("too many {what}: the limit is {limit}"))
}
