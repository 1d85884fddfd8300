//! Each bound against brute force, on the graphs where it claims more than the simple bound.

use fastrand::Rng;

use super::*;
use crate::graph::sample;
use crate::solve::meter::Meter;
use crate::solve::packing::Packer;
use crate::solve::record::Best;
use crate::solve::switches::Switches;
use crate::solve::tests::{any_graph, brute, seeds, size, unlimited};
use crate::solve::timeline::{Relaxations, RelaxedSearch};
use crate::solve::{Cancel, Sides, Strategy};

/// `cases` is fewer for a bound that is slow, or that helps so often that brute force is.
fn holds_and_helps(cases: u64, bound: impl Fn(Problem, Margins, &mut Meter) -> Time) {
    let cancel = Cancel::new();
    let mut helped = [0, 0];
    for seed in seeds(cases) {
        let mut rng = Rng::with_seed(seed);
        let (count, workers) = (size(seed, &mut rng, 3..=8), rng.usize(2..=3));
        let graph = any_graph(seed, &mut rng, count);
        let lay_out = if seed % 2 == 0 { Problem::new } else { Problem::uncontracted };
        let (problem, origin) = lay_out(&graph, workers);
        let problem = if rng.bool() { problem.reversed() } else { problem };
        let simple = simple(&problem);
        let margins = Margins { front: rng.i64(0..=simple / 2), back: rng.i64(0..=simple / 2) };
        let is_weighted = problem.is_weighted();
        let claimed = bound(problem, margins, &mut unlimited(&cancel));
        if claimed > simple {
            helped[usize::from(is_weighted)] += 1;
            assert!(
                (claimed * origin.unit) as u64 <= brute::optimum(&graph, workers),
                "seed {seed}"
            );
        }
    }
    assert!(helped[0] + helped[1] > 25 && helped[1] > 8, "only {helped:?} cases tested it");
}

fn raise_heads(problem: &mut Problem, meter: &mut Meter) {
    funnel::raise_heads(problem, &vec![Time::MAX; problem.len()], meter);
}

/// All that is known before any search: running the jobs one by one is a schedule.
fn unsolved(problem: &Problem) -> Best {
    Best { lower: simple(problem), upper: problem.work(), starts: Vec::new() }
}

#[test]
fn funnel_heads_hold() {
    holds_and_helps(4_000, |mut problem, _, meter| {
        raise_heads(&mut problem, meter);
        problem.longest_path()
    });
}

#[test]
fn margins_hold() {
    holds_and_helps(4_000, |problem, _, _| {
        let bounds =
            Cumulative::all(&problem).into_iter().map(|own| margins::bound(&problem, &own).0);
        bounds.fold(0, Time::max)
    });
}

#[test]
fn forced_idle_time_holds_between_any_margins() {
    holds_and_helps(4_000, |mut problem, margins, meter| {
        if margins.front % 2 == 0 {
            raise_heads(&mut problem, meter);
        }
        let all = Cumulative::all(&problem);
        all.iter().map(|own| forced_idle::bound(&problem, own, margins, meter)).fold(0, Time::max)
    });
}

#[test]
fn the_interval_bound_holds() {
    holds_and_helps(4_000, |mut problem, _, meter| {
        raise_heads(&mut problem, meter);
        energetic::raise(&problem, &Cumulative::all(&problem), (0, 2 * problem.work()), meter)
    });
}

#[test]
fn packing_holds_between_any_margins() {
    holds_and_helps(4_000, |problem, margins, meter| {
        let mut best = unsolved(&problem);
        for own in Cumulative::all(&problem) {
            if let Some(mut packer) = Packer::new(&problem, &own, margins, Switches::default()) {
                best.lower = best.lower.max(packer.counting_bound());
                best.lower = packer.run(&best, meter).lower;
            }
        }
        best.lower
    });
}

#[test]
fn redundant_constraints_hold() {
    holds_and_helps(1_500, |problem, _, meter| {
        if !problem.is_weighted() {
            return 0;
        }
        let mut derived = Vec::from_iter(redundant::heaviest_clique(&problem));
        for resource in Cumulative::all(&problem) {
            derived.extend((1..=4).map(|parts| redundant::in_parts(&resource, parts)));
            derived.extend(redundant::priced(&problem, &resource, meter));
        }
        derived.iter().map(|own| margins::bound(&problem, own).0).fold(0, Time::max)
    });
}

/// Too many sizes, and too fine, for each to have its own price and cell.
#[test]
fn jobs_that_fit_together_are_worth_no_more_than_the_capacity() {
    let (cancel, mut tested) = (Cancel::new(), 0);
    for seed in seeds(4) {
        let mut rng = Rng::with_seed(seed);
        let costs: Vec<u64> = (0..60).map(|_| rng.u64(1..100)).collect();
        let (problem, _) = Problem::new(&sample::graph(&costs, &[]), 60);
        let users: Vec<_> = (0..60).map(|job| (job, rng.i64(220_000..700_000))).collect();
        let resource = Cumulative { capacity: 1_000_000, users };
        let Some(priced) = redundant::priced(&problem, &resource, &mut unlimited(&cancel)) else {
            continue;
        };
        let (sizes, worths) = (resource.weights(&problem), priced.weights(&problem));
        let mut sets = vec![(0, 0)];
        for (size, worth) in sizes.into_iter().zip(worths) {
            let larger = sets.iter().map(|set| (set.0 + size, set.1 + worth));
            sets.extend(larger.filter(|set| set.0 <= resource.capacity).collect::<Vec<_>>());
        }
        assert!(sets.iter().all(|set| set.1 <= priced.capacity), "seed {seed}");
        tested += 1;
    }
    assert!(tested > 1, "the prices seldom helped");
}

#[test]
fn shaving_holds() {
    holds_and_helps(400, |mut problem, margins, meter| {
        if margins.front % 2 == 0 {
            raise_heads(&mut problem, meter);
        }
        let mut cumulatives = Cumulative::all(&problem);
        cumulatives.extend(redundant::derive(&problem, &cumulatives, meter));
        shaving::Shaver::new(&problem, &cumulatives).run(&unsolved(&problem), meter).lower
    });
}

#[test]
fn the_search_of_the_largest_jobs_holds() {
    holds_and_helps(600, |mut problem, _, meter| {
        if problem.costs.contains(&0) {
            return 0;
        }
        // Reversed, raised heads are raised tails.
        raise_heads(&mut problem, meter);
        problem = problem.reversed();
        raise_heads(&mut problem, meter);
        let relaxations = Relaxations::new(&problem);
        let sides = Sides { forward: &problem, backward: &problem.reversed() };
        let mut search = RelaxedSearch::new(sides, &relaxations, Switches::default());
        search.run(&unsolved(&problem), meter).lower
    });
}
