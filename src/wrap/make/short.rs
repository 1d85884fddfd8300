//! Jobs so short and so many that passing the gate would slow the build. They go round it.

use std::path::Path;

use rustc_hash::FxHashSet;

use crate::Micros;
use crate::history::History;

/// A job is short below this.
pub(super) const LIMIT: Micros = Micros::from_millis(15);
/// What the gate adds to a job, roughly.
const GATE_COST: Micros = Micros::from_millis(3);
const FEWEST: usize = 100;
/// They go round once the gate would add more than one part in so many to the build's work.
const BEARABLE_RATIO: u64 = 50;
/// One in so many passes the gate all the same, so that a job which has grown is found.
const SAMPLE_RATIO: u32 = 32;

/// The jobs that go round the gate in this build.
pub(super) fn choose(history: &History, seed: u64) -> FxHashSet<&str> {
    let (mut short, mut work) = (Vec::new(), Micros::ZERO);
    for (job, cost) in history.costs() {
        work += cost;
        short.extend((cost < LIMIT && is_plain(job)).then_some(job));
    }
    if short.len() < FEWEST || short.len() as u64 * GATE_COST.0 * BEARABLE_RATIO < work.0 {
        return FxHashSet::default();
    }
    let mut rng = fastrand::Rng::with_seed(seed);
    short.into_iter().filter(|_| rng.u32(..SAMPLE_RATIO) > 0).collect()
}

/// Their absolute paths, as a list for make.
pub(super) fn list(jobs: &FxHashSet<&str>, root: &Path) -> String {
    let paths = jobs.iter().map(|job| root.join(job).to_string_lossy().into_owned());
    paths.filter(|path| is_plain(path)).collect::<Vec<_>>().join(" ")
}

/// Whether make can have this text in a variable's name.
fn is_plain(name: &str) -> bool {
    name.chars().all(|c| c.is_alphanumeric() || "/._-+@".contains(c))
}
