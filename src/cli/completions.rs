//! `buildspan completions`.

use std::io::Write;
use std::process::ExitCode;

use clap::CommandFactory;

use super::output::OutputArgs;
use super::{Cli, Outcome};

#[derive(clap::Args)]
pub struct Args {
    /// The shell that will read the script
    shell: clap_complete::Shell,
    #[command(flatten)]
    output: OutputArgs,
}

pub fn run(args: Args) -> Outcome {
    // The generator panics on a failed write, so it gets a buffer.
    let mut script = Vec::new();
    clap_complete::generate(args.shell, &mut Cli::command(), "buildspan", &mut script);
    args.output.write(|out| out.write_all(&script))?;
    Ok(ExitCode::SUCCESS)
}
