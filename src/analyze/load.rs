//! How many jobs run at each moment, and each job's share of those moments.

use crate::graph::{Graph, JobId, Micros};
use crate::schedule::Schedule;

/// A real run, as a log recorded it. It may hold only some of the graph's jobs.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct MeasuredRun {
    /// From its first start to its last end.
    pub makespan: Micros,
    /// How many jobs ran.
    pub job_count: usize,
    /// The most that ran at once.
    pub peak_workers: usize,
    /// Each job with its start and end, in order of start and counted from the first.
    pub(crate) spans: Vec<(JobId, Micros, Micros)>,
}

impl MeasuredRun {
    pub(super) fn new(run: impl IntoIterator<Item = (JobId, Micros, Micros)>) -> Option<Self> {
        let mut spans: Vec<_> = run.into_iter().collect();
        spans.sort_by_key(|span| span.1);
        let origin = spans.first()?.1;
        for (_, start, end) in &mut spans {
            (*start, *end) = (*start - origin, (*end).max(*start) - origin);
        }
        let load = Load::new(spans.iter().map(|span| (span.1, span.2)));
        Some(Self {
            makespan: spans.iter().map(|span| span.2).max()?,
            job_count: spans.len(),
            peak_workers: load.steps.iter().map(|step| step.1).max().unwrap_or(0),
            spans,
        })
    }
}

/// A step function of time.
pub(crate) struct Load {
    /// Each moment at which a job starts or ends, and how many run from then on.
    pub steps: Vec<(Micros, usize)>,
}

impl Load {
    fn new(spans: impl Iterator<Item = (Micros, Micros)>) -> Self {
        let (mut starts, mut ends): (Vec<_>, Vec<_>) =
            spans.filter(|(start, end)| start < end).unzip();
        starts.sort_unstable();
        ends.sort_unstable();
        let mut steps = Vec::new();
        let (mut started, mut ended) = (0, 0);
        while let Some(&end) = ends.get(ended) {
            let now = starts.get(started).map_or(end, |&start| start.min(end));
            started += starts[started..].iter().take_while(|&&start| start == now).count();
            ended += ends[ended..].iter().take_while(|&&end| end == now).count();
            steps.push((now, started - ended));
        }
        Self { steps }
    }

    pub fn of(schedule: &Schedule) -> Self {
        Self::new(schedule.slots().iter().map(|slot| (slot.start, slot.end)))
    }
}

/// Binary places below the microsecond, so that rounding does not add up over a long job.
const FRACTION_BITS: u32 = 40;

/// For each node, the sum over the moments it runs of one over the number then running.
pub(super) fn weighted_times(graph: &Graph, schedule: &Schedule) -> Vec<Micros> {
    let steps = Load::of(schedule).steps;
    // What a job that had run from the very start would have been charged by each step.
    let mut charged = vec![0u128; steps.len()];
    for (at, pair) in steps.windows(2).enumerate() {
        let length = u128::from((pair[1].0 - pair[0].0).0) << FRACTION_BITS;
        charged[at + 1] = charged[at] + length.checked_div(pair[0].1 as u128).unwrap_or(0);
    }
    let mut weighted = vec![Micros::ZERO; graph.node_count()];
    let mut first = 0;
    for slot in schedule.slots().iter().filter(|slot| slot.start < slot.end) {
        first += steps[first..].iter().take_while(|step| step.0 < slot.start).count();
        let last = steps.partition_point(|step| step.0 < slot.end);
        let rounded = charged[last] - charged[first] + (1 << (FRACTION_BITS - 1));
        weighted[slot.job.index()] = Micros((rounded >> FRACTION_BITS) as u64);
    }
    weighted
}
