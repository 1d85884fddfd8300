//! Why the jobs of the latest build ran.
//!
//! No tool records that. But a file that made a job run was written between that job's last two
//! runs, and its time says so until it is written again.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet};

use rustc_hash::{FxHashMap, FxHashSet};

use super::{Places, Reads, reach};
use crate::graph::Adjacency;
use crate::history::learned;
use crate::read::runs::Interval;
use crate::read::{Cause, Draft, Node, Reason};
use crate::{Graph, JobId, Micros};

/// A switch of branches changes thousands of files, and each cause lists all of its jobs.
const MOST_FILE_CAUSES: usize = 100;

/// What made each job run, before it is followed downstream.
#[derive(Default)]
pub(in crate::read) struct Findings {
    by_reason: BTreeMap<Reason, Vec<u32>>,
    by_file: BTreeMap<String, Vec<u32>>,
    /// `(job, follower)`, where both ran and the second for the sake of the first.
    followers: Vec<(usize, u32)>,
}

/// Looks at the files that the jobs of the latest build read.
struct Inquiry<'a> {
    reads: &'a Reads,
    places: Places<'a>,
    ran: &'a [bool],
    always_due: FxHashSet<Node>,
    /// For each path that has been asked about, when it was written, if it exists.
    times: Vec<Option<Option<i64>>>,
    /// The paths that were written after a job that reads them last ran.
    edited_since: BTreeSet<usize>,
}

/// Examines the jobs that `ran` in the latest build. Without `reads`, only a log's hashes tell.
pub(in crate::read) fn find(reads: Option<&Reads>, ran: &[bool], draft: &mut Draft) -> Findings {
    let mut inquiry = reads.map(|reads| Inquiry {
        reads,
        places: Places::new(reads),
        ran,
        always_due: reads.always_due(draft),
        times: vec![None; reads.paths.len()],
        edited_since: BTreeSet::new(),
    });
    let mut findings = Findings::default();
    for job in draft.jobs().filter(|job| ran[job.index()]) {
        let interval = draft.runs.intervals.get(&job).copied();
        let is_always_due = learned::recursive_target(draft.name(job)).is_some()
            || inquiry.as_ref().is_some_and(|inquiry| inquiry.always_due.contains(&job));
        let reason = match interval {
            _ if is_always_due => Some(Reason::AlwaysRuns),
            Some(Interval { has_run_before: false, since: None, .. }) => Some(Reason::NoEarlierRun),
            Some(interval) => {
                let is_explained = (inquiry.as_mut())
                    .is_some_and(|inquiry| inquiry.explain(job, interval, draft, &mut findings));
                match interval {
                    Interval { has_new_command: true, .. } => Some(Reason::ChangedCommand),
                    _ if is_explained => None,
                    Interval { has_run_before: false, .. } => Some(Reason::NoEarlierRun),
                    _ => Some(Reason::Unknown),
                }
            }
            None => Some(Reason::Unknown),
        };
        if let Some(reason) = reason {
            findings.by_reason.entry(reason).or_default().push(job.0);
        }
    }
    if let Some(Inquiry { edited_since, places, .. }) = inquiry
        && let Some(&first) = edited_since.first()
    {
        draft.notes.push(format!(
            "{} file(s), such as {:?}, were written again after that build, so it cannot be told \
             whether they were among its causes",
            edited_since.len(),
            places.name(places.of_path[first])
        ));
    }
    findings
}

impl Inquiry<'_> {
    /// Notes the inputs that made a job run. Tells whether there were any.
    fn explain(
        &mut self,
        job: Node,
        interval: Interval,
        draft: &Draft,
        found: &mut Findings,
    ) -> bool {
        let reads = self.reads;
        let mut is_explained = false;
        let (mut nodes, mut barriers) = (vec![job], FxHashSet::default());
        while let Some(node) = nodes.pop() {
            for path in reads.inputs(node.index()).iter().map(|&path| path as usize) {
                let maker = reads.makers[path];
                let written =
                    *self.times[path].get_or_insert_with(|| reads.written(reads.paths.get(path)));
                let is_newer = interval.since.is_some() && written > interval.since;
                match maker {
                    Some(alias) if draft.entries[alias.index()].is_barrier => {
                        nodes.extend(barriers.insert(alias).then_some(alias));
                    }
                    // A job that left its output as it was made nothing run.
                    Some(maker) if self.ran[maker.index()] => {
                        if is_newer || written.is_none() || interval.since.is_none() {
                            found.followers.push((maker.index(), job.0));
                            is_explained = true;
                        }
                    }
                    _ if !is_newer => {}
                    _ if interval.until.is_some() && written > interval.until => {
                        self.edited_since.insert(path);
                    }
                    _ => {
                        let name = self.places.name(self.places.of_path[path]);
                        found.by_file.entry(name.to_owned()).or_default().push(job.0);
                        is_explained = true;
                    }
                }
            }
        }
        is_explained
    }
}

impl Findings {
    /// The causes with all that followed from each, the most work first. `ids` has each node's id
    /// in the graph.
    pub(in crate::read) fn into_causes(self, graph: &Graph, ids: &[Option<JobId>]) -> Vec<Cause> {
        let followers = Adjacency::new(ids.len(), self.followers.into_iter());
        let cause = |reason: Reason, direct: &[u32]| {
            let nodes = reach(ids.len(), direct, |node| followers.row(node));
            let jobs = nodes.into_iter().filter_map(|node| ids[node as usize]);
            let jobs: Vec<JobId> = jobs.filter(|&job| !graph.is_barrier(job)).collect();
            let work = jobs.iter().map(|&job| graph.cost(job)).sum();
            Cause { reason, files: Vec::new(), jobs, work }
        };
        let mut alike: FxHashMap<Vec<u32>, Vec<String>> = FxHashMap::default();
        for (file, mut direct) in self.by_file {
            direct.dedup();
            alike.entry(direct).or_default().push(file);
        }
        let mut alike = Vec::from_iter(alike);
        alike.sort_by_cached_key(|(direct, files)| {
            (Reverse(cause(Reason::ChangedFile, direct).work), files[0].clone())
        });
        alike.truncate(MOST_FILE_CAUSES);
        let mut causes: Vec<Cause> = (alike.into_iter())
            .map(|(direct, files)| Cause { files, ..cause(Reason::ChangedFile, &direct) })
            .chain(self.by_reason.iter().map(|(&reason, direct)| cause(reason, direct)))
            .filter(|cause| !cause.jobs.is_empty())
            .collect();
        causes.sort_by_key(|cause| Reverse::<Micros>(cause.work));
        causes
    }
}
