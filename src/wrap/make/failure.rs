//! What to make of a run that failed: which jobs may have been killed, whether make can safely
//! run again, and whether the new order may be to blame.

use super::recording::{Job, Recording};
use crate::history::History;
use crate::wrap::supervise::{Usage, is_object};

fn has_failed_itself(job: &&Job) -> bool {
    job.has_failed() && !job.is_recursive
}

/// The jobs that failed, or may have.
pub(super) fn suspects(recording: &Recording) -> Vec<&Usage> {
    let mut failed: Vec<&Job> = recording.jobs.iter().filter(has_failed_itself).collect();
    // Before Linux 6.15 a status is often lost, and a missing target is then the only sign.
    if failed.is_empty() {
        let is_suspect = |job: &&Job| {
            job.status.is_none()
                && !job.is_recursive
                && job.usage.is_some()
                && !recording.has_written_target(job)
        };
        failed.extend(recording.jobs.iter().filter(is_suspect));
    }
    failed.into_iter().filter_map(|job| job.usage.as_ref()).collect()
}

/// Whether another run would do exactly what the kills have left undone.
pub(super) fn may_resume(
    recording: &Recording,
    killed: &[&Usage],
    may_repeat: bool,
) -> Result<(), &'static str> {
    let is_killed = |job: &Job| {
        job.usage.as_ref().is_some_and(|own| killed.iter().any(|it| it.root == own.root))
    };
    // A phony target runs in every build, and so does one with a phony prerequisite.
    let stays_made = |job: &Job| {
        recording.has_written_target(job)
            && recording.inputs(job).all(|input| recording.modified(&input).is_some())
    };
    let is_settled = |job: &Job| match job.has_failed() {
        true => job.is_recursive || is_killed(job),
        false => job.is_skipped || is_killed(job) || !job.is_recursive && stays_made(job),
    };
    if recording.jobs.iter().any(|job| is_killed(job) && recording.has_written_target(job)) {
        Err("make has kept what it wrote, and may take that for whole, so check it and build again")
    } else if may_repeat && recording.jobs.iter().all(is_settled) {
        Ok(())
    } else {
        Err("build again, and it is booked larger")
    }
}

/// Whether a job that did not fail last time has overtaken anything that it might read. No compile
/// reads another's object.
pub(super) fn suspects_order(recording: &Recording, history: &History) -> bool {
    let start = |job: &Job| job.ran.map(|(start, _)| start);
    let failed = recording.jobs.iter().enumerate().filter(|(_, job)| has_failed_itself(job));
    failed.filter(|(_, job)| !history.has_failed(&job.target)).any(|(index, job)| {
        let mut earlier =
            recording.jobs[..index].iter().filter(|it| !it.is_recursive && !is_object(&it.target));
        earlier.any(|other| other.is_skipped || start(other) > start(job))
    })
}
