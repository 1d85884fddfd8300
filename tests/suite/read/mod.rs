//! Inputs: manifests, DOT, files of costs, and `convert`.

mod cases;
#[path = "../../fuzz/check.rs"]
mod check;
mod convert;
mod costs;
mod dot;
mod edits;
mod go;
mod journal;
mod limits;
mod manifest;
mod mutations;
mod ninja;
mod producers;
mod resources;
mod saved;
mod turborepo;

use std::fs;

use buildspan::read::{Build, Error, Reader};
use tempfile::TempDir;

fn read(text: impl AsRef<[u8]>) -> Result<Build, Error> {
    Reader::new().read_from("in", text.as_ref())
}

/// A folder with these files in it.
fn folder_of<T: AsRef<[u8]>>(files: &[(&str, T)]) -> TempDir {
    let folder = tempfile::tempdir().unwrap();
    for (name, content) in files {
        let path = folder.path().join(name);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(path, content).unwrap();
    }
    folder
}

/// Each job's target, or `-`.
fn targets(build: &Build) -> String {
    let targets = build.graph.jobs().map(|job| build.target_of(job).unwrap_or("-"));
    targets.collect::<Vec<_>>().join(" ")
}

/// The measured run as `name:start-end`, in milliseconds.
fn timeline(build: &Build) -> String {
    let spans = build.measured.iter().map(|span| {
        let (start, end) = (span.start.as_millis_f64(), span.end.as_millis_f64());
        format!("{}:{start}-{end}", build.graph.name(span.job))
    });
    spans.collect::<Vec<_>>().join(" ")
}

/// Each node as `name=milliseconds<dependency,dependency`, with `~` for `=` if estimated.
fn outline(build: &Build) -> String {
    let graph = &build.graph;
    let node = |node| {
        let mark = if graph.is_estimated(node) { '~' } else { '=' };
        let cost = format!("{mark}{}", graph.cost(node).as_millis_f64());
        let cost = if graph.is_barrier(node) { "" } else { &cost };
        let after: Vec<_> = graph.dependencies(node).iter().map(|&it| graph.name(it)).collect();
        let arrow = if after.is_empty() { "" } else { "<" };
        format!("{}{cost}{arrow}{}", graph.name(node), after.join(","))
    };
    graph.nodes().map(node).collect::<Vec<_>>().join(" ")
}

#[track_caller]
fn assert_reads(text: &str, expected: &str) {
    let build = read(text).unwrap_or_else(|error| panic!("{error}\n{text}"));
    assert_eq!(outline(&build), expected, "{text}");
}

#[track_caller]
fn assert_refused(outcome: Result<Build, Error>, expected: &str) {
    match outcome {
        Ok(build) => panic!("wanted {expected:?}, but read {}", outline(&build)),
        Err(error) => assert!(error.to_string().contains(expected), "wanted {expected:?}: {error}"),
    }
}
