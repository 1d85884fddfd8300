//! The makefile and the script that lead make's recipes to the gate.
//!
//! Both live in memory and are read through `/proc`, so that no kill leaves them behind, no recipe
//! can delete them, and a full disk does not matter.

use std::ffi::{OsStr, OsString};
use std::fs::{self, File};
use std::io::{self, PipeReader, Write};
use std::os::fd::AsRawFd;
use std::os::unix::ffi::{OsStrExt, OsStringExt};
use std::path::Path;
use std::sync::Arc;
use std::{env, process};

use rustix::fs::{MemfdFlags, memfd_create};

use super::gate::GATE_FLAG;

const MAKEFILE: &str = include_str!("hook.mk");
const MEMORY_NAME: &str = "buildspan-hook";
/// The word between a gate's facts and its command. Encoding never yields it.
pub(super) const SEPARATOR: &str = "%";
/// The characters that make leaves to a shell, besides quotes and backslashes.
pub(super) const SHELL_SYNTAX: &str = "#;\"*?[]&|<>(){}$`^~!";

/// The files, which last as long as this does.
pub(super) struct Hook {
    makefile: File,
    _script: File,
    _stop: PipeReader,
    /// Where the makefile says why it let a recipe go past the gate.
    note: File,
    short_jobs: Arc<File>,
}

impl Hook {
    /// `address` names the server's socket. `stop` is a pipe that stays empty until the build ends.
    pub(super) fn new(address: &str, stop: PipeReader) -> io::Result<Self> {
        if fs::read_link("/proc/self").ok() != Some(process::id().to_string().into()) {
            return Err(io::Error::other("/proc does not show this process"));
        }
        let create = || memfd_create(MEMORY_NAME, MemfdFlags::CLOEXEC).map(File::from);
        let (mut makefile, mut script, note) = (create()?, create()?, create()?);
        let short_jobs = Arc::new(create()?);
        let program = env::current_exe()?;
        script.write_all(&script_text(&program, address, &path(&makefile), &path(&stop))?)?;
        let text = MAKEFILE
            .replace("@HOOK@", &path(&makefile))
            .replace("@SCRIPT@", &path(&script))
            .replace("@NOTE@", &path(&note))
            .replace("@SHORT@", &path(&*short_jobs))
            .replace("@ALIVE@", &format!("/proc/{}/fd", process::id()))
            .replace("@ENCODE@", &encoder());
        makefile.write_all(text.as_bytes())?;
        File::open(path(&script))?;
        Ok(Self { makefile, _script: script, _stop: stop, note, short_jobs })
    }

    /// Where to list the jobs that go round the gate. make may already be running by then.
    pub(super) fn short_jobs(&self) -> Arc<File> {
        Arc::clone(&self.short_jobs)
    }

    /// The value of `MAKEFILES` for make.
    pub(super) fn makefiles(&self) -> OsString {
        makefiles_with(OsStr::new(&path(&self.makefile)))
    }

    /// Why some recipe was not sent through the gate.
    pub(super) fn refusal(&self) -> Option<String> {
        let note = fs::read(path(&self.note)).ok().filter(|note| !note.is_empty())?;
        Some(String::from_utf8_lossy(&note).trim().to_owned())
    }
}

fn path(file: &impl AsRawFd) -> String {
    format!("/proc/{}/fd/{}", process::id(), file.as_raw_fd())
}

/// Runs the gate, or the bare command if the build has just removed this program. The job in the
/// background is the [witness](super::environment).
fn script_text(program: &Path, address: &str, makefile: &str, stop: &str) -> io::Result<Vec<u8>> {
    let program =
        shlex::bytes::try_quote(program.as_os_str().as_bytes()).map_err(io::Error::other)?;
    let rest = format!(
        " {GATE_FLAG} {address} {makefile} $! \"$@\"; fi\n\
         while [ \"$1\" != {SEPARATOR} ]; do shift; done; shift; exec \"$@\"\n"
    );
    let witness = format!(" ]; then read none 2>/dev/null <{stop} & exec ");
    Ok([b"if [ -x ", &*program, witness.as_bytes(), &*program, rest.as_bytes()].concat())
}

/// make's expression for `$1`, percent-encoded.
fn encoder() -> String {
    let characters = "%'\\".chars().chain(SHELL_SYNTAX.chars());
    characters.fold("$1".to_owned(), |inner, character| {
        let spelled = match character {
            '#' => "$(.buildspan.hash)".to_owned(),
            '(' => "$(.buildspan.open)".to_owned(),
            ')' => "$(.buildspan.close)".to_owned(),
            '$' => "$$".to_owned(),
            _ => character.to_string(),
        };
        format!("$(subst {spelled},%{:02X},{inner})", u32::from(character))
    })
}

/// Undoes the makefile's encoding.
pub(super) fn decode(word: &str) -> String {
    let mut parts = word.split('%');
    let mut text = parts.next().unwrap_or_default().to_owned();
    for part in parts {
        let (code, rest) = part.split_at_checked(2).unwrap_or_default();
        text.extend(u8::from_str_radix(code, 16).map(char::from));
        text.push_str(rest);
    }
    text
}

/// This process's `MAKEFILES`, with the hook first.
pub(super) fn makefiles_with(hook: &OsStr) -> OsString {
    let others = env::var_os("MAKEFILES").unwrap_or_default();
    let others = words(&others).filter(|&word| word != hook.as_bytes());
    let all: Vec<&[u8]> = [hook.as_bytes()].into_iter().chain(others).collect();
    OsString::from_vec(all.join(&b' '))
}

/// Whether a wrapper above this process already hooks every make.
pub(super) fn is_inherited() -> bool {
    words(&env::var_os("MAKEFILES").unwrap_or_default()).any(|word| {
        fs::read_link(OsStr::from_bytes(word))
            .is_ok_and(|file| file.to_string_lossy().contains(MEMORY_NAME))
    })
}

fn words(list: &OsStr) -> impl Iterator<Item = &[u8]> {
    list.as_bytes().split(u8::is_ascii_whitespace).filter(|word| !word.is_empty())
}
