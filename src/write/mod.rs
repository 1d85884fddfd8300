//! Plans, analyses and graphs as text.
//!
//! Each function makes many small writes, so give it a buffered writer. A job's name stays text
//! in every format: it is never read as markup, an escape sequence or a second line.

mod escape;
pub(crate) mod json;
mod list;

pub use escape::Escaped;
pub use json::plan_json;
pub use list::plan_list;
