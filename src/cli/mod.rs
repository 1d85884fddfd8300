//! Arguments, diagnostics and progress; one file a command.

mod analyze;
mod completions;
mod convert;
mod diagnostic;
mod failure;
mod input;
mod make;
mod man;
mod ninja;
mod output;
mod plan;
mod progress;
mod search;
mod serve;
mod verify;

use std::ffi::OsString;
use std::path::Path;
use std::process::ExitCode;
use std::time::Instant;

use clap::{Parser, Subcommand};

use failure::{Failure, Outcome};

/// Makes parallel builds finish sooner
///
/// Reads a build graph with measured job costs, schedules it on a number of workers, and proves
/// how far from the best possible that order can be.
#[derive(Parser)]
#[command(name = "buildspan", version, max_term_width = 100, after_long_help = EXIT_STATUS)]
struct Cli {
    #[command(subcommand)]
    command: Command,
}

const EXIT_STATUS: &str = "Exit status: 0 on success, 1 when `verify` finds a fault, 2 on bad \
    input or usage. `ninja` and `make` exit as their tool did.\n\n\
    Set RUST_LOG=debug to see what it does.";

const WRAPPER_SETTINGS: &str = "BUILDSPAN=off runs the plain tool. BUILDSPAN_COSTS=FILE acts as \
    --costs. BUILDSPAN_NINJA and BUILDSPAN_MAKE name the real tool.";

#[derive(Subcommand)]
enum Command {
    /// Order a build's jobs, with a proven bound on how short any order can be
    Plan(plan::Args),
    /// Show what holds a build back, and what would help
    Analyze(analyze::Args),
    /// Check a saved plan against its build
    Verify(verify::Args),
    /// Write any input as a TOML manifest or as DOT that plans the same
    Convert(convert::Args),
    /// Run ninja, with its jobs in a better order
    #[command(disable_help_flag = true, after_long_help = WRAPPER_SETTINGS)]
    Ninja(ToolArgs),
    /// Run GNU make, with its jobs in a better order
    #[command(disable_help_flag = true, after_long_help = WRAPPER_SETTINGS)]
    Make(ToolArgs),
    /// Plan and dispatch jobs for another program, as JSON lines on stdin and stdout
    ///
    /// Each line of up to 64 MiB is one request and gets one reply. Try:
    /// {"op":"plan","workers":2,"graph":{"jobs":[{"name":"a","cost":5}]}}
    Serve,
    /// Print a shell's completion script
    Completions(completions::Args),
    /// Print the man page
    Man(man::Args),
}

// For help, completions and the man page only: `raw_command` takes these before clap runs.
#[derive(clap::Args)]
struct ToolArgs {
    /// Read and update this cost history, besides the one in the build folder
    #[arg(long, value_name = "FILE")]
    costs: Option<std::path::PathBuf>,
    /// The tool's own arguments
    #[arg(trailing_var_arg = true, allow_hyphen_values = true)]
    arguments: Vec<OsString>,
}

pub fn run() -> ExitCode {
    let started = Instant::now();
    let mut arguments: Vec<OsString> = std::env::args_os().collect();
    #[cfg(target_os = "linux")]
    if let Some(code) = buildspan::wrap::make_gate(&arguments) {
        return code;
    }
    init_logging();
    if let Some((tool, skipped)) = raw_command(&arguments) {
        return tool(arguments.split_off(skipped));
    }
    let outcome = match Cli::parse_from(arguments).command {
        Command::Plan(args) => plan::run(args, started),
        Command::Analyze(args) => analyze::run(args, started),
        Command::Verify(args) => verify::run(args),
        Command::Ninja(_) | Command::Make(_) => {
            Err(Failure::new("`ninja` or `make` must be the first argument"))
        }
        Command::Serve => serve::run(),
        Command::Convert(args) => convert::run(args),
        Command::Completions(args) => completions::run(args),
        Command::Man(args) => man::run(args),
    };
    outcome.unwrap_or_else(Failure::report)
}

type Tool = fn(Vec<OsString>) -> ExitCode;

/// The wrapper that the program's name or first argument asks for, and how many words that took.
/// Its arguments are another program's, so clap must not see them.
fn raw_command(arguments: &[OsString]) -> Option<(Tool, usize)> {
    let program = Path::new(arguments.first()?).file_stem()?.to_str();
    match (program, arguments.get(1).and_then(|word| word.to_str())) {
        (Some("ninja"), _) => Some((ninja::run, 1)),
        (Some("make" | "gmake"), _) => Some((make::run, 1)),
        (_, Some("ninja")) => Some((ninja::run, 2)),
        (_, Some("make")) => Some((make::run, 2)),
        _ => None,
    }
}

fn init_logging() {
    env_logger::Builder::from_env(env_logger::Env::new().default_filter_or("warn")).init();
}

#[cfg(test)]
mod tests {
    use clap::CommandFactory;

    #[test]
    fn arguments_are_consistent() {
        super::Cli::command().debug_assert();
    }
}
