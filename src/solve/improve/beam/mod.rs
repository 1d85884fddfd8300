//! Beam search: builds many schedules side by side, a job at a time, and keeps those that have
//! wasted least.
//!
//! Under a memory budget, a good schedule fills each hole that a job leaves with others of nearly
//! that size. Shaking an order finds such fits only by luck, and this looks for them. It cannot see
//! what its choices leave for the end, so most *runs* keep the beginning of an earlier schedule and
//! build only the rest. Half of them go backwards in time, and so mend the beginning.

mod partial;

use fastrand::Rng;
use partial::{Jobs, Partial};
use rustc_hash::FxHashSet;

use super::placer::Placer;
use crate::solve::bound::Cumulative;
use crate::solve::effort::{self, Effort};
use crate::solve::meter::Meter;
use crate::solve::problem::Time;
use crate::solve::record::{Best, Finding};
use crate::solve::{Sides, Strategy};

/// Many narrow runs beat a few wide ones, since luck decides how a run ends.
const WIDEST: usize = 128;
/// Waste alone would put off large and urgent jobs until the end. So a job that is started earns
/// up to these parts of its load and of its path.
const LOAD_REWARD: f64 = 0.05;
const PATH_REWARD: f64 = 0.015;
/// No one setting suits every graph, so each run halves those three up to this many times.
const MAX_HALVINGS: u32 = 4;
/// After this many runs without a gain, it goes on from the best schedule, or from none.
const STALE_RUNS: u32 = 20;
/// A run may end this much later than the schedule that it rebuilds, since justifying gains that.
const LEEWAY: f64 = 1.003;

#[derive(Default)]
struct Member {
    partial: Partial,
    reward: f64,
}

/// A member with one more job started.
#[derive(Clone, Copy)]
struct Child {
    /// Its promise less its reward. The lowest are kept.
    score: f64,
    parent: usize,
    job: usize,
    start: Time,
}

/// The partial schedules of one run, which all have as many jobs started.
#[derive(Default)]
struct Run {
    is_backward: bool,
    width: usize,
    rewards: Vec<f64>,
    /// Members that promise no less than this are dropped.
    limit: f64,
    unstarted: usize,
    /// Only the first `count` are in use. The rest of this struct is kept to reuse its memory.
    members: Vec<Member>,
    count: usize,
    heirs: Vec<Member>,
    children: Vec<Child>,
    startable: Vec<(usize, f64)>,
    seen: FxHashSet<u64>,
}

impl Run {
    /// Lists the best ways to start one more job, best first. Returns how many it looked at.
    fn list_children(&mut self, jobs: &Jobs) -> usize {
        let by_score = |a: &Child, b: &Child| a.score.total_cmp(&b.score);
        // About half will turn out to be repeats.
        let wanted = 2 * self.width;
        let largest_reward = self.rewards.iter().copied().fold(0.0, f64::max);
        let (mut cutoff, mut looked_at) = (f64::MAX, 0);
        let ahead = &mut self.heirs[0].partial;
        self.children.clear();
        for (parent, member) in self.members[..self.count].iter().enumerate() {
            ahead.copy_from(&member.partial);
            while ahead.promise(jobs) < self.limit.min(cutoff + member.reward + largest_reward) {
                ahead.take_startable(jobs, &mut self.startable);
                looked_at += self.startable.len();
                // Large jobs tend to score best, and so lower the cutoff soonest.
                for &(job, promise) in self.startable.iter().rev() {
                    let score = promise - member.reward - self.rewards[job];
                    if score < cutoff {
                        self.children.push(Child { score, parent, job, start: ahead.now() });
                    }
                    if self.children.len() == 2 * wanted {
                        cutoff = self.children.select_nth_unstable_by(wanted, by_score).1.score;
                        self.children.truncate(wanted);
                    }
                }
                if !ahead.advance(jobs) {
                    break;
                }
            }
        }
        self.children.sort_unstable_by(by_score);
        looked_at
    }

    /// Replaces the members with their best children.
    fn step(&mut self, jobs: &Jobs, meter: &mut Meter) {
        let looked_at = self.list_children(jobs);
        meter.charge(effort::BEAM_CHILD * looked_at);
        self.seen.clear();
        self.count = 0;
        for &Child { parent, job, start, .. } in &self.children {
            let parent = &self.members[parent];
            // The same jobs in another order would only crowd out real alternatives.
            if self.seen.insert(parent.partial.key_with(jobs, job) ^ start as u64) {
                let heir = &mut self.heirs[self.count];
                heir.partial.copy_from(&parent.partial);
                heir.partial.start(jobs, job);
                heir.reward = parent.reward + self.rewards[job];
                self.count += 1;
            }
            if self.count == self.width {
                break;
            }
        }
        std::mem::swap(&mut self.members, &mut self.heirs);
        self.unstarted -= 1;
    }
}

pub(in crate::solve) struct Beam<'p> {
    sides: Sides<'p>,
    /// Forwards and backwards.
    jobs: [Jobs<'p>; 2],
    placer: Placer,
    rng: Rng,
    run: Run,
    /// The schedule that runs rebuild, and its length.
    current: Vec<Time>,
    makespan: Time,
    runs_since_gain: u32,
}

impl<'p> Beam<'p> {
    /// The problem must be contracted. `watched` has the tightest constraints of each direction.
    pub(in crate::solve) fn new(sides: Sides<'p>, watched: [&[Cumulative]; 2], seed: u64) -> Self {
        let mut rng = Rng::with_seed(seed);
        let forward = Jobs::new(sides.forward, watched[0], &mut rng);
        let jobs = [forward, Jobs::new(sides.backward, watched[1], &mut rng)];
        let (placer, run, current) = (Placer::new(sides.forward), Run::default(), Vec::new());
        Self { sides, jobs, placer, rng, run, current, makespan: 0, runs_since_gain: STALE_RUNS }
    }

    fn begin_run(&mut self, best: &Best) {
        let Self { run, rng, .. } = self;
        run.is_backward = rng.bool();
        let jobs = &self.jobs[usize::from(run.is_backward)];
        let count = jobs.problem.len();
        let mut kept = rng.usize(..count);
        self.runs_since_gain += 1;
        if self.runs_since_gain > STALE_RUNS {
            self.current.clone_from(&best.starts);
            (self.makespan, self.runs_since_gain) = (best.upper, 0);
            if rng.bool() {
                (self.makespan, kept) = (Time::MAX, 0);
            }
        }
        let mut starts = self.current.clone();
        if run.is_backward {
            self.sides.forward.mirror(&mut starts);
        }
        let mut order: Vec<usize> = (0..count).collect();
        order.sort_by_key(|&job| starts[job]);
        let mut partial = Partial::empty(jobs);
        order[..kept].iter().for_each(|&job| partial.start(jobs, job));

        let [width, load, path] = [(); 3].map(|()| 1u32 << rng.u32(..=MAX_HALVINGS));
        let (for_load, for_path) = (LOAD_REWARD / f64::from(load), PATH_REWARD / f64::from(path));
        let reward =
            |job| for_load * jobs.load(job) + for_path * jobs.problem.path_from(job) as f64;
        run.rewards = (0..count).map(reward).collect();
        (run.width, run.limit) = (WIDEST / width as usize, self.makespan as f64 * LEEWAY);
        run.members.resize_with(WIDEST, Member::default);
        run.heirs.resize_with(WIDEST, Member::default);
        run.members[0] = Member { partial, reward: 0.0 };
        (run.count, run.unstarted) = (1, count - kept);
    }

    /// Justifies the run's shortest schedule, and goes on from it if it is no worse.
    fn end_run(&mut self, meter: &mut Meter) {
        let problem = self.jobs[usize::from(self.run.is_backward)].problem;
        let whole = self.run.members[..std::mem::take(&mut self.run.count)].iter_mut();
        let all = whole.map(|member| &mut member.partial.starts);
        let Some(starts) = all.min_by_key(|starts| problem.makespan(starts)) else { return };
        if self.run.is_backward {
            problem.mirror(starts);
        }
        meter.charge(2 * effort::pass(problem));
        if !self.placer.justify(self.sides, starts, meter) {
            return;
        }
        let makespan = self.sides.forward.makespan(starts);
        if makespan < self.makespan {
            self.runs_since_gain = 0;
        }
        if makespan <= self.makespan {
            self.current.clone_from(starts);
            self.makespan = makespan;
        }
    }
}

impl Strategy for Beam<'_> {
    fn name(&self) -> &'static str {
        "beam search"
    }

    fn weight(&self) -> Effort {
        // It takes over the turns that the tree searches get on a small problem.
        if self.sides.forward.is_small() { 4 } else { 12 }
    }

    fn run(&mut self, best: &Best, meter: &mut Meter) -> Finding {
        let (mut found, mut upper) = (Finding::default(), best.upper);
        while upper > best.lower {
            if self.run.count == 0 {
                if !meter.take(best.starts.len(), effort::pass(self.sides.forward)) {
                    break;
                }
                self.begin_run(best);
            }
            if !meter.take(self.run.count, effort::BEAM_MEMBER * self.run.count) {
                break;
            }
            self.run.step(&self.jobs[usize::from(self.run.is_backward)], meter);
            if self.run.unstarted == 0 {
                self.end_run(meter);
                if self.makespan < upper {
                    (upper, found.starts) = (self.makespan, Some(self.current.clone()));
                }
            }
        }
        found
    }
}
