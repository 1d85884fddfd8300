//! A graph as a file that reads back the same.

use std::fmt::{self, Write as _};
use std::io::{self, Write};
use std::num::NonZeroUsize;

use super::escape::is_unprintable;
use crate::graph::{Graph, JobId, Pool};
use crate::read::MANIFEST_VERSION;

/// Writes a TOML manifest. A job whose cost was estimated gets none, and so is estimated again.
pub fn graph_toml(
    mut out: impl Write,
    graph: &Graph,
    workers: Option<NonZeroUsize>,
) -> io::Result<()> {
    writeln!(out, "version = {MANIFEST_VERSION}\nunit = \"ms\"")?;
    if let Some(workers) = workers {
        writeln!(out, "workers = {}", as_toml_integer(workers))?;
    }
    if !graph.pools().is_empty() {
        writeln!(out, "\n[pools]")?;
    }
    for pool in graph.pools() {
        writeln!(out, "{} = {}", TomlString(&pool.name), as_toml_integer(pool.depth))?;
    }
    for node in graph.nodes() {
        writeln!(out, "\n[[job]]\nname = {}", TomlString(graph.name(node)))?;
        let cost = graph.cost(node).as_millis_f64();
        if graph.is_barrier(node) {
            writeln!(out, "phony = true")?;
        } else if graph.is_estimated(node) {
            writeln!(out, "# cost = {cost}  # estimated")?;
        } else {
            writeln!(out, "cost = {cost}")?;
        }
        if let Some(kind) = graph.stated_kind(node) {
            writeln!(out, "kind = {}", TomlString(kind))?;
        }
        if let Some(pool) = pool_of(graph, node) {
            writeln!(out, "pool = {}", TomlString(&pool.name))?;
        }
        match graph.dependencies(node) {
            [] => {}
            &[only] => writeln!(out, "deps = [{}]", TomlString(graph.name(only)))?,
            several => {
                writeln!(out, "deps = [")?;
                for &dependency in several {
                    writeln!(out, "  {},", TomlString(graph.name(dependency)))?;
                }
                writeln!(out, "]")?;
            }
        }
    }
    Ok(())
}

/// Writes Graphviz DOT, with costs, pools and barriers as attributes.
pub fn graph_dot(
    mut out: impl Write,
    graph: &Graph,
    workers: Option<NonZeroUsize>,
) -> io::Result<()> {
    writeln!(out, "digraph buildspan {{")?;
    if let Some(workers) = workers {
        writeln!(out, "  workers={workers};")?;
    }
    for node in graph.nodes() {
        let name = graph.name(node);
        let mut attributes = Vec::new();
        if DotString(name).needs_entities() {
            attributes.push(format!("label={}", DotString(name)));
        }
        if graph.is_barrier(node) {
            attributes.push("phony=true, shape=point".to_owned());
        } else if !graph.is_estimated(node) {
            attributes.push(format!("cost={}", graph.cost(node).as_millis_f64()));
        }
        attributes.extend(graph.stated_kind(node).map(|kind| format!("kind={}", DotString(kind))));
        if let Some(Pool { name, depth }) = pool_of(graph, node) {
            attributes.push(format!("pool={}, pool_depth={depth}", DotString(name)));
        }
        if attributes.is_empty() {
            writeln!(out, "  {};", DotString(name))?;
        } else {
            writeln!(out, "  {} [{}];", DotString(name), attributes.join(", "))?;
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

fn pool_of(graph: &Graph, node: JobId) -> Option<&Pool> {
    graph.pool(node).filter(|_| !graph.is_barrier(node)).map(|pool| &graph.pools()[pool.index()])
}

fn as_toml_integer(count: NonZeroUsize) -> i64 {
    count.get().try_into().unwrap_or(i64::MAX)
}

/// A basic string. Unlike TOML's own writers, it also escapes what would act on a terminal.
struct TomlString<'a>(&'a str);

impl fmt::Display for TomlString<'_> {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_char('"')?;
        let mut rest = self.0;
        let is_special = |&(_, c): &(usize, char)| c == '"' || c == '\\' || is_unprintable(c);
        while let Some((at, special)) = rest.char_indices().find(is_special) {
            match special {
                '"' | '\\' => write!(out, "{}\\{special}", &rest[..at])?,
                _ => write!(out, "{}\\u{:04X}", &rest[..at], u32::from(special))?,
            }
            rest = &rest[at + special.len_utf8()..];
        }
        write!(out, "{rest}\"")
    }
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
        // Graphviz refuses a single string of 16 KB.
        const PART: usize = 1_000;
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
