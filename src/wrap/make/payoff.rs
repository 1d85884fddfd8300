//! Whether steering pays: by the forecast, and by how builds in this folder have really gone.
//!
//! Those figures hold for one machine only, so they are kept beside the history and not in it.

use std::collections::BTreeMap;
use std::io::{self, Write};
use std::num::NonZeroUsize;
use std::path::Path;
use std::{fs, thread};

use serde::{Deserialize, Serialize};

use crate::Micros;
use crate::wrap::order::is_clear_gain;
use crate::wrap::report::Forecast;

const FILE_NAME: &str = "make.toml";
/// What the gate is taken to cost for each job, until it has been measured here.
const USUAL_GATE_COST: Micros = Micros::MILLISECOND;
/// In a smaller build, the wrapper's time goes mostly on other things than the gate.
const FEWEST_JOBS_TO_MEASURE: usize = 50;
/// A job is held only if it lasts so many times what the gate costs.
const SHORTEST_HELD_RATIO: u64 = 5;
/// The number of recent times that are kept, of watched builds and of steered ones.
const TIMES_KEPT: usize = 3;
/// One slow build may be chance.
const FEWEST_STEERED: usize = 2;
/// Two builds are alike if their numbers of jobs differ by at most one part in so many.
const LIKENESS_RATIO: usize = 10;
const MOST_BUILDS: usize = 32;

/// The figures in the state folder.
#[derive(Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub(super) struct Payoff {
    /// The processor time that the gate took for each job of the latest steered build.
    gate_microseconds: Option<u64>,
    /// By `-j` and the call's arguments.
    builds: BTreeMap<String, Times>,
}

/// How long the largest builds of one kind took, in milliseconds, oldest first.
#[derive(Debug, Default, Serialize, Deserialize)]
#[serde(default)]
struct Times {
    jobs: usize,
    watched: Vec<u64>,
    steered: Vec<u64>,
}

impl Payoff {
    /// Nothing in the file is worth an error: a damaged one is measured anew.
    pub(super) fn load(state_folder: &Path) -> Self {
        let path = state_folder.join(FILE_NAME);
        let text = path.is_file().then(|| fs::read_to_string(path).ok()).flatten();
        text.and_then(|text| toml::from_str(&text).ok()).unwrap_or_default()
    }

    pub(super) fn save(&self, state_folder: &Path) -> io::Result<()> {
        let mut file = tempfile::NamedTempFile::new_in(state_folder)?;
        file.write_all(toml::to_string(self).map_err(io::Error::other)?.as_bytes())?;
        file.persist(state_folder.join(FILE_NAME))?;
        Ok(())
    }

    fn gate_cost(&self) -> Micros {
        // One build on a struggling machine must not rule the gate out for good.
        self.gate_microseconds.map_or(USUAL_GATE_COST, Micros).min(Micros(5 * USUAL_GATE_COST.0))
    }

    pub(super) fn shortest_held(&self) -> Micros {
        Micros(self.gate_cost().0 * SHORTEST_HELD_RATIO)
    }

    /// Whether the forecast for so many jobs promises clearly more than the gate costs.
    pub(super) fn is_promising(
        &self,
        forecast: Forecast,
        jobs: usize,
        slots: NonZeroUsize,
    ) -> bool {
        let processors = thread::available_parallelism().map_or(slots, |count| count.min(slots));
        let cost = Micros(self.gate_cost().0 * jobs as u64 / processors.get() as u64);
        is_clear_gain(forecast, cost)
    }

    /// Whether steered builds of this kind were no faster than watched ones. Watched builds go on
    /// being timed, so steering comes back if they grow slower.
    pub(super) fn has_disappointed(&self, build: &str) -> bool {
        self.builds.get(build).is_some_and(|times| {
            let watched = median(&times.watched);
            times.steered.len() >= FEWEST_STEERED
                && watched.is_some()
                && median(&times.steered) >= watched
        })
    }

    /// Notes a successful build. A partial rebuild tells nothing, and a larger build starts afresh.
    pub(super) fn record(&mut self, build: &str, jobs: usize, took: Micros, was_steered: bool) {
        if self.builds.len() >= MOST_BUILDS && !self.builds.contains_key(build) {
            self.builds.pop_first();
        }
        let times = self.builds.entry(build.to_owned()).or_default();
        if jobs.abs_diff(times.jobs) > times.jobs / LIKENESS_RATIO {
            if jobs < times.jobs {
                return;
            }
            *times = Times { jobs, ..Times::default() };
        }
        let recent = if was_steered { &mut times.steered } else { &mut times.watched };
        recent.push(took.0 / 1_000);
        recent.drain(..recent.len().saturating_sub(TIMES_KEPT));
    }

    /// Notes the processor time that the wrapper spent on a steered build.
    pub(super) fn record_gate_cost(&mut self, time: Micros, jobs: usize) {
        if jobs >= FEWEST_JOBS_TO_MEASURE {
            self.gate_microseconds = Some(time.0 / jobs as u64);
        }
    }
}

/// Of two middle values, the lower.
fn median(times: &[u64]) -> Option<u64> {
    let mut sorted = times.to_vec();
    sorted.sort_unstable();
    sorted.get(sorted.len().checked_sub(1)? / 2).copied()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn steering_stops_when_it_is_no_faster_and_returns_when_watching_is_slower() {
        let mut payoff = Payoff::default();
        let mut after = |jobs, seconds: u64, was_steered| {
            payoff.record("all", jobs, Micros::from_millis(seconds * 1_000), was_steered);
            payoff.has_disappointed("all")
        };
        assert!(!after(100, 20, false) && !after(100, 21, true));
        assert!(!after(3, 30, true), "a partial rebuild is not compared");
        assert!(after(98, 20, true));
        assert!(after(100, 25, false) && !after(100, 25, false));
    }

    #[test]
    fn a_gain_must_clearly_exceed_the_gates_cost() {
        let (stock, predicted) = (Micros::from_millis(10_000), Micros::from_millis(9_000));
        let pays = |jobs| {
            Payoff::default().is_promising(Forecast { predicted, stock }, jobs, NonZeroUsize::MIN)
        };
        assert!(pays(100) && !pays(500));
    }
}
