//! The orders in which ready jobs are taken.

use crate::graph::{Graph, JobId, Micros};

/// A job's place among the ready ones. The lowest goes first, and ties go to the lowest id.
pub(crate) type Rank = u64;

/// How a greedy build tool picks among ready jobs. Ties go to the job that was added first.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Priority {
    /// The first in the manifest, as ninja up to 1.11 does.
    Manifest,
    /// The one with the most jobs in a chain after it, as ninja 1.12 and 1.13 do.
    Depth,
    /// The one with the costliest chain after it.
    LongestPath,
}

impl Priority {
    /// Each node's rank.
    pub(crate) fn ranks(self, graph: &Graph) -> Vec<Rank> {
        match self {
            Self::Manifest => graph.nodes().map(|node| node.0.into()).collect(),
            Self::LongestPath => ranks_of_tails(&graph.tails(graph.costs())),
            Self::Depth => {
                let step = |node: JobId| Micros(u64::from(!graph.is_barrier(node)));
                ranks_of_tails(&graph.tails(&graph.nodes().map(step).collect::<Vec<_>>()))
            }
        }
    }

    /// Whether this is the order of some ninja, whose pools have a rule of their own.
    pub(crate) fn is_ninjas(self) -> bool {
        matches!(self, Self::Manifest | Self::Depth)
    }
}

/// How the moment at which a job becomes ready bears on its turn. All but `Ignored` take ranks
/// below 2³², and keep a count in the other half of the number.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum Arrival {
    #[default]
    Ignored,
    /// Among equal ranks, the job that became ready last goes first.
    LatestFirst,
    /// Among equal ranks, the job that became ready first goes first.
    EarliestFirst,
    /// Jobs are visited by rank, over and over. One that was passed waits for the next pass.
    InPasses,
}

/// Ranks the jobs of one run as they become ready.
#[derive(Default)]
pub(super) struct Arrivals {
    rule: Arrival,
    /// Serves as a clock: whenever a job becomes ready, a worker comes free and starts one.
    started: u32,
    pass: u32,
    /// The rank of the job that started last.
    position: Rank,
}

impl Arrivals {
    pub(super) fn new(rule: Arrival) -> Self {
        Self { rule, ..Self::default() }
    }

    /// The turn of a job of this rank that becomes ready now.
    #[inline]
    pub(super) fn turn(&self, rank: Rank) -> Rank {
        let by = |first: Rank, second: Rank| first << u32::BITS | second;
        match self.rule {
            Arrival::Ignored => rank,
            Arrival::LatestFirst => by(rank, (u32::MAX - self.started).into()),
            Arrival::EarliestFirst => by(rank, self.started.into()),
            Arrival::InPasses => by(Rank::from(self.pass) + Rank::from(rank < self.position), rank),
        }
    }

    #[inline]
    pub(super) fn note_start(&mut self, rank: impl FnOnce() -> Rank) {
        self.started += 1;
        if self.rule == Arrival::InPasses {
            let rank = rank();
            self.pass += u32::from(rank < self.position);
            self.position = rank;
        }
    }
}

/// The rank that puts the longest tail first.
pub(crate) fn rank_of_tail(tail: Micros) -> Rank {
    Rank::MAX - tail.0
}

pub(crate) fn ranks_of_tails(tails: &[Micros]) -> Vec<Rank> {
    tails.iter().copied().map(rank_of_tail).collect()
}

/// Each node's position when sorted by `key`, then by id.
pub(crate) fn ranks_by<K: Ord>(graph: &Graph, key: impl Fn(JobId) -> K) -> Vec<Rank> {
    let mut keyed: Vec<(K, JobId)> = graph.nodes().map(|node| (key(node), node)).collect();
    keyed.sort_unstable();
    let mut ranks = vec![0; keyed.len()];
    for (rank, (_, node)) in (0..).zip(keyed) {
        ranks[node.index()] = rank;
    }
    ranks
}
