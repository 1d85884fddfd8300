//! What the user asked for: the real tool, its arguments, and the wrapper's own settings.

use std::ffi::{OsStr, OsString};
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::MetadataExt;
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::{Command, ExitCode};
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::time::Instant;
use std::{env, fmt, fs, io};

use super::report::say;

/// Set to `off`, it makes a wrapper run the plain tool.
const SWITCH: &str = "BUILDSPAN";
/// `--costs` for those who cannot add arguments, as when CMake calls a link.
const COSTS: &str = "BUILDSPAN_COSTS";
/// The largest file that is searched for a call of buildspan.
const LONGEST_SHIM: u64 = 16 << 10;

/// One call of a wrapper.
pub(super) struct Invocation {
    /// `ninja` or `make`.
    pub(super) tool: &'static str,
    /// The real tool.
    pub(super) program: PathBuf,
    /// The tool's arguments, without the wrapper's.
    pub(super) arguments: Vec<OsString>,
    /// The history named by `--costs`.
    pub(super) costs: Option<PathBuf>,
    pub(super) started: Instant,
    /// What the tool sees as its own name. make puts it into every `$(MAKE)` command.
    name: OsString,
}

impl Invocation {
    /// Finds the tool and takes out `--costs`. `Err` is the wrapper's exit code, already explained.
    /// With the wrapper switched off, this becomes the plain tool.
    pub(super) fn new(tool: &'static str, mut arguments: Vec<OsString>) -> Result<Self, ExitCode> {
        let started = Instant::now();
        // With a handler, a write past `ulimit -f` is an error to report rather than our death.
        let _ = signal_hook::flag::register(libc::SIGXFSZ, Arc::new(AtomicBool::new(false)));
        let costs = take_costs(&mut arguments)?.or_else(|| setting(COSTS).map(PathBuf::from));
        let variable = format!("BUILDSPAN_{}", tool.to_uppercase());
        let (name, advice) = match setting(&variable) {
            Some(name) => (name, format!(", which {variable} names")),
            None => (called_as(tool), format!(": put it on PATH, or in {variable}")),
        };
        let Some(program) = find_real(&name) else {
            say(format_args!("cannot find {}{advice}", name.display()));
            return Err(ExitCode::from(127));
        };
        let invocation = Self { tool, program, arguments, costs, started, name };
        let off = |value: OsString| ["off", "0"].iter().any(|off| value.eq_ignore_ascii_case(off));
        if setting(SWITCH).is_some_and(off) { Err(invocation.plain()) } else { Ok(invocation) }
    }

    /// The real tool, with no arguments yet.
    pub(super) fn command(&self) -> Command {
        let mut command = Command::new(&self.program);
        command.arg0(&self.name);
        command
    }

    /// Becomes the plain tool, for a call that builds nothing. Returns only if that fails.
    pub(super) fn plain(&self) -> ExitCode {
        self.cannot_run(&self.command().args(&self.arguments).exec())
    }

    /// Says in one line why this build is not steered, and becomes the plain tool.
    pub(super) fn fall_back(&self, reason: impl fmt::Display) -> ExitCode {
        say(format_args!("running plain {}: {reason}", self.tool));
        self.plain()
    }

    /// Reports that the tool did not start, and gives the code a shell would.
    pub(super) fn cannot_run(&self, error: &io::Error) -> ExitCode {
        say(format_args!("cannot run {}: {error}", self.program.display()));
        ExitCode::from(if error.kind() == io::ErrorKind::NotFound { 127 } else { 126 })
    }
}

fn setting(variable: &str) -> Option<OsString> {
    env::var_os(variable).filter(|value| !value.is_empty())
}

/// The tool's name, or its `g` variant if that is the link's: there, `make` may be BSD's.
fn called_as(tool: &str) -> OsString {
    let link = env::args_os().next().map(PathBuf::from).unwrap_or_default();
    let prefixed = OsString::from(format!("g{tool}"));
    if link.file_name() == Some(&prefixed) { prefixed } else { tool.into() }
}

/// Removes every `--costs FILE` before a `--`. Neither tool has an option of that name.
fn take_costs(arguments: &mut Vec<OsString>) -> Result<Option<PathBuf>, ExitCode> {
    let (mut costs, mut at) = (None, 0);
    while let Some(word) = arguments.get(at).filter(|&word| word != "--") {
        let (file, words) = match word.as_bytes().strip_prefix(b"--costs") {
            Some([]) => (arguments.get(at + 1).cloned().unwrap_or_default(), 2),
            Some([b'=', file @ ..]) => (OsStr::from_bytes(file).to_owned(), 1),
            _ => {
                at += 1;
                continue;
            }
        };
        if file.is_empty() || file.as_bytes().starts_with(b"-") {
            say("--costs needs a file");
            return Err(ExitCode::from(2));
        }
        costs = Some(file.into());
        arguments.drain(at..at + words);
    }
    Ok(costs)
}

/// The first program of this name that does not lead back here.
fn find_real(name: &OsStr) -> Option<PathBuf> {
    let candidates = match name.as_bytes().contains(&b'/') {
        true => vec![PathBuf::from(name)],
        false => env::split_paths(&env::var_os("PATH").unwrap_or_else(|| "/usr/bin:/bin".into()))
            .map(|folder| folder.join(name))
            .collect(),
    };
    let real = candidates.into_iter().find(|path| {
        fs::metadata(path).is_ok_and(|file| {
            file.is_file() && file.mode() & 0o111 != 0 && !is_buildspan(path, &file)
        })
    });
    std::path::absolute(real?).ok()
}

/// Whether this is a link to a buildspan, a copy of this one, or a script that calls a wrapper.
fn is_buildspan(path: &Path, file: &fs::Metadata) -> bool {
    if fs::canonicalize(path).is_ok_and(|real| real.ends_with("buildspan")) {
        return true;
    }
    if file.len() <= LONGEST_SHIM {
        let script = fs::read(path).unwrap_or_default();
        let script = String::from_utf8_lossy(&script).replace(['"', '\''], "");
        return ["buildspan ninja", "buildspan make"].iter().any(|call| script.contains(call));
    }
    let Ok(own_path) = env::current_exe() else { return false };
    fs::metadata(&own_path).is_ok_and(|own| {
        (own.dev(), own.ino()) == (file.dev(), file.ino())
            || own.len() == file.len() && fs::read(&own_path).ok() == fs::read(path).ok()
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn costs_is_taken_from_anywhere_before_a_double_dash() {
        let words = |line: &str| line.split(' ').map(OsString::from).collect::<Vec<_>>();
        let mut arguments = words("--costs a -j4 --costs=b --costsy -- --costs c");
        assert_eq!(take_costs(&mut arguments), Ok(Some("b".into())));
        assert_eq!(arguments, words("-j4 --costsy -- --costs c"));
    }
}
