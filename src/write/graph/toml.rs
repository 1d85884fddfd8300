//! A graph as a TOML manifest.

use std::fmt::{self, Write as _};
use std::io::{self, Write};
use std::num::NonZeroUsize;

use super::snapshot::Snapshot;
use crate::JobId;
use crate::write::escape::is_unprintable;

pub(super) fn write(mut out: impl Write, snapshot: &Snapshot<'_>) -> io::Result<()> {
    let graph = snapshot.graph;
    writeln!(out, "version = {}\nunit = \"ms\"", oldest_version(snapshot))?;
    if let Some(workers) = snapshot.workers {
        writeln!(out, "workers = {}", as_toml_integer(workers))?;
    }
    if let Some(budget) = graph.memory_budget() {
        writeln!(out, "memory = \"{}\"", budget.to_exact_string())?;
    }
    if let Some(tool) = snapshot.tool() {
        writeln!(out, "tool = \"{tool}\"")?;
    }
    if !snapshot.doubts().is_empty() {
        writeln!(out, "doubts = [\"{}\"]", snapshot.doubts().join("\", \""))?;
    }
    if !graph.pools().is_empty() {
        writeln!(out, "\n[pools]")?;
    }
    for pool in graph.pools() {
        writeln!(out, "{} = {}", TomlString(&pool.name), as_toml_integer(pool.depth))?;
    }
    graph.nodes().try_for_each(|node| write_job(&mut out, snapshot, node))
}

/// A file states the oldest version that can hold it, so that older releases read what they can.
fn oldest_version(snapshot: &Snapshot<'_>) -> u8 {
    const DOUBTS_OF_VERSION_2: [&str; 4] =
        ["no_edges", "partial_edges", "inferred_edges", "cached_costs"];
    let (graph, doubts) = (snapshot.graph, snapshot.doubts());
    let needs_3 = |job| {
        graph.command(job).is_some()
            || snapshot.cpu_time(job).is_some()
            || snapshot.is_cache_hit(job)
    };
    let has_new_doubt = doubts.iter().any(|key| !DOUBTS_OF_VERSION_2.contains(key));
    if has_new_doubt || !snapshot.measured.is_empty() || graph.jobs().any(needs_3) {
        return 3;
    }
    let needs_2 = |job| {
        graph.workers(job).get() > 1
            || !snapshot.uses(job).is_empty()
            || snapshot.target_of(job).is_some()
    };
    let knows_memory = graph.has_memory() || graph.memory_budget().is_some();
    let knows_origin = snapshot.tool().is_some() || !doubts.is_empty();
    if knows_memory || knows_origin || graph.jobs().any(needs_2) { 2 } else { 1 }
}

fn write_job(mut out: impl Write, snapshot: &Snapshot<'_>, node: JobId) -> io::Result<()> {
    let graph = snapshot.graph;
    writeln!(out, "\n[[job]]\nname = {}", TomlString(graph.name(node)))?;
    if let Some(command) = graph.command(node) {
        writeln!(out, "command = {}", TomlString(command))?;
    }
    let cost = graph.cost(node).as_millis_f64();
    if graph.is_barrier(node) {
        writeln!(out, "phony = true")?;
    } else if graph.is_estimated(node) {
        writeln!(out, "# cost = {cost}  # estimated")?;
    } else {
        writeln!(out, "cost = {cost}")?;
    }
    if let Some(cpu) = snapshot.cpu_time(node) {
        writeln!(out, "cpu = {}", cpu.as_millis_f64())?;
    }
    if snapshot.is_cache_hit(node) {
        writeln!(out, "cached = true")?;
    }
    if let Some((start, end)) = snapshot.measured.get(&node) {
        writeln!(out, "start = {}\nend = {}", start.as_millis_f64(), end.as_millis_f64())?;
    }
    if let Some(memory) = graph.stated_memory(node) {
        writeln!(out, "memory = \"{}\"", memory.to_exact_string())?;
    }
    if graph.workers(node).get() > 1 {
        writeln!(out, "workers = {}", graph.workers(node))?;
    }
    if let Some(kind) = graph.stated_kind(node) {
        writeln!(out, "kind = {}", TomlString(kind))?;
    }
    if let Some(target) = snapshot.target_of(node) {
        writeln!(out, "target = {}", TomlString(target))?;
    }
    if let Some(pool) = snapshot.only_pool(node) {
        writeln!(out, "pool = {}", TomlString(&pool.name))?;
    }
    let entry = |(pool, places)| format!("{} = {}", TomlString(pool), as_toml_integer(places));
    let uses: Vec<String> = snapshot.uses(node).into_iter().map(entry).collect();
    if !uses.is_empty() {
        writeln!(out, "uses = {{ {} }}", uses.join(", "))?;
    }
    match graph.dependencies(node) {
        [] => Ok(()),
        &[only] => writeln!(out, "deps = [{}]", TomlString(graph.name(only))),
        several => {
            writeln!(out, "deps = [")?;
            for &dependency in several {
                writeln!(out, "  {},", TomlString(graph.name(dependency)))?;
            }
            writeln!(out, "]")
        }
    }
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
                '\n' => write!(out, "{}\\n", &rest[..at])?,
                _ => write!(out, "{}\\u{:04X}", &rest[..at], u32::from(special))?,
            }
            rest = &rest[at + special.len_utf8()..];
        }
        write!(out, "{rest}\"")
    }
}
