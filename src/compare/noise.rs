//! Telling a slower machine, and noise, from a real change.
//!
//! A job's new cost is taken to be its old cost times a factor for the machine, times noise of its
//! own. In logarithms that is a centre and a spread. Both come from medians, so that the few jobs
//! that really changed do not move them, and stand out instead.

use std::num::NonZeroUsize;

use fastrand::Rng;

use crate::graph::{Graph, Micros};
use crate::schedule::{Priority, Simulator, ranks_of_tails, varied_costs};

/// Fewer jobs than this say nothing about the machine or the noise.
const FEWEST_JOBS: usize = 5;
/// Turns a median absolute deviation into the standard deviation of a normal distribution.
const MAD_TO_DEVIATION: f64 = 1.4826;
/// The standard error of a median is this many times that of a mean.
const MEDIAN_ERROR: f64 = 1.2533;
/// How many standard deviations make a figure for the whole build significant. Noise alone goes
/// beyond it about once in 2,000 comparisons.
const SIGNIFICANT: f64 = 3.5;
/// The chance that noise alone lists any job at all as changed.
const FALSE_ALARMS: f64 = 0.01;
/// A machine is not called slower or faster for less than this.
const LEAST_MACHINE_CHANGE: f64 = 0.02;
/// If more of the jobs than this kept their time, it was not the machine that changed.
const UNMOVED_SHARE: f64 = 0.15;
/// A job has kept its time if it is this many deviations from the centre, and nearer to no change.
const UNMOVED_DEVIATIONS: f64 = 2.0;
/// Starting a process varies by about this much, however short the job is.
const JITTER: Micros = Micros::from_millis(10);
/// Where all jobs are short, the jitter is taken to be this fraction of a typical one at most.
const JITTER_SHARE: f64 = 0.05;
/// Nodes that the noisy runs may visit in all: a few tenths of a second.
const VISITS: usize = 2_000_000;

/// How costs differ between two builds when nothing has changed.
#[derive(Clone, Debug)]
pub(super) struct Noise {
    /// 1 unless the jobs were slower or faster throughout.
    pub machine_factor: f64,
    /// The standard deviation of the logarithm of a job's ratio.
    pub deviation: f64,
    /// The standard error of the centre.
    centre_error: f64,
    /// In microseconds.
    jitter: f64,
    /// The old costs of the jobs that both builds measured, longest first.
    costs: Vec<Micros>,
}

impl Noise {
    /// `pairs` has the old and the new cost of each job that both builds measured.
    pub fn of(pairs: &[(Micros, Micros)], is_same_machine: bool) -> Self {
        let mut pairs = pairs.to_vec();
        pairs.sort_unstable_by(|a, b| b.cmp(a));
        let costs: Vec<Micros> = pairs.iter().map(|&(old, _)| old).collect();
        let mut noise =
            Self { machine_factor: 1.0, deviation: 0.0, centre_error: 0.0, jitter: 0.0, costs };
        if pairs.len() < FEWEST_JOBS {
            return noise;
        }
        let typical = pairs[pairs.len() / 2].0;
        // The times of very short jobs say more about the scheduler than about the machine.
        let long_enough = typical.min(Micros(10 * JITTER.0));
        let long = pairs.iter().filter(|&&(old, _)| old >= long_enough);
        let mut ratios: Vec<f64> = long.map(|&(old, new)| log_ratio(old, new)).collect();

        if ratios.iter().filter(|&&ratio| ratio == 0.0).count() * 2 > ratios.len() {
            // Most jobs were not run again. The others are noise if they scatter around no change.
            ratios.retain(|&ratio| ratio != 0.0);
            if ratios.len() >= FEWEST_JOBS {
                let centre = median(ratios.iter().copied());
                let deviation = spread(&ratios, centre);
                noise.deviation = if centre.abs() < deviation { deviation } else { 0.0 };
            }
        } else {
            noise.fit(&ratios, is_same_machine);
        }
        if !noise.is_absent() {
            noise.jitter = (JITTER.0 as f64).min(JITTER_SHARE * typical.0 as f64);
        }
        noise
    }

    fn fit(&mut self, ratios: &[f64], is_same_machine: bool) {
        let centre = median(ratios.iter().copied());
        // Jobs that kept their time lie between the centre and zero, and would widen the spread.
        let far_side: Vec<f64> =
            ratios.iter().copied().filter(|ratio| (ratio - centre) * centre >= 0.0).collect();
        let reach = UNMOVED_DEVIATIONS * spread(&far_side, centre);
        let (unmoved, moved): (Vec<f64>, Vec<f64>) = ratios.iter().partition(|&&ratio| {
            (ratio - centre).abs() > reach.max(ratio.abs()) && ratio.abs() <= reach
        });
        let count = ratios.len() as f64;
        if unmoved.len() >= FEWEST_JOBS && unmoved.len() as f64 > UNMOVED_SHARE * count {
            self.deviation = spread(&moved, median(moved.iter().copied()));
            return;
        }
        self.deviation = spread(ratios, centre);
        let error = MEDIAN_ERROR * self.deviation / count.sqrt();
        if !is_same_machine {
            self.centre_error = error;
            if centre.abs() > (SIGNIFICANT * error).max(LEAST_MACHINE_CHANGE) {
                self.machine_factor = centre.exp();
            }
        }
    }

    /// Whether every difference is a real one.
    pub fn is_absent(&self) -> bool {
        self.deviation == 0.0 && self.machine_factor == 1.0
    }

    /// What a time in the new build would have been on the old machine.
    pub fn rescale(&self, new: Micros) -> Micros {
        Micros((new.0 as f64 / self.machine_factor).round() as u64)
    }

    /// Whether a job's cost differs by more than the machine and the noise explain.
    pub fn is_real(&self, old: Micros, new: Micros) -> bool {
        if self.is_absent() {
            return old != new;
        }
        // Among thousands of jobs some always stray far. So the allowed false alarms are shared
        // out, the k-th longest job getting a part in proportion to 1/k: long jobs matter most.
        let place = self.costs.partition_point(|&cost| cost >= old).max(1) as f64;
        let harmonic = (self.costs.len() as f64).ln() + 1.0;
        let deviations = normal_quantile(FALSE_ALARMS / (place * harmonic));
        // The deviation is itself an estimate, and a poor one from few jobs.
        let caution = 1.0 + 1.0 / (self.costs.len() as f64).sqrt();
        let new = self.rescale(new);
        let deviation = self.deviation.hypot(self.jitter / old.max(new).0.max(1) as f64);
        log_ratio(old, new).abs() > deviations * caution * deviation
    }

    /// The largest change in the length of this build that noise alone explains.
    pub fn margin(&self, graph: &Graph, workers: NonZeroUsize) -> Micros {
        if self.is_absent() {
            return Micros::ZERO;
        }
        let mut simulator = Simulator::new(graph);
        let ranks = Priority::LongestPath.ranks(graph);
        let exact = simulator.run(workers, graph.costs(), &ranks).0 as f64;
        // An even spread of this reach has the same standard deviation.
        let reach = (self.deviation * 3f64.sqrt()).min(1.0);
        let trials = (VISITS / graph.node_count().max(1)).clamp(8, 100);
        let mut rng = Rng::with_seed(0);
        let shifts: Vec<f64> = (0..trials)
            .map(|_| {
                let costs = varied_costs(graph, reach, &mut rng);
                let ranks = ranks_of_tails(&graph.tails(&costs));
                simulator.run(workers, &costs, &ranks).0 as f64 - exact
            })
            .collect();
        // Noise lengthens a build on average, since the longest of several paths decides.
        let bias = shifts.iter().sum::<f64>() / trials as f64;
        let variance =
            shifts.iter().map(|shift| (shift - bias).powi(2)).sum::<f64>() / trials as f64;
        let deviation = variance.sqrt().hypot(self.centre_error * exact).hypot(self.jitter);
        Micros((bias.abs() + SIGNIFICANT * deviation) as u64)
    }
}

fn log_ratio(old: Micros, new: Micros) -> f64 {
    (new.0.max(1) as f64 / old.0.max(1) as f64).ln()
}

fn median(values: impl Iterator<Item = f64>) -> f64 {
    let mut values: Vec<f64> = values.collect();
    values.sort_unstable_by(f64::total_cmp);
    match values.len() {
        0 => 0.0,
        count => (values[(count - 1) / 2] + values[count / 2]) / 2.0,
    }
}

/// A standard deviation that outliers do not move.
fn spread(values: &[f64], centre: f64) -> f64 {
    MAD_TO_DEVIATION * median(values.iter().map(|value| (value - centre).abs()))
}

/// How many standard deviations a normal variate exceeds, either way, with this small chance. The
/// approximation is within 1% for chances under 0.01.
fn normal_quantile(chance: f64) -> f64 {
    let log = -chance.ln();
    (2.0 * log - (std::f64::consts::PI * log).ln()).sqrt()
}
