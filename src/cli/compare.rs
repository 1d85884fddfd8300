//! `buildspan compare`.

use std::num::NonZeroUsize;
use std::path::{Path, PathBuf};
use std::process::ExitCode;

use buildspan::compare::{self, Comparer, Comparison, Which};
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
    /// Exit with 1 if the build is longer by more than this, such as 5%, leaving out noise, cache
    /// hits and the speed of the machine; and with 2 if a build is empty, unbuilt or failed
    #[arg(long, value_name = "PERCENT", value_parser = percentage)]
    fail_over: Option<f64>,
    /// Exit with 1 if a job's peak memory grew by more than this, such as 20%, or if a new job
    /// passes the former largest by as much
    #[arg(long, value_name = "PERCENT", value_parser = percentage)]
    fail_over_memory: Option<f64>,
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
    let format = args.output.choose(args.format)?;
    let (old, new) = (args.reading.load(&args.old)?, args.reading.load(&args.new)?);
    let cores = || std::thread::available_parallelism().unwrap_or(NonZeroUsize::MIN);
    let workers = args.workers.or(new.workers).or(old.workers).unwrap_or_else(cores);
    warn_of_jobs_that_run_alone(&new.graph, workers);

    let mut comparison = Comparer::new(Solver::new(workers).gap(CLOSE_ENOUGH))
        .same_machine(args.same_machine)
        .fail_over(args.fail_over)
        .fail_over_memory(args.fail_over_memory)
        .compare_builds(&old, &new);
    // The warnings above went to stderr, which the reader of a pull request does not see.
    let alone = new.graph.jobs().filter(|&job| new.graph.runs_alone(job, workers)).count();
    if alone > 0 {
        let warning = format!("{alone} job(s) can never fit, and run alone");
        comparison.warnings.push((Which::New, warning));
    }
    let written = args.output.write(|out| match format {
        Format::Text => write::comparison_text(out, &comparison),
        Format::Json => write::comparison_json(out, &comparison),
        Format::Markdown => write::comparison_markdown(out, &comparison),
    });
    // `compare … | head` must not turn a regression into a success.
    if !matches!(written, Err(Failure::ClosedPipe)) {
        written?;
    }
    match comparison.outcome() {
        compare::Outcome::Passed => {
            comparison.obstacles.iter().map(ToString::to_string).for_each(diagnostic::warning);
            Ok(ExitCode::SUCCESS)
        }
        compare::Outcome::Failed => {
            report_limits(&comparison);
            Ok(ExitCode::FAILURE)
        }
        _ => {
            for obstacle in &comparison.obstacles {
                diagnostic::error(format!("cannot judge these builds: {obstacle}"));
            }
            Err(Failure::Reported)
        }
    }
}

fn report_limits(comparison: &Comparison) {
    if comparison.is_too_slow() {
        diagnostic::error(format!(
            "the build is really {:.1}% slower, and --fail-over allows {:.1}%",
            100.0 * comparison.real_fraction(),
            100.0 * comparison.limit.unwrap_or_default()
        ));
    }
    if let Some(growth) = comparison.memory_growth.first() {
        diagnostic::error(format!(
            "{:?} needs {} where {} needed {}, and --fail-over-memory allows {:.1}% more",
            growth.job,
            growth.new,
            if growth.is_new { "the largest job" } else { "it" },
            growth.old,
            100.0 * comparison.memory_limit.unwrap_or_default()
        ));
    }
}
