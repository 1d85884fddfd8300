use super::*;

const VERSION_1: &str = include_str!("../../fixtures/formats/history-v1.toml");
const VERSION_2: &str = include_str!("../../fixtures/formats/history-v2.toml");
const REAL: Micros = Micros::from_millis(4_000);

fn mib(count: u64) -> Option<Bytes> {
    Some(Bytes::from_mib(count))
}

/// The peak after runs of the usual length with these sizes.
fn peak_after(runs: impl IntoIterator<Item = u64>) -> Option<Bytes> {
    let mut history = History::new();
    for size in runs {
        history.record("a", REAL);
        history.record_memory("a", Bytes::from_mib(size), REAL);
    }
    history.memory("a")
}

#[test]
fn version_1_opens_whole_and_loses_no_line_when_saved() {
    let history: History = VERSION_1.parse().unwrap();
    assert_eq!(history.cost("obj/parser.o"), Some(Micros(4_224_000)));
    assert_eq!(history.cost("gen/größe 1.h"), Some(Micros(12_500)));
    assert_eq!(history.needs()["app"], ["obj/main.o", "obj/parser.o"]);
    let saved = history.to_string();
    assert!(VERSION_1.lines().skip(3).all(|line| saved.contains(line)), "{saved}");
    assert!(is_history(VERSION_1) && is_history(&saved) && saved.contains("version = 2"));
}

#[test]
fn version_2_opens_whole() {
    let history: History = VERSION_2.parse().unwrap();
    assert_eq!((history.memory("obj/main.o"), history.memory("app")), (mib(212), mib(2_960)));
    assert!(history.has_failed("obj/main.o") && !history.has_failed("app"));
    assert_eq!(history.discovered("obj/parser.o"), ["gen/größe 1.h"]);
    assert_eq!(history.to_string(), VERSION_2);
}

#[test]
fn any_name_survives() {
    let mut history = History::new();
    for name in ["", "a\"b\\", "x\n[needs]\ny", "a = [1], b", "\u{1b}[0m\u{7f}", "a\", \"b"] {
        history.record(name, Micros(1_001));
        history.record_kill(name, Bytes(u64::MAX));
        history.set_failed(name, true);
        history.set_needs(name, vec![name.to_owned(), "c, d".to_owned()]);
        history.set_discovered(name, vec![name.to_owned()]);
    }
    history.age(|_| false);
    assert_eq!(history.to_string().parse::<History>().unwrap(), history);
}

#[test]
fn says_what_is_wrong() {
    for (from, to, cause) in [
        ("version = 2", "version = 3\nmore = true", "newer"),
        ("version = 2", "version = 3", "newer"),
        ("version = 2", "version = 0", "version"),
        ("version = 2", "", "version"),
        ("version = 2", "version = 2\nmore = true", "unknown field"),
        ("buildspan-history", "other", "not a cost history"),
        ("4224", "-1", "negative"),
        ("4224", "4224]", "damaged"),
        ("616", "-616", "damaged"),
    ] {
        let error = VERSION_2.replace(from, to).parse::<History>().unwrap_err();
        assert!(error.message().contains(cause), "{error}");
    }
}

#[test]
fn a_peak_rises_at_once_and_falls_after_three_smaller_runs_in_a_row() {
    assert_eq!(peak_after([600, 900]), mib(900));
    assert_eq!(peak_after([600, 400, 410, 590, 400, 410]), mib(600));
    assert_eq!(peak_after([600, 400, 410, 405]), mib(410));
}

#[test]
fn no_cache_hit_remote_compile_or_failure_lowers_a_peak() {
    assert_eq!(peak_after([600].into_iter().chain([40; 50])), mib(600));
    let mut history = History::new();
    history.record("a", REAL);
    history.record_memory("a", Bytes::from_mib(600), REAL);
    for _ in 0..50 {
        history.record_memory("a", Bytes::from_mib(300), Micros::from_millis(90));
        history.raise_memory("a", Bytes::from_mib(300));
    }
    assert_eq!(history.memory("a"), mib(600));
}

#[test]
fn each_kill_doubles_the_figure_until_a_whole_run_is_measured() {
    let mut history = History::new();
    history.record_kill("a", Bytes::from_mib(300));
    history.record_kill("a", Bytes::from_mib(350));
    history.record_memory("a", Bytes::from_mib(20), REAL);
    assert_eq!(history.memory("a"), mib(1_200));
    history.record_memory("a", Bytes::from_mib(380), REAL);
    assert_eq!(history.memory("a"), mib(380));
}

#[test]
fn few_lines_change_between_noisy_builds() {
    let mut rng = fastrand::Rng::with_seed(1);
    let mut history = History::new();
    let mut build = || {
        for job in 1..=200 {
            let time = Micros(job * 500 * rng.u64(90..=110));
            history.record(&job.to_string(), time);
            history.record_memory(&job.to_string(), Bytes(job * 5_000 * rng.u64(995..1_000)), time);
        }
        history.to_string()
    };
    let texts: Vec<String> = (0..6).map(|_| build()).collect();
    let changed = texts[4].lines().zip(texts[5].lines()).filter(|(old, new)| old != new).count();
    assert!(changed < 12, "{changed} of 400 lines changed");
}

#[test]
fn a_job_is_dropped_only_after_twenty_builds_in_a_row_without_it() {
    let mut history: History = VERSION_2.parse().unwrap();
    let lacking_parser = |history: &mut History, builds: u32| {
        (0..builds).for_each(|_| history.age(|job| job != "obj/parser.o"));
        history.to_string()
    };
    lacking_parser(&mut history, BUILDS_TO_FORGET - 1);
    history.age(|_| true);
    assert!(!history.to_string().contains("[absent]"));
    lacking_parser(&mut history, BUILDS_TO_FORGET - 1);
    assert_eq!(history.memory("obj/parser.o"), mib(616));
    assert!(!lacking_parser(&mut history, 1).contains("parser"));
    assert_eq!(history.needs()["app"], ["obj/main.o"]);
}

#[test]
fn merging_goes_figure_by_figure_and_keeps_the_larger_peak() {
    let mut upper = History::new();
    upper.record("obj/parser.o", REAL);
    upper.raise_memory("obj/parser.o", Bytes::from_mib(100));
    upper.fill_from(VERSION_2.parse().unwrap());
    assert_eq!((upper.cost("obj/parser.o"), upper.memory("obj/parser.o")), (Some(REAL), mib(616)));
    assert_eq!(upper.discovered("obj/parser.o").len(), 1);
}

#[test]
fn both_sides_of_a_merge_conflict_are_read() {
    let text = "format = \"buildspan-history\"\nversion = 2\n[samples]\n\
        <<<<<<< HEAD\n\"a\" = [10]\n\"ours\" = [1]\n||||||| base\n\"gone\" = [9]\n\
        =======\n\"a\" = [20]\n\"theirs\" = [2]\n>>>>>>> branch\n[peaks]\n\
        <<<<<<< HEAD\n\"a\" = [100]\n=======\n\"a\" = [300]\n>>>>>>> branch\n";
    let history: History = text.parse().unwrap();
    let costs = history.costs().map(|(job, cost)| (job, cost.0 / 1_000));
    assert!(costs.eq([("a", 10), ("ours", 1), ("theirs", 2)]));
    assert_eq!(history.memory("a"), mib(300));
    assert_eq!(text.replace("[300]", "[x]").parse::<History>().unwrap_err().line(), Some(17));
    assert!(text.replace(">>>>>>> branch\n[", "[").parse::<History>().is_err());
}
