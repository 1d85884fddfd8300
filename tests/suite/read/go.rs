//! Go action graphs, from the real `go`.

use std::fs;
use std::path::Path;
use std::process::Command;

use buildspan::read::{Doubt, Reader, Tool};
use serde_json::Value;

use super::{assert_refused, folder_of, outline, read, timeline};

/// Builds without the network, and with a cache and settings of its own.
fn go_build(folder: &Path, succeeds: bool) -> String {
    let mut go = Command::new("go");
    go.current_dir(folder).args(["build", "-p=1", "-debug-actiongraph=actions.json", "./..."]);
    go.env("GOCACHE", folder.join(".cache")).env("GOPATH", folder.join(".path"));
    go.env("XDG_CONFIG_HOME", folder.join(".config"));
    go.envs([("GOPROXY", "off"), ("GOTOOLCHAIN", "local"), ("GOFLAGS", "")]);
    let output = go.output().expect("go is missing: tests/run installs it");
    assert_eq!(output.status.success(), succeeds, "{}", String::from_utf8_lossy(&output.stderr));
    fs::read_to_string(folder.join("actions.json")).unwrap()
}

#[test]
fn a_real_build_has_the_order_and_the_times_that_go_reports() {
    // Libraries alone, since a program would have go compile its whole runtime.
    let folder = folder_of(&[
        ("go.mod", "module m\n"),
        ("a/a.go", "package a\nfunc A() int { return 1 }\n"),
        ("b/b.go", "package b\nimport \"m/a\"\nfunc B() int { return a.A() }\n"),
        (".config/go/telemetry/mode", "off"),
    ]);
    let text = go_build(folder.path(), true);
    let build = read(&text).unwrap();
    let graph = &build.graph;
    let actions: Vec<Value> = serde_json::from_str(&text).unwrap();
    assert_eq!((graph.job_count(), build.measured.len()), (actions.len(), actions.len()));
    assert_eq!((build.tool, build.doubts.len()), (Some(Tool::Go), 0));
    let [a, b] = ["m/a:build", "m/b:build"].map(|name| graph.find(name).unwrap());
    assert!(graph.dependencies(b).contains(&a));
    assert_eq!((graph.kind(b), build.target_of(b)), ("build", Some("m/b")));

    // go times the compiler apart from the action around it, and with -p=1 none overlap.
    let compiler_ns: u64 = actions.iter().filter_map(|action| action["CmdReal"].as_u64()).sum();
    let length = build.measured.iter().map(|span| span.end).max().unwrap();
    assert!((compiler_ns / 1_000..=length.0).contains(&graph.total_work().0) && compiler_ns > 0);

    let cached = read(go_build(folder.path(), true)).unwrap();
    assert!(
        cached.doubts == [Doubt::CachedCosts] && cached.is_cache_hit(b) && !build.is_cache_hit(b)
    );

    fs::write(folder.path().join("a/a.go"), "package a\nfunc A() int { return true }\n").unwrap();
    let failed = read(go_build(folder.path(), false)).unwrap();
    assert!(
        failed.doubts == [Doubt::FailedRun] && !failed.is_cache_hit(b),
        "{:?}",
        failed.warnings
    );
    assert!(failed.warnings[0].contains("failed in \"m/a:"), "{:?}", failed.warnings);
}

const ACTIONS: &str = r#"[
 {"ID": 0, "Mode": "link", "Package": "m", "Deps": [1], "Priority": 1,
  "TimeStart": "2026-01-01T01:00:00.25+01:00", "TimeDone": "2026-01-01T00:00:01Z"},
 {"ID": 1, "Mode": "build", "Package": "m",
  "TimeStart": "2025-12-31T23:59:59.75Z", "TimeDone": "2026-01-01T00:00:00.250000999Z"}
]"#;

#[test]
fn actions_come_in_the_order_that_go_prefers_and_serve_as_costs() {
    let build = read(ACTIONS).unwrap();
    assert_eq!(outline(&build), "m:build=500 m:link=750<m:build");
    assert_eq!(timeline(&build), "m:build:0-500 m:link:500-1250");
    let folder = folder_of(&[("actions", ACTIONS)]);
    let reader = Reader::new().costs(folder.path().join("actions"));
    assert_eq!(
        outline(&reader.read_from("in", &br#"digraph { "m:link" }"#[..]).unwrap()),
        "m:link=750"
    );
}

#[test]
fn an_action_that_never_ended_has_no_cost() {
    let build = read(ACTIONS.replace("2026-01-01T00:00:01Z", "0001-01-01T00:00:00Z")).unwrap();
    assert_eq!(
        (outline(&build).as_str(), build.measured.len()),
        ("m:build=500 m:link~500<m:build", 0)
    );
}

#[test]
fn a_damaged_graph_is_refused() {
    assert_refused(Reader::new().read_from("actions.json", &b""[..]), "this file is empty");
    assert_refused(read(&ACTIONS[..150]), "the file is cut short");
    assert_refused(read(ACTIONS.replace("[1]", "[7]")), "\"m:link\" depends on action 7");
    assert_refused(read(ACTIONS.replace("\"ID\": 1", "\"ID\": 0")), "two actions have the ID 0");
    assert_refused(read(ACTIONS.replace("12-31", "12-32")), "in:5:");
    assert_refused(read(ACTIONS.replace("[1]", "[0]")), "cycle");
}
