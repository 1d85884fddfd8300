//! `verify`, on right, wrong and unreadable plans.

use std::fs;
use std::process::Command;

use serde_json::{Value, json};
use tempfile::NamedTempFile;

use super::{CAPNPROTO, NAMES, SMALL, command, refusal, stdout, succeed, text};
use crate::common::{buildspan, fixture};

const SAMPLE: &str = "formats/plan-v1.json";

fn with_plan<T>(input: &str, plan: impl AsRef<[u8]>, run: impl FnOnce(&mut Command) -> T) -> T {
    let file = NamedTempFile::new().unwrap();
    fs::write(&file, plan).unwrap();
    run(command("verify", input).arg(file.path()))
}

/// The sample plan with a value put at each JSON pointer.
fn edited(edits: &[(&str, Value)]) -> String {
    let mut plan: Value = serde_json::from_slice(&fs::read(fixture(SAMPLE)).unwrap()).unwrap();
    for (pointer, value) in edits {
        *plan.pointer_mut(pointer).unwrap() = value.clone();
    }
    plan.to_string()
}

fn faults(input: &str, plan: &str) -> String {
    let output = with_plan(input, plan, |command| command.output().unwrap());
    assert_eq!(output.status.code(), Some(1), "{plan}");
    text(&output.stdout).to_owned()
}

#[test]
fn the_stored_sample_of_version_1_is_valid_as_a_file_from_stdin_and_as_utf_16() {
    let valid = "valid: 2.00 s at -j 2\n";
    assert_eq!(succeed(command("verify", SMALL).arg(fixture(SAMPLE))), valid);
    let piped = fs::File::open(fixture(SAMPLE)).unwrap();
    assert_eq!(succeed(command("verify", SMALL).arg("-").stdin(piped)), valid);
    let wide: Vec<u8> =
        format!("\u{feff}{}", edited(&[])).encode_utf16().flat_map(u16::to_le_bytes).collect();
    assert_eq!(with_plan(SMALL, wide, succeed), valid);
}

#[test]
fn fresh_plans_are_valid() {
    for input in [NAMES, CAPNPROTO] {
        let plan = stdout("plan -j 7 --max-iterations 2000 --format json", input);
        assert!(with_plan(input, plan, succeed).starts_with("valid"));
    }
}

#[test]
fn each_false_claim_is_a_fault() {
    for (pointer, value, fault) in [
        ("/jobs/3/name", json!("a\u{1b}"), r#""a\u{1b}" is not a job"#),
        ("/jobs/3/end", json!(1599), "does not run for its cost"),
        ("/jobs/1/worker", json!(0), "runs on worker 0"),
        ("/workers", json!(1), "worker 1, which does not exist"),
        ("/makespan", json!(1900), "`makespan` is wrong"),
        ("/lower_bound", json!(2001), "`lower_bound` is wrong"),
        ("/lower_bound", json!(1900), "`optimal` is wrong"),
        ("/optimal", json!(false), "`optimal` is wrong"),
        ("/gap", json!(0.5), "`gap` is wrong"),
    ] {
        let shown = faults(SMALL, &edited(&[(pointer, value)]));
        assert!(shown.contains(fault), "{pointer}: {shown}");
    }
}

#[test]
fn a_slow_plan_that_calls_itself_optimal_is_refuted() {
    let late =
        ["/jobs/5/start", "/jobs/5/end", "/makespan", "/lower_bound"].map(|at| (at, json!(3000)));
    let fault =
        "the plan's `lower_bound` is wrong: it claims 3000 ms at least, but 2000.5 ms is possible";
    assert_eq!(faults(SMALL, &edited(&late)), format!("fault: {fault}\ninvalid: 1 fault\n"));
}

#[test]
fn many_faults_are_counted_and_a_closed_pipe_does_not_hide_them() {
    assert!(faults(CAPNPROTO, &edited(&[])).ends_with("invalid: 189 faults, the first 50 shown\n"));
    let (_, closed) = std::io::pipe().unwrap();
    let status = command("verify", CAPNPROTO).arg(fixture(SAMPLE)).stdout(closed).status();
    assert_eq!(status.unwrap().code(), Some(1));
}

#[test]
fn what_is_not_a_plan_of_a_known_version_is_bad_input() {
    for (plan, message) in [
        (r#"{"version": 2, "jobs": 7}"#.to_owned(), "version 2, but this release reads version 1"),
        ("{}".to_owned(), "missing field `version`"),
        ("{\n\"version\": 1,\n oops".to_owned(), ":3:2"),
        (String::new(), "this is not a plan"),
        (edited(&[("/workers", json!(0))]), "above 0"),
        (edited(&[("/jobs/0/start", json!(-1))]), "negative"),
        (stdout("analyze --format json", SMALL), "this is not a plan"),
    ] {
        let shown = with_plan(SMALL, plan, refusal);
        assert!(shown.contains(message), "{shown}");
    }
    assert!(refusal(buildspan().args(["verify", "-", "-"])).contains("both"));
}
