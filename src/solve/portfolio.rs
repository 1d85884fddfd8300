//! Runs several strategies in rounds, so that the result does not depend on the threads.
//!
//! In a round each strategy gets a fixed effort and sees only what was known when the round
//! began. Findings are merged in a fixed order afterwards.

use std::cmp::Reverse;
use std::sync::Mutex;
use std::thread;

use super::effort::{self, Effort, MILLISECOND};
use super::meter::Meter;
use super::problem::Problem;
use super::record::{Best, Finding, Record};
use super::{Cancel, Strategy};

/// Turns start short, since most problems are closed at once by one search or another. They grow
/// by half in each round.
const FIRST_TURN: Effort = MILLISECOND / 100;
/// In shorter rounds turns are taken one after another, each seeing the last: threads would not pay.
const FIRST_PARALLEL_ROUND: Effort = 3 * MILLISECOND / 2;
/// Longer turns would keep a search from hearing of the others' findings.
const LONGEST_TURN: Effort = 8 * MILLISECOND;
/// On a large graph, the first turn holds about one pass and the longest this many.
const PASSES_IN_LONGEST_TURN: Effort = 4;

struct Turn<'a, 's> {
    strategy: &'a mut (dyn Strategy + 's),
    meter: Meter<'a>,
    found: Finding,
}

pub(super) fn run<'s>(
    problem: &Problem,
    mut strategies: Vec<Box<dyn Strategy + 's>>,
    threads: impl Fn() -> usize,
    record: &mut Record,
) {
    let pass = effort::pass(problem) as Effort;
    let mut effort = FIRST_TURN.max(pass);
    let weights: Effort = strategies.iter().map(|strategy| strategy.weight()).sum();
    while record.is_open() {
        let before = record.progress().iterations;
        if effort * weights >= FIRST_PARALLEL_ROUND {
            let closed = Cancel::new();
            let mut turns: Vec<Turn> = strategies
                .iter_mut()
                .map(|strategy| Turn {
                    meter: record
                        .weighted_meter(effort, strategy.weight(), weights)
                        .racing(&closed),
                    strategy: strategy.as_mut(),
                    found: Finding::default(),
                })
                .collect();
            turns.sort_by_key(|turn| Reverse(turn.strategy.weight()));
            play(&mut turns, problem, &record.best, &closed, threads());
            for Turn { strategy, meter, found } in turns {
                record.absorb(strategy.name(), problem, found, &meter);
            }
        }
        // Near the iteration cap, a share may be too small for a step that the whole allows.
        if record.progress().iterations == before {
            for strategy in &mut strategies {
                if record.is_open() {
                    let mut meter = record.meter(effort * strategy.weight(), 1);
                    let found = strategy.run(&record.best, &mut meter);
                    record.absorb(strategy.name(), problem, found, &meter);
                }
            }
        }
        if record.progress().iterations == before {
            return;
        }
        effort = (effort + effort / 2).min(LONGEST_TURN.max(PASSES_IN_LONGEST_TURN * pass));
    }
}

/// Sets `closed` when a turn leaves no gap.
fn play(turns: &mut [Turn], problem: &Problem, best: &Best, closed: &Cancel, threads: usize) {
    let helpers = threads.min(turns.len()).saturating_sub(1);
    let queue = Mutex::new(turns.iter_mut());
    let next = || queue.lock().ok()?.next().filter(|turn| !turn.meter.is_beaten());
    let work = || {
        while let Some(turn) = next() {
            turn.found = turn.strategy.run(best, &mut turn.meter);
            let upper = turn.found.starts.as_ref().map_or(best.upper, |at| problem.makespan(at));
            if turn.found.lower.max(best.lower) >= upper.min(best.upper) {
                closed.cancel();
            }
        }
    };
    thread::scope(|scope| {
        for _ in 0..helpers {
            // Where no thread can be had, this one does the work.
            if thread::Builder::new().spawn_scoped(scope, work).is_err() {
                break;
            }
        }
        work();
    });
}
