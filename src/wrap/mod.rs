//! Stock ninja and make, steered to follow a plan.
//!
//! Each entry point is the whole of a process: it takes over signals, may replace the process
//! with the plain tool, and ends as the tool did.
#![cfg(unix)]

mod cmake;
mod invocation;
#[cfg(target_os = "linux")]
mod make;
mod memory;
mod ninja;
mod order;
mod process;
mod report;
mod store;
mod table;
mod text;

#[cfg(target_os = "linux")]
pub use make::{run as make, run_if_asked as make_gate};
pub use ninja::run as ninja;

/// Runs plain make with these arguments: steering it takes Linux's `/proc`.
#[cfg(not(target_os = "linux"))]
pub fn make(arguments: Vec<std::ffi::OsString>) -> std::process::ExitCode {
    invocation::Invocation::new("make", arguments)
        .map_or_else(|code| code, |call| call.fall_back("make is steered on Linux only"))
}
