//! A real run, and the stretches in which it left workers idle.

use std::cmp::Reverse;

use super::load::{Load, Span};
use crate::graph::{Bytes, Graph, JobId, Micros};
use crate::read::Build;

/// A real run, as a log recorded it. It may hold only some of the graph's jobs.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct MeasuredRun {
    /// From its first start to its last end.
    pub makespan: Micros,
    /// How many jobs ran.
    pub job_count: usize,
    /// The most that ran at once.
    pub peak_workers: usize,
    /// The sum of their run times.
    pub work: Micros,
    /// Its idle stretches, the longest first.
    pub idle_stretches: Vec<IdleStretch>,
    /// Each job with its start and end, in order of start and counted from the first.
    pub(crate) spans: Vec<Span>,
}

/// At least 1% of a run in which at most half as many jobs ran as at its peak.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct IdleStretch {
    /// When it begins.
    pub start: Micros,
    /// When it ends.
    pub end: Micros,
    /// The time that jobs ran within it, added up.
    pub work: Micros,
    /// The job that ran longest within it, if any ran. The build was probably waiting for it.
    pub job: Option<JobId>,
}

impl IdleStretch {
    /// How long it lasts.
    pub fn length(&self) -> Micros {
        self.end - self.start
    }

    /// How many jobs ran at once, on average.
    pub fn mean_running(&self) -> f64 {
        self.work.0 as f64 / self.length().0.max(1) as f64
    }
}

impl MeasuredRun {
    pub(super) fn new(run: impl IntoIterator<Item = Span>) -> Option<Self> {
        let mut spans: Vec<_> = run.into_iter().collect();
        spans.sort_by_key(|span| span.1);
        let origin = spans.first()?.1;
        for (_, start, end) in &mut spans {
            (*start, *end) = (*start - origin, (*end).max(*start) - origin);
        }
        let load = Load::of_jobs(spans.iter().copied());
        let makespan = spans.iter().map(|span| span.2).max()?;
        Some(Self {
            makespan,
            job_count: spans.len(),
            peak_workers: load.peak() as usize,
            work: spans.iter().map(|&(_, start, end)| end - start).sum(),
            idle_stretches: idle_stretches(&load, &spans, makespan),
            spans,
        })
    }

    /// The run that the build's files recorded, if they hold one.
    pub fn of(build: &Build) -> Option<Self> {
        Self::new(build.measured.iter().map(|run| (run.job, run.start, run.end)))
    }

    /// The most memory that its jobs held together, if each held its own peak from start to end.
    pub(crate) fn peak_memory(&self, graph: &Graph) -> Bytes {
        Bytes(Load::of_memory(graph, self.spans.iter().copied()).peak())
    }

    /// How many jobs ran at once, on average.
    pub fn mean_running(&self) -> f64 {
        self.work.0 as f64 / self.makespan.0.max(1) as f64
    }

    /// The length of all its idle stretches.
    pub fn idle_time(&self) -> Micros {
        self.idle_stretches.iter().map(IdleStretch::length).sum()
    }
}

fn idle_stretches(load: &Load, spans: &[Span], makespan: Micros) -> Vec<IdleStretch> {
    let peak = load.peak();
    let mut stretches: Vec<IdleStretch> = Vec::new();
    for pair in load.steps.windows(2).filter(|pair| 2 * pair[0].1 <= peak) {
        let (start, end) = (pair[0].0, pair[1].0);
        match stretches.last_mut() {
            Some(last) if last.end == start => last.end = end,
            _ => stretches.push(IdleStretch { start, end, work: Micros::ZERO, job: None }),
        }
    }
    // Shorter ones are the moments between one job's end and the next one's start.
    stretches.retain(|stretch| stretch.length().0 >= makespan.0.div_ceil(100));

    let mut longest = vec![Micros::ZERO; stretches.len()];
    for &(job, start, end) in spans {
        let first = stretches.partition_point(|stretch| stretch.end <= start);
        let after = stretches.partition_point(|stretch| stretch.start < end);
        for at in first..after {
            let stretch = &mut stretches[at];
            let overlap = end.min(stretch.end) - start.max(stretch.start);
            stretch.work += overlap;
            if overlap > longest[at] {
                (longest[at], stretch.job) = (overlap, Some(job));
            }
        }
    }
    stretches.sort_by_key(|stretch| Reverse(stretch.length()));
    stretches
}
