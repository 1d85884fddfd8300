//! What one build did: its calls of make, and the recipes they ran.

use std::num::NonZeroUsize;
use std::path::{Component, Path, PathBuf};
use std::time::{Duration, SystemTime};

use super::protocol::Arrival;
use crate::Micros;
use crate::history::learned;

/// File times come from a clock that lags by up to a scheduler tick.
pub(super) const FILE_CLOCK_LAG: Duration = Duration::from_millis(10);

#[derive(Debug, Default)]
pub(super) struct Trace {
    /// The build folder. Names are relative to it, so that they hold in any checkout.
    pub(super) root: PathBuf,
    /// Just before make was started.
    pub(super) began: Option<SystemTime>,
    /// In order of their first job.
    pub(super) calls: Vec<Call>,
    /// In order of arrival.
    pub(super) jobs: Vec<Job>,
    /// The first `-j` seen.
    pub(super) workers: Option<NonZeroUsize>,
}

/// One make process.
#[derive(Debug)]
pub(super) struct Call {
    /// Its folder, from the build folder.
    folder: PathBuf,
    pub(super) makefile: String,
    /// Arguments that tell it from the build's other calls, each after a blank.
    pub(super) arguments: String,
    /// The job whose recipe started it.
    pub(super) parent: Option<usize>,
    pub(super) jobs: Vec<usize>,
}

/// One target's recipe.
#[derive(Debug)]
pub(super) struct Job {
    pub(super) call: usize,
    pub(super) target: String,
    pub(super) prerequisites: Vec<String>,
    pub(super) arrived: SystemTime,
    pub(super) state: State,
    /// When its first line started and its latest ended.
    pub(super) ran: Option<(SystemTime, SystemTime)>,
    /// The time in lines that have nothing to do with make.
    pub(super) time: Micros,
    /// The time in lines that mention make, but in which no make ran a job.
    pub(super) doubtful_time: Micros,
    /// Whether a make that it started ran a job.
    pub(super) recursed: bool,
}

/// How a job's latest line ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum State {
    Unfinished,
    Succeeded,
    Failed,
    Skipped,
}

impl Trace {
    pub(super) fn add_call(&mut self, first: &Arrival, parent: Option<usize>) -> usize {
        let folder = relative(Path::new(&first.folder), &self.root);
        let makefile = match is_copy_of_stdin(&first.makefile) {
            true => "-".to_owned(),
            false => name(&self.root, &folder, &first.makefile),
        };
        let mut arguments = String::new();
        if folder != Path::new("") {
            arguments += &format!(" -C {}", folder.display());
        }
        if !["GNUmakefile", "makefile", "Makefile", ""].contains(&first.makefile.as_str()) {
            arguments += &format!(" -f {makefile}");
        }
        for goal in first.goals.split_whitespace() {
            arguments += &format!(" {}", name(&self.root, Path::new(""), goal));
        }
        self.calls.push(Call { folder, makefile, arguments, parent, jobs: Vec::new() });
        self.calls.len() - 1
    }

    pub(super) fn add_job(&mut self, call: usize, arrival: &Arrival) -> usize {
        let name = |file: &String| name(&self.root, &self.calls[call].folder, file);
        self.jobs.push(Job {
            call,
            target: name(&arrival.target),
            prerequisites: arrival.prerequisites.iter().map(name).collect(),
            arrived: SystemTime::now(),
            state: State::Unfinished,
            ran: None,
            time: Micros::ZERO,
            doubtful_time: Micros::ZERO,
            recursed: false,
        });
        self.calls[call].jobs.push(self.jobs.len() - 1);
        self.jobs.len() - 1
    }

    /// Whether make wrote this job's target when it expanded the recipe, as `$(file >$@)` does. If
    /// such a job were skipped, the next build would take the stub for up to date.
    pub(super) fn is_half_written(&self, job: usize) -> bool {
        let file = self.root.join(&self.jobs[job].target).metadata().ok().filter(|f| f.is_file());
        let since = self.began.map(|began| began - FILE_CLOCK_LAG);
        file.and_then(|file| file.modified().ok()).zip(since).is_some_and(|(at, since)| at >= since)
    }

    /// The name that a target of this call has if its recipe runs make.
    pub(super) fn recursive_name(&self, call: usize, target: &str) -> String {
        learned::recursive(target, &self.calls[call].makefile)
    }
}

/// make saves `-f -` under a new temporary name each time.
fn is_copy_of_stdin(makefile: &str) -> bool {
    makefile.rsplit_once("/Gm").is_some_and(|(_, random)| {
        random.len() == 6 && random.bytes().all(|byte| byte.is_ascii_alphanumeric())
    })
}

/// A file that a make in `folder` names, as seen from `root`.
fn name(root: &Path, folder: &Path, file: &str) -> String {
    let path = folder.join(file);
    let mut clean = PathBuf::new();
    for part in path.strip_prefix(root).unwrap_or(&path).components() {
        match part {
            Component::CurDir => {}
            Component::ParentDir if clean.file_name().is_some() => drop(clean.pop()),
            _ => clean.push(part),
        }
    }
    if clean == Path::new("") { ".".to_owned() } else { clean.to_string_lossy().into_owned() }
}

/// The way from `root` to `folder`; both are absolute.
fn relative(folder: &Path, root: &Path) -> PathBuf {
    let shared = root.components().zip(folder.components()).take_while(|(a, b)| a == b).count();
    let up = root.components().skip(shared).map(|_| Component::ParentDir);
    up.chain(folder.components().skip(shared)).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_file_has_one_name_from_any_folder() {
        let root = Path::new("/src/build");
        for (folder, file, expected) in [
            ("/src/build", "./lib/a.o", "lib/a.o"),
            ("/src/build/lib", "a.o", "lib/a.o"),
            ("/src/build/app", "../lib/a.o", "lib/a.o"),
            ("/elsewhere", "/src/build/lib/a.o", "lib/a.o"),
            ("/src/vendor", "../../z.o", "../../z.o"),
        ] {
            assert_eq!(name(root, &relative(Path::new(folder), root), file), expected);
        }
    }
}
