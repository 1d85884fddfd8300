//! The journal: what was measured of each job in each build, as one line of JSON for a build.
//!
//! A [history](super::History) says what a job usually takes. The journal says what it took in a
//! certain build, which is what a report needs.

use std::fs;
use std::io::{self, Write};
use std::num::NonZeroUsize;
use std::path::Path;
use std::str::FromStr;

use rustc_hash::FxHashSet;
use serde::{Deserialize, Serialize};

use super::{Error, file};
use crate::{Bytes, Micros};

/// The journal's name in a build folder's state folder.
pub(crate) const FILE_NAME: &str = "journal.jsonl";
const FORMAT: &str = "buildspan-journal";
const VERSION: u32 = 1;
/// A smaller journal is read in a few milliseconds, and is not worth compacting.
const SMALL: u64 = 256 << 10;

/// The builds of one folder, oldest first.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct Journal {
    pub(crate) builds: Vec<BuildRun>,
}

/// One call of a build tool.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct BuildRun {
    /// `ninja`, `make`, or `run` for any other command.
    pub(crate) tool: String,
    /// Milliseconds since 1970.
    pub(crate) began: u64,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) workers: Option<NonZeroUsize>,
    /// The memory budget, if the user gave one.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) budget: Option<Bytes>,
    pub(crate) succeeded: bool,
    /// In the order in which they ended.
    pub(crate) jobs: Vec<JobRun>,
}

/// One job of one build. Times count from the start of that build.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct JobRun {
    pub(crate) name: String,
    /// When its last attempt began to run, after any wait.
    pub(crate) start: Micros,
    pub(crate) end: Micros,
    /// How long it ran, without the time for which it was held, paused or on a lost attempt.
    pub(crate) cost: Micros,
    /// The processor time of all its processes.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) cpu: Option<Micros>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) peak: Option<Bytes>,
    /// A compiler cache answered it.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub(crate) cached: bool,
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub(crate) failed: bool,
    /// The start and the end in the line of ninja's log that is about this same run.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) logged: Option<(Micros, Micros)>,
    /// Under make, the prerequisites that can make it run again, as make knew them then.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub(crate) inputs: Vec<String>,
}

#[derive(Deserialize)]
struct Header {
    format: String,
    version: u32,
}

/// Whether a file of any name is a journal.
pub(crate) fn is_journal(bytes: &[u8]) -> bool {
    let start = bytes.trim_ascii_start();
    let head = &start[..start.len().min(64)];
    start.starts_with(b"{") && memchr::memmem::find(head, FORMAT.as_bytes()).is_some()
}

impl Journal {
    /// A file that is missing is an empty journal.
    pub(crate) fn open(path: &Path) -> Result<Self, Error> {
        file::read(path).and_then(|text| text.parse()).map_err(|error| error.in_file(path))
    }

    /// Adds a build to the file, which is made if need be.
    pub(crate) fn append(path: &Path, build: &BuildRun) -> Result<(), Error> {
        append(path, build).map_err(|error| error.in_file(path))
    }

    /// Keeps only each job's latest run, and the latest build even if it ran nothing.
    fn compact(&mut self) {
        let mut seen = FxHashSet::default();
        let latest = self.builds.last().map(|build| build.began);
        for build in self.builds.iter_mut().rev() {
            build.jobs.retain(|job| !seen.contains(&job.name));
            seen.extend(build.jobs.iter().map(|job| job.name.clone()));
        }
        self.builds.retain(|build| !build.jobs.is_empty() || Some(build.began) == latest);
    }
}

impl BuildRun {
    /// The build as a line of a journal, which alone is a whole journal.
    pub(crate) fn to_line(&self) -> String {
        let fields = serde_json::to_string(self).expect("a build has only text keys");
        format!("{{\"format\":\"{FORMAT}\",\"version\":{VERSION},{}\n", &fields[1..])
    }
}

fn append(path: &Path, build: &BuildRun) -> Result<(), Error> {
    let mut locked = file::lock(path)?;
    let before = locked.metadata()?.len();
    // After a line that a kill cut short, this one must still start a line of its own.
    let line = format!("{}{}", if ends_a_line(&locked)? { "" } else { "\n" }, build.to_line());
    locked.write_all(line.as_bytes())?;
    // Compacting whenever the size passes a power of two keeps its cost in proportion to the
    // builds, so that a short rebuild of a large project seldom reads the whole file.
    let after = before + line.len() as u64;
    if before > SMALL && after.ilog2() > before.ilog2() {
        let mut journal: Journal = file::read(path)?.parse()?;
        journal.compact();
        let text: String = journal.builds.iter().map(BuildRun::to_line).collect();
        file::replace(&fs::canonicalize(path)?, &locked, &text)?;
    }
    Ok(())
}

fn ends_a_line(mut file: &fs::File) -> io::Result<bool> {
    use io::{Read, Seek};
    let mut last = [b'\n'];
    if file.seek(io::SeekFrom::End(-1)).is_ok() {
        file.read_exact(&mut last)?;
    }
    Ok(last == [b'\n'])
}

impl FromStr for Journal {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        let mut builds = Vec::new();
        let mut cut_short = None;
        let mut offset = 0;
        for line in text.split_inclusive('\n') {
            let at = |message: String| Error::new(message).at(text, offset..offset);
            match serde_json::from_str::<Header>(line) {
                Ok(header) if header.format != FORMAT => return Err(at("not a journal".into())),
                Ok(Header { version, .. }) if version > VERSION => {
                    return Err(at(format!(
                        "this journal has version {version}, from a newer buildspan; \
                         this one reads up to version {VERSION}"
                    )));
                }
                Ok(_) => builds.push(read_build(line).map_err(at)?),
                Err(_) if line.trim().is_empty() => {}
                // A build that was killed while it wrote leaves the beginning of a line.
                Err(_) if is_beginning(line) => {
                    cut_short = Some(at("this journal's only build is cut short".into()));
                }
                Err(cause) => return Err(at(format!("damaged journal: {cause}"))),
            }
            offset += line.len();
        }
        match cut_short {
            Some(error) if builds.is_empty() => Err(error),
            _ => Ok(Self { builds }),
        }
    }
}

fn is_beginning(line: &str) -> bool {
    serde_json::from_str::<serde::de::IgnoredAny>(line.trim_end()).is_err_and(|it| it.is_eof())
}

fn read_build(line: &str) -> Result<BuildRun, String> {
    let build: BuildRun =
        serde_json::from_str(line).map_err(|cause| format!("damaged journal: {cause}"))?;
    match build.jobs.iter().find(|job| job.end < job.start) {
        Some(job) => Err(format!("damaged journal: {:?} ends before it starts", job.name)),
        None => Ok(build),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const SAMPLE: &str = include_str!("../../fixtures/formats/journal-v1.jsonl");

    #[test]
    fn the_sample_of_version_1_is_read_whole() {
        let journal: Journal = SAMPLE.parse().unwrap();
        assert!(is_journal(SAMPLE.as_bytes()));
        assert_eq!(journal.builds.iter().map(BuildRun::to_line).collect::<String>(), SAMPLE);
        assert_eq!(journal.builds[0].jobs[1].cost, Micros::from_millis(900));
    }

    #[test]
    fn a_line_that_was_cut_short_loses_only_its_own_build() {
        let file = tempfile::NamedTempFile::new().unwrap();
        fs::write(&file, &SAMPLE[..SAMPLE.len() - 20]).unwrap();
        let builds = SAMPLE.parse::<Journal>().unwrap().builds;
        Journal::append(file.path(), &builds[1]).unwrap();
        assert_eq!(Journal::open(file.path()).unwrap().builds, builds);
        assert_eq!(format!("{SAMPLE}nonsense").parse::<Journal>().unwrap_err().line(), Some(3));
    }

    #[test]
    fn many_builds_keep_the_file_small_and_each_jobs_latest_run() {
        let file = tempfile::NamedTempFile::new().unwrap();
        let job = |name: String| JobRun { name, ..JobRun::default() };
        for began in 0..60 {
            let names = (0..500).map(|it| format!("{it}.o")).chain([format!("only {began}")]);
            let build = BuildRun { began, jobs: names.map(job).collect(), ..BuildRun::default() };
            Journal::append(file.path(), &build).unwrap();
        }
        let builds = Journal::open(file.path()).unwrap().builds;
        assert_eq!((builds.len(), builds[0].jobs.len(), builds[59].jobs.len()), (60, 1, 501));
        assert!(file.as_file().metadata().unwrap().len() < 4 * SMALL);
    }
}
