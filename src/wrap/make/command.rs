//! A recipe line's command, started the way make would have started it.

use std::ffi::{OsStr, OsString};
use std::io;
use std::os::unix::ffi::{OsStrExt, OsStringExt};
use std::process::Command;

use super::hook::SHELL_SYNTAX;

/// Calls `start` for `shell_call`, which is the shell, its flags and the line.
///
/// With the default shell, make runs a simple command itself. That shows: `echo` is then the
/// program, not the shell's own, and the two treat backslashes and `-e` differently.
pub(super) fn start<T>(
    shell_call: &[OsString],
    start: impl Fn(&mut Command) -> io::Result<T>,
) -> io::Result<T> {
    let start_words = |words: &[OsString]| match words.split_first() {
        Some((program, arguments)) => start(Command::new(program).args(arguments)),
        None => Err(io::ErrorKind::NotFound.into()),
    };
    let simple = match shell_call {
        [shell, flags, line] if shell == "/bin/sh" && (flags == "-c" || flags == "-ec") => {
            simple_words(line)
        }
        _ => None,
    };
    // What is not a program, such as `cd`, is left to the shell after all.
    start_words(&simple.unwrap_or_default()).or_else(|_| start_words(shell_call))
}

/// The words of a line that needs no shell.
fn simple_words(line: &OsStr) -> Option<Vec<OsString>> {
    let (mut quoted, mut escaped) = (false, false);
    for &byte in line.as_bytes() {
        match byte {
            _ if escaped => escaped = false,
            b'\'' => quoted = !quoted,
            _ if quoted => {}
            b'\\' => escaped = true,
            _ if byte == b'\n' || SHELL_SYNTAX.as_bytes().contains(&byte) => return None,
            _ => {}
        }
    }
    // Without its continuations, a line holds no word that is only a line break.
    let mut words = shlex::bytes::split(line.as_bytes())?;
    if memchr::memmem::find(line.as_bytes(), b"\\\n").is_some() {
        if memchr::memmem::find(line.as_bytes(), b"''").is_some() {
            return None;
        }
        words.retain(|word| !word.is_empty());
    }
    let program = words.first()?;
    let is_program = !program.contains(&b'=') && program != b"test";
    is_program.then(|| words.into_iter().map(OsString::from_vec).collect())
}

/// Whether some word of the command names a make.
pub(super) fn mentions_make(shell_call: &[OsString]) -> bool {
    let line = shell_call.last().map_or(&[][..], |line| line.as_bytes());
    line.split(|byte| b" \t\n;&|('\"".contains(byte))
        .any(|word| matches!(word.rsplit(|&byte| byte == b'/').next(), Some(b"make" | b"gmake")))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_line_without_shell_syntax_is_split() {
        let words = |line: &str| simple_words(OsStr::new(line));
        assert_eq!(
            words("cc -DA=1 'a;\\n' b\\ c \\\n d").unwrap(),
            ["cc", "-DA=1", "a;\\n", "b c", "d"]
        );
        for line in ["a; b", "a \"b\"", "A=1 cc", "a 'b", "a\nb", "cc *.c", "", "a '' \\\n b"] {
            assert_eq!(words(line), None, "{line}");
        }
    }
}
