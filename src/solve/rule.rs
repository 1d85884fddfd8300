//! The pruning rules by name, and how often each applied.

/// A way to cut the search short. Each is sound on its own, so any may be switched off.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Rule {
    /// Lemma 1.
    IdleBudget,
}

impl Rule {
    /// Every rule.
    pub const ALL: &[Self] = &[Self::IdleBudget];

    /// Its name in JSON and logs, such as `late_job`.
    pub fn name(self) -> &'static str {
        match self {
            Self::IdleBudget => "idle_budget",
        }
    }
}

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(super) struct Pruned([u64; Rule::ALL.len()]);

impl Pruned {
    pub(super) fn get(&self, rule: Rule) -> u64 {
        self.0[rule as usize]
    }
}
