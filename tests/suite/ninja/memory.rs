//! Memory budgets. Peaks are made up or small, and kills are the jobs' own doing, so that no test
//! runs the machine short.
#![cfg(target_os = "linux")]

use buildspan::history::History;
use buildspan::{Bytes, Micros};

use super::{HISTORY, Lab, RELEASES, RULES, Run, STEERED};

/// Notes in `clash` when two large jobs overlap.
const LARGE: &str =
    "  then = mkdir large || echo overlap >> clash; sleep 0.1; rmdir large; test ! -e fail &&\n";
/// What the kernel does when it runs out of memory, on the made-up machine.
const COUNT_A_KILL: &str = "echo >> kills; echo oom_kill $$(wc -l < kills) > system/proc/vmstat";

impl Lab {
    /// Three jobs of 600 MiB that need nothing, and three of 50 MiB.
    fn with_large_jobs(release: &str, more: &str) -> Self {
        let lab = Self::empty(release);
        let jobs = (1..=3).map(|n| format!("build big{n}: job in\n{LARGE}build small{n}: job\n"));
        lab.write("build.ninja", &format!("{RULES}{}{more}", jobs.collect::<String>()));
        lab.touch("in");
        for number in 1..=3 {
            lab.set_peak(&format!("big{number}"), 600);
            lab.set_peak(&format!("small{number}"), 50);
        }
        lab
    }

    pub(super) fn set_peak(&self, job: &str, mebibytes: u64) {
        std::fs::create_dir_all(self.path(".buildspan")).unwrap();
        let record = |history: &mut History| {
            history.record(job, Micros::from_millis(20_000));
            history.raise_memory(job, Bytes::from_mib(mebibytes));
        };
        History::update(self.path(HISTORY), record).unwrap();
    }

    /// In MiB.
    pub(super) fn peak(&self, job: &str) -> Option<u64> {
        History::open(self.path(HISTORY)).unwrap().memory(job).map(|peak| peak.0 >> 20)
    }

    /// Builds on a made-up machine with 1,000 MiB available.
    fn on_small_machine(&self, arguments: &str) -> Run {
        self.write("system/proc/meminfo", "MemTotal: 2048000 kB\nMemAvailable: 1024000 kB\n");
        self.write("system/proc/vmstat", "oom_kill 0\n");
        let mut command = self.wrapper(arguments);
        command.env("BUILDSPAN_SYSTEM_ROOT", self.path("system"));
        self.run(command)
    }
}

impl Run {
    #[track_caller]
    fn held_to(self, lab: &Lab, budget: &str) -> Self {
        let closing = format!(" of a budget of {budget}");
        assert!(self.code == Some(0) && self.stderr.contains(&closing), "{self:#?}");
        assert_eq!(lab.read("clash"), "");
        self
    }

    fn runs_of(&self, job: &str) -> usize {
        self.started.iter().filter(|started| *started == job).count()
    }
}

#[test]
fn large_jobs_never_overlap_and_plain_ninja_has_no_work_afterwards() {
    for release in RELEASES {
        let lab = Lab::with_large_jobs(release, "");
        assert_eq!(lab.wrapped("-j6 --memory 1GiB").held_to(&lab, "1 GiB").started.len(), 6);
        lab.plain("").had_no_work();
        assert_eq!(lab.peak("big1"), Some(600), "so short and small a run is a cache hit");
    }
}

#[test]
fn the_budget_is_what_is_available_unless_it_is_given_or_off() {
    for (arguments, budget) in [
        // The default grows with what the build holds, since this machine's files stand still.
        ("", Some("")),
        ("--memory 40%", Some("800 MiB")),
        ("--memory off", None),
        ("--memory 2G", None),
    ] {
        let lab = Lab::with_large_jobs("1.13", "");
        let run = lab.on_small_machine(&format!("-j6 {arguments}"));
        match budget {
            Some(budget) => drop(run.held_to(&lab, budget)),
            None => assert!(run.code == Some(0) && !run.stderr.contains("held"), "{run:#?}"),
        }
    }
    let run = Lab::with_large_jobs("1.13", "").wrapped("--memory 1000");
    assert!(run.code == Some(2) && run.stderr.contains("needs a unit") && run.started.is_empty());
}

#[test]
fn a_partial_build_runs_only_what_was_asked_for_and_a_new_job_is_booked_from_its_kind() {
    for release in STEERED {
        let rule = "rule link\n  command = echo $out >> runs; $then touch $out\n";
        let more = format!("{rule}build old: link\nbuild new: link\n{LARGE}");
        let lab = Lab::with_large_jobs(release, &more);
        lab.set_peak("old", 600);
        let run = lab.wrapped("-j6 --memory 1GiB big3 new").held_to(&lab, "1 GiB");
        assert_eq!(run.jobs(), ["big3", "new"]);
        let run = lab.wrapped("-j6 --memory 1GiB big1 big2 big3").held_to(&lab, "1 GiB");
        assert_eq!(run.jobs(), ["big1", "big2"]);
    }
}

#[test]
fn a_job_that_restat_spares_still_parts_those_around_it() {
    for release in STEERED {
        let lab = Lab::empty(release);
        let keep = "rule keep\n  command = test -e $out || touch $out\n  restat = 1\n";
        let jobs = ["first: job in", "spared: job header", "last: job in"];
        let jobs = jobs.map(|job| format!("build {job}\n{LARGE}")).concat();
        lab.write("build.ninja", &format!("{RULES}{keep}build header: keep in\n{jobs}"));
        lab.touch("in");
        lab.plain("-j1");
        ["first", "spared", "last"].iter().for_each(|job| lab.set_peak(job, 600));
        lab.touch("in");
        assert_eq!(
            lab.wrapped("-j4 --memory 1GiB").held_to(&lab, "1 GiB").jobs(),
            ["first", "last"]
        );
    }
}

#[test]
fn keep_going_builds_what_plain_ninja_would_and_tries_each_failure_once() {
    for release in STEERED {
        let lab = Lab::with_large_jobs(release, "build app: job big1\n");
        lab.touch("fail");
        let run = lab.wrapped("-j6 -k0 --memory 1GiB");
        assert_eq!(run.jobs(), ["big1", "big2", "big3", "small1", "small2", "small3"], "{run:#?}");
        assert_eq!((run.code, lab.read("clash")), (Some(1), String::new()));
    }
}

#[test]
fn keep_going_does_not_return_to_a_failed_job_through_a_validation() {
    for release in ["1.11", "1.13"] {
        let jobs = ["a", "b", "c"].map(|job| format!("build {job}: job |@ big1 check\n{LARGE}"));
        let lab = Lab::with_large_jobs(release, &format!("{}build check: job\n", jobs.concat()));
        ["a", "b", "c"].iter().for_each(|job| lab.set_peak(job, 600));
        lab.touch("fail");
        let run = lab.wrapped("-j6 -k0 --memory 1GiB a b c");
        assert_eq!(run.jobs(), ["a", "b", "big1", "c", "check"], "{run:#?}");
        assert_eq!((run.code, lab.read("clash")), (Some(1), String::new()));
    }
}

#[test]
fn a_dyndep_file_may_order_the_large_jobs_either_way() {
    for release in STEERED {
        for (user, module) in [("a", "b"), ("b", "a")] {
            let jobs =
                ["a", "b"].map(|job| format!("build {job}: job || dd\n  dyndep = dd\n{LARGE}"));
            let more = format!("build dd: job\n  then = cp found dd;\n{}", jobs.concat());
            let lab = Lab::with_large_jobs(release, &more);
            let lines = format!("build {user}: dyndep | {module}\nbuild {module}: dyndep\n");
            lab.write("found", &format!("ninja_dyndep_version = 1\n{lines}"));
            ["a", "b"].iter().for_each(|job| lab.set_peak(job, 600));
            let run = lab.wrapped("-j9 --memory 1GiB").held_to(&lab, "1 GiB");
            assert_eq!(run.started.len(), 9);
            lab.plain("").had_no_work();
        }
    }
}

#[test]
fn a_job_that_fails_on_the_way_to_a_dyndep_file_is_tried_once() {
    for release in STEERED {
        let more = "build dd: job\n  then = exit 1;\nbuild a: job || dd\n  dyndep = dd\n";
        let lab = Lab::with_large_jobs(release, more);
        let run = lab.wrapped("-j9 -k0 --memory 1GiB");
        assert_eq!((run.runs_of("dd"), run.started.len()), (1, 7), "{run:#?}");
        assert_eq!((run.code, lab.read("clash")), (Some(1), String::new()));
    }
}

#[test]
fn a_job_that_only_a_dyndep_file_leads_to_is_booked() {
    for release in STEERED {
        let more = "build dd: job\n  then = cp found dd;\nbuild a: job || dd\n  dyndep = dd\n";
        let lab = Lab::with_large_jobs(release, more);
        lab.write("found", "ninja_dyndep_version = 1\nbuild a: dyndep | big3\n");
        let run = lab.wrapped("-j9 --memory 1GiB a big1 big2").held_to(&lab, "1 GiB");
        assert_eq!(run.jobs(), ["a", "big1", "big2", "big3", "dd"]);
    }
}

#[test]
fn every_build_measures_each_job_however_its_shell_runs_it() {
    let lab = Lab::empty("1.11");
    // Each shell holds this many millions of bytes.
    let holder =
        r#"big=$(head -c "$1"000000 /dev/zero | tr '\0' x); sleep 1; touch "${2:-unnamed}""#;
    lab.script("hold", holder);
    let commands = [
        ("pair", "./hold 20 pair & ./hold 20 pair; wait"),
        ("replaced", "exec ./hold 20 replaced"),
        ("listed", "./hold 20 listed\n  rspfile = list\n  rspfile_content = a"),
        ("unnamed", "exec ./hold 20"),
        ("idle", "sleep 1; touch idle"),
    ];
    let rule = |(job, command)| format!("rule {job}\n  command = {command}\nbuild {job}: {job}\n");
    lab.write("build.ninja", &commands.map(rule).concat());
    let run = lab.wrapped("-j5 --memory 1GiB");
    assert!(run.stderr.contains("of a budget of 1 GiB"), "{run:#?}");
    for (job, least) in [("pair", 38), ("replaced", 19), ("listed", 19), ("unnamed", 19)] {
        assert!(lab.peak(job) >= Some(least), "{job}: {}", lab.read(HISTORY));
    }
    assert!(matches!(lab.peak("idle"), Some(..19)));

    let plan =
        lab.run(lab.here(crate::common::buildspan(), "plan . -j5 --memory 1GiB --format json"));
    let plan: serde_json::Value = serde_json::from_str(&plan.stdout).expect(&plan.stderr);
    assert!(plan["peak_memory"].as_u64() > Some(100_000_000), "{plan}");
}

/// A lab whose job `victim` writes half of its output and then does `ending`.
fn with_victim(release: &str, ending: &str) -> Lab {
    let then = format!("  then = echo half > victim; {ending};\n");
    let lab =
        Lab::with_large_jobs(release, &format!("build victim: job\n{then}build app: job victim\n"));
    lab.set_peak("victim", 100);
    lab
}

#[test]
fn a_killed_job_is_booked_larger_and_runs_again() {
    let driver = "sh -c 'big=$$(seq 3000000); sleep 0.5; kill -9 $$$$'; echo 'Killed signal terminated cc1plus'; exit 1";
    for (release, death) in [("1.11", "kill -9 $$$$"), ("1.13", "kill -9 $$$$"), ("1.11", driver)] {
        let lab = with_victim(release, &format!("if mkdir once; then {COUNT_A_KILL}; {death}; fi"));
        let run = lab.on_small_machine("-j6").held_to(&lab, "");
        assert!(run.stderr.contains("victim was killed for lack of memory; booking it larger"));
        assert_eq!((run.runs_of("victim"), run.started.len()), (2, 9), "{run:#?}");
        assert_eq!(lab.peak("victim"), Some(200));
        lab.plain("").had_no_work();
    }
}

#[test]
fn a_job_that_is_always_killed_fails_in_the_end() {
    let lab = with_victim("1.13", &format!("{COUNT_A_KILL}; kill -9 $$$$"));
    let run = lab.on_small_machine("-j6");
    assert_eq!((run.runs_of("victim"), run.runs_of("app")), (4, 0), "{run:#?}");
    assert!(run.code != Some(0) && run.stderr.contains("give the build more memory"));
}

#[test]
fn any_other_failure_is_left_to_ninja() {
    for (ending, arguments) in
        [("exit 1", "--memory 1G"), ("kill -SEGV $$$$", ""), ("kill -9 $$$$", "--memory 1G")]
    {
        let run = with_victim("1.13", ending).on_small_machine(&format!("-j6 {arguments}"));
        assert!(run.code != Some(0) && !run.stderr.contains("lack of memory"), "{run:#?}");
        assert_eq!(run.runs_of("victim"), 1);
    }
}

#[test]
fn a_kill_is_not_made_up_for_where_that_would_repeat_a_job_or_keep_half_a_file() {
    let dies = format!("if mkdir once; then sleep 0.5; {COUNT_A_KILL}; kill -9 $$$$; fi");
    for (release, more, advice) in [
        ("1.11", "build wrong: job\n  then = exit 1;\n", "build again"),
        ("1.11", "build always: phony\nbuild publish: job always\n", "build again"),
        ("1.10", "", "build again"),
        ("1.13", "", "remove that and build again"),
    ] {
        let lab = with_victim(release, &dies);
        lab.write("build.ninja", &format!("{}{more}", lab.read("build.ninja")));
        if release == "1.13" {
            // The log then has a line that vouches for whatever file of that name comes next.
            std::fs::create_dir(lab.path("once")).unwrap();
            lab.plain("victim");
            std::fs::remove_dir(lab.path("once")).unwrap();
            lab.remove("victim");
        }
        let run = lab.on_small_machine("-j9 -k0");
        assert!(
            run.stderr.contains("victim was killed") && run.stderr.contains(advice),
            "{run:#?}"
        );
        assert!(run.code != Some(0) && run.jobs().windows(2).all(|pair| pair[0] != pair[1]));
        assert_eq!(lab.read("victim"), "half\n");
    }
}

#[test]
fn a_stopped_ninja_adds_its_pause_to_no_cost() {
    let lab = Lab::empty("1.13");
    let stop =
        "(sleep 0.2; kill -STOP $$PPID; sleep 3; kill -CONT $$PPID) >/dev/null 2>&1 & sleep 0.4;";
    lab.write("build.ninja", &format!("{RULES}build a: job\n  then = {stop}\n"));
    lab.wrapped("");
    let cost = History::open(lab.path(HISTORY)).unwrap().cost("a").unwrap();
    assert!(cost < Micros::from_millis(3_000), "{cost}");
}
