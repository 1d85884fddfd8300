//! What each job would have cost on the old machine, and whether that differs beyond noise.

use super::clock::Clock;
use super::noise::{Drift, FEWEST_JOBS, Noise, Sample};
use super::side::{Run, Side};
use super::stats::{log_ratio, median, normal_quantile, scaled};
use crate::graph::{Bytes, JobId, Micros};

/// The chance that noise alone lists any job at all as changed.
const FALSE_ALARMS: f64 = 0.01;
/// Starting a process varies by about this much, however short the job is.
const JITTER: Micros = Micros::from_millis(10);
/// Where all jobs are short, the jitter is taken to be this fraction of a typical one at most.
const JITTER_SHARE: f64 = 0.05;
/// Sampled processor time lacks what a job used after the last look at it.
const CPU_JITTER: Micros = Micros::from_millis(40);
/// Processor time repeats closely for most jobs, yet one that shares its core or cache with a busy
/// neighbour strays by several times this. So its deviation is never taken to be less.
const LEAST_CPU_DEVIATION: f64 = 0.04;
/// A launcher such as ccache can add this much to every peak in one build and not in the other.
const LAUNCHER: Bytes = Bytes::from_mib(8);
/// Two builds share a folder if more of their work than this has the very same times. Short jobs
/// can have those by chance.
const SAME_FOLDER_SHARE: f64 = 0.15;

/// What the times of the two builds were judged on.
#[derive(Clone, Copy, Debug, PartialEq, serde::Serialize)]
#[non_exhaustive]
pub struct Evidence {
    /// The jobs that did their work in both builds. Only these are compared.
    pub compared: usize,
    /// Those of them that are judged by their processor time.
    pub by_processor_time: usize,
    /// The jobs that have one and the same measurement in both builds.
    pub not_run_again: usize,
    /// The jobs that a cache answered in either build.
    pub cache_hits: usize,
    /// The cache hits that nothing had marked, and that were recognised by their times.
    pub unmarked_cache_hits: usize,
    /// The other jobs that have an estimated cost in either build.
    pub estimated: usize,
    /// How many times as long a job took for each second of processor time. It is above 1 if the
    /// new build's machine was busier, and 1 if processor time is unknown.
    pub load_factor: f64,
    /// How many times as long most jobs took apart from that.
    pub drift_factor: f64,
    /// What that is put down to.
    pub drift: Drift,
}

/// How far a job's cost is taken from the old build towards the new. All but the last are at the
/// speed of the old machine.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Stage {
    /// It has its old cost. A real run in either build stands for an estimate or a cache hit.
    Before,
    /// It has its new cost if that differs beyond noise.
    Listed,
    /// It otherwise has its share of a real drift.
    Drifted,
    /// It has its new cost, with its noise.
    Noisy,
    /// It has its new cost as measured.
    Measured,
}

/// One job's cost at each [`Stage`].
#[derive(Clone, Copy, Debug)]
pub(super) struct Costs {
    stages: [Micros; 5],
    /// The standard deviation of its noise, as a fraction.
    pub deviation: f64,
}

impl Costs {
    pub fn fixed(cost: Micros) -> Self {
        Self { stages: [cost; 5], deviation: 0.0 }
    }

    pub fn at(&self, stage: Stage) -> Micros {
        self.stages[stage as usize]
    }

    pub fn is_listed(&self) -> bool {
        self.at(Stage::Listed) != self.at(Stage::Before)
    }
}

pub(super) struct Judge {
    clock: Clock,
    pub noise: Noise,
    /// In microseconds.
    jitter: f64,
    /// The old costs of the compared jobs, longest first.
    costs: Vec<Micros>,
    pub evidence: Evidence,
}

fn is_compared(old: &Run, new: &Run) -> bool {
    old.is_real() && new.is_real() && (old.cost, old.cpu) != (new.cost, new.cpu)
}

/// What a drift is put down to if the two builds are known to have run on equal machines.
fn same_machine(real: &[(&Run, &Run)], is_said: bool) -> Option<Drift> {
    let kept = real.iter().filter(|(old, new)| !is_compared(old, new));
    let kept_work: Micros = kept.clone().map(|(old, _)| old.cost).sum();
    let work: Micros = real.iter().map(|(old, _)| old.cost).sum();
    if is_said {
        Some(Drift::SameMachine)
    } else if kept.count() * 2 > real.len()
        || kept_work.0 as f64 > SAME_FOLDER_SHARE * work.0 as f64
    {
        Some(Drift::SameFolder)
    } else {
        None
    }
}

impl Judge {
    pub fn new(old: &Side, new: &Side, common: &[(JobId, JobId)], is_same_machine: bool) -> Self {
        let mut pairs: Vec<(&Run, &Run)> =
            common.iter().map(|&(job, twin)| (old.run(job), new.run(twin))).collect();
        let cache_hits = pairs.iter().filter(|(a, b)| a.is_cache_hit || b.is_cache_hit).count();
        let typical = median(pairs.iter().map(|(old, _)| old.cost.0 as f64));
        pairs.retain(|(old, new)| old.is_real() && new.is_real());
        let (real_count, known_cause) = (pairs.len(), same_machine(&pairs, is_same_machine));
        pairs.retain(|(old, new)| is_compared(old, new));

        let clock = Clock::of(&pairs);
        let by_processor_time = pairs.iter().filter(|(a, b)| clock.read(a, b).is_cpu).count();
        let is_recorded = pairs.iter().any(|(old, new)| old.is_recorded || new.is_recorded);
        let samples = samples(&pairs, &clock, typical);
        let noise = if samples.len() >= FEWEST_JOBS {
            let least_deviation = if by_processor_time > 0 { LEAST_CPU_DEVIATION } else { 0.0 };
            Noise::fit(&samples, least_deviation, known_cause)
        } else if (is_recorded || cache_hits > 0)
            && common.len() >= FEWEST_JOBS
            && !pairs.is_empty()
        {
            Noise::assumed(known_cause.is_some())
        } else {
            Noise::NONE
        };

        let is_exact = !is_recorded && noise.deviation == 0.0 && noise.machine() == 0.0;
        let jitter = if is_exact { 0.0 } else { (JITTER.0 as f64).min(JITTER_SHARE * typical) };
        let mut costs: Vec<Micros> = pairs.iter().map(|(old, _)| old.cost).collect();
        costs.sort_unstable_by(|a, b| b.cmp(a));
        let evidence = Evidence {
            compared: pairs.len(),
            by_processor_time,
            not_run_again: real_count - pairs.len(),
            cache_hits,
            unmarked_cache_hits: 0,
            estimated: common.len() - real_count - cache_hits,
            load_factor: clock.load,
            drift_factor: noise.centre.exp(),
            drift: noise.drift,
        };
        Self { clock, noise, jitter, costs, evidence }
    }

    /// How many times as long the new machine takes for the same work.
    pub fn machine_factor(&self) -> f64 {
        self.clock.load * self.noise.machine().exp()
    }

    /// A job that only the new build has.
    pub fn added(&self, new: &Run) -> Costs {
        let mut costs = Costs::fixed(scaled(new.cost, 1.0 / self.machine_factor()));
        costs.stages[Stage::Measured as usize] = new.cost;
        costs
    }

    pub fn common(&self, old: &Run, new: &Run) -> Costs {
        if is_compared(old, new) {
            self.compared(old, new)
        } else if !old.is_real() && new.is_real() {
            self.added(new)
        } else {
            Costs::fixed(old.cost)
        }
    }

    fn compared(&self, old: &Run, new: &Run) -> Costs {
        let reading = self.clock.read(old, new);
        let (mut machine, mut deviation) = (self.noise.machine(), self.noise.deviation);
        if !reading.is_cpu {
            machine += self.clock.load.ln();
            deviation = deviation.hypot(self.clock.load_deviation);
        }
        let growth = reading.new.0 as f64 / machine.exp() - reading.old.0 as f64;
        let cost = scaled(Micros(1), old.cost.0 as f64 + growth * reading.to_cost);

        let jitter = if reading.is_cpu { CPU_JITTER.0 as f64 } else { self.jitter };
        let longer = reading.old.max(reading.new).0.max(1) as f64;
        deviation = deviation.hypot(jitter / longer);
        let reach = self.deviations_allowed(old.cost) * deviation;
        let ratio = reading.log_ratio();
        // A machine slows some jobs less than others, such as a link that runs alone. So it
        // explains anything from no change to its whole factor.
        let unexplained = ratio - ratio.clamp(machine.min(0.0), machine.max(0.0));
        let peak_agrees = old.peak_differs(new) && peak_ratio(old, new) * unexplained > 0.0;
        let drift = self.noise.centre - self.noise.machine();

        let (listed, drifted, noisy) = if unexplained.abs() > reach || peak_agrees {
            (cost, cost, cost)
        } else if (ratio - machine).abs() > reach {
            (old.cost, old.cost, old.cost)
        } else if self.noise.drift == Drift::OthersUnmoved && ratio.abs() < (ratio - drift).abs() {
            (old.cost, old.cost, cost)
        } else {
            // The drift never takes a job further than it was measured to go.
            let drifted =
                scaled(old.cost, drift.exp()).clamp(old.cost.min(cost), old.cost.max(cost));
            (old.cost, drifted, cost)
        };
        Costs { stages: [old.cost, listed, drifted, noisy, new.cost], deviation }
    }

    /// Among thousands of jobs some always stray far. So the allowed false alarms are shared out,
    /// the k-th longest job getting a part in proportion to 1/k: long jobs matter most.
    fn deviations_allowed(&self, cost: Micros) -> f64 {
        let place = self.costs.partition_point(|&other| other >= cost).max(1) as f64;
        let harmonic = (self.costs.len().max(1) as f64).ln() + 1.0;
        // A deviation that was estimated from few jobs may well be too small.
        let caution = match self.noise.sample_count {
            0 => 1.0,
            count => 1.0 + 1.0 / (count as f64).sqrt(),
        };
        caution * normal_quantile(FALSE_ALARMS / (place * harmonic))
    }
}

fn peak_ratio(old: &Run, new: &Run) -> f64 {
    match old.peak.zip(new.peak) {
        Some((old, new)) if old.0.abs_diff(new.0) > LAUNCHER.0 => log_ratio(old.0, new.0),
        _ => 0.0,
    }
}

/// The jobs that can speak for the machine. `typical` is the median of the old costs.
fn samples(pairs: &[(&Run, &Run)], clock: &Clock, typical: f64) -> Vec<Sample> {
    // The times of very short jobs say more about the scheduler than about the machine.
    let long_enough = (typical / 2.0).min(10.0 * JITTER.0 as f64);
    let long = pairs.iter().filter(|(old, _)| old.cost.0 as f64 >= long_enough);
    let samples = long.map(|(old, new)| {
        let reading = clock.read(old, new);
        Sample {
            ratio: reading.log_ratio() - if reading.is_cpu { 0.0 } else { clock.load.ln() },
            peak_ratio: peak_ratio(old, new),
            peak_differs: old.peak_differs(new),
        }
    });
    samples.collect()
}
