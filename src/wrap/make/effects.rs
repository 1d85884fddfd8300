//! Whether expanding a recipe may have changed a file.
//!
//! make expands a recipe before the gate sees it. If that recorded something, such as the flags
//! that the target is built with, and the recipe then never ran, a later make could take the target
//! for up to date. So such a job is never held to make way for others, and never skipped.

use std::ffi::OsString;
use std::fs;
use std::path::{Path, PathBuf};

use memchr::memmem;
use rustc_hash::FxHashMap;

/// Programs that write no file. A wrong entry would leave targets stale, and a missing one only
/// costs a job its place in the order. So only the system's own programs of these very names count.
const QUERIES: [&str; 18] = [
    "basename",
    "cat",
    "cut",
    "date",
    "dirname",
    "echo",
    "grep",
    "head",
    "hostname",
    "ls",
    "pkg-config",
    "pkgconf",
    "printf",
    "pwd",
    "readlink",
    "realpath",
    "tr",
    "uname",
];

/// Whether the command of a `$(shell)` is known to change nothing.
pub(super) fn is_query(command_line: &[OsString]) -> bool {
    let text = match command_line {
        [_shell, .., flags, line] if flags == "-c" || flags == "-ec" => line.to_string_lossy(),
        [program, ..] => program.to_string_lossy(),
        [] => return false,
    };
    let harmless = ["> /dev/null", ">/dev/null", ">&1", ">&2"];
    let text = harmless.iter().fold(text.into_owned(), |text, output| text.replace(output, ""));
    let is_known = |program: &str| {
        let in_system =
            ["/usr/bin/", "/bin/"].iter().find_map(|folder| program.strip_prefix(folder));
        QUERIES.contains(&in_system.unwrap_or(program))
    };
    let commands = text.split([';', '&', '|', '(', '`', '\n']);
    !text.contains('>') && commands.filter_map(|line| line.split_whitespace().next()).all(is_known)
}

/// The makefiles seen so far, and what their text gives away.
#[derive(Default)]
pub(super) struct Makefiles(FxHashMap<PathBuf, Features>);

#[derive(Clone, Copy, Default)]
pub(super) struct Features {
    /// Whether it writes files with `$(file)`. No process shows when that function runs, so every
    /// recipe of a make that has read one is under suspicion.
    pub(super) writes_files: bool,
    /// Whether a target may have several recipes, each with an expansion of its own.
    pub(super) has_double_colon: bool,
}

impl Makefiles {
    /// The first of a `MAKEFILE_LIST` that has a feature.
    pub(super) fn find<'l>(
        &mut self,
        folder: &Path,
        list: &'l str,
        has: impl Fn(Features) -> bool,
    ) -> Option<&'l str> {
        let read = |path: &PathBuf| {
            let text = path.is_file().then(|| fs::read(path).ok()).flatten().unwrap_or_default();
            let has_double_colon = memmem::find(&text, b"::").is_some();
            Features { writes_files: writes_files(&text), has_double_colon }
        };
        list.split(' ').find(|name| has(*self.0.entry(folder.join(name)).or_insert_with_key(read)))
    }
}

fn writes_files(makefile: &[u8]) -> bool {
    ["(file", "{file", "call file,"].iter().any(|call| {
        memmem::find_iter(makefile, call).any(|at| {
            let rest = &makefile[at + call.len()..];
            let is_call = call.ends_with(',') || rest.first().is_some_and(u8::is_ascii_whitespace);
            let is_reference = call.ends_with(',') || makefile[..at].ends_with(b"$");
            is_call && is_reference && !rest.trim_ascii_start().starts_with(b"<")
        })
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_known_query_has_no_effect() {
        let is = |line: &str| is_query(&["/bin/sh", "-c", line].map(OsString::from));
        for line in ["pkg-config --cflags z 2>/dev/null", "uname -s | tr A-Z a-z"] {
            assert!(is(line), "{line}");
        }
        for line in [
            "echo a > b",
            "pwd; touch a",
            "echo `./script`",
            "echo $(rm a)",
            "./write-config a",
            "llvm-config",
            "tools/cat",
        ] {
            assert!(!is(line), "{line}");
        }
        assert!(!is_query(&["mkdir", "-p", "echo"].map(OsString::from)));
    }

    #[test]
    fn reading_a_file_is_no_effect() {
        for text in ["$(file >a,b)", "${file\t>> a}", "$(call file,>a)", "$(file $(HOW)a)"] {
            assert!(writes_files(text.as_bytes()), "{text}");
        }
        for text in ["$(file <a)", "$(file) $(files x)", "# one (file or folder)"] {
            assert!(!writes_files(text.as_bytes()), "{text}");
        }
    }
}
