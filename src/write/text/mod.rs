//! Reports on one screen.

mod analysis;
mod edits;
mod memory;
mod profile;
mod screen;
mod totals;

pub use analysis::analysis_text;
pub use profile::profile_text;
