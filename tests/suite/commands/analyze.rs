//! The formats of `analyze`.

use std::fs;
use std::num::NonZeroUsize;
use std::process::Command;

use buildspan::analyze::Analyzer;
use buildspan::read::Reader;
use buildspan::{Micros, Solver, write};
use serde_json::json;
use unicode_width::UnicodeWidthStr;

use super::{CAPNPROTO, MEMORY, NAMES, SMALL, json, stdout, succeed};
use crate::common::{buildspan, fixture};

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
