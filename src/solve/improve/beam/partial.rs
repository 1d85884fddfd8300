//! A schedule that is built in order of time, and how long it promises to be.

use fastrand::Rng;
use fixedbitset::FixedBitSet;

use crate::schedule::{Resource, Resources};
use crate::solve::bound::{self, Cumulative, MAX_WATCHED};
use crate::solve::problem::{Problem, Time};

/// A figure for each watched constraint. These only rank schedules, so they may be inexact.
type Watched = [f64; MAX_WATCHED];

const NOT_STARTED: Time = -1;

/// What all partial schedules of one problem look up.
pub(super) struct Jobs<'p> {
    pub(super) problem: &'p Problem,
    /// The part of each constraint that a job holds.
    shares: Vec<Watched>,
    longest_path_first: Vec<usize>,
    busiest: Resource,
    /// Each job's need of the busiest resource, and the job, in rising order.
    by_size: Vec<(u64, usize)>,
    /// Each job's position there.
    positions: Vec<usize>,
    /// Random words, whose exclusive or names a set of jobs.
    keys: Vec<u64>,
}

impl<'p> Jobs<'p> {
    /// The first of `watched` is the tightest.
    pub(super) fn new(problem: &'p Problem, watched: &[Cumulative], rng: &mut Rng) -> Self {
        let count = problem.len();
        let mut shares = vec![Watched::default(); count];
        for (at, cumulative) in watched.iter().cycle().take(MAX_WATCHED).enumerate() {
            for &(job, weight) in &cumulative.users {
                shares[job][at] = weight as f64 / cumulative.capacity as f64;
            }
        }
        let mut longest_path_first: Vec<usize> = (0..count).collect();
        longest_path_first.sort_by_key(|&job| -problem.path_from(job));
        let busiest = bound::busiest_resource(problem);
        let mut by_size: Vec<_> = (0..count).map(|job| (problem.need(job, busiest), job)).collect();
        by_size.sort_unstable();
        let mut positions = vec![0; count];
        for (position, &(_, job)) in by_size.iter().enumerate() {
            positions[job] = position;
        }
        let (busiest, keys) = (Resource(busiest as u32), (0..count).map(|_| rng.u64(..)).collect());
        Self { problem, shares, longest_path_first, busiest, by_size, positions, keys }
    }

    /// For how long the job would fill the tightest constraint.
    pub(super) fn load(&self, job: usize) -> f64 {
        self.shares[job][0] * self.problem.costs[job] as f64
    }
}

#[derive(Clone, Copy, Default)]
struct Totals {
    now: Time,
    /// The part of each constraint that no running job holds.
    unused: Watched,
    /// Each constraint's load, and what has been wasted of it until now.
    lengths: Watched,
    /// When the longest path from a started job ends.
    path_end: Time,
    /// The first job of `longest_path_first` that has not started.
    most_urgent: usize,
    key: u64,
}

#[derive(Default)]
pub(super) struct Partial {
    pub(super) starts: Vec<Time>,
    totals: Totals,
    /// Ends and jobs, the soonest last.
    running: Vec<(Time, usize)>,
    free: Resources,
    /// By position in `by_size`.
    ready: FixedBitSet,
    unfinished_dependencies: Vec<u16>,
}

impl Partial {
    pub(super) fn empty(jobs: &Jobs) -> Self {
        let (problem, count) = (jobs.problem, jobs.problem.len());
        let mut empty = Self {
            starts: vec![NOT_STARTED; count],
            totals: Totals { unused: [1.0; MAX_WATCHED], ..Totals::default() },
            free: problem.resources(),
            ready: FixedBitSet::with_capacity(count),
            ..Self::default()
        };
        for job in 0..count {
            empty.unfinished_dependencies.push(problem.before(job).len() as u16);
            empty.ready.set(jobs.positions[job], problem.before(job).len() == 0);
            add(&mut empty.totals.lengths, jobs.shares[job], problem.costs[job] as f64);
        }
        empty
    }

    /// Becomes like `other` without allocating.
    pub(super) fn copy_from(&mut self, other: &Self) {
        self.starts.clone_from(&other.starts);
        self.totals = other.totals;
        self.running.clone_from(&other.running);
        self.free.copy_from(&other.free);
        self.ready.clone_from(&other.ready);
        self.unfinished_dependencies.clone_from(&other.unfinished_dependencies);
    }

    pub(super) fn now(&self) -> Time {
        self.totals.now
    }

    /// Names the set of the started jobs and this one.
    pub(super) fn key_with(&self, jobs: &Jobs, job: usize) -> u64 {
        self.totals.key ^ jobs.keys[job]
    }

    /// Moves on to when the first running job ends. False if none runs.
    pub(super) fn advance(&mut self, jobs: &Jobs) -> bool {
        let Some(&(next, _)) = self.running.last() else { return false };
        let totals = &mut self.totals;
        add(&mut totals.lengths, totals.unused, (next - totals.now) as f64);
        totals.now = next;
        while let Some((_, job)) = self.running.pop_if(|soonest| soonest.0 == next) {
            self.free.release(jobs.problem.demand(job));
            add(&mut totals.unused, jobs.shares[job], 1.0);
            for later in jobs.problem.after(job) {
                self.unfinished_dependencies[later] -= 1;
                if self.unfinished_dependencies[later] == 0 {
                    self.ready.insert(jobs.positions[later]);
                }
            }
        }
        true
    }

    /// Starts a job as soon as it can, from now on. Its dependencies must have started.
    pub(super) fn start(&mut self, jobs: &Jobs, job: usize) {
        let demand = jobs.problem.demand(job);
        while self.unfinished_dependencies[job] > 0 || !self.free.fits(demand) {
            assert!(self.advance(jobs), "every job fits when none runs");
        }
        let totals = &mut self.totals;
        let end = totals.now + jobs.problem.costs[job];
        self.starts[job] = totals.now;
        self.running.insert(self.running.partition_point(|other| other.0 > end), (end, job));
        self.free.take(demand);
        self.ready.remove(jobs.positions[job]);
        add(&mut totals.unused, jobs.shares[job], -1.0);
        totals.path_end = totals.path_end.max(end + jobs.problem.tails[job]);
        totals.key ^= jobs.keys[job];
        let by_path = jobs.longest_path_first[totals.most_urgent..].iter();
        totals.most_urgent += by_path.take_while(|&&job| self.starts[job] != NOT_STARTED).count();
    }

    /// The makespan if nothing more is wasted. That of a whole schedule is its own.
    pub(super) fn promise(&self, jobs: &Jobs) -> f64 {
        let Totals { now, path_end, most_urgent, lengths, .. } = self.totals;
        let waiting = jobs.longest_path_first.get(most_urgent);
        let path_end =
            waiting.map_or(path_end, |&job| path_end.max(now + jobs.problem.path_from(job)));
        largest(path_end as f64, lengths)
    }

    /// Lists the jobs that can start now, and never lists them again. With each goes the least
    /// that [`promise`](Self::promise) would then become.
    pub(super) fn take_startable(&mut self, jobs: &Jobs, startable: &mut Vec<(usize, f64)>) {
        startable.clear();
        let (problem, Totals { now, unused, lengths, .. }) = (jobs.problem, self.totals);
        let (room, workers) = (self.free.get(jobs.busiest), self.free.get(Resource::WORKERS));
        let Some(first) = self.ready.minimum() else { return };
        let (smallest, promise) = (jobs.by_size[first].0, self.promise(jobs));
        let next_end = self.running.last().map_or(Time::MAX, |soonest| soonest.0);
        for (size, job) in self.ready.ones().map(|position| jobs.by_size[position]) {
            if size > room || workers == 0 {
                break;
            } else if !self.free.fits(problem.demand(job)) {
                continue;
            }
            let mut least = promise;
            // If nothing fits beside it, what it leaves is wasted until some job ends.
            if room - size < smallest || workers == problem.width(job) {
                let (mut lengths, mut left) = (lengths, unused);
                add(&mut left, jobs.shares[job], -1.0);
                add(&mut lengths, left, problem.costs[job].min(next_end - now) as f64);
                least = largest(promise, lengths);
            }
            startable.push((job, least));
        }
        for &(job, _) in startable.iter() {
            self.ready.remove(jobs.positions[job]);
        }
    }
}

#[inline]
fn add(sums: &mut Watched, amounts: Watched, factor: f64) {
    sums.iter_mut().zip(amounts).for_each(|(sum, amount)| *sum += amount * factor);
}

/// `f64::max` minds NaN, which makes it several times slower.
#[inline]
fn largest(first: f64, others: Watched) -> f64 {
    others.into_iter().fold(first, |most, other| if other > most { other } else { most })
}
