//! `buildspan analyze`.

use std::path::{Component, Path, PathBuf};
use std::process::ExitCode;
use std::time::Instant;

use buildspan::analyze::Analyzer;
use buildspan::write;

use super::Outcome;
use super::output::OutputArgs;
use super::plan::Planning;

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
const PLAIN_SCREEN: (usize, usize) = (100, 38);
/// Prose wider than this is hard to read.
const MOST_COLUMNS: usize = 120;

pub fn run(args: Args, started: Instant) -> Outcome {
    let (build, plan) = args.planning.read_and_solve(started)?;
    let Planning { output, search, input } = &args.planning;
    let measured = build.measured.iter().map(|run| (run.job, run.start, run.end));
    let mut analyzer = Analyzer::new().measured_run(measured);
    if let Some(threads) = search.threads {
        analyzer = analyzer.threads(threads);
    }
    let analysis = analyzer.analyze(&build.graph, &plan);
    output.write(|out| match output.format(args.format) {
        Format::Text => {
            let (columns, rows) = screen(output);
            write::analysis_text(out, &analysis, columns, rows)
        }
        Format::Json => write::analysis_json(out, &analysis),
        Format::Html => write::analysis_html(out, &analysis, &title(&input.path)),
    })?;
    Ok(ExitCode::SUCCESS)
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
