//! `plan`, `analyze` and `verify` as a user runs them, and what all commands share.

mod analyze;
mod compare;
mod help;
mod memory;
mod output;
mod plan;
mod search;
mod tools;
mod verify;

use std::path::Path;
use std::process::{Command, Output};

use serde_json::Value;

use crate::common::{buildspan, fixture};

const SMALL: &str = "report/small.toml";
const NAMES: &str = "report/names.toml";
const MEMORY: &str = "report/memory.toml";
const CAPNPROTO: &str = "builds/cmake-capnproto.toml";

/// `buildspan WORDS… INPUT`, where a relative input is a fixture.
fn command(words: &str, input: impl AsRef<Path>) -> Command {
    let mut command = buildspan();
    command.args(words.split(' ')).arg(fixture("").join(input));
    command
}

fn text(bytes: &[u8]) -> &str {
    str::from_utf8(bytes).unwrap()
}

fn succeed(command: &mut Command) -> String {
    let Output { status, stdout, stderr } = command.output().unwrap();
    assert!(status.success(), "{command:?}: {status}\n{}{}", text(&stdout), text(&stderr));
    text(&stdout).to_owned()
}

fn stdout(words: &str, input: impl AsRef<Path>) -> String {
    succeed(&mut command(words, input))
}

fn json(words: &str, input: impl AsRef<Path>) -> Value {
    serde_json::from_str(&stdout(&format!("{words} --format json"), input)).unwrap()
}

/// The message of a command that must be refused as bad input or usage.
fn refusal(command: &mut Command) -> String {
    let Output { status, stdout, stderr } = command.output().unwrap();
    assert_eq!((status.code(), text(&stdout)), (Some(2), ""), "{command:?}");
    text(&stderr).to_owned()
}

#[test]
fn no_format_lets_a_name_act_on_the_terminal() {
    let plans = ["table", "list", "json", "dot", "trace"].map(|format| ("plan", format));
    let analyses = ["text", "json", "html"].map(|format| ("analyze", format));
    for (name, format) in plans.into_iter().chain(analyses) {
        let shown = stdout(&format!("{name} --format {format}"), NAMES);
        assert!(shown.contains("gpj.exe"), "{name} {format}");
        let acts = |c: char| c != '\n' && c.is_control() || ['\u{202e}', '\u{2028}'].contains(&c);
        assert!(!shown.contains(acts), "{name} {format}");
    }
}

#[test]
fn completions_and_the_man_page_cover_the_commands_flags() {
    for words in ["completions bash", "completions zsh", "completions fish", "man"] {
        let shown = succeed(buildspan().args(words.split(' '))).replace('\\', "");
        for word in ["analyze", "verify", "ninja", "time-limit", "input-format"] {
            assert!(shown.contains(word), "{words} lacks {word}");
        }
    }
}
