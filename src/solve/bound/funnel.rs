//! Heads that count the resources.
//!
//! A *funnel* is a job with several dependencies, such as a link. It starts only when all its
//! ancestors have run, and they cannot all run at once. So any lower bound on the time that they
//! take is a head for it.

use super::cumulative::Scale;
use super::{Span, WorkCurve, margins};
use crate::solve::effort;
use crate::solve::meter::Meter;
use crate::solve::problem::{NONE, Problem, Time};

/// Raises the heads of funnels and of what follows them, for as long as the meter lasts.
/// `starts` is any schedule: a head that reaches it cannot rise.
pub(in crate::solve) fn raise_heads(problem: &mut Problem, starts: &[Time], meter: &mut Meter) {
    let mut ancestors = Ancestors {
        nodes: Vec::new(),
        seen_by: vec![NONE; problem.len()],
        distances: vec![0; problem.len()],
        scale: Scale::of(problem),
        spans: vec![Vec::new(); problem.capacities.len()],
        curve: WorkCurve::default(),
    };
    for (job, &start) in starts.iter().enumerate() {
        let mut head = problem.heads[job].max(problem.ready_time(job, &problem.heads));
        if problem.before(job).len() > 1 && head < start && meter.take(1, 0) {
            ancestors.collect(problem, job, meter);
            head = head.max(ancestors.least_time(problem, meter));
        }
        problem.heads[job] = head;
    }
}

/// The ancestors of one funnel at a time.
struct Ancestors {
    nodes: Vec<u32>,
    /// The latest funnel that each node was an ancestor of.
    seen_by: Vec<u32>,
    /// From each ancestor's end to the funnel's start.
    distances: Vec<Time>,
    scale: Scale,
    /// The ancestors by resource. Empty between funnels.
    spans: Vec<Vec<Span>>,
    curve: WorkCurve,
}

impl Ancestors {
    fn collect(&mut self, problem: &Problem, funnel: usize, meter: &mut Meter) {
        self.nodes.clear();
        let (mut node, mut next) = (funnel, 0);
        loop {
            meter.charge(effort::WALK_NODE + effort::WALK_EDGE * problem.before(node).len());
            for dep in problem.before(node) {
                if std::mem::replace(&mut self.seen_by[dep], funnel as u32) != funnel as u32 {
                    self.distances[dep] = 0;
                    self.nodes.push(dep as u32);
                }
            }
            let Some(&ancestor) = self.nodes.get(next) else { break };
            (node, next) = (ancestor as usize, next + 1);
        }
    }

    /// A lower bound on the time from 0 until the funnel can start.
    fn least_time(&mut self, problem: &Problem, meter: &mut Meter) -> Time {
        if self.nodes.len() <= problem.workers() && problem.has_only_workers() {
            return 0;
        }
        self.nodes.sort_unstable();
        for node in self.nodes.iter().rev().map(|&node| node as usize) {
            let (head, cost, tail) =
                (problem.heads[node], problem.costs[node], self.distances[node]);
            for dep in problem.before(node) {
                self.distances[dep] = self.distances[dep].max(cost + tail);
            }
            for (resource, weight) in self.scale.weights(problem, node) {
                self.spans[resource].push(Span { head, cost, tail, weight });
            }
        }
        meter.charge(self.spans.len());
        let mut least = 0;
        for (spans, &capacity) in self.spans.iter_mut().zip(&self.scale.capacities) {
            if !spans.is_empty() {
                meter.charge(effort::MARGINS_JOB * spans.len());
                least = least.max(margins::best(spans, capacity, &mut self.curve).0);
                spans.clear();
            }
        }
        least
    }
}
