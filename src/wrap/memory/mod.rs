//! What both wrappers need to hold a build within a memory budget.
//!
//! The budget comes from the user or the system. A [`Sampler`] measures each job, [`record`] keeps
//! the figure in the history, and [`booking`] turns it into what the next build sets aside for the
//! job. [`Kills`] tells when that was not enough. A [`Restraint`] is for a tool whose jobs cannot be
//! admitted one by one.

mod booking;
mod budget;
mod kills;
mod process;
mod restraint;
mod sampler;
mod system;

pub(super) use booking::{booking, record};
pub(super) use budget::Budget;
pub(super) use kills::{Kills, MOST_RETRIES};
pub(super) use restraint::Restraint;
pub(super) use sampler::{Sampler, Usage};
