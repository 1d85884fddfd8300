//! Each bound against brute force, on the graphs where it claims more than the simple bound.

use fastrand::Rng;

use super::*;
use crate::graph::sample;
use crate::solve::Cancel;
use crate::solve::meter::Meter;
use crate::solve::tests::{brute, seeds, unlimited};

fn holds_and_helps(bound: impl Fn(Problem, Margins, &mut Meter) -> Time) {
    let cancel = Cancel::new();
    let mut helped = 0;
    for seed in seeds(10_000) {
        let mut rng = Rng::with_seed(seed);
        let (count, workers) = (rng.usize(3..=8), rng.usize(2..=3));
        let graph = sample::random(&mut rng, count);
        let lay_out = if seed % 2 == 0 { Problem::new } else { Problem::uncontracted };
        let (problem, origin) = lay_out(&graph, workers);
        let problem = if rng.bool() { problem.reversed() } else { problem };
        let simple = simple(&problem);
        let margins = Margins { front: rng.i64(0..=simple / 2), back: rng.i64(0..=simple / 2) };
        let claimed = bound(problem, margins, &mut unlimited(&cancel));
        if claimed > simple {
            helped += 1;
            assert!(origin.micros(claimed).0 <= brute::optimum(&graph, workers), "seed {seed}");
        }
    }
    assert!(helped > 40, "only {helped} cases tested it");
}

fn raise_heads(problem: &mut Problem, meter: &mut Meter) {
    funnel::raise_heads(problem, &vec![Time::MAX; problem.len()], meter);
}

#[test]
fn funnel_heads_hold() {
    holds_and_helps(|mut problem, _, meter| {
        raise_heads(&mut problem, meter);
        problem.longest_path()
    });
}

#[test]
fn margins_hold() {
    holds_and_helps(|problem, _, _| {
        let bounds = Resource::all(&problem).into_iter().map(|own| funnel::whole(&problem, &own).0);
        bounds.fold(0, Time::max)
    });
}

#[test]
fn forced_idle_time_holds_between_any_margins() {
    holds_and_helps(|mut problem, margins, meter| {
        if margins.front % 2 == 0 {
            raise_heads(&mut problem, meter);
        }
        narrows::bound(&problem, margins, meter)
    });
}

#[test]
fn the_interval_bound_holds() {
    holds_and_helps(|mut problem, _, meter| {
        raise_heads(&mut problem, meter);
        energetic::raise(&problem, 0, 2 * problem.work, meter)
    });
}
