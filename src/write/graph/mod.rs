//! A graph as a file that reads back the same.

mod dot;
mod snapshot;
mod toml;

use std::io::{self, Write};
use std::num::NonZeroUsize;

use snapshot::Snapshot;

use crate::Graph;
use crate::read::Build;

/// Writes a TOML manifest. A figure that was estimated is left out, and so is estimated again.
///
/// For a graph that was read from a file, use [`build_toml`], which keeps more.
///
/// # Errors
///
/// If `out` fails.
pub fn graph_toml(out: impl Write, graph: &Graph, workers: Option<NonZeroUsize>) -> io::Result<()> {
    toml::write(out, &Snapshot::of_graph(graph, workers))
}

/// Writes Graphviz DOT, with commands, costs, memory, pools and barriers as attributes.
///
/// For a graph that was read from a file, use [`build_dot`], which keeps more.
///
/// # Errors
///
/// If `out` fails.
pub fn graph_dot(out: impl Write, graph: &Graph, workers: Option<NonZeroUsize>) -> io::Result<()> {
    dot::write(out, &Snapshot::of_graph(graph, workers))
}

/// Like [`graph_toml`], and also keeps the build's tool, doubts and measured run, and each job's
/// target, processor time and cache hit.
///
/// # Errors
///
/// If `out` fails.
pub fn build_toml(out: impl Write, build: &Build) -> io::Result<()> {
    toml::write(out, &Snapshot::of_build(build))
}

/// Like [`graph_dot`], and also keeps all that [`build_toml`] does.
///
/// # Errors
///
/// If `out` fails.
pub fn build_dot(out: impl Write, build: &Build) -> io::Result<()> {
    dot::write(out, &Snapshot::of_build(build))
}
