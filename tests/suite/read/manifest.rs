//! TOML manifests, and the options that every input takes.

use buildspan::read::Reader;

use super::check::describe;
use super::{assert_reads, assert_refused, outline, read};
use crate::common::{buildspan, fixture};

#[test]
fn version_1_opens_whole() {
    let build = Reader::new().read(fixture("formats/manifest-v1.toml")).unwrap();
    let expected = r#""main.o" 1500000 "cc" after []
"größe.o" ~1500000 "cc" after []
"objects" after [0, 1]
"app" 250000 "" in "link" of 1 after [2]
"#;
    assert_eq!(describe(&build.graph), expected);
    assert_eq!(build.workers.map(usize::from), Some(3));
    assert!(build.warnings[0].starts_with("1 job of 3 has no cost"), "{:?}", build.warnings);
}

#[test]
fn any_toml_spelling_means_the_same() {
    for text in [
        "[[job]]\nname = \"a\"\ncost = 1500\ndeps = [\"b\"]\n[[job]]\nname = \"b\"\ncost = 0",
        "[[ job ]]\n'name' = 'a'\ncost = 1_500\ndeps = [\n'b', # [[job]]\n]\n\
         [[\"job\"]]\nname = \"\"\"\n\\u0062\"\"\"\ncost = 0x0\nphony = false",
        "job = [{ name = 'a', cost = '1.5', deps = ['b'] }, { name = 'b', cost = 0.0 }]\nunit = 's'",
        "job = [{ name = 'a', cost = '1,5 s', deps = ['b', 'b'] }, { name = 'b', cost = '0us' }]",
    ] {
        assert_reads(text, "a=1500<b b=0");
    }
    assert_reads("[[job]]\nname = '''x\n[[job]]'''\ncost = 1", "x\n[[job]]=1");
    assert_reads("", "");
    assert_reads("# nothing\nworkers = 2\njob = []", "");
}

#[test]
fn a_long_inline_list_keeps_its_order_unit_and_line_numbers() {
    let jobs =
        (0..3000).map(|n| format!("{{ name = 'j{n}', cost = 2, deps = ['j{}'] }},\n", n + 1));
    let jobs: String = jobs.collect();
    let graph = read(format!("job = [\n{jobs}{{ name = 'j3000', cost = 2 }}]\nunit = 's'"));
    let graph = graph.unwrap().graph;
    assert_eq!((graph.total_work().0, graph.dependency_count()), (3001 * 2_000_000, 3000));
    assert!(graph.jobs().all(|job| graph.name(job) == format!("j{}", job.index())));
    assert_refused(read(format!("job = [\n{jobs}{{ nam = 'x' }}]")), "in:3002:3: unknown key");
    assert_refused(read(format!("job = [\n{jobs}]")), "in:3001:37: unknown dependency \"j3000\"");
}

#[test]
fn bad_input_gets_its_line_and_cause() {
    for (lines, expected) in [
        ("deps = ['a']", "in:2: dependency cycle: a -> a"),
        ("deps = ['b']\n[[job]]\nname = 'b'\ndeps = ['a']", "in:2: dependency cycle: a -> b -> a"),
        (
            "deps = [\"lexr.o\"]\n[[job]]\nname = 'lexer.o'",
            "in:3:9: unknown dependency \"lexr.o\" of job \"a\"; did you mean \"lexer.o\"?",
        ),
        ("[[job]]\nname = \"a\"", "in:4:8: duplicate job \"a\"; the first is on line 2"),
        ("cots = 1", "in:3:1: unknown key \"cots\"; did you mean \"cost\"?"),
        ("unit = 's'", "in:3:1: unknown key \"unit\"; move it above the first table"),
        ("[jobs]", "in:3:2: unknown key \"jobs\"; did you mean \"job\"?"),
        ("cost = 1\ncost = 2", "in:4:1: duplicate key"),
        ("pool = 'lnk'\n[pools]\nlink = 1", "in:3:8: unknown pool \"lnk\"; did you mean \"link\"?"),
        ("[pools]\nlink = 0", "in:4:8: a pool's depth must be at least 1"),
        ("[pools]\np = 1\n[pools]\np = 2", "in:6:1: duplicate pool \"p\""),
        ("cost = -1", "in:3:8: bad cost -1: it is negative"),
        ("cost = nan", "in:3:8: bad cost nan: it is not a finite number"),
        ("cost = 'inf'", "in:3:8: bad cost \"inf\": it is not a finite number"),
        ("cost = 18446744073709551616", "in:3:8: bad cost 18446744073709551616: it is too large"),
        (
            "cost = 1e12\n[[job]]\nname = 'b'\ncost = 1",
            "in:5: the total cost overflows at job \"b\"",
        ),
        ("cost = '1,500'", "may mark thousands or decimals; write 1500 or 1.500"),
        ("cost = 1.5s", "needs quotes"),
        ("cost = 1e999", "in:3:8: this number is too large for a cost"),
        ("cost = true", "in:3:8: invalid type: boolean `true`, expected a cost"),
        ("deps = 'b'", "in:3:8: invalid type: string \"b\", expected a list"),
        ("deps = ['b'\n[[job]]\nname = 'b'", "in:3:"),
        ("phony = true\ncost = 1", "in:2:8: a phony only orders jobs"),
        ("[[job]]\ncost = 1", "in:3:1: this job has no name"),
        ("[[job]]\nname = ''", "in:4:8: a job's name cannot be empty"),
    ] {
        assert_refused(read(format!("[[job]]\nname = \"a\"\n{lines}\n")), expected);
    }
    for (text, expected) in [
        ("workers = 0", "in:1:11: workers must be at least 1"),
        ("unit = 'weeks'", "in:1:8: unknown unit"),
        ("version = 4\nnew_key = 1", "in:1:11: unknown format version 4"),
        ("[job]\nname = 'a'", "double brackets"),
        ("[package]\nname = 'a'", "cargo build --timings"),
        (
            "format = 'buildspan-history'\nversion = 1\n[samples]",
            "in: this file is not a build graph",
        ),
        ("Dear reader,\n", "in: this file is not a build graph"),
        ("\x7fELF\x02\x01\x01\0\0\0", "in: this is a binary file"),
    ] {
        assert_refused(read(text), expected);
    }
}

#[test]
fn targets_direction_and_strictness_apply_to_any_input() {
    let text = "job = [{ name = 'lib', cost = 1 }, { name = 'app', cost = 2, deps = ['lib'] },
                       { name = 'docs' }]";
    let with = |reader: Reader| reader.read_from("in", text.as_bytes());
    let outlined = |reader| outline(&with(reader).unwrap());
    assert_eq!(outlined(Reader::new().target("./app").strict(true)), "lib=1 app=2<lib");
    assert_eq!(outlined(Reader::new().target("lib").target("docs")), "lib=1 docs~1");
    assert_eq!(outlined(Reader::new().reverse(true).target("lib")), "lib=1<app app=2");
    assert_refused(with(Reader::new().target("ap")), "unknown target \"ap\"; did you mean \"app\"");
    assert_refused(with(Reader::new().strict(true)), "in:2: 1 job of 3 has no cost (\"docs\")");
}

#[test]
fn an_error_shows_its_line_and_cannot_act_on_the_terminal() {
    let folder = tempfile::tempdir().unwrap();
    let text = "[[job]]\nname = 'a'\n\tdeps = ['日\u{202e}', 'b'] # \u{9b}2J\n";
    std::fs::write(folder.path().join("b.toml"), text).unwrap();
    let output = buildspan().current_dir(&folder).args(["plan", "b.toml"]).output().unwrap();
    let expected = r#"error: unknown dependency "日\u{202e}" of job "a"
 --> b.toml:3:10
  |
3 |     deps = ['日\u{202e}', 'b'] # \u{9b}2J
  |             ^^^^^^^^^^^^
"#;
    assert_eq!(String::from_utf8_lossy(&output.stderr), expected);
    assert_eq!(output.status.code(), Some(2));
}
