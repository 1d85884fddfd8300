//! Runs several strategies in rounds, so that the result does not depend on the threads.
//!
//! In a round each strategy gets a fixed effort and sees only what was known when the round
//! began. Findings are merged in a fixed order afterwards.

use std::cmp::Reverse;
use std::sync::Mutex;
use std::thread;

use super::Strategy;
use super::meter::{Effort, Meter};
use super::problem::Problem;
use super::record::{Best, Finding, Record};

const FIRST_TURN: Effort = 40_000;
/// Shorter turns are taken one after another, each seeing the last: threads would not pay.
const FIRST_PARALLEL_TURN: Effort = 600_000;
const LONGEST_TURN: Effort = 8_000_000;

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
    // A turn should hold a few passes over the graph.
    let least = 400 * (problem.len() + problem.edge_count() / 8) as Effort;
    let mut effort = FIRST_TURN.max(least);
    while record.is_open() {
        let before = record.progress().iterations;
        if effort >= FIRST_PARALLEL_TURN {
            let shares = strategies.len();
            let mut turns: Vec<Turn> = strategies
                .iter_mut()
                .map(|strategy| Turn {
                    meter: record.meter(effort * strategy.weight(), shares),
                    strategy: strategy.as_mut(),
                    found: Finding::default(),
                })
                .collect();
            turns.sort_by_key(|turn| Reverse(turn.strategy.weight()));
            play(&mut turns, &record.best, threads());
            for Turn { strategy, meter, found } in turns {
                record.absorb(strategy.name(), problem, found, &meter);
            }
        }
        // Near the iteration cap, a share may be too small for a step that the whole allows.
        if record.progress().iterations == before {
            for strategy in &mut strategies {
                if record.is_open() {
                    let mut meter = record.meter(effort, 1);
                    let found = strategy.run(&record.best, &mut meter);
                    record.absorb(strategy.name(), problem, found, &meter);
                }
            }
        }
        if record.progress().iterations == before {
            return;
        }
        effort = (effort + effort / 2).min(LONGEST_TURN.max(least));
    }
}

fn play(turns: &mut [Turn], best: &Best, threads: usize) {
    let helpers = threads.min(turns.len()).saturating_sub(1);
    let queue = Mutex::new(turns.iter_mut());
    let next = || queue.lock().ok()?.next();
    let work = || {
        while let Some(turn) = next() {
            turn.found = turn.strategy.run(best, &mut turn.meter);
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
