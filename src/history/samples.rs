//! One job's recent run times, and how cache hits are kept out of them.

use crate::Micros;

const KEPT: usize = 5;
/// Once so many samples agree with the cost, further runs that agree are not stored. A committed
/// history then changes only where a job did.
const SETTLED: usize = 3;
/// A run agrees with the cost if the longer is at most this percentage of the shorter, or `JITTER`
/// more. Two runs under 20% noise seldom differ by more, and an order needs no finer costs.
const AGREEMENT_PERCENTAGE: u64 = 160;
/// What starting a process on a busy machine may add to any job.
const JITTER: Micros = Micros::from_millis(50);
/// No cache takes this long to answer.
const SLOWEST_HIT: Micros = Micros::from_millis(2_000);
/// Shorter jobs vary severalfold with the machine's load alone.
const SHORTEST_MISS: Micros = Micros::from_millis(100);
/// A run that is this many times shorter than usual was a cache hit.
const HIT_RATIO: u64 = 5;
/// A run that is this many times longer than earlier ones shows that those were cache hits. It
/// takes more to drop samples than to refuse one, so that one slow build erases nothing.
const MISS_RATIO: u64 = 15;

/// Oldest first.
#[derive(Clone, Debug, Default, PartialEq, Eq, serde::Deserialize)]
#[serde(transparent)]
pub(super) struct Samples(pub(super) Vec<Micros>);

impl Samples {
    /// The median; of two middle values, the lower.
    pub(super) fn cost(&self) -> Option<Micros> {
        let mut sorted = self.0.clone();
        sorted.sort_unstable();
        sorted.get(sorted.len().checked_sub(1)? / 2).copied()
    }

    pub(super) fn looks_cached(&self, time: Micros) -> bool {
        self.cost().is_some_and(|usual| is_hit(time, usual, HIT_RATIO))
    }

    pub(super) fn record(&mut self, time: Micros) {
        if !self.looks_cached(time.min(Micros::MAX)) {
            self.add(time);
        }
    }

    pub(super) fn add(&mut self, time: Micros) {
        let time = time.min(Micros::MAX);
        if let Some(cost) = self.cost().filter(|&cost| agrees(time, cost))
            && self.0.iter().filter(|&&sample| agrees(sample, cost)).count() >= SETTLED
        {
            // Whatever disagreed was a passing outlier, and must not add up with later ones.
            self.0.retain(|&sample| agrees(sample, cost));
            return;
        }
        self.0.retain(|&earlier| !is_hit(earlier, time, MISS_RATIO));
        self.0.push(time);
        self.0.drain(..self.0.len().saturating_sub(KEPT));
    }
}

fn agrees(time: Micros, cost: Micros) -> bool {
    let (shorter, longer) = (time.min(cost), time.max(cost));
    longer <= Micros(shorter.0 * AGREEMENT_PERCENTAGE / 100).max(shorter + JITTER)
}

fn is_hit(short: Micros, long: Micros, ratio: u64) -> bool {
    short < SLOWEST_HIT && long >= SHORTEST_MISS && short.0 * ratio < long.0
}

#[cfg(test)]
mod tests {
    use super::*;

    fn after(runs: impl IntoIterator<Item = u64>) -> (u64, usize) {
        let mut samples = Samples::default();
        runs.into_iter().for_each(|millis| samples.record(Micros::from_millis(millis)));
        (samples.cost().unwrap().0 / 1_000, samples.0.len())
    }

    #[test]
    fn no_number_of_cache_hits_displaces_a_real_cost() {
        assert_eq!(after([4_224].into_iter().chain([30; 100])), (4_224, 1));
    }

    #[test]
    fn the_first_miss_replaces_earlier_hits() {
        assert_eq!(after([30, 31, 29, 30, 4_224, 30]), (4_224, 1));
    }

    #[test]
    fn one_slow_run_changes_nothing_and_a_lasting_change_is_followed() {
        assert_eq!(after([500, 4_000, 510, 490]), (500, 4));
        assert_eq!(after([900, 900, 900, 900, 900, 300, 300, 300]), (300, KEPT));
        assert_eq!(after([60_000, 5_000]), (5_000, 2));
    }

    #[test]
    fn a_settled_cost_ignores_noise_and_scattered_outliers() {
        assert_eq!(after([500, 510, 490, 560, 430, 600]), (500, 3));
        assert_eq!(after([500, 510, 490].into_iter().chain([900, 500].repeat(9))), (500, 3));
    }
}
