//! No rule loses the optimum, and no bound exceeds it.

use super::{ALGORITHMS, brute, case, rule_sets, seeds, unlimited};
use crate::graph::Graph;
use crate::graph::sample::{self, workers};
use crate::schedule::{Priority, simulate, verify};
use crate::solve::bound::{Cumulative, redundant};
use crate::solve::paper::{Choice, Search};
use crate::solve::problem::Problem;
use crate::solve::rule::Pruned;
use crate::solve::switches::{Switches, Technique};
use crate::solve::{Algorithm, Cancel, Outcome, Plan, Rule, Solver, timeline};

fn solve(graph: &Graph, count: usize, algorithm: Algorithm, switches: Switches) -> Plan {
    let solver = Solver::new(workers(count)).algorithm(algorithm).threads(workers(1));
    let plan = Solver { switches, ..solver }.solve(graph);
    assert_eq!(verify(graph, workers(count), plan.schedule().slots()), []);
    plan
}

fn only(techniques: &[Technique]) -> Switches {
    let on: u32 = techniques.iter().map(|&technique| 1 << technique as u32).sum();
    Switches { rules_off: 0, techniques_off: !on }
}

#[test]
fn every_algorithm_proves_the_optimum() {
    let [mut beats_greedy, mut pooled, mut weighted, mut wide, mut free] = [0; 5];
    for seed in seeds(600) {
        let (graph, count) = case(seed, 0..=7);
        let optimum = brute::optimum(&graph, count);
        for algorithm in ALGORITHMS {
            let plan = solve(&graph, count, algorithm, Switches::default());
            let found = (plan.lower_bound().0, plan.makespan().0);
            assert_eq!(found, (optimum, optimum), "seed {seed}, {algorithm:?}");
        }
        let greedy = simulate(&graph, workers(count), Priority::LongestPath).makespan();
        beats_greedy += u32::from(optimum < greedy.0);
        let (problem, _) = Problem::new(&graph, count);
        pooled += u32::from(!problem.has_only_workers());
        weighted += u32::from(problem.is_weighted());
        wide += u32::from(!problem.is_unit[0]);
        free += u32::from(graph.costs().iter().any(|cost| cost.0 == 0));
    }
    assert!(
        [beats_greedy, pooled, weighted, wide, free].iter().all(|&count| count > 40),
        "too easy"
    );
}

/// Each search is asked directly, since a good first schedule or bound would hide its faults.
#[test]
fn each_search_decides_its_target_with_each_rule_on_and_off() {
    let cancel = Cancel::new();
    let mut pruned = Pruned::default();
    for seed in seeds(240) {
        let (graph, count) = case(seed, 3..=6);
        let (plain, origin) = Problem::new(&graph, count);
        let optimum = brute::optimum(&graph, count) as i64 / origin.unit;
        let plain = if seed % 2 == 0 { plain } else { plain.reversed() };
        let (with_free_nodes, _) = Problem::uncontracted(&graph, count);
        let mut watched = Cumulative::all(&plain);
        watched.extend(redundant::derive(&plain, &watched, &mut unlimited(&cancel)));
        // With most rules off a search tries every order, so a case gets a third of the sets.
        for switches in rule_sets().into_iter().skip(seed as usize % 3).step_by(3) {
            for target in [optimum - 1, optimum].into_iter().filter(|&target| target >= 0) {
                let mut meter = unlimited(&cancel);
                let mut outcomes = Vec::new();
                for (problem, choice) in [(&plain, Choice::Icp), (&with_free_nodes, Choice::Fifo)] {
                    let mut search = Search::new(problem, choice, switches);
                    search.aim_at(target);
                    outcomes.push((problem, search.run(&mut meter)));
                }
                outcomes.push((
                    &plain,
                    timeline::decide(&plain, &watched, switches, target, &mut meter),
                ));
                for (which, (problem, outcome)) in outcomes.into_iter().enumerate() {
                    let found = outcome.finding(target).starts.map(|at| problem.makespan(&at));
                    let expected = Some(optimum).filter(|_| target == optimum);
                    assert_eq!(found, expected, "seed {seed}, search {which}, {switches:?}");
                }
                pruned.add(&meter.pruned);
            }
        }
    }
    for &rule in Rule::ALL.iter().filter(|&&rule| rule != Rule::Backlog) {
        assert!(pruned.get(rule) > 20, "{rule:?} was hardly tested");
    }
}

/// Dominance between states shows only on graphs too large for brute force.
#[test]
fn the_searches_agree_on_larger_graphs() {
    let mut unproved = 0;
    for seed in seeds(48) {
        let (graph, count) = case(seed, 9..=12);
        let paper = Solver::new(workers(count)).algorithm(Algorithm::Icp).max_iterations(5_000);
        let paper = paper.solve(&graph);
        let dominance = [Rule::Visited, Rule::Interchangeable].map(|rule| 1 << rule as u32);
        let plain = Switches { rules_off: dominance.iter().sum(), ..only(&[Technique::Timeline]) };
        let plain = Solver { switches: plain, ..Solver::new(workers(count)).max_iterations(8_000) };
        let plain = plain.solve(&graph);
        for switches in [Switches::default(), only(&[Technique::Timeline, Technique::Reverse])] {
            let plan = solve(&graph, count, Algorithm::Auto, switches);
            unproved += u64::from(!plan.is_optimal());
            for other in [&paper, &plain] {
                assert!(other.lower_bound() <= plan.makespan(), "seed {seed}");
                assert!(plan.lower_bound() <= other.makespan(), "seed {seed}");
            }
        }
    }
    // Tests have so little room for visited states that a long run meets a few that reach the cap.
    assert!(unproved <= seeds(48).end / 500, "{unproved} were not proved");
}

#[test]
fn each_technique_alone_keeps_the_optimum_between_its_bounds() {
    let mut gains = vec![0; Technique::ALL.len()];
    for seed in seeds(240) {
        let (graph, count) = case(seed, 4..=7);
        let optimum = brute::optimum(&graph, count);
        let plain = solve(&graph, count, Algorithm::Auto, only(&[]));
        for (index, &technique) in Technique::ALL.iter().enumerate() {
            let solver = Solver::new(workers(count)).max_iterations(600).seed(seed);
            let plan = Solver { switches: only(&[technique]), ..solver }.solve(&graph);
            assert_eq!(verify(&graph, workers(count), plan.schedule().slots()), []);
            let range = plan.lower_bound().0..=plan.makespan().0;
            assert!(range.contains(&optimum), "seed {seed}, {technique:?}");
            gains[index] += u32::from(plan.gap() < plain.gap());
        }
    }
    for (technique, gain) in Technique::ALL.iter().zip(gains) {
        let needs_another =
            [Technique::Reverse, Technique::Redundant, Technique::Pricing, Technique::Stages]
                .contains(technique);
        assert!(needs_another || gain > 1, "{technique:?} was hardly tested");
    }
}

#[test]
fn a_worker_waits_when_that_is_shorter() {
    let graph = sample::graph(&[2, 4, 4, 6, 6], &[(0, 3), (0, 4)]);
    assert_eq!(simulate(&graph, workers(3), Priority::LongestPath).makespan().0, 10);
    for algorithm in ALGORITHMS {
        let plan = solve(&graph, 3, algorithm, Switches::default());
        assert_eq!((plan.lower_bound().0, plan.makespan().0), (8, 8));
    }
}

/// Jobs 6, 2 and 5 on two workers fit in 7, and must after 2 and 5 have been placed in vain.
fn recovers_from_a_late_job(rule: Rule) {
    let (problem, _) = Problem::new(&sample::graph(&[6, 2, 5], &[]), 2);
    let rules_off = !(1 << Rule::LateJob as u32 | 1 << rule as u32);
    let mut search = Search::new(&problem, Choice::Icp, Switches { rules_off, techniques_off: 0 });
    let cancel = Cancel::new();
    let mut meter = unlimited(&cancel);
    search.aim_at(7);
    search.descend(1, &mut meter);
    search.descend(2, &mut meter);
    assert_eq!(meter.pruned.get(Rule::LateJob), 1);
    assert_eq!(search.run(&mut meter), Outcome::Found(vec![0, 0, 2]));
    assert_eq!(meter.pruned.get(rule), 0);
}

#[test]
fn lemma_5_spares_the_late_job() {
    recovers_from_a_late_job(Rule::LateSibling);
}

#[test]
fn lemma_6_needs_both_inequalities() {
    recovers_from_a_late_job(Rule::LatePair);
}
