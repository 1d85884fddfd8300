//! Which files each job reads, and so which jobs an edit makes run.
//!
//! These are not the graph's dependencies. An order-only input holds a job back, but never makes it
//! run again.

pub(super) mod causes;
mod git;
pub(super) mod make;
mod places;
mod sources;

use std::path::{Path, PathBuf};

use fixedbitset::FixedBitSet;
use rustc_hash::FxHashSet;

use self::places::Places;
pub(crate) use self::sources::Sources;
use super::{Draft, Error, Node};
use crate::graph::{Adjacency, Names};

/// The files whose change makes each node of a draft run. A file goes by its place in `paths`.
#[derive(Debug, Default)]
pub(super) struct Reads {
    /// Where the tool runs, and so where relative paths start.
    folder: PathBuf,
    paths: Names,
    /// For each path, the node that makes it.
    makers: Vec<Option<Node>>,
    /// The inputs of all nodes, one after another, and where those of each end.
    inputs: Vec<u32>,
    ends: Vec<usize>,
    /// The jobs whose dependents do not run if their outputs stay as they were.
    pub(super) restat: FxHashSet<Node>,
    /// The jobs that will report their headers, and have not yet.
    pub(super) unreported: Vec<Node>,
    /// The job that makes the manifest, which runs whatever the targets are.
    pub(super) generator: Option<Node>,
}

impl Reads {
    /// States the inputs of the next node.
    pub(super) fn push(&mut self, inputs: impl IntoIterator<Item = u32>) {
        self.inputs.extend(inputs);
        self.ends.push(self.inputs.len());
    }

    /// Names the files, once every node's inputs are there.
    pub(super) fn with_files(self, folder: &Path, paths: Names, makers: Vec<Option<Node>>) -> Self {
        Self { folder: folder.to_owned(), paths, makers, ..self }
    }

    fn inputs(&self, node: usize) -> &[u32] {
        let start = node.checked_sub(1).map_or(0, |before| self.ends[before]);
        &self.inputs[start..self.ends[node]]
    }

    /// `(node, path)` for all that is read.
    fn pairs(&self) -> impl Iterator<Item = (u32, usize)> + Clone {
        (0..self.ends.len()).flat_map(|node| {
            self.inputs(node).iter().map(move |&path| (node as u32, path as usize))
        })
    }

    /// `(maker, reader)` for all that is read and made.
    fn made(&self) -> Vec<(usize, u32)> {
        self.pairs().filter_map(|(node, path)| Some((self.makers[path]?.index(), node))).collect()
    }

    /// When a file was last written, in nanoseconds since 1970.
    fn written(&self, path: &str) -> Option<i64> {
        let time = self.folder.join(path).metadata().ok()?.modified().ok()?;
        let since = time.duration_since(std::time::UNIX_EPOCH).unwrap_or_default();
        Some(since.as_nanos().try_into().unwrap_or(i64::MAX))
    }

    /// The jobs that run in every build: those that have run and left no file, and those that read
    /// a file which nothing makes and which does not exist.
    fn always_due(&self, draft: &Draft) -> FxHashSet<Node> {
        let mut is_missing = vec![None; self.paths.len()];
        let mut due = FxHashSet::default();
        let have_run = draft.jobs().filter(|job| draft.entries[job.index()].cost.is_some());
        for job in have_run.clone() {
            let mut sources = self.inputs(job.index()).iter().map(|&path| path as usize);
            let is_forced = sources.any(|path| {
                self.makers[path].is_none()
                    && *is_missing[path]
                        .get_or_insert_with(|| self.written(self.paths.get(path)).is_none())
            });
            if is_forced || self.written(draft.name(job)).is_none() {
                due.insert(job);
            }
        }
        // Then the folder was cleaned, or moved away from its sources.
        if due.len() * 10 > have_run.count() * 9 {
            due.clear();
        }
        due
    }

    /// Marks the nodes that an edit of the named files makes run, and says what may differ.
    /// Returns those files as well, by their usual names.
    pub(super) fn touch(
        &self,
        names: &[PathBuf],
        wanted: &[bool],
        draft: &mut Draft,
    ) -> Result<(Vec<bool>, Vec<String>), Error> {
        let places = Places::new(self);
        let (mut files, mut shown) = (FxHashSet::default(), Vec::new());
        for name in names {
            let Some(file) = places.find(name)? else {
                draft.warnings.push(format!("no job is known to read {}", name.display()));
                shown.push(name.display().to_string());
                continue;
            };
            if files.insert(file) {
                shown.push(places.name(file).to_owned());
            }
        }
        let is_touched: Vec<bool> = places.of_path.iter().map(|it| files.contains(it)).collect();
        let direct = self.pairs().filter(|&(_, path)| is_touched[path]).map(|(node, _)| node);
        let direct: Vec<u32> = direct.collect();
        let count = self.ends.len();
        let followers = Adjacency::new(count, self.made().into_iter());
        let is_kept = |node: Node| wanted[node.index()] || Some(node) == self.generator;
        let jobs_among = |nodes: Vec<u32>| -> Vec<Node> {
            let nodes = nodes.into_iter().map(Node).filter(|&node| is_kept(node));
            nodes.filter(|node| !draft.entries[node.index()].is_barrier).collect()
        };
        let all = jobs_among(reach(count, &direct, |node| followers.row(node)));
        let certain = jobs_among(reach(count, &direct, |node| {
            if self.restat.contains(&Node(node as u32)) { &[] } else { followers.row(node) }
        }));
        let mut runs = vec![false; count];
        all.iter().for_each(|job| runs[job.index()] = true);

        if all.is_empty() && !direct.is_empty() {
            let reader = draft.name(Node(direct[0]));
            draft.notes.push(format!(
                "no job that the targets need reads it, but --target {reader:?} would"
            ));
        }
        let has_followers = |job: &&Node| !followers.row(job.index()).is_empty();
        let mut sparing =
            certain.iter().filter(|job| self.restat.contains(job)).filter(has_followers);
        if let (spared @ 1.., Some(&first)) = (all.len() - certain.len(), sparing.next()) {
            draft.notes.push(format!(
                "restat may spare {spared} of the {} jobs, if a job such as {:?} leaves its \
                 outputs as they were",
                all.len(),
                draft.name(first)
            ));
        }
        if let Some(generator) = self.generator.filter(|job| runs[job.index()]) {
            draft.warnings.push(format!(
                "this edit regenerates {}, and the new one may have more jobs to run",
                draft.name(generator)
            ));
        }
        let mut always = self.always_due(draft);
        always.retain(|job| wanted[job.index()] && !runs[job.index()]);
        if let Some(&first) = always.iter().min() {
            draft.notes.push(format!(
                "left out {} job(s) that will run with or without this edit, such as {:?}",
                always.len(),
                draft.name(first)
            ));
        }
        Ok((runs, shown))
    }

    /// The warning for jobs whose headers are unknown, if any is wanted.
    pub(super) fn about_unreported(&self, wanted: &[bool], draft: &Draft) -> Option<String> {
        let mut jobs = self.unreported.iter().filter(|job| wanted[job.index()]);
        let first = draft.name(*jobs.next()?);
        Some(format!(
            "the headers of {} job(s), such as {first:?}, are unknown until they are built, so an \
             edit may rebuild more than is shown",
            jobs.count() + 1
        ))
    }
}

/// The `starts` and then all that `next` leads to from them, each once, among `count` nodes.
pub(crate) fn reach<'a>(
    count: usize,
    starts: &[u32],
    next: impl Fn(usize) -> &'a [u32],
) -> Vec<u32> {
    let mut seen = FixedBitSet::with_capacity(count);
    let mut found: Vec<u32> = starts.iter().copied().filter(|&it| !seen.put(it as usize)).collect();
    let mut visited = 0;
    while let Some(&node) = found.get(visited) {
        found.extend(next(node as usize).iter().filter(|&&it| !seen.put(it as usize)));
        visited += 1;
    }
    found
}
