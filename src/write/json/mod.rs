//! Plans, analyses and profiles as JSON.

pub(super) mod analysis;
mod edits;
pub(super) mod layout;
pub(super) mod object;
pub(super) mod parts;
pub(crate) mod plan;
pub(super) mod profile;

pub use analysis::analysis_json;
pub use plan::plan_json;
pub use profile::profile_json;
