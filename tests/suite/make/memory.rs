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
        assert!(ran.notes[0].contains("no job's memory is known yet"), "{ran:#?}");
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
fn a_job_that_is_killed_in_a_first_build_runs_again_through_the_gate() {
    with_each_make(
        "victim:\n>@sleep 0.3; [ -e tried ] || { touch tried; kill -9 $$$$; }\n",
        |site| {
            site.sh("buildspan make -j2 --memory 1GiB");
            assert_eq!(site.turns.get(), 1);
        },
    );
}

#[test]
fn a_job_larger_than_the_budget_runs_alone() {
    with_each_make(COUNTING, |site| {
        assume_peaks(site, &["1", "2", "3"], 900);
        site.sh("buildspan make -j3 --memory 500MiB");
        assert_eq!(most_at_once(site), "1\n");
    });
}

#[test]
fn the_budget_gives_way_to_jobs_that_need_each_other() {
    with_each_make("all: w r\nw:\n>@echo sent > pipe\nr:\n>@cat pipe\n", |site| {
        assume_peaks(site, &["w", "r"], 400);
        assert_eq!(site.sh("mkfifo pipe; buildspan make -j2 --memory 500MiB").stdout, "sent\n");
    });
}

#[test]
fn a_killed_job_is_booked_larger_and_the_build_goes_on_a_bounded_number_of_times() {
    let makefile = "
app: victim
>@cp victim $@
victim:
>@echo half > $@; echo >> tries; sleep 0.3; [ $$(wc -l < tries) -gt $(KILLS) ] || exit $(CODE); echo whole > $@
";
    each_way(makefile, |site| {
        let build = |arguments: &str| {
            assume_peaks(site, &["victim"], 100);
            let line = "rm -f app victim tries; buildspan make -j2 --memory 1GiB";
            (site.attempt(&format!("{line} {arguments}")), site.sh("wc -l < tries").stdout)
        };
        // That is how a shell reports a child that was killed.
        let (ran, tries) = build("KILLS=1 CODE=137");
        assert!(ran.code == 0 && ran.notes[0].contains("victim was killed"), "{ran:#?}");
        assert_eq!((&*tries, &*site.sh("cat app").stdout), ("2\n", "whole\n"));

        let (ran, tries) = build("KILLS=99 CODE=137");
        assert_eq!((ran.code, &*tries), (2, "4\n"));
        assert!(site.history().memory("victim") >= Some(Bytes::from_mib(800)));

        let (ran, tries) = build("KILLS=1 CODE=1");
        assert_eq!((ran.code, &*tries), (2, "1\n"));
    });
}
