//! Ninja folders as people bring them: from Windows, from forks, or a log and nothing else.

use buildspan::read::{Build, Doubt, Error, Format, Reader, Tool};

use super::{assert_refused, folder_of, outline, read, targets, timeline};

const RULE: &str = "rule r\n  command = c\n";
const MANIFEST: &str = "rule r\n  command = c\nbuild a.o: r\nbuild b.o: r\nbuild app: r a.o b.o\n";
const LOG: &str = "# ninja log v5\n0\t10\t0\ta.o\t1\n0\t30\t0\tb.o\t2\n30\t35\t0\tapp\t3\n";
const WHOLE: &str = "a.o=10 b.o=30 app=5<a.o,b.o";

fn read_folder<T: AsRef<[u8]>>(files: &[(&str, T)]) -> Result<Build, Error> {
    Reader::new().read(folder_of(files))
}

#[test]
fn a_backslash_separates_folders_wherever_a_path_stands() {
    let manifest = "include Parts\\RULES.ninja\nbuilddir = state\\x\n\
                    build o\\a.obj: r D$:\\src\\a.c || o\\dd\n  dyndep = o\\dd\n\
                    build o\\.\\b.obj: r\nbuild bin\\app.exe: r o/a.obj\ndefault bin/app.exe\n";
    let log = "# ninja log v5\r\n0\t3\t0\to/b.obj\t1\r\n3\t5\t0\to/a.obj\t2\r\n5\t9\t0\tbin/app.exe\t3\r\n";
    let folder = folder_of(&[
        ("build.ninja", manifest),
        ("parts/rules.ninja", RULE),
        ("o/dd", "ninja_dyndep_version = 1\nbuild o\\a.obj: dyndep | o\\b.obj\n"),
        ("state/x/.ninja_log", log),
    ]);
    let with_log = Reader::new().costs(folder.path().join("state/x/.ninja_log"));
    for reader in [Reader::new(), with_log, Reader::new().target("bin\\app.exe")] {
        let build = reader.read(&folder).unwrap();
        assert_eq!(outline(&build), "o/a.obj=2<o/b.obj o/b.obj=3 bin/app.exe=4<o/a.obj");
        assert_eq!(build.warnings, [""; 0]);
    }
}

#[test]
fn an_included_file_is_found_though_the_folder_has_left_its_drive() {
    for path in [
        "C$:\\Users\\x\\out\\Sub\\rules.ninja",
        "c$:/out/sub/rules.ninja",
        "\\\\host\\sub\\rules.ninja",
    ] {
        let manifest = format!("include {path}\nbuild a: r\n");
        let files = [("build.ninja", &*manifest), ("sub/rules.ninja", RULE), ("rules.ninja", "?")];
        assert_eq!(outline(&read_folder(&files).unwrap()), "a~1", "{path}");
    }
    assert_refused(read_folder(&[("build.ninja", "include C$:\\gone.ninja\n")]), "cannot read it");
}

#[test]
fn a_backslash_stays_in_a_name_that_ninja_logged_with_one() {
    let manifest = format!("{RULE}build a\\b: r\n");
    let files = [("build.ninja", &*manifest), (".ninja_log", "# ninja log v7\n0\t4\t0\ta\\b\t1\n")];
    assert_eq!(outline(&read_folder(&files).unwrap()), "a\\b=4");
    let twins = format!("{RULE}build a\\b: r\nbuild a/b: r\n");
    assert_eq!(outline(&read_folder(&[("build.ninja", twins)]).unwrap()), "a\\b~1 a/b~1");
}

#[test]
fn the_clock_of_windows_tells_one_build_from_two() {
    let run = |later_by_seconds: i64| {
        let ticks = |ms: i64| 7_500_000_000_000_000 + ms * 10_000;
        let (a, b, app) = (ticks(1000), ticks(3000), ticks(3500 + later_by_seconds * 1000));
        let log = format!(
            "# ninja log v5\n0\t1000\t{a}\ta.o\t1\n0\t3000\t{b}\tb.o\t2\n3000\t3500\t{app}\tapp\t3\n"
        );
        timeline(&read_folder(&[("build.ninja", MANIFEST), (".ninja_log", &log)]).unwrap())
    };
    assert_eq!(run(0), "a.o:0-1000 b.o:0-3000 app:3000-3500");
    assert_eq!(run(20), "");
}

#[test]
fn a_code_page_in_a_variable_does_no_harm() {
    // GBK, of which the first two bytes happen to be valid UTF-8.
    let prefix = b"msvc_deps_prefix = \xCD\xB7\xCE\xC4\xBC\xFE:\n";
    let manifest = [&prefix[..], MANIFEST.as_bytes()].concat();
    let build =
        read_folder(&[("build.ninja", &manifest[..]), (".ninja_log", LOG.as_bytes())]).unwrap();
    assert_eq!((outline(&build).as_str(), build.warnings.len()), (WHOLE, 0));
    let beside_utf8 = [&prefix[..], RULE.as_bytes(), "build größe: r\n".as_bytes()].concat();
    assert_eq!(outline(&read_folder(&[("build.ninja", beside_utf8)]).unwrap()), "größe~1");
}

#[test]
fn a_forks_dialect_is_refused_by_name() {
    for (manifest, fork) in [
        ("rescript = 1\ng_finger := x\n", "build.ninja:2:10: this manifest is for ReScript's fork"),
        ("rule r\n  command = c\no a.ast : r a.res\n", "ReScript's fork"),
        ("rule r\n  command = c\n  dyndep = $in_e.d\nbuild a: r b || b.d\n", "BuckleScript's fork"),
        ("rule r\n  command = c\n  phony_output = true\n", "Android's fork"),
    ] {
        assert_refused(read_folder(&[("build.ninja", manifest)]), fork);
    }
}

#[test]
fn an_empty_depth_sets_no_limit() {
    let manifest = format!("{RULE}pool p\n  depth = $unset\nbuild a: r\n  pool = p\n");
    assert!(read_folder(&[("build.ninja", manifest)]).unwrap().graph.pools().is_empty());
}

#[test]
fn a_log_that_hardly_matches_is_an_error_and_a_short_or_stale_one_is_not() {
    let jobs: String = (0..30).map(|n| format!("build j{n}: r\n")).collect();
    let manifest = format!("{RULE}{jobs}");
    let lines = |prefix: &str, count| -> String {
        (0..count).map(|n| format!("0\t7\t0\t{prefix}{n}\t{n}\n")).collect()
    };
    let with_log = |lines: String| {
        let log = format!("# ninja log v7\n{lines}");
        folder_of(&[("build.ninja", &*manifest), (".ninja_log", &log), ("c.toml", "j0 = 5")])
    };
    let foreign = with_log(lines("other", 30) + &lines("j", 1));
    assert_refused(
        Reader::new().read(&foreign),
        ".ninja_log: this log is not from this manifest's build: 1 of its 31",
    );
    let with_costs = |name| Reader::new().costs(foreign.path().join(name)).read(&foreign);
    assert_refused(with_costs(".ninja_log"), "this log is from another build: 1 of 31");
    assert!(outline(&with_costs("c.toml").unwrap()).starts_with("j0=5 j1~5"));

    let short = Reader::new().read(with_log(lines("j", 1))).unwrap();
    assert_eq!(short.doubts, [Doubt::EstimatedCosts]);
    let stale = Reader::new().read(with_log(lines("old", 900) + &lines("j", 30))).unwrap();
    assert_eq!((stale.graph.total_work().0, stale.doubts.len()), (210_000, 0));
}

#[test]
fn a_log_beside_its_manifest_means_the_folder() {
    let older = LOG.replace("\t35\t", "\t39\t");
    let other = "# ninja log v7\n0\t8\t0\tx\t1\n";
    let files =
        [("build.ninja", MANIFEST), (".ninja_log", LOG), ("old.txt", &older), ("x.txt", other)];
    let folder = folder_of(&files);
    let outline_of =
        |reader: Reader, name| outline(&reader.read(folder.path().join(name)).unwrap());
    assert_eq!(outline_of(Reader::new(), ".ninja_log"), WHOLE);
    assert_eq!(outline_of(Reader::new(), "old.txt"), "a.o=10 b.o=30 app=9<a.o,b.o");
    assert_eq!(outline_of(Reader::new(), "x.txt"), "x=8");
    assert_eq!(
        outline_of(Reader::new().format(Format::NinjaLog), ".ninja_log"),
        "a.o=10 b.o=30 app=5"
    );
}

#[test]
fn a_lone_log_has_a_job_for_each_command_and_says_that_it_has_no_edges() {
    let build = read(format!("\n{LOG}30\t35\t0\tapp.map\t3\n")).unwrap();
    assert_eq!(outline(&build), "a.o=10 b.o=30 app=5");
    assert_eq!(timeline(&build), "a.o:0-10 b.o:0-30 app:30-35");
    assert_eq!(build.doubts, [Doubt::NoEdges]);
    assert_eq!(build.tool, Some(Tool::Ninja { log_version: Some(5) }));
    assert_eq!(outline(&read_folder(&[(".ninja_log", LOG)]).unwrap()), outline(&build));
    assert_eq!(outline(&read(LOG.replace('\t', "    ")).unwrap()), outline(&build));
    assert_refused(read("# ninja log v7\n"), "holds no finished job");
}

#[test]
fn the_measured_run_of_a_lone_log_is_the_build_that_did_the_work() {
    let log = format!("{LOG}0\t12\t0\ta.o\t1\n12\t16\t0\tapp\t3\n");
    let build = read(&log).unwrap();
    assert_eq!(outline(&build), "b.o=30 a.o=12 app=4");
    assert_eq!(timeline(&build), "a.o:0-10 b.o:0-30 app:30-35");
    assert!(build.notes[0].contains("of 2 recorded builds"), "{:?}", build.notes);
    assert!(build.notes[0].ends_with("--last gives the latest"), "{:?}", build.notes);
    let last = Reader::new().last(true).read_from("log", log.as_bytes()).unwrap();
    assert_eq!((&*outline(&last), &*timeline(&last)), ("a.o=12 app=4", "a.o:0-12 app:12-16"));
    // Here only the file times show that the first line is an hour older.
    let log = "# ninja log v7\n0\t5\t1700000000000000000\ta\t1\n0\t90\t1700003600000000000\tb\t2\n";
    assert_eq!(timeline(&read(log).unwrap()), "b:0-90");
}

#[test]
fn a_manifest_in_its_own_builddir_is_run_from_above() {
    for builddir in ["builddir = out", "top = ./out\nbuilddir = ${top}"] {
        let folder = folder_of(&[
            ("out/build.ninja", &*format!("{builddir}\ninclude out/rest.ninja\n")),
            ("out/rest.ninja", MANIFEST),
            ("out/.ninja_log", LOG),
        ]);
        assert_eq!(outline(&Reader::new().read(folder.path().join("out")).unwrap()), WHOLE);
    }
}

#[test]
fn jobs_belong_to_their_cmake_meson_or_gn_target() {
    let cmake = "build s/CMakeFiles/objs.dir/a.o: r\nbuild CMakeFiles/app.dir/m.o: r\nbuild gen.h: r\n\
                 build bin/x: r s/CMakeFiles/objs.dir/a.o\n  OBJECT_DIR = CMakeFiles\\app.dir\n";
    let meson = "build s/libz.a.p/z.o: r\nbuild s/libz.a: r s/libz.a.p/z.o\nbuild t: r s/libz.a\n";
    for (manifest, expected) in [(cmake, "objs app - app"), (meson, "s/libz.a s/libz.a -")] {
        let build = read_folder(&[("build.ninja", format!("{RULE}{manifest}"))]).unwrap();
        assert_eq!(targets(&build), expected);
    }
    let toolchain = format!(
        "{RULE}build gen/v.h: r\nbuild phony/base/version: phony gen/v.h\nsubninja obj/base/base.ninja\n\
         build gen/w.h: r\nbuild host/obj/tools.stamp: r gen/w.h libbase.a\n"
    );
    let gn = read_folder(&[
        ("build.ninja", "subninja toolchain.ninja\n"),
        ("toolchain.ninja", &toolchain),
        (
            "obj/base/base.ninja",
            "build obj/base/base/a.o: r\nbuild libbase.a: r obj/base/base/a.o\n",
        ),
    ]);
    assert_eq!(targets(&gn.unwrap()), "//base:version //base:base //base:base //:tools //:tools");
}
