//! The cost history that the wrappers keep: a few recent run times for each job.
#![cfg_attr(not(all(feature = "cli", unix)), allow(dead_code))]

pub(crate) mod learned;
mod samples;
mod text;

use std::collections::BTreeMap;

use samples::Samples;

use crate::Micros;
use crate::read::{Costs, Error, Source};

/// The folder, inside a build folder, where the wrappers keep their files.
pub(crate) const STATE_FOLDER: &str = ".buildspan";
/// The history's name in that folder.
pub(crate) const FILE_NAME: &str = "costs.toml";

/// What earlier builds measured. Names are sorted, so that a committed file changes little.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct History {
    samples: BTreeMap<String, Samples>,
    /// What each job waits for. Only make's wrapper fills it, since make keeps no graph on disk.
    needs: BTreeMap<String, Vec<String>>,
}

impl History {
    /// Reads a history file. An empty one is an empty history.
    pub(crate) fn from_source(source: &Source) -> Result<Self, Error> {
        text::parse(&source.text(&mut Vec::new())?).map_err(|error| error.in_file(&source.path))
    }

    /// How long the job takes when it really runs.
    pub(crate) fn cost(&self, job: &str) -> Option<Micros> {
        self.samples.get(job)?.cost()
    }

    pub(crate) fn job_count(&self) -> usize {
        self.samples.len()
    }

    /// Whether it has a cost or needs anything.
    pub(crate) fn knows(&self, name: &str) -> bool {
        self.samples.contains_key(name) || self.needs.contains_key(name)
    }

    /// Every measured job and its cost, by name.
    pub(crate) fn costs(&self) -> impl Iterator<Item = (&str, Micros)> {
        self.samples.iter().filter_map(|(job, samples)| Some((job.as_str(), samples.cost()?)))
    }

    /// Every job that is known to wait for others, and those others.
    pub(crate) fn needs(&self) -> &BTreeMap<String, Vec<String>> {
        &self.needs
    }

    /// Adds the time of a successful run, unless it looks like a cache hit.
    pub(crate) fn record(&mut self, job: &str, time: Micros) {
        self.samples.entry(job.to_owned()).or_default().record(time);
    }

    /// Replaces what a job waits for.
    pub(crate) fn set_needs(&mut self, job: &str, needs: Vec<String>) {
        match needs.is_empty() {
            true => self.needs.remove(job),
            false => self.needs.insert(job.to_owned(), needs),
        };
    }

    /// Removes what a job waits for, and returns it.
    pub(crate) fn take_needs(&mut self, job: &str) -> Vec<String> {
        self.needs.remove(job).unwrap_or_default()
    }

    /// Takes over the jobs that only `other` knows.
    pub(crate) fn fill_from(&mut self, other: Self) {
        for (job, needs) in other.needs {
            self.needs.entry(job).or_insert(needs);
        }
        for (job, samples) in other.samples {
            self.samples.entry(job).or_insert(samples);
        }
    }
}

/// Whether a TOML text is a cost history, of any version.
pub(crate) fn is_history(text: &str) -> bool {
    let mut header = text.lines().map(str::trim_start).take_while(|line| !line.starts_with('['));
    header.any(|line| line.starts_with("format") && line.contains(text::FORMAT))
}

/// A history as a file of costs.
pub(crate) fn costs(source: &Source) -> Result<Costs, Error> {
    let history = History::from_source(source)?;
    let entries = history.costs().map(|(job, cost)| (job.to_owned(), cost)).collect();
    Ok(Costs { entries, ..Costs::default() })
}
