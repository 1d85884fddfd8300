//! Plans, analyses and graphs as text.
//!
//! Each function makes many small writes, so give it a buffered writer. A job's name stays text
//! in every format: it is never read as markup, an escape sequence or a second line.

mod escape;
mod graph;
mod html;
pub(crate) mod json;
mod list;
mod plan_dot;
mod screen;
mod table;
mod text;
mod trace;
mod verdict;
mod words;

pub use escape::Escaped;
pub(crate) use escape::is_unprintable;
pub use graph::{build_dot, build_toml, graph_dot, graph_toml};
pub use html::analysis_html;
pub use json::{analysis_json, plan_json};
pub use list::plan_list;
pub use plan_dot::plan_dot;
pub use table::plan_table;
pub use text::analysis_text;
pub use trace::plan_trace;
