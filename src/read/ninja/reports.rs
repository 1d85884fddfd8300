//! What commands reported reading, and the dependencies that this shows the manifest to lack.

use std::path::{Path, PathBuf};
use std::{fs, io};

use serde::{Deserialize, Serialize};

use super::depfile;
use super::deps_log::DepsLog;
use super::edges::{self, Edge};
use super::manifest::Manifest;
use super::scope::Variable;
use super::statement::{List, PathId, Statement};
use crate::read::limits;

/// Where a command reports the inputs that it found for itself.
#[derive(PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum Report {
    Nowhere,
    DepsLog,
    Depfile(String),
}

impl Report {
    pub(crate) fn of(manifest: &Manifest, statement: &Statement) -> Self {
        let value = |key| {
            let mut text = String::new();
            // A value that cannot be expanded is cut short, and ninja will say why.
            let _ = manifest.expand(statement, key, &mut text);
            Some(text).filter(|text| !text.is_empty())
        };
        match value(Variable::DEPS) {
            Some(_) => Self::DepsLog,
            None => value(Variable::DEPFILE).map_or(Self::Nowhere, Self::Depfile),
        }
    }
}

/// A job, and a file that it reads and that another statement makes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Reading {
    pub(crate) job: usize,
    pub(crate) maker: usize,
    pub(crate) file: PathId,
}

impl Reading {
    pub(crate) fn edge(&self) -> Edge {
        (self.job, self.maker)
    }
}

/// What the reports of some jobs show.
#[derive(Default)]
pub(crate) struct Findings {
    /// The jobs whose report was there.
    pub(crate) reported: Vec<usize>,
    /// One for each job and maker that nothing in the manifest or its dyndep files puts in order.
    pub(crate) undeclared: Vec<Reading>,
}

/// The reports in one build folder.
pub(crate) struct Reports {
    folder: PathBuf,
    deps_log: DepsLog,
}

impl Reports {
    pub(crate) fn new(folder: &Path) -> Self {
        Self { folder: folder.to_owned(), deps_log: DepsLog::default() }
    }

    /// Reads `.ninja_deps`, for the first time or after a build.
    pub(crate) fn load(&mut self, manifest: &mut Manifest) {
        let path = self.folder.join(manifest.state_file(".ninja_deps"));
        self.deps_log.update(regular_file(&path).unwrap_or_default(), manifest);
    }

    /// Adds the statement's reported inputs to `inputs`. Returns the latest time that its output
    /// may have for them to be current, or `None` if there is no report.
    pub(crate) fn inputs(
        &self,
        manifest: &mut Manifest,
        statement: usize,
        report: &Report,
        inputs: &mut Vec<PathId>,
    ) -> Option<i64> {
        match report {
            Report::Nowhere => None,
            Report::DepsLog => {
                let output = manifest.outputs(&manifest.statements[statement])[0];
                let (noted, listed) = self.deps_log.get(output)?;
                inputs.extend(listed);
                Some(noted)
            }
            Report::Depfile(name) => {
                let bytes = regular_file(&self.folder.join(name)).ok()?;
                depfile::inputs(&String::from_utf8_lossy(&bytes), |input| {
                    inputs.push(manifest.intern(&manifest.canonical(input)));
                });
                (!bytes.is_empty()).then_some(i64::MAX)
            }
        }
    }

    /// Looks through the reports of these jobs. What `generator` makes does not count: it is the
    /// statement that makes the manifest, which ninja runs before any other.
    pub(crate) fn examine<'r>(
        &self,
        manifest: &mut Manifest,
        jobs: impl Iterator<Item = (usize, &'r Report)>,
        generator: Option<usize>,
    ) -> Findings {
        // A compiler may give the full path of a file that the manifest names from its folder.
        let folder = fs::canonicalize(self.folder.join(".")).unwrap_or_default();
        let folder = format!("{}/", folder.display());
        let (mut reported, mut readings, mut inputs) = (Vec::new(), Vec::new(), Vec::new());
        for (job, report) in jobs {
            inputs.clear();
            reported.extend(self.inputs(manifest, job, report, &mut inputs).map(|_| job));
            let made = |file: PathId| Some(Reading { job, maker: manifest.producer(file)?, file });
            let relative = |file| manifest.find(manifest.path(file).strip_prefix(&folder)?);
            let found =
                inputs.iter().filter_map(|&file| made(file).or_else(|| made(relative(file)?)));
            readings.extend(found.filter(|reading| {
                reading.maker != job
                    && Some(reading.maker) != generator
                    && !names_a_source(manifest, reading.maker)
            }));
        }
        readings.sort_by_key(Reading::edge);
        readings.dedup_by_key(|reading| reading.edge());
        Findings { reported, undeclared: unordered(manifest, readings) }
    }
}

/// A phony with no inputs makes nothing. It only excuses a file for being missing.
pub(super) fn names_a_source(manifest: &Manifest, statement: usize) -> bool {
    let statement = &manifest.statements[statement];
    statement.is_phony() && manifest.between(statement, List::Inputs, List::OrderOnly).is_empty()
}

/// Those whose job does not already wait for the maker, directly or through others.
pub(super) fn unordered(manifest: &Manifest, readings: Vec<Reading>) -> Vec<Reading> {
    if readings.is_empty() {
        return readings;
    }
    let pairs: Vec<Edge> = readings.iter().map(Reading::edge).collect();
    let implied = edges::are_implied(manifest.statements.len(), &manifest.edges(), &pairs);
    readings.into_iter().zip(implied).filter(|(_, implied)| !implied).map(|pair| pair.0).collect()
}

impl Manifest {
    /// Every dependency that the manifest and the loaded dyndep files state.
    pub(crate) fn edges(&self) -> Vec<Edge> {
        let of = |job| self.dependencies(job).map(move |dependency| (job, dependency));
        (0..self.statements.len()).flat_map(of).collect()
    }

    /// The statement that makes the file of this name, and that file.
    pub(crate) fn maker_of(&self, name: &str) -> Option<(usize, PathId)> {
        let file = self.find(&self.canonical(name))?;
        Some((self.producer(file)?, file))
    }

    /// Whether a remembered dependency came from a dyndep file rather than from the job's `report`.
    /// Where it could be either, one between two jobs that both have dyndep files is a module's.
    pub(crate) fn is_from_dyndep(&self, reading: &Reading, report: &Report) -> bool {
        let has_dyndep = |statement: usize| self.statements[statement].dyndep.is_some();
        has_dyndep(reading.job) && (has_dyndep(reading.maker) || *report == Report::Nowhere)
    }

    /// The names that a history keeps for a job, as far as this manifest still has them.
    pub(crate) fn recall(&self, job: usize, names: &[String]) -> impl Iterator<Item = Reading> {
        let makers = names.iter().filter_map(|name| self.maker_of(name));
        makers.filter(move |&(maker, _)| maker != job).map(move |(maker, file)| Reading {
            job,
            maker,
            file,
        })
    }
}

/// Reading a pipe would take its content away from ninja, or wait for ever.
pub(crate) fn regular_file(path: &Path) -> io::Result<Vec<u8>> {
    match fs::metadata(path)? {
        file if !file.is_file() => Err(io::Error::other("not a regular file")),
        file if file.len() > limits::FILE_BYTES => Err(io::ErrorKind::FileTooLarge.into()),
        _ => fs::read(path),
    }
}
