//! Failed jobs, signals, and histories that cannot be used.

use super::*;

/// `bad` and one other job run while the rest wait.
const FAILING: &str = "
all: w1 w2 w3 w4 w5 w6 bad
w1 w2 w3 w4 w5 w6:
>@touch $@
>@await failed; sleep 0.2
bad:
>$(PREFIX)@touch failed; exit 7
";

fn failing(test: impl Fn(&Site)) {
    steered(FAILING, |site| {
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
    site.sh("ls w?; rm -f w? failed").stdout.lines().count()
}

#[test]
fn waiting_jobs_do_not_start_after_a_failure() {
    failing(|site| {
        let ran = site.attempt("buildspan make -j2");
        assert_eq!((ran.code, ran.stderr.lines().count()), (2, 2), "{ran:#?}");
        assert!(ran.stderr.contains("bad] Error 7"));
        assert!(ran.notes[0].contains("were not run after the failure"), "{ran:#?}");
        assert!(ran.notes[1].contains("undeclared dependency; set BUILDSPAN=off"));
        assert!(started(site) <= 2);
        let history = site.history();
        assert!(history.has_failed("bad") && !history.has_failed("w6"));
        assert_eq!(history.cost("bad").unwrap().0, 900_000_000);
    });
}

#[test]
fn waiting_jobs_run_when_make_goes_on() {
    failing(|site| {
        site.put(
            "Makefile",
            &format!("{FAILING}# A missing program is no process.\nall: lost\nlost:\n>-@absent\n"),
        );
        for (arguments, code) in
            [("PREFIX=-", 0), ("-k", 2), ("-i", 0), ("--eval=.IGNORE:bad all", 0)]
        {
            assert_eq!(site.attempt(&format!("buildspan make -j2 {arguments}")).code, code);
            assert_eq!(started(site), 6, "{arguments}");
        }
    });
}

#[test]
fn a_script_that_only_a_shell_can_load_is_no_failure() {
    let makefile = "all: a b c d e f g h\na b c d e f g h:\n>@./script $@\n";
    steered(makefile, |site| {
        site.put("script", "sleep 0.02; echo $1\n");
        site.assume(&[("a", 900), ("b", 1), ("c", 1), ("d", 900), ("e", 900), ("f", 900)]);
        for _ in 0..3 {
            site.same_as_plain("chmod +x script", "-j2").notes_only("took");
        }
    });
}

#[test]
fn a_wait_for_a_shell_function_after_an_ignored_failure_is_not_giving_up() {
    let makefile = "
all: twice slow a b c d
twice::
>-@sleep 0.2; false
twice::
>@echo $(shell exec sleep 0.5 >/dev/null)
slow:
>@sleep 0.3
a b c d:
>@sleep 0.1; touch $@
";
    steered(makefile, |site| {
        site.assume(&[("twice", 900), ("slow", 900), ("a", 9), ("b", 9), ("c", 9), ("d", 9)]);
        site.sh("buildspan make -j2; ls a b c d").notes_only("took");
    });
}

#[test]
fn a_failure_below_stops_the_make_above() {
    let makefile = "all: w1 sub w2 w3 w4\nw1 w2 w3 w4:\n>@touch $@; await failed; sleep 1\nsub:\n>@$(MAKE) -sf sub.mk\n";
    each_way(makefile, |site| {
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
subprocess.run('await long && await quick', shell=True, check=True)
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
    site.sh("rm -f long quick w?; python3 ../stop.py")
}

#[test]
fn a_signal_ends_the_build_as_it_ends_make_and_leaves_no_process() {
    let makefile = "
all: quick long w1 w2 w3 w4
quick:
>@touch $@
w1 w2 w3 w4:
>@await long; await quick; touch $@; exec sleep 30
long:
>@await quick; touch $@; exec sleep 30
";
    each_way(makefile, |site| {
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
            let ran = site.same_as_plain("", "-j2");
            assert!(ran.notes[0].contains(cause) && !ran.notes[1].contains("measured"), "{ran:#?}");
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
        assert_eq!(
            site.sh("ls -A .buildspan | grep -v make.toml").stdout,
            "costs.toml\njournal.jsonl\n"
        );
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
fn a_failure_stops_the_build_however_the_job_is_named_or_fails() {
    let makefile = "
JOBS := $(addprefix w,$(shell seq 30))
all: $(FIRST) $(JOBS) long
tree-is-clean:
>@await w1; touch failed; false
lost:
>@await w1; touch failed
>@no-such-program
$(JOBS) long:
>@touch $@; await failed; sleep 0.5
";
    each_way(makefile, |site| {
        for first in ["tree-is-clean", "lost"] {
            site.assume(&[("w1", 800), ("w2", 90), ("w3", 90), ("long", 700)]);
            let ran = site.attempt(&format!("rm -f w* failed; buildspan make -j3 FIRST={first}"));
            assert!(ran.code == 2 && !ran.stderr.contains("INTERNAL"), "{ran:#?}");
            assert!(site.sh("ls w*").stdout.lines().count() < 10, "{first}");
        }
    });
}

#[test]
fn a_job_that_failed_last_time_goes_first() {
    let makefile =
        "all: a b c d e bad\na b c d e:\n>@$(WAIT); touch $@\nbad:\n>@touch tried; false\n";
    steered(makefile, |site| {
        site.assume(&[("a", 90), ("b", 90), ("c", 90), ("d", 90), ("e", 90), ("bad", 1)]);
        assert_eq!(site.attempt("buildspan make -j2 WAIT=true").code, 2);
        let again = site.attempt("rm ? tried; buildspan make -j2 WAIT='await tried; sleep 0.3'");
        assert!(again.stderr.contains("bad] Error 1") && !site.at("c").exists(), "{again:#?}");
    });
}

/// Each output is rebuilt when its recorded option differs, and expanding its recipe records it.
#[test]
fn a_recipe_whose_expansion_had_an_effect_is_not_dropped() {
    for record in [
        "$(file >$@.opt,$(OPT))",
        "$(shell echo $(OPT) > $@.opt)",
        "$(shell ./write-config $@ $(OPT))",
    ] {
        let makefile = format!(
            "
all: check 1.out 2.out 3.out 4.out 5.out 6.out 7.out 8.out
check:
>@sleep 0.1; test -z '$(BREAK)'
FORCE:
.SECONDEXPANSION:
%.out: $$(if $$(filter $(OPT),$$(file <$$@.opt)),,FORCE)
>{record}
>@$(if $(BREAK),sleep 0.3;) echo $(OPT) > $@
"
        );
        each_way(&makefile, |site| {
            site.assume(&[("1.out", 90), ("8.out", 900)]);
            site.sh("echo 'echo $2 > $1.opt' > write-config; chmod +x write-config");
            site.sh("buildspan make -j2 OPT=old; ! buildspan make -j2 OPT=new BREAK=1");
            let outputs = site.sh("make -s OPT=new; cat *.out").stdout;
            // Plain make expands one recipe ahead, so it may lose one.
            assert!(outputs.matches("old").count() <= 1, "{record}: {outputs}");
            // The makefile with `$(file)` goes round the gate, so this one passes it.
            site.sh("echo 'all: ; @true' | buildspan make -j2 -f -");
        });
    }
}

#[test]
fn a_make_that_cannot_be_traced_is_watched() {
    with_each_make("all: a b\na b:\n>@echo $@\n", |site| {
        let ran = site.sh("BUILDSPAN_GATE=always strace -f -o calls buildspan make -j2");
        assert!(ran.notes[0].contains("make cannot be traced"), "{ran:#?}");
        assert!(ran.stdout.len() == 4 && site.history().cost("b").is_some());
    });
}

/// Has make behave otherwise, by putting this C in front of its library. Returns the line for that.
fn with_preload(site: &Site, source: &str) -> &'static str {
    site.put("../shim.c", &format!("#define _GNU_SOURCE\n#include <dlfcn.h>\n{source}"));
    site.sh("cc -w -shared -fPIC -o ../shim.so ../shim.c -ldl");
    site.sh(r#"printf '#!/bin/sh\nLD_PRELOAD=%s exec %s "$@"\n' "$PWD/../shim.so" "$(command -v make)" > ../bin/odd; chmod +x ../bin/odd"#);
    "BUILDSPAN_MAKE=odd buildspan make"
}

#[test]
fn a_wrong_guess_that_make_is_giving_up_is_made_good() {
    // After the failure it waits from a deeper call, as it would in its exit routine.
    let deeper = r#"
        int wait(int *status) {
            volatile char *padding = __builtin_alloca(access("failed", 0) ? 16 : 65536);
            *padding = 0;
            return waitpid(-1, status, 0);
        }"#;
    failing(|site| {
        let ran = site.sh(&format!("{} -j2 PREFIX=-", with_preload(site, deeper)));
        assert!(ran.notes[0].contains("running it again in its own order"), "{ran:#?}");
        assert_eq!(started(site), 6);
    });
}

#[test]
fn a_make_that_is_stuck_reading_a_token_that_the_wrapper_took_is_freed() {
    // As make 4.2 does when it loses the processor after it has seen a token, and then reads one.
    let late = r#"
        #include <stdio.h>
        #include <sys/stat.h>
        long read(int file, void *bytes, unsigned long size) {
            static int count;
            long (*next)() = dlsym(RTLD_NEXT, "read");
            struct stat about;
            char path[64];
            if (size != 1 || fstat(file, &about) || !S_ISFIFO(about.st_mode) || ++count % 3 || count > 18)
                return next(file, bytes, size);
            usleep(60000);
            sprintf(path, "/proc/self/fd/%d", file);
            int blocking = open(path, 0);
            long got = next(blocking, bytes, size);
            close(blocking);
            return got;
        }"#;
    steered(
        ".PHONY: all\nall: $(addsuffix .o,$(shell seq 30))\n%.o:\n>@sleep 0.03; : > $@\n",
        |site| {
            site.sh(&format!(
                "buildspan make -j4; rm *.o; {} -j4; ls 30.o",
                with_preload(site, late)
            ));
        },
    );
}

#[test]
fn a_waiting_program_that_cannot_be_skipped_runs() {
    if !cfg!(target_arch = "x86_64") {
        return;
    }
    let makefile = "all: a b c d slow bad\nslow:\n>@await failed; sleep 0.3\nbad:\n>@touch failed; false\na b c d:\n>@./tool32\n";
    with_each_make(makefile, |site| {
        site.put("tool32.s", ".globl _start\n_start: mov $1, %eax\nxor %ebx, %ebx\nint $0x80\n");
        // Not every kernel runs 32-bit programs.
        if site.attempt("cc -m32 -nostdlib -static -o tool32 tool32.s; ./tool32").code == 0 {
            site.assume(&[("a", 9), ("b", 9), ("c", 9), ("d", 9), ("slow", 900), ("bad", 900)]);
            let ran = site.attempt("BUILDSPAN_GATE=always buildspan make -j2");
            assert!(ran.code == 2 && !ran.stderr.contains("Killed"), "{ran:#?}");
        }
    });
}
