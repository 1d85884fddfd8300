//! The guard, under `run`, `make` and `ninja` alike. Budgets are small, and machines are made up.
#![cfg(all(target_os = "linux", target_arch = "x86_64"))]

mod first_build;
mod machines;
mod run;

use std::fs;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::time::Duration;

use buildspan::history::History;
use tempfile::TempDir;

use crate::common;

/// Each of them builds the same project. `FLAGS` stands for the wrapper's own.
const WRAPPERS: [&str; 4] = [
    "buildspan run FLAGS -- sh -c 'make -j'",
    "buildspan make FLAGS -j",
    "env BUILDSPAN_GATE=never buildspan make FLAGS -j8",
    "buildspan ninja FLAGS -j8",
];

/// A folder in which shell lines run, with ninja, `buildspan` and the stand-in compiler on the path.
struct Yard {
    home: TempDir,
}

#[derive(Debug)]
struct Ran {
    code: Option<i32>,
    stdout: String,
    stderr: String,
    /// The most private memory that all its processes held, in MiB, by the test's own samples.
    peak: u64,
}

impl Yard {
    fn new() -> Self {
        let yard = Self { home: tempfile::tempdir().unwrap() };
        ["work", "bin", "tmp"]
            .iter()
            .for_each(|it| fs::create_dir(yard.home.path().join(it)).unwrap());
        yard
    }

    /// A project of one source for each of these sizes. `command` builds `$out` from `$in`.
    fn with_project(sizes: &[u64], command: &str) -> Self {
        let yard = Self::new();
        yard.put("../compiler.c", include_str!("compiler.c"));
        yard.sh("cc -w -o ../bin/x86_64-linux-gnu-g++-99 ../compiler.c; ln -s x86_64-linux-gnu-g++-99 ../bin/c++");
        let mut manifest = format!("rule cc\n  command = {command}\n");
        let mut makefile =
            format!("all:\n%.o: %.cc\n\t@{}\n", command.replace("$in", "$<").replace("$out", "$@"));
        for (number, size) in sizes.iter().enumerate() {
            yard.put(&format!("{number}.cc"), &size.to_string());
            manifest += &format!("build {number}.o: cc {number}.cc\n");
            makefile += &format!("all: {number}.o\n");
        }
        yard.put("build.ninja", &manifest);
        yard.put("Makefile", &makefile);
        yard
    }

    fn at(&self, name: &str) -> PathBuf {
        self.home.path().join("work").join(name)
    }

    fn put(&self, name: &str, text: &str) {
        fs::create_dir_all(self.at(name).parent().unwrap()).unwrap();
        fs::write(self.at(name), text).unwrap();
    }

    fn read(&self, name: &str) -> String {
        fs::read_to_string(self.at(name)).unwrap_or_default()
    }

    fn history(&self, name: &str) -> History {
        History::open(self.at(name)).unwrap()
    }

    fn attempt(&self, line: &str) -> Ran {
        let folder = |program: &Path| program.parent().unwrap().to_owned();
        let own = [
            self.at("../bin"),
            folder(env!("CARGO_BIN_EXE_buildspan").as_ref()),
            folder(&common::ninja("1.13")),
        ];
        let inherited = std::env::var_os("PATH").unwrap();
        let path = std::env::join_paths(own.into_iter().chain(std::env::split_paths(&inherited)));
        let mut shell = Command::new("timeout");
        shell.args(["-k5", "200", "sh", "-ec", line]).current_dir(self.at(""));
        for variable in ["MAKEFLAGS", "RUST_LOG", "CARGO_TARGET_DIR"] {
            shell.env_remove(variable);
        }
        shell
            .env("PATH", path.unwrap())
            .env("TMPDIR", self.home.path().join("tmp"))
            .env("FLAVOUR", "plain");
        let [stdout, stderr] =
            ["../stdout", "../stderr"].map(|name| fs::File::create(self.at(name)).unwrap());
        let mut child = shell.stdin(Stdio::null()).stdout(stdout).stderr(stderr).spawn().unwrap();
        let mut pages = 0;
        while child.try_wait().unwrap().is_none() {
            pages = pages.max(private_pages(&child.id().to_string()));
            std::thread::sleep(Duration::from_millis(20));
        }
        let code = child.wait().unwrap().code();
        Ran {
            code,
            stdout: self.read("../stdout"),
            stderr: self.read("../stderr"),
            peak: pages / 256,
        }
    }

    #[track_caller]
    fn sh(&self, line: &str) -> Ran {
        let ran = self.attempt(line);
        assert_eq!(ran.code, Some(0), "{line}: {ran:#?}");
        ran
    }

    /// Builds the project with one of the [`WRAPPERS`], and checks that each object was written
    /// once and whole, and that no temporary file is left.
    #[track_caller]
    fn build(&self, wrapper: &str, flags: &str) -> Ran {
        let ran = self
            .sh(&format!("rm -f *.o starts; {}", wrapper.replace(" FLAGS", &format!(" {flags}"))));
        for number in (0..).take_while(|number| self.at(&format!("{number}.cc")).exists()) {
            let expected = format!("{} plain\n", self.read(&format!("{number}.cc")));
            assert_eq!(self.read(&format!("{number}.o")), expected, "{wrapper}: {ran:#?}");
        }
        assert_eq!(fs::read_dir(self.at("../tmp")).unwrap().count(), 0, "{wrapper}");
        assert!(
            !ran.stderr.contains("Terminated") && !ran.stdout.contains("Terminated"),
            "{ran:#?}"
        );
        ran
    }

    fn starts(&self) -> usize {
        self.read("starts").lines().count()
    }
}

fn private_pages(id: &str) -> u64 {
    let read = |file: PathBuf| fs::read_to_string(file).unwrap_or_default();
    let process = Path::new("/proc").join(id);
    let sizes: Vec<u64> =
        read(process.join("statm")).split_whitespace().flat_map(str::parse).collect();
    let threads = fs::read_dir(process.join("task")).into_iter().flatten().flatten();
    let children: String = threads.map(|thread| read(thread.path().join("children"))).collect();
    let own = if sizes.len() > 2 { sizes[1] - sizes[2] } else { 0 };
    own + children.split_whitespace().map(private_pages).sum::<u64>()
}

impl Ran {
    #[track_caller]
    fn says(&self, words: &str) -> &Self {
        assert!(self.stderr.contains(words), "{words:?} is not in {self:#?}");
        self
    }

    /// Unguarded, these builds take twice their budget or more. The allowance is for a loaded
    /// machine, where neither the guard's samples nor the test's are taken in one moment.
    #[track_caller]
    fn kept(&self, budget: u64) -> &Self {
        assert!(self.peak <= budget + budget / 3, "{self:#?}");
        self.says(&format!("of a budget of {budget} MiB"))
    }
}
