//! `buildspan plan`.

use std::process::ExitCode;
use std::time::Instant;

use buildspan::Plan;
use buildspan::read::Build;
use buildspan::write::{self, PlanWriter};

use super::input::{InputArgs, warn_of_jobs_that_run_alone};
use super::output::OutputArgs;
use super::search::SearchArgs;
use super::{Failure, Outcome};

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
    output.write(|out| match format {
        Format::Table => writer.table(out),
        Format::List => write::plan_list(out, graph, &plan),
        Format::Json => writer.json(out),
        Format::Dot => writer.dot(out),
        Format::Trace => writer.trace(out),
        Format::Ninja => write::plan_ninja(out, graph, &plan, &output.file_name_or("build.ninja")),
        Format::Make => write::plan_make(out, graph, &plan, &output.file_name_or("Makefile")),
    })?;
    Ok(ExitCode::SUCCESS)
}
