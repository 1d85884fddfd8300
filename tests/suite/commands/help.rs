//! What a user can find out from the command line alone.

use super::{succeed, text};
use crate::common::buildspan;

#[test]
fn every_command_has_an_example() {
    let overview = succeed(buildspan().arg("--help"));
    let listed = overview.lines().skip_while(|line| *line != "Commands:").skip(1);
    let names = listed.map_while(|line| line.split_whitespace().next());
    let names: Vec<&str> = names.filter(|&name| name != "help").collect();
    assert!(names.len() >= 10, "{overview}");
    for name in names {
        let help = succeed(buildspan().args(["help", name]));
        let (_, examples) = help.split_once("Examples:").expect(name);
        assert!(examples.contains(&format!("buildspan {name}")), "{help}");
    }
}

#[test]
fn a_wrapper_explains_itself_even_without_its_tool() {
    for tool in ["ninja", "make"] {
        let help = succeed(buildspan().args([tool, "--help"]).env("PATH", ""));
        for word in ["--costs", "--memory", "BUILDSPAN_MEMORY", "BUILDSPAN=off"] {
            assert!(help.contains(word), "{tool} lacks {word}");
        }
    }
    let both = buildspan().args(["make", "--help"]).output().unwrap().stdout;
    assert!(text(&both).contains("--memory") && text(&both).contains("--keep-going"));
}
