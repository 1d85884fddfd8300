//! Stock ninja and make, steered to follow a plan.
//!
//! Each entry point is the whole of a process: it takes over signals, may replace the process
//! with the plain tool, and ends as the tool did.
#![cfg(unix)]
#![allow(dead_code)]

mod invocation;
mod ninja;
mod order;
mod process;
mod report;
mod store;

pub use ninja::run as ninja;
