//! Evens out the workers two at a time, which finds the exact packings that meet a bound.

use fastrand::Rng;

use super::lanes::{Lanes, Timing};
use super::placer::Placer;
use super::split::{MAX_JOBS, Piece, Sharing, Split};
use crate::solve::meter::Meter;
use crate::solve::problem::{Problem, Time};
use crate::solve::record::{Best, Finding};
use crate::solve::{Sides, Strategy};

pub(in crate::solve) struct Balancer<'p> {
    sides: Sides<'p>,
    lanes: Lanes<'p>,
    placer: Placer,
    rng: Rng,
    /// The worker and position of each job on a longest path.
    critical: Vec<(u32, u32)>,
    /// The two workers' jobs before the latest move.
    saved: [Vec<u32>; 2],
    starts: Vec<Time>,
    shortest: Time,
    moves_since_gain: usize,
}

impl<'p> Balancer<'p> {
    pub(in crate::solve) fn new(sides: Sides<'p>, seed: u64) -> Self {
        Self {
            sides,
            lanes: Lanes::new(sides.forward),
            placer: Placer::new(sides.forward),
            rng: Rng::with_seed(seed),
            critical: Vec::new(),
            saved: Default::default(),
            starts: Vec::new(),
            shortest: Time::MAX,
            moves_since_gain: 0,
        }
    }

    fn retime_effort(problem: &Problem) -> usize {
        22 * problem.len() + 3 * problem.edge_count()
    }

    fn find_critical(&mut self) {
        self.critical.clear();
        for (worker, lane) in (0..).zip(&self.lanes.jobs) {
            for (position, &job) in (0..).zip(lane) {
                let timing = self.lanes.timings[job as usize];
                if timing.start + timing.rest == self.lanes.makespan {
                    self.critical.push((worker, position));
                }
            }
        }
    }

    /// Re-shares the jobs around one position of `workers[0]` with those that `workers[1]` runs
    /// at about that time. False if the meter ran out.
    fn reshare(&mut self, workers: [usize; 2], position: usize, meter: &mut Meter) -> bool {
        let problem = self.sides.forward;
        let Lanes { jobs, timings, makespan, .. } = &mut self.lanes;
        let timing = |job: u32| timings[job as usize];
        let lanes = workers.map(|worker| &jobs[worker]);
        let anchor = timing(lanes[0][position]);
        let across = lanes[1].partition_point(|&job| timing(job).start < anchor.start);
        let (mut from, mut to) = ([position, across], [position + 1, across]);
        let start_at = |side: usize, at: usize| lanes[side].get(at).map(|&job| timing(job).start);
        let forward_share = self.rng.u8(..);
        let size = self.rng.u32(3..=MAX_JOBS as u32);
        for _ in 1..size {
            let earlier = [0, 1].map(|side| start_at(side, from[side].wrapping_sub(1)));
            let later = [0, 1].map(|side| start_at(side, to[side]).unwrap_or(Time::MAX));
            let can_go_on = later != [Time::MAX; 2];
            if earlier != [None; 2] && !(can_go_on && self.rng.u8(..) < forward_share) {
                from[usize::from(earlier[1] > earlier[0])] -= 1;
            } else if can_go_on {
                to[usize::from(later[1] < later[0])] += 1;
            }
        }

        let mut run = [(0, 0u32, 0); MAX_JOBS];
        let mut count = 0;
        for side in 0..2 {
            for &job in &lanes[side][from[side]..to[side]] {
                run[count] = (timing(job).start, job, side);
                count += 1;
            }
        }
        let run = &mut run[..count];
        let is_by_start = self.rng.u8(..4) > 0;
        if !is_by_start {
            let by_rest = self.rng.bool();
            for (key, job, _) in run.iter_mut() {
                let Timing { rest, tail, .. } = timing(*job);
                *key = if by_rest { -rest } else { -tail };
            }
        }
        run.sort_unstable();
        let mut pieces = [Piece::default(); MAX_JOBS];
        let (mut known, mut longest): (Sharing, Time) = (0, 0);
        for (at, &(_, job, side)) in run.iter().enumerate() {
            let (timing, cost) = (timing(job), problem.costs[job as usize]);
            pieces[at] = Piece { ready: timing.ready, cost, tail: timing.tail };
            known |= (side as Sharing) << at;
            longest = longest.max(timing.start + timing.rest);
        }
        let end = |&job: &u32| timing(job).start + problem.costs[job as usize];
        let split = Split {
            pieces: &pieces[..count],
            fronts: [0, 1].map(|side| lanes[side][..from[side]].last().map_or(0, end)),
            backs: [0, 1].map(|side| lanes[side].get(to[side]).map_or(0, |&job| timing(job).rest)),
        };
        let limits = if longest == *makespan {
            (0, longest)
        } else {
            (if self.rng.bool() { 0 } else { *makespan - 1 }, *makespan - 1)
        };
        let first = if self.rng.bool() { known } else { self.rng.u32(..2 << count) };
        let max_steps = Self::retime_effort(problem).max(8_000) >> self.rng.u32(0..4);
        let (best, steps) = split.best((first, known), limits, max_steps);
        if !meter.take(count, 300 + 5 * steps) {
            return false;
        }
        let Some((sharing, _)) = best else { return true };
        if !meter.take(problem.len(), Self::retime_effort(problem)) {
            return false;
        }

        for side in 0..2 {
            std::mem::swap(&mut self.saved[side], &mut jobs[workers[side]]);
        }
        for side in 0..2 {
            let back = side ^ (sharing >> count & 1) as usize;
            let own = run.iter().enumerate().filter(|(at, _)| (sharing >> at & 1) as usize == side);
            let lane = &mut jobs[workers[side]];
            lane.clear();
            lane.extend(&self.saved[side][..from[side]]);
            lane.extend(own.map(|(_, piece)| piece.1));
            lane.extend(&self.saved[back][to[back]..]);
        }
        let limit = *makespan;
        if self.lanes.retime(limit) {
            self.find_critical();
        } else {
            for (saved, worker) in self.saved.iter_mut().zip(workers) {
                std::mem::swap(saved, &mut self.lanes.jobs[worker]);
            }
        }
        true
    }

    fn step(&mut self, meter: &mut Meter) -> bool {
        let workers = self.lanes.jobs.len() as u32;
        let (mut worker, mut position) =
            self.critical[self.rng.u32(..self.critical.len() as u32) as usize];
        let other = self.rng.u32(..workers);
        let length = self.lanes.jobs[other as usize].len() as u32;
        if length > 0 && self.moves_since_gain > 20 && self.rng.u8(..4) == 0 {
            (worker, position) = (other, self.rng.u32(..length));
        }
        let partner = (worker + self.rng.u32(1..workers)) % workers;
        self.reshare([worker as usize, partner as usize], position as usize, meter)
    }

    /// Closes the gaps that moves have left, and deals the jobs to the workers afresh.
    fn justify(&mut self, meter: &mut Meter) -> bool {
        let Sides { forward, backward } = self.sides;
        if !meter.take(2 * forward.len(), 3 * Placer::pass_effort(forward)) {
            return false;
        }
        self.lanes.write_starts(&mut self.starts);
        for (side, other) in [(backward, forward), (forward, backward)] {
            other.mirror(&mut self.starts);
            if !self.placer.pass(side, &mut self.starts, |effort| meter.carry_on(effort)) {
                return false;
            }
        }
        self.lanes.load(&self.starts);
        self.find_critical();
        true
    }
}

impl Strategy for Balancer<'_> {
    fn name(&self) -> &'static str {
        "balancing"
    }

    fn run(&mut self, best: &Best, meter: &mut Meter) -> Finding {
        let mut found = Finding::default();
        let problem = self.sides.forward;
        if best.upper < self.shortest {
            if !meter.take(problem.len(), Placer::pass_effort(problem)) {
                return found;
            }
            self.lanes.load(&best.starts);
            self.find_critical();
            (self.shortest, self.moves_since_gain) = (best.upper, 0);
        }
        loop {
            if self.lanes.makespan < self.shortest {
                (self.shortest, self.moves_since_gain) = (self.lanes.makespan, 0);
                self.lanes.write_starts(found.starts.get_or_insert_default());
            }
            self.moves_since_gain += 1;
            let is_stale = self.moves_since_gain.is_multiple_of(100 + 8 * problem.workers);
            if self.shortest <= best.lower
                || !if is_stale { self.justify(meter) } else { self.step(meter) }
            {
                return found;
            }
        }
    }
}
