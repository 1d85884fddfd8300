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
    /// Job names in start order, one a line
    #[default]
    List,
    /// The whole plan, for programs and for `buildspan verify`
    Json,
}

pub fn run(args: Args, started: Instant) -> Outcome {
    args.output.check()?;
    let build = args.input.load()?;
    let graph = &build.graph;
    let plan = args.search.solve(graph, build.workers, started);
    args.output.write(|out| match args.format {
        Format::List => write::plan_list(out, graph, &plan),
        Format::Json => write::plan_json(out, graph, &plan),
    })?;
    Ok(ExitCode::SUCCESS)
}
