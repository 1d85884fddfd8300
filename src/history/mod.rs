//! What earlier builds measured: each job's cost and peak memory, proof against cache hits.
//!
//! The ninja and make wrappers keep a [`History`], and any other host can keep one in the same way.
//!
//! ```
//! use buildspan::history::History;
//! use buildspan::{Bytes, GraphBuilder, Micros};
//!
//! # let folder = tempfile::tempdir()?;
//! # let file = folder.path().join("costs.toml");
//! // After each build. The second one got the job from a cache.
//! for (time, peak) in [(Micros::from_millis(4_000), 600), (Micros::from_millis(30), 8)] {
//!     History::update(&file, |history| {
//!         history.record("parser.o", time);
//!         history.record_memory("parser.o", Bytes::from_mib(peak), time);
//!     })?;
//! }
//!
//! // Before the next one.
//! let mut graph = GraphBuilder::new();
//! let job = graph.job("parser.o", None)?;
//! History::open(&file)?.apply(&mut graph);
//! let graph = graph.build()?;
//! assert_eq!(graph.cost(job), Micros::from_millis(4_000));
//! assert_eq!(graph.memory(job), Bytes::from_mib(600));
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod conflict;
mod error;
mod file;
pub(crate) mod journal;
pub(crate) mod learned;
mod peaks;
mod samples;
#[cfg(test)]
mod tests;
mod text;

use std::collections::{BTreeMap, BTreeSet};

pub use error::Error;
use peaks::{Mebibytes, Peaks};
use samples::Samples;
pub(crate) use text::is_history;

use crate::{Bytes, GraphBuilder, Micros};

/// The folder, inside a build folder, where the wrappers keep their files.
pub(crate) const STATE_FOLDER: &str = ".buildspan";
/// The history's name in that folder.
pub(crate) const FILE_NAME: &str = "costs.toml";
/// A job is dropped once so many builds in a row have lacked it. That outlasts a spell of work on
/// another branch.
const BUILDS_TO_FORGET: u32 = 20;

/// One figure for each job, sorted by name so that a committed file changes little.
type Table<T> = BTreeMap<String, T>;

/// What earlier builds measured, by the name of the job.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct History {
    samples: Table<Samples>,
    peaks: Table<Peaks>,
    /// A guess, which stands until the job has been measured to its end.
    killed: Table<Mebibytes>,
    failed: Table<bool>,
    /// What each job waits for. Only make's wrapper fills it, since make keeps no graph on disk.
    needs: Table<Vec<String>>,
    discovered: Table<Vec<String>>,
    absent: Table<u32>,
}

impl History {
    /// A history that knows nothing.
    pub fn new() -> Self {
        Self::default()
    }

    /// Gives each job of a graph its cost and its peak memory, where they are known.
    pub fn apply(&self, graph: &mut GraphBuilder) {
        for (name, cost) in self.costs() {
            if let Some(job) = graph.find(name) {
                graph.set_cost(job, cost);
            }
        }
        for (name, peak) in self.peaks() {
            if let Some(job) = graph.find(name) {
                graph.set_memory(job, peak);
            }
        }
    }

    /// How long the job takes when it really runs: the median of its recent times.
    pub fn cost(&self, job: &str) -> Option<Micros> {
        self.samples.get(job)?.cost()
    }

    /// Every timed job and its cost, by name.
    pub fn costs(&self) -> impl Iterator<Item = (&str, Micros)> {
        self.samples.iter().filter_map(|(job, samples)| Some((job.as_str(), samples.cost()?)))
    }

    /// Adds the time of a successful run, unless it looks like a cache hit.
    pub fn record(&mut self, job: &str, time: Micros) {
        self.samples.entry(job.to_owned()).or_default().record(time);
    }

    /// Adds the time of a run that was seen to do all of the job's work, however short it was.
    pub(crate) fn record_whole(&mut self, job: &str, time: Micros) {
        self.samples.entry(job.to_owned()).or_default().add(time);
    }

    /// Adds the peak of such a run, however small it was.
    pub(crate) fn record_whole_peak(&mut self, job: &str, peak: Bytes) {
        self.peaks.entry(job.to_owned()).or_default().record(Mebibytes::holding(peak));
        self.killed.remove(job);
    }

    /// The most memory that the job holds when it really runs, in whole mebibytes.
    pub fn memory(&self, job: &str) -> Option<Bytes> {
        let measured = self.peaks.get(job).and_then(Peaks::peak);
        measured.max(self.killed.get(job).copied()).map(Mebibytes::bytes)
    }

    /// Every job whose [`memory`](Self::memory) is known, and that figure, by name.
    pub fn peaks(&self) -> impl Iterator<Item = (&str, Bytes)> {
        let only_killed = self.killed.keys().filter(|job| !self.peaks.contains_key(*job));
        let jobs = self.peaks.keys().chain(only_killed);
        jobs.filter_map(|job| Some((job.as_str(), self.memory(job)?)))
    }

    /// Adds the peak of a successful run that took `time`. A larger peak counts at once, and a
    /// smaller one after several runs. A run that looks like a cache hit or a remote compile
    /// lowers nothing.
    pub fn record_memory(&mut self, job: &str, peak: Bytes, time: Micros) {
        let size = Mebibytes::holding(peak);
        let looks_cached = self.samples.get(job).is_some_and(|samples| samples.looks_cached(time));
        let peaks = self.peaks.entry(job.to_owned()).or_default();
        if looks_cached || peaks.looks_delegated(size) {
            peaks.raise(size);
        } else {
            self.record_whole_peak(job, peak);
        }
    }

    /// Adds the peak of a run that failed, was cut short or had its work done elsewhere. It can
    /// only raise the job's figure.
    pub fn raise_memory(&mut self, job: &str, peak: Bytes) {
        self.peaks.entry(job.to_owned()).or_default().raise(Mebibytes::holding(peak));
    }

    /// Notes that the job was killed for lack of memory when it held `size`. Its figure doubles,
    /// until a whole run has been measured.
    pub fn record_kill(&mut self, job: &str, size: Bytes) {
        self.raise_memory(job, size);
        let known = self.memory(job).unwrap_or(size);
        self.killed.insert(job.to_owned(), Mebibytes::holding(known + known));
    }

    /// Whether the job's last run failed.
    pub fn has_failed(&self, job: &str) -> bool {
        self.failed.get(job) == Some(&true)
    }

    /// Notes whether the job's last run failed.
    pub fn set_failed(&mut self, job: &str, failed: bool) {
        set(&mut self.failed, job, failed.then_some(true));
    }

    /// The jobs that this one was found to depend on while it ran, as depfiles tell. They may be
    /// out of date, so [`apply`](Self::apply) leaves them to the host.
    pub fn discovered(&self, job: &str) -> &[String] {
        self.discovered.get(job).map_or(&[], Vec::as_slice)
    }

    /// Replaces the jobs that this one was found to depend on.
    pub fn set_discovered(&mut self, job: &str, mut dependencies: Vec<String>) {
        dependencies.sort_unstable();
        dependencies.dedup();
        set(&mut self.discovered, job, Some(dependencies).filter(|names| !names.is_empty()));
    }

    /// Counts one build. A job is dropped once twenty builds in a row have lacked it.
    /// `is_in_build` must accept every job of the build, whether or not it had to run.
    pub fn age(&mut self, is_in_build: impl Fn(&str) -> bool) {
        let known = (self.samples.keys().chain(self.peaks.keys()).chain(self.killed.keys()))
            .chain(self.failed.keys().chain(self.needs.keys()).chain(self.discovered.keys()));
        let count = |job: &String| self.absent.get(job).map_or(1, |count| count.saturating_add(1));
        let absent = known.filter(|job| !is_in_build(job)).map(|job| (job.clone(), count(job)));
        self.absent = absent.collect();
        let expired = self.absent.iter().filter(|(_, builds)| **builds >= BUILDS_TO_FORGET);
        let expired: BTreeSet<String> = expired.map(|(job, _)| job.clone()).collect();
        if !expired.is_empty() {
            self.retain(|job| !expired.contains(job));
        }
    }

    /// Drops all that is known of one job. To drop many, [`retain`](Self::retain) is faster.
    pub fn forget(&mut self, job: &str) {
        self.retain(|name| name != job);
    }

    /// Drops all that is known of the jobs that `keep` refuses, and every dependency on them.
    pub fn retain(&mut self, keep: impl Fn(&str) -> bool) {
        let Self { samples, peaks, killed, failed, needs, discovered, absent } = self;
        samples.retain(|job, _| keep(job));
        peaks.retain(|job, _| keep(job));
        killed.retain(|job, _| keep(job));
        failed.retain(|job, _| keep(job));
        absent.retain(|job, _| keep(job));
        for lists in [needs, discovered] {
            lists.retain(|job, names| {
                names.retain(|name| keep(name));
                keep(job) && !names.is_empty()
            });
        }
    }

    /// Takes over each figure that only `other` has. Of two peaks the larger stands, because a
    /// figure that is too small can run the machine out of memory.
    pub(crate) fn fill_from(&mut self, other: Self) {
        for (job, peaks) in &other.peaks {
            if let (Some(own), Some(peak)) = (self.peaks.get_mut(job), peaks.peak()) {
                own.raise(peak);
            }
        }
        self.fill_gaps_from(other);
    }

    /// Takes over each figure that only `other` has.
    pub(crate) fn fill_gaps_from(&mut self, other: Self) {
        let Self { samples, peaks, killed, failed, needs, discovered, absent } = other;
        fill(&mut self.peaks, peaks);
        fill(&mut self.samples, samples);
        fill(&mut self.killed, killed);
        fill(&mut self.failed, failed);
        fill(&mut self.needs, needs);
        fill(&mut self.discovered, discovered);
        fill(&mut self.absent, absent);
    }

    pub(crate) fn job_count(&self) -> usize {
        self.samples.len()
    }

    /// Whether it has a cost or needs anything.
    pub(crate) fn knows(&self, name: &str) -> bool {
        self.samples.contains_key(name) || self.needs.contains_key(name)
    }

    /// Every job that is known to wait for others, and those others.
    pub(crate) fn needs(&self) -> &Table<Vec<String>> {
        &self.needs
    }

    /// Replaces what a job waits for.
    pub(crate) fn set_needs(&mut self, job: &str, needs: Vec<String>) {
        set(&mut self.needs, job, Some(needs).filter(|names| !names.is_empty()));
    }

    /// Removes what a job waits for, and returns it.
    pub(crate) fn take_needs(&mut self, job: &str) -> Vec<String> {
        self.needs.remove(job).unwrap_or_default()
    }
}

fn set<T>(table: &mut Table<T>, job: &str, value: Option<T>) {
    match value {
        Some(value) => table.insert(job.to_owned(), value),
        None => table.remove(job),
    };
}

fn fill<T>(table: &mut Table<T>, mut other: Table<T>) {
    // Of two entries for one job, `append` keeps the one that it is given.
    other.append(table);
    *table = other;
}
