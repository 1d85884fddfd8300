//! Heads that count the workers: a job waits until all its ancestors have been run.

use super::{Margins, Resource, Span, div_ceil};
use crate::solve::meter::Meter;
use crate::solve::problem::{NONE, Problem, Time};

/// Bounds the time that a set of jobs takes from the work left between two margins.
///
/// At most `front - head` of a job runs in the first `front` units, and at most `back - tail`
/// in the last `back`. The rest, if there is any, runs between them.
#[derive(Default)]
struct Squeeze {
    starts: Vec<Time>,
    ends: Vec<Time>,
}

impl Squeeze {
    /// Improves one margin at a time, starting from each side.
    fn bound(&mut self, spans: &[Span], capacity: Time) -> (Time, Margins) {
        let mut improve = |Margins { front, back }, is_front: bool| {
            let spans = spans.iter().copied();
            if is_front {
                let (bound, front) = self.best_front(spans, back, capacity);
                return (bound, Margins { front, back });
            }
            let flipped = spans.map(|span| Span { head: span.tail, tail: span.head, ..span });
            let (bound, back) = self.best_front(flipped, front, capacity);
            (bound, Margins { front, back })
        };
        let (_, front_alone) = improve(Margins::default(), true);
        let mut best = improve(front_alone, false);
        if front_alone.front > 0 {
            let (_, back_alone) = improve(Margins::default(), false);
            if back_alone.back != best.1.back {
                best = best.max(improve(back_alone, true));
            }
        }
        best
    }

    /// The best bound with this back margin, and the front margin that gives it.
    fn best_front(
        &mut self,
        spans: impl Iterator<Item = Span>,
        back: Time,
        capacity: Time,
    ) -> (Time, Time) {
        self.starts.clear();
        self.ends.clear();
        let mut left = 0;
        for span in spans {
            let inside = span.cost - (back - span.tail).max(0);
            if inside > 0 {
                left += inside;
                self.starts.push(span.head);
                self.ends.push(span.head + inside);
            }
        }
        if left == 0 {
            return (0, 0);
        }
        self.starts.sort_unstable();
        self.ends.sort_unstable();
        let (mut best, mut best_front) = (left, 0);
        let (mut ended, mut started_sum, mut ended_sum) = (0, 0i128, 0i128);
        for (started, &front) in self.starts.iter().enumerate() {
            while self.ends[ended] <= front {
                ended_sum += i128::from(self.ends[ended]);
                ended += 1;
            }
            let done = (started - ended) as i128 * i128::from(front) + ended_sum - started_sum;
            let area = capacity * front + left - done as Time;
            if area > best {
                (best, best_front) = (area, front);
            }
            started_sum += i128::from(front);
        }
        (back + div_ceil(best, capacity), best_front)
    }
}

/// The bound that all jobs of a resource give, and the margins for it.
pub(in crate::solve) fn whole(problem: &Problem, resource: &Resource) -> (Time, Margins) {
    Squeeze::default().bound(&resource.spans(problem), resource.capacity)
}

/// Raises the heads of jobs with several dependencies, for as long as the meter lasts.
/// `starts` is any schedule: a head that reaches it cannot rise.
pub(in crate::solve) fn raise_heads(problem: &mut Problem, starts: &[Time], meter: &mut Meter) {
    let mut funnel = Funnel {
        seen_by: vec![NONE; problem.len()],
        distances: vec![0; problem.len()],
        ancestors: Vec::new(),
        spans: Vec::new(),
        squeeze: Squeeze::default(),
    };
    for (job, &start) in starts.iter().enumerate() {
        let mut head = problem.heads[job].max(problem.ready_time(job, &problem.heads));
        if problem.before(job).len() > 1 && head < start && meter.take(1, 0) {
            head = head.max(funnel.head(problem, job, meter));
        }
        problem.heads[job] = head;
    }
}

struct Funnel {
    seen_by: Vec<u32>,
    /// From each ancestor's end to the start of the job at hand.
    distances: Vec<Time>,
    ancestors: Vec<u32>,
    spans: Vec<Span>,
    squeeze: Squeeze,
}

impl Funnel {
    fn head(&mut self, problem: &Problem, job: usize, meter: &mut Meter) -> Time {
        self.ancestors.clear();
        let (mut node, mut next) = (job, 0);
        loop {
            meter.charge(10 + 4 * problem.before(node).len());
            for dep in problem.before(node) {
                if std::mem::replace(&mut self.seen_by[dep], job as u32) != job as u32 {
                    self.distances[dep] = 0;
                    self.ancestors.push(dep as u32);
                }
            }
            let Some(&ancestor) = self.ancestors.get(next) else { break };
            (node, next) = (ancestor as usize, next + 1);
        }
        if self.ancestors.len() <= problem.workers && problem.depths.is_empty() {
            return 0;
        }
        meter.charge(100 * self.ancestors.len());
        self.ancestors.sort_unstable();
        for node in self.ancestors.iter().rev().map(|&node| node as usize) {
            let distance = self.distances[node] + problem.costs[node];
            problem.before(node).for_each(|d| self.distances[d] = self.distances[d].max(distance));
        }
        let mut bound_of = |jobs: &[u32], capacity: usize| {
            self.spans.clear();
            self.spans.extend(jobs.iter().map(|&job| job as usize).map(|job| Span {
                head: problem.heads[job],
                cost: problem.costs[job],
                tail: self.distances[job],
            }));
            self.squeeze.bound(&self.spans, capacity as Time).0
        };
        let mut head = bound_of(&self.ancestors, problem.workers);
        let pool = |&job: &u32| problem.pools[job as usize];
        self.ancestors.retain(|job| pool(job) != NONE);
        self.ancestors.sort_unstable_by_key(pool);
        for jobs in self.ancestors.chunk_by(|a, b| pool(a) == pool(b)) {
            head = head.max(bound_of(jobs, problem.depths[pool(&jobs[0]) as usize]));
        }
        head
    }
}
