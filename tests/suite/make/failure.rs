//! Failed jobs, signals, and histories that cannot be used.

use super::*;

/// `bad` and one other job run while the rest wait. `$(shell)` runs as make shows the last job.
const FAILING: &str = "
all: w1 w2 w3 w4 w5 w6 bad
w6: SHOWN = $(shell touch shown)
w1 w2 w3 w4 w5 w6:
>@$(SHOWN)touch $@
>@await failed; sleep 0.2
bad:
>$(PREFIX)@await shown; touch failed; exit 7
";

fn failing(test: impl Fn(&Site)) {
    with_each_make(FAILING, |site| {
        site.assume(&[
            ("w1", 9),
            ("w2", 9),
            ("w3", 9),
            ("w4", 9),
            ("w5", 9),
            ("w6", 9),
            ("bad", 900),
        ]);
        test(site);
    });
}

fn started(site: &Site) -> usize {
    site.sh("ls w?; rm -f w? shown failed").stdout.lines().count()
}

#[test]
fn waiting_jobs_do_not_start_after_a_failure() {
    failing(|site| {
        let ran = site.attempt("buildspan make -j2");
        assert_eq!((ran.code, ran.stderr.lines().count()), (2, 2), "{ran:#?}");
        assert!(ran.stderr.contains("bad] Error 7"));
        ran.notes_only("undeclared dependency; set BUILDSPAN=off");
        assert!(started(site) <= 2);
        site.sh(&format!("grep -qx '\"bad\" = .900000.' {HISTORY}"));
    });
}

#[test]
fn waiting_jobs_run_when_make_goes_on() {
    failing(|site| {
        for (arguments, code) in
            [("PREFIX=-", 0), ("-k", 2), ("-i", 0), ("--eval=.IGNORE:bad all", 0)]
        {
            assert_eq!(site.attempt(&format!("buildspan make -j2 {arguments}")).code, code);
            assert_eq!(started(site), 6, "{arguments}");
        }
    });
}

#[test]
fn a_failure_below_stops_the_make_above() {
    let makefile = "all: w1 w2 w3 w4 sub\nw1 w2 w3 w4:\n>@touch $@; await failed; sleep 1\nsub:\n>@$(MAKE) -sf sub.mk\n";
    with_each_make(makefile, |site| {
        site.put("sub.mk", "bad:\n>@touch failed; false\n");
        site.assume(&[("w1", 90), ("w2", 90), ("w3", 90), ("w4", 90), ("bad", 900)]);
        let ran = site.attempt("buildspan make -j2");
        assert!(ran.code == 2 && !ran.stderr.contains("INTERNAL"), "{ran:#?}");
        assert!(started(site) < 4);
    });
}

/// Starts a build in which `long` hangs and other jobs wait, signals it, and lists what is left.
fn signalled(site: &Site, signal: &str, whole_group: bool) -> Ran {
    let script = format!(
        "import os, signal, subprocess, time
signal.signal(signal.SIGINT, signal.SIG_DFL)  # A test run in the background ignores it.
build = subprocess.Popen(['buildspan', 'make', '-j2'], start_new_session=True)
subprocess.run('await long && await quick && await shown', shell=True, check=True)
time.sleep(0.3)
os.{}(build.pid, signal.SIG{signal})
print(build.wait())
def left():
    for process in filter(str.isdigit, os.listdir('/proc')):
        try:
            fields = open(f'/proc/{{process}}/stat').read().rsplit(') ', 1)[1].split()
        except OSError:
            continue
        if int(fields[3]) == build.pid and fields[0] != 'Z':
            yield process
deadline = time.time() + 20
while list(left()) and time.time() < deadline:
    time.sleep(0.02)
print(list(left()))
",
        if whole_group { "killpg" } else { "kill" }
    );
    site.put("../stop.py", &script);
    site.sh("rm -f long quick shown w?; python3 ../stop.py")
}

#[test]
fn a_signal_ends_the_build_as_it_ends_make_and_leaves_no_process() {
    let makefile = "
all: quick w1 w2 w3 w4 long
w4: SHOWN = $(shell touch shown)
quick:
>@touch $@
w1 w2 w3 w4:
>@$(SHOWN)await long; await quick; touch $@; sleep 30; true
long:
>@await quick; touch $@; sleep 30; true
";
    with_each_make(makefile, |site| {
        for (signal, number, whole_group) in
            [("INT", 2, true), ("TERM", 15, false), ("TERM", 15, true), ("KILL", 9, false)]
        {
            site.assume(&[
                ("w1", 90),
                ("w2", 90),
                ("w3", 90),
                ("w4", 90),
                ("long", 900),
                ("quick", 990),
            ]);
            let ran = signalled(site, signal, whole_group);
            assert_eq!(ran.stdout, format!("-{number}\n[]\n"), "{signal}: {ran:#?}");
            assert!(ran.notes.is_empty() && !site.at("long").exists(), "{signal}: {ran:#?}");
            site.sh(&format!("grep -q '\"long\" = .900000.' {HISTORY}"));
        }
    });
}

#[test]
fn a_damaged_or_newer_history_is_reported_and_left_whole() {
    with_each_make("all:\n>@echo built\n", |site| {
        for (text, cause) in [("[samples\n", "costs.toml:1:"), ("version = 99\n", "newer")] {
            site.put(HISTORY, text);
            site.same_as_plain("", "-j2").notes_only(cause);
            assert_eq!(fs::read_to_string(site.at(HISTORY)).unwrap(), text);
        }
    });
}

#[test]
fn a_history_that_cannot_grow_is_kept_and_the_build_succeeds() {
    with_each_make("all:\n>@sleep 0.1\n", |site| {
        let names: Vec<String> = (0..999).map(|job| format!("some/earlier/job/{job}")).collect();
        site.assume(&names.iter().map(|job| (&**job, 1)).collect::<Vec<_>>());
        let before = fs::read(site.at(HISTORY)).unwrap();
        let ran = site.sh("ulimit -f 24; buildspan make -j2");
        assert!(ran.notes[0].contains("costs not saved"), "{ran:#?}");
        site.sh("ulimit -f 0; buildspan make -j2").notes_only("running plain make");
        assert_eq!(fs::read(site.at(HISTORY)).unwrap(), before);
        assert_eq!(site.sh("ls -A .buildspan").stdout, "costs.toml\n");
    });
}

#[test]
fn another_make_is_run_plain() {
    with_each_make("", |site| {
        site.sh("printf '#!/bin/sh\necho GNU Make 3.81 $MAKEFILES; exit 3' > old; chmod +x old");
        let ran = site.attempt("BUILDSPAN_MAKE=./old buildspan make");
        assert_eq!((ran.code, &*ran.stdout), (3, "GNU Make 3.81\n"));
        ran.notes_only("running plain make: GNU make 4.2 to 4.4 is steered, not 3.81");
    });
}

#[test]
fn a_waiting_job_whose_target_make_has_begun_is_not_skipped() {
    let makefile = "
all: a b c d bad
a b c d:
>$(file >$@,head)
>@await failed; sleep 0.1; echo tail >> $@
bad:
>@touch failed; false
";
    with_each_make(makefile, |site| {
        site.assume(&[("a", 10), ("b", 10), ("c", 10), ("d", 10), ("bad", 90)]);
        assert_eq!(site.attempt("buildspan make -j2").code, 2);
        assert_eq!(site.sh("cat a b c d").stdout, "head\ntail\n".repeat(4));
    });
}
