//! `buildspan ninja`: finds the work that is due, orders it, and has stock ninja follow that order.
//!
//! Ninja still decides what runs and runs it. The wrapper only hands it a side manifest that
//! describes the same build, and does so only where that is expected to pay.

mod arguments;
mod choice;
mod due;
mod failure;
mod flat;
mod folder;
mod ladder;
mod launch;
mod learn;
mod names;
mod outline;
mod project;
mod regenerate;
mod release;
mod remembered;
mod session;
mod side;
mod steer;
#[cfg(test)]
mod tests;
mod work;

use std::env;
use std::ffi::OsString;
use std::process::ExitCode;

use self::arguments::{Arguments, Unsteered};
use self::folder::Folder;
use self::launch::Launcher;
use self::session::Session;
use super::invocation::Invocation;
use super::supervise::supervise;

/// Runs ninja with these arguments and the wrapper's own flags, within the memory budget and in a
/// better order than its own.
pub fn run(arguments: Vec<OsString>) -> ExitCode {
    let mut call = match Invocation::of_tool("ninja", arguments) {
        Ok(call) => call,
        Err(code) => return code,
    };
    call.report.is_quiet |= arguments::asks_for_quiet(&call.arguments);
    let options_first = env::var_os("POSIXLY_CORRECT").is_some();
    let arguments = match Arguments::parse(&call.arguments, options_first) {
        Ok(arguments) => arguments,
        Err(Unsteered::NoBuild) => return call.plain(),
        Err(Unsteered::Because(reason)) => return call.fall_back(reason),
    };
    let path = arguments.folder().to_owned();
    match Folder::open(&path) {
        Ok(folder) if folder.mtime(&arguments.manifest).is_some() => {
            let mut session = Session::new(Launcher::new(&call, arguments), folder);
            supervise(&call, |supervisor| session.attempt(supervisor))
        }
        _ => call.plain(),
    }
}
