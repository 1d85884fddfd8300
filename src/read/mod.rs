//! Build graphs and costs from files. Reading never changes a file.
//!
//! ```
//! use buildspan::read::Reader;
//!
//! let manifest = "job = [{ name = 'cc', cost = '2s' }, { name = 'ld', cost = 300, deps = ['cc'] }]";
//! let build = Reader::new().read_from("build.toml", manifest.as_bytes())?;
//! assert_eq!(build.graph.total_work(), buildspan::Micros::from_millis(2_300));
//! # Ok::<(), buildspan::read::Error>(())
//! ```

mod build;
mod cargo;
mod cost;
pub(crate) mod costs;
#[cfg(feature = "dot")]
mod dot;
mod doubt;
mod draft;
mod error;
mod figure;
mod finish;
mod format;
mod go;
mod history;
mod journal;
mod json;
pub(crate) mod limits;
mod lookup;
mod make;
pub(crate) mod manifest;
pub(crate) mod ninja;
pub(crate) mod plan;
mod rebuild;
mod runs;
mod select;
mod source;
mod suggest;
mod tool;
mod touch;
mod turborepo;

use std::io;
use std::path::{Path, PathBuf};

pub use build::{Build, Measured, Undeclared};
pub(crate) use cost::Costs;
pub use doubt::Doubt;
use draft::Entry;
pub(crate) use draft::{Draft, Node, Origin};
pub(crate) use error::json_cause;
pub use error::{Error, Snippet};
pub use format::Format;
pub use plan::SavedPlan;
pub use rebuild::{Cause, Reason, Selection};
pub(crate) use source::Source;
pub use tool::Tool;
pub(crate) use touch::{Sources, reach};

use crate::Bytes;

/// Reads a build in any [`Format`].
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct Reader {
    format: Option<Format>,
    encoding: Option<String>,
    cost_files: Vec<PathBuf>,
    reverse: Option<bool>,
    targets: Vec<String>,
    strict: bool,
    memory: Option<Bytes>,
    touched: Vec<PathBuf>,
    last: bool,
    sources: bool,
}

impl Reader {
    /// A reader that tells the format from name and content.
    pub fn new() -> Self {
        Self::default()
    }

    /// Reads this format, whatever the name and content suggest.
    pub fn format(mut self, format: Format) -> Self {
        self.format = Some(format);
        self
    }

    /// Names the code page, such as `shift_jis`, of files that are not Unicode.
    pub fn encoding(mut self, label: impl Into<String>) -> Self {
        self.encoding = Some(label.into());
        self
    }

    /// Adds a file of costs: a ninja log, a journal, a cost history, a TOML table, CSV or TSV, a
    /// Turborepo summary, a Go action graph, BitBake's folder `buildstats`, Buildroot's
    /// `build-time.log`, or the `.make_log` of a planned makefile. Later files win.
    pub fn costs(mut self, file: impl Into<PathBuf>) -> Self {
        self.cost_files.push(file.into());
        self
    }

    /// Turns every dependency round, or none. By default that depends on the tool that wrote a DOT file.
    pub fn reverse(mut self, reverse: bool) -> Self {
        self.reverse = Some(reverse);
        self
    }

    /// Keeps only what this target, and any other given, needs.
    pub fn target(mut self, name: impl Into<String>) -> Self {
        self.targets.push(name.into());
        self
    }

    /// Keeps only the jobs that an edit of this file, or of any other given, makes ninja or make run.
    ///
    /// The file is named from the current folder, the build folder or the top of the sources, or
    /// by an ending that no other file has.
    pub fn touch(mut self, file: impl Into<PathBuf>) -> Self {
        self.touched.push(file.into());
        self
    }

    /// Keeps only the jobs of the latest build, and finds their [causes](Build::causes).
    pub fn last(mut self, last: bool) -> Self {
        self.last = last;
        self
    }

    /// Also reads which sources and headers each job uses, for
    /// [`TouchCosts`](crate::analyze::TouchCosts). In a git checkout, this runs `git log`.
    pub fn sources(mut self, sources: bool) -> Self {
        self.sources = sources;
        self
    }

    /// Whether it matters which files the jobs read. Finding out takes time and memory.
    fn needs_reads(&self) -> bool {
        self.sources || self.last || !self.touched.is_empty()
    }

    /// Refuses jobs without a cost rather than estimating it.
    pub fn strict(mut self, strict: bool) -> Self {
        self.strict = strict;
        self
    }

    /// Limits the memory that the running jobs may hold together, whatever budget the input names.
    pub fn memory(mut self, budget: Bytes) -> Self {
        self.memory = Some(budget);
        self
    }

    /// Reads a file, or a build folder.
    ///
    /// # Errors
    ///
    /// If the input or a file of costs is unreadable or malformed, if its jobs form a cycle, or if
    /// it cannot answer what was asked of it, such as an unknown target or touched file.
    pub fn read(&self, path: impl AsRef<Path>) -> Result<Build, Error> {
        let path = path.as_ref();
        if !path.is_dir() {
            return self.read_file(path);
        }
        let format = self.format.map_or_else(|| Format::of_folder(path), Ok)?;
        let draft = match format {
            Format::Ninja => return self.read_file(&path.join(ninja::MANIFEST_NAME)),
            Format::NinjaLog => return self.read_file(&path.join(ninja::LOG_NAME)),
            Format::Turborepo => match turborepo::newest_in(path) {
                Some(summary) => return self.read_file(&summary),
                None => Err(Error::new("turbo has left no summary here").in_file(path)),
            },
            Format::Cargo => cargo::read_folder(path),
            Format::Make => make::read(path, self),
            _ => Err(Error::new(format!("a folder cannot be read as {format}")).in_file(path)),
        };
        finish::finish(draft?, format, self)
    }

    /// Reads a stream, such as standard input. `name` stands for it in messages and hints at its format.
    ///
    /// # Errors
    ///
    /// As for [`read`](Self::read).
    pub fn read_from(&self, name: impl AsRef<Path>, input: impl io::Read) -> Result<Build, Error> {
        self.read_source(Source::from_stream(name.as_ref(), input)?)
    }

    fn read_file(&self, path: &Path) -> Result<Build, Error> {
        self.read_source(Source::open(path)?)
    }

    fn read_source(&self, mut source: Source) -> Result<Build, Error> {
        source.set_code_page(self.encoding.as_deref())?;
        let format = self.format.map_or_else(|| Format::of_file(&source), Ok)?;
        let draft = match format {
            Format::Toml => manifest::read(&source),
            Format::Make => make::read(&source.path, self),
            Format::Ninja => ninja::read(&source, self),
            Format::NinjaLog if self.format.is_some() => ninja::lone_log::read(&source),
            Format::NinjaLog => ninja::read_log(&source, self),
            Format::Journal => journal::read(&source),
            Format::Json => manifest::json::read(&source),
            Format::Go => go::read(&source),
            Format::Turborepo => turborepo::read(&source),
            Format::Cargo => cargo::read(&source),
            #[cfg(feature = "dot")]
            Format::Dot => dot::read(&source),
            #[cfg(not(feature = "dot"))]
            Format::Dot => Err(Error::new("reading DOT needs buildspan's feature `dot`")),
        };
        let draft = draft.map_err(|error| error.in_file(&source.path))?;
        drop(source);
        finish::finish(draft, format, self)
    }
}
