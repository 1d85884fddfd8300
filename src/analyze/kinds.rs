//! Totals by kind of job.

use std::cmp::Reverse;

use rustc_hash::FxHashMap;

use crate::graph::{Graph, Micros};

/// The jobs of one [kind](Graph::kind), added up.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct KindTotal<'a> {
    /// A rule or an extension; empty for jobs that have neither.
    pub kind: &'a str,
    /// How many jobs there are.
    pub job_count: usize,
    /// The sum of their costs.
    pub work: Micros,
    /// The sum of their [weighted times](super::Analysis::weighted_time).
    pub weighted_time: Micros,
}

pub(super) fn totals<'a>(graph: &'a Graph, weighted: &[Micros]) -> Vec<KindTotal<'a>> {
    let mut totals = FxHashMap::default();
    for job in graph.jobs() {
        let kind = graph.kind(job);
        let none =
            KindTotal { kind, job_count: 0, work: Micros::ZERO, weighted_time: Micros::ZERO };
        let total = totals.entry(kind).or_insert(none);
        total.job_count += 1;
        total.work += graph.cost(job);
        total.weighted_time += weighted[job.index()];
    }
    let mut totals: Vec<_> = totals.into_values().collect();
    totals.sort_unstable_by_key(|total| (Reverse(total.work), total.kind));
    totals
}
