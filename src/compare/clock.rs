//! Which clock a job is judged by.
//!
//! A busy runner stretches a job's wall time and leaves its processor time alone, so processor time
//! is the better clock. It says nothing of a job that waits or runs threads, which keeps the wall.

use super::side::Run;
use super::stats::{log_ratio, median, quantile, spread};
use crate::graph::Micros;

/// Processor time is counted in ticks of this length, so less of it says nothing.
const LEAST_CPU: Micros = Micros::from_millis(10);
/// A job with less processor time than this is sampled only a few times.
const SHORT_JOB: Micros = Micros::from_millis(200);
/// A build computes if its usual job is stretched by at most this in one of the two builds...
const IDLE_STRETCH: f64 = 3.0;
/// ...and by at most this in the other. Beyond that the work is done elsewhere, as with distcc.
const BUSY_STRETCH: f64 = 20.0;
/// A job waits if it is stretched this many times as much as all but a tenth of the jobs. Its
/// square serves where the jobs are too few to have a tenth, and as the most against the median.
const WAITING: f64 = 2.0;
/// Any job may wait this long for the disk.
const SHORTEST_WAIT: Micros = Micros::from_millis(250);
/// A job whose wall time is less than this share of its processor time runs threads.
const THREADED: f64 = 0.7;
/// A machine is not called busier for less than this.
const LEAST_LOAD: f64 = 0.05;

pub(super) struct Clock {
    /// For the old build and the new. `None` if every job is judged by the wall.
    stretches: Option<[Stretch; 2]>,
    /// How many times as much the new build's jobs were stretched.
    pub load: f64,
    /// The standard deviation of the logarithm of that among the jobs.
    pub load_deviation: f64,
}

/// Wall time over processor time, among the jobs of one build.
#[derive(Clone, Copy)]
struct Stretch {
    usual: f64,
    most: f64,
}

impl Stretch {
    fn of(stretches: Vec<f64>) -> Self {
        let usual = median(stretches.iter().copied()).max(1.0);
        let mut most = WAITING * WAITING * usual;
        if stretches.len() >= 10 {
            most = most.min(WAITING * quantile(stretches, 0.9).max(1.0));
        }
        Self { usual, most }
    }

    fn computes(self, run: &Run) -> bool {
        let Some(cpu) = run.cpu else { return false };
        let waits = stretch(run) > self.most && run.cost - cpu > SHORTEST_WAIT;
        !waits && stretch(run) >= THREADED
    }
}

fn stretch(run: &Run) -> f64 {
    run.cost.0.max(1) as f64 / run.cpu.unwrap_or_default().0.max(1) as f64
}

impl Clock {
    const WALL: Self = Self { stretches: None, load: 1.0, load_deviation: 0.0 };

    /// `pairs` has the old and the new run of each job that did its work in both builds.
    pub fn of(pairs: &[(&Run, &Run)]) -> Self {
        let mut timed = pairs.to_vec();
        timed.retain(|(old, new)| old.cpu.min(new.cpu) >= Some(LEAST_CPU));
        let old = Stretch::of(timed.iter().map(|(old, _)| stretch(old)).collect());
        let new = Stretch::of(timed.iter().map(|(_, new)| stretch(new)).collect());
        if old.usual.min(new.usual) > IDLE_STRETCH || old.usual.max(new.usual) > BUSY_STRETCH {
            return Self::WALL;
        }
        timed.retain(|(before, after)| old.computes(before) && new.computes(after));
        if timed.is_empty() {
            return Self::WALL;
        }
        let loads: Vec<f64> =
            timed.iter().map(|(old, new)| (stretch(new) / stretch(old)).ln()).collect();
        let centre = median(loads.iter().copied());
        Self {
            stretches: Some([old, new]),
            load: if centre.abs() < LEAST_LOAD { 1.0 } else { centre.exp() },
            load_deviation: spread(&loads, centre),
        }
    }

    /// How a job's time changed, by the clock that suits it.
    pub fn read(&self, old: &Run, new: &Run) -> Reading {
        let wall = Reading { old: old.cost, new: new.cost, is_cpu: false, to_cost: 1.0 };
        let (Some([before, after]), Some(old_cpu), Some(new_cpu)) =
            (self.stretches, old.cpu, new.cpu)
        else {
            return wall;
        };
        let (old_cpu, new_cpu) = (old_cpu.max(LEAST_CPU), new_cpu.max(LEAST_CPU));
        // Sampling can miss all of a short job, so its wall time must bear out the change.
        let wall_change = new.cost.0 as f64 / self.load - old.cost.0 as f64;
        let cpu_change = old_cpu.0.abs_diff(new_cpu.0) as f64 * before.usual;
        let is_doubtful = old_cpu.min(new_cpu) < SHORT_JOB && wall_change.abs() < cpu_change;
        if is_doubtful || !before.computes(old) || !after.computes(new) {
            return wall;
        }
        Reading { old: old_cpu, new: new_cpu, is_cpu: true, to_cost: before.usual }
    }
}

/// A job's time in the two builds, by one clock.
#[derive(Clone, Copy)]
pub(super) struct Reading {
    pub old: Micros,
    pub new: Micros,
    pub is_cpu: bool,
    /// The cost that one more unit of this time would have added in the old build.
    pub to_cost: f64,
}

impl Reading {
    pub fn log_ratio(self) -> f64 {
        log_ratio(self.old.0, self.new.0)
    }
}
