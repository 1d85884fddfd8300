//! A recipe is the process that plain make would have started, and no other is added.

use super::*;

#[test]
fn a_recipe_has_the_environment_that_make_gave_it() {
    let makefile = "
export
export a-b = 1
export BASH_ENV = ./more.sh
simple:
>@env -u MAKEFILES -u MAKEFLAGS -u MFLAGS -u _
bash: SHELL = /bin/bash
bash:
>@echo $$WORDS
";
    each_way(makefile, |site| {
        site.put("more.sh", "export WORDS=\"$WORDS more\"\n");
        let [plain, wrapped] = ["make", "buildspan make"]
            .map(|make| site.sh(&format!("cd ..; env c.d=2 {make} -sj2 -C work simple bash")));
        let has = |line: &&str| plain.stdout.lines().any(|other| other.trim() == *line);
        assert!(["a-b=1", "c.d=2", "more"].iter().all(has));
        assert_eq!(wrapped.outcome(), plain.outcome());
    });
}

#[test]
fn make_is_the_parent_of_every_line_and_nothing_traces_one() {
    let makefile = "
out:
>@echo data > $@.$$PPID
>@mv $@.$$PPID $@; cat /proc/$$PPID/comm
other:
>@grep TracerPid /proc/self/status
";
    each_way(makefile, |site| {
        assert_eq!(site.same_as_plain("rm -f out", "-j2 out other").code, 0);
    });
}

#[test]
fn signals_are_ignored_and_blocked_as_under_plain_make() {
    each_way("all:\n>@grep -E '^Sig(Ign|Blk|Pnd)' /proc/self/status\n", |site| {
        let usual = site.same_as_plain("", "-j2");
        assert_ne!(site.same_as_plain("trap '' HUP PIPE XFSZ USR2", "-j2").stdout, usual.stdout);
    });
}

#[test]
fn a_library_path_of_the_build_reaches_no_program_of_the_wrapper() {
    let makefile = "
export LD_LIBRARY_PATH := $(CURDIR)/stage
out: stage/libgcc_s.so.1
>@touch $@
stage/libgcc_s.so.1:
>@mkdir stage; echo 'int staged;' | cc -shared -fPIC -x c -o $@ -
";
    each_way(makefile, |site| assert_eq!(site.same_as_plain("rm -rf out stage", "-j2").code, 0));
}

#[test]
fn a_link_called_by_its_path_gives_a_make_that_needs_no_search() {
    each_way("export PATH := /nowhere\nall:\n>@$(MAKE) -s inner\ninner:\n>@/bin/true\n", |site| {
        site.sh(
            "mkdir links; ln -s \"$(command -v buildspan)\" links/make; \"$PWD/links/make\" -j2",
        );
    });
}

#[test]
fn errors_are_makes_own() {
    let makefile = "
all: absent denied killed code script
absent:
>@no-such-program x
denied:
>@./Makefile
killed:
>@kill -SEGV $$$$
code:
>@exit 42
script:
>@./no-first-line
";
    each_way(makefile, |site| {
        site.sh("echo 'echo ran' > no-first-line; chmod +x no-first-line");
        assert_eq!(site.same_as_plain("ulimit -c 0", "-kj2").code, 2);
    });
}

#[test]
fn any_shell_runs_its_own_lines_only() {
    for (shell, line) in [("python3", "print(6 * 7)"), ("/bin/bash -o xtrace", "true")] {
        each_way(&format!("SHELL = {shell}\nall:\n>@{line}\n"), |site| {
            site.same_as_plain("", "-j2").notes_only("took");
        });
    }
}

#[test]
fn a_command_too_long_for_a_shell_still_runs() {
    let makefile = "FILES := $(shell seq -f some/long/folder/name/header%g.h 6000)\n\
                    uninstall:\n>@rm -f $(FILES)\n";
    each_way(makefile, |site| assert_eq!(site.same_as_plain("", "-j2").code, 0));
}

#[test]
fn an_empty_command_starts_no_process() {
    let makefile = "
OBJECTS := $(addprefix o,$(shell seq 100))
all: $(OBJECTS)
>@cut -d' ' -f11 /proc/$$PPID/stat
$(OBJECTS): FORCE
>@:
FORCE:
";
    each_way(makefile, |site| {
        // The page faults of make's children so far, of which each process has some tens at least.
        let faults = |make| site.sh(&format!("{make} -j8")).stdout.trim().parse::<u32>().unwrap();
        assert!(faults("buildspan make") < faults("make") + 500);
    });
}

#[test]
fn a_set_user_id_program_keeps_its_privileges() {
    // Only root can make such a program for another user.
    if !Command::new("id").arg("-u").output().unwrap().stdout.starts_with(b"0\n") {
        return;
    }
    each_way("all:\n>@./id -u\n", |site| {
        site.sh("cp \"$(command -v id)\" \"$(command -v buildspan)\" \"$(command -v make)\" .");
        site.sh("chmod 755 ..; chmod 777 .; chown 1 id; chmod 4755 id");
        let as_nobody = "setpriv --reuid 65534 --regid 65534 --clear-groups";
        let plain = site.sh(&format!("{as_nobody} ./make -j2"));
        let wrapped = site.sh(&format!("BUILDSPAN_MAKE=./make {as_nobody} ./buildspan make -j2"));
        assert_eq!(wrapped.stdout, plain.stdout);
    });
}

#[test]
fn a_sub_make_that_cannot_reach_the_hook_does_not_try_to_make_it() {
    // Only root can become another user.
    if !Command::new("id").arg("-u").output().unwrap().stdout.starts_with(b"0\n") {
        return;
    }
    let makefile =
        "all:\n>@setpriv --reuid 65534 --regid 65534 --clear-groups ./make -f sub.mk goal\n";
    each_way(makefile, |site| {
        site.put("sub.mk", "sub.mk: ;\n%:\n>@echo forwarding $@\n");
        site.sh("cp \"$(command -v make)\" .; chmod -R a+rX ..");
        assert_eq!(site.sh("buildspan make -sj2").stdout, "forwarding goal\n");
    });
}
