//! `buildspan convert`.

use std::fs::{self, File};
use std::num::NonZeroUsize;
use std::process::Command;

use buildspan::{GraphBuilder, Micros, write};

use super::check::describe;
use super::{assert_refused, read, timeline};
use crate::common::{buildspan, fixture};

fn stdout(command: &mut Command) -> Vec<u8> {
    let output = command.output().unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    output.stdout
}

#[test]
fn what_it_writes_plans_the_same_from_stdin() {
    let folder = tempfile::tempdir().unwrap();
    let converted = folder.path().join("converted");
    let plan = ["plan", "--format=json", "--max-iterations=2000"];
    for (case, input) in [
        ("formats", &["manifest-v1.toml"][..]),
        ("formats", &["manifest-v2.toml"]),
        ("cases/ninja-manifest", &[".", "--costs=ninja_log"]),
        ("cases/cmake-capnproto", &["graph.dot", "--costs=ninja_log"]),
        ("cases/gradle-tasks", &["graph.dot"]),
        ("cases/snakemake-dag", &["graph.dot", "--target=3"]),
    ] {
        let direct = stdout(buildspan().current_dir(fixture(case)).args(plan).args(input));
        for format in ["toml", "dot"] {
            let mut convert = buildspan();
            convert.current_dir(fixture(case)).arg("convert").args(input);
            stdout(convert.args(["--format", format, "-o"]).arg(&converted));
            let again =
                stdout(buildspan().args(plan).arg("-").stdin(File::open(&converted).unwrap()));
            assert_eq!(String::from_utf8(again), String::from_utf8(direct.clone()), "{case}");
        }
    }
}

#[test]
fn version_3_opens_whole_and_survives_convert() {
    let expected = [
        (Some(r#"cc -c main.c -DNAME='"a b"' -o main.o"#), Some(Micros(1_400_000)), false),
        (None, Some(Micros(20_000)), true),
        (Some("cc main.o util.o -o app &&\nstrip app"), None, false),
    ];
    for sample in ["manifest-v3.toml", "graph-v3.dot"] {
        let path = fixture("formats").join(sample);
        let convert = |format| stdout(buildspan().args(["convert", "--format", format]).arg(&path));
        for text in [fs::read(&path).unwrap(), convert("toml"), convert("dot")] {
            let build = read(text).unwrap();
            let facts =
                |job| (build.graph.command(job), build.cpu_time(job), build.is_cache_hit(job));
            assert_eq!(build.graph.jobs().map(facts).collect::<Vec<_>>(), expected, "{sample}");
            assert_eq!(timeline(&build), "main.o:500-2100", "{sample}");
        }
    }
}

#[test]
fn a_command_does_not_take_on_the_line_ends_of_windows() {
    for (text, command) in [
        ("[[job]]\r\nname = 'a'\r\ncommand = '''\r\nx\r\ny'''\r\n", "x\ny"),
        ("[[job]]\r\nname = 'a'\r\ncommand = \"x\\r\\ny\"\r\n", "x\r\ny"),
        ("digraph {\r\na [command=\"x\r\ny\"]\r\n}", "x\ny"),
    ] {
        let graph = read(text).unwrap().graph;
        assert_eq!(graph.command(graph.find("a").unwrap()), Some(command), "{text}");
    }
}

#[test]
fn a_measured_run_needs_a_start_and_a_later_end() {
    for (text, expected) in [
        ("[[job]]\nname = 'a'\nstart = 1", "in:2:8: a job needs both start and end"),
        ("[[job]]\nname = 'a'\nend = 9\nstart = '1s'", "in:3:7: job \"a\" ends before it starts"),
        ("digraph buildspan {\na [end=1] }", "in:2: a job needs both start and end"),
    ] {
        assert_refused(read(text), expected);
    }
}

#[test]
fn another_programs_graph_may_mean_anything_by_cpu() {
    let build = read("digraph { a [cpu=arm64, cached=true, command=make] }").unwrap();
    let job = build.graph.find("a").unwrap();
    assert_eq!((build.cpu_time(job), build.is_cache_hit(job)), (None, false));
    assert_eq!(build.graph.command(job), Some("make"));
}

#[test]
fn any_name_survives_and_graphviz_reads_it() {
    let long = "é\\".repeat(20_000);
    let names = [
        r"a\",
        r"\N",
        "\"];x[\"",
        " a ",
        "a\nb\r",
        "&amp;",
        "<b>",
        "\x1b[2J\0",
        "node",
        "a=1,b",
        &long,
    ];
    let mut builder = GraphBuilder::new();
    let first = builder.barrier("first").unwrap();
    for name in names {
        let job = builder.job(name, Micros(1_001)).unwrap();
        let pool = builder.pool(name, NonZeroUsize::MIN).unwrap();
        builder.set_pool(job, pool);
        if job.index() > 4 {
            builder.set_places(job, builder.find_pool(names[0]).unwrap(), NonZeroUsize::MIN);
        }
        builder.set_kind(job, name);
        builder.set_command(job, name);
        builder.depend(job, first);
    }
    let graph = builder.build().unwrap();
    let (mut toml, mut dot) = (Vec::new(), Vec::new());
    write::graph_toml(&mut toml, &graph, None).unwrap();
    write::graph_dot(&mut dot, &graph, None).unwrap();
    for text in [&toml, &dot] {
        assert!(text.iter().all(|&byte| byte == b'\n' || !byte.is_ascii_control()));
        let again = read(text).unwrap().graph;
        assert_eq!(describe(&again), describe(&graph));
        assert!(again.jobs().all(|job| again.command(job) == Some(again.name(job))));
    }
    let file = tempfile::NamedTempFile::new().unwrap();
    fs::write(&file, dot).unwrap();
    let counts = String::from_utf8(stdout(Command::new("gc").arg(file.path()))).unwrap();
    assert_eq!(counts.split_whitespace().take(2).collect::<Vec<_>>(), ["12", "11"]);
}
