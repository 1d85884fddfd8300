//! `buildspan make`.

#[cfg(unix)]
pub use buildspan::wrap::make as run;

#[cfg(not(unix))]
pub fn run(_arguments: Vec<std::ffi::OsString>) -> std::process::ExitCode {
    super::Failure::new("the make wrapper needs a Unix system").report()
}
