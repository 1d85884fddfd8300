//! Reports and folders that the installed cargo cannot be made to write. `tests/suite` runs it.

use std::fs;
use std::path::Path;
use std::time::{Duration, UNIX_EPOCH};

use serde_json::{Value, json};

use super::role::{Role, split_file_name};
use crate::Micros;
use crate::read::{Build, Doubt, Error, Reader, Tool};

fn page(summary: &str, units: &[Value]) -> String {
    format!("<table>{summary}</table>\n<script>\nconst UNIT_DATA = {:#};\n", json!(units))
}

/// A unit as releases before `sections` wrote it.
fn unit(i: u64, name: &str, target: &str, times: [f64; 2], unlocked: &[u64]) -> Value {
    json!({
        "i": i, "name": name, "version": "1.0.0", "mode": "todo", "target": target,
        "start": times[0], "duration": times[1], "rmeta_time": null,
        "unlocked_units": unlocked, "unlocked_rmeta_units": [],
    })
}

fn read(page: impl AsRef<[u8]>) -> Result<Build, Error> {
    Reader::new().read_from("cargo-timing.html", page.as_ref())
}

fn dependencies<'b>(build: &'b Build, name: &str) -> Vec<&'b str> {
    let graph = &build.graph;
    graph.dependencies(graph.find(name).unwrap()).iter().map(|&job| graph.name(job)).collect()
}

fn older_report() -> String {
    let mut base = unit(0, "base", "", [0.1, 2.0], &[]);
    (base["rmeta_time"], base["unlocked_rmeta_units"]) = (json!(0.5), json!([3]));
    let mut app = unit(3, "app", "", [0.6, 1.0], &[]);
    app["rmeta_time"] = json!(0.25);
    let script = unit(1, "app", " build script", [0.1, 0.2], &[2]);
    let run = unit(2, "app", " build script (run)", [0.3, 0.0], &[]);
    let bin = unit(4, "app", " bin \"test\"", [2.1, 0.4], &[]);
    page("<td>Fresh units:</td><td>7</td>", &[base, script, run, app, bin])
}

#[test]
fn an_older_report_alone_gives_part_of_the_edges_and_says_so() {
    let build = read(older_report()).unwrap();
    let needs = |name| dependencies(&build, name);
    assert_eq!(needs("app-1.0.0/lib"), ["base-1.0.0/lib:frontend", "app-1.0.0/build-script-run"]);
    assert_eq!(needs("app-1.0.0/lib:complete"), ["base-1.0.0/lib:codegen", "app-1.0.0/lib"]);
    assert_eq!(
        needs("app-1.0.0/bin:test"),
        ["app-1.0.0/build-script-run", "app-1.0.0/lib:complete"]
    );
    assert_eq!(build.graph.total_work(), Micros::from_millis(3_600));
    assert!(build.warnings[0].contains("leaves out 7 fresh units"));
    assert!(build.warnings[1].starts_with("only part of the dependencies"));
}

#[test]
fn both_spellings_of_a_role_find_its_fingerprint() {
    for (newer, older, name, file) in [
        ("", "", "lib", "lib-x"),
        (" (check)", " (check)", "lib-check", "lib-x"),
        (" x \"lib\" (test)", " lib (test)", "lib-test", "test-lib-x"),
        (" x \"lib\" (doc)", " lib (doc)", "lib-doc", "doc-lib-x"),
        (" lib-x \"bin\"", " bin \"lib-x\"", "bin:lib-x", "bin-lib-x"),
        (
            " bin \"test\" (test)",
            " test \"bin\" (test)",
            "test-test:bin",
            "test-integration-test-bin",
        ),
        (" build-script (run)", " build script (run)", "build-script-run", "run-build-script-b"),
    ] {
        let role = Role::parse(newer, true);
        assert_eq!((&role, role.to_string().as_str()), (&Role::parse(older, false), name));
        assert_eq!(split_file_name(file).unwrap().0, role.file_key());
    }
}

#[test]
fn a_broken_report_is_refused_with_its_cause() {
    let one = unit(0, "a", "", [0.1, 1.0], &[]);
    for (page, message) in [
        ("<html></html>".to_owned(), "not a cargo timing report"),
        ("<html><title>Cargo Build Timings".to_owned(), "may be cut short"),
        (page("", &[]), "compiled nothing"),
        (page("<td>Error:</td>", &[]), "failed before it compiled anything"),
        (page("", &[one.clone(), one]), "lists unit 0 twice"),
        (page("", &[unit(0, "a", "", [0.1, -1.0], &[])]), "it is negative"),
        ("\nconst UNIT_DATA = [\n{\"i\": 0,".to_owned(), "cargo-timing.html:3: cannot read"),
    ] {
        let error = read(page).unwrap_err().to_string();
        assert!(error.contains(message), "{error}");
    }
}

#[test]
fn a_damaged_report_never_panics() {
    let clean = older_report().into_bytes();
    let mut refused = 0;
    for seed in 0..2_000 {
        let (mut rng, mut page) = (fastrand::Rng::with_seed(seed), clean.clone());
        for _ in 0..rng.usize(1..4) {
            page[rng.usize(..clean.len())] = rng.choice(*b"0123459 e()\"\xff").unwrap();
        }
        refused += usize::from(read(page).is_err());
    }
    assert!((100..1_900).contains(&refused), "{refused}");
}

/// Writes the fingerprint of a library whose unit ended this long after a fixed moment.
fn fingerprint(target: &Path, package: &str, hash: u64, dependencies: &[u64], seconds: u64) {
    let folder = target.join(format!("debug/build/{package}/{hash:x}/fingerprint"));
    fs::create_dir_all(&folder).unwrap();
    let deps: Vec<Value> = dependencies.iter().map(|hash| json!([0, "", false, hash])).collect();
    let record = json!({"features": "[]", "deps": deps});
    fs::write(folder.join("lib-x.json"), record.to_string()).unwrap();
    fs::write(folder.join("lib-x"), format!("{:016x}", hash.swap_bytes())).unwrap();
    let file = fs::File::options().write(true).open(folder.join("lib-x")).unwrap();
    file.set_modified(UNIX_EPOCH + Duration::from_secs(1_000 + seconds)).unwrap();
}

#[test]
fn twins_are_told_apart_by_their_times_or_by_what_they_unblocked() {
    for (keeps_times, unblocked) in [(true, &[][..]), (false, &[2])] {
        let target = tempfile::tempdir().unwrap();
        let units = [
            unit(0, "twin", "", [1.0, 1.0], &[]),
            unit(1, "twin", "", [1.0, 3.0], unblocked),
            unit(2, "a", "", [4.0, 1.0], &[]),
            unit(3, "b", "", [5.0, 1.0], &[]),
        ];
        fs::create_dir(target.path().join("cargo-timings")).unwrap();
        fs::write(target.path().join("cargo-timings/cargo-timing.html"), page("", &units)).unwrap();
        // The last two are left from another build.
        for (package, hash, dependencies, ended) in [
            ("twin", 1, &[][..], 4),
            ("twin", 2, &[], 2),
            ("a", 3, &[1], 5),
            ("b", 4, &[2], 6),
            ("twin", 5, &[], 50),
            ("a", 6, &[99], 60),
        ] {
            fingerprint(target.path(), package, hash, dependencies, ended * u64::from(keeps_times));
        }
        let build = Reader::new().read(target.path()).unwrap();
        assert_eq!(dependencies(&build, "a-1.0.0/lib"), ["twin-1.0.0/lib #2"]);
        assert_eq!(dependencies(&build, "b-1.0.0/lib"), ["twin-1.0.0/lib"]);
        assert_eq!(build.warnings, [""; 0]);
    }
}

#[test]
fn fresh_twins_keep_the_costs_of_the_build_that_made_them() {
    let target = tempfile::tempdir().unwrap();
    let reports = target.path().join("cargo-timings");
    fs::create_dir(&reports).unwrap();
    for (file, times) in [
        ("cargo-timing-1.html", [[1.0, 1.0], [1.0, 3.0], [4.0, 1.0], [5.0, 1.0]]),
        ("cargo-timing.html", [[0.0; 2]; 4]),
    ] {
        let units = (0..).zip(["twin", "twin", "a", "b"]).zip(times);
        let units: Vec<_> = units.map(|((i, name), times)| unit(i, name, "", times, &[])).collect();
        fs::write(reports.join(file), page("", &units)).unwrap();
    }
    for (package, hash, needs, ended) in
        [("twin", 1, &[][..], 4), ("twin", 2, &[], 2), ("a", 3, &[1], 5), ("b", 4, &[2], 6)]
    {
        fingerprint(target.path(), package, hash, needs, ended);
    }
    let graph = Reader::new().read(target.path()).unwrap().graph;
    let twin = graph.dependencies(graph.find("a-1.0.0/lib").unwrap())[0];
    assert_eq!(graph.cost(twin), Micros::from_millis(3_000));
}

#[test]
fn the_job_count_is_the_default_and_rounding_never_exceeds_it() {
    let summary = "<td>Max concurrency:</td><td>1 (jobs=1 ncpu=8)</td>";
    let units = [unit(0, "a", "", [0.01, 1.01], &[]), unit(1, "b", "", [1.01, 1.0], &[])];
    let build = read(page(summary, &units)).unwrap();
    assert_eq!(build.workers.map(usize::from), Some(1));
    let run: Vec<_> = build.measured.iter().map(|job| (job.start.0, job.end.0)).collect();
    assert_eq!(run, [(0, 1_000_000), (1_000_000, 2_000_000)]);
    assert_eq!(build.graph.total_work(), Micros::from_millis(2_010));
    assert_eq!(build.target_of(build.measured[1].job), Some("b"));
    assert_eq!((build.tool, build.doubts), (Some(Tool::Cargo), vec![Doubt::PartialEdges]));
}

#[test]
fn what_is_linked_waits_for_the_whole_library_though_it_has_a_frontend() {
    // The second is a macro, which a report cannot tell from a library by its target.
    for (target, name) in [(" bin \"b\"", "b-1.0.0/bin:b"), ("", "b-1.0.0/lib")] {
        let mut units =
            [unit(0, "a", "", [0.0, 10.0], &[1]), unit(1, "b", target, [10.0, 20.0], &[])];
        units.iter_mut().for_each(|unit| unit["rmeta_time"] = json!(4));
        assert_eq!(dependencies(&read(page("", &units)).unwrap(), name), ["a-1.0.0/lib"]);
    }
}

#[test]
fn an_old_failed_report_keeps_a_script_that_ran_in_no_time() {
    let units = [
        unit(0, "sys", " custom-build", [0.1, 1.0], &[1]),
        unit(1, "sys", " custom-build (run)", [1.1, 0.0], &[2]),
        unit(2, "sys", "", [1.2, 3.0], &[]),
    ];
    let build = read(page("<td>Error:</td>", &units)).unwrap();
    assert_eq!(dependencies(&build, "sys-1.0.0/lib"), ["sys-1.0.0/build-script-run"]);
    assert!(build.doubts.contains(&Doubt::FailedRun) && build.measured.len() == 3);
}
