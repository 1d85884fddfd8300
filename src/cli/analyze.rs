//! `buildspan analyze`.

use std::num::NonZeroUsize;
use std::path::{Component, Path, PathBuf};
use std::process::ExitCode;
use std::time::Instant;

use buildspan::analyze::{Analyzer, MeasuredRun, Profile};
use buildspan::read::{Build, Doubt};
use buildspan::{Micros, write};

use super::output::OutputArgs;
use super::plan::Planning;
use super::search::cores;
use super::{Failure, Outcome, diagnostic};

#[derive(clap::Args)]
pub struct Args {
    /// How to print the analysis [default: by the extension of -o, else text]
    #[arg(long, value_enum)]
    format: Option<Format>,
    #[command(flatten)]
    planning: Planning,
}

#[derive(Clone, Copy, Default, clap::ValueEnum)]
enum Format {
    /// The verdict and the leading figures, on one screen
    #[default]
    Text,
    /// Every figure, and every job's slack, for programs
    Json,
    /// One page with a timeline, which works offline
    Html,
}

/// The columns and rows of text that goes to a file or a pipe, which must not depend on a window.
const PLAIN_SCREEN: (usize, usize) = (100, usize::MAX);
/// Prose wider than this is hard to read.
const MOST_COLUMNS: usize = 120;

pub fn run(args: Args, started: Instant) -> Outcome {
    let Planning { output, search, input } = &args.planning;
    let (format, title) = (output.choose(args.format)?, title(&input.path));
    output.check()?;
    let mut build = input.load_with_sources()?;
    let (columns, rows) = screen(output);

    // A plan for jobs whose dependencies are unknown would say nothing about the real build.
    if build.doubts.contains(&Doubt::NoEdges) {
        let profile = Profile::new(&build);
        output.write(|out| match format {
            Format::Text => write::profile_text(out, &profile, columns, rows),
            Format::Json => write::profile_json(out, &profile),
            Format::Html => write::profile_html(out, &profile, &title),
        })?;
        return Ok(ExitCode::SUCCESS);
    }

    if search.workers.is_none() && build.workers.is_none() {
        let (workers, source) = default_workers(&build);
        diagnostic::note(format!("assuming -j {workers}, {source}"));
        build.workers = Some(workers);
    }
    let plan = args.planning.solve(&build, started);
    let mut analyzer = Analyzer::new();
    if let Some(threads) = search.threads {
        analyzer = analyzer.threads(threads);
    }
    let analysis = analyzer.analyze_build(&build, &plan).map_err(Failure::new)?;
    output.write(|out| match format {
        Format::Text => write::analysis_text(out, &analysis, columns, rows),
        Format::Json => write::analysis_json(out, &analysis),
        Format::Html => write::analysis_html(out, &analysis, &title),
    })?;
    Ok(ExitCode::SUCCESS)
}

/// The workers of a build that names none, and where that number comes from. The build may have
/// run on another machine, so its own run says more than this machine does.
fn default_workers(build: &Build) -> (NonZeroUsize, &'static str) {
    if let Some(run) = MeasuredRun::of(build)
        && let Some(peak) = NonZeroUsize::new(run.peak_workers)
    {
        // A rebuild of a few jobs shows only that there were at least that many workers.
        let is_most_of_the_build = run.work >= Micros(build.graph.total_work().0 / 2);
        if is_most_of_the_build || peak >= cores() {
            return (peak, "the most jobs that the measured run had at once");
        }
    }
    (cores(), "this machine's cores, since the input does not tell its workers")
}

fn screen(output: &OutputArgs) -> (usize, usize) {
    // The last row is for the next prompt.
    let usable =
        |(columns, rows): (usize, usize)| (columns.min(MOST_COLUMNS), rows.saturating_sub(1));
    output.terminal_size().map_or(PLAIN_SCREEN, usable)
}

/// The end of the path: enough to tell builds apart, without publishing where they are kept.
fn title(path: &Path) -> String {
    if path == Path::new("-") {
        return "standard input".to_owned();
    }
    let resolved = path.file_name().is_none().then(|| path.canonicalize().ok()).flatten();
    let path = resolved.as_deref().unwrap_or(path);
    let names: Vec<_> =
        path.components().filter(|part| matches!(part, Component::Normal(_))).collect();
    names[names.len().saturating_sub(2)..].iter().collect::<PathBuf>().display().to_string()
}
