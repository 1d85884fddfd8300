//! One job's peak memory, which rises at once and falls only on good evidence.

use crate::Bytes;

/// Smaller jobs are stored as this large, so that their lines do not change over a few pages.
const SMALLEST: Mebibytes = Mebibytes(4);
/// A peak up to this is not worth lowering.
const SMALL: Mebibytes = Mebibytes(64);
/// A run that needs this many times less than usual left its work to a cache or another machine.
const DELEGATED_RATIO: u64 = 3;
/// A run needs clearly less if it stays under this percentage of the peak. Sampling alone can
/// miss several percent.
const CLEARLY_LESS: u64 = 85;
/// So many runs in a row must need clearly less before the peak falls.
const RUNS_TO_LOWER: usize = 3;

/// A size as the file has it, rounded up.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, serde::Deserialize)]
#[serde(transparent)]
pub(super) struct Mebibytes(pub(super) u32);

impl Mebibytes {
    pub(super) fn holding(size: Bytes) -> Self {
        Self(size.min(Bytes::MAX).0.div_ceil(1 << 20) as u32).max(SMALLEST)
    }

    pub(super) fn bytes(self) -> Bytes {
        Bytes::from_mib(self.0.into()).min(Bytes::MAX)
    }
}

/// The peak, then the runs since that needed clearly less.
#[derive(Clone, Debug, Default, PartialEq, Eq, serde::Deserialize)]
#[serde(transparent)]
pub(super) struct Peaks(pub(super) Vec<Mebibytes>);

impl Peaks {
    pub(super) fn peak(&self) -> Option<Mebibytes> {
        self.0.iter().copied().max()
    }

    /// Takes in a run that may not have done all of the job's work here.
    pub(super) fn raise(&mut self, size: Mebibytes) {
        if self.peak() < Some(size) {
            self.0 = vec![size];
        }
    }

    pub(super) fn looks_delegated(&self, size: Mebibytes) -> bool {
        self.peak().is_some_and(|peak| u64::from(size.0) * DELEGATED_RATIO < peak.0.into())
    }

    /// Takes in a run that did all of the job's work.
    pub(super) fn record(&mut self, size: Mebibytes) {
        let peak = self.peak().unwrap_or(size).max(size);
        if peak <= SMALL || u64::from(size.0) * 100 >= u64::from(peak.0) * CLEARLY_LESS {
            self.0 = vec![peak];
            return;
        }
        self.0.push(size);
        if self.0.len() > RUNS_TO_LOWER {
            self.0 = self.0[1..].iter().copied().max().into_iter().collect();
        }
    }
}
