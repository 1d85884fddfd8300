//! The wrappers' journal: alone, as costs, and in ninja and make folders.

use std::fs;

use buildspan::read::{Build, Doubt, Format, Reader, Reason, Tool};
use buildspan::{Bytes, Micros};
use serde_json::{Value, json};

use super::{assert_refused, folder_of, outline, read, targets, timeline};
use crate::common::fixture;

const JOURNAL: &str = ".buildspan/journal.jsonl";
const HISTORY: &str = ".buildspan/costs.toml";
const MANIFEST: &str =
    "rule r\n  command = c\nbuild a.o: r\nbuild b.o | b.dwo: r\nbuild app: r a.o b.o\n";
/// The wrapper held `b.o` back until `a.o` had ended.
const HELD: &str = "# ninja log v7\n0\t3000\t0\ta.o\t1\n1\t3200\t0\tb.o\t2\n1\t3200\t0\tb.dwo\t2\n\
                    3200\t3300\t0\tapp\t3\n";

fn line(tool: &str, began: u64, succeeded: bool, jobs: Value) -> String {
    let build =
        json!({"tool": tool, "began": began, "workers": 2, "succeeded": succeeded, "jobs": jobs});
    format!("{{\"format\":\"buildspan-journal\",\"version\":1,{}\n", &build.to_string()[1..])
}

fn held() -> String {
    let jobs = json!([
        {"name": "a.o", "start": 5, "end": 3005, "cost": 3000, "logged": [0, 3000]},
        {"name": "b.o", "start": 3005, "end": 3205, "cost": 200, "cpu": 190, "peak": 1 << 20,
         "logged": [1, 3200]},
        {"name": "app", "start": 3205, "end": 3305, "cost": 100, "logged": [3200, 3300]},
    ]);
    line("ninja", 1000, true, jobs)
}

fn ninja_folder(log: &str, journal: &str) -> Build {
    let files = [("build.ninja", MANIFEST), (".ninja_log", log), (JOURNAL, journal)];
    Reader::new().read(folder_of(&files)).unwrap()
}

#[test]
fn time_spent_held_is_no_cost_however_the_log_is_named() {
    let build = ninja_folder(HELD, &held());
    assert_eq!(outline(&build), "a.o=3000 b.o=200 app=100<a.o,b.o");
    assert_eq!(timeline(&build), "a.o:5-3005 b.o:3005-3205 app:3205-3305");
    let job = build.graph.find("b.o").unwrap();
    assert_eq!(build.cpu_time(job), Some(Micros::from_millis(190)));
    assert_eq!(build.graph.stated_memory(job), Some(Bytes::from_mib(1)));
    assert_eq!(build.workers.map(usize::from), Some(2));

    let folder = folder_of(&[("build.ninja", MANIFEST), (".ninja_log", HELD), (JOURNAL, &held())]);
    let log = folder.path().join(".ninja_log");
    for reader in [Reader::new().format(Format::NinjaLog), Reader::new().costs(&log)] {
        assert_eq!(reader.read(&log).unwrap().graph.total_work(), Micros::from_millis(3300));
    }
}

#[test]
fn a_later_plain_build_outranks_the_journal_and_is_no_cache_hit() {
    let build = ninja_folder(&format!("{HELD}0\t210\t0\tb.o\t2\n0\t210\t0\tb.dwo\t2\n"), &held());
    assert_eq!(outline(&build), "a.o=3000 b.o=210 app=100<a.o,b.o");
    let job = build.graph.find("b.o").unwrap();
    assert_eq!((build.cpu_time(job), build.is_cache_hit(job)), (None, false));
    assert_eq!(build.doubts, []);
}

#[test]
fn the_restarts_of_ninja_in_one_wrapped_build_are_one_run() {
    let log = "# ninja log v7\n0\t300\t0\ta.o\t1\n0\t200\t0\tb.o\t2\n200\t250\t0\tapp\t3\n";
    let jobs = json!([
        {"name": "a.o", "start": 0, "end": 300, "cost": 300, "logged": [0, 300]},
        {"name": "b.o", "start": 400, "end": 600, "cost": 200, "logged": [0, 200]},
        {"name": "app", "start": 600, "end": 650, "cost": 50, "logged": [200, 250]},
    ]);
    let build = ninja_folder(log, &line("ninja", 0, true, jobs));
    assert_eq!(timeline(&build), "a.o:0-300 b.o:400-600 app:600-650");
}

#[test]
fn a_failure_is_a_doubt_until_a_later_build() {
    let failed = json!([{"name": "a.o", "start": 0, "end": 7, "cost": 7, "failed": true}]);
    let journal = held() + &line("ninja", 1_700_000_000_000, false, failed);
    let build = ninja_folder(HELD, &journal);
    assert_eq!(outline(&build), "a.o=3000 b.o=200 app=100<a.o,b.o");
    assert_eq!(build.doubts, [Doubt::FailedRun]);
    let manifest = MANIFEST.replace("a.o: r", "a.o: r a.c");
    let log = HELD.replace("3000\t0\ta.o", "3000\t1600000000000000000\ta.o");
    let files =
        [("build.ninja", &*manifest), (".ninja_log", &log), (JOURNAL, &journal), ("a.c", "")];
    let last = Reader::new().last(true).read(folder_of(&files)).unwrap();
    assert_eq!((&*timeline(&last), &*last.causes[0].files[0]), ("a.o:0-7", "a.c"));
    let mended = format!("{HELD}0\t2900\t1700000060000000000\ta.o\t1\n");
    assert_eq!(ninja_folder(&mended, &journal).doubts, []);
}

#[test]
fn a_damaged_journal_is_a_warning_in_a_folder_and_an_error_alone() {
    let damaged = held() + "nonsense\n";
    let build = ninja_folder(HELD, &damaged);
    assert_eq!(build.graph.job_count(), 3);
    assert!(build.warnings[0].contains("journal.jsonl:2: damaged"), "{:?}", build.warnings);
    assert_refused(read(damaged), "in:2: damaged journal");
    assert_refused(read(line("run", 0, true, json!([]))), "holds no job");
}

#[test]
fn a_journal_alone_has_jobs_and_a_timeline_and_gives_costs() {
    let sample = fixture("formats/journal-v1.jsonl");
    let build = Reader::new().read(&sample).unwrap();
    assert_eq!((build.format, build.tool), (Format::Journal, Some(Tool::Make)));
    assert_eq!(outline(&build), "a.o=20.5 b.o=900 app=300");
    assert_eq!(timeline(&build), "a.o:3-1203 b.o:1204-2104 app:2106-2406");
    assert_eq!(build.doubts, [Doubt::NoEdges, Doubt::CachedCosts, Doubt::FailedRun]);

    let build = Reader::new().costs(&sample).read_from("b.ninja", MANIFEST.as_bytes()).unwrap();
    assert_eq!(outline(&build), "a.o=20.5 b.o=900 app=300<a.o,b.o");
    let [a, b] = ["a.o", "b.o"].map(|name| build.graph.find(name).unwrap());
    assert_eq!((build.is_cache_hit(a), build.is_cache_hit(b)), (true, false));
    assert_eq!((build.cpu_time(a), build.cpu_time(b)), (None, Some(Micros::from_millis(890))));

    let job = json!({"name": "cc", "start": 0, "end": 5, "cost": 5});
    let namesakes = read(line("run", 0, true, json!([job, job]))).unwrap();
    assert_eq!((&*outline(&namesakes), namesakes.tool), ("cc=5 cc #2=5", None));
}

const LEARNED: &str = r#"format = "buildspan-history"
version = 2
[samples]
"sub/a.o" = [1000]
"b.o" = [2000]
"gen.h" = [50]
app = [100]
[needs]
"b.o" = ["gen.h"]
"sub/a.o" = ["gen.h"]
app = ["sub/a.o", "b.o"]
"(end of make)" = ["app"]
"#;

/// `gen.h` is an order-only prerequisite of both objects.
fn first_make(began: u64) -> String {
    let jobs = json!([
        {"name": "gen.h", "start": 0, "end": 60, "cost": 60, "inputs": ["gen.in"]},
        {"name": "sub/a.o", "start": 60, "end": 1160, "cost": 1100, "inputs": ["sub/a.c"]},
        {"name": "b.o", "start": 60, "end": 2260, "cost": 2200, "inputs": ["b.c"]},
        {"name": "app", "start": 2260, "end": 2370, "cost": 110, "inputs": ["sub/a.o", "b.o"]},
    ]);
    line("make", began, true, jobs)
}

#[test]
fn a_make_folder_is_judged_by_its_latest_build_but_not_by_a_cache_hit() {
    let jobs = json!([
        {"name": "b.o", "start": 0, "end": 9, "cost": 9, "cached": true},
        {"name": "sub/a.o", "start": 0, "end": 3000, "cost": 3000},
        {"name": "app", "start": 3000, "end": 3001, "cost": 1, "failed": true},
    ]);
    let journal = first_make(0) + &line("make", 9000, false, jobs);
    let build = Reader::new().read(folder_of(&[(HISTORY, LEARNED), (JOURNAL, &journal)])).unwrap();
    let expected =
        "gen.h=60 sub/a.o=3000<gen.h b.o=2000<gen.h app=110<sub/a.o,b.o (end of make)<app";
    assert_eq!(outline(&build), expected);
    assert!(build.is_cache_hit(build.graph.find("b.o").unwrap()));
    assert_eq!(build.doubts, [Doubt::FailedRun]);

    let unmarked = journal.replace("\"cached\":true,", "");
    assert_ne!(unmarked, journal);
    let build = Reader::new().read(folder_of(&[(HISTORY, LEARNED), (JOURNAL, &unmarked)])).unwrap();
    assert_eq!(outline(&build), expected);
}

#[test]
fn an_edit_under_make_follows_prerequisites_and_depfiles() {
    let folder = folder_of(&[
        (HISTORY, LEARNED),
        (JOURNAL, &first_make(0)),
        ("sub/.deps/a.Po", "a.o: a.c ../common.h own.h\n"),
        ("b.d", "b.o: b.c common.h gen.h\n"),
    ]);
    let touch = |file: &str| Reader::new().touch(file).read(&folder).map(|build| outline(&build));
    assert_eq!(touch("sub/own.h").unwrap(), "sub/a.o=1100 app=110<sub/a.o");
    assert_eq!(touch("common.h").unwrap(), "sub/a.o=1100 b.o=2200 app=110<sub/a.o,b.o");
    assert_eq!(
        touch("gen.in").unwrap(),
        "gen.h=60 sub/a.o<gen.h b.o=2200<gen.h app=110<sub/a.o,b.o"
    );

    fs::remove_file(folder.path().join(JOURNAL)).unwrap();
    assert_refused(Reader::new().touch("b.c").read(&folder), "prerequisites of this make's jobs");
    assert_refused(Reader::new().last(true).read(&folder), "no build is on record");
    let notes = Reader::new().sources(true).read(&folder).unwrap().notes;
    assert!(notes[0].contains("are not known"), "{notes:?}");
}

#[test]
fn the_last_make_is_put_down_to_the_file_that_changed_before_it() {
    let jobs = json!([
        {"name": "b.o", "start": 0, "end": 2000, "cost": 2000, "inputs": ["b.c", "common.h"]},
        {"name": "app", "start": 2000, "end": 2100, "cost": 100, "inputs": ["sub/a.o", "b.o"]},
    ]);
    let journal = first_make(10_000) + &line("make", 30_000, true, jobs);
    let folder = folder_of(&[(HISTORY, LEARNED), (JOURNAL, &journal), ("sub/a.o", "")]);
    let files = [("b.c", 5), ("sub/a.o", 11), ("common.h", 20), ("b.o", 32), ("app", 33)];
    for (file, second) in files {
        let file = fs::File::create(folder.path().join(file)).unwrap();
        file.set_modified(std::time::UNIX_EPOCH + std::time::Duration::from_secs(second)).unwrap();
    }
    let build = Reader::new().last(true).read(&folder).unwrap();
    assert_eq!(timeline(&build), "b.o:0-2000 app:2000-2100");
    let [cause] = &build.causes[..] else { panic!("{:?}", build.causes) };
    assert_eq!((cause.reason, &*cause.files[0]), (Reason::ChangedFile, "common.h"));
    assert_eq!((cause.jobs.len(), cause.work), (2, Micros::from_millis(2100)));
}

#[test]
fn the_jobs_of_cmakes_makefiles_have_targets() {
    let history = r#"format = "buildspan-history"
version = 2
[samples]
"s/CMakeFiles/l.dir/a.o" = [5]
"s/libl.a" = [5]
other = [5]
[needs]
"s/libl.a" = ["s/CMakeFiles/l.dir/a.o"]
"(end of make -f s/CMakeFiles/l.dir/build.make s/CMakeFiles/l.dir/build)" = ["s/libl.a"]
other = ["(end of make -f s/CMakeFiles/l.dir/build.make s/CMakeFiles/l.dir/build)"]
"(end of make)" = ["other"]
"#;
    assert_eq!(targets(&Reader::new().read(folder_of(&[(HISTORY, history)])).unwrap()), "l l -");
}
