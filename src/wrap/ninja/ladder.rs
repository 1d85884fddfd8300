//! The ladder steers ninja from 1.12 on, which takes the ready statement with the longest chain
//! after it.
//!
//! A chain of statements that are always up to date, the rungs, follows the user's manifest. Each
//! rung waits for the one before it and for a job, so an earlier rung gives its job a longer chain.
//! The rungs' inputs are order-only, which never makes a rung run.

use std::fs::File;
use std::io;
use std::path::Path;

use super::project::Project;
use super::side::Writer;
use crate::history::STATE_FOLDER;
use crate::schedule::{Rank, ranks_of_tails};
use crate::{Graph, JobId, Micros};

/// Each rung is a file, and ninja walks them recursively. Beyond this, neighbours share a rung.
const MOST_RUNGS: usize = 4096;

/// The empty keys shut out variables of the same names in the user's manifest.
const RULE: &str =
    "rule buildspan.rung\n  command = :\n  depfile =\n  deps =\n  dyndep =\n  pool =\n";
/// A generator needs no line in the log to be up to date.
const RUNG_END: &str = "  generator = 1\n";

/// Writes the rungs, and returns the last, which must be asked for beside the user's targets.
pub(super) fn write(
    out: &mut Writer<'_>,
    project: &Project,
    order: &[usize],
    state_folder: &Path,
) -> io::Result<Option<String>> {
    // A rung asks for its jobs, so it may hold only those that are asked for anyway.
    let jobs = order.iter().filter(|&&statement| project.declared[statement]);
    let jobs: Vec<&str> = jobs.map(|&job| project.name(job)).collect();
    let rungs = jobs.chunks(jobs_on_a_rung(jobs.len()));
    make_rung_files(&state_folder.join("rungs"), rungs.len())?;

    let mut last: Option<String> = None;
    out.raw(RULE)?;
    for (number, jobs) in rungs.enumerate() {
        let rung = format!("{STATE_FOLDER}/rungs/{number}");
        let inputs = jobs.iter().copied().chain(last.as_deref());
        out.line(&format!("build {rung}: buildspan.rung ||"), inputs)?;
        out.raw(RUNG_END)?;
        last = Some(rung);
    }
    Ok(last)
}

fn jobs_on_a_rung(jobs: usize) -> usize {
    jobs.div_ceil(MOST_RUNGS).max(1)
}

/// The order that a ladder for `ranks` brings about in a ninja that weighs logged times. The costs
/// of `seen` are its weights. A rung weighs only 1 ms, so the ladder decides where the log is empty,
/// and counts for little where it is full.
pub(super) fn as_followed(seen: &Graph, ranks: &[Rank]) -> Vec<Rank> {
    let mut jobs: Vec<JobId> = seen.jobs().collect();
    jobs.sort_by_key(|job| ranks[job.index()]);
    let mut chains = vec![Micros::ZERO; seen.node_count()];
    for (height, rung) in (1..).zip(jobs.chunks(jobs_on_a_rung(jobs.len())).rev()) {
        rung.iter().for_each(|job| chains[job.index()] = Micros::from_millis(height));
    }
    for &node in seen.topological_order().iter().rev() {
        let after = seen.dependents(node).iter().map(|later| chains[later.index()]);
        chains[node.index()] = after.fold(chains[node.index()], Micros::max) + seen.cost(node);
    }
    ranks_of_tails(&chains)
}

fn make_rung_files(folder: &Path, count: usize) -> io::Result<()> {
    std::fs::create_dir_all(folder)?;
    let files = (0..count).map(|number| folder.join(number.to_string()));
    files.filter(|file| !file.exists()).try_for_each(|file| File::create(file).map(drop))
}
