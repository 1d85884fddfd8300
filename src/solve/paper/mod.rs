//! Grigoryeva's branch and bound (2009), with the corrections in `docs/algorithm.md`.

mod candidates;
mod partial;
mod search;

pub(super) use search::{Choice, Search};

use super::Outcome;
use super::bound::{Cumulative, energetic};
use super::effort::{Effort, MILLISECOND};
use super::problem::{Problem, Time};
use super::record::{Finding, Record};

/// The first effort for one target: about ten dives to the bottom of the tree, or a fifth of a
/// millisecond if that is more.
const FIRST_PROBE_EFFORT_FOR_A_JOB: Effort = 2_000;
const LEAST_PROBE_EFFORT: Effort = MILLISECOND / 5;
const BOUND_EFFORT: Effort = 100 * MILLISECOND;

/// Bisects on the target length until the record says stop.
///
/// A probe that runs out of effort steers the bisection as a failure would, but proves nothing.
/// When no target is left to try, it starts again from the proven bound with twice the effort.
pub(super) fn bisect(problem: &Problem, mut search: Search, record: &mut Record) {
    if record.is_open() {
        let mut meter = record.meter(BOUND_EFFORT, 2);
        let lower =
            energetic::raise(problem, &Cumulative::all(problem), record.best.range(), &mut meter);
        record.absorb("interval bound", problem, Finding::bound(lower), &meter);
    }
    let mut effort = LEAST_PROBE_EFFORT.max(problem.len() as Effort * FIRST_PROBE_EFFORT_FOR_A_JOB);
    let mut untried: Time = record.best.lower;
    while record.is_open() {
        if untried >= record.best.upper {
            (untried, effort) = (record.best.lower, effort.saturating_mul(2));
        }
        let target = untried.midpoint(record.best.upper - 1);
        search.aim_at(target);
        let mut meter = record.meter(effort, 1);
        let outcome = search.run(&mut meter);
        if !matches!(outcome, Outcome::Found(_)) {
            untried = target + 1;
        }
        record.absorb("branch and bound", problem, outcome.finding(target), &meter);
    }
}
