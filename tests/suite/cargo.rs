//! Target folders of real cargo runs.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use buildspan::read::{Build, Reader};
use buildspan::{Graph, JobId, Micros};
use tempfile::TempDir;

use crate::common::buildspan;

/// `app` uses `top`, which uses `mid-dle` and a macro. `mid-dle` uses `base` 2, as does the build
/// script of `top`; `app` also uses `base` 1.
fn project() -> TempDir {
    let root = tempfile::tempdir().unwrap();
    let packages = [
        ("base1", "base", 1, ""),
        ("base2", "base", 2, ""),
        ("mid", "mid-dle", 1, "[dependencies]\nbase.path = '../base2'"),
        ("mac", "mac", 1, "[lib]\nproc-macro = true"),
        (
            "top",
            "top",
            1,
            "[dependencies]\nmid-dle.path = '../mid'\nmac.path = '../mac'\n\
             [build-dependencies]\nbase.path = '../base2'",
        ),
        (
            "app",
            "app",
            1,
            "[dependencies]\ntop.path = '../top'\nbase.path = '../base1'\n[workspace]",
        ),
    ];
    for (folder, name, major, rest) in packages {
        let folder = root.path().join(folder);
        fs::create_dir_all(folder.join("src")).unwrap();
        let head = format!("[package]\nname = '{name}'\nversion = '{major}.0.0'\nedition = '2021'");
        fs::write(folder.join("Cargo.toml"), format!("{head}\n{rest}\n")).unwrap();
        let (file, code) = if name == "app" { ("main.rs", "fn main() {}") } else { ("lib.rs", "") };
        fs::write(folder.join("src").join(file), code).unwrap();
    }
    fs::write(root.path().join("top/build.rs"), "fn main() {}").unwrap();
    root
}

/// Runs cargo in `app`. Returns the target folder, and whether it succeeded.
fn cargo(root: &TempDir, arguments: &str) -> (PathBuf, bool) {
    let app = root.path().join("app");
    let mut cargo = Command::new(env!("CARGO"));
    cargo.args(arguments.split(' ')).arg("--offline").current_dir(&app);
    cargo.env("CARGO_TARGET_DIR", "target").env("CARGO_BUILD_BUILD_DIR", app.join("target"));
    (app.join("target"), cargo.output().unwrap().status.success())
}

fn built(root: &TempDir, arguments: &str) -> Build {
    let (target, succeeded) = cargo(root, arguments);
    assert!(succeeded, "cargo {arguments}");
    Reader::new().read(target).unwrap()
}

/// The jobs that must end before this one starts, however indirectly.
fn before(graph: &Graph, job: JobId) -> BTreeSet<&str> {
    let (mut found, mut stack) = (BTreeSet::new(), graph.dependencies(job).to_vec());
    while let Some(node) = stack.pop() {
        found.extend((!graph.is_barrier(node)).then(|| graph.name(node)));
        stack.extend(graph.dependencies(node));
    }
    found
}

fn order(graph: &Graph) -> BTreeMap<&str, BTreeSet<&str>> {
    graph.jobs().map(|job| (graph.name(job), before(graph, job))).collect()
}

/// Each job of a debug build, and all that it waits for.
fn expected() -> BTreeMap<&'static str, BTreeSet<&'static str>> {
    let [base, base_code] = ["base-2.0.0/lib:frontend", "base-2.0.0/lib:codegen"];
    let [mid, mid_code] = ["mid-dle-1.0.0/lib:frontend", "mid-dle-1.0.0/lib:codegen"];
    let [script, run] = ["top-1.0.0/build-script", "top-1.0.0/build-script-run"];
    let [old, mac, top] = ["base-1.0.0/lib", "mac-1.0.0/lib", "top-1.0.0/lib"];
    let everything = [old, base, base_code, mid, mid_code, mac, script, run, top];
    let jobs: [(&str, &[&str]); 10] = [
        (old, &[]),
        (mac, &[]),
        (base, &[]),
        (base_code, &[base]),
        (mid, &[base]),
        (mid_code, &[base, mid]),
        (script, &[base, base_code]),
        (run, &[base, base_code, script]),
        (top, &[base, base_code, script, run, mid, mac]),
        ("app-1.0.0/bin:app", &everything),
    ];
    jobs.into_iter().map(|(job, before)| (job, before.iter().copied().collect())).collect()
}

fn costs(graph: &Graph) -> BTreeMap<&str, Micros> {
    graph.jobs().map(|job| (graph.name(job), graph.cost(job))).collect()
}

fn files(folder: &Path) -> String {
    let listing = Command::new("ls").args(["-lAR", "--full-time"]).arg(folder).output().unwrap();
    String::from_utf8(listing.stdout).unwrap()
}

#[test]
fn a_real_build_has_every_edge_and_plans_with_no_flags() {
    let root = project();
    let (target, _) = cargo(&root, "check");
    let refusal = Reader::new().read(&target).unwrap_err().to_string();
    assert!(refusal.contains("run `cargo build --timings`"), "{refusal}");

    // The check has left fingerprints of the same packages, and has built the host's units.
    let partly_fresh = built(&root, "build --timings");
    assert_eq!(partly_fresh.warnings.len(), 1);
    assert!(partly_fresh.warnings[0].contains("`cargo clean`"), "{:?}", partly_fresh.warnings);

    cargo(&root, "clean");
    let build = built(&root, "build --timings");
    assert_eq!(order(&build.graph), expected());
    assert_eq!((&build.warnings, build.measured.len()), (&vec![], 10));

    let untouched = files(&target);
    for input in ["..", ".", "debug", "cargo-timings", "cargo-timings/cargo-timing.html"] {
        let output = buildspan().arg("plan").arg(target.join(input)).output().unwrap();
        assert!(output.status.success() && output.stderr.is_empty(), "{input}: {output:?}");
        assert!(String::from_utf8_lossy(&output.stdout).contains("app-1.0.0/bin:app"));
    }
    assert_eq!(files(&target), untouched);
    let part = Reader::new().target("mid-dle").read(&target).unwrap();
    assert_eq!(part.graph.job_count(), 4);

    let fresh = built(&root, "build --timings");
    assert_eq!((order(&fresh.graph), costs(&fresh.graph)), (expected(), costs(&build.graph)));
    assert_eq!((fresh.warnings, fresh.measured), (vec![], vec![]));
    assert!(fresh.notes[0].starts_with("8 of 8 units did not run"));
}

#[test]
fn says_when_only_part_of_the_edges_could_be_had() {
    let root = project();
    let (target, _) = cargo(&root, "build --timings");
    let alone = root.path().join("saved.html");
    fs::copy(target.join("cargo-timings/cargo-timing.html"), &alone).unwrap();
    let warning = Reader::new().read(alone).unwrap().warnings.concat();
    assert!(warning.starts_with("only part of the dependencies could be had for 8 of 8 units"));

    cargo(&root, "clean -p mac");
    let warning = Reader::new().read(target).unwrap().warnings.concat();
    assert!(warning.starts_with("only part of the dependencies could be had for 2 of 8 units"));
}

#[test]
fn a_release_build_keeps_the_hosts_twin_apart() {
    let build = built(&project(), "build --release --timings");
    let order = order(&build.graph);
    let (for_script, for_target) =
        (&order["top-1.0.0/build-script"], &order["mid-dle-1.0.0/lib:frontend"]);
    assert_eq!((for_script.len(), for_target.len(), build.warnings.len()), (1, 1, 0));
    assert!(for_script.iter().chain(for_target).all(|name| name.starts_with("base-2.0.0/lib")));
    assert!(for_script.is_disjoint(for_target));
}

#[test]
fn a_failed_build_is_read_with_a_warning() {
    let root = project();
    fs::write(root.path().join("top/src/lib.rs"), "not Rust").unwrap();
    let (target, succeeded) = cargo(&root, "build --timings");
    let build = Reader::new().read(target).unwrap();
    assert!(!succeeded && build.warnings[0].contains("failed") && build.measured.is_empty());
    assert!(build.graph.is_estimated(build.graph.find("app-1.0.0/bin:app").unwrap()));
}
