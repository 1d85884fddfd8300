//! The order is the planned one, and follows the costs.

use super::*;

/// No job ends before two have started, so the first two lines of `runs` are ninja's first choices.
const IN_PAIRS: &str = "then = until [ $$(wc -l < runs) -ge 2 ]; do sleep 0.01; done;\n";

fn starts_with(run: &Run, job: &str) -> bool {
    run.started[..2].iter().any(|started| started == job)
}

#[test]
fn the_long_job_starts_first() {
    for release in RELEASES {
        let lab = Lab::new(release, &format!("{IN_PAIRS}{UNEVEN}"));
        let run = lab.wrapped("-j2").steered();
        assert!(starts_with(&run, "long"), "{release}: {run:?}");
        assert!(run.stdout.lines().all(|line| line.starts_with("[5] ")), "{}", run.stdout);
        assert!(
            run.stderr.ends_with("; predicted 3m 20s; stock ninja order 4m 00s (simulated)\n"),
            "{}",
            run.stderr
        );
        assert_eq!(run.stderr.lines().count(), 1);
        lab.plain("").had_no_work();
        lab.wrapped("").had_no_work();

        lab.remove("s1 s2 s3 s4 long");
        // The order of ninja 1.10 depends on addresses in its memory.
        assert!(!starts_with(&lab.plain("-j2"), "long") || release == "1.10");
        lab.wrapped("").had_no_work();
    }
}

#[test]
fn a_partial_rebuild_is_ordered_for_what_is_due() {
    // In a clean build the short jobs are urgent, since `huge` waits for them.
    let statements = format!("{IN_PAIRS}{UNEVEN}build huge: job || s1 s2 s3 s4\n");
    for release in ["1.11", "1.13"] {
        let lab = Lab::new(release, &statements);
        let shorts = ["s1", "s2", "s3", "s4"].map(|job| (job, 20));
        lab.set_costs(HISTORY, shorts.into_iter().chain([("long", 200), ("huge", 900)]));
        assert!(!starts_with(&lab.wrapped("-j2"), "long"));
        lab.remove("s1 s2 s3 s4 long");
        let run = lab.wrapped("-j2").steered();
        assert!(starts_with(&run, "long") && run.started.len() == 5, "{release}: {run:?}");
    }
}

#[test]
fn a_large_manifest_is_steered_from_its_cached_outline() {
    let filler: String = (0..600).map(|n| format!("build alias{n}: phony long\n")).collect();
    for release in ["1.11", "1.13"] {
        let lab = Lab::new(release, &format!("{IN_PAIRS}{UNEVEN}{filler}"));
        for _ in 0..2 {
            assert!(starts_with(&lab.wrapped("-j2").steered(), "long"));
            lab.plain("").had_no_work();
            lab.remove("s1 s2 s3 s4 long");
        }
    }
}

#[test]
fn a_shared_history_steers_a_fresh_folder_and_learns_from_it() {
    let lab = Lab::new("1.13", &format!("{IN_PAIRS}{UNEVEN}build new: job s1\n"));
    fs::rename(lab.path(HISTORY), lab.path("team.toml")).unwrap();
    assert!(starts_with(&lab.wrapped("--costs team.toml -j2").steered(), "long"));
    let shared = lab.read("team.toml");
    assert!(shared.contains("\"long\" = [200000]\n") && shared.contains("\"new\" = ["), "{shared}");
}

#[test]
fn the_log_of_plain_builds_gives_the_first_costs_even_if_this_ninja_discards_it() {
    let lab = Lab::new("1.13", &format!("{IN_PAIRS}{UNEVEN}"));
    lab.remove(HISTORY);
    let shorts: String = (1..=4).map(|n| format!("0\t20000\t1\ts{n}\t1\n")).collect();
    let cache_hit = "0\t200000\t1\tlong\t2\n0\t9\t2\tlong\t2\n";
    lab.write(".ninja_log", &format!("# ninja log v5\n{shorts}{cache_hit}"));
    assert!(starts_with(&lab.wrapped("-j2").steered(), "long"));
    assert!(lab.read(HISTORY).contains("\"long\" = [200000]\n"));
}

#[test]
fn each_run_is_sampled_once_whoever_ran_it() {
    let lab = Lab::empty("1.11");
    lab.write("build.ninja", &format!("{RULES}then = sleep 0.2;\nbuild a: job\nbuild b: job in\n"));
    lab.touch("in");
    let samples = || -> Vec<usize> {
        let history = lab.read(HISTORY);
        history.lines().filter(|line| line.starts_with('"')).map(|l| l.split(',').count()).collect()
    };
    assert!(lab.wrapped("").stderr.contains("job costs measured"));
    assert_eq!(samples(), [1, 1]);
    lab.touch("in");
    lab.plain("");
    lab.touch("in");
    lab.wrapped("");
    assert_eq!(samples(), [1, 3]);
}

#[test]
fn a_jobserver_is_inherited_and_sets_the_workers() {
    let lab = Lab::new("1.13", &format!("{IN_PAIRS}{UNEVEN}"));
    // As make 4.4 serves `-j2`: one token, besides the one that every client starts with.
    let serve = "mkfifo tokens; exec 3<>tokens; printf + >&3
        MAKEFLAGS=\"-j2 --jobserver-auth=fifo:$PWD/tokens\" \"$0\" ninja";
    let mut shell = lab.here(Command::new("sh"), "-ec");
    shell.args([serve, env!("CARGO_BIN_EXE_buildspan")]);
    let run = lab.run(shell).steered();
    assert!(starts_with(&run, "long") && run.stderr.contains("order 4m 00s"), "{run:?}");
}
