//! How much is in use at each moment, and each job's share of those moments.

use crate::graph::{Bytes, Graph, JobId, Micros};
use crate::schedule::{Schedule, Simulator};

/// A job with its start and its end.
pub(crate) type Span = (JobId, Micros, Micros);

/// A schedule's jobs, in order of start.
pub(crate) fn spans(schedule: &Schedule) -> impl Iterator<Item = Span> + Clone {
    schedule.slots().iter().map(|slot| (slot.job, slot.start, slot.end))
}

/// A step function of time.
pub(crate) struct Load {
    /// Each moment at which a job starts or ends, and the amount in use from then on.
    pub steps: Vec<(Micros, u64)>,
}

impl Load {
    /// Each job holds its `amount` from its start to its end.
    pub fn new(spans: impl Iterator<Item = Span>, amount: impl Fn(JobId) -> u64) -> Self {
        let (mut starts, mut ends): (Vec<_>, Vec<_>) = spans
            .filter(|(_, start, end)| start < end)
            .map(|(job, start, end)| ((start, amount(job)), (end, amount(job))))
            .unzip();
        starts.sort_unstable_by_key(|start| start.0);
        ends.sort_unstable_by_key(|end| end.0);
        let (mut starts, mut ends) = (starts.into_iter().peekable(), ends.into_iter().peekable());
        let mut steps = Vec::new();
        let mut in_use = 0u128;
        while let Some(&(end, _)) = ends.peek() {
            let now = starts.peek().map_or(end, |start| start.0.min(end));
            while let Some((_, amount)) = starts.next_if(|start| start.0 == now) {
                in_use += u128::from(amount);
            }
            while let Some((_, amount)) = ends.next_if(|end| end.0 == now) {
                in_use -= u128::from(amount);
            }
            steps.push((now, in_use.try_into().unwrap_or(u64::MAX)));
        }
        Self { steps }
    }

    pub fn of_jobs(spans: impl Iterator<Item = Span>) -> Self {
        Self::new(spans, |_| 1)
    }

    pub fn of_memory(graph: &Graph, spans: impl Iterator<Item = Span>) -> Self {
        Self::new(spans, |job| graph.memory(job).0)
    }

    pub fn peak(&self) -> u64 {
        self.steps.iter().map(|step| step.1).max().unwrap_or(0)
    }
}

/// The most memory that the jobs of the latest run held together.
pub(super) fn peak_of_run(simulator: &Simulator) -> Bytes {
    let graph = simulator.graph();
    if !graph.has_memory() {
        return Bytes::ZERO;
    }
    let starts = simulator.starts();
    let span = |job: JobId| (job, starts[job.index()], starts[job.index()] + graph.cost(job));
    Bytes(Load::of_memory(graph, graph.jobs().map(span)).peak())
}

/// Binary places below the microsecond, so that rounding does not add up over a long job.
const FRACTION_BITS: u32 = 40;

/// For each node, its share of the moments in which it runs. Each moment is split among the
/// running jobs by the workers that they ask for. `spans` are in order of start.
pub(super) fn weighted_times(
    graph: &Graph,
    spans: impl Iterator<Item = Span> + Clone,
) -> Vec<Micros> {
    let width = |job| graph.workers(job).get() as u64;
    let steps = Load::new(spans.clone(), width).steps;
    // What one worker that had run from the very start would have been charged by each step.
    let mut charged = vec![0u128; steps.len()];
    for (at, pair) in steps.windows(2).enumerate() {
        let length = u128::from((pair[1].0 - pair[0].0).0) << FRACTION_BITS;
        charged[at + 1] = charged[at] + length.checked_div(pair[0].1.into()).unwrap_or(0);
    }
    let mut weighted = vec![Micros::ZERO; graph.node_count()];
    let mut first = 0;
    for (job, start, end) in spans.filter(|(_, start, end)| start < end) {
        first += steps[first..].iter().take_while(|step| step.0 < start).count();
        let last = steps.partition_point(|step| step.0 < end);
        let share = (charged[last] - charged[first]) * u128::from(width(job));
        let rounded = share + (1 << (FRACTION_BITS - 1));
        weighted[job.index()] = Micros((rounded >> FRACTION_BITS) as u64);
    }
    weighted
}
