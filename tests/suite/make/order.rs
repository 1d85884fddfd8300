//! The most urgent job starts first, and never more than `-j` allows.

use super::*;

/// On two workers this ends only if `long` starts before a second short job does.
const UNEVEN: &str = "
all: s1 s2 s3 s4 s5 s6 long
s1 s2 s3 s4 s5 s6:
>@await long; touch $@
long:
>@touch $@
";
const COSTS: [(&str, u32); 7] =
    [("s1", 90), ("s2", 90), ("s3", 90), ("s4", 90), ("s5", 90), ("s6", 90), ("long", 900)];

#[test]
fn the_long_job_goes_first_in_whole_and_partial_builds() {
    with_each_make(UNEVEN, |site| {
        site.assume_build(&COSTS);
        site.sh("buildspan make -j2").notes_only("took");
        site.sh("rm s2 s3 s5 long; buildspan make -j2; make -q");
    });
}

#[test]
fn a_short_job_before_a_long_chain_is_urgent() {
    let makefile = format!("{UNEVEN}all: after\nafter: long\n>@touch $@\n");
    steered(&makefile, |site| {
        site.assume(&[&COSTS[..6], &[("long", 10), ("after", 900)]].concat());
        site.sh("buildspan make -s after; rm long after; buildspan make -j2 after all");
        site.sh("rm s? long after; buildspan make -j2");
    });
}

#[test]
fn a_shared_history_steers_a_fresh_checkout() {
    with_each_make(UNEVEN, |site| {
        site.assume_build(&COSTS);
        site.sh(&format!("mv {HISTORY} ../team.toml; rm -r .buildspan"));
        site.sh("buildspan make --costs ../team.toml -j2; grep -q '^.needs.' ../team.toml");
        site.sh("rm -r s? long .buildspan; BUILDSPAN_COSTS=../team.toml buildspan make -j2");
    });
}

#[test]
fn the_order_holds_after_a_makefile_is_remade() {
    let makefile = format!("{UNEVEN}include made.mk\nmade.mk:\n>@echo 'MADE = 1' > $@\n");
    steered(&makefile, |site| {
        site.assume(&COSTS);
        assert_eq!(site.sh("buildspan make -j2").stderr, "");
    });
}

#[test]
fn makes_in_several_folders_share_one_queue() {
    steered("all:\n>@$(MAKE) -C sub\n", |site| {
        site.put("sub/Makefile", UNEVEN);
        let names = COSTS.map(|(job, _)| format!("sub/{job}"));
        site.assume(
            &names.iter().zip(COSTS).map(|(job, (_, cost))| (&**job, cost)).collect::<Vec<_>>(),
        );
        assert_eq!(site.sh("buildspan make -j2").stderr, "");
    });
}

/// make itself complains at its exit if a token was lost or made up.
#[test]
fn an_inherited_jobserver_keeps_its_limit_and_its_tokens() {
    let jobs = "
all: 1 2 3 4 5 6 7 8
1 2 3 4 5 6 7 8:
>@touch ../busy/$$$$; ls ../busy | wc -l >> ../counts; sleep 0.03; rm ../busy/$$$$
";
    steered("all: a b\na:\n>+@buildspan make -sC x\nb:\n>+@make -sC y\n", |site| {
        site.put("x/Makefile", jobs);
        site.put("y/Makefile", jobs);
        let ran = site.sh("mkdir busy; make -j3; make -j3; cat counts");
        assert_eq!((&*ran.stderr, ran.stdout.lines().count()), ("", 32));
        assert!(ran.stdout.lines().all(|count| count.parse::<u32>().unwrap() <= 3), "{ran:#?}");
    });
}

#[test]
fn a_build_with_more_ready_jobs_than_may_wait_runs_each_once() {
    let makefile = "JOBS := $(shell seq 60)\nall: $(JOBS)\n$(JOBS):\n>@echo $@\n";
    steered(makefile, |site| drop(site.same_as_plain("ulimit -n 48", "-j3")));
}

#[test]
fn a_build_that_order_cannot_help_is_only_watched() {
    with_each_make(
        "all: a b c d\na b c d:\n>@grep -q 'TracerPid:.0' /proc/$$PPID/status\n",
        |site| {
            site.sh("buildspan make -j2");
            site.assume_build(&[("a", 90), ("b", 90), ("c", 90), ("d", 90)]);
            site.sh("buildspan make -j2").notes_only("took");
            assert_eq!(site.turns.get(), 0);
        },
    );
}

#[test]
fn another_makefile_in_the_folder_is_watched_first() {
    with_each_make(&UNEVEN.replace("await long; ", ""), |site| {
        site.assume_build(&COSTS);
        site.sh("cp Makefile other.mk; buildspan make -j2 -f other.mk");
        assert_eq!(site.turns.get(), 0);
    });
}

#[test]
fn steering_stops_once_it_has_proved_no_faster() {
    with_each_make(&UNEVEN.replace("await long; ", ""), |site| {
        site.assume_build(&COSTS);
        site.put(".buildspan/make.toml", "[builds.-j2]\njobs = 7\nwatched = [0]\n");
        site.sh("buildspan make -j2; rm s? long; buildspan make -j2");
        assert_eq!(site.turns.replace(0), 14);
        let third = site.sh("rm s? long; buildspan make -j2");
        assert!(third.notes[0].contains("steered builds were no faster"), "{third:#?}");
        assert_eq!(site.turns.get(), 0);
    });
}

#[test]
fn a_shell_function_that_only_asks_does_not_keep_a_job_from_being_held() {
    steered(&UNEVEN.replace("touch $@", "touch $@ # $(shell uname)"), |site| {
        site.assume(&COSTS);
        site.sh("buildspan make -j2");
    });
}

#[test]
fn an_urgent_sub_make_starts_before_its_siblings() {
    let makefile = "all: d1 d2 d3 d4\nd1 d2 d3 d4:\n>@$(MAKE) -sf sub.mk dir=$@\n";
    steered(makefile, |site| {
        site.put("sub.mk", "$(dir).o:\n>@[ $@ = d4.o ] || $(WAIT); touch $@\n");
        site.assume(&[("d1.o", 90), ("d2.o", 90), ("d3.o", 90), ("d4.o", 900)]);
        site.sh("WAIT=true buildspan make; rm *.o; WAIT='await d4.o' buildspan make -j2");
    });
}
