//! Inputs that are very long, very deep, or small but with a vast meaning.

use std::io;

use buildspan::read::Reader;

use super::{assert_reads, assert_refused, read};

fn names(prefix: &str, count: usize, separator: &str) -> String {
    (0..count).map(|number| format!("{prefix}{number}")).collect::<Vec<_>>().join(separator)
}

#[test]
fn long_statements_need_no_stack() {
    let chain = read(format!("digraph {{ {} [x=y] }}", names("n", 30_000, " -> "))).unwrap().graph;
    assert_eq!((chain.job_count(), chain.dependency_count()), (30_000, 29_999));
    let attributes = names("cost=", 50_000, ", ");
    assert_reads(&format!("digraph {{ a [{attributes}] }}"), "a=49999");
    assert_reads(
        &format!("digraph {{ node [{attributes}] a -> b [{attributes}] }}"),
        "a=49999 b=49999<a",
    );
    assert_reads(&format!("digraph {{ a [{}] }}", names("cost=", 5_000, "][][")), "a=4999");
}

#[test]
fn subgraphs_nest_a_thousand_deep_and_no_deeper() {
    let nested = |depth| format!("digraph {{ a -> {}b{} }}", "{".repeat(depth), "}".repeat(depth));
    assert_reads(&nested(1_000), "a~1 b~1<a");
    assert_refused(read(nested(100_000)), "too many levels of nested subgraphs: the limit is 1000");
    assert_refused(read(format!("job = {}", "[".repeat(100_000))), "in:1:");
}

#[test]
fn an_edge_blow_up_is_refused_before_it_is_made() {
    let (tails, heads) = (names("a", 20_000, " "), names("b", 20_000, " "));
    let blow_up = read(format!("digraph {{\n{{{tails}}} -> {{{heads}}} }}"));
    assert_refused(blow_up, "in:2:1: too many edges between subgraphs");
    let advice = format!("digraph {{ {{{tails}}} -> all -> {{{heads}}}; all [phony=true] }}");
    assert_eq!(read(advice).unwrap().graph.dependency_count(), 40_000);
    let (tails, heads) = (names("//a", 4_000, r"\n"), names("//b", 4_000, r"\n"));
    assert_refused(read(format!(r#"digraph mygraph {{ "{tails}" -> "{heads}" }}"#)), "too many");
}

#[test]
fn a_huge_default_on_many_nodes_is_refused() {
    let (label, nodes) = ("x".repeat(100_000), names("n", 10_000, " "));
    let text = format!("digraph {{ node [label=\"a\\n{label}\"] {nodes} }}");
    assert_refused(read(text), "too many bytes of inherited attributes");
}

#[test]
fn a_long_cycle_is_shown_by_its_ends() {
    let error = read(format!("digraph {{ {} -> n0 }}", names("n", 10_000, " -> "))).unwrap_err();
    assert!(error.message().contains("n49 -> (9900 more) -> n9950"), "{error}");
}

#[test]
fn a_vast_toml_table_is_refused_before_it_is_parsed() {
    let text = format!("[[job]]\nname = 'a'\n{}", ",".repeat(16_000_000));
    assert_refused(read(text), "in:1:1: too many tokens in one TOML table");
}

#[test]
fn an_endless_binary_stream_is_refused_at_once() {
    assert_refused(Reader::new().read_from("in", io::repeat(0)), "a binary file");
}
