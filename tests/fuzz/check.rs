//! What must hold for any bytes, shared by the fuzzers and the suite's quick mutation test.
//!
//! Each function returns whether its input was accepted. A line `----` starts the next file.

use std::fmt::Write;
use std::fs;
use std::path::Path;

use buildspan::read::{Build, Error, Reader};
use buildspan::{Graph, write};

const JOBS: &str = r#"job = [{name = "app"}, {name = "main.o"}, {name = "größe.o"}, {name = "1"}]"#;

/// A TOML manifest.
pub fn manifest(data: &[u8]) -> bool {
    check(Reader::new().read_from("build.toml", data))
}

/// A DOT file.
pub fn dot(data: &[u8]) -> bool {
    check(Reader::new().read_from("graph.dot", data))
}

/// A ninja manifest, its log, and two files for it to name.
pub fn ninja(data: &[u8]) -> bool {
    // Without slashes, a manifest that names files can name only those written here.
    let names_files = ["include", "subninja", "dyndep", "builddir"]
        .iter()
        .any(|word| data.windows(word.len()).any(|window| window == word.as_bytes()));
    let confine = |&byte: &u8| if names_files && byte == b'/' { b'_' } else { byte };
    let data: Vec<u8> = data.iter().map(confine).collect();
    let files = ["b/build.ninja", "b/.ninja_log", "b/sub", "b/dd"];
    with_files(&data, &files, |folder| check(Reader::new().read(folder.join("b"))))
}

/// Costs in CSV or TSV.
pub fn sheet(data: &[u8]) -> bool {
    costs(data, "costs.csv")
}

/// Costs in a TOML table, a cost history or a ninja log.
pub fn table(data: &[u8]) -> bool {
    costs(data, "costs.toml")
}

/// A cargo timing report, and the fingerprints of two units.
pub fn cargo(data: &[u8]) -> bool {
    let files = [
        "cargo-timings/cargo-timing.html",
        "debug/.fingerprint/a-1/lib-a",
        "debug/.fingerprint/a-1/lib-a.json",
        "debug/deps/a-1.d",
        "debug/.fingerprint/b-2/bin-b",
        "debug/.fingerprint/b-2/bin-b.json",
        "cargo-timings/cargo-timing-1.html",
    ];
    with_files(data, &files, |folder| check(Reader::new().read(folder)))
}

fn costs(data: &[u8], name: &str) -> bool {
    with_files(data, &[name], |folder| {
        check(Reader::new().costs(folder.join(name)).read_from("build.toml", JOBS.as_bytes()))
    })
}

fn with_files(mut data: &[u8], names: &[&str], read: impl FnOnce(&Path) -> bool) -> bool {
    const BREAK: &[u8] = b"----\n";
    let folder = tempfile::tempdir().unwrap();
    for name in names {
        let end = data.windows(BREAK.len()).position(|window| window == BREAK);
        let path = folder.path().join(name);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(path, &data[..end.unwrap_or(data.len())]).unwrap();
        let Some(end) = end else { break };
        data = &data[end + BREAK.len()..];
    }
    read(folder.path())
}

/// An error names its file, and a graph survives `convert` in both formats.
fn check(outcome: Result<Build, Error>) -> bool {
    let build = match outcome {
        Ok(build) => build,
        Err(error) => {
            assert!(error.file().is_some() && !error.message().is_empty(), "{error:?}");
            assert!(error.snippet().is_none_or(|at| at.text.get(at.span.clone()).is_some()));
            return false;
        }
    };
    let (mut toml, mut dot) = (Vec::new(), Vec::new());
    write::graph_toml(&mut toml, &build.graph, build.workers).unwrap();
    write::graph_dot(&mut dot, &build.graph, build.workers).unwrap();
    for text in [toml, dot] {
        let again = Reader::new().read_from("converted", &text[..]).unwrap();
        assert_eq!(describe(&again.graph), describe(&build.graph));
    }
    true
}

/// All that a plan depends on, a node a line.
pub fn describe(graph: &Graph) -> String {
    let mut text = String::new();
    for node in graph.nodes() {
        write!(text, "{:?}", graph.name(node)).unwrap();
        if !graph.is_barrier(node) {
            let mark = if graph.is_estimated(node) { "~" } else { "" };
            write!(text, " {mark}{} {:?}", graph.cost(node).0, graph.kind(node)).unwrap();
            if let Some(pool) = graph.pool(node).map(|pool| &graph.pools()[pool.index()]) {
                write!(text, " in {:?} of {}", pool.name, pool.depth).unwrap();
            }
        }
        let dependencies: Vec<usize> = graph.dependencies(node).iter().map(|d| d.index()).collect();
        writeln!(text, " after {dependencies:?}").unwrap();
    }
    text
}
