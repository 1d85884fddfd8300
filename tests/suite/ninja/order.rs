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
        assert!(!run.stderr.contains("predicted"), "the build beat its forecast by far");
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
        let samples = history.lines().take_while(|&line| line != "[peaks]");
        samples.filter(|line| line.starts_with('"')).map(|l| l.split(',').count()).collect()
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
    let (run, forecast) = lab.forecast(shell);
    assert!(starts_with(&run.steered(), "long") && forecast == [200, 240], "{forecast:?}");
}

#[test]
fn a_job_that_failed_starts_first_until_it_has_succeeded() {
    for release in STEERED {
        // With one worker, the failure leaves other jobs ready and unstarted.
        let statements = UNEVEN.replace("s3: job\n", "s3: job\n  then = test ! -e broken &&\n");
        let lab = Lab::new(release, &statements);
        lab.write("broken", "");
        assert_eq!(lab.wrapped("-j1").started, ["s1", "s2", "s3"]);
        lab.remove("s1 s2");
        assert_eq!(lab.wrapped("-j1").started, ["s3"]);
        lab.remove("broken");
        assert_eq!(lab.wrapped("-j1").started[0], "s3");
        lab.remove("s1 s2 s3 s4 long");
        assert_eq!(lab.wrapped("-j1").started[0], "s1");
    }
}

#[test]
fn a_table_that_names_one_slow_job_starts_it_first_and_is_left_alone() {
    // The other jobs have the longer chain after them.
    let statements =
        format!("{IN_PAIRS}{UNEVEN}build lib: job s1 s2 s3 s4\nbuild app: job lib long\n");
    for (release, file, text) in [
        ("1.11", "slow.toml", "long = '2m'\n"),
        ("1.13", "slow.csv", "File;Seconds\r\n./long;120\r\n"),
        (
            "1.13",
            "old.toml",
            "format = 'buildspan-history'\nversion = 1\n[samples]\nlong = [120000]\n",
        ),
    ] {
        let lab = Lab::new(release, &statements);
        lab.remove(HISTORY);
        lab.write(file, text);
        let run = lab.wrapped(&format!("-j2 --costs {file}"));
        assert!(starts_with(&run, "long") && !run.stderr.contains("predicted"), "{run:?}");
        assert_eq!(lab.read(file) == text, file != "old.toml");
    }
}

#[test]
fn a_job_that_could_wait_does_not_sit_on_the_place_that_an_urgent_one_needs() {
    let fillers: String = (0..8).map(|n| format!("build filler{n}: job\n")).collect();
    let statements = format!(
        "{IN_PAIRS}pool one\n  depth = 1\n{fillers}build small: job\n  pool = one\nbuild source: job\n\
         build tool: job source\n  pool = one\nbuild table: job tool\n"
    );
    for release in STEERED {
        let lab = Lab::new(release, &statements);
        let names: Vec<String> = (0..8).map(|n| format!("filler{n}")).collect();
        let fillers = names.iter().map(|name| (name.as_str(), 30));
        lab.set_costs(
            HISTORY,
            fillers.chain([("small", 10), ("source", 20), ("tool", 10), ("table", 300)]),
        );
        let run = lab.wrapped("-j2").steered();
        assert!(starts_with(&run, "small") && starts_with(&run, "source"), "{release}: {run:?}");
    }
}

#[test]
fn the_first_place_in_a_pool_goes_to_the_most_urgent_job() {
    let statements = "pool one\n  depth = 1\nbuild s1: job\n  pool = one\nbuild s2: job\n  pool = one\n\
                      build s3: job s1\nbuild long: job s2\n";
    for release in STEERED {
        for targets in ["", "s3 long"] {
            let run = Lab::new(release, statements).wrapped(&format!("-j2 {targets}")).steered();
            assert_eq!(run.started[0], "s2", "{release}");
        }
    }
}

/// The ladder works on it as on 1.13 where the log is empty. With a log, it needs no help.
#[test]
fn the_next_ninja_is_steered_in_a_fresh_folder_and_left_alone_where_it_has_the_times() {
    let mut lab = Lab::new("1.13", &format!("{IN_PAIRS}{UNEVEN}"));
    lab.pose_as("1.14.0.git");
    assert!(starts_with(&lab.wrapped("-j2").steered(), "long"));

    lab.remove("s1 s2 s3 s4 long");
    let shorts: String = (1..=4).map(|n| format!("0\t20000\t1\ts{n}\t1\n")).collect();
    lab.write(".ninja_log", &format!("# ninja log v7\n{shorts}0\t200000\t1\tlong\t2\n"));
    let run = lab.wrapped("-j2");
    assert_eq!((run.started.len(), &*run.stderr), (5, ""));
}

#[test]
fn a_job_that_restat_spared_is_not_taken_for_the_one_that_failed() {
    let statements = "build always: phony\nbuild stamp: job | always\n  then = test -e stamp ||\n  restat = 1\n\
                      build s1: job in\nbuild s2: job stamp || s1\nbuild s3: job s2 in\n  then = test ! -e broken &&\n";
    for release in STEERED {
        let lab = Lab::new(release, statements);
        lab.touch("in");
        lab.wrapped("-j2");
        lab.write("broken", "");
        lab.touch("in");
        assert_eq!(lab.wrapped("-j2").jobs(), ["s1", "s3", "stamp"]);
        let history = buildspan::history::History::open(lab.path(HISTORY)).unwrap();
        assert_eq!(["s2", "s3"].map(|job| history.has_failed(job)), [false, true]);
    }
}
