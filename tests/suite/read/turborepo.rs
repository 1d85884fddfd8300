//! Turborepo's summaries, dry runs and graphs, from the real `turbo`.

use std::fs;
use std::path::Path;
use std::process::Command;

use buildspan::Micros;
use buildspan::read::{Build, Doubt, Reader, Tool};
use serde_json::Value;

use super::{assert_refused, folder_of, outline, read};

/// Runs without telemetry, a remote cache or a check for updates.
fn turbo(folder: &Path, flag: &str) -> Vec<u8> {
    let mut turbo = Command::new("turbo");
    turbo.current_dir(folder).args(["run", "build", "--cache=local:rw", flag]);
    turbo.envs([("TURBO_TELEMETRY_DISABLED", "1"), ("TURBO_NO_UPDATE_NOTIFIER", "1")]);
    let output = turbo.output().expect("turbo is missing: tests/run installs it");
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    output.stdout
}

/// Whether `site#build` waits for `base#build`, through the package that has no script.
fn is_chained(build: &Build) -> bool {
    let graph = &build.graph;
    let [base, mid, site] =
        ["base#build", "mid#build", "site#build"].map(|it| graph.find(it).unwrap());
    graph.dependencies(site) == [mid] && graph.dependencies(mid) == [base]
}

#[test]
fn a_real_run_has_the_order_and_the_times_that_turbo_reports() {
    let root = r#"{"name": "r", "packageManager": "npm@10.0.0", "workspaces": ["p/*"]}"#;
    let folder = folder_of(&[
        ("package.json", root),
        (".npmrc", "update-notifier=false\n"),
        (".gitignore", ".turbo\n"),
        ("turbo.json", r#"{"tasks": {"build": {"dependsOn": ["^build"]}}}"#),
        ("p/base/package.json", r#"{"name": "base", "scripts": {"build": "true"}}"#),
        ("p/mid/package.json", r#"{"name": "mid", "dependencies": {"base": "*"}}"#),
        (
            "p/site/package.json",
            r#"{"name": "site", "dependencies": {"mid": "*"}, "scripts": {"build": "true"}}"#,
        ),
    ]);
    turbo(folder.path(), "--summarize");
    let runs = folder.path().join(".turbo/runs");
    let path = runs.read_dir().unwrap().next().unwrap().unwrap().path();
    let summary: Value = serde_json::from_slice(&fs::read(&path).unwrap()).unwrap();
    let took = |part: &Value| {
        let [start, end] =
            ["startTime", "endTime"].map(|key| part["execution"][key].as_u64().unwrap());
        Micros::from_millis(end - start)
    };
    let work: Micros = summary["tasks"].as_array().unwrap().iter().map(took).sum();

    let build = Reader::new().read(&folder).unwrap();
    assert_eq!(summary["execution"]["attempted"], build.graph.job_count());
    assert_eq!((build.graph.total_work(), build.tool), (work, Some(Tool::Turborepo)));
    assert!(build.measured.iter().map(|span| span.end).max().unwrap() <= took(&summary));
    assert!(is_chained(&build) && build.doubts.is_empty());

    for flag in ["--graph", "--dry=json"] {
        let drawn = turbo(folder.path(), flag);
        let build = Reader::new().costs(&path).strict(true).read_from("in", &drawn[..]).unwrap();
        assert!(is_chained(&build) && build.graph.total_work() == work, "{flag}");
    }
}

const SUMMARY: &str = r#"{"turboVersion": "2.11.14", "tasks": [
 {"taskId": "a#build", "dependencies": [], "dependents": ["b#build"],
  "cache": {"status": "HIT", "timeSaved": 70}, "execution": {"startTime": 1000, "endTime": 1001}},
 {"taskId": "d#build", "dependencies": ["c#build"],
  "cache": {"status": "MISS", "timeSaved": 0}, "execution": {"startTime": 1001, "endTime": 1500}}
]}"#;

#[test]
fn a_cache_hit_costs_what_it_saved_and_a_chain_of_missing_tasks_is_a_doubt() {
    let build = read(SUMMARY).unwrap();
    assert_eq!(outline(&build), "a#build=70 d#build=499<c#build b#build<a#build c#build");
    assert_eq!((&build.doubts[..], build.measured.len()), (&[Doubt::PartialEdges][..], 0));
    assert!(read(SUMMARY.replace("c#build", "b#build")).unwrap().doubts.is_empty());
}

#[test]
fn what_a_package_manager_prints_around_the_json_is_skipped() {
    let printed = format!("\n> build\n> turbo run build --dry=json\n\n{SUMMARY}\nDone in 0.4s.\n");
    assert_eq!(outline(&read(&printed).unwrap()), outline(&read(SUMMARY).unwrap()));
    assert_refused(read(printed.replace("1500", "\"late\"")), "in:9:");
}

#[test]
fn a_damaged_summary_is_refused() {
    assert_refused(read(SUMMARY.replace("1500", "\"late\"")), "in:5:");
    assert_refused(read(SUMMARY.replace("d#build", "a#build")), "lists task \"a#build\" twice");
    assert_refused(read(r#"{"turboVersion": "2"}"#), "missing field `tasks`");
    assert_refused(Reader::new().read(folder_of(&[("turbo.json", "{}")])), "--summarize");
}
