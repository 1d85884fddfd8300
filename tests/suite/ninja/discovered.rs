//! Dependencies that only a build shows: they are remembered, and never do harm once out of date.

use buildspan::history::History;
use buildspan::read::Reader;

use super::*;

/// `long` reads `gen.h` and declares it nowhere. Ninja's own order gets away with that, since the
/// short jobs, which it starts first, last until the header is there or `long` has started.
fn undeclared(release: &str, deps: &str) -> Lab {
    let statements = format!(
        "build gen.h: job\n  then = sleep 0.1;\nthen = until test -e gen.h || grep -q long runs; do sleep 0.01; done;\n\
         {UNEVEN}  then = cat gen.h && echo long: $$PWD/gen.h ../system.h > long.d &&\n  \
         depfile = long.d\n  deps = {deps}\n"
    );
    let lab = Lab::new(release, &statements);
    lab.remove(HISTORY);
    lab.set_costs(
        "ci.toml",
        [("gen.h", 10), ("s1", 20), ("s2", 20), ("s3", 20), ("s4", 20), ("long", 200)],
    );
    lab
}

impl Lab {
    /// Leaves what a new checkout would have.
    fn wipe(&self) {
        for file in fs::read_dir(self.folder.path()).unwrap().map(|file| file.unwrap().path()) {
            if file.is_dir() {
                fs::remove_dir_all(file).unwrap();
            } else if file
                .extension()
                .is_none_or(|it| !["ninja", "toml", "in"].contains(&it.to_str().unwrap()))
            {
                fs::remove_file(file).unwrap();
            }
        }
    }

    fn remember(&self, file: &str, edges: &[(&str, &str)]) {
        let change = |history: &mut History| {
            for (job, dependency) in edges {
                let known = history.discovered(job).iter().cloned();
                history.set_discovered(job, known.chain([dependency.to_string()]).collect());
            }
        };
        History::update(self.path(file), change).unwrap();
    }

    fn remembered(&self, file: &str, job: &str) -> Vec<String> {
        History::open(self.path(file)).unwrap().discovered(job).to_vec()
    }

    /// Each undeclared dependency as its job, its file and the line that would declare it.
    fn undeclared(&self, reader: Reader) -> Vec<String> {
        let build = reader.read(self.folder.path()).unwrap();
        let graph = &build.graph;
        let describe = |it: &buildspan::read::Undeclared| {
            assert!(graph.dependencies(it.job).contains(&it.dependency));
            format!("{}, {}, {}", graph.name(it.job), it.file, it.declaration)
        };
        build.undeclared.iter().map(describe).collect()
    }
}

#[test]
fn a_generated_header_that_nothing_declares_is_waited_for_in_a_fresh_folder() {
    for (release, deps) in [("1.11", "gcc"), ("1.13", "gcc"), ("1.13", "")] {
        let lab = undeclared(release, deps);
        assert_eq!(lab.plain("-j2").code, Some(0));
        let expected = ["long, gen.h, build long: job || gen.h"];
        assert_eq!(lab.undeclared(Reader::new()), expected);
        // The first wrapped build finds times and reports that plain ninja left.
        lab.remove("s1");
        lab.wrapped("-j2 --costs ci.toml");
        assert_eq!(lab.remembered("ci.toml", "long"), ["gen.h"]);

        lab.wipe();
        assert_eq!(lab.undeclared(Reader::new().costs(lab.path("ci.toml"))), expected);
        let run = lab.wrapped("-j2 --costs ci.toml").steered();
        assert_eq!(run.jobs(), ["gen.h", "long", "s1", "s2", "s3", "s4"], "{release}");
        assert!(run.started[..4].contains(&"long".to_owned()), "{run:?}");
        assert!(!lab.plain("-n").stdout.contains("s1"));
    }
}

#[test]
fn a_job_that_the_order_starts_ahead_of_an_unknown_header_is_tried_once_more() {
    for release in STEERED {
        let lab = undeclared(release, "gcc");
        let run = lab.wrapped("-j2 --costs ci.toml");
        assert_eq!(run.jobs(), ["gen.h", "long", "long", "s1", "s2", "s3", "s4"], "{run:?}");
        assert!(run.code == Some(0) && run.stderr.contains("before gen.h was made"), "{run:?}");
        lab.wipe();
        assert_eq!(lab.wrapped("-j2 --costs ci.toml").steered().started.len(), 6);

        let broken = undeclared(release, "gcc");
        broken.write("build.ninja", &broken.read("build.ninja").replace("cat gen.h", "false"));
        let run = broken.wrapped("-j2 --costs ci.toml");
        let tries = run.started.iter().filter(|job| *job == "long").count();
        assert!(run.code == Some(1) && tries == 2, "{run:?}");
    }
}

#[test]
fn a_dependency_that_is_declared_through_others_is_not_kept_or_listed() {
    let lab = undeclared("1.13", "gcc");
    let declared = lab.read("build.ninja").replace("build long: job", "build long: job || headers");
    lab.write("build.ninja", &format!("{declared}build headers: phony gen.h\n"));
    lab.remember("ci.toml", &[("long", "s4")]);
    assert_eq!(lab.wrapped("-j2 --costs ci.toml").code, Some(0));
    assert_eq!(lab.remembered("ci.toml", "long"), [""; 0]);
    assert_eq!(lab.undeclared(Reader::new()), [""; 0]);
}

#[test]
fn a_stale_edge_adds_no_cycle_job_or_rebuild() {
    let statements = format!(
        "{UNEVEN}build after: job long s1 s2 s3 s4\nbuild extra: job\ndefault s1 s2 s3 s4 after\n"
    );
    for release in STEERED {
        let lab = Lab::new(release, &statements);
        let stale = [("long", "after"), ("long", "extra"), ("long", "gone"), ("long", "long")];
        lab.remember(HISTORY, &stale);
        lab.remember(HISTORY, &[("s1", "s2"), ("s2", "s1"), ("s3", "s4")]);
        assert_eq!(Reader::new().read(lab.folder.path()).unwrap().graph.job_count(), 6);
        assert_eq!(lab.wrapped("-j2").steered().jobs(), ["after", "long", "s1", "s2", "s3", "s4"]);
        lab.plain("").had_no_work();
        lab.remove("s1 s2 s4 long");
        assert_eq!(lab.wrapped("-j2").jobs(), ["after", "long", "s1", "s2", "s4"]);
    }
}

#[test]
fn under_keep_going_no_stale_edge_holds_a_job_back() {
    let statements = format!(
        "{UNEVEN}build bad: job\n  then = exit 7;\nbuild doomed: job bad s1\nbuild next: job s1\n"
    );
    for release in STEERED {
        let lab = Lab::new(release, &statements);
        lab.remember(HISTORY, &[("s1", "bad")]);
        let run = lab.wrapped("-j2 -k0");
        assert_eq!(run.jobs(), ["bad", "long", "next", "s1", "s2", "s3", "s4"], "{run:?}");
        assert!(run.stderr.contains("keeping ninja's own order: s1 needs bad"), "{run:?}");
        assert_eq!(run.code, lab.plain("-k0").code);
    }
}

/// Three modules whose order only a dyndep file states.
fn modules(release: &str, chain: [&str; 3]) -> Lab {
    let module = |name| format!("build {name}: job || modules.dd\n  dyndep = modules.dd\n");
    let statements = format!(
        "build modules.dd: job modules.in\n  then = cp modules.in modules.dd;\n{}{}",
        ["m1", "m2", "m3"].map(module).concat(),
        UNEVEN.replace("long: job", "long: phony")
    );
    let lab = Lab::new(release, &statements);
    let [first, second, third] = chain;
    let dyndep = format!(
        "ninja_dyndep_version = 1\nbuild {first} | first.mod: dyndep\n\
         build {second} | second.mod: dyndep | first.mod\nbuild {third}: dyndep | second.mod\n"
    );
    lab.write("modules.in", &dyndep);
    let shorts = ["s1", "s2", "s3", "s4"].map(|job| (job, 40));
    lab.set_costs(
        "ci.toml",
        shorts.into_iter().chain([("modules.dd", 10), ("m1", 30), ("m2", 30), ("m3", 30)]),
    );
    lab.remove(HISTORY);
    lab
}

#[test]
fn a_chain_of_modules_is_remembered_for_a_clean_build() {
    for release in STEERED {
        let lab = modules(release, ["m1", "m2", "m3"]);
        lab.wrapped("-j4 --costs ci.toml");
        assert_eq!(lab.remembered("ci.toml", "m3"), ["m2"]);
        lab.wipe();
        let build = Reader::new().costs(lab.path("ci.toml")).read(lab.folder.path()).unwrap();
        let node = |name| build.graph.find(name).unwrap();
        assert!(build.graph.dependencies(node("m2")).contains(&node("m1")));
        assert!(build.undeclared.is_empty() && build.doubts.is_empty(), "{build:?}");
        // Without the chain, three workers would seem to need only 1m 30s.
        assert_eq!(lab.forecast(lab.wrapper("-j3 --costs ci.toml")).1[0], 100);
    }
}

#[test]
fn a_dyndep_file_may_reverse_what_was_remembered() {
    for release in STEERED {
        let lab = modules(release, ["m3", "m2", "m1"]);
        lab.remember("ci.toml", &[("m2", "m1"), ("m3", "m2")]);
        let run = lab.wrapped("-j2 --costs ci.toml");
        assert_eq!((run.code, run.started.len()), (Some(0), 8), "{run:?}");
        assert_eq!(lab.remembered("ci.toml", "m1"), ["m2"]);
        assert_eq!(lab.remembered("ci.toml", "m3"), [""; 0]);

        // A job without a dyndep file of its own would have to be told to wait, which is not safe.
        lab.wipe();
        lab.write("modules.in", &lab.read("modules.in").replace("| second.mod\n", "| s1\n"));
        lab.remember("ci.toml", &[("s1", "m1")]);
        let run = lab.wrapped("-j2 --costs ci.toml");
        assert_eq!((run.code, run.started.len()), (Some(0), 8), "{run:?}");
    }
}
