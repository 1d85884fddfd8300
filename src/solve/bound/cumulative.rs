//! A resource as the bounds see it.

use super::div_ceil;
use crate::solve::problem::{Problem, Time, WORKERS};

/// A cumulative constraint: the jobs that run at any one time weigh at most `capacity` together.
///
/// A job's weight times its cost is its *energy*.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(in crate::solve) struct Cumulative {
    pub(in crate::solve) capacity: Time,
    /// Each job whose weight is above 0, with that weight.
    pub(in crate::solve) users: Vec<(usize, Time)>,
}

impl Cumulative {
    /// One for each resource, in their order.
    pub(in crate::solve) fn all(problem: &Problem) -> Vec<Self> {
        let scale = Scale::of(problem);
        let empty = |&capacity| Self { capacity, users: Vec::new() };
        let mut all: Vec<Self> = scale.capacities.iter().map(empty).collect();
        for job in 0..problem.len() {
            for (resource, weight) in scale.weights(problem, job) {
                all[resource].users.push((job, weight));
            }
        }
        all
    }

    /// The same constraint for the reversed problem.
    pub(in crate::solve) fn reversed(&self, problem: &Problem) -> Self {
        let mirror = |&(job, weight): &(usize, Time)| (problem.len() - 1 - job, weight);
        Self { capacity: self.capacity, users: self.users.iter().rev().map(mirror).collect() }
    }

    /// Every job's weight.
    pub(in crate::solve) fn weights(&self, problem: &Problem) -> Vec<Time> {
        let mut weights = vec![0; problem.len()];
        self.users.iter().for_each(|&(job, weight)| weights[job] = weight);
        weights
    }

    /// How long its jobs would take if they kept all of it in use.
    pub(in crate::solve) fn load(&self, problem: &Problem) -> Time {
        let energy = self.users.iter().map(|&(job, weight)| weight * problem.costs[job]).sum();
        div_ceil(energy, self.capacity)
    }

    pub(super) fn spans(&self, problem: &Problem) -> Vec<Span> {
        let span = |&(job, weight): &(usize, Time)| {
            let (head, cost, tail) = (problem.heads[job], problem.costs[job], problem.tails[job]);
            Span { head, cost, tail, weight }
        };
        self.users.iter().map(span).collect()
    }
}

/// Turns amounts into weights that are small enough to multiply by times. Bytes are not.
///
/// It drops the same low bits of a capacity and its amounts. Whatever fitted before still fits,
/// so bounds stay true.
pub(super) struct Scale {
    dropped_bits: Vec<u32>,
    pub(super) capacities: Vec<Time>,
}

impl Scale {
    /// How many low bits an amount loses, if there is this much in all.
    pub(super) fn dropped_bits(problem: &Problem, capacity: u64) -> u32 {
        /// Rounding to this many bits loses a millionth of the capacity for each running job.
        const KEPT_BITS: u32 = 20;
        /// Leaves room in a `Time` to add a few products.
        const PRODUCT_BITS: u32 = 59;
        let bits = |number: u64| u64::BITS - number.leading_zeros();
        bits(capacity).saturating_sub(KEPT_BITS.min(PRODUCT_BITS - bits(problem.work() as u64)))
    }

    pub(super) fn of(problem: &Problem) -> Self {
        let capacities = problem.capacities.iter();
        let mut dropped_bits: Vec<u32> =
            capacities.map(|&capacity| Self::dropped_bits(problem, capacity)).collect();
        // No search starts unless the workers times the makespan fit.
        dropped_bits[WORKERS] = 0;
        let scaled = |(capacity, bits): (&u64, &u32)| (capacity >> bits) as Time;
        let capacities = problem.capacities.iter().zip(&dropped_bits).map(scaled).collect();
        Self { dropped_bits, capacities }
    }

    /// Each resource in which the job weighs something, with that weight.
    pub(super) fn weights(
        &self,
        problem: &Problem,
        job: usize,
    ) -> impl Iterator<Item = (usize, Time)> {
        problem.demand(job).iter().filter_map(|need| {
            let resource = need.resource.index();
            let weight = (need.amount >> self.dropped_bits[resource]) as Time;
            (weight > 0).then_some((resource, weight))
        })
    }
}

/// A job without its dependencies: only the time before and after it remains.
#[derive(Clone, Copy, Debug)]
pub(super) struct Span {
    pub(super) head: Time,
    pub(super) cost: Time,
    pub(super) tail: Time,
    pub(super) weight: Time,
}

impl Span {
    /// With time running backwards.
    pub(super) fn reversed(self) -> Self {
        Self { head: self.tail, tail: self.head, ..self }
    }
}

/// The energy that jobs at given times have spent by each moment.
#[derive(Default)]
pub(super) struct WorkCurve {
    /// Times and weights. They are sorted apart, because many starts are equal.
    starts: Vec<(Time, Time)>,
    ends: Vec<(Time, Time)>,
}

impl WorkCurve {
    pub(super) fn clear(&mut self) {
        self.starts.clear();
        self.ends.clear();
    }

    pub(super) fn add(&mut self, start: Time, length: Time, weight: Time) {
        self.starts.push((start, weight));
        self.ends.push((start + length, weight));
    }

    /// Each start and end in order of time, with the energy spent until then.
    pub(super) fn corners(&mut self) -> impl Iterator<Item = (Time, Time)> {
        self.starts.sort_unstable_by_key(|start| start.0);
        self.ends.sort_unstable_by_key(|end| end.0);
        let (mut starts, mut ends) = (self.starts.iter().peekable(), self.ends.iter().peekable());
        let (mut now, mut running, mut spent) = (0, 0, 0);
        std::iter::from_fn(move || {
            let next_end = ends.peek()?.0;
            let (time, change) = match starts.next_if(|start| start.0 < next_end) {
                Some(&start) => start,
                None => (next_end, -ends.next()?.1),
            };
            spent += running * (time - now);
            (now, running) = (time, running + change);
            Some((now, spent))
        })
    }
}
