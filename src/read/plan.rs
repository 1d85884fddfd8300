//! A plan that was saved as JSON, and its check against a graph.

use std::io;
use std::num::NonZeroUsize;
use std::path::Path;

use serde::Deserialize;
use serde::de::DeserializeOwned;

use super::{Error, Source};
use crate::schedule::{
    Fault, Priority, Schedule, Slot, WorkerLists, simulate, verify_with_workers,
};
use crate::{Graph, Micros};

/// The newest version of the plan format. Adding a field does not raise it.
pub(crate) const PLAN_VERSION: u64 = 1;

/// A plan as [`plan_json`](crate::write::plan_json) or another program wrote it. It is only a
/// claim until [`verify`](Self::verify) finds no fault in it.
#[derive(Clone, Debug)]
pub struct SavedPlan(Fields);

#[derive(Clone, Debug, Deserialize)]
#[serde(expecting = "a plan")]
struct Fields {
    workers: NonZeroUsize,
    makespan: Micros,
    lower_bound: Option<Micros>,
    optimal: Option<bool>,
    gap: Option<f64>,
    jobs: Vec<Job>,
}

#[derive(Clone, Debug, Deserialize)]
#[serde(expecting = "a job with a name, a worker, a start and an end")]
struct Job {
    name: String,
    worker: usize,
    workers: Option<Vec<usize>>,
    start: Micros,
    end: Micros,
}

#[derive(Deserialize)]
#[serde(expecting = "a plan")]
struct Versioned {
    version: u64,
}

/// A stated gap may be rounded to four places.
const GAP_TOLERANCE: f64 = 1e-4;

impl SavedPlan {
    /// Reads a file.
    ///
    /// # Errors
    ///
    /// If it cannot be read, is not a plan, or has a newer version.
    pub fn read(path: impl AsRef<Path>) -> Result<Self, Error> {
        Self::parse(&Source::open(path.as_ref())?)
    }

    /// Reads a stream. `name` stands for it in messages.
    ///
    /// # Errors
    ///
    /// As for [`read`](Self::read).
    pub fn read_from(name: impl AsRef<Path>, input: impl io::Read) -> Result<Self, Error> {
        Self::parse(&Source::from_stream(name.as_ref(), input)?)
    }

    fn parse(source: &Source) -> Result<Self, Error> {
        // The version goes first, since a newer plan may differ in anything else.
        let Versioned { version } = from_json(source)?;
        if version == PLAN_VERSION {
            return from_json(source).map(Self);
        }
        let known = format!("this release reads version {PLAN_VERSION}");
        let help = (version > PLAN_VERSION).then(|| "upgrade buildspan, or plan again".to_owned());
        let error = Error::new(format!("the plan has version {version}, but {known}"));
        Err(error.with_help(help).in_file(&source.path))
    }

    /// The workers it says it is for.
    pub fn workers(&self) -> NonZeroUsize {
        self.0.workers
    }

    /// The makespan it states.
    pub fn makespan(&self) -> Micros {
        self.0.makespan
    }

    /// Everything wrong with it as a plan of `graph`: what [`crate::verify`] finds in its
    /// schedule, and each stated figure that the schedule or the other figures contradict.
    ///
    /// A lower bound is refuted by a shorter schedule, but not proved again.
    pub fn verify(&self, graph: &Graph) -> Vec<Fault> {
        let mut faults = self.schedule(graph).err().unwrap_or_default();
        // A plan of some other graph is not also blamed for a bound that holds for its own.
        let rival =
            faults.is_empty().then(|| simulate(graph, self.0.workers, Priority::LongestPath));
        self.check_figures(rival.map(|schedule| schedule.makespan()), &mut faults);
        faults
    }

    /// Its schedule, to hand to a [`Dispatcher`](crate::dispatch::Dispatcher). The figures that it
    /// states are not checked.
    ///
    /// # Errors
    ///
    /// Everything that keeps it from being a schedule of `graph`.
    pub fn schedule(&self, graph: &Graph) -> Result<Schedule, Vec<Fault>> {
        let mut faults = Vec::new();
        let mut slots = Vec::with_capacity(self.0.jobs.len());
        let mut lists = WorkerLists::default();
        for Job { name, worker, workers, start, end } in &self.0.jobs {
            let Some(job) = graph.find(name) else {
                faults.push(Fault::Unknown { job: name.clone() });
                continue;
            };
            slots.push(Slot::new(job, *worker, *start, *end));
            // A job of cost 0 occupies no worker, whatever it lists.
            if let Some(workers) = workers.as_ref().filter(|_| start < end) {
                lists.insert(job, workers.clone());
            }
        }
        faults.extend(verify_with_workers(graph, self.0.workers, &slots, Some(&lists)));
        if faults.is_empty() {
            Ok(Schedule::new(graph, self.0.workers, slots, lists))
        } else {
            Err(faults)
        }
    }

    fn check_figures(&self, rival: Option<Micros>, faults: &mut Vec<Fault>) {
        let Fields { makespan, lower_bound, optimal, gap, ref jobs, .. } = self.0;
        let mut misstated = |field, cause: String| faults.push(Fault::Misstated { field, cause });
        let ms = |time: Micros| format!("{} ms", time.as_millis_f64());
        let last_end = jobs.iter().map(|job| job.end).max().unwrap_or_default();
        if makespan != last_end {
            misstated(
                "makespan",
                format!("it is {}, but the last job ends at {}", ms(makespan), ms(last_end)),
            );
        }
        let shortest = rival.map_or(last_end, |rival| rival.min(last_end));
        let Some(bound) = lower_bound.or((optimal == Some(true)).then_some(makespan)) else {
            return;
        };
        if bound > shortest {
            let field = if lower_bound.is_some() { "lower_bound" } else { "optimal" };
            misstated(
                field,
                format!("it claims {} at least, but {} is possible", ms(bound), ms(shortest)),
            );
        }
        let figures = format!("the makespan is {} and the lower bound {}", ms(makespan), ms(bound));
        if let Some(optimal) = optimal.filter(|&optimal| optimal != (makespan == bound)) {
            misstated("optimal", format!("it is {optimal}, but {figures}"));
        }
        let true_gap = makespan.saturating_sub(bound).0 as f64 / bound.0.max(1) as f64;
        if let Some(gap) = gap.filter(|gap| (gap - true_gap).abs() > GAP_TOLERANCE) {
            misstated("gap", format!("it is {gap}, but {figures}"));
        }
    }
}

fn from_json<T: DeserializeOwned>(source: &Source) -> Result<T, Error> {
    let text = &source.bytes;
    serde_json::from_slice(text).map_err(|cause| {
        let lines =
            text.split_inclusive(|&byte| byte == b'\n').take(cause.line().saturating_sub(1));
        let at = lines.map(<[u8]>::len).sum::<usize>() + cause.column().saturating_sub(1);
        Error::new(format!("this is not a plan: {}", super::json_cause(&cause)))
            .at(text, at..at + 1)
            .with_help("`buildspan plan --format json` writes one".to_owned())
            .in_file(&source.path)
    })
}
