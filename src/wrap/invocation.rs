//! What the user asked for: the real tool, its arguments, and the wrapper's own settings.

use std::ffi::{OsStr, OsString};
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::MetadataExt;
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::{Command, ExitCode};
use std::sync::Arc;
use std::time::Instant;
use std::{env, fmt, fs, io};

use super::report::{Report, say};
use super::{cmake, process};

/// Set to `off`, it makes a wrapper run the plain tool.
const SWITCH: &str = "BUILDSPAN";
/// `--costs` for those who cannot add arguments, as when CMake calls a link.
const COSTS: &str = "BUILDSPAN_COSTS";
/// `--memory`, likewise.
const MEMORY: &str = "BUILDSPAN_MEMORY";
/// The largest file that is searched for a call of buildspan.
const LONGEST_SHIM: u64 = 16 << 10;

/// One call of a wrapper.
pub(super) struct Invocation {
    /// The real tool.
    pub(super) program: PathBuf,
    /// The tool's arguments, without the wrapper's.
    pub(super) arguments: Vec<OsString>,
    /// The file named by `--costs`: a history, or a table or sheet.
    pub(super) costs: Option<PathBuf>,
    /// The value of `--memory`, as it was written.
    pub(super) memory: Option<OsString>,
    /// Quiet from the start if the call came through a link. The tool's quiet flag may set it too.
    pub(super) report: Report,
    /// Whether the call came through a link named after the tool.
    pub(super) is_link: bool,
    /// What the tool sees as its own name. make puts it into every `$(MAKE)` command.
    name: OsString,
}

impl Invocation {
    /// Finds the tool and takes out `--costs` and `--memory`. `Err` is the wrapper's exit code,
    /// already explained. With the wrapper switched off, and in CMake's configure checks, this
    /// becomes the plain tool.
    pub(super) fn new(tool: &'static str, mut arguments: Vec<OsString>) -> Result<Self, ExitCode> {
        let started = Instant::now();
        // With a handler, a write past `ulimit -f` is an error to report rather than our death.
        if !process::is_ignored(libc::SIGXFSZ) {
            let _ = signal_hook::flag::register(libc::SIGXFSZ, Arc::default());
        }
        let costs = take_option(&mut arguments, "--costs", "a file")?.map(PathBuf::from);
        let memory = take_option(&mut arguments, "--memory", "a size, a percentage or off")?;
        let memory = memory.or_else(|| setting(MEMORY));

        let link = link_name(tool);
        let report = Report { memory: None, tool, started, is_quiet: link.is_some() };
        let variable = format!("BUILDSPAN_{}", tool.to_uppercase());
        let (name, advice) = match setting(&variable) {
            Some(name) => (name, format!(", which {variable} names")),
            // The link's own name counts: where that is `gmake`, `make` may be BSD's.
            None => (link.unwrap_or(tool).into(), format!(": put it on PATH, or in {variable}")),
        };
        let Some(program) = find_real(&name) else {
            say(format_args!("cannot find {}{advice}", name.display()));
            return Err(ExitCode::from(127));
        };
        // A tool that is called by a path finds itself again whatever becomes of PATH.
        let is_path = env::args_os().next().is_some_and(|own| own.as_bytes().contains(&b'/'));
        let is_link = link.is_some();
        let name = if is_link && is_path { program.clone().into() } else { name };
        let mut call = Self { program, arguments, costs, memory, report, is_link, name };
        let off = |value: OsString| ["off", "0"].iter().any(|off| value.eq_ignore_ascii_case(off));
        if setting(SWITCH).is_some_and(off) || cmake::is_configuring() {
            return Err(call.plain());
        }
        if call.costs.is_none() {
            call.costs = setting(COSTS).map(|file| costs_from_setting(file.into(), call.is_link));
        }
        Ok(call)
    }

    /// The real tool, with no arguments yet.
    pub(super) fn command(&self) -> Command {
        let mut command = Command::new(&self.program);
        command.arg0(&self.name);
        process::inherit_sigpipe(&mut command);
        command
    }

    /// Becomes the plain tool, for a call that builds nothing. Returns only if that fails.
    pub(super) fn plain(&self) -> ExitCode {
        self.cannot_run(&self.command().args(&self.arguments).exec())
    }

    /// Notes in one line why this build is not steered, and becomes the plain tool.
    pub(super) fn fall_back(&self, reason: impl fmt::Display) -> ExitCode {
        self.report.note(format_args!("running plain {}: {reason}", self.report.tool));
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

/// The name of the link that this process was started through, if it is one for `tool`.
fn link_name(tool: &str) -> Option<&'static str> {
    let program = PathBuf::from(env::args_os().next()?);
    let name = program.file_stem()?;
    ["ninja", "make", "gmake"].into_iter().find(|&link| name == link && link.ends_with(tool))
}

/// The file that `BUILDSPAN_COSTS` names. `cmake --build` enters the build folder before it calls
/// the link, so there a relative path starts from the folder of the shell that called CMake.
fn costs_from_setting(file: PathBuf, is_link: bool) -> PathBuf {
    if file.is_absolute() || !cmake::is_build_folder() {
        return file;
    }
    let shell_folder = setting("PWD").map(PathBuf::from);
    let file = match shell_folder.filter(|folder| is_link && folder.is_absolute()) {
        Some(folder) => folder.join(file),
        None => std::path::absolute(&file).unwrap_or(file),
    };
    // Only a shell keeps `PWD` true, so the guess is shown until the file is there to bear it out.
    if !file.exists() && !cmake::is_asking() {
        say(format_args!("{COSTS} is a relative path, taken as {}", file.display()));
    }
    file
}

/// Removes every `OPTION VALUE` and `OPTION=VALUE` before a `--`, and returns the last value.
/// Neither tool has an option with the name of one of the wrapper's.
fn take_option(
    arguments: &mut Vec<OsString>,
    option: &str,
    expected: &str,
) -> Result<Option<OsString>, ExitCode> {
    let (mut last, mut at) = (None, 0);
    while let Some(word) = arguments.get(at).filter(|&word| word != "--") {
        let (value, words) = match word.as_bytes().strip_prefix(option.as_bytes()) {
            Some([]) => (arguments.get(at + 1).cloned().unwrap_or_default(), 2),
            Some([b'=', value @ ..]) => (OsStr::from_bytes(value).to_owned(), 1),
            _ => {
                at += 1;
                continue;
            }
        };
        if value.is_empty() || value.as_bytes().starts_with(b"-") {
            say(format_args!("{option} needs {expected}"));
            return Err(ExitCode::from(2));
        }
        last = Some(value);
        arguments.drain(at..at + words);
    }
    Ok(last)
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
    fn an_option_is_taken_from_anywhere_before_a_double_dash() {
        let words = |line: &str| line.split(' ').map(OsString::from).collect::<Vec<_>>();
        let mut arguments = words("--costs a -j4 --costs=b --costsy -- --costs c");
        assert_eq!(take_option(&mut arguments, "--costs", "a file"), Ok(Some("b".into())));
        assert_eq!(arguments, words("-j4 --costsy -- --costs c"));
    }
}
