//! Reasons not to take a graph for the real build.

use std::fmt;

use super::Error;

/// A reason why what is true of the graph may not be true of the real build.
///
/// `Display` gives a whole sentence, without its full stop.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Doubt {
    /// The input has no dependencies at all, as a ninja log without its manifest.
    NoEdges,
    /// The input holds only some of the dependencies.
    PartialEdges,
    /// Some dependencies were inferred from timing, and may not be real.
    InferredEdges,
    /// More than half of the jobs have an estimated cost.
    EstimatedCosts,
    /// Costs were measured on cache hits, which did not do the work.
    CachedCosts,
    /// The measured build failed, so some jobs did not run or did not run to their end.
    FailedRun,
}

impl Doubt {
    const ALL: [Self; 6] = [
        Self::NoEdges,
        Self::PartialEdges,
        Self::InferredEdges,
        Self::EstimatedCosts,
        Self::CachedCosts,
        Self::FailedRun,
    ];

    pub(super) fn from_key(key: &str) -> Result<Self, Error> {
        Self::ALL.into_iter().find(|doubt| doubt.key() == key).ok_or_else(|| {
            let help = format!("the doubts are {}", Self::ALL.map(Self::key).join(", "));
            Error::new(format!("unknown doubt {key:?}")).with_help(help)
        })
    }

    /// Its name in JSON and in stored files, such as `partial_edges`.
    pub fn key(self) -> &'static str {
        match self {
            Self::NoEdges => "no_edges",
            Self::PartialEdges => "partial_edges",
            Self::InferredEdges => "inferred_edges",
            Self::EstimatedCosts => "estimated_costs",
            Self::CachedCosts => "cached_costs",
            Self::FailedRun => "failed_run",
        }
    }
}

impl fmt::Display for Doubt {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str(match self {
            Self::NoEdges => {
                "the input has no dependencies, so it tells neither the critical path nor how \
                 short the real build could be"
            }
            Self::PartialEdges => {
                "the input lacks some dependencies, so the real build may be longer than planned \
                 and savings may be smaller"
            }
            Self::InferredEdges => {
                "some dependencies were inferred from timing, so the real build may have a \
                 shorter critical path"
            }
            Self::EstimatedCosts => "most costs are estimates, not measurements",
            Self::CachedCosts => {
                "some costs were measured on cache hits, so a build without the cache takes longer"
            }
            Self::FailedRun => "the measured build failed, so jobs may be missing or cut short",
        })
    }
}
