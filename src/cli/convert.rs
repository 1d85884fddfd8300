//! `buildspan convert`.

use std::process::ExitCode;

use buildspan::write;

use super::Outcome;
use super::input::InputArgs;
use super::output::OutputArgs;

#[derive(clap::Args)]
pub struct Args {
    /// What to write [default: by the extension of -o, else toml]
    #[arg(long, value_enum)]
    format: Option<Format>,
    #[command(flatten)]
    output: OutputArgs,
    #[command(flatten)]
    input: InputArgs,
}

#[derive(Clone, Copy, Default, clap::ValueEnum)]
enum Format {
    /// A TOML manifest
    #[default]
    Toml,
    /// Graphviz DOT
    Dot,
}

pub fn run(args: Args) -> Outcome {
    let format = args.output.choose(args.format)?;
    let build = args.input.load()?;
    args.output.write(|out| match format {
        Format::Toml => write::build_toml(out, &build),
        Format::Dot => write::build_dot(out, &build),
    })?;
    Ok(ExitCode::SUCCESS)
}
