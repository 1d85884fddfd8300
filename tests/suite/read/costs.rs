//! Costs from a file of their own.

use std::fs;

use buildspan::read::{Build, Error, Reader};

use super::{assert_refused, outline};
use crate::common::fixture;

const GRAPH: &str = r#"digraph { node [cost=9]; "main.o"; "größe.o"; app }"#;
const RIGHT: &str = "main.o=1500 größe.o=250 app=9";

fn with_files(graph: &str, files: &[(&str, &str)]) -> Result<Build, Error> {
    let folder = tempfile::tempdir().unwrap();
    let mut reader = Reader::new();
    for (name, text) in files {
        fs::write(folder.path().join(name), text).unwrap();
        reader = reader.costs(folder.path().join(name));
    }
    reader.read_from("in", graph.as_bytes())
}

fn with(text: &str) -> Result<Build, Error> {
    with_files(GRAPH, &[("costs", text)])
}

#[test]
fn version_1_of_the_table_opens_whole() {
    let reader = Reader::new().costs(fixture("formats/costs-v1.toml"));
    let build = reader.read_from("in", GRAPH.as_bytes()).unwrap();
    assert_eq!(outline(&build), "main.o=2000 größe.o=250 app=62000");
    assert!(build.notes[0].ends_with("3 of 3 names matched"));
}

#[test]
fn every_form_gives_the_same_costs_and_no_warning() {
    for text in [
        "main.o = 1500\n\"größe.o\" = '0.25s'",
        "unit = 's'\n[costs]\nmain.o = 1.5\n'größe.o' = '0,25'",
        "[[job]]\nname = 'main.o'\ncost = 1500\n[[job]]\nname = 'größe.o'\ncost = 250",
        "format = 'buildspan-history'\nversion = 1\n[samples]\n'main.o' = [1500]\n'größe.o' = [250]",
        "# ninja log v5\n0\t1500\t1\tmain.o\tff\n5\t255\t1\tgröße.o\tee\n",
        "main.o,1500\ngröße.o,250",
        "main.o\t1.5s\r\ngröße.o\t250\r\napp\t\r\n",
        "name,cost\rmain.o,1500\rgröße.o,250\r",
        "\u{feff}Build times, March\n\nJob,Duration\nmain.o,\"1,5 s\"\n,\ngröße.o,250\nTotal,n/a\n",
        "sep=;\nAufgabe;Dauer (s);Notiz\nmain.o;1,5;neu\ngröße.o;0,25;\n",
        "name;cost\nmain.o;1.500,0\ngröße.o;250\n",
        "name, cost\n\"main.o\", \"1500\"\n größe.o , 250 \n",
        ",,\n,#,Target,Start time,TimeSeconds\n,1,.\\main.o,7,1.5\n,2,gro\u{308}ße.o,8,0.25\n",
        "cost_us|name\n1,500,000|./main.o\n250,000|größe.o\n",
        "name,cost,note\nmain.o,0:00:01.5,\"two\nlines\"\nname,cost,note\ngröße.o,2.5E+02\n",
        "Target,CPU time (s),Wall clock (s)\nmain.o,9,1.5\ngröße.o,9,0.25",
        "name,user time,real,sys time\nmain.o,9,1.5s,9\ngröße.o,9,250,9",
        "Ziel;CPU time (s);Dauer (s)\nmain.o;9;1,5\ngröße.o;9;0,25",
        "host,name,utc time,build seconds\n,main.o,2024-01-01 10:00:00,1.5\n,größe.o,2024-01-01,0.25",
        "Target,Time,Note\nof all,s,free text\nmain.o,1.5,\ngröße.o,0.25,",
        "Build times,March\njob,s\nmain.o,1.5\ngröße.o,0.25",
        "Target,Start,Time\nUnit,[s],[s]\nmain.o,7,1.5\ngröße.o,8,0.25",
        "10.0:start:configure : main.o\n11.0:end  :configure : main.o\n11.0:start:build : main.o\n\
         11.0:start:job: größe.o\n11.5:end  :build : main.o\n19.0:end:job: größe.o\n\
         20.N:start:job: größe.o\n20.25:end:job: größe.o\n30.0:start:job: größe.o\n",
    ] {
        let build = with(text).unwrap_or_else(|error| panic!("{error}\n{text}"));
        assert_eq!((outline(&build).as_str(), &build.warnings[..]), (RIGHT, &[][..]), "{text}");
    }
}

#[test]
fn the_later_file_wins_and_each_reports_its_matches() {
    let files = [("a.CSV", "gone.o,1\nmain.o,1\ngröße.o,250"), ("b.TOML", "'main.o' = 1500")];
    let build = with_files(GRAPH, &files).unwrap();
    assert_eq!(outline(&build), RIGHT);
    assert!(build.notes[0].ends_with("a.CSV: 2 of 3 names matched (\"gone.o\" is not a job)"));
    assert!(build.notes[1].ends_with("b.TOML: 1 of 1 names matched"));
}

#[test]
fn a_note_names_the_columns_that_were_read() {
    for (text, columns) in [
        (
            "name,seconds,avg_rss_mib,peak_rss_mib\napp,10,900,3000",
            r#""seconds", memory from "peak_rss_mib""#,
        ),
        ("Target,Time,Memory\n,s,MiB\napp,10,3000", r#""Time (s)", memory from "Memory (MiB)""#),
        (
            "job,memory limit (MiB),ram (MiB),Dauer (s)\napp,8000,3000,10",
            r#""Dauer (s)", memory from "ram (MiB)""#,
        ),
    ] {
        let build = with(text).unwrap();
        let app = build.graph.find("app").unwrap();
        assert_eq!((build.graph.cost(app).0, build.graph.memory(app).0), (10_000_000, 3000 << 20));
        assert!(
            build.notes[0].ends_with(&format!("matched; costs from {columns}")),
            "{:?}",
            build.notes
        );
    }
}

#[test]
fn a_shared_label_sets_the_jobs_that_are_not_named_singly() {
    let graph = "digraph { node [label=cc]; a; b; c; d }";
    let build = with_files(graph, &[("costs", "cc #2,5\nd,7\ncc,3")]).unwrap();
    assert_eq!(outline(&build), "cc=3 cc #2=5 cc #3=3 cc #4=7");
}

#[test]
fn jobs_named_by_numbers_are_not_taken_for_costs() {
    let build = with_files("digraph { 1; 2; 3 }", &[("costs", "1,2\n2,3\n3,1")]).unwrap();
    assert_eq!(outline(&build), "1=2 2=3 3=1");
}

#[test]
fn a_guess_comes_with_a_warning() {
    for (text, expected) in [
        ("Times in seconds\nname,cost\napp,2", "bare numbers were read as milliseconds"),
        ("app\t1.250\nmain.o\t30", "the point in 1.250 was read as a decimal point"),
        ("name,cpu time\napp,2", "\"cpu time\" looks like processor time"),
        ("name,cost,mean rss (MiB)\napp,2,9", "was taken for each job's peak"),
        ("name,cost,rss (MiB),memory (MiB)\napp,2,8,9", "several columns could hold the memory"),
        ("1:start:job: app\n2:end:job: app\n3:sta", "skipped 1 damaged line"),
        ("app,1\napp,2", "\"app\" has several costs"),
    ] {
        assert!(with(text).unwrap().warnings.concat().contains(expected), "{text}");
    }
}

#[test]
fn what_is_wrong_or_ambiguous_is_refused() {
    for (text, expected) in [
        (
            "name,cost\nmian.o,1",
            "matches a job (0 of 1); it names \"mian.o\"; did you mean \"main.o\"",
        ),
        ("other = 1", "no name in this file matches a job"),
        ("", "this file holds no costs"),
        ("name,cost\n", "this file holds no costs"),
        ("app,soon\nmain.o,1", "costs:1:1: bad cost \"soon\""),
        ("name,cost\r\nmain.o,1\r\napp,-1", "costs:3:1: bad cost \"-1\": it is negative"),
        ("app,\"1,500\"", "costs:1:1: bad cost \"1,500\": the ',' may mark thousands or decimals"),
        ("app;1.500\nmain.o;1.5s", "the '.' may mark thousands or decimals"),
        ("app,1:30", "it may start with hours or with minutes"),
        ("name,Time (s)\napp,2\n\nname,Time (ms)\nmain.o,5", "costs:4:1: a second table"),
        ("name,cost\napp,2\ncost,name\n5,main.o", "costs:3:1: a second table"),
        ("name,cost\napp,1,5", "costs:2:1: this row has more cells than the header"),
        ("app,1,5", "several columns could hold the costs"),
        ("name,old time,new time\napp,1,5", r#"could hold the costs: "old time", "new time""#),
        ("host,name,seconds\n,ap,120", "it names \"ap\"; did you mean \"app\""),
        ("17.5:start:build: app\n", "this log holds no finished job"),
        ("name,time\n,ns\napp,1", "unknown unit \"ns\""),
        ("name,time (ticks)\napp,1", "unknown unit \"ticks\""),
        ("app,1,\"note\nmain.o,2\n", "costs:1:1: a quote on this line is never closed"),
        ("app = -1", "costs:1:7: bad cost -1: it is negative"),
        ("app = [1]", "costs:1:7: invalid type"),
        ("units = 's'\n[costs]\napp = 1", "costs:1:1: unknown key \"units\""),
        ("version = 3\n[costs]\napp = 1", "unknown format version 3"),
    ] {
        assert_refused(with(text), expected);
    }
}
