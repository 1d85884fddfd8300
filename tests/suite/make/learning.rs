//! What `plan` and `analyze` find in a folder after the wrapper has built it.

use super::*;

const PROJECT: &str = "
.PHONY: objects lint clean
app: objects
>@touch $@
objects: $(PARTS)
main.o: parser.h
%.o: %.src | out
>@touch $@
out:
>@mkdir $@
%.c %.h: %.y
>@sleep 0.2; touch $*.c $*.h
parser.o: parser.c
lint:
>@true
clean:
>@rm -rf app *.o *.c *.h out
";

fn jobs(graph: &Graph) -> Vec<&str> {
    let mut names: Vec<&str> = graph.jobs().map(|job| graph.name(job)).collect();
    // On a loaded machine, starting a make can take long enough to count as work.
    names.retain(|name| !name.contains("(recursive in"));
    names.sort_unstable();
    names
}

#[test]
fn the_graph_is_learned_and_outlasts_partial_builds_and_other_goals() {
    each_way(&format!("PARTS = parser.o main.o old.o{PROJECT}"), |site| {
        let unmeasured = site.attempt("buildspan plan .");
        assert!(unmeasured.code == 2 && unmeasured.stderr.contains("`buildspan make`"));

        site.sh("touch parser.y parser.src main.src old.src; buildspan make -j2");
        for next in ["rm main.o; buildspan make", "buildspan make lint", "buildspan make clean"] {
            let graph = site.graph("");
            assert_eq!(jobs(&graph), ["app", "main.o", "old.o", "out", "parser.c", "parser.o"]);
            assert!(
                ["main.o", "old.o", "parser.o"].iter().all(|part| follows(&graph, "app", part))
            );
            assert!(follows(&graph, "main.o", "parser.c") && follows(&graph, "old.o", "out"));
            assert!(!follows(&graph, "old.o", "parser.c"));
            assert!(graph.cost(graph.find("parser.c").unwrap()).0 >= 20_000);
            site.sh(next);
        }
        assert_eq!(site.sh("buildspan plan Makefile --format list").stdout.lines().count(), 6);
        assert!(site.sh("buildspan analyze . --format json").stdout.contains("\"job_count\": 6"));

        site.sh("buildspan make -j2 PARTS='parser.o main.o'");
        assert!(site.graph("").find("old.o").is_none());
    });
}

#[test]
fn recursive_calls_follow_each_other_and_their_callers_prerequisites() {
    let makefile = "all: setup\n>@for dir in lib app; do $(MAKE) -C $$dir all || exit; done\nsetup:\n>@touch $@\n";
    each_way(makefile, |site| {
        for folder in ["lib", "app"] {
            site.put(&format!("{folder}/Makefile"), "all: a b\na b:\n>@touch $@\n");
        }
        for build in ["buildspan make -j2", "rm app/a; buildspan make -j2", "buildspan make"] {
            site.sh(build);
            let graph = site.graph("");
            assert_eq!(jobs(&graph), ["app/a", "app/b", "lib/a", "lib/b", "setup"]);
            assert!(follows(&graph, "app/a", "lib/b") && follows(&graph, "lib/b", "setup"));
            assert!(!follows(&graph, "lib/b", "lib/a"));
        }
    });
}

#[test]
fn a_failed_job_gets_no_sample() {
    with_each_make("all: good bad\ngood:\n>@touch $@\nbad:\n>@true\n>@false\n", |site| {
        assert!(site.attempt("buildspan make").notes.is_empty());
        let history = site.history();
        assert!(history.cost("good").is_some() && history.cost("bad").is_none(), "{history}");
        assert!(history.has_failed("bad") && !history.has_failed("good"), "{history}");
    });
}

#[test]
fn a_target_that_only_forces_needs_nothing() {
    with_each_make("all: a b\na:\n>@true\nb: FORCE\n>@true\nFORCE:\n", |site| {
        site.sh("buildspan make");
        assert!(!follows(&site.graph(""), "b", "a"));
        assert_eq!(site.sh("buildspan plan .").stderr, "");
    });
}

#[test]
fn inferred_needs_are_named_and_a_parallel_build_narrows_them() {
    let makefile = "all: a b c\na b:\n>@$(WAIT)\nc: alias\n>@touch seen\nalias:\n";
    with_each_make(makefile, |site| {
        site.sh("buildspan make WAIT=true; rm seen");
        assert!(follows(&site.graph(""), "c", "a"));
        assert!(site.sh("buildspan plan .").stderr.contains("\"alias\", are inferred"));

        site.sh("buildspan make -j2 WAIT='[ $@ = a ] || await seen'");
        assert!(!follows(&site.graph(""), "c", "b"));
    });
}

#[test]
fn the_call_that_is_read_is_named_and_another_can_be_chosen() {
    with_each_make("big:\n>@true\nsmall:\n>@true\n", |site| {
        site.assume(&[("big", 90), ("small", 10)]);
        site.sh(
            "buildspan make big; for again in 1 2; do buildspan make -f - small < Makefile; done",
        );
        let first = site.sh("buildspan plan . --format list");
        assert!(first.stdout == "big\n" && first.stderr.contains("2 calls of make"), "{first:?}");
        let other = site.sh("buildspan plan . --format list --target '(end of make -f - small)'");
        assert_eq!(other.stdout, "small\n");
    });
}

#[test]
fn calls_that_differ_only_in_a_variable_are_kept_apart() {
    let rules = "each: $(dir)/lib\n>@true\n$(dir)/lib: $(dir)/1.o $(dir)/2.o\n>@touch $@\n\
                 %.o:\n>@mkdir -p $(@D); touch $@\n";
    for call in [
        "all: a b\n.PHONY: a b\na b:\n>@$(MAKE) -sf rules.mk dir=$@\n",
        "all:\n>@for dir in a b; do $(MAKE) -sf rules.mk dir=$$dir; done\n",
    ] {
        each_way(call, |site| {
            site.put("rules.mk", rules);
            for build in ["buildspan make -j4", "rm a/1.o; buildspan make -j4"] {
                site.sh(build);
                let graph = site.graph("");
                assert!(
                    ["a/1.o", "a/2.o", "b/1.o", "b/2.o"].iter().all(|o| jobs(&graph).contains(o))
                );
                assert!(!follows(&graph, "each (in rules.mk dir=a)", "b/lib"));
                assert_eq!(follows(&graph, "b/1.o", "a/lib"), call.contains("for dir"));
            }
        });
    }
}

#[test]
fn temporary_names_do_not_pile_up() {
    let makefile = "
app: a.c b.c
>+@gcc -O1 -flto=jobserver -flto-partition=max -o $@ $^
>@$(MAKE) -s stamp RUN=$$$$
a.c:
>@echo '__attribute__((noinline)) int f(int x) { return x + 1; }' > $@
b.c:
>@echo 'int f(int); int main(int c, char **v) { return f(c) - 2; }' > $@
stamp:
>@touch $@
";
    each_way(makefile, |site| {
        let lines = |_| site.sh(&format!("rm -f app stamp; buildspan make -j4; wc -l < {HISTORY}"));
        let [_, second, third] = [(); 3].map(|()| lines(()).stdout);
        let history = site.history().to_string();
        assert!(second == third && !history.contains("ltrans"), "{history}");
    });
}

#[test]
fn a_line_that_runs_no_process_keeps_the_cost_of_a_real_run() {
    with_each_make("object: FORCE\n>@$(if $(wildcard $@),:,touch $@)\nFORCE:\n", |site| {
        site.put(HISTORY, "format = 'buildspan-history'\nversion = 1\n[samples]\nobject = [60]\n");
        site.sh("touch object; buildspan make; buildspan make; buildspan make");
        assert_eq!(site.history().cost("object").unwrap().0, 60_000);
    });
}

#[test]
fn long_lists_of_prerequisites_from_several_makes_arrive_whole() {
    let rules = "PARTS := $(addprefix $(dir)-a-name-of-some-length-,$(shell seq 300))\n\
                 $(dir).lib: $(PARTS)\n>@touch $@\n$(PARTS):\n>@:\n";
    with_each_make("all: a b c\na b c:\n>@$(MAKE) -sf rules.mk dir=$@\n", |site| {
        site.put("rules.mk", rules);
        site.sh("buildspan make -j3");
        let graph = site.graph("");
        for library in ["a.lib", "b.lib", "c.lib"] {
            assert_eq!(graph.dependencies(graph.find(library).unwrap()).len(), 300);
        }
    });
}

#[test]
fn a_suspended_first_build_still_learns_its_jobs() {
    each_way("job:\n>@touch begun; await resumed\n", |site| {
        let build = "buildspan make -j2 & await begun; kill -STOP $!; kill -CONT $!";
        site.sh(&format!("{build}; touch resumed; wait $!"));
        assert_eq!(jobs(&site.graph("")), ["job"]);
    });
}

#[test]
fn only_the_usual_chores_go_unlearned_and_unmentioned() {
    with_each_make("distcc cleaner:\n>@sleep 0.02; touch $@\nclean:\n>@sleep 0.02\n", |site| {
        assert!(site.sh("buildspan make -j2 clean; ! ls .buildspan").notes.is_empty());
        site.sh("buildspan make -j2 distcc cleaner").notes_only("job costs measured");
        assert!(site.history().cost("distcc").is_some());
        assert!(site.sh("buildspan make -j2 clean").notes.is_empty());
    });
}
