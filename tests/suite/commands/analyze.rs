//! The formats of `analyze`.

use std::fs;
use std::num::NonZeroUsize;
use std::process::Command;
use std::time::Duration;

use buildspan::analyze::Analyzer;
use buildspan::read::Reader;
use buildspan::{Micros, Solver, write};
use serde_json::{Value, json};
use unicode_width::UnicodeWidthStr;

use super::{CAPNPROTO, MEMORY, NAMES, SMALL, command, json, stdout, succeed, text};
use crate::common::{buildspan, fixture, ninja};

#[test]
fn json_holds_figures_worked_out_from_the_manifest() {
    let analysis = json("analyze", SMALL);
    for (pointer, value) in [
        ("/version", json!(1)),
        ("/verdict/bound_by", json!("chain")),
        ("/job_count", json!(6)),
        ("/estimated_count", json!(1)),
        ("/total_work", json!(3600.5)),
        ("/critical_path/length", json!(2000.5)),
        ("/critical_path/jobs", json!(["parser.c", "parser.o", "app", "all"])),
        ("/critical_path/shares/3", json!(0.0)),
        ("/simulated_orders", json!({"ninja": 2000.5, "manifest": 2400.5})),
        ("/job_fixes/0/name", json!("parser.o")),
        ("/job_fixes/0/free", json!({"unlimited": 500.5, "on_workers": 500.5, "exact": true})),
        ("/job_fixes/0/halved", json!({"unlimited": 500.5, "on_workers": 200, "exact": false})),
        ("/dependency_fixes/0/dependency", json!("parser.c")),
        ("/dependency_fixes/0/job", json!("parser.o")),
        ("/worker_curve/0/makespan", json!(3600.5)),
        ("/enough_workers", json!(2)),
        ("/kinds/0/work", json!(2800)),
        ("/measured_run", json!(null)),
    ] {
        assert_eq!(analysis.pointer(pointer), Some(&value), "{pointer}");
    }
    let util = analysis["jobs"].as_array().unwrap().iter().find(|job| job["name"] == "util.o");
    assert_eq!(util.unwrap()["slack"], 1300.5);
}

#[test]
fn text_leads_with_the_verdict() {
    for (input, workers, verdict) in [
        (SMALL, 2, "a chain."),
        (CAPNPROTO, 2, "work."),
        (CAPNPROTO, 16, "its order."),
        (NAMES, 2, r#"the pool "</script><i>pool\u{1b}[31m"."#),
    ] {
        let text = stdout(&format!("analyze -j {workers} --max-iterations 1000"), input);
        assert!(text.starts_with(&format!("This build is bound by {verdict}")), "{text}");
    }
}

#[test]
fn a_verdict_that_rests_on_estimates_says_so() {
    let file = tempfile::NamedTempFile::with_suffix(".dot").unwrap();
    fs::write(&file, "digraph { a -> b }").unwrap();
    let verdict = |input| json("analyze", input)["verdict"]["text"].to_string();
    assert!(verdict(file.path()).contains("only estimates"));
    assert!(!verdict(SMALL.as_ref()).contains("estimates"));
}

#[test]
fn text_fits_the_screen_it_is_given_and_keeps_the_main_sections() {
    for input in [CAPNPROTO, NAMES, MEMORY, "builds/cargo-tokei.toml"] {
        let graph = Reader::new().read(fixture(input)).unwrap().graph;
        let plan = Solver::new(NonZeroUsize::new(16).unwrap()).max_iterations(1).solve(&graph);
        let run = graph.jobs().map(|job| (job, Micros::ZERO, Micros::MAX));
        let analysis = Analyzer::new().measured_run(run).analyze(&graph, &plan);
        for (columns, rows) in [(72, 23), (80, 23), (100, 38), (120, 60)] {
            let mut text = Vec::new();
            write::analysis_text(&mut text, &analysis, columns, rows).unwrap();
            let text = String::from_utf8(text).unwrap();
            assert!(text.lines().count() <= rows, "{text}");
            assert!(text.lines().all(|line| line.width() <= columns), "{text}");
            let parts = ["measured run", "vary by 10%", "Critical path", "What to fix", "Workers"];
            for part in parts {
                assert!(text.contains(part), "{text}");
            }
        }
    }
}

#[test]
fn a_ninja_log_of_one_run_is_set_beside_the_plan() {
    let folder = tempfile::tempdir().unwrap();
    let manifest =
        "rule cc\n  command = true\nbuild a.o: cc\nbuild b.o: cc\nbuild app: cc a.o b.o\n";
    let log = "# ninja log v5\n5\t405\t0\ta.o\t1\n405\t705\t0\tb.o\t2\n710\t910\t0\tapp\t3\n";
    fs::write(folder.path().join("build.ninja"), manifest).unwrap();
    fs::write(folder.path().join(".ninja_log"), log).unwrap();
    let run = json!({"makespan": 905, "job_count": 3, "peak_workers": 1});
    assert_eq!(json("analyze -j 2", &folder)["measured_run"], run);
}

#[test]
fn the_page_works_in_a_browser() {
    let script = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/browser/check_page.py");
    succeed(Command::new("python3").args(["-B", script]).arg(buildspan().get_program()));
}

#[test]
fn without_a_count_the_workers_are_those_that_the_run_showed() {
    // More jobs ran at once than any machine that runs this test has cores.
    const JOBS: usize = 1_500;
    let folder = tempfile::tempdir().unwrap();
    let statements: String = (0..JOBS).map(|job| format!("build {job}.o: cc\n")).collect();
    let lines: String = (0..JOBS).map(|job| format!("0\t900\t0\t{job}.o\t{job}\n")).collect();
    let manifest = format!("rule cc\n  command = true\n{statements}");
    fs::write(folder.path().join("build.ninja"), manifest).unwrap();
    fs::write(folder.path().join(".ninja_log"), format!("# ninja log v5\n{lines}")).unwrap();
    assert_eq!(json("analyze", &folder)["workers"], JOBS);
    assert_eq!(json("analyze -j 3", &folder)["workers"], 3);
    let notes = command("analyze", &folder).output().unwrap().stderr;
    assert!(text(&notes).contains("-j 1500, the most jobs that the measured run had at once"));
}

#[test]
fn a_dependency_is_listed_only_if_its_removal_saves_time_on_the_workers() {
    assert_eq!(json("analyze -j 1", SMALL)["dependency_fixes"], json!([]));
    let shown = squeezed(&stdout("analyze", SMALL));
    for part in [
        "takes saved if halved saved if instant job 1.20 s ~200 ms 501 ms parser.o",
        "saved if removed dependency -> job that waits for it",
    ] {
        assert!(shown.contains(part), "{part}\n{shown}");
    }
}

#[test]
fn no_advice_or_folder_is_made_of_the_names_that_model_a_recursive_make() {
    let manifest = r#"
        tool = "make"
        job = [
            { name = "lib/a.o", cost = 500 },
            { name = "lib/liba.a", cost = 400, deps = ["lib/a.o"] },
            { name = "(end of make -f lib/build.make)", phony = true, deps = ["lib/liba.a"] },
            { name = "lib/all (recursive in top/Makefile2)", cost = 300, deps = ["(end of make -f lib/build.make)"] },
            { name = "app", cost = 200, deps = ["lib/all (recursive in top/Makefile2)"] },
        ]"#;
    let file = tempfile::NamedTempFile::with_suffix(".toml").unwrap();
    fs::write(&file, manifest).unwrap();
    let analysis = json("analyze -j 2", &file);
    assert_eq!(column(&analysis["dependency_fixes"], "job"), ["lib/liba.a"]);
    assert_eq!(column(&analysis["folders"], "name"), ["lib", ""]);
}

#[test]
fn text_and_json_rank_the_files_to_touch_and_give_the_causes_of_the_last_build() {
    let folder = tempfile::tempdir().unwrap();
    let manifest = "rule cc\n  command = touch $out\n\
        build a.o: cc a.c | x.h y.h\nbuild b.o: cc b.c | x.h y.h\nbuild app: cc a.o b.o\n";
    fs::write(folder.path().join("build.ninja"), manifest).unwrap();
    let costs = folder.path().join("costs.toml");
    fs::write(&costs, "[costs]\n'a.o' = 400\n'b.o' = 300\napp = 100\n").unwrap();
    let edit_and_build = |files: &[&str]| {
        // File times are coarse, and a log is split into builds by them.
        std::thread::sleep(Duration::from_millis(1_100));
        files.iter().for_each(|file| fs::write(folder.path().join(file), "").unwrap());
        succeed(Command::new(ninja("1.13")).current_dir(&folder));
    };
    let analyze = format!("analyze -j 2 --costs {}", costs.display());

    edit_and_build(&["a.c", "b.c", "x.h", "y.h"]);
    let ranked = &json(&analyze, &folder)["touch_costs"]["by_time"];
    assert_eq!(column(ranked, "time"), [500, 500, 400]);
    let text = squeezed(&stdout(&analyze, &folder));
    assert!(text.contains("~500 ms 800 ms 3 x.h and 1 more"), "{text}");
    let text = squeezed(&stdout(&format!("{analyze} --touch b.c"), &folder));
    assert!(text.starts_with("This rebuild is") && text.contains("\"b.c\" runs 2 jobs."), "{text}");

    edit_and_build(&["b.c"]);
    let last = json(&format!("{analyze} --last"), &folder);
    let cause = json!({"reason": "changed_file", "files": ["b.c"], "first_job": "b.o",
        "job_count": 2, "work": 400, "text": "b.c changed"});
    assert_eq!(json!([last["selection"]["kind"], last["causes"]]), json!(["last", [cause]]));
    let text = squeezed(&stdout(&format!("{analyze} --last"), &folder));
    assert!(text.starts_with("The last build") && text.contains("400 ms 2 b.c changed"), "{text}");
    assert!(text.contains("Its 2 jobs ran because \"b.c\" changed."), "{text}");
}

/// The text with one space for each run of white space.
pub(super) fn squeezed(text: &str) -> String {
    text.split_whitespace().collect::<Vec<_>>().join(" ")
}

/// One field of each row of a list.
pub(super) fn column(rows: &Value, field: &str) -> Vec<Value> {
    rows.as_array().unwrap().iter().map(|row| row[field].clone()).collect()
}
