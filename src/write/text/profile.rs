//! A profile on one screen.

use std::cmp::Reverse;
use std::io::{self, Write};

use super::edits::causes;
use super::memory::memory_of_profile;
use super::screen::{Rank, Row, Screen};
use super::totals::totals;
use crate::analyze::load::Load;
use crate::analyze::{MeasuredRun, Profile};
use crate::graph::JobId;
use crate::write::verdict;
use crate::write::words::{count, time};

const SLOWEST_RANKS: [Rank; 10] = [0, 1, 5, 12, 20, 28, 34, 41, 50, 60];
const WEIGHTED_RANKS: [Rank; 6] = [3, 7, 14, 25, 37, 51];
const IDLE_RANKS: [Rank; 6] = [2, 6, 13, 27, 39, 55];

/// Writes as much of the profile as fits a screen of this size, which is taken as at least 72 by 23.
///
/// # Errors
///
/// If `out` fails.
pub fn profile_text(
    out: impl Write,
    profile: &Profile,
    columns: usize,
    rows: usize,
) -> io::Result<()> {
    let graph = &profile.build.graph;
    let mut screen = Screen::new(columns);
    screen.paragraph(0, &verdict::profile::sentences(profile).join(" "));
    screen.cautions(&verdict::profile::cautions(profile));
    screen.gap(0);
    screen.line(
        0,
        format!("{}, {} of work", count(graph.job_count(), "job"), time(graph.total_work())),
    );
    if let Some(run) = &profile.measured_run {
        timeline(&mut screen, run);
        idle_stretches(&mut screen, profile, run);
    }
    causes(&mut screen, graph, &profile.build.causes);
    memory_of_profile(&mut screen, profile);
    jobs(&mut screen, profile, "slowest jobs", &SLOWEST_RANKS, &profile.slowest);
    if profile.measured_run.is_some() {
        let mut by_weight = profile.slowest.clone();
        by_weight.sort_by_key(|&job| Reverse(profile.weighted_time(job)));
        by_weight.truncate(WEIGHTED_RANKS.len());
        if !profile.slowest.starts_with(&by_weight) {
            jobs(&mut screen, profile, "most weighted time", &WEIGHTED_RANKS, &by_weight);
        }
    }
    totals(&mut screen, &profile.kinds, &profile.targets, &profile.folders);
    screen.gap(0);
    screen.line(0, "Weighted time splits each moment among the jobs then running.");
    screen.write(out, rows)
}

/// The mean number of jobs running in each column's share of the run, as the height of a bar.
fn timeline(screen: &mut Screen, run: &MeasuredRun) {
    const BARS: [char; 9] = [' ', '▁', '▂', '▃', '▄', '▅', '▆', '▇', '█'];
    const TITLE: &str = "Running  ";
    let width = screen.columns() - TITLE.len();
    let scale = width as f64 / run.makespan.0.max(1) as f64;
    let mut means = vec![0.0; width];
    for pair in Load::of_jobs(run.spans.iter().copied()).steps.windows(2) {
        let (from, to) = (pair[0].0.0 as f64 * scale, pair[1].0.0 as f64 * scale);
        for (column, mean) in
            means.iter_mut().enumerate().take(to.ceil() as usize).skip(from as usize)
        {
            *mean += pair[0].1 as f64 * (to.min(column as f64 + 1.0) - from.max(column as f64));
        }
    }
    let tallest = BARS.len() - 1;
    let bar = |mean: &f64| {
        let height = (mean / run.peak_workers.max(1) as f64 * tallest as f64).round() as usize;
        BARS[height.clamp(usize::from(*mean > 0.0), tallest)]
    };
    screen.line(0, format!("{TITLE}{}", means.iter().map(bar).collect::<String>()));
    screen.line(0, format!("{:>1$}{2:>3$}", 0, TITLE.len() + 1, time(run.makespan), width - 1));
}

fn idle_stretches(screen: &mut Screen, profile: &Profile, run: &MeasuredRun) {
    if run.idle_stretches.is_empty() {
        return;
    }
    let rows = IDLE_RANKS.into_iter().zip(&run.idle_stretches).map(|(rank, stretch)| {
        let figures =
            [time(stretch.start), time(stretch.length()), format!("{:.1}", stretch.mean_running())];
        Row::new(rank, figures, stretch.job.map_or("(none)", |job| profile.build.graph.name(job)))
    });
    screen.gap(IDLE_RANKS[0]);
    screen.headed_table(["from", "for", "running"], "idle stretch, by its longest job", rows);
}

fn jobs(screen: &mut Screen, profile: &Profile, title: &str, ranks: &[Rank], jobs: &[JobId]) {
    let graph = &profile.build.graph;
    let rows = ranks.iter().zip(jobs).map(|(&rank, &job)| {
        Row::new(rank, [time(graph.cost(job)), time(profile.weighted_time(job))], graph.name(job))
    });
    screen.gap(ranks[0]);
    screen.headed_table(["takes", "weighted"], title, rows);
}
