//! A plan as a ninja manifest.
//!
//! Among ready jobs, ninja up to 1.11 takes the first in the manifest, so the jobs stand in the
//! plan's order. From 1.12 on it takes the one with the longest chain of statements after it, and
//! the first only among equals. So a job whose own chain is too short for its place hangs on a
//! *rung* of a chain of empty files. Those are made in the first run, and stay up to date.

use std::io::{self, Write};

use super::{Tool, shell, waits};
use crate::graph::{Graph, JobId};
use crate::read::costs::PLAN_FOLDER;
use crate::schedule::chaining::{self, Chained};
use crate::solve::Plan;
use crate::write::escape::{Escaped, is_unprintable};

const NINJA: Tool = Tool {
    name: "ninja",
    own_files: &["build.ninja", ".ninja_log", ".ninja_deps", ".ninja_lock"],
    objection: |_| None,
};

/// Ninja has no escape for a `|` in a path, so a variable holds one.
const RULES: &str = "
bar = |

rule job
  command = $run
  description = $out

rule rung
  command = : > $out
  description = (setting up the plan's order)
  generator = 1
";

/// Writes a manifest with which ninja starts the jobs in the plan's order, and keeps every limit
/// under any timing at the plan's `-j`. `file` is its name, for the comment on how to run it.
///
/// A job's name is its target, and `/bin/sh` runs its [command](Graph::command).
///
/// # Errors
///
/// With [`io::ErrorKind::InvalidInput`], before anything is written, if a job has no command or a
/// name that cannot be a target, or the plan is for another graph. Also if `out` fails.
pub fn plan_ninja(mut out: impl Write, graph: &Graph, plan: &Plan, file: &str) -> io::Result<()> {
    let paths: Vec<String> = NINJA.targets(graph, plan)?.iter().map(|name| path(name)).collect();
    let chained = chaining::for_ninja(graph, plan.schedule()).map_err(io::Error::other)?;
    let is_native = chaining::ninja_pools(graph);
    // Ninja takes a phony without inputs for a missing file, which would make its dependents run
    // every time.
    let mut is_hollow = vec![false; graph.node_count()];
    for &node in chained.order.iter().filter(|&&node| graph.is_barrier(node)) {
        is_hollow[node.index()] = graph.dependencies(node).iter().all(|it| is_hollow[it.index()]);
    }
    let inputs = |node: JobId| {
        let real = graph.dependencies(node).iter().filter(|it| !is_hollow[it.index()]);
        real.map(|it| format!(" {}", paths[it.index()])).collect::<String>()
    };

    NINJA.write_header(&mut out, file, ".ninja_log", plan)?;
    out.write_all(RULES.as_bytes())?;
    for (index, pool) in graph.pools().iter().enumerate().filter(|&(index, _)| is_native[index]) {
        // Ninja reads the depth as a 32-bit number.
        let depth = pool.depth.get().min(i32::MAX as usize);
        writeln!(out, "\n# {}\npool pool{index}\n  depth = {depth}", Escaped(&pool.name))?;
    }

    // Barriers and rungs wait their turn as jobs do, so they come first.
    writeln!(out)?;
    for barrier in graph.nodes().filter(|&node| graph.is_barrier(node)) {
        writeln!(out, "build {}: phony{}", paths[barrier.index()], inputs(barrier))?;
    }
    let rungs = rungs(&chained);
    for (number, jobs) in rungs.iter().enumerate() {
        write!(out, "build {PLAN_FOLDER}/rung{number}: rung ||")?;
        jobs.iter().try_for_each(|job| write!(out, " {}", paths[job.index()]))?;
        if number + 1 < rungs.len() {
            write!(out, " {PLAN_FOLDER}/rung{}", number + 1)?;
        }
        writeln!(out)?;
    }

    let jobs = chained.order.iter().copied().filter(|&node| !graph.is_barrier(node));
    for job in jobs.clone() {
        write!(out, "\nbuild {}: job{}", paths[job.index()], inputs(job))?;
        for (position, earlier) in waits(graph, &chained, job).enumerate() {
            write!(out, "{} {}", if position == 0 { " ||" } else { "" }, paths[earlier.index()])?;
        }
        writeln!(out, "\n  run = {}", command(graph.command(job).unwrap_or_default()))?;
        if let Some(pool) = graph.pool(job).filter(|pool| is_native[pool.index()]) {
            writeln!(out, "  pool = pool{}", pool.index())?;
        }
    }

    // Up to 1.11, a pool's first places go to the jobs that ninja meets first on its way from here.
    write!(out, "\nbuild {PLAN_FOLDER}/all: phony")?;
    jobs.clone().try_for_each(|job| write!(out, " $\n  {}", paths[job.index()]))?;
    if !rungs.is_empty() {
        write!(out, " $\n  {PLAN_FOLDER}/rung0")?;
    }
    writeln!(out, "\ndefault {PLAN_FOLDER}/all")
}

/// The jobs that hang on each rung, such that no job has a shorter chain after it than a later one.
/// Each rung waits for the next, so rung `n` puts `n + 1` statements after its jobs.
fn rungs(Chained { graph, order }: &Chained) -> Vec<Vec<JobId>> {
    let mut rungs: Vec<Vec<JobId>> = Vec::new();
    // The length of the longest chain that starts at each node. Barriers do not count.
    let mut heights = vec![0; graph.node_count()];
    let mut least = 0;
    for &node in order.iter().rev() {
        let after = graph.dependents(node).iter().map(|it| heights[it.index()]).max().unwrap_or(0);
        if graph.is_barrier(node) {
            heights[node.index()] = after;
            continue;
        }
        if after + 1 < least {
            rungs.resize(least - 1, Vec::new());
            rungs[least - 2].push(node);
        }
        least = least.max(after + 1);
        heights[node.index()] = least;
    }
    rungs
}

fn path(name: &str) -> String {
    name.replace('$', "$$").replace(' ', "$ ").replace(':', "$:").replace('|', "${bar}")
}

fn command(text: &str) -> String {
    if text.contains(is_unprintable) || text.starts_with(' ') {
        format!("eval {}", shell::word(text)).replace('$', "$$")
    } else {
        text.replace('$', "$$")
    }
}
