//! Forks of ninja whose manifests are in a dialect of their own.

use crate::read::Error;

/// If a manifest was refused because it is in a fork's dialect, makes the error say so.
///
/// These dialects are not read. ReScript keeps the dependencies between modules in files of its
/// own format, so its manifest alone would give a graph that looks whole and is not.
pub(super) fn explain(error: Error, manifest: &str) -> Error {
    let has_line = |line: &str| manifest.lines().any(|it| it.trim() == line);
    let at_fault = error.snippet().map_or("", |snippet| snippet.text.trim_start());
    let fork = if has_line("rescript = 1") || at_fault.starts_with("o ") {
        "ReScript's"
    } else if has_line("dyndep = $in_e.d") {
        "BuckleScript's"
    } else if ["phony_output", "symlink_outputs"].iter().any(|key| at_fault.starts_with(key)) {
        "Android's"
    } else {
        return error;
    };
    let message = format!("this manifest is for {fork} fork of ninja, whose dialect is not read");
    let help = "`--input-format ninja-log` reads the build's .ninja_log without the manifest";
    error.with_message(message).with_help(help.to_owned())
}
