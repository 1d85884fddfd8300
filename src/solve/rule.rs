//! The pruning rules by name, and how often each applied.

/// A way to cut the search short. Each is sound on its own, whichever others apply.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Rule {
    /// Lemma 1. Workers offer `m * z` in all, so idle time beyond that less the total work
    /// leaves some work undone at `z`. The same holds for memory and pools.
    IdleBudget,
    /// Lemma 2. Every job that could come next has failed.
    NoCandidate,
    /// Lemma 3 (LATE). No worker is free by some job's latest start.
    LateJob,
    /// Lemma 5. Only one worker is free in time for the late job, so no other job may hold
    /// that worker past the late job's latest start.
    LateSibling,
    /// Lemma 6 (DEL). Two jobs must both start on the one worker that is free in time, and
    /// neither order lets the second start in time.
    LatePair,
    /// Lemma 7 (EST). Even at their latest starts, jobs need more time before some moment than
    /// the workers, the memory or a pool allow.
    Interval,
    /// No search applies this rule, so its count is 0. The name stays for programs that read it.
    Backlog,
    /// A job could run earlier with no other job moved, which is never worse.
    LeftShift,
    /// A job waits that has the same cost and needs and at least the same dependents, so the
    /// two can trade places.
    Interchangeable,
    /// The same jobs were started before, none of them ending later, and that led nowhere.
    Visited,
}

impl Rule {
    /// Every rule.
    pub const ALL: &[Self] = &[
        Self::IdleBudget,
        Self::NoCandidate,
        Self::LateJob,
        Self::LateSibling,
        Self::LatePair,
        Self::Interval,
        Self::Backlog,
        Self::LeftShift,
        Self::Interchangeable,
        Self::Visited,
    ];

    /// Its name in JSON and logs, such as `late_job`.
    pub fn name(self) -> &'static str {
        match self {
            Self::IdleBudget => "idle_budget",
            Self::NoCandidate => "no_candidate",
            Self::LateJob => "late_job",
            Self::LateSibling => "late_sibling",
            Self::LatePair => "late_pair",
            Self::Interval => "interval",
            Self::Backlog => "backlog",
            Self::LeftShift => "left_shift",
            Self::Interchangeable => "interchangeable",
            Self::Visited => "visited",
        }
    }
}

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(super) struct Pruned([u64; Rule::ALL.len()]);

impl Pruned {
    pub(super) fn get(&self, rule: Rule) -> u64 {
        self.0[rule as usize]
    }

    #[inline]
    pub(super) fn count(&mut self, rule: Rule) {
        self.0[rule as usize] += 1;
    }

    pub(super) fn add(&mut self, other: &Self) {
        self.0.iter_mut().zip(other.0).for_each(|(count, more)| *count += more);
    }
}
