//! The arguments of every command that reads a build.

use std::io::{self, IsTerminal};
use std::num::NonZeroUsize;
use std::path::{Path, PathBuf};

use buildspan::read::{Build, Format, Reader};
use buildspan::{Bytes, Graph};
use clap::builder::{PossibleValuesParser, TypedValueParser};
use clap::{Args, ValueHint};

use super::diagnostic;
use super::failure::Failure;

const HEADING: &str = "Input";

#[derive(Args, Debug)]
pub struct InputArgs {
    /// A ninja, cargo or make build folder, a build.ninja, a .ninja_log, a journal, a TOML manifest, a DOT
    /// file, a Turborepo summary, a Go action graph, or - for stdin
    #[arg(value_name = "INPUT", value_hint = ValueHint::AnyPath)]
    pub path: PathBuf,

    #[command(flatten)]
    reading: ReadArgs,
}

// How to read a build. A doc comment here would become the command's help.
#[derive(Args, Debug)]
pub struct ReadArgs {
    /// Read INPUT as this, whatever its name and content suggest
    #[arg(long, value_name = "FORMAT", ignore_case = true, help_heading = HEADING)]
    #[arg(value_parser = PossibleValuesParser::new(["toml", "dot", "ninja", "ninja-log", "cargo", "make", "go", "turborepo", "journal", "json"])
        .try_map(|name| name.parse::<Format>()))]
    input_format: Option<Format>,

    /// Take costs from a ninja log, journal, cost history, TOML table, CSV or TSV, Turborepo summary, Go action
    /// graph, BitBake's buildstats, Buildroot's build-time.log, or a planned Makefile's .make_log
    /// (repeatable, later wins)
    #[arg(long, value_name = "FILE", value_hint = ValueHint::AnyPath, help_heading = HEADING)]
    costs: Vec<PathBuf>,

    /// The most memory that running jobs may hold together, such as 16GiB [default: the manifest's]
    #[arg(long, value_name = "SIZE", value_parser = parse_budget, help_heading = HEADING)]
    memory: Option<Bytes>,

    /// Keep only what this job needs (repeatable)
    #[arg(long, value_name = "NAME", help_heading = HEADING)]
    target: Vec<String>,

    /// Keep only the jobs that an edit of this source or header makes run (repeatable)
    #[arg(long, value_name = "FILE", value_hint = ValueHint::FilePath, help_heading = HEADING)]
    touch: Vec<PathBuf>,

    /// Keep only the jobs of the latest build; `analyze` then says what caused them
    #[arg(long, conflicts_with = "touch", help_heading = HEADING)]
    last: bool,

    /// Turn every dependency round: `a -> b` then runs b first
    #[arg(long, overrides_with = "no_reverse", help_heading = HEADING)]
    reverse: bool,

    /// Keep arrows as written, even from a tool known to draw them backwards
    #[arg(long, help_heading = HEADING)]
    no_reverse: bool,

    /// Refuse jobs that have no cost, rather than estimate it
    #[arg(long, help_heading = HEADING)]
    strict: bool,

    /// The code page of files that are not Unicode, such as windows-1251 or shift_jis
    #[arg(long, value_name = "NAME", help_heading = HEADING)]
    encoding: Option<String>,
}

impl InputArgs {
    pub fn load(&self) -> Result<Build, Failure> {
        self.reading.load(&self.path)
    }

    /// Also reads the jobs' sources and headers, to find those that cost most to touch.
    pub fn load_with_sources(&self) -> Result<Build, Failure> {
        load(&self.reading.reader().sources(true), &self.path)
    }
}

impl ReadArgs {
    /// Reads the build, and prints its notes and warnings.
    pub fn load(&self, path: &Path) -> Result<Build, Failure> {
        load(&self.reader(), path)
    }

    fn reader(&self) -> Reader {
        let mut reader = Reader::new().strict(self.strict).last(self.last);
        reader = self.input_format.into_iter().fold(reader, Reader::format);
        reader = self.encoding.iter().fold(reader, Reader::encoding);
        reader = self.memory.into_iter().fold(reader, Reader::memory);
        reader = self.costs.iter().fold(reader, Reader::costs);
        reader = self.target.iter().fold(reader, Reader::target);
        reader = self.touch.iter().fold(reader, Reader::touch);
        if self.reverse || self.no_reverse { reader.reverse(self.reverse) } else { reader }
    }
}

fn load(reader: &Reader, path: &Path) -> Result<Build, Failure> {
    let build = if path == Path::new("-") {
        if io::stdin().is_terminal() {
            diagnostic::note("reading the graph from the terminal; end it with Ctrl-D");
        }
        reader.read_from("<stdin>", io::stdin().lock())
    } else {
        reader.read(path)
    };
    let build = build.inspect_err(diagnostic::bad_input).map_err(|_| Failure::Reported)?;
    build.notes.iter().for_each(diagnostic::note);
    build.warnings.iter().for_each(diagnostic::warning);
    Ok(build)
}

fn parse_budget(text: &str) -> Result<Bytes, String> {
    match text.parse() {
        Ok(Bytes::ZERO) => Err("a budget must be more than 0".to_owned()),
        parsed => parsed.map_err(|cause| cause.to_string()),
    }
}

/// Warns of each job that can never fit on this many workers, and so runs with nothing beside it.
pub fn warn_of_jobs_that_run_alone(graph: &Graph, workers: NonZeroUsize) {
    /// A budget that is far too small must not bury the plan under its warnings.
    const NAMED: usize = 20;
    let mut alone = graph.jobs().filter(|&job| graph.runs_alone(job, workers));
    for job in alone.by_ref().take(NAMED) {
        let need = match graph.memory_budget().filter(|&budget| graph.memory(job) > budget) {
            Some(budget) => {
                let about = if graph.is_memory_estimated(job) { "an estimated " } else { "" };
                format!("{about}{} of memory and the budget is {budget}", graph.memory(job))
            }
            None => format!("{} workers and -j is {workers}", graph.workers(job)),
        };
        diagnostic::warning(format!("{:?} needs {need}, so it runs alone", graph.name(job)));
    }
    if let more @ 1.. = alone.count() {
        diagnostic::warning(format!("{more} more job(s) can never fit, and run alone"));
    }
}
