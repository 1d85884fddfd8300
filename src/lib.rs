//! Schedules a build graph on m workers, with a proven bound on how far from optimal it is.

mod graph;
mod schedule;
mod solve;

pub mod analyze;
pub mod dispatch;
pub mod read;
pub mod serve;
#[cfg(feature = "cli")]
pub mod wrap;
pub mod write;

pub use graph::{Graph, GraphBuilder, GraphError, JobId, Micros, ParseTimeError, Pool, PoolId};
pub use schedule::{Fault, Priority, Schedule, Slot, simulate, verify};
pub use solve::{Algorithm, Cancel, Plan, Progress, Rule, Solver, StopReason};
