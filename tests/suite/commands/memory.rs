//! What `plan` and `analyze` say of memory, and of jobs of several workers.

use std::fs;

use serde_json::{Value, json};

use super::analyze::{column, squeezed};
use super::{MEMORY, json, stdout};

const GIB: u64 = 1 << 30;

#[test]
fn json_holds_the_memory_figures_worked_out_from_the_manifest() {
    let analysis = json("analyze", MEMORY);
    for (pointer, value) in [
        ("/verdict/bound_by", json!("memory")),
        ("/plan/makespan", json!(26_000)),
        ("/limits/work", json!(8_250)),
        ("/limits/memory", json!(19_125)),
        ("/limits/without_memory", json!(12_000)),
        ("/memory/budget", json!(4 * GIB)),
        ("/memory/estimated_count", json!(1)),
        ("/memory/plan_peak", json!(7 * GIB / 2)),
        ("/memory/stock_peak", json!(19 * GIB / 2)),
        ("/memory/safe_run/workers", json!(1)),
        ("/memory/safe_run/makespan", json!(31_000)),
        ("/memory/guaranteed_workers", json!(1)),
        ("/memory/job_fixes/0/name", json!("src/a.o")),
        ("/memory/job_fixes/0/free", json!(10_000)),
        ("/memory/enough", json!(10 * GIB)),
    ] {
        assert_eq!(analysis.pointer(pointer), Some(&value), "{pointer}");
    }
    let curve = analysis["memory"]["curve"].as_array().unwrap();
    assert_eq!(curve.iter().find(|point| point["budget"] == 6 * GIB).unwrap()["makespan"], 16_000);
    let job = |name| analysis["jobs"].as_array().unwrap().iter().find(|job| job["name"] == name);
    assert_eq!(job("src/c.o").unwrap()["memory_estimated"], true);
    assert_eq!(job("app").unwrap()["workers"], json!([0, 1]));
}

#[test]
fn the_text_gives_the_peaks_the_safe_count_and_what_more_memory_would_save() {
    let text = squeezed(&stdout("analyze", MEMORY));
    for part in [
        "This build is bound by memory. Within 4 GiB the plan takes 26.00 s on 4 workers",
        "needs 9.5 GiB with 4 workers; it fits with 1 worker, and then takes 31.00 s",
        "More memory helps up to 10 GiB, which would save about 54%.",
        "1 job estimated",
        "~3 GiB ~0 ms ~6.00 s src/c.o",
        "saved with half saved with none",
    ] {
        assert!(text.contains(part), "{part}\n{text}");
    }
}

#[test]
fn a_budget_that_is_ample_or_too_small_for_one_job_is_told_as_such() {
    let ample = json("analyze --memory 16GiB", MEMORY);
    assert_eq!(ample["verdict"]["bound_by"], "chain");
    assert_eq!(
        json!([ample["memory"]["safe_run"]["workers"], ample["memory"]["job_fixes"]]),
        json!([4, []])
    );

    let tight = json("analyze --memory 2GiB", MEMORY);
    assert_eq!(tight["memory"]["safe_run"], Value::Null);
    assert!(tight["verdict"]["text"].as_str().unwrap().contains("\"src/a.o\" alone needs 3 GiB"));
}

#[test]
fn the_largest_jobs_are_named_without_a_budget() {
    let input = "memory/cmake-capnproto-debug.toml";
    let words = "analyze -j 8 --max-iterations 0";
    let memory = &json(words, input)["memory"];
    assert_eq!(memory["budget"], Value::Null);
    let largest = "c++/src/kj/CMakeFiles/kj-http.dir/compat/http.c++.o";
    assert_eq!(column(&memory["largest_jobs"], "name")[0], largest);
    let text = stdout(words, input);
    let row = text.lines().skip_while(|line| !line.ends_with("largest jobs")).nth(1).unwrap();
    assert!(row.contains("600 MiB") && row.ends_with(largest), "{text}");
}

#[test]
fn a_measured_run_without_dependencies_tells_the_largest_jobs_and_the_safe_count() {
    const RUN: &str = "report/run.jsonl";
    let memory = &json("analyze", RUN)["memory"];
    let names = column(&memory["largest_jobs"], "name");
    assert_eq!(names[..3], ["kernels/attention.o", "src/parser.o", "src/main.o"]);
    assert_eq!(memory["measured_peak"], 5 * GIB);
    assert_eq!(memory["worst_cases"][1], json!({"workers": 2, "memory": 5 * GIB}));
    assert_eq!(memory["guaranteed_workers"], Value::Null);

    for (budget, safe, sentence) in [
        ("6GiB", 3, "safe to run 3 jobs at once in any order; the 4 largest need 6.75 GiB."),
        ("4GiB", 1, "safe to run 1 job at once"),
        ("2GiB", 0, "\"kernels/attention.o\" alone needs 3 GiB"),
        ("8GiB", 5, "any number of jobs is safe"),
    ] {
        let words = format!("analyze --memory {budget}");
        assert_eq!(json(&words, RUN)["memory"]["guaranteed_workers"], safe);
        let text = squeezed(&stdout(&words, RUN));
        assert!(text.contains(sentence), "{text}");
        assert!(text.contains("largest jobs 3 GiB 9.00 s kernels/attention.o"), "{text}");
        assert!(!text.contains("ninja"), "{text}");
    }
}

#[test]
fn the_table_has_columns_for_workers_and_memory() {
    let table = stdout("plan", MEMORY);
    let lines: Vec<&str> = table.lines().collect();
    assert_eq!(lines[0], "start/s    end/s   cost/s  worker  workers     memory    job");
    assert_eq!(lines[5], " 24.000   26.000    2.000       0        2      1 GiB  * app");
    assert!(table.contains("~3 GiB    src/c.o") && table.contains("~ estimated memory"), "{table}");
    assert!(table.ends_with("where manifest order would need 9.5 GiB\n"), "{table}");
}

#[test]
fn a_trace_counts_memory_and_shows_a_job_on_each_of_its_workers() {
    let trace: Value = serde_json::from_str(&stdout("plan --format trace", MEMORY)).unwrap();
    let events = trace["traceEvents"].as_array().unwrap();
    let named = |name| events.iter().filter(move |event| event["name"] == name);
    assert_eq!(
        named("memory").filter_map(|event| event["args"]["bytes"].as_u64()).max(),
        Some(7 * GIB / 2)
    );
    let lanes: Value = named("app").map(|event| json!([event["tid"], event["cat"]])).collect();
    assert_eq!(lanes, json!([[1, "critical"], [2, "held"]]));
}

#[test]
fn a_drawing_keeps_memory_and_workers() {
    let drawing = tempfile::NamedTempFile::with_suffix(".dot").unwrap();
    fs::write(&drawing, stdout("plan --format dot", MEMORY)).unwrap();
    let again = json("analyze -j 4 --memory 4GiB", &drawing);
    assert_eq!(again["limits"], json("analyze", MEMORY)["limits"]);
}
