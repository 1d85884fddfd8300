//! The make wrapper, against real GNU make: the system's, and 4.4 where `tests/run` could get it.
#![cfg(target_os = "linux")]

mod drop_in;
mod failure;
mod generators;
mod learning;
mod memory;
mod order;
mod process_state;
mod waiting;

use std::cell::Cell;
use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use buildspan::history::History;
use buildspan::read::Reader;
use buildspan::{Graph, JobId};
use tempfile::TempDir;

const HISTORY: &str = ".buildspan/costs.toml";

/// `await FILE` in a recipe waits for another job, and fails if that never comes.
const AWAIT: &str =
    "i=0; until [ -e \"$1\" ]; do i=$((i + 1)); [ $i -lt 1500 ] || exit 9; sleep 0.01; done";

/// A folder in which shell lines run, with one make and `buildspan` on the path.
struct Site {
    home: TempDir,
    search_path: std::ffi::OsString,
    /// The value of `BUILDSPAN_GATE`.
    gate: Cell<&'static str>,
    /// How many jobs have had their turn at the gate.
    turns: Cell<usize>,
}

/// Runs the test with each make. Recipes in `makefile` start with `>` in place of a tab.
fn with_each_make(makefile: &str, test: impl Fn(&Site)) {
    let newer = Path::new(env!("CARGO_MANIFEST_DIR")).join(".tools/make-4.4/bin");
    let binary = Path::new(env!("CARGO_BIN_EXE_buildspan")).parent().unwrap();
    for make in [None].into_iter().chain(newer.exists().then_some(Some(newer))) {
        let home = tempfile::tempdir().unwrap();
        let first = [home.path().join("bin"), binary.to_owned()].into_iter().chain(make);
        let inherited = std::env::var_os("PATH").unwrap();
        let search_path = std::env::join_paths(first.chain(std::env::split_paths(&inherited)));
        let (gate, turns) = (Cell::new("auto"), Cell::new(0));
        let site = Site { home, search_path: search_path.unwrap(), gate, turns };
        site.put("Makefile", makefile);
        site.sh(&format!("mkdir ../bin; echo '{AWAIT}' > ../bin/await; chmod +x ../bin/await"));
        test(&site);
    }
}

/// Runs the test with each make, and the gate in use.
fn steered(makefile: &str, test: impl Fn(&Site)) {
    with_each_make(makefile, |site| {
        site.gate.set("always");
        test(site);
        assert!(site.turns.get() > 0, "no job passed the gate");
    });
}

/// Runs the test with each make, both watched and steered.
fn each_way(makefile: &str, test: impl Fn(&Site)) {
    with_each_make(makefile, |site| {
        site.gate.set("never");
        test(site);
        assert_eq!(site.turns.get(), 0);
    });
    steered(makefile, test);
}

/// A finished shell line.
#[derive(Debug, PartialEq, Eq)]
struct Ran {
    code: i32,
    stdout: String,
    /// Without the wrapper's lines.
    stderr: String,
    /// The wrapper's lines.
    notes: Vec<String>,
}

impl Site {
    fn at(&self, name: &str) -> PathBuf {
        self.home.path().join("work").join(name)
    }

    fn put(&self, name: &str, text: &str) {
        let file = self.at(name);
        fs::create_dir_all(file.parent().unwrap()).unwrap();
        fs::write(file, text.replace("\n>", "\n\t")).unwrap();
    }

    /// Gives jobs costs so long that real runs count as cache hits, and no test depends on timing.
    fn assume(&self, seconds: &[(&str, u32)]) {
        let samples = seconds.iter().map(|(job, cost)| format!("{job:?} = [{}]\n", cost * 1_000));
        let header = "format = \"buildspan-history\"\nversion = 1\n[samples]\n";
        self.put(HISTORY, &samples.fold(header.to_owned(), |text, line| text + &line));
    }

    /// As [`Self::assume`], and these jobs are all of the default goal, in make's order.
    fn assume_build(&self, seconds: &[(&str, u32)]) {
        self.assume(seconds);
        let jobs: Vec<&str> = seconds.iter().map(|(job, _)| *job).collect();
        let samples = fs::read_to_string(self.at(HISTORY)).unwrap();
        self.put(HISTORY, &format!("{samples}[needs]\n\"(end of make)\" = {jobs:?}\n"));
    }

    fn history(&self) -> History {
        History::open(self.at(HISTORY)).unwrap()
    }

    fn attempt(&self, line: &str) -> Ran {
        let mut shell = Command::new("timeout");
        shell.args(["-k5", "120", "sh", "-ec", line]).current_dir(self.at("")).env_clear();
        shell.env("BUILDSPAN_GATE", self.gate.get());
        shell.env("RUST_LOG", "buildspan::wrap::make::gate=trace");
        let output = shell.env("PATH", &self.search_path).output().unwrap();
        let stderr = String::from_utf8_lossy(&output.stderr);
        let (turns, rest): (Vec<_>, Vec<_>) =
            stderr.lines().partition(|line| line.starts_with("[TRACE"));
        self.turns.set(self.turns.get() + turns.len());
        let (notes, rest): (Vec<_>, Vec<_>) =
            rest.into_iter().partition(|line| line.starts_with("buildspan: "));
        Ran {
            code: output.status.code().unwrap_or(-1),
            stdout: String::from_utf8_lossy(&output.stdout).into_owned(),
            stderr: rest.join("\n"),
            notes: notes.into_iter().map(str::to_owned).collect(),
        }
    }

    #[track_caller]
    fn sh(&self, line: &str) -> Ran {
        let ran = self.attempt(line);
        assert_eq!(ran.code, 0, "{line}: {ran:#?}");
        ran
    }

    /// After `reset`, the wrapper prints the same lines and exits as plain make does, in its first
    /// build and in its second. Returns the last run.
    #[track_caller]
    fn same_as_plain(&self, reset: &str, arguments: &str) -> Ran {
        let run = |make: &str| self.attempt(&format!("{reset}\n{make} {arguments}"));
        let plain = run("make");
        let [_, second] = [(); 2].map(|()| run("buildspan make")).map(|wrapped| {
            assert_eq!(
                wrapped.outcome(),
                plain.outcome(),
                "make {arguments}, gate {:?}",
                self.gate
            );
            wrapped
        });
        second
    }

    fn graph(&self, folder: &str) -> Graph {
        Reader::new().strict(true).read(self.at(folder)).unwrap().graph
    }
}

impl Ran {
    /// All that must not depend on the order of jobs.
    fn outcome(&self) -> (i32, [Vec<&str>; 2]) {
        let mut lines = [&self.stdout, &self.stderr].map(|text| text.lines().collect::<Vec<_>>());
        lines.iter_mut().for_each(|lines| lines.sort_unstable());
        (self.code, lines)
    }

    #[track_caller]
    fn notes_only(&self, words: &str) {
        assert!(matches!(&self.notes[..], [note] if note.contains(words)), "{self:#?}");
    }
}

/// Whether `job` waits for `other`, however indirectly.
fn follows(graph: &Graph, job: &str, other: &str) -> bool {
    let find = |name: &str| graph.find(name).unwrap_or_else(|| panic!("no job {name}"));
    let mut before: Vec<JobId> = graph.dependencies(find(job)).to_vec();
    while let Some(node) = before.pop() {
        if node == find(other) {
            return true;
        }
        before.extend(graph.dependencies(node));
    }
    false
}
