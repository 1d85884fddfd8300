//! How a host can misuse a dispatcher.

use super::State;
use crate::graph::{GraphError, JobId};
use crate::schedule::Fault;

/// A call that a [`Dispatcher`](super::Dispatcher) refused. It is left as it was.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The id comes from another graph.
    #[error("this build has no job number {}", .0.index())]
    UnknownJob(JobId),
    /// The graph has no pool of this name.
    #[error("unknown pool {0:?}")]
    UnknownPool(String),
    /// The call does not apply to a job in this state, such as finishing it a second time.
    #[error("job {job:?} {}", state.as_obstacle())]
    #[non_exhaustive]
    WrongState {
        /// Its name.
        job: String,
        /// Where it stands.
        state: State,
    },
    /// This name is a barrier's, and a barrier is never run or reported.
    #[error("{0:?} is a barrier, not a job")]
    Barrier(String),
    /// A discovery would add an empty or duplicate name, a cycle, too much work, or a job that
    /// needs more places than its pool has.
    #[error(transparent)]
    Graph(#[from] GraphError),
    /// The schedule is not one of this graph.
    #[error("the schedule does not fit the graph: {0}")]
    WrongSchedule(Fault),
}
