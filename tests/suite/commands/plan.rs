//! The formats of `plan`.

mod runnable;

use std::num::NonZeroUsize;
use std::process::Command;
use std::{fs, io};

use buildspan::analyze::Analyzer;
use buildspan::read::Reader;
use buildspan::{Solver, write};
use serde_json::{Value, json};

use super::{CAPNPROTO, NAMES, SMALL, command, json, stdout, succeed};
use crate::common::fixture;

#[test]
fn the_table_marks_the_critical_path_and_estimates_and_ends_on_the_verdict() {
    let table = stdout("plan", SMALL);
    let lines: Vec<&str> = table.lines().collect();
    assert_eq!(lines[0], " start/s     end/s    cost/s  worker    job");
    assert_eq!(lines[1], "0.000000  0.500500  0.500500       0  * parser.c");
    assert!(lines.iter().any(|line| line.ends_with("1.200000~      1    extra.o")), "{table}");
    let verdict =
        "6 jobs on 2 workers: 2.00 s, proven optimal, 17% shorter than manifest order (2.40 s)";
    assert_eq!(lines[7..], ["", "* critical path, ~ estimated cost", verdict]);
}

#[test]
fn table_list_and_json_agree() {
    let words = "plan -j 16 --max-iterations 1";
    let plan = json(words, CAPNPROTO);
    let jobs = plan["jobs"].as_array().unwrap();
    let list = stdout(&format!("{words} --format list"), CAPNPROTO);
    assert!(list.lines().eq(jobs.iter().map(|job| job["name"].as_str().unwrap())));

    let table = stdout(words, CAPNPROTO);
    assert_eq!(table.lines().count(), 1 + 183 + 3);
    for (row, job) in table.lines().skip(1).zip(jobs) {
        let cells: Vec<&str> = row.split_whitespace().collect();
        let number = |cell: usize| json!(cells[cell].replace('.', "").parse::<u64>().unwrap());
        assert_eq!(
            [&number(0), &number(1), &number(3)],
            [&job["start"], &job["end"], &job["worker"]]
        );
    }
    let verdict = table.lines().last().unwrap();
    assert!(verdict.contains("% of the bound") && verdict.contains("iteration cap"), "{verdict}");
}

#[test]
fn json_gives_the_proof_and_marks_only_estimated_jobs() {
    let plan = json("plan", SMALL);
    let figures =
        ["version", "workers", "makespan", "lower_bound", "optimal", "gap", "stop_reason"];
    assert_eq!(
        json!(figures.map(|field| &plan[field])),
        json!([1, 2, 2000.5, 2000.5, true, 0.0, "optimal"])
    );
    assert!(plan["iterations"].is_u64() && plan["pruned"]["idle_budget"].is_u64());
    let marked =
        plan["jobs"].as_array().unwrap().iter().filter(|job| job.get("estimated").is_some());
    assert!(marked.map(|job| &job["name"]).eq([&json!("extra.o")]));
}

#[test]
fn a_list_has_one_line_a_job_and_json_keeps_each_name_exactly() {
    let list = stdout("plan --format list", NAMES);
    assert_eq!(list.lines().count(), 6);
    assert!(list.lines().any(|line| line == r"two\nlines\r\u{1b}[2J\u{9b}"));
    let plan = json("plan", NAMES);
    assert!(
        plan["jobs"]
            .as_array()
            .unwrap()
            .iter()
            .any(|job| job["name"] == "two\nlines\r\x1b[2J\u{9b}")
    );
}

#[test]
fn graphviz_draws_the_names_as_text_and_the_critical_path_in_red() {
    let folder = tempfile::tempdir().unwrap();
    let file = folder.path().join("plan.dot");
    succeed(command("plan --format dot", NAMES).arg("-o").arg(&file));
    let drawing = succeed(Command::new("dot").arg("-Tjson").arg(&file));
    let drawing: Value = serde_json::from_str(&drawing).unwrap();

    let first_line = |node: &Value| {
        node["_ldraw_"]
            .as_array()
            .unwrap()
            .iter()
            .find_map(|step| step["text"].as_str())
            .unwrap()
            .to_owned()
    };
    let (nodes, edges) =
        (drawing["objects"].as_array().unwrap(), drawing["edges"].as_array().unwrap());
    let list = stdout("plan --format list", NAMES);
    assert!(nodes.iter().map(first_line).eq(list.lines()));
    let red = |items: &[Value]| items.iter().filter(|item| item["color"] == "#cf3526").count();
    assert_eq!((red(nodes), red(edges)), (3, 2));
}

#[test]
fn a_drawing_reads_back_as_the_same_build() {
    for input in ["cases/gradle-tasks/graph.dot", "cases/ninja-graph-shapes/graph.dot", SMALL] {
        let drawing = tempfile::NamedTempFile::with_suffix(".dot").unwrap();
        fs::write(&drawing, stdout("plan -j 1 --format dot", input)).unwrap();
        let [before, after] =
            [input.as_ref(), drawing.path()].map(|path| json("analyze -j 1", path));
        for field in ["/job_count", "/total_work", "/critical_path"] {
            assert_eq!(before.pointer(field), after.pointer(field), "{input}");
        }
    }
}

#[test]
fn a_trace_has_a_slice_a_job_in_microseconds_and_a_flow_along_the_critical_path() {
    let trace: Value = serde_json::from_str(&stdout("plan --format trace", SMALL)).unwrap();
    let events = trace["traceEvents"].as_array().unwrap();
    assert_eq!(events.iter().filter(|event| event["ph"] == "X").count(), 6);
    let critical = events.iter().filter(|event| event["cat"] == "critical");
    let fields =
        |event: &Value| json!(["name", "ts", "dur", "flow_in", "flow_out"].map(|f| &event[f]));
    let expected = json!([
        ["parser.c", 0, 500_500, false, true],
        ["parser.o", 500_500, 1_200_000, true, true],
        ["app", 1_700_500, 300_000, true, true],
        ["all", 2_000_500, 0, true, false],
    ]);
    assert_eq!(critical.map(fields).collect::<Value>(), expected);
}

#[test]
fn no_string_of_a_trace_ends_in_the_escape_that_perfetto_misreads() {
    let trace = stdout("plan --format trace", NAMES);
    assert!(trace.contains(r#"N \u005c""#) && !trace.contains(r"\\"));
}

#[test]
fn an_empty_graph_is_an_empty_plan_in_every_format() {
    let folder = tempfile::tempdir().unwrap();
    let empty = folder.path().join("empty.toml");
    fs::write(&empty, "job = []").unwrap();
    let plan = json("plan", &empty);
    assert_eq!(json!([plan["jobs"], plan["makespan"], plan["optimal"]]), json!([[], 0, true]));
    assert_eq!(stdout("plan --format list", &empty), "");
    assert_eq!(stdout("plan", &empty), "0 jobs: nothing to plan\n");
    assert!(stdout("plan --format dot", &empty).ends_with("}\n"));
    assert!(serde_json::from_str::<Value>(&stdout("plan --format trace", &empty)).is_ok());
    assert_eq!(json("analyze", &empty)["critical_path"]["length"], 0);
    assert_eq!(stdout("analyze", &empty), "Nothing holds this build back: it has no work.\n");
}

#[test]
fn a_real_build_plans_the_same_from_dot_and_toml() {
    let words = "plan -j 16 --max-iterations 20000 --format json";
    assert_eq!(stdout(words, "builds/cmake-capnproto.dot"), stdout(words, CAPNPROTO));
}

#[test]
fn a_plan_is_refused_with_another_graph() {
    let graph = |input| Reader::new().read(fixture(input)).unwrap().graph;
    // These two have the same number of jobs, so nothing would index out of range.
    let (own, other) = (graph(SMALL), graph(NAMES));
    let plan = Solver::new(NonZeroUsize::MIN).solve(&own);
    let writers =
        [write::plan_table, write::plan_list, write::plan_json, write::plan_dot, write::plan_trace];
    for writer in writers {
        assert_eq!(
            writer(io::sink(), &other, &plan).unwrap_err().kind(),
            io::ErrorKind::InvalidInput
        );
        writer(io::sink(), &own, &plan).unwrap();
    }
    let error = Analyzer::new().try_analyze(&other, &plan).unwrap_err();
    assert_eq!(error.to_string(), "the plan was made for another graph");
}

#[test]
fn the_json_plan_gives_what_each_job_and_barrier_waits_for() {
    let plan = json("plan -j 4", "formats/manifest-v2.toml");
    let app = &plan["jobs"][2];
    assert_eq!((&app["name"], &app["deps"]), (&"app".into(), &["objects"].into()));
    assert_eq!(plan["jobs"][0]["deps"], serde_json::json!([]));
    let objects = serde_json::json!([{ "name": "objects", "deps": ["main.o", "größe.o"] }]);
    assert_eq!(plan["barriers"], objects);
    let plan = json("plan -j 1", "formats/manifest-v3.toml");
    assert_eq!(plan["jobs"][2]["command"], "cc main.o util.o -o app &&\nstrip app");
}
