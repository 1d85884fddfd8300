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
>@sleep 0.05; touch $*.c $*.h
parser.o: parser.c
lint:
>@true
clean:
>@rm -rf app *.o *.c *.h out
";

fn jobs(graph: &Graph) -> Vec<&str> {
    let mut names: Vec<&str> = graph.jobs().map(|job| graph.name(job)).collect();
    names.sort_unstable();
    names
}

#[test]
fn the_graph_is_learned_and_outlasts_partial_builds_and_other_goals() {
    with_each_make(&format!("PARTS = parser.o main.o old.o{PROJECT}"), |site| {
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
            assert!(graph.cost(graph.find("parser.c").unwrap()).0 >= 50_000);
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
    with_each_make(makefile, |site| {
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
    with_each_make("all: good bad\ngood:\n>@true\nbad:\n>@true\n>@false\n", |site| {
        assert!(site.attempt("buildspan make").notes.is_empty());
        let samples = site.sh(&format!("sed '/needs/q' {HISTORY}")).stdout;
        assert!(samples.contains("good") && !samples.contains("bad"), "{samples}");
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
