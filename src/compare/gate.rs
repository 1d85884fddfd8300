//! What keeps a pair of builds from passing a gate: figures that cannot be trusted, and peaks that
//! grew.

use std::fmt;

use serde::Serialize;

use super::side::Side;
use crate::graph::{Bytes, JobId, Micros};
use crate::read::Doubt;

/// An old build is no baseline if its cache answered for more than this share of the work that the
/// new one did.
const CACHED_SHARE: f64 = 0.1;
/// A job that holds less than this endangers no build.
const SMALL_JOB: Bytes = Bytes::from_mib(64);
/// Sampling can miss this share of any peak, so a lower limit counts as this.
const LEAST_GROWTH: f64 = 0.05;

/// One of the two builds. `Display` gives "old" or "new".
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
#[allow(missing_docs, reason = "the names say it all")]
pub enum Which {
    Old,
    New,
}

impl fmt::Display for Which {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.pad(if *self == Self::Old { "old" } else { "new" })
    }
}

/// Why two builds cannot be judged. `Display` gives a whole sentence, without its full stop.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(tag = "obstacle", content = "build", rename_all = "snake_case")]
#[non_exhaustive]
pub enum Obstacle {
    /// The build has no jobs.
    Empty(Which),
    /// None of its jobs has a time.
    Unbuilt(Which),
    /// It failed.
    Failed(Which),
    /// It never ran some jobs that the other one did.
    Unfinished(Which),
    /// Its cache answered for much of the work that the other one did.
    Cached(Which),
    /// It has no measured run, where missing dependencies leave nothing else to go by.
    NoRun(Which),
    /// None of its jobs has a peak, and a limit on memory was set.
    NoPeaks(Which),
    /// The builds have no job in common.
    Unrelated,
}

impl fmt::Display for Obstacle {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Empty(which) => write!(out, "the {which} build has no jobs"),
            Self::Unbuilt(which) => write!(out, "no job of the {which} build has a time"),
            Self::Failed(which) => write!(out, "the {which} build failed"),
            Self::Unfinished(which) => write!(
                out,
                "the {which} build never ran some jobs that the other did, so it may have failed"
            ),
            Self::Cached(which) => write!(
                out,
                "the {which} build seems to have taken from a cache what the other compiled; \
                 make it without cache hits, as with CCACHE_RECACHE=1"
            ),
            Self::NoRun(which) => write!(
                out,
                "without dependencies only measured runs can be compared, and the {which} build \
                 has none; name both build folders, or both logs"
            ),
            Self::NoPeaks(which) => write!(
                out,
                "no job of the {which} build has a peak; `buildspan ninja` and `buildspan make` \
                 measure them"
            ),
            Self::Unrelated => write!(out, "the two builds have no job name in common"),
        }
    }
}

/// A job whose peak memory passes the limit.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Growth {
    /// Its name.
    pub job: String,
    /// Its old peak, or if it had none, the largest of the old build.
    pub old: Bytes,
    /// Its new peak.
    pub new: Bytes,
    /// Whether it had no old peak of its own.
    pub is_new: bool,
}

/// What is wrong with the two builds, whatever limits are set.
pub(super) fn obstacles(old: &Side, new: &Side, common: &[(JobId, JobId)]) -> Vec<Obstacle> {
    let mut found = Vec::new();
    let lacks_edges = old.has(Doubt::NoEdges) || new.has(Doubt::NoEdges);
    for (which, side, other) in [(Which::Old, old, new), (Which::New, new, old)] {
        if side.graph.job_count() == 0 {
            found.push(Obstacle::Empty(which));
        } else if side.has(Doubt::FailedRun) {
            found.push(Obstacle::Failed(which));
        } else if side.graph.jobs().all(|job| side.run(job).is_estimated) {
            found.push(Obstacle::Unbuilt(which));
        } else if never_ran_a_job(side, other)
            || (which == Which::New && lacks_the_last_job(side, other))
        {
            found.push(Obstacle::Unfinished(which));
        } else if lacks_edges && side.measured_length().is_none() {
            found.push(Obstacle::NoRun(which));
        }
    }
    if found.is_empty() && common.is_empty() {
        found.push(Obstacle::Unrelated);
    }
    let (mut work, mut unmatched) = (Micros::ZERO, Micros::ZERO);
    for &(job, twin) in common.iter().filter(|&&(_, twin)| new.run(twin).is_real()) {
        work += new.run(twin).cost;
        if old.run(job).is_cache_hit {
            unmatched += new.run(twin).cost;
        }
    }
    if unmatched.0 as f64 > CACHED_SHARE * work.0 as f64 {
        found.push(Obstacle::Cached(Which::Old));
    }
    found
}

/// Plain ninja keeps no record of a failure, but logs neither the job that failed nor those after it.
fn never_ran_a_job(side: &Side, other: &Side) -> bool {
    let untimed = side.graph.jobs().filter(|&job| side.run(job).is_estimated);
    untimed.filter_map(|job| other.twin(side, job)).any(|twin| !other.run(twin).is_estimated)
}

/// In a lone log those jobs are simply missing. Where the log ends on a job that the other build
/// lacks, the last job may have been renamed instead.
fn lacks_the_last_job(side: &Side, other: &Side) -> bool {
    let (Some(own), Some(others)) = (last_job(side), last_job(other)) else { return false };
    side.has(Doubt::NoEdges)
        && side.twin(other, others).is_none()
        && other.twin(side, own).is_some()
}

fn last_job(side: &Side) -> Option<JobId> {
    let ends = side.graph.jobs().filter_map(|job| Some((side.run(job).span?.1, job)));
    ends.max().map(|(_, job)| job)
}

pub(super) fn missing_peaks(old: &Side, new: &Side) -> Vec<Obstacle> {
    let sides = [(Which::Old, old), (Which::New, new)].into_iter();
    let without = sides.filter(|(_, side)| side.graph.job_count() > 0 && !side.graph.has_memory());
    without.map(|(which, _)| Obstacle::NoPeaks(which)).collect()
}

/// The jobs whose peak grew by more than the fraction `limit`, the largest growth first.
pub(super) fn growth(old: &Side, new: &Side, limit: f64) -> Vec<Growth> {
    let Some(largest) = old.runs.iter().filter_map(|run| run.peak).max() else { return Vec::new() };
    let mut found = Vec::new();
    for job in new.graph.jobs() {
        let run = new.run(job);
        let Some(peak) = run.peak.filter(|&peak| peak >= SMALL_JOB) else { continue };
        let twin = old.twin(new, job).map(|twin| old.run(twin));
        let own = twin.filter(|twin| !twin.is_cache_hit).and_then(|twin| twin.peak);
        let before = own.unwrap_or(largest);
        let jitter = twin.unwrap_or(run).peak_jitter(run);
        let allowed = (limit.max(LEAST_GROWTH) * before.0 as f64).max(jitter.0 as f64);
        if peak.0 as f64 > before.0 as f64 + allowed {
            let job = new.graph.name(job).to_owned();
            found.push(Growth { job, old: before, new: peak, is_new: own.is_none() });
        }
    }
    found.sort_by_key(|growth| std::cmp::Reverse(growth.new.0 - growth.old.0));
    found
}
