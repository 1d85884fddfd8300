//! The project's own files and the jobs that read them, for the analysis.

use fixedbitset::FixedBitSet;
use rustc_hash::FxHashMap;

use super::{Places, Reads, git};
use crate::JobId;
use crate::graph::Adjacency;

/// The files that people edit. Nodes are those of the finished graph, by index.
#[derive(Clone, Debug, Default)]
pub(crate) struct Sources {
    pub(crate) names: Vec<String>,
    /// For each file, the nodes that read it.
    pub(crate) readers: Adjacency<u32>,
    /// For each node, those that read what it makes.
    pub(crate) followers: Adjacency<u32>,
    /// The jobs whose followers do not run if their outputs stay as they were.
    pub(crate) restat: FixedBitSet,
    /// For each file, the commits that changed it.
    pub(crate) commits: Adjacency<u32>,
    pub(crate) commit_count: usize,
}

impl Sources {
    /// `ids` has each node's id in the graph, if it is there.
    pub(in crate::read) fn new(reads: &Reads, ids: &[Option<JobId>]) -> Self {
        let places = Places::new(reads);
        let id = |node: usize| Some(ids[node]?.0);
        let mut is_source = vec![false; places.len()];
        for (node, path) in reads.pairs() {
            is_source[places.of_path[path] as usize] |= ids[node as usize].is_some();
        }
        for (&file, maker) in places.of_path.iter().zip(&reads.makers) {
            is_source[file as usize] &= maker.is_none();
        }
        // ninja's PHONY and make's FORCE are read like files, and there is nothing to edit.
        let is_forcing = |name: &str| !name.contains('.') && !places.top.join(name).exists();
        let files = (0..places.len() as u32).filter(|&file| is_source[file as usize]);
        let files = files.filter(|&file| places.is_own(file) && !is_forcing(places.name(file)));
        let files: Vec<u32> = files.collect();

        let mut number = vec![None; places.len()];
        files.iter().enumerate().for_each(|(at, &file)| number[file as usize] = Some(at));
        let of_path: Vec<_> = places.of_path.iter().map(|&file| number[file as usize]).collect();
        let readings =
            reads.pairs().filter_map(|(node, path)| Some((of_path[path]?, id(node as usize)?)));
        let made = reads.made().into_iter();
        let made = made.filter_map(|(maker, node)| Some((id(maker)? as usize, id(node as usize)?)));

        let in_checkout = files.iter().enumerate();
        let in_checkout: FxHashMap<&str, usize> =
            in_checkout.filter_map(|(at, &file)| Some((places.below_top(file)?, at))).collect();
        let commits = git::commits(&places.top);
        let mut changes = Vec::new();
        for (commit, names) in (0..).zip(&commits) {
            changes.extend(names.iter().filter_map(|it| Some((*in_checkout.get(&**it)?, commit))));
        }
        Self {
            names: files.iter().map(|&file| places.name(file).to_owned()).collect(),
            readers: Adjacency::new(files.len(), readings),
            followers: Adjacency::new(ids.iter().flatten().count(), made),
            restat: reads.restat.iter().filter_map(|job| Some(ids[job.index()]?.index())).collect(),
            commit_count: if changes.is_empty() { 0 } else { commits.len() },
            commits: Adjacency::new(files.len(), changes.into_iter()),
        }
    }
}
