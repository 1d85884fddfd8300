//! Arguments, diagnostics and progress; one file a command.

mod analyze;
mod compare;
mod completions;
mod convert;
mod diagnostic;
mod failure;
mod help;
mod input;
mod make;
mod man;
mod ninja;
mod output;
mod plan;
mod progress;
mod run;
mod search;
mod serve;
mod verify;

use std::ffi::{OsStr, OsString};
use std::io::Write;
use std::path::{Path, PathBuf};
use std::process::ExitCode;
use std::time::Instant;

use clap::{CommandFactory, Parser, Subcommand};

use failure::{Failure, Outcome};

/// Makes parallel builds finish sooner, and keeps them within memory
///
/// Guards any build against running out of memory. It also reads a build graph with measured job
/// costs, schedules it on a number of workers, and proves how far from the best that order can be.
#[derive(Parser)]
#[command(name = "buildspan", version, max_term_width = 100, after_help = help::MAIN)]
struct Cli {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    /// Run any command, such as pip, cargo or a script, and keep its build within memory
    #[command(after_help = help::RUN)]
    Run(RunArgs),
    /// Run ninja, in a better order and within memory
    #[command(disable_help_flag = true, after_help = help::NINJA)]
    Ninja(ToolArgs),
    /// Run GNU make, in a better order and within memory
    #[command(disable_help_flag = true, after_help = help::MAKE)]
    Make(ToolArgs),
    /// Show what holds a build back, and what would help
    #[command(after_help = help::ANALYZE)]
    Analyze(analyze::Args),
    /// Show why one build is slower or faster than another
    #[command(after_help = help::COMPARE)]
    Compare(compare::Args),
    /// Order a build's jobs, with a proven bound on how short any order can be
    #[command(after_help = help::PLAN)]
    Plan(plan::Args),
    /// Check a saved plan against its build
    #[command(after_help = help::VERIFY)]
    Verify(verify::Args),
    /// Write any input as a TOML manifest or as DOT that plans the same
    #[command(after_help = help::CONVERT)]
    Convert(convert::Args),
    /// Plan and dispatch jobs for another program, as JSON lines on stdin and stdout
    ///
    /// Each line of up to 64 MiB is one request and gets one reply.
    #[command(after_help = help::SERVE)]
    Serve,
    /// Print a shell's completion script
    #[command(after_help = help::COMPLETIONS)]
    Completions(completions::Args),
    /// Print the man page
    #[command(after_help = help::MAN)]
    Man(man::Args),
}

// For help, completions and the man page only: `raw_command` takes these before clap runs.
#[derive(clap::Args)]
struct GuardArgs {
    /// The memory that the build may hold: a size such as 12GiB, a percentage, or off
    /// [default: what the machine has left]
    #[arg(long, value_name = "SIZE")]
    memory: Option<String>,
    /// A cost history to read and update, or a table or sheet to read
    #[arg(long, value_name = "FILE")]
    costs: Option<PathBuf>,
    /// A shared cost history to read, and never to write
    #[arg(long, value_name = "FILE")]
    read_costs: Option<PathBuf>,
    /// Only hold and pause jobs, and never restart a compiler
    #[arg(long)]
    no_restart: bool,
    /// Take this program for a compiler too, which may be restarted (repeatable)
    #[arg(long, value_name = "NAME")]
    compiler: Vec<String>,
}

#[derive(clap::Args)]
struct RunArgs {
    #[command(flatten)]
    guard: GuardArgs,
    /// Write each compile's time and peak to this journal, for `analyze` and `compare`
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
    /// The command and its arguments
    #[arg(required = true, trailing_var_arg = true, value_hint = clap::ValueHint::CommandWithArguments)]
    command: Vec<OsString>,
}

#[derive(clap::Args)]
struct ToolArgs {
    #[command(flatten)]
    guard: GuardArgs,
    /// The tool's own arguments
    #[arg(trailing_var_arg = true, allow_hyphen_values = true)]
    arguments: Vec<OsString>,
}

pub fn run() -> ExitCode {
    let started = Instant::now();
    let mut arguments: Vec<OsString> = std::env::args_os().collect();
    init_logging();
    if let Some((tool, skipped)) = raw_command(&arguments) {
        let own = arguments.split_off(skipped);
        return match &arguments[..] {
            // Through a link the help must be the tool's alone, since scripts search it.
            [_, name] if own == ["--help"] || own == ["-h"] => explain_wrapper(name, tool, own),
            _ => tool(own),
        };
    }
    let outcome = match Cli::parse_from(arguments).command {
        Command::Plan(args) => plan::run(args, started),
        Command::Analyze(args) => analyze::run(args, started),
        Command::Compare(args) => compare::run(args),
        Command::Verify(args) => verify::run(args),
        Command::Run(_) | Command::Ninja(_) | Command::Make(_) => {
            Err(Failure::new("`run`, `ninja` or `make` must be the first argument"))
        }
        Command::Serve => serve::run(),
        Command::Convert(args) => convert::run(args),
        Command::Completions(args) => completions::run(args),
        Command::Man(args) => man::run(args),
    };
    outcome.unwrap_or_else(Failure::report)
}

/// The exit status of a wrapper whose tool is missing, as of a shell.
const NOT_FOUND: u8 = 127;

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
        (_, Some("run")) if !asks_for_help(&arguments[2..]) => Some((run::run, 2)),
        _ => None,
    }
}

fn asks_for_help(words: &[OsString]) -> bool {
    words.first().is_none_or(|word| word == "--help" || word == "-h")
}

/// Prints the wrapper's help, and then the tool's own if the tool is installed.
fn explain_wrapper(name: &OsStr, tool: Tool, arguments: Vec<OsString>) -> ExitCode {
    let mut root = Cli::command();
    root.build();
    if let Some(wrapper) = root.find_subcommand_mut(name) {
        // A closed pipe is no reason to fail.
        _ = wrapper.print_help().and_then(|()| writeln!(std::io::stdout()));
    }
    match tool(arguments) {
        code if code == ExitCode::from(NOT_FOUND) => ExitCode::SUCCESS,
        code => code,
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
