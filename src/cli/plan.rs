//! `buildspan plan`.

use std::process::ExitCode;
use std::time::Instant;

use buildspan::read::Build;
use buildspan::{Plan, write};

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
    pub fn read_and_solve(&self, started: Instant) -> Result<(Build, Plan), Failure> {
        self.output.check()?;
        let build = self.input.load()?;
        let plan = self.search.solve(&build.graph, build.workers, started);
        warn_of_jobs_that_run_alone(&build.graph, plan.schedule().workers());
        Ok((build, plan))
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
}

pub fn run(args: Args, started: Instant) -> Outcome {
    let (build, plan) = args.planning.read_and_solve(started)?;
    let graph = &build.graph;
    args.planning.output.write(|out| match args.planning.output.format(args.format) {
        Format::Table => write::plan_table(out, graph, &plan),
        Format::List => write::plan_list(out, graph, &plan),
        Format::Json => write::plan_json(out, graph, &plan),
        Format::Dot => write::plan_dot(out, graph, &plan),
        Format::Trace => write::plan_trace(out, graph, &plan),
    })?;
    Ok(ExitCode::SUCCESS)
}
