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
pub fn graph_toml(out: impl Write, graph: &Graph, workers: Option<NonZeroUsize>) -> io::Result<()> {
    toml::write(out, Snapshot::of_graph(graph, workers))
}

/// Writes Graphviz DOT, with costs, memory, pools and barriers as attributes.
pub fn graph_dot(out: impl Write, graph: &Graph, workers: Option<NonZeroUsize>) -> io::Result<()> {
    dot::write(out, Snapshot::of_graph(graph, workers))
}

/// Like [`graph_toml`], and also keeps the build's tool, its doubts and each job's target.
pub fn build_toml(out: impl Write, build: &Build) -> io::Result<()> {
    toml::write(out, Snapshot::of_build(build))
}

/// Like [`graph_dot`], and also keeps the build's tool, its doubts and each job's target.
pub fn build_dot(out: impl Write, build: &Build) -> io::Result<()> {
    dot::write(out, Snapshot::of_build(build))
}
