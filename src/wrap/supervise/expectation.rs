//! What to expect of a job that the history lacks, from what this build has shown so far.

use rustc_hash::FxHashMap;

use crate::Bytes;

/// Until a kind has shown anything, a job is expected to need this much. Most jobs stay below it.
pub const FIRST_GUESS: Bytes = Bytes::from_mib(128);
/// The same for a compiler that cannot be restarted, where a wrong guess costs much more.
const CAUTIOUS_GUESS: Bytes = Bytes::from_mib(1_024);
/// Under a small budget the guess is at most one part in so many of it, for a job that can be
/// restarted and for one that cannot.
const BOLD_PARTS: u64 = 8;
const CAUTIOUS_PARTS: u64 = 3;
/// The first jobs to end are the small ones. So until a kind has shown so many peaks, a new job is
/// expected to grow as large as any of its kind that runs.
const FEW_PEAKS: usize = 8;
/// The percentile of the peaks seen that is expected of a job that cannot be restarted.
const CAUTIOUS_PERCENTILE: usize = 90;
/// Of the growth that is expected of a job that can be restarted, this percentage is set aside.
/// Jobs seldom reach their peaks together, and a rare restart costs less than idle memory does.
const BOLD_PERCENTAGE: u64 = 70;

/// What can be done about a job if it grows beyond what was expected.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Temper {
    Restartable,
    /// It has been restarted, and should not be again.
    Restarted,
    /// A compiler that can only be paused.
    Compiler,
    Other,
}

/// What is known of a job that has no booking.
#[derive(Clone, Copy, Debug)]
pub struct Unknown<'k> {
    pub kind: &'k str,
    pub temper: Temper,
    pub size: Bytes,
    /// The most that it has held in any attempt.
    pub reached: Bytes,
    /// Whether it has stopped growing.
    pub has_settled: bool,
}

#[derive(Default)]
struct Kind {
    /// In order of size.
    peaks: Vec<Bytes>,
    /// The most that a job of this kind has held, whether or not it has ended.
    largest: Bytes,
}

#[derive(Default)]
pub struct Expectations(FxHashMap<String, Kind>);

impl Expectations {
    fn kind(&mut self, name: &str) -> &mut Kind {
        if !self.0.contains_key(name) {
            self.0.insert(name.to_owned(), Kind::default());
        }
        self.0.get_mut(name).expect("it was just added")
    }

    pub fn note_size(&mut self, kind: &str, size: Bytes) {
        let kind = self.kind(kind);
        kind.largest = kind.largest.max(size);
    }

    pub fn note_peak(&mut self, kind: &str, peak: Bytes) {
        self.note_size(kind, peak);
        let peaks = &mut self.kind(kind).peaks;
        peaks.insert(peaks.partition_point(|&other| other < peak), peak);
    }

    /// The memory to set aside for a job, including what it holds.
    pub fn claim(&self, job: Unknown<'_>, budget: Bytes) -> Bytes {
        let growth = self.peak(job, budget) - job.size;
        match job.temper {
            Temper::Restartable => job.size + part(growth, BOLD_PERCENTAGE, 100),
            _ => job.size + growth,
        }
    }

    fn peak(&self, job: Unknown<'_>, budget: Bytes) -> Bytes {
        let none = Kind::default();
        let Kind { peaks, largest } = self.0.get(job.kind).unwrap_or(&none);
        // A job that is a little over a peak that was seen is most likely of the same size.
        let above = &peaks[peaks.partition_point(|&peak| part(peak, 17, 16) < job.reached)..];
        let is_bold = matches!(job.temper, Temper::Restartable | Temper::Restarted);
        let percentile = if is_bold { 50 } else { CAUTIOUS_PERCENTILE };
        let like_others = above.get(above.len() * percentile / 100).map(|&peak| part(peak, 17, 16));
        if job.has_settled {
            return like_others.unwrap_or_default().max(job.size);
        }
        // A compiler that cannot be restarted must find room for all that it may still take.
        let further = if job.temper == Temper::Compiler {
            part(job.reached, 2, 1)
        } else {
            part(job.reached, 3, 2)
        };
        let mut peak = like_others.unwrap_or(further);
        if peaks.len() < FEW_PEAKS {
            peak = peak.max(*largest);
        }
        if peaks.is_empty() {
            let guess = if job.temper == Temper::Compiler { CAUTIOUS_GUESS } else { FIRST_GUESS };
            peak = peak.max(guess.min(part(
                budget,
                1,
                if is_bold { BOLD_PARTS } else { CAUTIOUS_PARTS },
            )));
        }
        peak
    }
}

fn part(size: Bytes, numerator: u64, denominator: u64) -> Bytes {
    Bytes(size.0.saturating_mul(numerator) / denominator)
}
