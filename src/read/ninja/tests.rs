use std::fs;

use crate::read::{Build, Error, Reader};

const RULE: &str = "rule r\n  command = c\n";

/// Reads a folder whose `build.ninja` is the first text, after a rule `r`.
fn read(manifest: &str, others: &[(&str, &str)]) -> Result<Build, Error> {
    let folder = tempfile::tempdir().unwrap();
    for (name, text) in others.iter().chain([&("build.ninja", &*format!("{RULE}{manifest}"))]) {
        let path = folder.path().join(name);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(path, text).unwrap();
    }
    Reader::new().read(folder.path())
}

/// Each node as `name<dependency,dependency`, a barrier's name in brackets.
fn shape(build: &Build) -> Vec<String> {
    let graph = &build.graph;
    let describe = |node| {
        let before: Vec<&str> = graph.dependencies(node).iter().map(|&d| graph.name(d)).collect();
        let (open, close) = if graph.is_barrier(node) { ("[", "]") } else { ("", "") };
        format!("{open}{}{close}<{}", graph.name(node), before.join(","))
    };
    graph.nodes().map(describe).collect()
}

fn refusal(manifest: &str, others: &[(&str, &str)]) -> Error {
    read(manifest, others).unwrap_err()
}

#[test]
fn every_kind_of_input_orders_and_a_validation_does_not() {
    let manifest = "build a | a2: r src\nbuild | b: r\nbuild c: r\nbuild check: r d\n\
                    build d d2: r a2 | b || c |@ check\nbuild unused: r\ndefault d2\n";
    assert_eq!(shape(&read(manifest, &[]).unwrap()), ["a<", "b<", "c<", "check<d", "d<a,b,c"]);
}

#[test]
fn a_phony_joins_many_to_many_without_multiplying_edges() {
    let mut manifest: String =
        (0..100).map(|n| format!("build h{n}: r\nbuild o{n}: r || all\n")).collect();
    manifest += "build all: phony all";
    manifest.extend((0..100).map(|n| format!(" h{n}")));
    let graph = read(&manifest, &[]).unwrap().graph;
    assert_eq!((graph.job_count(), graph.dependency_count()), (200, 200));
}

#[test]
fn escapes_comments_and_line_ends() {
    let manifest = "x.y = q\r\nx = p$\r\n   p\r\n# no $\nbuild a$ b c$:d$$: $\n  r\n  # note\n  v = 1\n \n\
                    build $x.y ${x.y}$v: r ./z/../a$ b\n  v = $x\nbuild #: r qpp\n# end";
    assert_eq!(shape(&read(manifest, &[]).unwrap()), ["a b<", "pp.y<a b", "#<pp.y"]);
}

#[test]
fn a_subninja_has_its_own_scope_and_an_include_does_not() {
    let manifest = "v = top\nsubninja s.ninja\nbuild $v: r\ninclude d/i.ninja\nbuild $v: r\n";
    let others = [
        ("s.ninja", "v = $v.sub\nrule r\n  command = other\nbuild $v: r\n"),
        ("d/i.ninja", "include j.ninja\n"),
        ("j.ninja", "v = shared\n"),
    ];
    assert_eq!(shape(&read(manifest, &others).unwrap()), ["top.sub<", "top<", "shared<"]);
}

#[test]
fn pools_come_from_the_rule_or_the_statement() {
    let manifest = "n = 2\npool link\n  depth = $n\npool free\n  depth = 0\n\
                    rule l\n  command = c\n  pool = link\nbuild a: l\nbuild b: l\n  pool =\n\
                    build c: r\n  pool = console\nbuild d: l\n  pool = free\n";
    let graph = read(manifest, &[]).unwrap().graph;
    let pool = |job| graph.pool(job).map(|pool| &graph.pools()[pool.index()]);
    let pools: Vec<_> =
        graph.jobs().map(|job| pool(job).map(|pool| (&*pool.name, pool.depth.get()))).collect();
    assert_eq!(pools, [Some(("link", 2)), None, Some(("console", 1)), None]);
}

#[test]
fn dyndep_files_add_edges_where_they_exist_and_fit() {
    let manifest = "build use.o: r || dd\n  dyndep = dd\nbuild def.o: r || dd\n  dyndep = ./dd\n";
    let fitting = "ninja_dyndep_version = 1.0\nbuild use.o: dyndep | m.mod\n\
                   build def.o | m.mod: dyndep\n  restat = 1\n";
    assert_eq!(shape(&read(manifest, &[("dd", fitting)]).unwrap()), ["use.o<def.o", "def.o<"]);
    let stale = format!("{fitting}build gone.o: dyndep\n");
    for (others, warning) in [(&[("dd", &*stale)][..], "dd:5:7: no statement"), (&[], "not built")]
    {
        let build = read(manifest, others).unwrap();
        assert_eq!(shape(&build), ["use.o<", "def.o<"]);
        assert!(build.warnings[0].contains(warning), "{:?}", build.warnings);
    }
}

#[test]
fn the_log_in_builddir_gives_costs_and_one_run() {
    let manifest = "builddir = state\nbuild a a2: r\nbuild b: r a\n";
    let log = "# ninja log v5\n0\t40\t0\ta\t1\n0\t40\t0\ta2\t1\n40\t100\t0\tb\t2\n";
    let build = read(manifest, &[("state/.ninja_log", log)]).unwrap();
    assert_eq!((build.graph.total_work().0, build.warnings.len()), (100_000, 0));
    let run: Vec<_> = build.measured.iter().map(|job| (job.start.0, job.end.0)).collect();
    assert_eq!(run, [(0, 40_000), (40_000, 100_000)]);

    let build = read(manifest, &[("state/.ninja_log", &format!("{log}0\t35\t0\tb\t2\n"))]).unwrap();
    assert_eq!((build.graph.total_work().0, build.measured.len()), (75_000, 2));
}

#[test]
fn warns_of_a_warm_compiler_cache_in_a_fresh_folder() {
    let log = [(".ninja_log", "# ninja log v7\n0\t8\t0\ta.o\t1\n")];
    let manifest =
        |launcher| format!("rule cc\n  command = {launcher} cc $in\nbuild a.o: cc a.c\n");
    let warnings = read(&manifest("/usr/bin/ccache"), &log).unwrap().warnings;
    assert!(warnings[0].contains("cache hits"), "{warnings:?}");
    assert!(read(&manifest("nice"), &log).unwrap().warnings.is_empty());
}

#[test]
fn faults_name_their_line_and_cause() {
    for (manifest, line, cause) in [
        ("build a: rr\n", 3, "unknown build rule \"rr\"; did you mean \"r\""),
        ("build a: r\nbuild ./a: r\n", 4, "build.ninja:3"),
        ("build a: r b\n\nbuild b: r a\n", 3, "cycle"),
        ("build a r\n", 3, "expected ':'"),
        ("build : r\n", 3, "expected an output"),
        ("build $none: r\n", 3, "empty"),
        ("build a: r\n\tpool = x\n", 4, "tabs"),
        ("build a: r\n  pool = x\n", 3, "unknown pool"),
        ("build a: r\n  dyndep = x\n", 3, "not an input"),
        ("x = 5$%\n", 3, "$-escape"),
        ("x = 1\n  y = 2\n", 4, "indent"),
        ("default a\n", 3, "unknown default target"),
        ("pool p\n  depth = -1\n", 4, "whole number"),
        ("pool console\n  depth = 1\n", 3, "duplicate pool"),
        ("rule r\n  command = c\n", 3, "duplicate rule"),
        ("rule s\n  comand = c\n", 4, "did you mean \"command\""),
        (
            "rule s\n  command = $pool\n  pool = $command\nbuild a: s\n",
            6,
            "cycle in rule variables",
        ),
        ("include gone.ninja\n", 3, "gone.ninja: cannot read"),
        ("subninja ./build.ninja\n", 3, "include loop"),
    ] {
        let error = refusal(manifest, &[]);
        assert_eq!(error.line(), Some(line), "{error}");
        assert!(error.to_string().contains(cause), "{error}");
    }
}

#[test]
fn a_fault_in_an_included_file_names_that_file() {
    let error = refusal("include a.ninja\n", &[("a.ninja", "\n\ninclude build.ninja\n")]);
    assert!(error.to_string().contains("a.ninja:3:9: include loop"), "{error}");
}

#[test]
fn refuses_exponential_expansion() {
    let doubling = |times| format!("a = 0123456789abcdef\n{}", "a = $a$a\n".repeat(times));
    assert!(refusal(&doubling(60), &[]).message().contains("a value"));
    let copies = doubling(20) + &"b = $a\n".repeat(1000);
    assert!(refusal(&copies, &[]).message().contains("too much variable expansion"));
}

#[test]
fn nests_deeply_but_refuses_exponential_inclusion() {
    let nested = |depth: usize, copies| {
        let text =
            |level| format!("subninja {}\n", level + 1).repeat(copies * usize::from(level < depth));
        let files: Vec<_> = (0..=depth).map(|level| (level.to_string(), text(level))).collect();
        let files: Vec<_> = files.iter().map(|(name, text)| (&**name, &**text)).collect();
        read("include 0\n", &files)
    };
    assert!(nested(300, 1).is_ok());
    assert!(nested(8, 10).unwrap_err().message().contains("repeated inclusion"));
}
