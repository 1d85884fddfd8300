//! The wrapper prints, builds and exits as plain make does.

use std::collections::BTreeSet;

use super::*;

const SMALL: &str = "
app: a.o b.o c.o
>cat $^ > $@
%.o:
>echo $@ > $@
Makefile: ;
";
const RESET: &str = "rm -f app *.o";

#[test]
fn options_and_goals_mean_what_they_do_to_make() {
    with_each_make(SMALL, |site| {
        for arguments in [
            "",
            "-j1",
            "-j",
            "-j3 b.o a.o",
            "-sj2",
            "-j2 -Otarget",
            "-j2 --trace",
            "-Bej2",
            "-j2 nothing.x",
        ] {
            site.same_as_plain(RESET, arguments);
        }
        site.same_as_plain(RESET, "-j2 -l 999")
            .notes
            .iter()
            .find(|note| note.contains("-l"))
            .unwrap();
        site.same_as_plain("rm -f app *.o; cd /", &format!("-j2 -C {}", site.at("").display()));
        site.same_as_plain(RESET, "-j2 -f - < Makefile").notes_only("(simulated)");
        site.same_as_plain("mkdir -p empty", "-C empty");
    });
}

#[test]
fn a_call_that_builds_nothing_adds_no_line_and_no_file() {
    with_each_make(SMALL, |site| {
        for arguments in ["-n", "-q", "-t", "--dry-run -j2", "--version", "--help", "-C missing"] {
            assert!(site.same_as_plain(RESET, arguments).notes.is_empty(), "{arguments}");
        }
        assert!(site.same_as_plain("make -s", "-j2").notes.is_empty());
        assert!(site.sh("rm app; BUILDSPAN=off buildspan make -j2; test -e app").notes.is_empty());
        assert!(!site.at(".buildspan").exists());
    });
}

#[test]
fn a_makefile_sees_nothing_of_the_wrapper() {
    let makefile = "
export
$(info read $(MAKEFILE_LIST) [$(MAKEFILES)] $(shell echo parsed))
all: one two
>@echo $(SHELL) $(MAKECMDGOALS) $(MAKELEVEL) $(MAKE) $(MAKEFILE_LIST) $(filter -j%,$(MAKEFLAGS))
one two:
>@echo $@ $(shell echo expanded >&2; echo late) $$0 $$#
>echo -e 'no\\nshell'
>@:
%: FORCE
>@echo catch-all $@
FORCE: ;
Makefile own.mk: ;
";
    with_each_make(makefile, |site| {
        site.same_as_plain("", "-j2 all").notes_only("(simulated)");
        site.put("own.mk", "$(info own makefile)\n");
        site.same_as_plain("export MAKEFILES=own.mk", "-j2 --warn-undefined-variables one");
    });
}

#[test]
fn the_makefiles_own_shell_and_flags_run_each_line() {
    let recipes = "
all: bash strict inherited
bash:
>@[[ -n $$BASH_VERSION ]] && echo $@ $$-
strict:
>-@false | true; echo $@ went on
inherited: WORD = special
inherited: part
part:
>@echo $(WORD)
";
    for (settings, is_measured) in [
        ("SHELL := /bin/bash\n.SHELLFLAGS := -eu -o pipefail -c", true),
        ("SHELL = /usr/bin/env bash\n.SHELLFLAGS = $(LATE)\nLATE = -e -c", true),
        ("SHELL = bash -o pipefail\noverride .SHELLFLAGS = -ec", true),
        ("bash: SHELL := bash", true),
        ("SHELL = bash\nbash: .SHELLFLAGS = -uc", false),
        ("SHELL = bash -x", false),
    ] {
        with_each_make(&format!("{settings}{recipes}"), |site| {
            assert_eq!(site.same_as_plain("", "-j2 -O").code, 0, "{settings}");
            let history = fs::read_to_string(site.at(HISTORY)).unwrap_or_default();
            assert_eq!(history.contains("\"bash\" = "), is_measured, "{settings}");
        });
    }
}

#[test]
fn a_shell_of_another_kind_is_left_to_plain_make() {
    with_each_make("SHELL = python3\nall:\n>@print(6 * 7)\n", |site| {
        site.same_as_plain("", "-j2").notes_only("ran plain make: SHELL is python3");
    });
}

#[test]
fn special_targets_keep_their_meaning() {
    let recipes = "
all: first second
first:
>@word=kept
>@echo $@ $$word; touch mark
second::
>-@false; echo $@ one
second::
>@echo $@ two
";
    for special in [".ONESHELL:", ".POSIX:", ".SILENT:\n.IGNORE:", ".SECONDEXPANSION:"] {
        with_each_make(&format!("{special}{recipes}"), |site| {
            assert_eq!(site.same_as_plain("", "-j2").code, 0, "{special}");
        });
    }
    with_each_make(".NOTPARALLEL:\nall: a b c\na b c:\n>@echo $@\n", |site| {
        site.assume(&[("a", 10), ("b", 20), ("c", 90)]);
        assert_eq!(site.sh("buildspan make -j3").stdout, "a\nb\nc\n");
    });
}

#[test]
fn any_target_name_stays_text() {
    let makefile = "
NAMES = it's a&b x( $$y `z` q\"q größe.o -- ~n {b} x!
all: $(NAMES) two\\ words
>@echo done
$(NAMES) two\\ words:
>@echo $(words $@) > /dev/null
";
    for special in ["", ".ONESHELL:"] {
        with_each_make(&format!("{special}{makefile}"), |site| {
            assert_eq!(site.same_as_plain("", "-j2").code, 0);
            let graph = site.graph("");
            assert!(
                ["it's", "$y", "`z`", "größe.o", "--", "x("]
                    .iter()
                    .all(|job| follows(&graph, "all", job))
            );
            assert!(graph.find("two words").is_some());
        });
    }
}

#[test]
fn a_command_too_long_for_a_shell_still_runs() {
    let makefile = "
FILES := $(foreach n,$(shell seq 3000),a-rather-long-name-of-the-kind-that-large-builds-have-$n)
all: $(FILES)
>@true $^
$(FILES):
clean:
>@true $(FILES)
";
    with_each_make(makefile, |site| assert_eq!(site.same_as_plain("", "-j2 all clean").code, 0));
}

#[test]
fn input_reaches_a_recipe() {
    with_each_make("all:\n>@cat\n", |site| {
        assert_eq!(site.sh("echo typed | buildspan make -j2").stdout, "typed\n");
    });
}

#[test]
fn a_link_named_make_wraps_the_outermost_call_only() {
    with_each_make("all:\n>$(MAKE) -C sub\n", |site| {
        site.put("sub/Makefile", "leaf:\n>@echo $(MAKELEVEL)\n");
        let plain = site.sh("make -j2");
        let linked = site.sh("ln -s \"$(command -v buildspan)\" ../bin/make; make -j2");
        assert_eq!(linked.outcome(), plain.outcome());
        linked.notes_only("took");
        assert!(site.graph("").find("sub/leaf").is_some() && !site.at("sub/.buildspan").exists());

        let shim =
            "rm ../bin/make; echo 'exec buildspan make \"$@\"' > ../bin/make; chmod +x ../bin/make";
        site.sh(&format!("{shim}; make -j2")).notes_only("(simulated)");
        assert_eq!(site.attempt("BUILDSPAN_MAKE=absent buildspan make").code, 127);
    });
}

#[test]
fn a_recipe_has_the_environment_that_make_gave_it() {
    let makefile = "
export a-b = 1
export BASH_ENV = ./more.sh
simple:
>@env -u MAKEFILES -u MAKEFLAGS -u MFLAGS
bash: SHELL = /bin/bash
bash:
>@echo $$WORDS
";
    with_each_make(makefile, |site| {
        site.put("more.sh", "export WORDS=\"$WORDS more\"\n");
        let [plain, wrapped] = ["make", "buildspan make"]
            .map(|make| site.sh(&format!("cd ..; env c.d=2 {make} -s -C work simple bash")).stdout);
        assert!(["a-b=1", "c.d=2", "more"].iter().all(|line| plain.lines().any(|l| l == *line)));
        assert_eq!(wrapped.lines().collect::<BTreeSet<_>>(), plain.lines().collect());
    });
}

#[test]
fn a_makefile_may_expand_every_variable() {
    let makefile = "
every = $(foreach name,$(filter-out every,$(.VARIABLES)),$(if $($(name)),))
$(info read $(strip $(every)))
all:
>@echo ran $(every)
";
    with_each_make(makefile, |site| {
        let wrapped = site.same_as_plain("", "-j2");
        assert_eq!(wrapped.code, 0);
        wrapped.notes_only("(simulated)");
    });
}
