//! Whatever the manifest and arguments, the wrapper does what plain ninja does.

use super::*;

/// The same folder twice: one for plain ninja, one for the wrapper.
struct Twins([Lab; 2]);

impl Twins {
    fn new(release: &str, statements: &str) -> Self {
        Self([(); 2].map(|()| Lab::new(release, statements)))
    }

    fn both(&self, change: impl Fn(&Lab)) {
        self.0.iter().for_each(change);
    }

    /// The wrapper's run, once it proves equal to plain ninja's.
    #[track_caller]
    fn build(&self, arguments: &str) -> Run {
        let (plain, wrapped) = (self.0[0].plain(arguments), self.0[1].wrapped(arguments));
        let outcome = |run: &Run| format!("{:?} {:?} {:#?}", run.code, run.jobs(), run.lines());
        assert_eq!(outcome(&wrapped), outcome(&plain), "ninja {arguments}: {}", wrapped.stderr);
        wrapped
    }
}

#[test]
fn only_the_targets_asked_for_are_built() {
    let statements = format!("{UNEVEN}build most: phony s1 s2 s3 long\nbuild extra: job\n");
    for release in RELEASES {
        for (more, arguments, count) in [
            ("", "-j2", 6),
            ("default most\n", "-j2", 4),
            ("default most\n", "s1 ./s2 -j 2 s4 -vk0 -- long", 4),
        ] {
            let run = Twins::new(release, &format!("{statements}{more}")).build(arguments);
            assert_eq!(run.steered().started.len(), count);
        }
    }
}

#[test]
fn calls_that_build_nothing_are_untouched() {
    let twins = Twins::new("1.13", UNEVEN);
    for arguments in
        ["-n", "-t targets all", "--version", "nothing", "-C nowhere", "-f none", "-jx"]
    {
        assert_eq!(twins.build(arguments).stderr, twins.0[0].plain(arguments).stderr);
    }
    assert!(twins.build("-j2").was_steered());
    twins.build("-t clean");
    assert_eq!(twins.build("-j2").steered().started.len(), 5);
}

#[test]
fn another_directory_manifest_and_builddir() {
    for release in RELEASES {
        let twins = Twins::new(release, "");
        twins.both(|lab| {
            lab.write("sub/in:side.ninja", &format!("builddir = state\n{RULES}subninja jobs\n"));
            lab.write("sub/jobs", UNEVEN);
            fs::rename(lab.path(".buildspan"), lab.path("sub/.buildspan")).unwrap();
        });
        twins.build("-C sub -f in:side.ninja -j2").steered();
        twins.0[1].plain("-C sub -f in:side.ninja").had_no_work();
        assert!(twins.0[1].path("sub/state/.ninja_log").exists());
    }
}

#[test]
fn restat_response_files_pools_headers_and_odd_names() {
    let statements = "\
bar = |
pool one
  depth = 1
rule keep
  command = echo $out >> runs; test -e $out || touch $out
  restat = 1
rule respond
  command = echo $out >> runs; cp $out.rsp $out
  rspfile = $out.rsp
  rspfile_content = $in_newline
rule compile
  command = echo $out >> runs; mkdir busy && echo $out: h > $out.d && touch $out && rmdir busy
  depfile = $out.d
  deps = gcc
  pool = one
build s1: keep in
build s2: compile in
build s3: compile
build s4: job in
build long: job in
build a$ b$:$$${bar}'é: keep s1
build list: respond s2 a$ b$:$$${bar}'é
  pool = console
";
    for release in RELEASES {
        let twins = Twins::new(release, statements);
        twins.both(|lab| ["in", "h"].into_iter().for_each(|name| lab.touch(name)));
        assert_eq!(twins.build("-j2").steered().started.len(), 7);
        assert_eq!(twins.0[1].read("list"), twins.0[0].read("list"));
        twins.0[1].plain("").had_no_work();
        twins.both(|lab| lab.touch("in"));
        assert_eq!(twins.build("-j2").steered().jobs(), ["list", "long", "s1", "s2", "s4"]);
        twins.both(|lab| lab.touch("h"));
        assert_eq!(twins.build("-j2").jobs(), ["list", "s2", "s3"]);
        twins.0[1].plain("").had_no_work();
    }
}

#[test]
fn validations_run_and_variables_of_the_top_file_stay_out_of_the_ladder() {
    for release in ["1.11", "1.13"] {
        let statements = format!("{UNEVEN}build all: phony s1 s2 s3 long |@ s4\ndepfile = none\n");
        let twins = Twins::new(release, &statements);
        for _ in 0..2 {
            assert_eq!(twins.build("-j2 all").steered().started.len(), 5);
        }
    }
}

#[test]
fn dyndep_orders_jobs_and_a_stale_file_adds_none() {
    let statements = format!(
        "{UNEVEN}build dd: job dd.in\n  then = cp dd.in dd;\n\
         build user: job || dd\n  dyndep = dd\n  then = test -e $$(tail -c 3 dd) &&\n"
    );
    let needing = |job| format!("ninja_dyndep_version = 1\nbuild user: dyndep | {job}\n");
    for release in RELEASES {
        let twins = Twins::new(release, &statements);
        twins.both(|lab| lab.write("dd.in", &needing("s4")));
        assert_eq!(twins.build("-j2 s1 s2 s3 long user").steered().started.len(), 7);
        twins.both(|lab| {
            lab.remove("s1 s2 s3 s4 long");
            lab.write("dd.in", &needing("s1"));
            lab.touch("dd.in");
        });
        assert!(!twins.build("-j2 s1 s2 s3 long user").steered().jobs().contains(&"s4"));
    }
}

#[test]
fn the_manifest_is_regenerated_first_and_once() {
    let generator =
        "build build.ninja: job template\n  then = cp template build.ninja;\n  generator = 1\n";
    for release in RELEASES {
        let twins = Twins::new(release, &format!("{generator}build old: job\n"));
        twins.both(|lab| {
            lab.write("template", &format!("{RULES}{generator}{UNEVEN}"));
            lab.touch("template");
        });
        let run = twins.build("-C . -j2 s1 s2 s3 long").steered();
        assert_eq!(run.jobs(), ["build.ninja", "long", "s1", "s2", "s3"]);

        twins.both(|lab| {
            lab.write("build.ninja", &format!("{RULES}{UNEVEN}{generator}  then = exit 7;\n"));
            lab.touch("template");
        });
        let (plain, wrapped) = (twins.0[0].plain(""), twins.0[1].wrapped(""));
        assert_eq!((wrapped.code, wrapped.jobs()), (plain.code, vec!["build.ninja"]));
    }
}

#[test]
fn a_manifest_that_stays_out_of_date_builds_nothing() {
    let generator =
        "build always: phony\nbuild build.ninja: job always\n  then = true ||\n  generator = 1\n";
    for release in RELEASES {
        let lab = Lab::new(release, &format!("{UNEVEN}{generator}"));
        let (plain, wrapped) = (lab.plain("-j2 s1 s2 long"), lab.wrapped("-j2 s1 s2 long"));
        assert_eq!((plain.code, wrapped.code), (Some(1), Some(1)), "{release}");
        assert_eq!(wrapped.started, plain.started);
    }
}

/// As CMake writes for `CONFIGURE_DEPENDS`.
#[test]
fn a_check_that_precedes_every_build_runs_once() {
    let statements = format!(
        "{UNEVEN}build always: phony\nbuild globs: job always\n  then = test -e globs ||\n  restat = 1\n\
         build build.ninja: job globs\n  generator = 1\ndefault s1 s2 s3 s4 long\n"
    );
    for release in RELEASES {
        let twins = Twins::new(release, &statements);
        twins.both(|lab| lab.touch("start"));
        twins.build("-j2").steered();
        assert_eq!(twins.build("-j2").jobs(), ["globs"]);
        twins.both(|lab| lab.remove("s1 s2 s3 long"));
        assert_eq!(twins.build("-j2").steered().jobs(), ["globs", "long", "s1", "s2", "s3"]);
    }
}

#[test]
fn a_manifest_that_its_own_restat_spares_is_checked_once() {
    let check = "build always: phony\nbuild build.ninja: job | always\n  then = true ||\n  generator = 1\n  restat = 1\n";
    for release in RELEASES {
        let twins = Twins::new(release, &format!("{UNEVEN}{check}default s1 s2 s3 s4 long\n"));
        assert_eq!(twins.build("-j2").steered().started.len(), 6);
        assert_eq!(twins.build("-j2").jobs(), ["build.ninja"]);
    }
}

#[test]
fn a_failure_has_ninjas_exit_code_and_one_hint() {
    for release in RELEASES {
        let twins = Twins::new(release, &format!("{UNEVEN}  then = exit 7;\n"));
        let run = twins.build("-j2 -k0");
        assert!(run.code != Some(0) && run.started.len() == 5, "{run:?}");
        assert_eq!(run.stderr.matches("undeclared dependency").count(), 1, "{run:?}");
        assert_eq!(twins.build("-j2").stderr, "");
    }
}
