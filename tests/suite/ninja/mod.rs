//! The ninja reader and wrapper, against real ninja.
#![cfg(unix)]

mod discovered;
mod distcc;
mod drop_in;
mod failure;
mod generators;
mod manners;
mod memory;
mod order;

use std::fs::{self, File};
use std::os::unix::fs::PermissionsExt;
use std::path::PathBuf;
use std::process::{Command, Output};
use std::time::{Duration, SystemTime};

use tempfile::TempDir;

use crate::common;

const RELEASES: [&str; 3] = ["1.10", "1.11", "1.13"];
/// One that takes a flat copy, and one that takes a ladder.
const STEERED: [&str; 2] = ["1.11", "1.13"];
const HISTORY: &str = ".buildspan/costs.toml";

/// Every command notes its start in `runs`.
const RULES: &str = "rule job\n  command = echo $out >> runs; $then touch $out\n";
/// Jobs that every ninja starts in a bad order on two workers, given [`Lab::new`]'s costs.
const UNEVEN: &str =
    "build s1: job\nbuild s2: job\nbuild s3: job\nbuild s4: job\nbuild long: job\n";

/// A build folder and the ninja that builds it.
struct Lab {
    folder: TempDir,
    ninja: PathBuf,
}

impl Lab {
    fn empty(release: &str) -> Self {
        Self { folder: tempfile::tempdir().unwrap(), ninja: common::ninja(release) }
    }

    /// The history holds costs in seconds. Real runs are so much shorter that they count as cache
    /// hits and change nothing, so no test depends on how long anything takes.
    fn new(release: &str, statements: &str) -> Self {
        let lab = Self::empty(release);
        lab.write("build.ninja", &format!("{RULES}{statements}"));
        lab.set_costs(HISTORY, [("s1", 20), ("s2", 20), ("s3", 20), ("s4", 20), ("long", 200)]);
        lab
    }

    fn path(&self, name: &str) -> PathBuf {
        self.folder.path().join(name)
    }

    fn write(&self, name: &str, text: &str) {
        fs::create_dir_all(self.path(name).parent().unwrap()).unwrap();
        fs::write(self.path(name), text).unwrap();
    }

    fn read(&self, name: &str) -> String {
        fs::read_to_string(self.path(name)).unwrap_or_default()
    }

    fn remove(&self, names: &str) {
        names.split(' ').for_each(|name| fs::remove_file(self.path(name)).unwrap());
    }

    /// Makes a file newer than anything built so far, and older than anything built from now on.
    fn touch(&self, name: &str) {
        let clock_tick = Duration::from_millis(20);
        std::thread::sleep(clock_tick);
        let file = File::options().append(true).create(true).open(self.path(name)).unwrap();
        file.set_modified(SystemTime::now()).unwrap();
        std::thread::sleep(clock_tick);
    }

    /// A shell writes it: a file that this process had open for writing may be busy in a fork.
    fn script(&self, name: &str, body: &str) -> PathBuf {
        let mut shell = Command::new("sh");
        shell
            .args(["-c", r#"printf '#!/bin/sh\n%s\n' "$1" > "$0""#])
            .arg(self.path(name))
            .arg(body);
        assert!(shell.status().unwrap().success());
        fs::set_permissions(self.path(name), fs::Permissions::from_mode(0o755)).unwrap();
        self.path(name)
    }

    /// From now on ninja gives this as its version.
    fn pose_as(&mut self, version: &str) {
        let real = self.ninja.display();
        let body = format!("[ \"$1\" != --version ] || exec echo {version}\nexec '{real}' \"$@\"");
        self.ninja = self.script("posing", &body);
    }

    fn set_costs<'a>(&self, file: &str, seconds: impl IntoIterator<Item = (&'a str, u32)>) {
        let mut text = "format = 'buildspan-history'\nversion = 1\n[samples]\n".to_owned();
        text.extend(
            seconds.into_iter().map(|(job, seconds)| format!("{job:?} = [{seconds}000]\n")),
        );
        self.write(file, &text);
    }

    fn here(&self, mut command: Command, arguments: &str) -> Command {
        command.args(arguments.split_whitespace()).current_dir(self.folder.path());
        command.env("BUILDSPAN_NINJA", &self.ninja).env("NINJA_STATUS", "[%t] ");
        command.env("NINJA", &self.ninja).env_remove("MAKEFLAGS");
        command
    }

    fn plain(&self, arguments: &str) -> Run {
        self.run(self.here(Command::new(&self.ninja), arguments))
    }

    fn wrapper(&self, arguments: &str) -> Command {
        self.here(common::buildspan(), &format!("ninja {arguments}"))
    }

    fn wrapped(&self, arguments: &str) -> Run {
        self.run(self.wrapper(arguments))
    }

    /// The seconds that the wrapper predicts for its own order and for ninja's. The closing line
    /// has them only for a build that really takes about that long.
    fn forecast(&self, mut command: Command) -> (Run, [u64; 2]) {
        command.env("RUST_LOG", "buildspan::wrap::ninja::choice=debug");
        let run = self.run(command);
        let mut times =
            run.stderr.split("Micros(").skip(1).map(|rest| rest.split_once(')').unwrap().0);
        let seconds = [(); 2].map(|()| times.next().unwrap().parse::<u64>().unwrap() / 1_000_000);
        (run, seconds)
    }

    fn run(&self, mut command: Command) -> Run {
        self.collect(command.output().unwrap())
    }

    fn collect(&self, output: Output) -> Run {
        let started = self.read("runs").lines().map(str::to_owned).collect();
        let _ = fs::remove_file(self.path("runs"));
        let [stdout, stderr] =
            [output.stdout, output.stderr].map(|b| String::from_utf8(b).unwrap());
        Run { code: output.status.code(), started, stdout, stderr }
    }
}

#[derive(Debug)]
struct Run {
    code: Option<i32>,
    started: Vec<String>,
    stdout: String,
    stderr: String,
}

fn sorted<'a>(items: impl IntoIterator<Item = &'a str>) -> Vec<&'a str> {
    let mut items: Vec<_> = items.into_iter().collect();
    items.sort_unstable();
    items
}

impl Run {
    fn jobs(&self) -> Vec<&str> {
        sorted(self.started.iter().map(String::as_str))
    }

    /// What ninja printed, without the job counts and in no order.
    fn lines(&self) -> Vec<&str> {
        sorted(self.stdout.lines().map(|line| line.split_once("] ").map_or(line, |parts| parts.1)))
    }

    fn was_steered(&self) -> bool {
        self.stderr.contains(", in a new order")
    }

    #[track_caller]
    fn steered(self) -> Self {
        assert!(self.code == Some(0) && self.was_steered(), "{self:#?}");
        self
    }

    #[track_caller]
    fn had_no_work(&self) {
        assert!(self.stdout.ends_with("ninja: no work to do.\n"), "{self:#?}");
        assert_eq!((self.code, &*self.stderr), (Some(0), ""));
    }
}
