//! `buildspan compare`, on a measured build with made-up changes.

use std::fs;
use std::path::PathBuf;

use serde_json::{Value, json};
use tempfile::TempDir;

use super::{CAPNPROTO, NAMES, SMALL, command, refusal, stdout, text};
use crate::common::{buildspan, fixture};

/// Cap'n Proto with each cost times `factor` of its name, and times noise of 10%.
fn remeasured(folder: &TempDir, seed: u64, factor: impl Fn(&str) -> f64) -> PathBuf {
    let mut rng = fastrand::Rng::with_seed(seed);
    let mut build: toml::Table = fs::read_to_string(fixture(CAPNPROTO)).unwrap().parse().unwrap();
    for job in build["job"].as_array_mut().unwrap() {
        let noise = 1.0 + 0.1 * ((0..12).map(|_| rng.f64()).sum::<f64>() - 6.0);
        let factor = factor(job["name"].as_str().unwrap()) * noise;
        job["cost"] = ((job["cost"].as_integer().unwrap() as f64 * factor) as i64).into();
    }
    let path = folder.path().join("new.toml");
    fs::write(&path, toml::to_string(&build).unwrap()).unwrap();
    path
}

fn guard(new: PathBuf) -> (Option<i32>, Value) {
    let mut compare = command("compare -j 64 --fail-over 5% --format json", CAPNPROTO);
    let output = compare.arg(new).output().unwrap();
    (output.status.code(), serde_json::from_str(text(&output.stdout)).unwrap())
}

#[test]
fn a_planted_regression_fails_the_guard_and_noise_or_a_slow_machine_does_not() {
    let folder = tempfile::tempdir().unwrap();
    let (code, found) = guard(remeasured(&folder, 1, |_| 1.0));
    assert_eq!((code, &found["real_change"]), (Some(0), &json!(0)), "{found}");
    let (code, found) = guard(remeasured(&folder, 2, |_| 1.5));
    assert_eq!((code, &found["verdict"]), (Some(0), &json!("slower_machine")), "{found}");

    let plan = super::json("plan -j 64", CAPNPROTO);
    let cost = |job: &&Value| job["end"].as_u64().unwrap() - job["start"].as_u64().unwrap();
    let longest = &plan["jobs"].as_array().unwrap().iter().max_by_key(cost).unwrap()["name"];
    let (code, found) =
        guard(remeasured(&folder, 3, |name| if name == longest { 2.0 } else { 1.0 }));
    assert_eq!((code, &found["changes"][0]["job"]), (Some(1), longest), "{found}");
}

#[test]
fn a_snapshot_is_the_same_as_its_build() {
    let folder = tempfile::tempdir().unwrap();
    let snapshot = folder.path().join("snapshot.toml");
    fs::write(&snapshot, stdout("convert", "builds/cmake-capnproto.dot")).unwrap();
    let (code, found) = guard(snapshot);
    assert_eq!(
        (code, &found["verdict"], &found["changes"]),
        (Some(0), &json!("unchanged"), &json!([]))
    );
    assert_eq!(found["old"], found["new"]);
}

#[test]
fn names_stay_text_in_every_format() {
    for format in ["text", "markdown", "json"] {
        let mut compare = command(&format!("compare -j 2 --format {format}"), SMALL);
        let shown = super::succeed(compare.arg(fixture(NAMES)));
        assert!(shown.contains("added"), "{shown}");
        assert!(
            !shown.contains(|c: char| c != '\n' && c.is_control() || c == '\u{202e}'),
            "{shown}"
        );
    }
}

#[test]
fn bad_input_exits_with_2() {
    assert!(refusal(command("compare", SMALL).arg("no-such.toml")).contains("no-such.toml"));
    assert!(refusal(command("compare --fail-over 5", SMALL).arg(fixture(SMALL))).contains("5%"));
}

/// Compares two files with this content, and gives the exit status and the report.
fn compare(flags: &str, old: (&str, &str), new: (&str, &str)) -> (Option<i32>, String) {
    let folder = tempfile::tempdir().unwrap();
    let mut compare = buildspan();
    compare.current_dir(&folder).args(["compare", "-j", "2"]).args(flags.split_whitespace());
    for (name, content) in [old, new] {
        fs::write(folder.path().join(name), content).unwrap();
        compare.arg(name);
    }
    let output = compare.output().unwrap();
    (output.status.code(), text(&output.stdout).to_owned())
}

#[test]
fn an_empty_unbuilt_or_failed_side_never_passes_and_the_markdown_says_why() {
    let whole = ("whole.toml", "job = [{name = 'a', cost = 4000}, {name = 'b', cost = 6000}]");
    let failed = r#"{"turboVersion": "2", "tasks": [
        {"taskId": "a", "execution": {"startTime": 0, "endTime": 500, "exitCode": 1}}]}"#;
    for (broken, cause) in [
        (("empty.toml", ""), "has no jobs"),
        (("unbuilt.toml", "job = [{name = 'a'}, {name = 'b'}]"), "has a time"),
        (("cut.toml", "job = [{name = 'a', cost = 4000}, {name = 'b'}]"), "never ran some jobs"),
        (("failed.json", failed), "build failed."),
    ] {
        for (old, new) in [(whole, broken), (broken, whole)] {
            let (code, comment) = compare("--fail-over 5% --format markdown", old, new);
            assert!(code == Some(2) && comment.contains(cause), "{code:?} {comment}");
            assert!(comment.starts_with("**These builds cannot be compared.**"), "{comment}");
            assert_eq!(compare("", old, new).0, Some(0));
        }
    }
}

#[test]
fn the_markdown_has_the_warnings_of_both_inputs() {
    let jobs = "job = [{name = 'a', cost = 9}, {name = 'b', cost = 9}, {name = '@all'}]";
    let (_, comment) = compare("--format markdown", ("old.toml", jobs), ("new.toml", jobs));
    for which in ["old", "new"] {
        let warning =
            format!("Warning about the {which} build: `1 job of 3 has no cost (\"@all\")");
        assert!(comment.contains(&warning), "{comment}");
    }
}

#[test]
fn the_headline_starts_with_what_the_table_shows() {
    let manifest = |cost: u32, extra: &str| {
        let jobs = (0..10).map(|job| format!("{{name = 'p{job}', cost = {cost}}}, "));
        format!("job = [{}{extra}]", jobs.collect::<String>())
    };
    let (old, new) = (manifest(20_000, ""), manifest(4_000, "{name = 'extra', cost = 60000}"));
    let (_, report) = compare("", ("old.toml", &old), ("new.toml", &new));
    assert!(
        report.starts_with("The build measured 40.00 s (40%) faster on 2 workers, but"),
        "{report}"
    );
    for words in ["-40.0%", "at the speed of the old machine", "--same-machine"] {
        assert!(report.contains(words), "{report}");
    }
}

#[test]
fn a_peak_that_grew_fails_its_own_limit_and_is_named() {
    let old = ("old.toml", "job = [{name = 'a.o', cost = 900, memory = '113MiB'}]");
    let new = ("new.toml", "job = [{name = 'a.o', cost = 900, memory = '6GiB'}]");
    assert_eq!(compare("--fail-over 5%", old, new).0, Some(0));
    let (code, comment) = compare("--fail-over-memory 20% --format markdown", old, new);
    assert!(
        code == Some(1) && comment.contains("The peak of `a.o` grew from 113 MiB"),
        "{comment}"
    );
}
