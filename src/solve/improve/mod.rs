//! Local searches, which shorten a schedule and prove nothing.

mod balance;
mod greedy;
mod justify;
mod placer;
mod profile;
mod sequences;
mod sharing;
mod tidy;

pub(super) use balance::Balancer;
pub(super) use justify::Justifier;
pub(super) use tidy::tidy;
