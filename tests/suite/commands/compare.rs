//! `buildspan compare`, on a measured build with made-up changes.

use std::fs;
use std::path::PathBuf;

use serde_json::{Value, json};
use tempfile::TempDir;

use super::{CAPNPROTO, NAMES, SMALL, command, refusal, stdout, text};
use crate::common::fixture;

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
