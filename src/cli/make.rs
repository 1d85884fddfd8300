//! `buildspan make`.

use std::ffi::OsString;
use std::process::ExitCode;

use super::Failure;

pub fn run(_arguments: Vec<OsString>) -> ExitCode {
    Failure::new("the make wrapper is not built yet").report()
}
