//! Plans, analyses and graphs as text.
//!
//! Each function makes many small writes, so give it a buffered writer. A job's name stays text
//! in every format: it is never read as markup, an escape sequence or a second line.
//!
//! A plan that was made for another graph is refused with [`std::io::ErrorKind::InvalidInput`].

mod comparison;
mod escape;
mod graph;
mod html;
pub(crate) mod json;
mod list;
mod plan_dot;
mod planned;
mod runnable;
mod table;
mod text;
mod tool;
mod trace;
mod verdict;
mod words;

pub use comparison::{comparison_json, comparison_markdown, comparison_text};
pub use escape::Escaped;
pub(crate) use escape::is_unprintable;
pub use graph::{build_dot, build_toml, graph_dot, graph_toml};
pub use html::{analysis_html, profile_html};
pub use json::{analysis_json, plan_json, profile_json};
pub use list::plan_list;
pub use plan_dot::plan_dot;
pub use planned::PlanWriter;
pub use runnable::{plan_make, plan_ninja};
pub use table::plan_table;
pub use text::{analysis_text, profile_text};
pub use trace::plan_trace;
