//! Balancing: evens out the workers two at a time, which finds the exact packings that meet a bound.
//!
//! A *move* picks a job on a longest path and a second worker. It takes the run of jobs that the
//! two workers have around that time, and shares it between them anew. The move is kept unless the
//! schedule gets longer. Moves that change nothing in length matter too: several workers often end
//! last, and each must be relieved before the makespan falls.

use std::ops::Range;

use fastrand::Rng;

use super::placer::Placer;
use super::sequences::{Sequences, Timing};
use super::sharing::{Goal, MAX_JOBS, Piece, Run, Sharing, bits_below};
use crate::solve::meter::Meter;
use crate::solve::problem::Time;
use crate::solve::record::{Best, Finding};
use crate::solve::{Sides, Strategy, effort};

/// Two jobs can only be swapped, which a run of three covers.
const FEWEST_JOBS_IN_A_RUN: u32 = 3;
/// After this many moves without a gain, the longest paths alone offer nothing more. From then on
/// one move in `OFF_PATH_ODDS` starts from any job, to make room elsewhere.
const MOVES_BEFORE_OFF_PATH: usize = 20;
const OFF_PATH_ODDS: u8 = 4;
/// One run in this many is reordered by path. The others keep the order of their starts.
const REORDER_ODDS: u8 = 4;
/// The search for a sharing may take as many steps as retiming costs, so that neither dominates;
/// but at least this many, which cover a run of a dozen jobs. Each move then halves that up to
/// `MAX_HALVINGS` times, since many short searches often beat one long one.
const FEWEST_SHARING_STEPS: usize = 8_000;
const MAX_HALVINGS: u32 = 3;
/// Moves without a gain before the schedule is justified: enough to try each partner a few times.
const STALE_MOVES: usize = 100;
const STALE_MOVES_FOR_A_WORKER: usize = 8;

/// One job of a move's run.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Member {
    /// The run is in rising order of this.
    key: Time,
    job: u32,
    /// Which of the two workers it is on now.
    side: usize,
}

/// Two workers, and the positions of the run in each one's sequence.
struct Move {
    workers: [usize; 2],
    positions: [Range<usize>; 2],
}

pub(in crate::solve) struct Balancer<'p> {
    sides: Sides<'p>,
    sequences: Sequences<'p>,
    placer: Placer,
    rng: Rng,
    /// The worker and position of each job on a longest path.
    critical: Vec<(u32, u32)>,
    /// The jobs of the current move.
    run: Vec<Member>,
    /// The two workers' jobs before the latest move.
    saved: [Vec<u32>; 2],
    starts: Vec<Time>,
    /// The shortest makespan it has seen, its own or another's.
    shortest: Time,
    moves_since_gain: usize,
}

impl<'p> Balancer<'p> {
    /// The problem must have two workers or more, and every job must take one.
    pub(in crate::solve) fn new(sides: Sides<'p>, seed: u64) -> Self {
        Self {
            sides,
            sequences: Sequences::new(sides.forward),
            placer: Placer::new(sides.forward),
            rng: Rng::with_seed(seed),
            critical: Vec::new(),
            run: Vec::new(),
            saved: Default::default(),
            starts: Vec::new(),
            shortest: Time::MAX,
            moves_since_gain: 0,
        }
    }

    fn timing(&self, job: u32) -> Timing {
        self.sequences.timings[job as usize]
    }

    /// Tries one move. False if the meter ran out.
    fn try_move(&mut self, meter: &mut Meter) -> bool {
        let problem = self.sides.forward;
        let (workers, position) = self.pick_workers();
        let chosen = Move { workers, positions: self.grow_run(workers, position) };
        self.list_run(&chosen);
        let (sharing, steps) = self.find_sharing(&chosen);
        if !meter.take(self.run.len(), effort::BALANCE_MOVE + effort::SHARING_STEP * steps) {
            return false;
        }
        let Some(sharing) = sharing else { return true };
        if !meter.take(problem.len(), effort::retime(problem)) {
            return false;
        }
        self.apply(&chosen, sharing);
        true
    }

    /// Two workers, and a position in the first one's sequence.
    fn pick_workers(&mut self) -> ([usize; 2], usize) {
        let workers = self.sequences.jobs.len() as u32;
        let (mut worker, mut position) =
            self.critical[self.rng.u32(..self.critical.len() as u32) as usize];
        let other = self.rng.u32(..workers);
        let length = self.sequences.jobs[other as usize].len() as u32;
        let is_stuck = self.moves_since_gain > MOVES_BEFORE_OFF_PATH;
        if length > 0 && is_stuck && self.rng.u8(..OFF_PATH_ODDS) == 0 {
            (worker, position) = (other, self.rng.u32(..length));
        }
        let partner = (worker + self.rng.u32(1..workers)) % workers;
        ([worker as usize, partner as usize], position as usize)
    }

    /// Grows a run of random size from one job. Each step adds the job, on either worker, that
    /// starts next before the run or next after it.
    fn grow_run(&mut self, workers: [usize; 2], position: usize) -> [Range<usize>; 2] {
        let Sequences { jobs, timings, .. } = &self.sequences;
        let start_of = |job: &u32| timings[*job as usize].start;
        let start_at = |side: usize, at: usize| jobs[workers[side]].get(at).map(start_of);
        let anchor = start_of(&jobs[workers[0]][position]);
        let across = jobs[workers[1]].partition_point(|job| start_of(job) < anchor);
        let mut run = [position..position + 1, across..across];
        // Drawn once for the run, so that some runs lie all before the job and some all after.
        let odds_of_later = self.rng.u8(..);
        for _ in 1..self.rng.u32(FEWEST_JOBS_IN_A_RUN..=MAX_JOBS as u32) {
            let earlier = [0, 1].map(|side| start_at(side, run[side].start.checked_sub(1)?));
            let later = [0, 1].map(|side| start_at(side, run[side].end).unwrap_or(Time::MAX));
            let (has_earlier, has_later) = (earlier != [None; 2], later != [Time::MAX; 2]);
            if has_later && (!has_earlier || self.rng.u8(..) < odds_of_later) {
                run[usize::from(later[1] < later[0])].end += 1;
            } else if has_earlier {
                run[usize::from(earlier[1] > earlier[0])].start -= 1;
            }
        }
        run
    }

    /// Lists the move's jobs in the order that both workers will keep.
    fn list_run(&mut self, chosen: &Move) {
        let key: fn(Timing) -> Time = if self.rng.u8(..REORDER_ODDS) > 0 {
            |timing| timing.start
        } else if self.rng.bool() {
            |timing| -timing.rest
        } else {
            |timing| -timing.tail
        };
        self.run.clear();
        for side in 0..2 {
            for &job in &self.sequences.jobs[chosen.workers[side]][chosen.positions[side].clone()] {
                self.run.push(Member { key: key(self.timing(job)), job, side });
            }
        }
        self.run.sort_unstable();
    }

    /// A new sharing of the run, judged as if no other job moved; and the steps that it took.
    fn find_sharing(&mut self, chosen: &Move) -> (Option<Sharing>, usize) {
        let (problem, makespan) = (self.sides.forward, self.sequences.makespan);
        let mut pieces = [Piece::default(); MAX_JOBS];
        let (mut present, mut longest) = (Sharing::default(), 0);
        for (at, member) in self.run.iter().enumerate() {
            let Timing { start, rest, ready, tail } = self.timing(member.job);
            pieces[at] = Piece { ready, cost: problem.costs[member.job as usize], tail };
            present.set(at, member.side);
            longest = longest.max(start + rest);
        }
        let sequence = |side: usize| &self.sequences.jobs[chosen.workers[side]];
        let job_before = |side: usize| sequence(side)[..chosen.positions[side].start].last();
        let job_after = |side: usize| sequence(side).get(chosen.positions[side].end);
        let end = |&job: &u32| self.timing(job).start + problem.costs[job as usize];
        let run = Run {
            pieces: &pieces[..self.run.len()],
            fronts: [0, 1].map(|side| job_before(side).map_or(0, end)),
            backs: [0, 1].map(|side| job_after(side).map_or(0, |&job| self.timing(job).rest)),
        };

        // A run on a longest path should get as short as it can. Any other must stay off the
        // longest paths, and half of the time the first sharing that does will do, for variety.
        let is_critical = longest == makespan;
        let limit = if is_critical { makespan } else { makespan - 1 };
        let enough = if is_critical || self.rng.bool() { 0 } else { limit };
        // From the present sharing it finds small changes, and from a random one large changes.
        let choices = bits_below(self.run.len() + 1);
        let first = if self.rng.bool() { present } else { Sharing(self.rng.u32(..=choices)) };
        let max_steps =
            effort::retime(problem).max(FEWEST_SHARING_STEPS) >> self.rng.u32(..=MAX_HALVINGS);
        run.best_sharing(&Goal { first, present, limit, enough, max_steps })
    }

    /// Rewrites the two sequences, and puts them back if the whole schedule gets longer.
    fn apply(&mut self, chosen: &Move, sharing: Sharing) {
        self.swap_with_saved(chosen.workers);
        let trades_backs = sharing.side(self.run.len()) == 1;
        for side in 0..2 {
            let back = if trades_backs { 1 - side } else { side };
            let own = self.run.iter().enumerate().filter(|&(at, _)| sharing.side(at) == side);
            let sequence = &mut self.sequences.jobs[chosen.workers[side]];
            sequence.clear();
            sequence.extend(&self.saved[side][..chosen.positions[side].start]);
            sequence.extend(own.map(|(_, member)| member.job));
            sequence.extend(&self.saved[back][chosen.positions[back].end..]);
        }
        if self.sequences.retime(self.sequences.makespan) {
            self.find_critical();
        } else {
            self.swap_with_saved(chosen.workers);
        }
    }

    fn swap_with_saved(&mut self, workers: [usize; 2]) {
        for (saved, worker) in self.saved.iter_mut().zip(workers) {
            std::mem::swap(saved, &mut self.sequences.jobs[worker]);
        }
    }

    fn find_critical(&mut self) {
        self.critical.clear();
        for (worker, sequence) in (0..).zip(&self.sequences.jobs) {
            for (position, &job) in (0..).zip(sequence) {
                let timing = self.sequences.timings[job as usize];
                if timing.start + timing.rest == self.sequences.makespan {
                    self.critical.push((worker, position));
                }
            }
        }
    }

    /// Closes the gaps that moves have left, and deals the jobs to the workers afresh.
    fn justify(&mut self, meter: &mut Meter) -> bool {
        let forward = self.sides.forward;
        // Two passes, and loading the sequences costs about as much as a third.
        if !meter.take(2 * forward.len(), 3 * effort::pass(forward)) {
            return false;
        }
        self.sequences.write_starts(&mut self.starts);
        if !self.placer.justify(self.sides, &mut self.starts, meter) {
            return false;
        }
        self.sequences.load(&self.starts);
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
            if !meter.take(problem.len(), effort::pass(problem)) {
                return found;
            }
            self.sequences.load(&best.starts);
            self.find_critical();
            (self.shortest, self.moves_since_gain) = (best.upper, 0);
        }
        let stale_moves = STALE_MOVES + STALE_MOVES_FOR_A_WORKER * problem.workers();
        loop {
            if self.sequences.makespan < self.shortest {
                (self.shortest, self.moves_since_gain) = (self.sequences.makespan, 0);
                self.sequences.write_starts(found.starts.get_or_insert_default());
            }
            if self.shortest <= best.lower {
                return found;
            }
            self.moves_since_gain += 1;
            let is_stale = self.moves_since_gain.is_multiple_of(stale_moves);
            let went_on = if is_stale { self.justify(meter) } else { self.try_move(meter) };
            if !went_on {
                return found;
            }
        }
    }
}
