//! Plans and analyses as JSON.

mod layout;
pub(crate) mod plan;

pub use plan::plan_json;

use serde::{Serialize, Serializer};

/// An array made while it is written, so that a million jobs are never held twice.
pub(super) struct Lazy<F>(pub F);

impl<F: Fn() -> I, I: Iterator<Item: Serialize>> Serialize for Lazy<F> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_seq(self.0())
    }
}

fn is_false(flag: &bool) -> bool {
    !flag
}
