//! The scheduling core, which the solver, the analysis, the dispatcher and the wrappers share.
//!
//! `resources` says what fits, `priority` who goes first, and `ready` puts the two together.
//! `list` drives that queue through a whole build, `simulate` does so for a graph, and `choose`
//! compares orders under noise. `stock` has the order of each plain tool. `verify` checks the
//! result and shares none of this.

mod agenda;
pub(crate) mod chaining;
mod choose;
mod heap;
mod list;
mod order;
mod priority;
mod ready;
mod resources;
mod running;
mod simulate;
mod slots;
mod stock;
mod verify;

pub(crate) use choose::{CANDIDATES, mean_makespan, steadiest, varied_costs};
pub(crate) use list::{Instance, ListScheduler};
pub use priority::Priority;
pub(crate) use priority::{Rank, rank_of_tail, ranks_by, ranks_of_tails};
pub(crate) use ready::ReadyQueue;
pub(crate) use resources::{Demands, Need, Resource, Resources};
pub(crate) use running::Seat;
pub(crate) use simulate::Simulator;
pub use simulate::simulate;
pub(crate) use slots::WorkerLists;
pub use slots::{Schedule, Slot};
pub use stock::StockOrder;
pub(crate) use verify::verify_with_workers;
pub use verify::{Fault, verify};
