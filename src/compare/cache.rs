//! Recognising the cache hits that nothing has marked.
//!
//! A hit takes a small part of the job's time in the other build. So does a job before a bad
//! regression, and taking that for a hit would hide it. What tells them apart is that hits come in
//! crowds of equally short jobs, and hold less memory than a compiler needs to start.

use super::side::{Run, Side};
use super::stats::median;
use crate::graph::{Bytes, JobId, Micros};

/// No cache takes this long to answer.
const SLOWEST_HIT: Micros = Micros::from_millis(2_000);
/// A local cache answers within this time.
const QUICK_HIT: Micros = Micros::from_millis(100);
/// A hit is at least this many times shorter than the work that it saves.
const HIT_RATIO: u64 = 10;
/// A job that takes at most this many times a crowd's usual hit is one of that crowd...
const CROWD_REACH: f64 = 3.0;
/// ...and is a hit if it is only this many times shorter than its work.
const CROWD_RATIO: u64 = 2;
/// A crowd has at least this many jobs, and at least one in so many of the jobs.
const CROWD: usize = 5;
/// GCC and Clang hold more than this for an empty file, and ccache holds less.
const SMALLEST_COMPILER: Bytes = Bytes::from_mib(16);

/// Marks the hits among the jobs in `common`, and returns how many it marked.
pub(super) fn mark_hits(old: &mut Side, new: &mut Side, common: &[(JobId, JobId)]) -> usize {
    let turned: Vec<_> = common.iter().map(|&(old, new)| (new, old)).collect();
    // One quick object file is a hit in the new build. In the old one it may be a small file that
    // has since grown, unless most object files were as quick.
    let old_hits = hits(old, new, common, objects_are_quick(old));
    let new_hits = hits(new, old, &turned, true);
    old_hits.iter().for_each(|job| old.runs[job.index()].is_cache_hit = true);
    new_hits.iter().for_each(|job| new.runs[job.index()].is_cache_hit = true);
    old_hits.len() + new_hits.len()
}

fn hits(side: &Side, other: &Side, common: &[(JobId, JobId)], takes_lone_hits: bool) -> Vec<JobId> {
    let mut timed: Vec<(JobId, &Run, &Run)> =
        common.iter().map(|&(job, twin)| (job, side.run(job), other.run(twin))).collect();
    timed.retain(|(_, run, twin)| !run.is_estimated && twin.is_real());
    let crowd: Vec<f64> = timed
        .iter()
        .filter(|(_, run, twin)| is_shorter(run, twin, HIT_RATIO))
        .map(|(_, run, _)| run.cost.0 as f64)
        .collect();
    let is_crowd = crowd.len() >= CROWD && crowd.len() * CROWD >= timed.len();
    let longest_in_crowd = Micros((CROWD_REACH * median(crowd)) as u64);

    timed.retain(|&(job, run, twin)| {
        if run.is_cache_hit {
            false
        } else if is_crowd {
            // A peak proves nothing here: ccache may run the preprocessor before it answers.
            let ratio = if run.cost <= longest_in_crowd { CROWD_RATIO } else { HIT_RATIO };
            is_shorter(run, twin, ratio)
        } else {
            let is_quick_object = is_object(side.graph.name(job)) && run.cost <= QUICK_HIT;
            let may_be_hit = takes_lone_hits && is_quick_object && !ran_a_compiler(run, twin);
            may_be_hit && is_shorter(run, twin, HIT_RATIO)
        }
    });
    timed.into_iter().map(|(job, ..)| job).collect()
}

fn is_shorter(run: &Run, twin: &Run, ratio: u64) -> bool {
    // A runner can be so busy that it stretches every job tenfold. But sccache's client takes
    // next to no processor time, whether it hits or not.
    let was_only_stretched = match (run.cpu, twin.cpu) {
        (Some(cpu), Some(twin_cpu)) => cpu >= QUICK_HIT && twin_cpu < cpu + cpu,
        _ => false,
    };
    run.cost < SLOWEST_HIT && run.cost.0.max(1) * ratio <= twin.cost.0 && !was_only_stretched
}

/// A peak that is the same in both builds may be one that a history remembered.
fn ran_a_compiler(run: &Run, twin: &Run) -> bool {
    let held_enough = run.peak.is_some_and(|peak| peak >= SMALLEST_COMPILER);
    held_enough && run.peak != twin.peak
}

fn objects_are_quick(side: &Side) -> bool {
    let objects = side.graph.jobs().filter(|&job| is_object(side.graph.name(job)));
    let costs: Vec<f64> = objects.map(|job| side.run(job).cost.0 as f64).collect();
    costs.len() >= CROWD && median(costs) <= QUICK_HIT.0 as f64
}

fn is_object(name: &str) -> bool {
    [".o", ".obj", ".lo"].iter().any(|ending| name.ends_with(ending))
}
