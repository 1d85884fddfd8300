//! Statistics that a few outliers do not move.

use crate::graph::Micros;

/// Turns a median absolute deviation into the standard deviation of a normal distribution.
const MAD_TO_DEVIATION: f64 = 1.4826;
/// The standard error of a median is this many times that of a mean.
const MEDIAN_ERROR: f64 = 1.2533;

/// Nothing counts as half a unit, which keeps the ratio finite.
pub(super) fn log_ratio(old: u64, new: u64) -> f64 {
    ((new as f64).max(0.5) / (old as f64).max(0.5)).ln()
}

pub(super) fn scaled(time: Micros, factor: f64) -> Micros {
    Micros((time.0 as f64 * factor).round() as u64).min(Micros::MAX)
}

/// The value that this share of the values lie below. It is 0 if there are none.
pub(super) fn quantile(values: impl IntoIterator<Item = f64>, share: f64) -> f64 {
    let mut values: Vec<f64> = values.into_iter().collect();
    if values.is_empty() {
        return 0.0;
    }
    values.sort_unstable_by(f64::total_cmp);
    let place = share * (values.len() - 1) as f64;
    let (below, above) = (values[place.floor() as usize], values[place.ceil() as usize]);
    below + (above - below) * place.fract()
}

pub(super) fn median(values: impl IntoIterator<Item = f64>) -> f64 {
    quantile(values, 0.5)
}

/// The standard deviation, from the median distance to `centre`.
pub(super) fn spread(values: &[f64], centre: f64) -> f64 {
    MAD_TO_DEVIATION * median(values.iter().map(|value| (value - centre).abs()))
}

/// The standard error of the median of `count` values.
pub(super) fn median_error(deviation: f64, count: usize) -> f64 {
    MEDIAN_ERROR * deviation / (count.max(1) as f64).sqrt()
}

/// How many standard deviations a normal variate exceeds, either way, with this small chance. The
/// approximation is within 1% for chances under 0.01.
pub(super) fn normal_quantile(chance: f64) -> f64 {
    let log = -chance.ln();
    (2.0 * log - (std::f64::consts::PI * log).ln()).sqrt()
}
