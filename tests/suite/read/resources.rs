//! Memory, jobs of several workers, and places in several pools, in every format.

use buildspan::history::History;
use buildspan::read::{Build, Doubt, Error, Reader, Tool};
use buildspan::{Bytes, Micros, write};

use super::check::describe;
use super::{assert_refused, folder_of, read, targets};
use crate::common::{buildspan, fixture};

const GRAPH: &str = r#"digraph { node [cost=9]; "main.o"; app }"#;

/// Each job as `name=milliseconds/mebibytes*workers`.
fn figures(build: &Build) -> String {
    let graph = &build.graph;
    let jobs = graph.jobs().map(|job| {
        let (cost, memory) =
            (graph.cost(job).as_millis_f64(), graph.memory(job).0 as f64 / 1_048_576.0);
        format!("{}={cost}/{memory}*{}", graph.name(job), graph.workers(job))
    });
    jobs.collect::<Vec<_>>().join(" ")
}

fn with_costs(text: &str) -> Result<Build, Error> {
    let folder = folder_of(&[("costs", text)]);
    Reader::new().costs(folder.path().join("costs")).read_from("in", GRAPH.as_bytes())
}

#[test]
fn a_foreign_memory_figure_is_an_error_only_under_a_budget() {
    let folder = folder_of(&[("costs", "job,cost,memory\napp,1,512")]);
    let with_sheet = Reader::new().costs(folder.path().join("costs"));
    for (reader, text, place) in [
        (with_sheet, GRAPH, "costs:2:1"),
        (Reader::new(), "digraph {\na [memory=512] }", "in:2:11"),
    ] {
        let fault = format!("{place}: bad memory \"512\"");
        let build = reader.read_from("in", text.as_bytes()).unwrap();
        assert!(build.warnings.iter().any(|warning| warning.contains(&fault)), "{build:?}");
        let budgeted = reader.memory(buildspan::Bytes::from_mib(1));
        assert_refused(budgeted.read_from("in", text.as_bytes()), &fault);
    }
}

#[test]
fn version_2_opens_whole_and_survives_convert() {
    let expected = r#""main.o" 1500000 "cc" 1610612736 B in "gpu" of 4 after []
"größe.o" 2000000 "cc" ~1610612736 B after []
"objects" after [0, 1]
"app" 250000 "" 900000000 B on 3 in "link" of 1 2 in "gpu" of 4 after [2]
"#;
    for sample in ["manifest-v2.toml", "graph-v2.dot"] {
        let path = fixture("formats").join(sample);
        let convert = |format| {
            let output = buildspan().args(["convert", "--format", format]).arg(&path).output();
            read(output.unwrap().stdout).unwrap()
        };
        for build in [Reader::new().read(&path).unwrap(), convert("toml"), convert("dot")] {
            assert_eq!(describe(&build.graph), expected);
            assert_eq!(build.graph.memory_budget(), Some(Bytes::from_mib(4096)));
            assert_eq!(build.tool, Some(Tool::Ninja { log_version: Some(7) }));
            assert_eq!(build.doubts, [Doubt::PartialEdges, Doubt::CachedCosts]);
            assert_eq!(targets(&build), "app - app");
            assert!(build.warnings[0].starts_with("1 job of 3 has no memory figure (\"größe.o\")"));
        }
    }
}

#[test]
fn a_manifest_states_the_oldest_version_that_holds_it() {
    for (key, version) in [
        ("kind = 'cc'", 1),
        ("memory = '1G'", 2),
        ("target = 't'", 2),
        ("command = 'cc'", 3),
        ("cpu = 1", 3),
        ("cached = true", 3),
    ] {
        let mut text = Vec::new();
        write::build_toml(&mut text, &read(format!("[[job]]\nname = 'a'\n{key}")).unwrap())
            .unwrap();
        assert!(text.starts_with(format!("version = {version}\n").as_bytes()), "{key}");
    }
}

#[test]
fn uses_may_be_any_toml_table() {
    for uses in ["uses = { p = 2 }", "uses.p = 2", "[job.uses]\np = 2"] {
        let text = format!("[[job]]\nname = \"a\"\ncost = 1\n{uses}\n[pools]\np = 3");
        assert_eq!(
            describe(&read(text).unwrap().graph),
            "\"a\" 1000 \"\" 2 in \"p\" of 3 after []\n"
        );
    }
}

#[test]
fn a_bad_figure_gets_its_line_and_cause() {
    for (line, expected) in [
        ("memory = 512", "in:5:10: bad memory \"512\": it needs a unit"),
        ("memory = \"512\"", "in:5:10: bad memory \"512\": it needs a unit"),
        ("memory = '1,500 MB'", "may mark thousands"),
        ("memory = '-1G'", "it is negative"),
        ("memory = 2GiB", "a size needs quotes"),
        ("memory = true", "in:5:10: expected a size"),
        ("workers = 0", "in:5:11: a job's workers must be a whole number from 1 to 4096"),
        ("workers = 4097", "from 1 to 4096"),
        ("uses = { p = 3 }", "in:5:10: job \"a\" needs 3 places in pool \"p\", which has 2"),
        ("uses = { p = 0 }", "in:5:14: a count of places must be at least 1"),
        ("uses = { q = 1 }", "in:5:10: unknown pool \"q\""),
        ("pool = 'p'\nuses = { p = 2 }", "in:6:10: job \"a\" names pool \"p\" twice"),
        ("phony = true\nmemory = '1G'", "a phony only orders jobs"),
    ] {
        assert_refused(read(format!("[pools]\np = 2\n[[job]]\nname = \"a\"\n{line}")), expected);
    }
    for (text, expected) in [
        ("memory = '0G'", "a budget must be more than 0"),
        ("tool = 'ant'", "in:1:8: unknown tool \"ant\""),
        ("doubts = ['all']", "in:1:11: unknown doubt"),
        ("digraph { memory=\"1G\"\na [memory=512] }", "in:2:11: bad memory"),
        ("digraph {\na [workers=1.5] }", "in:2:12: a job's workers"),
        ("digraph { pools=\"p=2\"\na [uses=\"p=3\"] }", "in:2:9: job \"a\" needs 3 places"),
        ("digraph {\na [uses=p] }", "in:2:9: unknown pool \"p\""),
    ] {
        assert_refused(read(text), expected);
    }
}

#[test]
fn every_file_of_costs_can_give_memory() {
    let table = Reader::new().costs(fixture("formats/costs-v2.toml"));
    let build = table.read_from("in", GRAPH.as_bytes()).unwrap();
    assert_eq!(figures(&build), "main.o=2000/300*1 app=62000/1536*4");

    let mut history = History::new();
    for (job, time, peak) in [("main.o", Micros(2_000), 300), ("app", Micros(9_000), 1536)] {
        history.record(job, time);
        history.record_memory(job, Bytes::from_mib(peak), time);
    }
    for text in [
        "name,cost,memory\nmain.o,2,300MiB\napp,,1.5 GiB",
        "Peak RSS (MiB);Job;Time\n300;main.o;2\n1.536,0;app;9\n1.836,0;Total;11",
        "Title\n\nfile\tDauer\tMemoryMiB\nmain.o\t2\t300\napp\t9\t1 536",
        "[costs]\nmain.o = 2\n[memory]\nmain.o = '300M'\napp = '1,5 GiB'",
        "job = [{ name = 'main.o', cost = 2, memory = '300M' }, { name = 'app', memory = '1.5G' }]",
        &history.to_string(),
    ] {
        let build = with_costs(text).unwrap_or_else(|error| panic!("{error}\n{text}"));
        assert_eq!(figures(&build), "main.o=2/300*1 app=9/1536*1", "{text}");
    }
    for text in ["job,max_rss_kib,workers\napp,2048,4", "[memory]\napp = '2M'\n[workers]\napp = 4"]
    {
        assert_eq!(figures(&with_costs(text).unwrap()), "main.o=9/2*1 app=9/2*4", "{text}");
    }
    assert_refused(with_costs("job,memory (mega bytes)\napp,512"), "it needs a unit");
    assert_refused(with_costs("[memory]\napp = 512"), "costs:2:7: bad memory \"512\"");

    let manifest = "rule r\n  command = c\nbuild main.o: r\nbuild app: r\n".to_owned();
    let folder =
        folder_of(&[("build.ninja", manifest), (".buildspan/costs.toml", history.to_string())]);
    assert_eq!(figures(&Reader::new().read(folder).unwrap()), "main.o=1/300*1 app=1/1536*1");
}

#[test]
fn the_flag_sets_the_budget_and_jobs_that_never_fit_are_named() {
    let plan = |input: &str, flags: &[&str]| {
        let output = buildspan().arg("plan").arg(fixture(input)).args(flags).output().unwrap();
        (output.status.code().unwrap(), String::from_utf8(output.stderr).unwrap())
    };
    assert!(!plan("formats/manifest-v2.toml", &[]).1.contains("alone"));
    let (code, said) = plan("formats/manifest-v2.toml", &["--memory=1GiB", "-j2"]);
    assert_eq!(code, 0, "{said}");
    for warning in [
        "\"main.o\" needs 1.5 GiB of memory and the budget is 1 GiB, so it runs alone",
        "\"größe.o\" needs an estimated 1.5 GiB",
        "\"app\" needs 3 workers and -j is 2, so it runs alone",
    ] {
        assert!(said.contains(warning), "{said}");
    }
    assert!(plan("formats/manifest-v1.toml", &["--memory=1G"]).1.contains("limits nothing"));
    let (code, said) = plan("formats/manifest-v1.toml", &["--memory=16"]);
    assert!(code == 2 && said.contains("it needs a unit"), "{said}");
}
