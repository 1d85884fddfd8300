//! `buildspan plan`.

use std::borrow::Cow;
use std::path::Path;
use std::process::ExitCode;
use std::time::Instant;

use buildspan::read::Build;
use buildspan::write::{self, PlanWriter};
use buildspan::{Graph, Plan};

use super::input::{InputArgs, warn_of_jobs_that_run_alone};
use super::output::OutputArgs;
use super::search::SearchArgs;
use super::{Failure, Outcome, diagnostic};

#[derive(clap::Args)]
pub struct Args {
    /// How to print the plan [default: by the extension of -o, else table]
    #[arg(long, value_enum)]
    format: Option<Format>,
    #[command(flatten)]
    planning: Planning,
}

// What `analyze` shares. A doc comment here would become the command's help.
#[derive(clap::Args)]
pub struct Planning {
    #[command(flatten)]
    pub output: OutputArgs,
    #[command(flatten)]
    pub search: SearchArgs,
    #[command(flatten)]
    pub input: InputArgs,
}

impl Planning {
    pub fn read(&self) -> Result<Build, Failure> {
        self.output.check()?;
        self.input.load()
    }

    pub fn solve(&self, build: &Build, started: Instant) -> Plan {
        let plan = self.search.solve(&build.graph, build.workers, started);
        warn_of_jobs_that_run_alone(&build.graph, plan.schedule().workers());
        plan
    }
}

#[derive(Clone, Copy, Default, clap::ValueEnum)]
enum Format {
    /// A row for each job, then a one-line verdict
    #[default]
    Table,
    /// Job names in start order, one a line
    List,
    /// The whole plan, for programs and for `buildspan verify`
    Json,
    /// The graph for Graphviz, with the critical path in red
    Dot,
    /// A timeline for Perfetto
    Trace,
    /// A build.ninja that runs the jobs' commands by this plan
    Ninja,
    /// A Makefile that does the same
    Make,
}

pub fn run(args: Args, started: Instant) -> Outcome {
    let format = args.planning.output.choose(args.format)?;
    let build = args.planning.read()?;
    let plan = args.planning.solve(&build, started);
    let writer = PlanWriter::new(&build, &plan);
    let (graph, output) = (&build.graph, &args.planning.output);
    let ninja_file = output.file().unwrap_or(Path::new("build.ninja"));
    let makefile = output.file().unwrap_or(Path::new("Makefile"));
    output.write(|out| match format {
        Format::Table => writer.table(out),
        Format::List => write::plan_list(out, graph, &plan),
        Format::Json => writer.json(out),
        Format::Dot => writer.dot(out),
        Format::Trace => writer.trace(out),
        Format::Ninja => write::plan_ninja(out, graph, &plan, &file_name(ninja_file)),
        Format::Make => write::plan_make(out, graph, &plan, &file_name(makefile)),
    })?;
    match format {
        Format::Ninja => warn_of_taken_names(graph, &ninja_file.with_file_name(".ninja_log")),
        Format::Make => warn_of_taken_names(graph, &makefile.with_file_name(".make_log")),
        _ => {}
    }
    Ok(ExitCode::SUCCESS)
}

fn file_name(path: &Path) -> Cow<'_, str> {
    path.file_name().unwrap_or_default().to_string_lossy()
}

/// A job `test` beside a folder `test` would pass for up to date. Once a run has left its log, such
/// a file is most likely the job's own.
fn warn_of_taken_names(graph: &Graph, log: &Path) {
    if log.exists() {
        return;
    }
    let mut taken =
        graph.jobs().map(|job| graph.name(job)).filter(|name| log.with_file_name(name).exists());
    if let Some(first) = taken.next() {
        diagnostic::warning(format!(
            "{} job(s) have the name of a file or folder that is already there (the first is {first:?}), \
             and may be skipped as up to date; rename any that does not write it",
            taken.count() + 1
        ));
    }
}
