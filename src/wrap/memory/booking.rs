//! From a measurement into the history, and from the history into the next build's plan.

use super::sampler::{INTERVAL, Usage};
use crate::history::History;
use crate::{Bytes, Micros};

/// A job is booked at its peak and one part in so many more. That covers the error of sampling,
/// and what an ordinary edit adds.
const MARGIN_RATIO: u64 = 32;
/// A job that is shorter than this may have ended before a sample saw it at its full size.
const BARELY_SAMPLED: Micros = Micros(3 * INTERVAL.as_micros() as u64);
/// About how fast a program can fill fresh memory, which is 1 MiB a millisecond.
const BYTES_PER_MICROSECOND: u64 = 1 << 10;

/// What to set aside for a job, if it has ever been measured.
pub(in crate::wrap) fn booking(history: &History, job: &str) -> Option<Bytes> {
    let peak = history.memory(job)?;
    let short = history.cost(job).filter(|&cost| cost < BARELY_SAMPLED).unwrap_or_default();
    Some(Bytes(peak.0 + peak.0 / MARGIN_RATIO).max(Bytes(short.0 * BYTES_PER_MICROSECOND)))
}

/// Keeps what a sampler saw of one run of a job, which is `None` if it ended between two samples.
/// `time` is how long the run took, or `None` if it failed or was cut short.
pub(in crate::wrap) fn record(
    history: &mut History,
    job: &str,
    usage: Option<&Usage>,
    time: Option<Micros>,
) {
    match (usage, time) {
        (Some(usage), Some(time)) if !usage.is_delegated => {
            history.record_memory(job, usage.peak, time);
        }
        (Some(usage), Some(_)) => history.raise_memory(job, usage.peak),
        // A first run that stopped early tells less than the estimate from the job's kind does.
        (Some(usage), None) if history.memory(job).is_some() => {
            history.raise_memory(job, usage.peak);
        }
        // Without a figure, a tiny job would be booked as the median of its kind.
        (None, Some(time)) if time < BARELY_SAMPLED => history.raise_memory(job, Bytes::ZERO),
        _ => {}
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn usage(size: u64, is_delegated: bool) -> Usage {
        Usage { peak: Bytes::from_mib(size), is_delegated, ..Usage::default() }
    }

    #[test]
    fn a_failure_or_a_remote_compile_of_any_size_lowers_nothing() {
        let (mut history, time) = (History::new(), Some(Micros::from_millis(3_000)));
        record(&mut history, "a", Some(&usage(20, false)), None);
        record(&mut history, "a", None, time);
        assert_eq!(booking(&history, "a"), None);
        record(&mut history, "a", Some(&usage(320, false)), time);
        for _ in 0..9 {
            record(&mut history, "a", Some(&usage(200, true)), time);
            record(&mut history, "a", Some(&usage(200, false)), None);
        }
        assert_eq!(booking(&history, "a"), Some(Bytes::from_mib(330)));
    }

    #[test]
    fn a_job_too_short_to_sample_is_booked_by_its_time() {
        let (mut history, time) = (History::new(), Micros(16 << 10));
        history.record("a", time);
        record(&mut history, "a", None, Some(time));
        assert_eq!(booking(&history, "a"), Some(Bytes::from_mib(16)));
    }
}
