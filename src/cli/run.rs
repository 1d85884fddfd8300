//! `buildspan run`.

use std::ffi::OsString;
use std::process::ExitCode;

#[cfg(unix)]
pub fn run(arguments: Vec<OsString>) -> ExitCode {
    buildspan::wrap::run(arguments)
}

#[cfg(not(unix))]
pub fn run(_arguments: Vec<OsString>) -> ExitCode {
    super::Failure::new("`run` needs a Unix system").report()
}
