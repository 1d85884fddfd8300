//! The files that cost most to touch.
//!
//! There may be a hundred thousand files, and too little time to simulate the rebuild of each. So
//! all get a cheap estimate that errs on the long side, and are simulated in that order until no
//! estimate that is left could enter the table.

use std::cmp::Reverse;
use std::num::NonZeroUsize;

use rustc_hash::FxHashMap;

use crate::graph::{Graph, JobId, Micros};
use crate::read::{Build, Sources, reach};
use crate::schedule::{Rank, Simulator, StockOrder};

const ROWS: usize = 50;
/// How many nodes and dependencies the simulations for one ranking may visit, which takes about a
/// second. It ends the search where thousands of headers cost nearly the same.
const STEPS: usize = 20_000_000;
/// The same for the passes that add up each file's jobs, whose steps are cheaper.
const SUMMING_STEPS: usize = 200_000_000;
/// One pass serves as many files as a word has bits.
const BATCH: usize = u64::BITS as usize;

/// What an edit of each of the project's sources and headers costs.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct TouchCosts {
    /// The 50 longest rebuilds, the longest first.
    pub by_time: Vec<TouchCost>,
    /// The 50 with the greatest [total time](TouchCost::total_time). Empty outside a git checkout.
    pub by_changes: Vec<TouchCost>,
    /// How many of the latest commits were counted, or 0.
    pub commit_count: usize,
    /// How many files were weighed. System headers and generated files were not.
    pub file_count: usize,
}

/// The rebuild that follows an edit of any one of some files.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct TouchCost {
    /// The files, named from the top of the sources, the most often changed first. Never empty.
    pub files: Vec<String>,
    /// How long the rebuild takes, simulated in the order of the build's own tool.
    pub time: Micros,
    /// The sum of its jobs' costs.
    pub work: Micros,
    /// How many jobs it runs.
    pub job_count: usize,
    /// How many of those `restat` may spare.
    pub restat_job_count: usize,
    /// How many of the counted commits changed any of the files.
    pub changes: usize,
}

impl TouchCost {
    /// The time of one rebuild for each commit that changed any of the files.
    pub fn total_time(&self) -> Micros {
        Micros(self.time.0.saturating_mul(self.changes as u64))
    }
}

impl TouchCosts {
    /// Weighs the build's files on this many workers. `None` unless it was read whole, with
    /// [`Reader::sources`](crate::read::Reader::sources), from an input that tells what jobs read.
    pub fn new(build: &Build, workers: NonZeroUsize) -> Option<Self> {
        Self::of(&build.graph, build.sources.as_ref()?, StockOrder::of(build.tool), workers)
    }

    fn of(
        graph: &Graph,
        sources: &Sources,
        order: StockOrder,
        workers: NonZeroUsize,
    ) -> Option<Self> {
        let groups = groups(graph, sources, workers);
        if groups.is_empty() {
            return None;
        }
        let (simulator, ranks) = order.simulator(graph);
        let known = FxHashMap::default();
        let mut rebuilds = Rebuilds { graph, sources, workers, simulator, ranks, known };
        Some(Self {
            by_time: rebuilds.costliest(&groups, |_| 1),
            by_changes: rebuilds.costliest(&groups, |changes| changes as u128),
            commit_count: sources.commit_count,
            file_count: sources.names.len(),
        })
    }
}

/// Files that rebuild the same jobs.
struct Group {
    files: Vec<usize>,
    estimate: u64,
    changes: usize,
}

/// Sums over the jobs of one rebuild.
#[derive(Clone, Copy, Default)]
struct Sums {
    /// Of a random number for each job, which tells sets of jobs apart.
    fingerprint: u64,
    /// Of the time for which each job takes up all workers or a whole pool.
    load: u64,
}

impl Sums {
    fn add(&mut self, other: Self) {
        self.fingerprint = self.fingerprint.wrapping_add(other.fingerprint);
        self.load = self.load.saturating_add(other.load);
    }
}

/// The estimate is Graham's bound: at any moment of a greedy schedule, either a job of one chain
/// runs or a resource is full. It overlooks only the waits for order-only inputs.
fn groups(graph: &Graph, sources: &Sources, workers: NonZeroUsize) -> Vec<Group> {
    let mut rng = fastrand::Rng::with_seed(0);
    let mut own = vec![Sums::default(); graph.node_count()];
    for job in graph.jobs() {
        own[job.index()] = Sums { fingerprint: rng.u64(1..), load: load(graph, job, workers) };
    }
    let candidates = candidates(graph, sources, &own);
    let mut groups: Vec<Group> = Vec::new();
    let mut by_jobs = FxHashMap::default();
    for batch in candidates.chunks(BATCH) {
        for (&Candidate { file, chain }, sums) in
            batch.iter().zip(sums(graph, sources, &own, batch))
        {
            if sums.fingerprint == 0 {
                continue;
            }
            let place = *by_jobs.entry(sums.fingerprint).or_insert(groups.len());
            if place == groups.len() {
                let estimate = sums.load.saturating_add(chain);
                groups.push(Group { files: Vec::new(), estimate, changes: 0 });
            }
            groups[place].files.push(file);
        }
    }
    for group in &mut groups {
        let commits = group.files.iter().flat_map(|&file| sources.commits.row(file));
        let mut commits: Vec<u32> = commits.copied().collect();
        commits.sort_unstable();
        commits.dedup();
        group.changes = commits.len();
    }
    groups
}

/// A file, and the longest chain of jobs that its edit sets off.
struct Candidate {
    file: usize,
    chain: u64,
}

/// All files, unless the graph is too large for that. Then those that have changed come first, and
/// after them those with the most load, where a job counts once for each way that leads to it.
fn candidates(graph: &Graph, sources: &Sources, own: &[Sums]) -> Vec<Candidate> {
    let all = own.iter().fold(0, |all: u64, job| all.saturating_add(job.load));
    // For each node, the longest chain and the load from it on.
    let mut onward = vec![(0, 0); own.len()];
    let after = |nodes: &[u32], onward: &[(u64, u64)]| {
        let figures = nodes.iter().map(|&node| onward[node as usize]);
        figures.fold((0, 0), |(chain, load): (u64, u64), next| {
            (chain.max(next.0), load.saturating_add(next.1).min(all))
        })
    };
    for &node in graph.topological_order().iter().rev() {
        let (chain, load) = after(sources.followers.row(node.index()), &onward);
        onward[node.index()] =
            (chain + graph.cost(node).0, load.saturating_add(own[node.index()].load));
    }
    let mut ranked = Vec::new();
    for file in 0..sources.names.len() {
        let (chain, load) = after(sources.readers.row(file), &onward);
        let has_changed = !sources.commits.row(file).is_empty();
        ranked
            .push((Reverse((has_changed, load.saturating_add(chain))), Candidate { file, chain }));
    }
    let passes = SUMMING_STEPS / (own.len() + sources.followers.item_count()).max(1);
    let changed = ranked.iter().filter(|(Reverse((has_changed, _)), _)| *has_changed).count();
    ranked.sort_by_key(|(rank, _)| *rank);
    let affordable = changed + passes.max(ROWS) * BATCH;
    ranked.into_iter().take(affordable).map(|(_, candidate)| candidate).collect()
}

/// One pass over the graph gives each file a bit, and hands the bits on to all that follows.
fn sums(graph: &Graph, sources: &Sources, own: &[Sums], batch: &[Candidate]) -> [Sums; BATCH] {
    let mut bits = vec![0u64; own.len()];
    for (bit, candidate) in batch.iter().enumerate() {
        sources
            .readers
            .row(candidate.file)
            .iter()
            .for_each(|&node| bits[node as usize] |= 1 << bit);
    }
    let mut sums = [Sums::default(); BATCH];
    for node in graph.topological_order().iter().map(|node| node.index()) {
        let mut files = bits[node];
        if files != 0 {
            sources.followers.row(node).iter().for_each(|&later| bits[later as usize] |= files);
        }
        while files != 0 {
            sums[files.trailing_zeros() as usize].add(own[node]);
            files &= files - 1;
        }
    }
    sums
}

fn load(graph: &Graph, job: JobId, workers: NonZeroUsize) -> u64 {
    let cost = graph.cost(job).0;
    let share = |taken: NonZeroUsize, all: NonZeroUsize| {
        cost.div_ceil(all.get() as u64).saturating_mul(taken.min(all).get() as u64)
    };
    let pools = graph.uses(job).iter();
    let pools = pools.map(|held| share(held.places, graph.pools()[held.pool.index()].depth));
    pools.fold(share(graph.workers(job), workers), u64::saturating_add)
}

/// Simulates rebuilds, as the whole graph with no cost for the jobs that are up to date.
struct Rebuilds<'a> {
    graph: &'a Graph,
    sources: &'a Sources,
    workers: NonZeroUsize,
    simulator: Simulator<'a>,
    ranks: Vec<Rank>,
    /// By the first file of their group.
    known: FxHashMap<usize, TouchCost>,
}

impl Rebuilds<'_> {
    /// The leading groups by their time, multiplied by the `weight` of their count of changes.
    fn costliest(&mut self, groups: &[Group], weight: fn(usize) -> u128) -> Vec<TouchCost> {
        let at_most = |group: &Group| u128::from(group.estimate) * weight(group.changes);
        let score = |row: &TouchCost| u128::from(row.time.0) * weight(row.changes);
        let mut groups: Vec<&Group> = groups.iter().filter(|it| weight(it.changes) > 0).collect();
        groups.sort_by_key(|group| Reverse(at_most(group)));
        let steps = self.graph.node_count() + self.graph.dependency_count();
        let mut rows: Vec<TouchCost> = Vec::new();
        for group in groups.into_iter().take((STEPS / steps).max(ROWS)) {
            if rows.len() == ROWS && at_most(group) < score(&rows[ROWS - 1]) {
                break;
            }
            rows.push(self.cost(group));
            rows.sort_by(|a, b| (score(b), b.work, &a.files).cmp(&(score(a), a.work, &b.files)));
            rows.truncate(ROWS);
        }
        rows
    }

    fn cost(&mut self, group: &Group) -> TouchCost {
        if let Some(known) = self.known.get(&group.files[0]) {
            return known.clone();
        }
        let (graph, sources) = (self.graph, self.sources);
        let (count, direct) = (graph.node_count(), sources.readers.row(group.files[0]));
        let all = reach(count, direct, |node| sources.followers.row(node));
        let certain = reach(count, direct, |node| match sources.restat.contains(node) {
            true => &[],
            false => sources.followers.row(node),
        });
        let job_count =
            |nodes: &[u32]| nodes.iter().filter(|&&node| !graph.is_barrier(JobId(node))).count();
        let mut costs = vec![Micros::ZERO; count];
        all.iter().for_each(|&node| costs[node as usize] = graph.cost(JobId(node)));
        let mut files = group.files.clone();
        files.sort_by_key(|&file| (Reverse(sources.commits.row(file).len()), &sources.names[file]));
        let cost = TouchCost {
            files: files.into_iter().map(|file| sources.names[file].clone()).collect(),
            time: self.simulator.run(self.workers, &costs, &self.ranks),
            work: costs.iter().copied().sum(),
            job_count: job_count(&all),
            restat_job_count: job_count(&all) - job_count(&certain),
            changes: group.changes,
        };
        self.known.insert(group.files[0], cost.clone());
        cost
    }
}

#[cfg(test)]
mod tests {
    use std::collections::{BTreeMap, BTreeSet};

    use super::*;
    use crate::graph::{Adjacency, sample};

    fn random_sources(rng: &mut fastrand::Rng, graph: &Graph, files: usize) -> Sources {
        let mut pairs = |most: usize, below: usize| -> Vec<(usize, u32)> {
            (0..most).map(|_| (rng.usize(..files), rng.u32(..below as u32))).collect()
        };
        let edges = graph.nodes().flat_map(|node| {
            graph.dependents(node).iter().map(move |later| (node.index(), later.0))
        });
        Sources {
            names: (0..files).map(|file| file.to_string()).collect(),
            readers: Adjacency::new(files, pairs(2 * files, graph.node_count()).into_iter()),
            followers: Adjacency::new(graph.node_count(), edges),
            commits: Adjacency::new(files, pairs(2 * files, 30).into_iter()),
            ..Sources::default()
        }
    }

    #[test]
    fn the_rows_are_those_that_simulating_every_file_gives() {
        for seed in 0..40 {
            let mut rng = fastrand::Rng::with_seed(seed);
            let graph = sample::random(&mut rng, 60);
            let sources = random_sources(&mut rng, &graph, 200);
            let (order, workers) = (StockOrder::Ninja, sample::workers(rng.usize(1..6)));

            let mut by_jobs: BTreeMap<BTreeSet<JobId>, BTreeSet<u32>> = BTreeMap::new();
            for file in 0..200 {
                let mut nodes =
                    BTreeSet::from_iter(sources.readers.row(file).iter().map(|&it| JobId(it)));
                for &node in graph.topological_order() {
                    if graph.dependencies(node).iter().any(|earlier| nodes.contains(earlier)) {
                        nodes.insert(node);
                    }
                }
                nodes.retain(|&node| !graph.is_barrier(node));
                by_jobs.entry(nodes).or_default().extend(sources.commits.row(file));
            }
            by_jobs.remove(&BTreeSet::new());
            let (mut simulator, ranks) = order.simulator(&graph);
            let (mut times, mut totals) = (Vec::new(), Vec::new());
            for (jobs, commits) in by_jobs {
                let cost =
                    |node| if jobs.contains(&node) { graph.cost(node) } else { Micros::ZERO };
                let time = simulator.run(workers, &Vec::from_iter(graph.nodes().map(cost)), &ranks);
                times.push(time);
                totals.extend((!commits.is_empty()).then(|| Micros(time.0 * commits.len() as u64)));
            }
            for figures in [&mut times, &mut totals] {
                figures.sort_by_key(|&time| Reverse(time));
                figures.truncate(ROWS);
            }

            let found = TouchCosts::of(&graph, &sources, order, workers).unwrap();
            assert_eq!(Vec::from_iter(found.by_time.iter().map(|row| row.time)), times, "{seed}");
            assert_eq!(Vec::from_iter(found.by_changes.iter().map(TouchCost::total_time)), totals);
        }
    }
}
