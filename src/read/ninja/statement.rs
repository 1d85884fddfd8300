//! A `build` statement, and the numbers by which it refers to the rest of its manifest.

use std::ops::Range;

use serde::{Deserialize, Serialize};

use crate::read::Origin;

/// A rule, numbered in order of declaration.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub(crate) struct RuleId(pub(super) u32);

impl RuleId {
    pub(super) const PHONY: Self = Self(0);

    pub(super) fn index(self) -> usize {
        self.0 as usize
    }
}

/// The top file with what it includes, or one `subninja`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub(crate) struct ScopeId(pub(super) u32);

impl ScopeId {
    pub(super) const TOP: Self = Self(0);
}

/// A file or phony name, numbered from 0 in order of first mention.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub(crate) struct PathId(pub(super) u32);

impl PathId {
    pub(crate) fn index(self) -> usize {
        self.0 as usize
    }
}

/// The lists of a `build` line, in the order they are written.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum List {
    Outputs,
    ImplicitOutputs,
    Inputs,
    ImplicitInputs,
    OrderOnly,
    Validations,
}

impl List {
    /// Each list, and the mark that opens it. The rule's name stands for that of the inputs.
    pub(crate) const ALL: [(Self, &'static str); 6] = [
        (Self::Outputs, ""),
        (Self::ImplicitOutputs, "|"),
        (Self::Inputs, ""),
        (Self::ImplicitInputs, "|"),
        (Self::OrderOnly, "||"),
        (Self::Validations, "|@"),
    ];
}

/// One `build` statement.
#[derive(Debug, Serialize, Deserialize)]
pub(crate) struct Statement {
    pub(crate) rule: RuleId,
    #[serde(skip)]
    pub(crate) scope: ScopeId,
    /// Its own variables, in the table of `Scopes`.
    #[serde(skip)]
    pub(super) bindings: Range<u32>,
    /// Where each [`List`] starts in the manifest's `lists`, and where the last ends.
    pub(super) bounds: [u32; 7],
    pub(crate) pool: Option<u32>,
    pub(crate) dyndep: Option<PathId>,
    /// Whether it is a phony that listed itself as an input, which was dropped.
    pub(crate) names_itself: bool,
    #[serde(skip)]
    pub(super) origin: Origin,
}

impl Statement {
    pub(crate) fn is_phony(&self) -> bool {
        self.rule == RuleId::PHONY
    }
}
