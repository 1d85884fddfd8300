//! Seeded builds, simulated a sample at a time, under the real policy and expectations.

use fastrand::Rng;

use super::super::expectation::{Expectations, Temper, Unknown};
use super::*;

const TICK: Duration = Duration::from_millis(10);
const MIB: u64 = 1 << 20;

#[derive(Clone, Debug)]
struct Model {
    peak: u64,
    /// It grows evenly to its peak over the first of these ticks, and then holds that.
    growing: u64,
    length: u64,
    is_restartable: bool,
    is_known: bool,
    /// It makes no progress unless this other job has run.
    partner: Option<usize>,
}

#[derive(Clone, Debug)]
struct Live {
    state: State,
    worked: u64,
    lost: Bytes,
    is_forced: bool,
}

impl Model {
    fn size(&self, worked: u64) -> Bytes {
        Bytes(self.peak * worked.min(self.growing) / self.growing)
    }
}

#[derive(Debug, Default)]
struct Outcome {
    peak: Bytes,
    ticks: u64,
    /// How often a job was held, paused and restarted.
    stops: [usize; 3],
}

fn simulate(models: &[Model], workers: usize, budget: Bytes) -> Outcome {
    let (mut outcome, mut expectations) = (Outcome::default(), Expectations::default());
    let mut live: std::collections::BTreeMap<usize, Live> = Default::default();
    let (mut born, mut has_run) = (0, vec![false; models.len()]);
    let work: u64 = models.iter().map(|model| model.length + 2).sum();
    while born < models.len() || !live.is_empty() {
        outcome.ticks += 1;
        assert!(outcome.ticks <= 2 * work, "it does not end: {live:?}");
        while live.len() < workers && born < models.len() {
            live.insert(
                born,
                Live { state: State::Newborn, worked: 0, lost: Bytes::ZERO, is_forced: false },
            );
            born += 1;
        }
        let is_stalled = |job: usize| models[job].partner.is_some_and(|partner| !has_run[partner]);
        let claim = |(&job, live): (&usize, &Live)| {
            let (model, size) = (&models[job], models[job].size(live.worked));
            let temper = match model.is_restartable {
                true if live.lost > Bytes::ZERO => Temper::Restarted,
                true => Temper::Restartable,
                false => Temper::Other,
            };
            let unknown = Unknown {
                kind: "",
                temper,
                size,
                reached: size.max(live.lost),
                has_settled: false,
            };
            Claim {
                job: job as JobId,
                state: live.state,
                size,
                claim: if model.is_known {
                    Bytes(model.peak)
                } else {
                    expectations.claim(unknown, budget)
                },
                is_known: model.is_known,
                spurt: Bytes(2 * (size - model.size(live.worked.saturating_sub(1))).0),
                can_restart: model.is_restartable,
                is_compiler: model.is_restartable || job % 2 == 0,
                can_stop: !live.is_forced,
                is_stalled: live.state == State::Running && is_stalled(job),
                worked: TICK * live.worked as u32,
                left: model.is_known.then(|| TICK * (model.length - live.worked) as u32),
                rank: 0,
            }
        };
        let (actions, _) = decide(budget, Bytes::ZERO, live.iter().map(claim).collect());
        let stalled: Vec<bool> = (0..models.len()).map(is_stalled).collect();
        for (job, action) in actions {
            let (model, live) = (&models[job as usize], live.get_mut(&(job as usize)).unwrap());
            live.is_forced |= action == Action::Force;
            live.state = match action {
                Action::Run | Action::Force => State::Running,
                Action::Hold | Action::Restart => State::Held,
                Action::Pause => State::Paused,
            };
            if action == Action::Restart {
                assert!(model.is_restartable);
                (live.lost, live.worked) = (live.lost.max(model.size(live.worked)), 0);
            }
            let stop =
                [Action::Hold, Action::Pause, Action::Restart].iter().position(|&it| it == action);
            stop.into_iter().for_each(|stop| outcome.stops[stop] += 1);
        }
        for (&job, live) in live.iter_mut().filter(|(_, live)| live.state == State::Running) {
            has_run[job] = true;
            live.worked += u64::from(!stalled[job]);
            expectations.note_size("", models[job].size(live.worked));
        }
        outcome.peak =
            outcome.peak.max(live.iter().map(|(&job, it)| models[job].size(it.worked)).sum());
        for (job, _) in live.extract_if(.., |&job, live| live.worked >= models[job].length) {
            expectations.note_peak("", Bytes(models[job].peak));
        }
    }
    outcome
}

/// Most jobs are small, a few are not, and none grows by more than 1 MiB in a tick.
fn models(random: &mut Rng, largest: u64) -> Vec<Model> {
    let model = |_| {
        let peak = 1 + (random.f64().powi(3) * (largest - 1) as f64) as u64;
        let growing = peak + random.u64(..40);
        let length = growing + random.u64(..40);
        Model {
            peak: peak * MIB,
            growing,
            length,
            is_restartable: true,
            is_known: false,
            partner: None,
        }
    };
    (0..24).map(model).collect()
}

const BUDGET: Bytes = Bytes(300 * MIB);

#[test]
fn a_first_build_of_compilers_keeps_the_budget_and_beats_one_worker() {
    let mut restarts = 0;
    for seed in 0..60 {
        let mut random = Rng::with_seed(seed);
        let (models, workers) = (models(&mut random, 280), random.usize(2..=12));
        let outcome = simulate(&models, workers, BUDGET);
        assert!(outcome.peak <= BUDGET, "seed {seed}: {outcome:?}");
        assert!(outcome.ticks < models.iter().map(|model| model.length).sum(), "seed {seed}");
        restarts += outcome.stops[2];
    }
    assert!(restarts > 60, "only {restarts} restarts");
}

#[test]
fn known_peaks_are_kept_by_holding_alone_however_fast_the_jobs_grow() {
    let mut holds = 0;
    for seed in 0..100 {
        let mut random = Rng::with_seed(seed);
        let mut models = models(&mut random, 300);
        for model in &mut models {
            (model.is_known, model.is_restartable) = (true, random.bool());
            model.growing = random.u64(1..=model.growing);
        }
        let outcome = simulate(&models, random.usize(2..=24), BUDGET);
        assert!(outcome.peak <= BUDGET && outcome.stops[1..] == [0, 0], "seed {seed}: {outcome:?}");
        holds += outcome.stops[0];
    }
    assert!(holds > 500, "only {holds} were held");
}

#[test]
fn any_build_ends_even_with_jobs_that_are_too_large_or_wait_for_each_other() {
    let mut pauses = 0;
    for seed in 0..60 {
        let mut random = Rng::with_seed(seed);
        let mut models = models(&mut random, 200);
        for (job, model) in models.iter_mut().enumerate() {
            (model.is_known, model.is_restartable) = (random.bool(), random.bool());
            model.growing = random.u64(1..=model.growing);
            model.partner = (job % 4 == 0 && random.bool()).then_some(job + 1);
        }
        pauses += simulate(&models, random.usize(2..=12), Bytes(random.u64(1..300) * MIB)).stops[1];
    }
    assert!(pauses > 30, "only {pauses} pauses");
}

#[test]
fn with_memory_to_spare_nothing_waits() {
    for seed in 0..20 {
        let mut random = Rng::with_seed(seed);
        let mut models = models(&mut random, 100);
        models.iter_mut().for_each(|model| {
            (model.is_known, model.is_restartable) = (random.bool(), random.bool())
        });
        assert_eq!(simulate(&models, 24, Bytes::from_mib(8_000)).stops, [0; 3], "seed {seed}");
    }
}

#[test]
fn a_later_job_goes_ahead_only_if_it_cannot_delay_the_one_that_waits() {
    let running = Claim { left: Some(10 * TICK), ..Claim::between_commands(Bytes(60)) };
    let (_, mut room) = decide(Bytes(100), Bytes::ZERO, vec![running]);
    let mut admits =
        |size, ticks: u32| room.admit(Bytes(size), Bytes::ZERO, Some(ticks * TICK)).is_some();
    assert!(!admits(90, 50));
    assert!(!admits(20, 11), "it would be in the way");
    assert!(admits(20, 9), "it ends in time");
    assert!(admits(10, 99), "it fits beside it");
}
