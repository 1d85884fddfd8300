//! A graph as Graphviz DOT.

use std::fmt::{self, Write as _};
use std::io::{self, Write};
use std::num::NonZeroUsize;

use super::snapshot::Snapshot;
use crate::write::escape::is_unprintable;
use crate::{JobId, Pool};

/// Graphviz refuses a single string of 16 KB, so a long one is joined from parts of this many
/// characters.
const PART: usize = 1_000;

pub(super) fn write(mut out: impl Write, snapshot: &Snapshot<'_>) -> io::Result<()> {
    let graph = snapshot.graph;
    writeln!(out, "digraph buildspan {{")?;
    if let Some(workers) = snapshot.workers {
        writeln!(out, "  workers={workers};")?;
    }
    if let Some(budget) = graph.memory_budget() {
        writeln!(out, "  memory=\"{}\";", budget.to_exact_string())?;
    }
    if let Some(tool) = snapshot.tool() {
        writeln!(out, "  tool=\"{tool}\";")?;
    }
    if !snapshot.doubts().is_empty() {
        writeln!(out, "  doubts=\"{}\";", snapshot.doubts().join(","))?;
    }
    if graph.jobs().any(|job| !snapshot.uses(job).is_empty()) {
        let pools = graph.pools().iter().map(|pool| (pool.name.as_str(), pool.depth));
        writeln!(out, "  pools={};", counts(pools))?;
    }
    for node in graph.nodes() {
        let (name, attributes) = (DotString(graph.name(node)), attributes(snapshot, node));
        if attributes.is_empty() {
            writeln!(out, "  {name};")?;
        } else {
            writeln!(out, "  {name} [{}];", attributes.join(", "))?;
        }
    }
    for node in graph.nodes() {
        let name = DotString(graph.name(node)).to_string();
        for &dependency in graph.dependencies(node) {
            writeln!(out, "  {} -> {name};", DotString(graph.name(dependency)))?;
        }
    }
    writeln!(out, "}}")
}

fn attributes(snapshot: &Snapshot<'_>, node: JobId) -> Vec<String> {
    let graph = snapshot.graph;
    let mut attributes = Vec::new();
    let name = DotString(graph.name(node));
    if name.needs_entities() {
        attributes.push(format!("label={name}"));
    }
    if graph.is_barrier(node) {
        attributes.push("phony=true, shape=point".to_owned());
    } else if !graph.is_estimated(node) {
        attributes.push(format!("cost={}", graph.cost(node).as_millis_f64()));
    }
    if let Some(cpu) = snapshot.cpu_time(node) {
        attributes.push(format!("cpu={}", cpu.as_millis_f64()));
    }
    if snapshot.is_cache_hit(node) {
        attributes.push("cached=true".to_owned());
    }
    if let Some((start, end)) = snapshot.measured.get(&node) {
        attributes.push(format!("start={}, end={}", start.as_millis_f64(), end.as_millis_f64()));
    }
    if let Some(command) = graph.command(node) {
        attributes.push(format!("command={}", DotString(command)));
    }
    if let Some(memory) = graph.stated_memory(node) {
        attributes.push(format!("memory=\"{}\"", memory.to_exact_string()));
    }
    if graph.workers(node).get() > 1 {
        attributes.push(format!("workers={}", graph.workers(node)));
    }
    if let Some(kind) = graph.stated_kind(node) {
        attributes.push(format!("kind={}", DotString(kind)));
    }
    // To Graphviz, `target` is the window in which a link opens.
    if let Some(target) = snapshot.target_of(node) {
        attributes.push(format!("build_target={}", DotString(target)));
    }
    if let Some(Pool { name, depth }) = snapshot.only_pool(node) {
        attributes.push(format!("pool={}, pool_depth={depth}", DotString(name)));
    }
    let uses = snapshot.uses(node);
    if !uses.is_empty() {
        attributes.push(format!("uses={}", counts(uses.into_iter())));
    }
    attributes
}

/// A string such as `"link=1,gpu=2"`.
fn counts<'a>(pairs: impl Iterator<Item = (&'a str, NonZeroUsize)>) -> String {
    let item = |(name, count): (&str, NonZeroUsize)| {
        let quoted = DotString(name).to_string().replace(',', "&#44;").replace('=', "&#61;");
        format!("{}={count}", &quoted[1..quoted.len() - 1])
    };
    let items: Vec<String> = pairs.map(item).collect();
    let is_long = items.iter().map(String::len).sum::<usize>() > PART;
    format!("\"{}\"", items.join(if is_long { ",\" + \"" } else { "," }))
}

/// A quoted string with entities for all that a label would act on or lose.
struct DotString<'a>(&'a str);

impl DotString<'_> {
    fn is_special(&self, at: usize, character: char) -> bool {
        let is_outermost = at == 0 || at + character.len_utf8() == self.0.len();
        matches!(character, '"' | '\\' | '&')
            || is_unprintable(character)
            || is_outermost && character.is_whitespace()
    }

    fn needs_entities(&self) -> bool {
        self.0.char_indices().any(|(at, character)| self.is_special(at, character))
    }
}

impl fmt::Display for DotString<'_> {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        if self.0.len() <= PART && !self.needs_entities() {
            return write!(out, "\"{}\"", self.0);
        }
        out.write_char('"')?;
        for (count, (at, character)) in self.0.char_indices().enumerate() {
            if count > 0 && count.is_multiple_of(PART) {
                out.write_str("\" + \"")?;
            }
            if self.is_special(at, character) {
                write!(out, "&#{};", u32::from(character))?;
            } else {
                out.write_char(character)?;
            }
        }
        out.write_char('"')
    }
}
