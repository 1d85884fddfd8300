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
        site.assume(&COSTS);
        site.sh("buildspan make -j2")
            .notes_only("predicted 15m 00s; stock make order 19m 30s (simulated)");
        site.sh("rm s2 s3 s5 long; buildspan make -j2; make -q");
    });
}

#[test]
fn a_worker_is_kept_for_an_urgent_job_that_is_on_its_way_to_the_gate() {
    // make waits for this child as it does for a job, once the child has closed its output.
    let makefile = format!("{UNEVEN}s4: SLOW = $(shell exec >&-; sleep 0.03)\n");
    with_each_make(&makefile.replace("@await", "@$(SLOW)await"), |site| {
        site.assume(&COSTS);
        site.sh("buildspan make -j2").notes_only("(simulated)");
    });
}

#[test]
fn a_short_job_before_a_long_chain_is_urgent() {
    let makefile = format!("{UNEVEN}all: after\nafter: long\n>@touch $@\n");
    with_each_make(&makefile, |site| {
        site.assume(&[&COSTS[..6], &[("long", 10), ("after", 900)]].concat());
        site.sh("buildspan make -s after; rm long after; buildspan make -j2 after all");
        site.sh("rm s? long after; buildspan make -j2");
    });
}

#[test]
fn a_shared_history_steers_a_fresh_checkout() {
    with_each_make(UNEVEN, |site| {
        site.assume(&COSTS);
        site.sh(&format!("mv {HISTORY} ../team.toml; rm -r .buildspan"));
        site.sh("buildspan make --costs ../team.toml -j2; grep -q '^.needs.' ../team.toml");
        site.sh("rm -r s? long .buildspan; BUILDSPAN_COSTS=../team.toml buildspan make -j2");
    });
}

#[test]
fn the_order_holds_after_a_makefile_is_remade() {
    let makefile = format!("{UNEVEN}include made.mk\nmade.mk:\n>@echo 'MADE = 1' > $@\n");
    with_each_make(&makefile, |site| {
        site.assume(&COSTS);
        assert_eq!(site.sh("buildspan make -j2").stderr, "");
    });
}

#[test]
fn makes_in_several_folders_share_one_queue() {
    with_each_make("all:\n>@$(MAKE) -C sub\n", |site| {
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
    with_each_make("all: a b\na:\n>+@buildspan make -sC x\nb:\n>+@make -sC y\n", |site| {
        site.put("x/Makefile", jobs);
        site.put("y/Makefile", jobs);
        let ran = site.sh("mkdir busy; make -j3; make -j3; cat counts");
        assert_eq!((&*ran.stderr, ran.stdout.lines().count()), ("", 32));
        assert!(ran.stdout.lines().all(|count| count.parse::<u32>().unwrap() <= 3), "{ran:#?}");
        assert!(ran.notes[1].contains("(simulated)"), "{ran:#?}");
    });
}

#[test]
fn a_build_with_more_ready_jobs_than_may_wait_runs_each_once() {
    let makefile = "JOBS := $(shell seq 60)\nall: $(JOBS)\n$(JOBS):\n>@echo $@\n";
    with_each_make(makefile, |site| drop(site.same_as_plain("ulimit -n 48", "-j3")));
}

#[test]
fn very_short_jobs_go_round_the_gate_and_keep_their_costs() {
    let makefile = "JOBS := $(addprefix j,$(shell seq 150))\nall: $(JOBS)\n$(JOBS):\n>@echo $@\n";
    with_each_make(makefile, |site| {
        site.assume(&[]);
        site.sh(&format!("seq 150 | sed 's/.*/j& = [2]/' >> {HISTORY}"));
        let ran = site.sh("buildspan make -j2 --eval='$(shell sleep 1)' | sort -u | wc -l");
        assert_eq!(ran.stdout, "150\n");
        let untouched = site.sh(&format!("grep -c '= .2.$' {HISTORY}")).stdout;
        assert!(untouched.trim().parse::<u32>().unwrap() > 100, "{untouched}");
    });
}
