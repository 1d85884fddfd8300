//! `buildspan plan`.

use std::process::ExitCode;
use std::time::Instant;

use buildspan::write;

use super::Outcome;
use super::input::InputArgs;
use super::output::OutputArgs;
use super::search::SearchArgs;

#[derive(clap::Args)]
pub struct Args {
    /// How to print the plan
    #[arg(long, value_enum, default_value_t)]
    format: Format,
    #[command(flatten)]
    output: OutputArgs,
    #[command(flatten)]
    search: SearchArgs,
    #[command(flatten)]
    input: InputArgs,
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
    args.output.check()?;
    let build = args.input.load()?;
    let graph = &build.graph;
    let plan = args.search.solve(graph, build.workers, started);
    args.output.write(|out| match args.format {
        Format::Table => write::plan_table(out, graph, &plan),
        Format::List => write::plan_list(out, graph, &plan),
        Format::Json => write::plan_json(out, graph, &plan),
        Format::Dot => write::plan_dot(out, graph, &plan),
        Format::Trace => write::plan_trace(out, graph, &plan),
    })?;
    Ok(ExitCode::SUCCESS)
}
