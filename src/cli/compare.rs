//! `buildspan compare`.

use std::num::NonZeroUsize;
use std::path::{Path, PathBuf};
use std::process::ExitCode;

use buildspan::compare::Comparer;
use buildspan::{Solver, write};
use clap::ValueHint;

use super::input::{ReadArgs, warn_of_jobs_that_run_alone};
use super::output::OutputArgs;
use super::search::{at_least_one, percentage};
use super::{Failure, Outcome, diagnostic};

/// Plans this close to their bounds differ from the best by far less than two builds do by noise.
const CLOSE_ENOUGH: f64 = 0.001;

#[derive(clap::Args)]
pub struct Args {
    /// The earlier build: anything that `buildspan plan` reads, such as a file from `convert`
    #[arg(value_name = "OLD", value_hint = ValueHint::AnyPath)]
    old: PathBuf,
    /// The later build
    #[arg(value_name = "NEW", value_hint = ValueHint::AnyPath)]
    new: PathBuf,
    /// How many workers to plan both on [default: what NEW names, else OLD, else this machine's cores]
    #[arg(short = 'j', long, visible_alias = "jobs", value_name = "M", value_parser = at_least_one)]
    #[arg(allow_negative_numbers = true)]
    workers: Option<NonZeroUsize>,
    /// How to print the comparison [default: by the extension of -o, else text]
    #[arg(long, value_enum)]
    format: Option<Format>,
    /// Exit with 1 if the build is longer by more than this, such as 5%, leaving out noise and
    /// the speed of the machine
    #[arg(long, value_name = "PERCENT", value_parser = percentage)]
    fail_over: Option<f64>,
    /// Both builds ran on equal machines, so count a change that slows every job alike
    #[arg(long)]
    same_machine: bool,
    #[command(flatten)]
    output: OutputArgs,
    #[command(flatten)]
    reading: ReadArgs,
}

#[derive(Clone, Copy, Default, clap::ValueEnum)]
enum Format {
    /// The verdict, the totals and the leading changes
    #[default]
    Text,
    /// Every figure and every change, for programs
    Json,
    /// The same as text, for a comment on a pull request
    #[value(alias = "md")]
    Markdown,
}

pub fn run(args: Args) -> Outcome {
    if args.old == Path::new("-") && args.new == args.old {
        return Err(Failure::new("the two builds cannot both be stdin"));
    }
    args.output.check()?;
    let (old, new) = (args.reading.load(&args.old)?, args.reading.load(&args.new)?);
    let cores = || std::thread::available_parallelism().unwrap_or(NonZeroUsize::MIN);
    let workers = args.workers.or(new.workers).or(old.workers).unwrap_or_else(cores);
    warn_of_jobs_that_run_alone(&new.graph, workers);
    let is_shared = |job| old.graph.find(new.graph.name(job)).is_some();
    if new.graph.job_count() > 0 && !new.graph.jobs().any(is_shared) {
        diagnostic::warning("the two builds have no job in common; jobs are matched by name");
    }

    let comparison = Comparer::new(Solver::new(workers).gap(CLOSE_ENOUGH))
        .same_machine(args.same_machine)
        .doubts(old.doubts.iter().chain(&new.doubts).copied())
        .compare(&old.graph, &new.graph);
    let written = args.output.write(|out| match args.output.format(args.format) {
        Format::Text => write::comparison_text(out, &comparison),
        Format::Json => write::comparison_json(out, &comparison),
        Format::Markdown => write::comparison_markdown(out, &comparison),
    });
    // `compare … | head` must not turn a regression into a success.
    if !matches!(written, Err(Failure::ClosedPipe)) {
        written?;
    }
    let Some(limit) = args.fail_over.filter(|&limit| comparison.real_fraction() > limit) else {
        return Ok(ExitCode::SUCCESS);
    };
    let (found, limit) = (100.0 * comparison.real_fraction(), 100.0 * limit);
    diagnostic::error(format!(
        "the build is {found:.1}% slower, and --fail-over allows {limit:.1}%"
    ));
    Ok(ExitCode::FAILURE)
}
