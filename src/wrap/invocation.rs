//! What the user asked for: the real tool, its arguments, and the wrapper's own settings.

use std::ffi::{OsStr, OsString};
use std::ops::ControlFlow::Break;
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::MetadataExt;
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::{Command, ExitCode};
use std::sync::Arc;
use std::time::Instant;
use std::{env, fmt, fs, io};

use super::cmake;
use super::report::{Report, say};
use super::store::Store;
use super::supervise::{Budget, Programs, supervise};
use super::sys::launch;
use super::sys::machine::Machine;

/// Set to `off`, it makes a wrapper run the plain tool.
const SWITCH: &str = "BUILDSPAN";
/// `--costs` for those who cannot add arguments, as when CMake calls a link.
const COSTS: &str = "BUILDSPAN_COSTS";
/// The other flags, likewise.
const READ_COSTS: &str = "BUILDSPAN_READ_COSTS";
const MEMORY: &str = "BUILDSPAN_MEMORY";
const NO_RESTART: &str = "BUILDSPAN_NO_RESTART";
const COMPILERS: &str = "BUILDSPAN_COMPILERS";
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
    /// The history named by `--read-costs`, which is never written.
    pub(super) read_costs: Option<PathBuf>,
    pub(super) budget: Budget,
    /// Whether the budget came from this command line, and not from the environment.
    pub(super) has_own_budget: bool,
    pub(super) may_restart: bool,
    pub(super) programs: Programs,
    /// Quiet from the start if the call came through a link. The tool's quiet flag may set it too.
    pub(super) report: Report,
    /// Whether the call came through a link named after the tool.
    pub(super) is_link: bool,
    /// What the tool sees as its own name. make puts it into every `$(MAKE)` command.
    name: OsString,
}

impl Invocation {
    /// Finds the tool and takes out the wrapper's own flags. `Err` is the wrapper's exit code,
    /// already explained. With the wrapper switched off, and in CMake's configure checks, this
    /// becomes the plain tool.
    pub(super) fn of_tool(
        tool: &'static str,
        mut arguments: Vec<OsString>,
    ) -> Result<Self, ExitCode> {
        let flags = Flags::take_from(&mut arguments)?;
        let link = link_name(tool);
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
        let name = if link.is_some() && is_path { program.clone().into() } else { name };
        let mut call = Self::new(tool, program, name, arguments);
        (call.is_link, call.report.is_quiet) = (link.is_some(), link.is_some());
        if is_switched_off() || cmake::is_configuring() && !flags.has_budget() {
            return Err(call.plain());
        }
        call.apply(flags)?;
        if cmake::is_configuring() {
            call.report.is_quiet = true;
            return Err(call.step_aside());
        }
        Ok(call)
    }

    /// For any command, which is looked for on `PATH` as a shell would.
    pub(super) fn of_command(
        name: OsString,
        arguments: Vec<OsString>,
        flags: Flags,
    ) -> Result<Self, ExitCode> {
        let mut call = Self::new("run", name.clone().into(), name, arguments);
        if is_switched_off() {
            return Err(call.plain());
        }
        call.apply(flags).map(|()| call)
    }

    fn new(tool: &'static str, program: PathBuf, name: OsString, arguments: Vec<OsString>) -> Self {
        Self {
            program,
            arguments,
            costs: None,
            read_costs: None,
            budget: Budget::Available,
            has_own_budget: false,
            may_restart: true,
            programs: Programs::default(),
            report: Report { tool, started: Instant::now(), is_quiet: false },
            is_link: false,
            name,
        }
    }

    /// Takes each setting from its flag, or else from its variable.
    fn apply(&mut self, flags: Flags) -> Result<(), ExitCode> {
        // With a handler, a write past `ulimit -f` is an error to report rather than our death.
        if !launch::is_ignored(libc::SIGXFSZ) {
            let _ = signal_hook::flag::register(libc::SIGXFSZ, Arc::default());
        }
        let from_setting =
            |variable| Some(path_from_setting(variable, setting(variable)?.into(), self.is_link));
        self.costs = flags.costs.or_else(|| from_setting(COSTS));
        self.read_costs = flags.read_costs.or_else(|| from_setting(READ_COSTS));
        self.has_own_budget = flags.memory.is_some();
        let memory = flags.memory.or_else(|| setting(MEMORY));
        let memory = memory.as_deref().map(OsStr::to_string_lossy);
        self.budget = Budget::new(Machine::current, memory.as_deref()).map_err(refuse)?;
        self.may_restart =
            !flags.forbids_restarts && setting(NO_RESTART).is_none_or(|it| it == "0");
        let listed = setting(COMPILERS).unwrap_or_default();
        let named = flags.compilers.iter().chain([&listed]).map(|name| name.to_string_lossy());
        for names in named {
            let names = names.split(',').map(|name| name.rsplit('/').next().unwrap_or(name).trim());
            self.programs
                .compilers
                .extend(names.filter(|name| !name.is_empty()).map(str::to_owned));
        }
        Ok(())
    }

    /// The histories of a build in this folder.
    pub(super) fn store(&self, folder: Option<&Path>) -> Store {
        Store::new(folder, self.costs.as_deref(), self.read_costs.as_deref())
    }

    /// The real tool, with no arguments yet.
    pub(super) fn command(&self) -> Command {
        let mut command = Command::new(&self.program);
        command.arg0(&self.name);
        launch::inherit_sigpipe(&mut command);
        command
    }

    /// The command as the user gave it.
    pub(super) fn whole_command(&self) -> Command {
        let mut command = self.command();
        command.args(&self.arguments);
        command
    }

    /// Becomes the plain tool, for a call that builds nothing. Returns only if that fails.
    pub(super) fn plain(&self) -> ExitCode {
        self.cannot_run(&self.whole_command().exec())
    }

    /// Runs the tool as it is, and only keeps it within the budget.
    pub(super) fn step_aside(&self) -> ExitCode {
        supervise(self, |supervisor| Break(supervisor.run_unfollowed(self.whole_command())))
    }

    /// Notes in one line why this build is not steered, and steps aside.
    pub(super) fn fall_back(&self, reason: impl fmt::Display) -> ExitCode {
        self.report.note(format_args!("running plain {}: {reason}", self.report.tool));
        self.step_aside()
    }

    /// Reports that the tool did not start, and gives the code a shell would.
    pub(super) fn cannot_run(&self, error: &io::Error) -> ExitCode {
        let is_missing = error.kind() == io::ErrorKind::NotFound;
        let cause = if is_missing && !self.program.exists() {
            "command not found".to_owned()
        } else {
            error.to_string()
        };
        say(format_args!("cannot run {}: {cause}", self.program.display()));
        ExitCode::from(if is_missing { 127 } else { 126 })
    }
}

/// The wrapper's own flags.
#[derive(Debug, Default)]
pub(super) struct Flags {
    costs: Option<PathBuf>,
    read_costs: Option<PathBuf>,
    memory: Option<OsString>,
    forbids_restarts: bool,
    compilers: Vec<OsString>,
}

impl Flags {
    /// Removes them from anywhere before a `--`. Neither tool has an option of the same name.
    pub(super) fn take_from(arguments: &mut Vec<OsString>) -> Result<Self, ExitCode> {
        let end = arguments.iter().position(|word| word == "--").unwrap_or(arguments.len());
        let forbids_restarts =
            arguments.extract_if(..end, |word| word == "--no-restart").count() > 0;
        Ok(Self {
            costs: take_option(arguments, "--costs", "a file")?.pop().map(PathBuf::from),
            read_costs: take_option(arguments, "--read-costs", "a file")?.pop().map(PathBuf::from),
            memory: take_option(arguments, "--memory", "a size, a percentage or off")?.pop(),
            forbids_restarts,
            compilers: take_option(arguments, "--compiler", "the name of a program")?,
        })
    }

    fn has_budget(&self) -> bool {
        self.memory.is_some() || setting(MEMORY).is_some()
    }
}

/// Reports a mistake in the wrapper's own settings.
pub(super) fn refuse(mistake: impl fmt::Display) -> ExitCode {
    say(mistake);
    ExitCode::from(2)
}

fn is_switched_off() -> bool {
    setting(SWITCH)
        .is_some_and(|value| ["off", "0"].iter().any(|off| value.eq_ignore_ascii_case(off)))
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

/// The file that a variable names. `cmake --build` enters the build folder before it calls
/// the link, so there a relative path starts from the folder of the shell that called CMake.
fn path_from_setting(variable: &str, file: PathBuf, is_link: bool) -> PathBuf {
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
        say(format_args!("{variable} is a relative path, taken as {}", file.display()));
    }
    file
}

/// Removes every `OPTION VALUE` and `OPTION=VALUE` before a `--`, and returns the values.
pub(super) fn take_option(
    arguments: &mut Vec<OsString>,
    option: &str,
    expected: &str,
) -> Result<Vec<OsString>, ExitCode> {
    let (mut values, mut at) = (Vec::new(), 0);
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
            return Err(refuse(format_args!("{option} needs {expected}")));
        }
        values.push(value);
        arguments.drain(at..at + words);
    }
    Ok(values)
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
        assert_eq!(take_option(&mut arguments, "--costs", "a file"), Ok(words("a b")));
        assert_eq!(arguments, words("-j4 --costsy -- --costs c"));
    }
}
