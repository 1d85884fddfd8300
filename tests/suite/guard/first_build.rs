//! A build with no history stays within its budget, ends, and builds what the plain tool would.

use super::*;

const COMPILE: &str = "c++ -c $in -o $out";

#[test]
fn young_compilers_are_restarted_unseen_and_the_next_build_only_holds_them() {
    for wrapper in WRAPPERS {
        let yard = Yard::with_project(&[40; 6], COMPILE);
        let flags = "--memory 100MiB --costs costs.toml";
        yard.build(wrapper, flags).kept(100);
        assert!(yard.starts() > 6, "{wrapper}");
        let peak = yard.history("costs.toml").memory("5.o").unwrap();
        assert!((38..=46).contains(&(peak.0 >> 20)), "{wrapper}: {peak}");
        yard.build(wrapper, flags).kept(100).says("held, 0 restarted");
        assert_eq!(yard.starts(), 6, "{wrapper}");
    }
}

#[test]
fn real_compilers_that_are_restarted_give_the_same_objects() {
    let yard = Yard::new();
    yard.put("a.cc", "#include <map>\n#include <sstream>\nint f() { return std::map<int, std::stringstream>()[1].get(); }\n");
    let compiles = ["g++", "g++ -pipe", "ccache g++", "clang++"].map(|compiler| {
        format!("for n in 1 2 3; do {compiler} -O2 -c a.cc -o $WHICH$n.o & done; wait; cmp plain1.o ${{WHICH}}2.o; cmp plain1.o ${{WHICH}}3.o")
    });
    for compile in compiles {
        yard.put(
            "build",
            &format!("export CCACHE_DIR=$PWD/cache$WHICH CCACHE_RECACHE=1\n{compile}"),
        );
        let ran = yard.sh(
            "WHICH=plain sh -e build; WHICH=guarded buildspan run --memory 50MiB -- sh -e build",
        );
        assert!(
            !ran.stderr.contains(" 0 restarted") && ran.stderr.contains("restarted"),
            "{compile}: {ran:#?}"
        );
        assert_eq!(yard.sh("ls ../tmp; ls | grep tmp || true").stdout, "", "{compile}");
    }
}

#[test]
fn what_is_not_certainly_harmless_is_never_restarted() {
    let renamed = "../bin/tool -c $in -o $out";
    for (command, flags) in
        [("cat $in | c++ -c - -o $out", ""), (renamed, ""), (COMPILE, "--no-restart")]
    {
        for wrapper in [WRAPPERS[0], WRAPPERS[3]] {
            let yard = Yard::with_project(&[30; 4], command);
            yard.sh("cp ../bin/c++ ../bin/tool");
            yard.build(wrapper, &format!("--memory 70MiB {flags}")).says("held, 0 restarted");
            assert_eq!(yard.starts(), 4, "{wrapper}: {command}");
        }
    }
}

#[test]
fn the_user_can_name_another_compiler() {
    let yard = Yard::with_project(&[40; 6], "tool -c $in -o $out");
    yard.sh("cp ../bin/c++ ../bin/tool");
    yard.build(WRAPPERS[0], "--memory 100MiB --compiler tool").kept(100);
    assert!(yard.starts() > 6);
}

#[test]
fn a_job_that_is_too_large_runs_alone_and_is_named() {
    for wrapper in WRAPPERS {
        let ran = Yard::with_project(&[10, 60, 10], COMPILE).build(wrapper, "--memory 40MiB");
        ran.says("the budget of 40 MiB was not kept").says("1.o needs");
        assert!(ran.peak < 70, "{ran:#?}");
    }
}

#[test]
fn builds_below_share_the_budget_whether_or_not_they_are_wrapped() {
    let yard = Yard::with_project(&[40; 6], COMPILE);
    yard.put(
        "both",
        "buildspan ninja -j3 0.o 1.o & make -j 2.o 3.o & buildspan make -j 4.o 5.o; wait",
    );
    yard.put("outer.ninja", "builddir = outer\nrule both\n  command = sh both\nbuild all: both\n");
    yard.put("outer.mk", "all:\n\t@MAKEFLAGS= sh both\n");
    for wrapper in [
        "buildspan run FLAGS -- sh both",
        "buildspan ninja FLAGS -f outer.ninja",
        "buildspan make FLAGS -f outer.mk",
    ] {
        yard.build(wrapper, "--memory 110MiB").kept(110);
    }
}

#[test]
fn with_memory_to_spare_nothing_is_held_or_traced() {
    for wrapper in WRAPPERS {
        let traced = "grep TracerPid /proc/$$PPID/status >> tracers; c++ -c $in -o $out";
        let yard = Yard::with_project(&[4; 8], traced);
        yard.put("system/proc/meminfo", "MemTotal: 16777216 kB\nMemAvailable: 8388608 kB\n");
        let ran = yard.build(&format!("BUILDSPAN_SYSTEM_ROOT=system {wrapper}"), "");
        assert!(!ran.stderr.contains("held"), "{ran:#?}");
        assert_eq!(yard.read("tracers"), "TracerPid:\t0\n".repeat(8), "{wrapper}");
    }
}

#[test]
fn a_wait_is_no_part_of_a_cost() {
    for wrapper in [WRAPPERS[1], WRAPPERS[3]] {
        // The short job cannot start beside the long one.
        let yard = Yard::with_project(&[0, 0], "[ $out = 1.o ] || sleep 3; c++ -c $in -o $out");
        let peaks =
            "format = 'buildspan-history'\nversion = 2\n[peaks]\n'0.o' = [90]\n'1.o' = [90]\n";
        yard.put(".buildspan/costs.toml", peaks);
        yard.build(wrapper, "--memory 100MiB").says("1 job(s) held");
        let graph = buildspan::read::Reader::new()
            .read(yard.at(if wrapper.contains("ninja") { "" } else { "Makefile" }))
            .unwrap()
            .graph;
        let history = yard.history(".buildspan/costs.toml");
        for [held, first] in [
            ["1.o", "0.o"].map(|job| history.cost(job).unwrap()),
            ["1.o", "0.o"].map(|job| graph.cost(graph.find(job).unwrap())),
        ] {
            assert!(held.0 * 2 < first.0, "{wrapper}: {held} beside {first}");
        }
    }
}

#[test]
fn a_killed_wrapper_leaves_nothing_stopped_and_has_saved_its_peaks() {
    const SCRIPT: &str = r#"
        setsid sh -c 'echo $$ > session; exec WRAPPER' &
        stopped() { ps -o stat= -s "$(cat session)" | grep -c '^[Tt]' || true; }
        until grep -qs '^"[0-9].o"' costs.toml && [ "$(stopped)" != 0 ]; do sleep 0.05; done
        kill -KILL "$(cat session)"
        until [ "$(stopped)" = 0 ]; do sleep 0.05; done
        while ps -o stat= -s "$(cat session)" | grep -qv Z; do sleep 0.05; done"#;
    for wrapper in ["buildspan run FLAGS -- make -j", WRAPPERS[1], WRAPPERS[3]] {
        let yard = Yard::with_project(&[60; 5], COMPILE);
        yard.sh(&SCRIPT
            .replace("WRAPPER", &wrapper.replace("FLAGS", "--memory 100MiB --costs costs.toml")));
        assert!(
            yard.history("costs.toml").peaks().any(|(_, peak)| peak.0 >= 16 << 20),
            "{wrapper}"
        );
    }
}

#[test]
fn a_signal_ends_the_jobs_that_are_held_too() {
    const SCRIPT: &str = r#"
        setsid sh -c 'echo $$ > session; exec WRAPPER' &
        until [ -s session ] && ps -o stat= -s "$(cat session)" | grep -q '^[Tt]'; do sleep 0.05; done
        kill -s TERM -- "-$(cat session)"
        while ps -o stat= -s "$(cat session)" | grep -qv Z; do sleep 0.05; done"#;
    for wrapper in ["buildspan run FLAGS -- make -j", WRAPPERS[1], WRAPPERS[3]] {
        let yard = Yard::with_project(&[80; 8], COMPILE);
        yard.sh(&SCRIPT.replace("WRAPPER", &wrapper.replace("FLAGS", "--memory 100MiB")));
        assert!(yard.sh("ls *.o 2>/dev/null || true").stdout.lines().count() < 4, "{wrapper}");
    }
}

#[test]
fn one_compiler_may_feed_another() {
    let yard = Yard::with_project(&[1; 3], "g++ -E -P -xc++ $in | c++ -c - -o $out");
    yard.build(WRAPPERS[0], "--memory 2MiB");
}

#[test]
fn the_budget_gives_way_to_jobs_that_need_each_other_and_says_so() {
    let yard = Yard::new();
    yard.put("build.ninja", "rule w\n  command = echo sent > pipe\nrule r\n  command = cat pipe\nbuild w: w\nbuild r: r\n");
    yard.put(
        ".buildspan/costs.toml",
        "format = 'buildspan-history'\nversion = 2\n[peaks]\nw = [90]\nr = [90]\n",
    );
    let ran = yard.sh("mkfifo pipe; buildspan ninja -j2 --memory 100MiB");
    assert!(ran.says("was not kept: the running jobs seemed to wait").stdout.contains("sent\n"));
}

#[test]
fn hundreds_of_jobs_that_end_at_once_all_pass_the_gate() {
    let yard = Yard::new();
    let jobs: String = (0..300).map(|job| format!("build {job}: fail\n")).collect();
    yard.put("build.ninja", &format!("rule fail\n  command = exit 1 # $out\n{jobs}"));
    let ran = yard.attempt("buildspan ninja -j8 -k0 --memory 20MiB");
    assert_eq!((ran.code, ran.stdout.matches("FAILED").count()), (Some(1), 300), "{}", ran.stderr);
}
