//! Which jobs of a build were kept, and why they ran.

use std::fmt;

use crate::{JobId, Micros};

/// Which of the input's jobs a [`Build`](super::Build) holds.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Selection {
    /// All that its targets need, as in a clean build.
    #[default]
    Whole,
    /// Those that an edit of these files makes the tool run.
    Touched(Vec<String>),
    /// Those of the latest build.
    Last,
}

/// One reason why jobs ran in the latest build.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Cause {
    /// What happened.
    pub reason: Reason,
    /// For [`Reason::ChangedFile`], the files. Each of them alone explains all the jobs.
    pub files: Vec<String>,
    /// The jobs that it made run itself, and then those that followed from them. A job may have
    /// several causes.
    pub jobs: Vec<JobId>,
    /// The sum of their costs.
    pub work: Micros,
}

/// What made a job run. `Display` gives a clause for people.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[non_exhaustive]
pub enum Reason {
    /// A source or header was written after the job's previous run.
    ChangedFile,
    /// Its command differs from that of its previous run.
    ChangedCommand,
    /// No earlier run of it is on record.
    NoEarlierRun,
    /// It runs in every build, because it writes no file or needs one that never exists.
    AlwaysRuns,
    /// The folder does not tell. An output may have been deleted, or the job may have failed before.
    Unknown,
}

impl Reason {
    /// Its name in JSON, such as `changed_file`.
    pub fn key(self) -> &'static str {
        match self {
            Self::ChangedFile => "changed_file",
            Self::ChangedCommand => "changed_command",
            Self::NoEarlierRun => "no_earlier_run",
            Self::AlwaysRuns => "always_runs",
            Self::Unknown => "unknown",
        }
    }
}

impl fmt::Display for Reason {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.pad(match self {
            Self::ChangedFile => "a file changed",
            Self::ChangedCommand => "the command changed",
            Self::NoEarlierRun => "no earlier run is on record",
            Self::AlwaysRuns => "it runs in every build",
            Self::Unknown => "the folder does not tell",
        })
    }
}
