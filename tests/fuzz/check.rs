//! What must hold for any bytes, shared by the fuzzers and the suite's quick mutation test.
//!
//! Each function returns whether its input was accepted. A line `----` starts the next file.

use std::fmt::Write;
use std::fs;
use std::path::Path;

use buildspan::read::{Build, Error, Format, Reader};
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
    with_files(&data, &files, |folder| {
        check(Reader::new().last(true).read(folder.join("b")));
        check(Reader::new().touch("in").read(folder.join("b")));
        check(Reader::new().sources(true).read(folder.join("b")))
    })
}

/// A ninja log by itself.
pub fn log(data: &[u8]) -> bool {
    alone(data, Format::NinjaLog)
}

/// A journal by itself.
pub fn journal(data: &[u8]) -> bool {
    alone(data, Format::Journal)
}

fn alone(data: &[u8], format: Format) -> bool {
    check(Reader::new().format(format).last(true).read_from("record", data));
    check(Reader::new().format(format).read_from("record", data))
}

/// A Go action graph.
pub fn go(data: &[u8]) -> bool {
    check(Reader::new().format(Format::Go).read_from("actions.json", data))
}

/// A Turborepo summary.
pub fn turborepo(data: &[u8]) -> bool {
    check(Reader::new().format(Format::Turborepo).read_from("summary.json", data))
}

/// BitBake's graph, and the statistics of two tasks.
pub fn buildstats(data: &[u8]) -> bool {
    let files = ["graph.dot", "stats/1/a-1-r0/do_fetch", "stats/1/a-1-r0/do_compile"];
    with_files(data, &files, |folder| {
        check(Reader::new().costs(folder.join("stats")).read(folder.join("graph.dot")))
    })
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
    write::build_toml(&mut toml, &build).unwrap();
    write::build_dot(&mut dot, &build).unwrap();
    for text in [toml, dot] {
        let again = Reader::new().read_from("converted", &text[..]).unwrap();
        assert_eq!(describe(&again.graph), describe(&build.graph));
        assert_eq!((again.tool, &again.doubts), (build.tool, &build.doubts));
        assert_eq!(again.graph.memory_budget(), build.graph.memory_budget());
        assert!(build.graph.jobs().all(|job| again.target_of(job) == build.target_of(job)));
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
            if graph.has_memory() {
                let mark = if graph.is_memory_estimated(node) { "~" } else { "" };
                write!(text, " {mark}{} B", graph.memory(node).0).unwrap();
            }
            if graph.workers(node).get() > 1 {
                write!(text, " on {}", graph.workers(node)).unwrap();
            }
            for held in graph.uses(node) {
                let pool = &graph.pools()[held.pool.index()];
                let places =
                    if held.places.get() > 1 { format!(" {}", held.places) } else { String::new() };
                write!(text, "{places} in {:?} of {}", pool.name, pool.depth).unwrap();
            }
        }
        let dependencies: Vec<usize> = graph.dependencies(node).iter().map(|d| d.index()).collect();
        writeln!(text, " after {dependencies:?}").unwrap();
    }
    text
}
