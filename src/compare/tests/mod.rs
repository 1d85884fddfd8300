use fastrand::Rng;

use super::judge::Stage;
use super::*;
use crate::graph::sample::{self, workers};
use crate::{Bytes, GraphBuilder, JobId, Micros};

mod measured;

const OBJECTS: u32 = 60;
const LINK: JobId = JobId(OBJECTS);

/// Objects of 0.2 to 6 s, and a link of 8 s that needs them all.
fn build() -> Graph {
    let mut rng = Rng::with_seed(1);
    let mut costs: Vec<u64> = (0..OBJECTS).map(|_| rng.u64(200..6_000) * 1_000).collect();
    costs.push(8_000_000);
    sample::graph(&costs, &(0..OBJECTS).map(|object| (object, LINK.0)).collect::<Vec<_>>())
}

fn scaled(graph: &Graph, mut factor: impl FnMut(JobId) -> f64) -> GraphBuilder {
    let mut builder = graph.to_builder();
    for job in graph.jobs() {
        builder.set_cost(job, Micros((graph.cost(job).0 as f64 * factor(job)) as u64));
    }
    builder
}

/// A normal variate around 1 with a standard deviation of 10%.
fn noise(rng: &mut Rng) -> f64 {
    1.0 + 0.1 * ((0..12).map(|_| rng.f64()).sum::<f64>() - 6.0)
}

fn comparer() -> Comparer {
    Comparer::new(Solver::new(workers(8)).threads(workers(1)).max_iterations(300))
}

/// Both builds are measured with noise.
fn noisy(seed: u64, factor: impl Fn(JobId) -> f64) -> Comparison {
    let (graph, mut rng) = (build(), Rng::with_seed(seed));
    let old = scaled(&graph, |_| noise(&mut rng)).build().unwrap();
    let new = scaled(&graph, |job| factor(job) * noise(&mut rng)).build().unwrap();
    comparer().compare(&old, &new)
}

#[test]
fn noise_alone_raises_no_alarm() {
    for seed in 0..40 {
        let found = noisy(seed, |_| 1.0);
        assert!(found.real_fraction() < 0.05, "seed {seed}: {found:?}");
        assert!((0.08..0.22).contains(&found.noise), "seed {seed}: {found:?}");
    }
}

#[test]
fn a_slower_machine_raises_none_unless_it_is_said_to_be_the_same() {
    for seed in 0..10 {
        let found = noisy(seed, |_| 1.4);
        assert_eq!(found.verdict, Verdict::SlowerMachine, "seed {seed}: {found:?}");
        assert!((1.3..1.5).contains(&found.machine_factor), "seed {seed}");
    }
    let (old, new) = (build(), scaled(&build(), |_| 1.4).build().unwrap());
    assert_eq!(comparer().compare(&old, &new).verdict, Verdict::SlowerMachine);
    let found = comparer().same_machine(true).compare(&old, &new);
    assert!(found.verdict == Verdict::Slower && (found.real_fraction() - 0.4).abs() < 0.03);
}

#[test]
fn a_planted_regression_comes_first_under_noise_and_on_a_slower_machine() {
    for seed in 0..20 {
        let machine = [1.0, 1.3][seed as usize % 2];
        let found = noisy(seed, |job| machine * if job == LINK { 2.5 } else { 1.0 });
        assert!(found.verdict == Verdict::Slower && found.real_fraction() > 0.15, "{found:?}");
        let first = &found.changes[0].kind;
        assert!(matches!(first, ChangeKind::JobChanged { job, .. } if job == "j60"), "{found:?}");
    }
}

#[test]
fn many_slower_jobs_are_a_real_change_when_the_others_kept_their_time() {
    for seed in 0..10 {
        let found = noisy(seed, |job| if job.0 % 3 == 0 { 1.0 } else { 2.2 });
        assert!(found.verdict == Verdict::Slower && found.real_fraction() > 0.3, "{found:?}");
    }
}

#[test]
fn jobs_that_were_measured_again_in_a_partial_build_are_noise() {
    let (old, mut rng) = (build(), Rng::with_seed(0));
    let new = scaled(&old, |job| if job.0 % 3 == 0 { noise(&mut rng) } else { 1.0 });
    let found = comparer().compare(&old, &new.build().unwrap());
    assert_eq!((found.changes, found.real_change), (vec![], Shift(0)));
}

#[test]
fn changes_are_ranked_by_their_effect_on_the_length() {
    let old = sample::graph(&[50, 40, 10, 5], &[(2, 3)]);
    let mut new = GraphBuilder::new();
    let [a, b, ..] = [("j0", 50), ("j1", 40), ("j2", 25), ("extra", 1)]
        .map(|(name, cost)| new.job(name, Micros(cost)).unwrap());
    new.depend(b, a);
    let found = comparer().compare(&old, &new.build().unwrap());
    let dependency = ChangeKind::DependencyAdded { job: "j1".into(), dependency: "j0".into() };
    assert_eq!(found.changes[0], Change { kind: dependency, effect: Some(Shift(40)) });
    assert!(found.changes[1..].iter().all(|change| change.effect == Some(Shift(0))));
    assert_eq!((found.changes.len(), found.real_change), (4, Shift(40)));
}

#[test]
fn a_dependency_that_was_turned_round_and_tighter_limits_are_changes() {
    let turned =
        comparer().compare(&sample::graph(&[3, 4], &[(0, 1)]), &sample::graph(&[3, 4], &[(1, 0)]));
    assert_eq!((turned.verdict, turned.changes.len()), (Verdict::Unchanged, 2));

    let mut builder = sample::graph(&[3, 4], &[]).to_builder();
    builder.set_memory(JobId(0), Bytes(6));
    let old = builder.build().unwrap();
    let found = comparer().compare(&old, &old.clone().with_memory_budget(Some(Bytes(10))));
    let budget = ChangeKind::BudgetChanged { old: None, new: Some(Bytes(10)) };
    assert_eq!(found.changes, [Change { kind: budget, effect: Some(Shift(3)) }]);
    assert_eq!((found.old.peak_memory, found.new.peak_memory), (Some(Bytes(12)), Some(Bytes(6))));
}

#[test]
fn an_estimate_is_not_compared_with_a_measurement() {
    let graph = |cost: Option<Micros>| {
        let mut builder = sample::graph(&[10], &[]).to_builder();
        builder.job("late", cost).unwrap();
        builder.build().unwrap()
    };
    let found = comparer().compare(&graph(None), &graph(Some(Micros(900))));
    assert_eq!((found.changes, found.real_change), (vec![], Shift(0)));
}

fn exact_diff<'d>(old: &'d Side, new: &'d Side) -> Diff<'d> {
    Diff::new(old, new, &Judge::new(old, new, &side::common_jobs(old, new), false))
}

#[test]
fn all_changes_lead_from_the_old_graph_to_the_new() {
    for seed in 0..200 {
        let mut rng = Rng::with_seed(seed);
        let [old, new] = [0, 1].map(|_| {
            let count = rng.usize(..5);
            sample::random(&mut rng, count)
        });
        let (old_side, new_side) = (Side::of_graph(&old), Side::of_graph(&new));
        let diff = exact_diff(&old_side, &new_side);
        for (graph, is_made) in [(&old, false), (&new, true)] {
            let blend = diff.blend(|_| is_made, Stage::Listed).unwrap();
            assert_eq!(
                (blend.node_count(), blend.total_work()),
                (graph.node_count(), graph.total_work())
            );
            assert!(
                exact_diff(&Side::of_graph(graph), &Side::of_graph(&blend))
                    .changes
                    .iter()
                    .all(|change| matches!(change, ChangeKind::PoolResized { .. })),
                "seed {seed}"
            );
        }
    }
}
