//! The builds that a log or a journal records, and which of them to show.

use std::num::NonZeroUsize;

use rustc_hash::{FxHashMap, FxHashSet};

use super::{Doubt, Draft, Node};
use crate::history::journal::BuildRun;
use crate::{Bytes, Micros};

/// A build that ran nine tenths of the work did the work, though a job or two came later.
fn is_nearly_all(part: u128, whole: u128) -> bool {
    part * 10 >= whole * 9
}

/// Whether a job that `usually` takes so long cannot have done its work in this `time`.
pub(super) fn looks_cached(time: Micros, usually: Micros) -> bool {
    usually >= Micros::from_millis(200) && time.0 <= usually.0 / 10
}

/// `(job, start, end)`.
pub(super) type Span = (Node, Micros, Micros);

/// One recorded build.
#[derive(Debug, Default)]
pub(super) struct Run {
    /// One for each job that ran.
    pub(super) spans: Vec<Span>,
    pub(super) workers: Option<NonZeroUsize>,
    pub(super) budget: Option<Bytes>,
}

/// What lay between a job's run in the latest build and its run before that.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Interval {
    pub(super) has_run_before: bool,
    pub(super) has_new_command: bool,
    /// A file that made it run was written after this, in nanoseconds since 1970.
    pub(super) since: Option<i64>,
    /// And no later than this.
    pub(super) until: Option<i64>,
}

/// All that is on record of an input's builds.
#[derive(Debug, Default)]
pub(super) struct Runs {
    /// The oldest first.
    pub(super) all: Vec<Run>,
    /// For the jobs of the latest.
    pub(super) intervals: FxHashMap<Node, Interval>,
}

impl Run {
    /// A build of the journal, still without its jobs.
    pub(super) fn of(build: &BuildRun) -> Self {
        Self { spans: Vec::new(), workers: build.workers, budget: build.budget }
    }

    /// Of several spans for one job, keeps the first.
    pub(super) fn drop_repeats(&mut self) {
        let mut seen = FxHashSet::default();
        self.spans.retain(|span| seen.insert(span.0));
    }

    /// The most jobs that ran at once.
    pub(super) fn concurrency(&self) -> Option<NonZeroUsize> {
        let mut steps: Vec<(Micros, isize)> =
            self.spans.iter().flat_map(|&(_, start, end)| [(start, 1), (end, -1)]).collect();
        steps.sort_unstable();
        let (mut running, mut most) = (0, 0);
        for (_, step) in steps {
            running += step;
            most = most.max(running);
        }
        NonZeroUsize::new(most as usize)
    }

    fn work(&self, work_of: impl Fn(Node) -> Micros) -> u128 {
        self.spans.iter().map(|span| u128::from(work_of(span.0).0)).sum()
    }
}

impl Runs {
    /// The place of the build that did the work: the latest with nearly as much of it as any.
    pub(super) fn main(&self, work_of: impl Fn(Node) -> Micros) -> Option<usize> {
        let most = self.all.iter().map(|run| run.work(&work_of)).max()?;
        self.latest_with(most, work_of)
    }

    /// The place of the latest build that did nearly all of this much work.
    pub(super) fn latest_with(
        &self,
        work: u128,
        work_of: impl Fn(Node) -> Micros,
    ) -> Option<usize> {
        self.all
            .iter()
            .rposition(|run| !run.spans.is_empty() && is_nearly_all(run.work(&work_of), work))
    }
}

impl Draft {
    /// Makes the build that did the work the measured run, and says which that is.
    ///
    /// Where there are dependencies, the run is held against a plan of all the wanted jobs. A
    /// build that ran only some of them would look better than it was, and is not shown.
    pub(super) fn show_main_run(&mut self, wanted: &[bool]) {
        if self.runs.all.is_empty() {
            return;
        }
        let work_of = |job: Node| match self.entries[job.index()].cost {
            Some(cost) if wanted[job.index()] => cost,
            _ => Micros::ZERO,
        };
        let jobs: Vec<Node> = self.jobs().filter(|job| wanted[job.index()]).collect();
        let job_count = jobs.len();
        // Jobs that never ran have no cost yet, and so would not be missed.
        let timed = jobs.iter().filter(|job| self.entries[job.index()].cost.is_some()).count();
        let chosen = if self.doubts.contains(&Doubt::NoEdges) {
            self.runs.main(work_of)
        } else if is_nearly_all(timed as u128, job_count as u128) {
            self.runs.latest_with(jobs.iter().map(|&job| u128::from(work_of(job).0)).sum(), work_of)
        } else {
            None
        };
        let Some(chosen) = chosen else { return };
        let mut spans = self.runs.all[chosen].spans.clone();
        spans.retain(|(job, ..)| wanted[job.index()]);
        let (count, ran) = (self.runs.all.len(), spans.len());
        if count > 1 && (chosen + 1 < count || ran < job_count) {
            let (which, hint) = match count - 1 - chosen {
                0 => ("the latest".to_owned(), ""),
                _ => (format!("number {}", chosen + 1), "; --last gives the latest"),
            };
            self.notes.push(format!(
                "of {count} recorded builds, the measured run is the one that did the work: \
                 {which}, which ran {ran} of the {job_count} jobs{hint}"
            ));
        }
        self.show_run(chosen, spans);
    }

    /// Makes these spans of the build at this place the measured run.
    pub(super) fn show_run(&mut self, place: usize, spans: Vec<Span>) {
        let run = &self.runs.all[place];
        self.workers = self.workers.or(run.workers);
        if let (Some(budget), None) = (run.budget, self.memory_budget) {
            self.notes.push(format!(
                "the measured run kept within {budget}, which --memory would ask of the plan too"
            ));
        }
        self.measured = spans;
    }
}
