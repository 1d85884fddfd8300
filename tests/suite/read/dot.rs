//! What DOT means to a plan. The library's own tests hold its grammar against Graphviz.

use buildspan::read::Reader;

use super::{assert_reads, assert_refused, outline, read};

#[test]
fn a_name_is_the_first_line_of_a_plain_label() {
    for (attributes, name) in [
        (r#"label="one\ntwo""#, "one"),
        (r#"label="\n  one \ltwo""#, "one"),
        (r#"label="\N of \G""#, "n of g"),
        (r#"label="src\main.c\\n""#, r"src\main.c\n"),
        (r#"label="a &amp; b &#x41; &c""#, "a & b A &c"),
        (r#"label="a|b""#, "a|b"),
        (r#"label="a|b", shape=record"#, "n"),
        (r#"label="""#, "n"),
        ("label=<<b>bold</b>>", "n"),
    ] {
        assert_reads(&format!("digraph g {{ n [cost=1, {attributes}] }}"), &format!("{name}=1"));
    }
}

#[test]
fn jobs_that_share_a_label_stay_apart_and_answer_to_their_ids() {
    let text = "digraph { node [label=cc, cost=1]; a -> b; c }";
    assert_reads(text, "cc=1 cc #2=1<cc cc #3=1");
    let only = |target| Reader::new().target(target).read_from("in", text.as_bytes()).unwrap();
    assert_eq!(outline(&only("c")), "cc #3=1");
    assert_eq!(only("cc").graph.job_count(), 3);
}

#[test]
fn a_node_s_own_cost_beats_a_default_and_cost_beats_the_other_names() {
    assert_reads(
        r#"digraph { node [cost=1]; a [TIME=2]; b [cost=3, weight=9]; c [cost=9] [cost=4];
           d [cost=""] }"#,
        "a=2 b=3 c=4 d~3",
    );
}

#[test]
fn known_tools_have_their_arrows_reversed_unless_told_not_to() {
    for (text, tool) in [
        ("digraph { subgraph clusterLegend { key } a -> b }", "cmake"),
        ("digraph app {\n  \"node2\" -> \"node0\"  // app -> lib\n}", "cmake"),
        (r#"digraph mygraph { "//a" -> "@x//b" }"#, "bazel"),
        (r#"digraph result_graph { "root//:a" -> "root//:b" }"#, "buck2"),
        (r#"digraph { ":a" -> ":b" }"#, "Gradle"),
    ] {
        let first_waits = |reader: Reader| {
            let build = reader.read_from("in", text.as_bytes()).unwrap();
            let first = build.graph.jobs().next().unwrap();
            (build.graph.dependencies(first).len(), build.notes.concat().contains(tool))
        };
        assert_eq!(first_waits(Reader::new()), (1, true), "{tool}");
        assert_eq!(first_waits(Reader::new().reverse(false)), (0, false), "{tool}");
        assert_eq!(first_waits(Reader::new().reverse(true)), (1, false), "{tool}");
    }
    assert_reads("digraph mygraph { a -> b }", "a~1 b~1<a");
    assert_reads("digraph ninja { a -> b }", "a~1 b~1<a");
}

#[test]
fn a_bazel_graph_that_was_cut_short_says_so() {
    let build = read(r#"digraph mygraph { "//a\n//b\n...and 9 more items" -> "//c" }"#).unwrap();
    assert_eq!(outline(&build), "//a~1<//c //b~1<//c //c~1");
    assert!(build.warnings[0].contains("--nograph:factored"));
}

#[test]
fn real_ninja_draws_the_graph_that_its_manifest_holds() {
    let folder = tempfile::tempdir().unwrap();
    let manifest = "rule r\n  command = true\nbuild say$ \"hi\" | x&amp;y: r\n\
                    build \"q\": r x&amp;y\nbuild g: phony \"q\"\nbuild app: r src || g say$ \"hi\"\n";
    std::fs::write(folder.path().join("build.ninja"), manifest).unwrap();
    for release in ["1.11", "1.13"] {
        let mut ninja = std::process::Command::new(crate::common::ninja(release));
        let drawn = ninja.current_dir(&folder).args(["-t", "graph"]).output().unwrap().stdout;
        let expected = r#"app~1<g,say "hi" g<"q" "q"~1<say "hi" say "hi"~1"#;
        assert_eq!(outline(&read(drawn).unwrap()), expected, "{release}");
    }
}

#[test]
fn a_number_that_runs_into_a_word_is_split_with_a_warning() {
    let build = read("digraph {\n7zip }").unwrap();
    assert_eq!(outline(&build), "7~1 zip~1");
    assert!(build.warnings[0].starts_with("in:2: 7zip is read as a number and a separate name"));
}

#[test]
fn bad_input_gets_its_line_and_cause() {
    for (line, expected) in [
        ("a -> b -> a", "in:2: dependency cycle: a -> b -> a"),
        ("a [cost=-1]", "in:2:9: bad cost \"-1\": it is negative"),
        ("a [cost=NaN]", "in:2:9: bad cost \"NaN\": it is not a finite number"),
        ("a [cost=\"1e99\"]", "in:2:9: bad cost \"1e99\": it is too large"),
        ("a [cost=1.5s]", "in:2:9: a number runs into a word on this line: 1.5s; put it in quotes"),
        ("a [cost=5ms x=y]", "put it in quotes: \"5ms\""),
        ("main.o -> app", "in:2:5: unexpected '.'; a name with more than"),
        ("a -- b", "in:2:3: an undirected edge gives no order"),
        ("a -> ;", "in:2:6: expected a name, found `;`"),
        ("-> b", "in:2:1: expected a statement, found `->`"),
        ("a -> node", "in:2:6: expected a name, found `node`; as a name, this keyword needs"),
        ("a [x]", "in:2:5: expected `=`, found `]`"),
        ("a [x=]", "in:2:6: expected a value, found `]`"),
        ("a [x=y", "in:3:1: expected an attribute or `]`, found `}`"),
        ("a [,]", "in:2:4: expected an attribute or `]`, found `,`"),
        ("a [x=y] -> b", "in:2:9: expected a new statement, found `->`"),
        ("node a", "in:2:6: expected `[`, found `a`"),
        ("a, ;", "in:2:4: expected a name"),
        ("\"a", "in:2:1: this string is never closed"),
        ("<a <b>", "in:2:1: this HTML string is never closed"),
        ("/* a", "in:2:1: this comment is never closed"),
        ("{ a", "in:1:9: this `{` is never closed"),
        ("} a", "in:2:3: expected nothing after the graph's `}`"),
        ("} digraph {", "in:2:3: this file holds several graphs"),
        ("workers=0", "in:2:9: workers must be a whole number, at least 1"),
        ("a [pool=p]", "in:2:9: unknown pool \"p\""),
        ("node [pool=p] a [pool_depth=1] b [pool_depth=2]", "pool \"p\" has depths 1 and 2"),
    ] {
        assert_refused(read(format!("digraph {{\n{line}\n}}")), expected);
    }
    assert_refused(read("strict graph { a -- b }"), "in:1:8: an undirected graph gives no order");
    assert_refused(Reader::new().read_from("a.GV", &b""[..]), "not a DOT graph");
    assert_reads("digraph {}", "");
    assert_reads(r#"digraph ninja { a -> "" [label=cc] }"#, r#"""~1"#);
}
