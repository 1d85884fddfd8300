//! Builds with the figures that tools record: processor time, peaks, cache hits and runs.

use std::fmt::Write;

use fastrand::Rng;

use super::comparer;
use crate::compare::{ChangeKind, Comparison, Drift, Obstacle, Outcome, Shift, Verdict, Which};
use crate::read::{Build, Reader};

const OBJECTS: usize = 30;
const LONGEST: usize = OBJECTS - 1;
const LINK: usize = OBJECTS;

/// Times are milliseconds, and the peak is mebibytes.
#[derive(Clone, Copy)]
struct Job {
    cpu: f64,
    wall: f64,
    peak: f64,
    is_cached: bool,
}

impl Job {
    fn times(&mut self, factor: f64) {
        self.cpu *= factor;
        self.wall *= factor;
    }

    fn hit(&mut self) {
        *self = Self { cpu: 8.0, wall: 12.0, peak: 6.0, is_cached: true };
    }
}

/// What a snapshot tells beside the wall time.
#[derive(Clone, Copy, PartialEq, PartialOrd, Debug)]
enum Tells {
    Nothing,
    Peaks,
    Everything,
}

const ALL: [Tells; 3] = [Tells::Nothing, Tells::Peaks, Tells::Everything];

/// Compiles of 0.5 to 3.4 s and a link, each measured with a few percent of noise.
fn snapshot(seed: u64, tells: Tells, mut edit: impl FnMut(usize, &mut Job)) -> Build {
    // Neighbouring seeds give streams that are alike.
    let mut rng = Rng::with_seed(seed).fork();
    let mut text = "tool = \"ninja\"\n".to_owned();
    for index in 0..=OBJECTS {
        let cpu = if index == LINK { 400.0 } else { 500.0 + 100.0 * index as f64 };
        let mut job = Job { cpu, wall: cpu, peak: 60.0 + cpu / 30.0, is_cached: false };
        edit(index, &mut job);
        job.times(0.96 + 0.08 * rng.f64());
        job.wall *= 1.0 + 0.04 * rng.f64();
        if index == LINK {
            let objects: Vec<String> = (0..OBJECTS).map(|it| format!("f{it}.o")).collect();
            writeln!(text, "[[job]]\nname = \"app\"\ndeps = {objects:?}").unwrap();
        } else {
            writeln!(text, "[[job]]\nname = \"f{index}.o\"").unwrap();
        }
        writeln!(text, "cost = {:.1}", job.wall).unwrap();
        if tells >= Tells::Peaks {
            writeln!(text, "memory = \"{:.0}MiB\"", job.peak).unwrap();
        }
        if tells == Tells::Everything {
            writeln!(text, "cpu = {:.1}\ncached = {}", job.cpu, job.is_cached).unwrap();
        }
    }
    read("in.toml", &text)
}

fn read(name: &str, text: &str) -> Build {
    Reader::new().read_from(name, text.as_bytes()).unwrap()
}

fn gate(old: &Build, new: &Build) -> Comparison {
    let found = comparer().fail_over(0.05).compare_builds(old, new);
    let parts =
        [found.real_change, found.machine_change, found.noise_change, found.uncompared_change];
    assert_eq!(Shift(parts.iter().map(|part| part.0).sum()), found.measured_change());
    found
}

fn after(tells: Tells, edit: impl FnMut(usize, &mut Job)) -> Comparison {
    gate(&snapshot(1, tells, |_, _| ()), &snapshot(2, tells, edit))
}

fn listed(found: &Comparison) -> Vec<&str> {
    let names = found.changes.iter().map(|change| match &change.kind {
        ChangeKind::JobChanged { job, .. } => job.as_str(),
        other => panic!("{other:?}"),
    });
    names.collect()
}

fn fat_header(index: usize, job: &mut Job) {
    if index != LINK {
        *job =
            Job { cpu: job.cpu + 1_800.0, wall: job.wall + 1_800.0, peak: job.peak + 60.0, ..*job };
    }
}

#[test]
fn peaks_that_rose_make_a_slowdown_of_every_job_real() {
    for tells in [Tells::Peaks, Tells::Everything] {
        let found = after(tells, fat_header);
        assert_eq!((found.outcome(), found.evidence.drift), (Outcome::Failed, Drift::PeaksMoved));
        assert!((0.7..1.1).contains(&found.real_fraction()), "{found:?}");
        let undone = gate(&snapshot(1, tells, fat_header), &snapshot(2, tells, |_, _| ()));
        assert_eq!(undone.verdict, Verdict::Faster);
    }
    // Each peak alone has moved too little to say so.
    let slight = after(Tells::Everything, |_, job| {
        job.times(1.1);
        job.peak *= 1.09;
    });
    assert_eq!((slight.outcome(), slight.evidence.drift), (Outcome::Failed, Drift::PeaksMoved));
    // ccache holds a few mebibytes more when it stores a result.
    let launcher = after(Tells::Everything, |_, job| {
        job.times(1.1);
        job.peak += 5.0;
    });
    assert_eq!(launcher.verdict, Verdict::SlowerMachine);
}

#[test]
fn without_evidence_a_slowdown_of_every_job_is_ambiguous_and_never_a_gain() {
    let found = after(Tells::Nothing, fat_header);
    assert!(found.evidence.drift == Drift::Ambiguous && found.real_change >= Shift(0), "{found:?}");
    for tells in ALL {
        let (old, new) =
            (snapshot(1, tells, |_, _| ()), snapshot(2, tells, |_, job| job.times(1.12)));
        let found = gate(&old, &new);
        assert_eq!(
            (found.verdict, found.evidence.drift),
            (Verdict::SlowerMachine, Drift::Ambiguous)
        );
        let same = comparer().same_machine(true).compare_builds(&old, &new);
        assert!((0.08..0.16).contains(&same.real_fraction()), "{tells:?} {same:?}");
    }
}

#[test]
fn processor_time_sees_through_a_load_that_comes_and_goes() {
    let load = |index: usize, job: &mut Job| job.wall *= [1.0, 2.0, 3.5][index % 3];
    let old = snapshot(1, Tells::Everything, |_, _| ());
    let found =
        comparer().same_machine(true).compare_builds(&old, &snapshot(2, Tells::Everything, load));
    assert_eq!((found.verdict, found.real_change), (Verdict::SlowerMachine, Shift(0)), "{found:?}");

    let found = after(Tells::Everything, |index, job| {
        load(index, job);
        job.times(if index == LINK { 4.0 } else { 1.0 });
    });
    assert_eq!((found.outcome(), listed(&found)), (Outcome::Failed, vec!["app"]));
}

#[test]
fn a_job_that_waits_or_lost_its_threads_is_judged_by_the_wall() {
    let waits =
        after(Tells::Everything, |index, job| job.wall += if index == LINK { 3e3 } else { 0.0 });
    assert_eq!((waits.outcome(), listed(&waits)), (Outcome::Failed, vec!["app"]));

    let link = |wall: f64| {
        move |index: usize, job: &mut Job| {
            if index == LINK {
                (job.cpu, job.wall) = (8e3, wall);
            }
        }
    };
    let found = gate(
        &snapshot(1, Tells::Everything, link(2e3)),
        &snapshot(2, Tells::Everything, link(8e3)),
    );
    assert_eq!((found.outcome(), listed(&found)), (Outcome::Failed, vec!["app"]));
}

#[test]
fn a_short_job_that_the_sampler_missed_has_not_changed() {
    let link = |cpu: f64| {
        move |index: usize, job: &mut Job| {
            if index == LINK {
                (job.cpu, job.wall) = (cpu, 220.0);
            }
        }
    };
    let found = gate(
        &snapshot(1, Tells::Everything, link(0.0)),
        &snapshot(2, Tells::Everything, link(210.0)),
    );
    assert_eq!((listed(&found), found.real_change), (vec![], Shift(0)));
}

#[test]
fn a_machine_whose_speed_wanders_is_no_real_change() {
    let found = after(Tells::Everything, |index, job| job.times(1.0 + 0.1 * (index % 7) as f64));
    assert_eq!(found.real_change, Shift(0), "{found:?}");
}

#[test]
fn a_job_that_a_faster_machine_did_not_help_is_no_regression() {
    let found =
        after(Tells::Nothing, |index, job| job.times(if index == LINK { 1.0 } else { 0.4 }));
    assert_eq!((found.verdict, listed(&found)), (Verdict::FasterMachine, vec![]));
}

#[test]
fn jobs_that_were_not_run_again_show_the_machine_and_not_the_noise() {
    let old = snapshot(1, Tells::Nothing, |_, _| ());
    let rebuilt = |factor: fn(usize) -> f64| {
        gate(&old, &snapshot(1, Tells::Nothing, |index, job| job.times(factor(index))))
    };
    let jitter = rebuilt(|index| if index < 8 { 0.9 + 0.03 * index as f64 } else { 1.0 });
    assert_eq!((listed(&jitter), jitter.evidence.not_run_again), (vec![], 23));
    let slower = rebuilt(|index| if index % 3 == 0 { 1.0 } else { 2.0 });
    assert_eq!((slower.outcome(), slower.evidence.drift), (Outcome::Failed, Drift::SameFolder));
}

#[test]
fn cache_hits_are_left_out_with_or_without_their_marks() {
    for tells in ALL {
        for (factor, outcome) in
            [(1.12, Outcome::Passed), (1.6, Outcome::Passed), (3.0, Outcome::Failed)]
        {
            let found = after(tells, |index, job| match index {
                LONGEST => job.times(factor),
                LINK => (),
                _ => job.hit(),
            });
            assert_eq!(
                (found.outcome(), found.evidence.cache_hits),
                (outcome, OBJECTS - 1),
                "{tells:?}"
            );
            assert_eq!(found.changes.len(), usize::from(outcome == Outcome::Failed));
        }
        let lone = after(tells, |index, job| {
            if index == LONGEST {
                job.hit()
            }
        });
        assert_eq!((lone.evidence.cache_hits, lone.real_change), (1, Shift(0)), "{tells:?}");
    }
}

#[test]
fn hits_of_a_cache_that_compiles_in_a_server_are_recognised() {
    let client = |wall: Option<f64>| {
        move |_, job: &mut Job| {
            *job = Job { cpu: 6.0, wall: wall.unwrap_or(job.wall), peak: 9.0, ..*job }
        }
    };
    let old = snapshot(1, Tells::Everything, client(None));
    let found = gate(&old, &snapshot(2, Tells::Everything, client(Some(25.0))));
    assert_eq!((found.evidence.unmarked_cache_hits, found.real_change), (OBJECTS + 1, Shift(0)));
}

#[test]
fn a_baseline_from_the_cache_decides_nothing() {
    for tells in ALL {
        let warm = |compiled: usize| {
            snapshot(1, tells, |index, job| {
                if index < OBJECTS - compiled {
                    job.hit()
                }
            })
        };
        for new in [snapshot(2, tells, fat_header), warm(1)] {
            let found = gate(&warm(0), &new);
            assert_eq!(found.obstacles, [Obstacle::Cached(Which::Old)], "{tells:?}");
            assert_eq!((found.outcome(), found.verdict), (Outcome::Undecided, Verdict::Unknown));
        }
    }
}

#[test]
fn a_small_file_that_grew_or_a_large_one_that_shrank_is_no_cache_hit() {
    for tells in ALL {
        let small = snapshot(1, tells, |index, job| job.times(if index == 0 { 0.1 } else { 1.0 }));
        let large = snapshot(2, tells, |index, job| job.times(if index == 0 { 30.0 } else { 1.0 }));
        let found = gate(&small, &large);
        assert_eq!((found.outcome(), listed(&found)), (Outcome::Failed, vec!["f0.o"]));
        assert_eq!(gate(&large, &snapshot(3, tells, |_, _| ())).verdict, Verdict::Faster);
    }
}

#[test]
fn the_limit_on_memory_spares_small_jobs_noise_and_former_cache_hits() {
    let growth = |old: &str, new: &str| {
        let manifest = |jobs: &str| {
            let text = format!("job = [{{name = 'big', cost = 900, memory = '500MiB'}}, {jobs}]");
            read("in.toml", &text)
        };
        let found = comparer().fail_over_memory(0.2).compare_builds(&manifest(old), &manifest(new));
        (found.outcome(), found.memory_growth.first().map(|growth| growth.job.clone()))
    };
    let job =
        |name: &str, peak: u32| format!("{{name = '{name}', cost = 9, memory = '{peak}MiB'}}");
    let passed = (Outcome::Passed, None);
    assert_eq!(growth(&job("a", 113), &job("a", 6_144)), (Outcome::Failed, Some("a".into())));
    assert_eq!(growth(&job("a", 113), &job("a", 130)), passed);
    let sampled = |peak| job("a", peak).replace('}', ", cpu = 8}");
    assert_eq!(growth(&sampled(73), &sampled(99)), passed);
    assert_eq!(growth(&job("a", 10), &job("a", 50)), passed);
    assert_eq!(growth(&job("a", 113), &job("b", 590)), passed);
    assert_eq!(growth(&job("a", 113), &job("b", 610)), (Outcome::Failed, Some("b".into())));
    assert_eq!(growth(&job("a", 6).replace('}', ", cached = true}"), &job("a", 400)), passed);

    let (old, new) = (snapshot(1, Tells::Peaks, |_, _| ()), snapshot(2, Tells::Nothing, |_, _| ()));
    let found = comparer().fail_over_memory(0.2).compare_builds(&old, &new);
    assert_eq!(found.outcome(), Outcome::Undecided);
}

/// 32 compiles of `compile` ms in rounds of `at_once`, and then a link, if it has a time.
fn log(compile: impl Fn(u64) -> u64, at_once: u64, link: Option<u64>) -> Build {
    let mut text = "# ninja log v5\n".to_owned();
    let mut lanes = vec![0; at_once as usize];
    let mut lines = Vec::new();
    for index in 0..32 {
        let lane = lanes.iter_mut().min().unwrap();
        lines.push((*lane + compile(index), *lane, format!("f{index}.o")));
        *lane += compile(index);
    }
    let start = lanes.into_iter().max().unwrap();
    lines.extend(link.map(|link| (start + link, start, "app".to_owned())));
    lines.sort();
    for (hash, (end, start, name)) in lines.into_iter().enumerate() {
        writeln!(text, "{start}\t{end}\t{end}\t{name}\t{hash:x}").unwrap();
    }
    read("in.log", &text)
}

#[test]
fn lone_logs_are_judged_by_their_runs() {
    let old = log(|_| 5_000, 8, Some(10_000));
    let found = gate(&old, &log(|_| 5_000, 8, Some(40_000)));
    assert_eq!((found.real_change, found.real_fraction()), (Shift(30_000_000), 1.0));
    assert_eq!(found.changes[0].effect, Some(found.real_change));

    let less_parallel = gate(&old, &log(|index| 4_990 + index, 4, Some(10_020)));
    assert_eq!((less_parallel.outcome(), less_parallel.changes), (Outcome::Failed, vec![]));
    assert_eq!(
        gate(&old, &log(|index| 7_490 + index, 8, Some(15_000))).verdict,
        Verdict::SlowerMachine
    );

    for (compile, outcome) in [(5_200, Outcome::Passed), (50_000, Outcome::Failed)] {
        let warm = log(|index| if index == 0 { compile } else { 20 + index }, 8, Some(10_100));
        assert_eq!(gate(&old, &warm).outcome(), outcome);
    }
    assert_eq!(gate(&old, &log(|_| 5_001, 8, None)).obstacles, [Obstacle::Unfinished(Which::New)]);
}

/// Two libraries, one that uses both, and a program. Only the last library to write its metadata
/// is known to be waited for.
fn cargo_report(last: usize, version: &str) -> Build {
    let mut units = Vec::new();
    for (index, name) in ["left", "right"].into_iter().enumerate() {
        let (frontend, waiting) = if index == last { (2.02, vec![2]) } else { (2.0, vec![]) };
        units.push((name, "", 0.0, 4.0, frontend, vec![], waiting));
    }
    units.push(("both", "", 2.02, 3.0, 1.0, vec![3], vec![]));
    units.push(("tool", " bin \"tool\"", 5.02, 1.0, 1.0, vec![], vec![]));
    let rows = units.iter().enumerate().map(|(index, unit)| {
        serde_json::json!({
            "i": index, "name": unit.0, "version": version, "target": unit.1, "start": unit.2,
            "duration": unit.3, "rmeta_time": unit.4, "unlocked_units": unit.5,
            "unlocked_rmeta_units": unit.6,
        })
    });
    read("cargo-timing.html", &format!("const UNIT_DATA = {};", serde_json::Value::from_iter(rows)))
}

#[test]
fn a_unit_of_cargo_is_the_same_job_however_it_was_split_and_in_its_next_version() {
    for version in ["1.0.0", "1.1.0-rc.1"] {
        let found = gate(&cargo_report(0, "1.0.0"), &cargo_report(1, version));
        assert_eq!((found.real_change, found.changes), (Shift(0), vec![]), "{version}");
    }
}

/// Jobs with figures of any size, each of which may be missing.
fn arbitrary(rng: &mut Rng) -> Build {
    let doubt = rng.choice(["", "", "'no_edges'", "'partial_edges'"]).unwrap();
    let tool = rng.choice(["ninja", "cargo"]).unwrap();
    let mut text = format!("tool = '{tool}'\ndoubts = [{doubt}]\n");
    let mut last = None;
    for index in 0..rng.usize(..12) {
        let name = format!(
            "p-1.{}.0/{index}{}",
            rng.u8(..2),
            rng.choice(["", ":frontend", ".o"]).unwrap()
        );
        let name = if rng.u8(..4) == 0 { name } else { format!("{index}.o") };
        writeln!(text, "[[job]]\nname = '{name}'\ncached = {}", rng.u8(..8) == 0).unwrap();
        let [cost, cpu, start] = [(); 3].map(|()| rng.u64(..10) * 10u64.pow(rng.u32(..7)));
        let fields = [
            format!("cost = {cost}\nstart = {start}\nend = {}", start + cost),
            format!("cpu = {cpu}"),
            format!("memory = '{}MiB'", rng.u64(..900)),
            last.replace(name).map_or(String::new(), |last| format!("deps = ['{last}']")),
        ];
        for field in fields {
            if rng.u8(..8) > 0 {
                writeln!(text, "{field}").unwrap();
            }
        }
    }
    read("in.toml", &text)
}

#[test]
fn any_two_builds_give_parts_that_add_up_and_a_build_equals_itself() {
    let mut rng = Rng::with_seed(0);
    for _ in 0..400 {
        let (old, new) = (arbitrary(&mut rng), arbitrary(&mut rng));
        let found = gate(&old, &new);
        assert!([found.noise, found.machine_factor].iter().all(|it| it.is_finite()), "{found:?}");
        let same = gate(&old, &old);
        assert_eq!((same.real_change, same.changes), (Shift(0), vec![]));
    }
}
