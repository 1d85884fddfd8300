//! Reports in the terms of the input's own tool, and with its doubts.

use std::fs;

use serde_json::{Value, json};
use tempfile::TempDir;

use super::{CAPNPROTO, json, stdout};

fn folder(files: &[(&str, &str)]) -> TempDir {
    let folder = tempfile::tempdir().unwrap();
    for (name, text) in files {
        fs::write(folder.path().join(name), text).unwrap();
    }
    folder
}

/// A report of `cargo build -j2 --timings` with these `(name, start, seconds, units it unlocks)`.
fn cargo_report(units: &[(&str, f64, f64, &[usize])]) -> TempDir {
    let unit = |(index, (name, start, duration, unlocked)): (
        usize,
        &(&str, f64, f64, &[usize]),
    )| {
        json!({
            "i": index, "name": name, "version": "1.0.0", "mode": "todo", "target": "", "features": [],
            "start": start, "duration": duration, "rmeta_time": null,
            "unlocked_units": unlocked, "unlocked_rmeta_units": [],
        })
    };
    let units: Value = units.iter().enumerate().map(unit).collect();
    let report = format!(
        "<html><title>Cargo Build Timings</title>\n\
         <tr><td>Max concurrency:</td><td>2 (jobs=2 ncpu=2)</td></tr>\n\
         <script>\nconst UNIT_DATA = {units:#};\n</script></html>"
    );
    folder(&[("cargo-timing.html", &report)])
}

/// Text as one line, however it was wrapped.
fn prose(text: &str) -> String {
    text.split_whitespace().collect::<Vec<_>>().join(" ")
}

#[test]
fn a_cargo_build_is_held_against_cargo_and_its_late_crates_are_named() {
    let report = cargo_report(&[
        ("a", 0.0, 1.0, &[]),
        ("b", 0.0, 1.0, &[]),
        ("c", 1.0, 1.0, &[]),
        ("d", 1.0, 1.0, &[]),
        ("big", 2.0, 4.0, &[]),
    ]);
    let report = report.path().join("cargo-timing.html");
    let analysis = json("analyze", &report);
    assert_eq!(
        json!([analysis["stock_order"]["name"], analysis["stock_order"]["makespan"]]),
        json!(["cargo", 6_000])
    );
    let late = json!({"name": "big-1.0.0/lib", "ready": 0, "start": 2_000, "planned_start": 0, "late_by": 2_000});
    assert_eq!(analysis["late_starts"], json!([late]));

    let text = prose(&stdout("analyze", &report));
    assert!(text.contains("cargo starts \"big-1.0.0/lib\" too late"), "{text}");
    let table = stdout("plan", &report);
    assert!(table.ends_with("33% shorter than cargo's order (6.00 s)\n"), "{table}");
    assert!(!text.contains("ninja") && !table.contains("ninja"));
}

#[test]
fn nothing_is_exact_or_proven_when_dependencies_are_missing() {
    // `app` needs both, but a report alone names only the last to end.
    let report =
        cargo_report(&[("a", 0.0, 5.0, &[2]), ("b", 0.0, 4.9, &[]), ("app", 5.0, 1.0, &[])]);
    let report = report.path().join("cargo-timing.html");
    let analysis = json("analyze", &report);
    assert!(!analysis.to_string().contains("\"exact\":true"), "{analysis}");
    for document in [
        &analysis,
        &json("plan", &report),
        &serde_json::from_str::<Value>(&stdout("plan --format trace", &report)).unwrap()["otherData"],
    ] {
        assert_eq!(document["doubts"][0]["kind"], "partial_edges");
    }
    for words in ["analyze", "plan", "plan --format dot"] {
        let text = prose(&stdout(words, &report));
        assert!(text.contains("The input lacks some dependencies"), "{text}");
        assert!(!text.contains("exact") && !text.contains("proven"), "{text}");
    }
}

#[test]
fn a_ninja_folder_is_held_against_the_ninja_that_wrote_its_log() {
    // By depth `gen` goes first, as it should. By manifest it goes last.
    let manifest =
        "rule r\n  command = true\nbuild a: r\nbuild b: r\nbuild gen: r\nbuild use: r gen\n";
    let lines = "0\t100\t0\ta\t1\n0\t100\t0\tb\t2\n100\t200\t0\tgen\t3\n200\t400\t0\tuse\t4\n";
    let verdicts = |version: u32| {
        let log = format!("# ninja log v{version}\n{lines}");
        let folder = folder(&[("build.ninja", manifest), (".ninja_log", &log)]);
        (stdout("plan -j 2", &folder), prose(&stdout("analyze -j 2", &folder)))
    };
    let (table, text) = verdicts(5);
    assert!(
        table.ends_with("25% shorter than the order of ninja up to 1.11 (400 ms)\n"),
        "{table}"
    );
    assert!(text.contains("bound by its order") && text.contains("`buildspan ninja`"), "{text}");
    let (table, text) = verdicts(7);
    assert!(table.ends_with("the same as stock ninja's order\n"), "{table}");
    assert!(text.contains("bound by a chain"), "{text}");

    let unbuilt = folder(&[("build.ninja", manifest)]);
    assert_eq!(json("analyze", &unbuilt)["stock_order"]["name"], "ninja");
}

#[test]
fn an_input_without_a_tool_never_speaks_of_ninja() {
    let input = folder(&[(
        "b.toml",
        "job = [{name = 'a', cost = 2}, {name = 'b', cost = 2}, {name = 'c', cost = 9}]",
    )]);
    for words in ["analyze -j 2", "plan -j 2"] {
        let text = prose(&stdout(words, input.path().join("b.toml")));
        assert!(text.contains("than manifest order") && !text.contains("ninja"), "{text}");
    }
}

#[test]
fn a_lone_log_is_profiled_and_gets_no_critical_path_or_bound() {
    let log =
        "# ninja log v5\n0\t1000\t0\tone.o\t1\n0\t3000\t0\ttwo.o\t2\n3000\t3500\t0\ttool.exe\t3\n";
    let folder = folder(&[("ninja_log.txt", log)]);
    let log = folder.path().join("ninja_log.txt");
    let profile = json("analyze", &log);
    for (pointer, value) in [
        ("/job_count", json!(3)),
        ("/total_work", json!(4_500)),
        ("/doubts/0/kind", json!("no_edges")),
        ("/jobs/0/name", json!("two.o")),
        ("/jobs/0/weighted_time", json!(2_500)),
        (
            "/idle_stretches",
            json!([{"start": 1_000, "end": 3_500, "running": 1.0, "job": "two.o"}]),
        ),
        ("/critical_path", Value::Null),
        ("/plan", Value::Null),
    ] {
        assert_eq!(profile.pointer(pointer), Some(&value), "{pointer}");
    }
    let fields =
        |document: &Value| document.as_object().unwrap().keys().cloned().collect::<Vec<_>>();
    assert_eq!(fields(&profile), fields(&json("analyze", super::SMALL)));

    let text = stdout("analyze", &log);
    assert!(text.starts_with("This build took 3.50 s.") && text.contains("██▄▄"), "{text}");
    for text in [text, stdout("plan -j 2", &log)] {
        let claims = ["* ", "Critical", "bound", "optimal"];
        assert!(!claims.iter().any(|claim| text.contains(claim)), "{text}");
    }
}

#[test]
fn totals_by_target_and_by_folder_each_add_up_to_the_work() {
    let manifest = "rule cc\n  command = true\n\
        build src/CMakeFiles/core.dir/a.c.o: cc\nbuild src/CMakeFiles/core.dir/net/b.c.o: cc\n\
        build CMakeFiles/app.dir/main.c.o: cc\n";
    let log = "# ninja log v7\n0\t300\t0\tsrc/CMakeFiles/core.dir/a.c.o\t1\n\
        0\t200\t0\tsrc/CMakeFiles/core.dir/net/b.c.o\t2\n0\t100\t0\tCMakeFiles/app.dir/main.c.o\t3\n";
    let analysis =
        json("analyze -j 1", folder(&[("build.ninja", manifest), (".ninja_log", log)]).path());
    let rows = |field: &str| -> Value {
        analysis[field]
            .as_array()
            .unwrap()
            .iter()
            .map(|total| json!([total["name"], total["work"]]))
            .collect()
    };
    assert_eq!(rows("targets"), json!([["core", 500], ["app", 100]]));
    assert_eq!(rows("folders"), json!([["src", 300], ["src/net", 200], ["", 100]]));
    assert!(stdout("analyze -j 2 --max-iterations 1", CAPNPROTO).contains("  c++/src/capnp\n"));
}

#[test]
fn each_undeclared_dependency_is_listed_with_its_line() {
    let manifest = "rule gen\n  command = true\nrule cc\n  command = true\n  depfile = $out.d\n\
        build version.h: gen\nbuild a.o: cc\nbuild b.o: cc\n";
    let folder = folder(&[
        ("build.ninja", manifest),
        ("a.o.d", "a.o: version.h\n"),
        ("b.o.d", "b.o: version.h\n"),
    ]);
    let analysis = json("analyze", &folder);
    let undeclared = analysis["undeclared"].as_array().unwrap();
    assert_eq!(undeclared.len(), 2);
    let (text, page) = (stdout("analyze", &folder), stdout("analyze --format html", &folder));
    for (missing, job) in undeclared.iter().zip(["a.o", "b.o"]) {
        assert_eq!(json!([missing["job"], missing["dependency"]]), json!([job, "version.h"]));
        let line = missing["declaration"].as_str().unwrap();
        assert!(text.contains(&format!("  {job} reads version.h\n    {line}\n")), "{text}");
        assert!(page.contains(line));
    }
}
