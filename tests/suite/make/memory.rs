//! Peaks are measured, and the gate keeps jobs within the budget.

use buildspan::Bytes;

use super::*;

/// Each job notes how many run beside it.
const COUNTING: &str = "
all: $(PART)1 $(PART)2 $(PART)3
$(PART)1 $(PART)2 $(PART)3:
>@mkdir -p busy; touch busy/$@; ls busy | wc -l >> counts; sleep 0.1; rm busy/$@
";

fn assume_peaks(site: &Site, jobs: &[&str], mebibytes: u64) {
    site.assume(&jobs.iter().map(|&job| (job, 90)).collect::<Vec<_>>());
    let book = |history: &mut History| {
        jobs.iter().for_each(|job| history.raise_memory(job, Bytes::from_mib(mebibytes)));
    };
    History::update(site.at(HISTORY), book).unwrap();
}

fn most_at_once(site: &Site) -> String {
    site.sh("sort -n counts | tail -1; rm counts").stdout
}

#[test]
fn a_peak_is_measured_over_the_jobs_whole_tree() {
    let makefile =
        "big:\n>@true; python3 -c 'import time; x = b\"x\" * (64 << 20); time.sleep(0.5)'; true\n";
    each_way(makefile, |site| {
        let ran = site.sh("buildspan make -j2 --memory 1GiB");
        ran.notes_only("of a budget of 1 GiB");
        let graph = site.graph("");
        assert!(graph.memory(graph.find("big").unwrap()) >= Bytes::from_mib(64));
    });
}

#[test]
fn jobs_of_several_makes_share_one_budget() {
    with_each_make("all: a b\na b:\n>@$(MAKE) -sf sub.mk PART=$@\n", |site| {
        site.put("sub.mk", COUNTING);
        // The third job of `b` is new, and is booked like the others.
        assume_peaks(site, &["a1", "a2", "a3", "b1", "b2"], 400);
        for width in ["-j6", "-j", "-j6 -l 999"] {
            let ran = site.sh(&format!("buildspan make {width} --memory 500MiB"));
            assert!(ran.notes.last().unwrap().contains("budget of 500 MiB"), "{ran:#?}");
            assert_eq!(most_at_once(site), "1\n", "{width}");
            assume_peaks(site, &["a1", "a2", "a3", "b1", "b2"], 400);
        }
        site.turns.set(0);
        site.sh("buildspan make -j6 --memory 10GiB; buildspan make -j6 --memory off");
        assert_eq!(site.turns.get(), 0);
    });
}

#[test]
fn a_job_larger_than_the_budget_runs_alone() {
    with_each_make(COUNTING, |site| {
        assume_peaks(site, &["1", "2", "3"], 900);
        let ran = site.sh("buildspan make -j3 --memory 500MiB");
        assert!(ran.notes[0].contains("needs 928 MiB by itself, so it ran alone"), "{ran:#?}");
        assert_eq!(most_at_once(site), "1\n");
    });
}

#[test]
fn the_budget_gives_way_to_jobs_that_need_each_other() {
    with_each_make("all: w r\nw:\n>@echo sent > pipe\nr:\n>@cat pipe\n", |site| {
        assume_peaks(site, &["w", "r"], 400);
        let ran = site.sh("mkfifo pipe; buildspan make -j2 --memory 500MiB");
        assert!(ran.stdout == "sent\n" && ran.notes[0].contains("was not kept"), "{ran:#?}");
    });
}

/// `victim` is killed so many times, and the made-up kernel counts that if `COUNT` is set.
const KILLED: &str = "
app: victim $(ALSO)
>@cp victim $@
victim: | $(ALSO)
>@echo half >> $@; echo >> tries; sleep 0.3; [ $$(wc -l < tries) -gt $(KILLS) ] || { $(COUNT) kill -9 $$$$; }; echo whole > $@
publish:
>@echo >> published
COUNT = echo oom_kill $$(wc -l < tries) > proc/vmstat;
";

/// Returns how the build went, and how often `victim` was tried.
fn build_with_kills(site: &Site, arguments: &str) -> (Ran, String) {
    assume_peaks(site, &["victim"], 100);
    site.put("proc/vmstat", "oom_kill 0\n");
    let line = "rm -f app victim tries; BUILDSPAN_SYSTEM_ROOT=. buildspan make -j2 --memory 1GiB";
    (site.attempt(&format!("{line} {arguments}")), site.sh("wc -l < tries").stdout)
}

#[test]
fn a_killed_job_is_booked_larger_and_the_build_goes_on_a_bounded_number_of_times() {
    each_way(KILLED, |site| {
        let (ran, tries) = build_with_kills(site, "KILLS=1");
        assert!(ran.code == 0 && ran.notes[0].contains("victim was killed"), "{ran:#?}");
        assert_eq!((&*tries, &*site.sh("cat app").stdout), ("2\n", "whole\n"));

        let (ran, tries) = build_with_kills(site, "KILLS=99");
        assert_eq!((ran.code, &*tries), (2, "4\n"));
        assert!(site.history().memory("victim") >= Some(Bytes::from_mib(800)));
    });
}

#[test]
fn a_kill_removes_nothing_repeats_nothing_and_needs_evidence() {
    with_each_make(KILLED, |site| {
        let (ran, tries) = build_with_kills(site, "KILLS=1 COUNT=");
        assert!((ran.code, &*tries) == (2, "1\n") && ran.notes.is_empty(), "{ran:#?}");

        let (ran, tries) = build_with_kills(site, "KILLS=1 --eval=.PRECIOUS:victim app");
        ran.notes_only("make has kept what it wrote");
        assert_eq!((ran.code, &*tries, &*site.sh("cat victim").stdout), (2, "1\n", "half\n"));

        let (ran, tries) = build_with_kills(site, "KILLS=1 ALSO=publish");
        ran.notes_only("killed for lack of memory; build again");
        assert_eq!((ran.code, &*tries, &*site.sh("cat published").stdout), (2, "1\n", "\n"));
    });
}

#[test]
fn the_jobs_at_the_gate_take_little_of_the_budget() {
    let makefile = "all: $(addprefix j,$(shell seq 300))\nj%:\n>@wc -w < /proc/$$PPID/task/$$PPID/children >> counts\n";
    steered(makefile, |site| {
        site.sh("buildspan make -j2; rm counts; buildspan make -j2 --memory 60MiB");
        assert!(most_at_once(site).trim().parse::<u32>().unwrap() < 50);
    });
}
