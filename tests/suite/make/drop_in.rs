//! The wrapper prints, builds and exits as plain make does.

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
    each_way(SMALL, |site| {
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
        let limited = site.same_as_plain(RESET, "-j2 -l 999");
        assert_eq!(limited.notes[0].contains("-l has"), site.gate.get() == "always");
        site.same_as_plain("rm -f app *.o; cd /", &format!("-j2 -C {}", site.at("").display()));
        site.same_as_plain(RESET, "-j2 -f - < Makefile").notes_only("took");
        site.same_as_plain("mkdir -p empty", "-C empty");
    });
}

#[test]
fn a_call_that_builds_nothing_adds_no_line_and_no_file() {
    with_each_make(SMALL, |site| {
        for arguments in ["-n", "-q", "-t", "--dry-run -j2", "--version", "-C missing"] {
            assert!(site.same_as_plain(RESET, arguments).notes.is_empty(), "{arguments}");
        }
        assert!(site.same_as_plain("make -s", "-j2").notes.is_empty());
        assert!(site.sh("rm app; BUILDSPAN=off buildspan make -j2; test -e app").notes.is_empty());
        assert!(!site.at(".buildspan").exists());
    });
}

#[test]
fn a_makefile_sees_its_usual_variables() {
    let makefile = "
export
$(info read $(MAKEFILE_LIST) $(shell echo parsed))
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
    each_way(makefile, |site| {
        site.same_as_plain("", "-j2 all").notes_only("took");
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
    for settings in [
        "SHELL := /bin/bash\n.SHELLFLAGS := -eu -o pipefail -c",
        "SHELL = /usr/bin/env bash\n.SHELLFLAGS = $(LATE)\nLATE = -e -c",
        "SHELL = bash -o pipefail\noverride .SHELLFLAGS = -ec",
        "bash: SHELL := bash",
        "SHELL = bash\nbash: .SHELLFLAGS = -uc",
        "SHELL = bash -x",
    ] {
        each_way(&format!("{settings}{recipes}"), |site| {
            assert_eq!(site.same_as_plain("", "-j2 -O").code, 0, "{settings}");
            assert!(site.history().cost("bash").is_some(), "{settings}");
        });
    }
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
        each_way(&format!("{special}{recipes}"), |site| {
            assert_eq!(site.same_as_plain("", "-j2").code, 0, "{special}");
        });
    }
    each_way(".NOTPARALLEL:\nall: a b c\na b c:\n>@echo $@\n", |site| {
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
        each_way(&format!("{special}{makefile}"), |site| {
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
fn input_reaches_a_recipe() {
    each_way("all:\n>@cat\n", |site| {
        assert_eq!(site.sh("echo typed | buildspan make -j2").stdout, "typed\n");
    });
}

#[test]
fn a_link_named_make_wraps_the_outermost_call_only() {
    each_way("all:\n>$(MAKE) -C sub\n", |site| {
        site.put("sub/Makefile", "leaf:\n>@echo $(MAKELEVEL)\n");
        let plain = site.sh("make -j2");
        let linked = site.sh("ln -s \"$(command -v buildspan)\" ../bin/make; make -j2");
        assert_eq!(linked.outcome(), plain.outcome());
        assert!(linked.notes.is_empty(), "{linked:#?}");
        assert!(site.graph("").find("sub/leaf").is_some() && !site.at("sub/.buildspan").exists());

        let shim =
            "rm ../bin/make; echo 'exec buildspan make \"$@\"' > ../bin/make; chmod +x ../bin/make";
        site.sh(&format!("{shim}; make -j2")).notes_only("took");
        assert!(site.sh("make -sj2").notes.is_empty());
        assert_eq!(site.attempt("BUILDSPAN_MAKE=absent buildspan make").code, 127);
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
    each_way(makefile, |site| {
        let wrapped = site.same_as_plain("", "-j2");
        assert_eq!(wrapped.code, 0);
        wrapped.notes_only("took");
    });
}

#[test]
fn the_hook_gets_no_extra_prerequisite_and_gives_no_warning() {
    let makefile = "
.EXTRA_PREREQS := tool
seen := $(GNUMAKEFLAGS) $(.SHELLFLAGS)
all tool:
>@echo $@
tidy: .EXTRA_PREREQS :=
tidy:
>@echo $@
";
    each_way(makefile, |site| {
        assert_eq!(site.same_as_plain("", "-j2 --warn-undefined-variables tidy").stdout, "tidy\n");
    });
}

#[test]
fn a_makefile_with_its_own_flags_is_measured_and_one_with_its_own_ifs_says_that_it_is_not() {
    each_way("GNUMAKEFLAGS = --no-print-directory\nall:\n>@echo $@\n", |site| {
        site.same_as_plain("", "-j2").notes_only("took");
        site.put("own.mk", "IFS = :\nall:\n>@echo [$(IFS)]\n");
        site.same_as_plain("", "-j2 -f own.mk").notes_only("because IFS is set");
    });
}

#[test]
fn a_tracing_shell_is_expanded_once_for_each_line() {
    each_way("REAL := $(SHELL)\nSHELL = $(info line of $@)$(REAL)\nall:\n>@true\n", |site| {
        assert_eq!(site.same_as_plain("", "-j2").stdout, "line of all\n");
    });
}

#[test]
fn a_wrong_setting_is_refused() {
    with_each_make(SMALL, |site| {
        let ran = site.attempt("BUILDSPAN_GATE=sometimes buildspan make");
        ran.notes_only("BUILDSPAN_GATE must be always, never or auto");
        assert!(ran.code == 2 && !site.at("app").exists());
    });
}
