//! Local searches, which shorten a schedule and prove nothing.

mod anneal;
mod balance;
mod beam;
mod genetic;
mod greedy;
mod justify;
mod order;
mod placer;
mod profile;
mod sequences;
mod sharing;
mod tidy;

pub(super) use anneal::Annealer;
pub(super) use balance::Balancer;
pub(super) use beam::Beam;
pub(super) use genetic::Breeder;
pub(super) use justify::Justifier;
pub(super) use tidy::tidy;
