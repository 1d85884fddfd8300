//! Builds that stay within memory, and stock ninja and make steered to follow a plan.
//!
//! Each entry point is the whole of a process: it takes over signals, may replace the process
//! with the plain tool, and ends as the tool did.
#![cfg(unix)]

// `sys` knows the system, and `supervise` has the life cycle of a build. `ninja`, `make` and
// `command` are its adapters.
mod cmake;
mod command;
mod invocation;
#[cfg(target_os = "linux")]
mod make;
mod make_options;
mod ninja;
mod order;
mod report;
mod store;
mod supervise;
mod sys;
mod table;
mod text;

use std::ffi::OsString;
use std::process::ExitCode;

pub use command::run;
#[cfg(target_os = "linux")]
pub use make::run as make;
pub use ninja::run as ninja;

/// Runs plain make with these arguments: steering it takes Linux's `/proc`.
#[cfg(not(target_os = "linux"))]
pub fn make(arguments: Vec<OsString>) -> ExitCode {
    match invocation::Invocation::of_tool("make", arguments) {
        Ok(call) => command::narrowed_make(&call),
        Err(code) => code,
    }
}

/// Always `None`.
// Hiding alone would take it out of the public API. A deprecated item stays in.
#[doc(hidden)]
#[deprecated(since = "0.3.0", note = "it does nothing, so the call can be removed")]
pub fn make_gate(_arguments: &[OsString]) -> Option<ExitCode> {
    None
}
