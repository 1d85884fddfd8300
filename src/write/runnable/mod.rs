//! A plan as a build that stock ninja or make runs.

mod make;
mod ninja;
mod shell;

use std::fmt::Display;
use std::io::{self, Write};

use rustc_hash::FxHashMap;

pub use make::plan_make;
pub use ninja::plan_ninja;

use super::escape::Escaped;
use super::planned::PlanWriter;
use crate::graph::{Graph, JobId};
use crate::read::costs::PLAN_FOLDER;
use crate::read::ninja::canonical;
use crate::schedule::chaining::Chained;
use crate::solve::Plan;

/// Linux's limits on a path and on each part of it, in bytes.
const LONGEST_PATH: usize = 4095;
const LONGEST_FILE_NAME: usize = 255;

/// What the two writers must know of their tool before they write anything.
struct Tool {
    name: &'static str,
    /// The files that it reads and writes for itself.
    own_files: &'static [&'static str],
    /// Why it cannot have a target of this name.
    objection: fn(&str) -> Option<&'static str>,
}

impl Tool {
    /// Each node's target, which is its name as a path in its shortest spelling.
    fn targets(&self, graph: &Graph, plan: &Plan) -> io::Result<Vec<String>> {
        PlanWriter::of_graph(graph, plan).check()?;
        let mut owners = FxHashMap::default();
        let mut targets = Vec::with_capacity(graph.node_count());
        for node in graph.nodes() {
            let name = graph.name(node);
            match graph.command(node) {
                None if graph.is_barrier(node) => {}
                None => {
                    let help = "give it one, or `phony = true` if it only orders other jobs";
                    return Err(refusal(name, format_args!("has no command; {help}")));
                }
                Some(command) if command.contains('\0') => {
                    return Err(refusal(name, "has a NUL in its command, which no shell can take"));
                }
                Some(_) => {}
            }
            let target = canonical(name);
            if let Some(cause) = self.objection_to(&target) {
                let tool = self.name;
                return Err(refusal(name, format_args!("needs another name for {tool}: {cause}")));
            }
            if let Some(other) = owners.insert(target.clone(), name) {
                return Err(refusal(name, format_args!("names the same file as job {other:?}")));
            }
            targets.push(target.into_owned());
        }
        Ok(targets)
    }

    fn objection_to(&self, target: &str) -> Option<&'static str> {
        if target.contains(char::is_control) {
            Some("a target cannot hold a line break, a tab or another control character")
        } else if target.len() > LONGEST_PATH
            || target.split('/').any(|part| part.len() > LONGEST_FILE_NAME)
        {
            Some("it is too long for the name of a file")
        } else if self.own_files.contains(&target) || target.split('/').next() == Some(PLAN_FOLDER)
        {
            Some("the build has its own use for that file")
        } else {
            (self.objection)(target)
        }
    }

    /// The comment that opens the file. `log` is where a run leaves its times.
    fn write_header(
        &self,
        mut out: impl Write,
        file: &str,
        log: &str,
        plan: &Plan,
    ) -> io::Result<()> {
        let (tool, workers) = (self.name, plan.schedule().workers());
        let is_default = self.own_files.first() == Some(&file);
        let option = if is_default { String::new() } else { format!(" -f {}", shell::word(file)) };
        writeln!(out, "# Run this with: {tool} -j {workers}{}", Escaped(&option))?;
        writeln!(out, "# A larger -j may break the plan's pools and its memory budget.")?;
        writeln!(out, "# buildspan wrote this file. To plan again with the times of a run, add")?;
        writeln!(out, "# `--costs {log}` to the same `buildspan plan` command.")
    }
}

fn refusal(job: &str, cause: impl Display) -> io::Error {
    io::Error::new(io::ErrorKind::InvalidInput, format!("job {job:?} {cause}"))
}

/// What a node waits for only for the sake of the plan. Its file does not go out of date by those.
fn waits<'a>(
    graph: &'a Graph,
    chained: &'a Chained,
    node: JobId,
) -> impl Iterator<Item = JobId> + 'a {
    let all = chained.graph.dependencies(node).iter().copied();
    all.filter(move |earlier| graph.dependencies(node).binary_search(earlier).is_err())
}
