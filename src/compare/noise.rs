//! What the jobs have in common: a drift that moves them all, and noise around it.
//!
//! A job's new time is taken to be its old time, times the drift, times noise of its own. In
//! logarithms that is a centre and a spread. Both come from medians, so that the few jobs that
//! really changed stand out. The drift is the machine's unless there is evidence that it is not.

use super::stats::{median, median_error, spread};

/// Fewer jobs than this say nothing about the machine or the noise.
pub(super) const FEWEST_JOBS: usize = 5;
/// How many standard deviations make a figure for the whole build significant. Noise alone goes
/// beyond it about once in 2,000 comparisons.
pub(super) const SIGNIFICANT: f64 = 3.5;
/// The deviation that is taken where the jobs cannot show it. It is usual on one shared runner.
const USUAL_DEVIATION: f64 = 0.1;
/// The same between two runners, whose speeds may differ as well.
const RUNNERS_DEVIATION: f64 = 0.2;
/// A smaller drift is none.
const LEAST_DRIFT: f64 = 0.02;
/// If more of the jobs than this kept their time, it was not the machine that changed.
const UNMOVED_SHARE: f64 = 0.15;
/// A job has kept its time if it is this many deviations from the centre, and nearer to no change.
const UNMOVED_DEVIATIONS: f64 = 2.0;
/// The others must have moved this many of their own deviations. A machine whose speed wanders
/// during a build leaves no such gap.
const APART_DEVIATIONS: f64 = 4.0;
/// A neighbour on the same core slows a job by less than this factor, so more is a gap in any case.
const WIDEST_WANDER: f64 = 1.7;
/// Peaks account for a drift if they moved this share as far. A compiler's peak follows its time
/// loosely: headers that double the time add about half to it.
const PEAK_SHARE: f64 = 0.25;
/// They must move by the first of these at least, and the second is enough for any drift.
const PEAK_RANGE: (f64, f64) = (0.02, 0.1);

/// What a change in the time of most jobs is put down to, and why.
#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Serialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Drift {
    /// Most jobs kept their time.
    None,
    /// Too few jobs did their work in both builds to tell.
    TooFewJobs,
    /// The machine, for want of evidence: a change that slows every job alike looks the same.
    Ambiguous,
    /// The build, since the jobs' peak memory moved with their time, which no machine causes.
    PeaksMoved,
    /// The build, since other jobs kept their time.
    OthersUnmoved,
    /// The build, since the jobs were run again in one folder, where others were not.
    SameFolder,
    /// The build, since the machines are said to be equal.
    SameMachine,
}

/// One job that did its work in both builds.
#[derive(Clone, Copy)]
pub(super) struct Sample {
    /// The logarithm of its new time over its old.
    pub ratio: f64,
    /// The same of its peak, or 0 if that is unknown.
    pub peak_ratio: f64,
    pub peak_differs: bool,
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Noise {
    pub drift: Drift,
    /// The logarithm of the drift, or 0.
    pub centre: f64,
    /// The standard deviation of the logarithm of a job's ratio.
    pub deviation: f64,
    /// How far off the speed of the machine may be.
    machine_error: f64,
    /// How many jobs the deviation was estimated from; 0 if it is assumed.
    pub sample_count: usize,
}

impl Noise {
    pub const NONE: Self = Self {
        drift: Drift::None,
        centre: 0.0,
        deviation: 0.0,
        machine_error: 0.0,
        sample_count: 0,
    };

    /// For measurements that are too few to show their own noise.
    pub fn assumed(is_same_machine: bool) -> Self {
        let deviation = if is_same_machine { USUAL_DEVIATION } else { RUNNERS_DEVIATION };
        Self { drift: Drift::TooFewJobs, deviation, ..Self::NONE }
    }

    /// `known_cause` is what a drift is put down to if the machines are known to be equal.
    pub fn fit(all: &[Sample], least_deviation: f64, known_cause: Option<Drift>) -> Self {
        // A job whose peak moved has changed, so the others are the better witnesses.
        let mut samples = all.to_vec();
        samples.retain(|sample| !sample.peak_differs);
        let has_witnesses = samples.len() >= FEWEST_JOBS;
        if !has_witnesses {
            samples = all.to_vec();
        }
        let ratios: Vec<f64> = samples.iter().map(|sample| sample.ratio).collect();
        let centre = median(ratios.iter().copied());
        let deviation = spread(&ratios, centre).max(least_deviation);
        let error = median_error(deviation, ratios.len());
        let mut noise = Self {
            drift: Drift::None,
            centre: 0.0,
            deviation,
            machine_error: if known_cause.is_some() { 0.0 } else { error },
            sample_count: ratios.len(),
        };

        let is_significant = centre.abs() > (SIGNIFICANT * error).max(LEAST_DRIFT);
        let cause = if peaks_follow(&samples, centre) && (is_significant || !has_witnesses) {
            Drift::PeaksMoved
        } else if let Some(moved) = moved_apart(&ratios, centre, least_deviation) {
            noise.centre = median(moved.iter().copied());
            noise.deviation = spread(&moved, noise.centre).max(least_deviation);
            return Self { drift: Drift::OthersUnmoved, machine_error: 0.0, ..noise };
        } else if is_significant {
            known_cause.unwrap_or(Drift::Ambiguous)
        } else {
            return noise;
        };
        if matches!(cause, Drift::PeaksMoved | Drift::SameFolder) {
            // Jobs that really changed did so by different amounts, and that spread is no noise.
            noise.deviation = deviation.min(USUAL_DEVIATION);
            noise.machine_error = 0.0;
        }
        Self { drift: cause, centre, ..noise }
    }

    /// The deviation that all jobs share, and that does not average out. Even one machine is not
    /// quite as fast from one build to the next.
    pub fn shared_deviation(&self) -> f64 {
        self.machine_error.max(self.deviation.min(LEAST_DRIFT / 2.0))
    }

    /// The logarithm of the part of the drift that is put down to the machine.
    pub fn machine(&self) -> f64 {
        if self.drift == Drift::Ambiguous { self.centre } else { 0.0 }
    }
}

fn peaks_follow(samples: &[Sample], centre: f64) -> bool {
    let peaks = median(samples.iter().map(|sample| sample.peak_ratio));
    let needed = (PEAK_SHARE * centre.abs()).clamp(PEAK_RANGE.0, PEAK_RANGE.1);
    peaks * centre > 0.0 && peaks.abs() >= needed
}

/// The ratios around the centre, if a good part of the jobs clearly kept their time instead.
fn moved_apart(ratios: &[f64], centre: f64, least_deviation: f64) -> Option<Vec<f64>> {
    // Jobs that kept their time lie between the centre and zero, and would widen the spread.
    let far_side: Vec<f64> =
        ratios.iter().copied().filter(|ratio| (ratio - centre) * centre >= 0.0).collect();
    let reach =
        UNMOVED_DEVIATIONS * spread(&far_side, centre).max(least_deviation).max(LEAST_DRIFT / 2.0);
    let (unmoved, moved): (Vec<f64>, Vec<f64>) = ratios.iter().partition(|&&ratio| {
        (ratio - centre).abs() > reach.max(ratio.abs()) && ratio.abs() <= reach
    });
    let share = unmoved.len() as f64 / ratios.len() as f64;
    let moved_centre = median(moved.iter().copied());
    let gap = APART_DEVIATIONS * spread(&moved, moved_centre);
    let is_apart = moved_centre.abs() > gap.min(WIDEST_WANDER.ln());
    (unmoved.len() >= FEWEST_JOBS && share > UNMOVED_SHARE && is_apart).then_some(moved)
}
