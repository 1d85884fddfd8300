//! Depth-first search through time: at each moment that a job ends, which jobs start?

use fastrand::Rng;
use fixedbitset::FixedBitSet;

use super::intervals::{BOOK, EarlyStart, Intervals, UNDO};
use crate::schedule::{Resource, Resources};
use crate::solve::bound::Cumulative;
use crate::solve::meter::Meter;
use crate::solve::problem::{Problem, Time};
use crate::solve::switches::Switches;
use crate::solve::visited::{State, Visited};
use crate::solve::{Outcome, Rule, effort};

/// A state that fails sooner is quicker to refute again than to look up.
const FEWEST_NODES_REMEMBERED: u64 = if cfg!(test) { 1 } else { 6 };

/// A moment at which jobs may start.
#[derive(Clone, Copy, Default)]
struct Moment {
    now: Time,
    /// Where its part of `Search::waiting` begins: the ready jobs, most urgent first.
    waiting_from: usize,
    /// Where its part of `Search::running` begins.
    running_from: usize,
    /// The first checkpoint of the interval rule after `now`.
    checkpoint: usize,
    /// Nodes searched before it was reached.
    nodes: u64,
}

/// A ready job, and since when it could have run without a break.
#[derive(Clone, Copy)]
struct Waiting {
    job: u32,
    since: Time,
}

#[derive(Clone, Copy)]
enum Step {
    /// Started the job at this position of `Search::waiting`.
    Start(usize),
    /// Went on to the next moment.
    Advance,
}

/// A job that must start in the first half of the time that this head and tail leave it.
#[derive(Clone, Copy)]
pub(super) struct Early {
    pub(super) job: usize,
    pub(super) head: Time,
    pub(super) tail: Time,
}

pub(super) struct Search<'p> {
    problem: &'p Problem,
    switches: Switches,
    /// For each job, those that can take its place.
    substitutes: Vec<FixedBitSet>,
    /// Whether some job needs nothing, as a head in a relaxation does.
    has_free_jobs: bool,
    early: Option<Early>,
    target: Time,
    /// Each job's latest start.
    latest: Vec<Time>,
    /// Waiting jobs are tried in rising order of this.
    urgency: Vec<Time>,
    intervals: Intervals,
    visited: Visited,

    nodes: u64,
    moment: Moment,
    /// The next position of `waiting` to decide on; `None` when the search must back up.
    cursor: Option<usize>,
    past: Vec<Moment>,
    steps: Vec<Step>,
    waiting: Vec<Waiting>,
    running: Vec<u32>,
    /// A bit for each job.
    started: Vec<u64>,
    unstarted: usize,
    /// Meaningless for a job that has not started.
    ends: Vec<Time>,
    unfinished_dependencies: Vec<u32>,
    free: Resources,
}

impl<'p> Search<'p> {
    /// The rules that reason on energy watch `cumulatives`.
    pub(super) fn new(
        problem: &'p Problem,
        cumulatives: &[Cumulative],
        switches: Switches,
    ) -> Self {
        let count = problem.len();
        Self {
            problem,
            switches,
            substitutes: substitutes(problem),
            has_free_jobs: (0..count).any(|job| problem.demand(job).is_empty()),
            early: None,
            target: 0,
            latest: Vec::new(),
            urgency: Vec::new(),
            intervals: Intervals::new(problem, cumulatives),
            visited: Visited::new(),
            nodes: 0,
            moment: Moment::default(),
            cursor: None,
            past: Vec::new(),
            steps: Vec::new(),
            waiting: Vec::new(),
            running: Vec::new(),
            started: vec![0; count.div_ceil(64)],
            unstarted: count,
            ends: vec![0; count],
            unfinished_dependencies: vec![0; count],
            free: problem.resources(),
        }
    }

    /// Leaves out the schedules in which this job starts late.
    pub(super) fn with_early(mut self, early: Early) -> Self {
        // A job that took its place would push it later.
        self.substitutes[early.job].clear();
        Self { early: Some(early), ..self }
    }

    /// Starts a search for a schedule no longer than `target`.
    pub(super) fn aim_at(&mut self, target: Time) {
        // A state that fails a target fails every shorter one too.
        if target > self.target {
            self.visited.clear();
        }
        self.target = target;
        let jobs = self.problem.tails.iter().zip(&self.problem.costs);
        self.latest.clear();
        self.latest.extend(jobs.map(|(tail, cost)| target - tail - cost));
        if let Some(Early { job, head, tail }) = self.early {
            let middle = (head + target - tail - self.problem.costs[job]).div_euclid(2);
            self.latest[job] = self.latest[job].min(middle);
        }
        self.restart(None);
    }

    /// Goes back to time 0, with the jobs' urgency blurred if `rng` is given. Visited states stay.
    pub(super) fn restart(&mut self, rng: Option<&mut Rng>) {
        /// Urgency is blurred in fractions of a unit, so that equal jobs are shuffled too.
        const FRACTIONS: Time = 8;
        let problem = self.problem;
        self.urgency.clone_from(&self.latest);
        if let Some(rng) = rng {
            // By twice, once or half the mean cost.
            let blur = (2 * problem.work() / problem.len() as Time) >> rng.u32(0..3);
            for key in &mut self.urgency {
                *key = *key * FRACTIONS + rng.i64(0..=blur * FRACTIONS);
            }
        }
        self.moment = Moment::default();
        self.past.clear();
        self.steps.clear();
        self.waiting.clear();
        self.running.clear();
        self.started.fill(0);
        self.unstarted = problem.len();
        self.free = problem.resources();
        for job in 0..problem.len() {
            self.unfinished_dependencies[job] = problem.before(job).len() as u32;
            if problem.before(job).len() == 0 {
                self.enqueue(job, 0);
            }
        }
        let fits = self.intervals.reset(self.target, &problem.costs, &self.latest);
        self.cursor = (fits || !self.switches.applies(Rule::Interval)).then_some(0);
    }

    /// Goes on from where it paused.
    pub(super) fn run(&mut self, meter: &mut Meter) -> Outcome {
        loop {
            if self.unstarted == 0 {
                let starts = self.ends.iter().zip(&self.problem.costs).map(|(end, c)| end - c);
                return Outcome::Found(starts.collect());
            }
            match self.cursor {
                Some(_) if !meter.take(1, effort::TREE_NODE) => return Outcome::Paused,
                Some(from) => self.cursor = self.step_forward(from, meter),
                None if self.steps.is_empty() => return Outcome::Impossible,
                None => self.cursor = self.step_back(),
            }
        }
    }

    #[inline]
    fn is_started(&self, job: usize) -> bool {
        self.started[job / 64] >> (job % 64) & 1 == 1
    }

    fn early_start(&self, job: usize) -> EarlyStart {
        let (cost, latest) = (self.problem.costs[job], self.latest[job]);
        EarlyStart { job, cost, now: self.moment.now, latest }
    }

    #[inline]
    fn prunes(&self, rule: Rule, holds: bool, meter: &mut Meter) -> bool {
        meter.prunes(self.switches, rule, holds)
    }

    /// Starts the first job from position `from` on that may start, or else moves on in time.
    fn step_forward(&mut self, from: usize, meter: &mut Meter) -> Option<usize> {
        self.nodes += 1;
        let Moment { now, checkpoint, .. } = self.moment;
        let is_full = self.free.get(Resource::WORKERS) == 0 && !self.has_free_jobs;
        let last = if is_full { from } else { self.waiting.len() };
        for position in from..last {
            let Waiting { job, since } = self.waiting[position];
            let job = job as usize;
            let start = self.early_start(job);
            let is_barred = now < self.problem.heads[job]
                || now > self.latest[job]
                || !self.free.fits(self.problem.demand(job))
                || self.prunes(Rule::LeftShift, since < now, meter)
                || self.prunes(Rule::Interchangeable, self.has_substitute(position), meter)
                || self.prunes(
                    Rule::Interval,
                    !self.intervals.allows_start(checkpoint, start),
                    meter,
                );
            meter.charge(effort::START_TEST);
            if !is_barred {
                meter.charge(effort::CHECKPOINT * self.intervals.start(checkpoint, start, BOOK));
                self.set_started(job, true);
                self.steps.push(Step::Start(position));
                return Some(position + 1);
            }
            if self.prunes(Rule::LateJob, self.latest[job] <= now, meter) {
                return None;
            }
        }
        self.advance(meter)
    }

    /// Whether a job that can take the place of the one at `position` was passed over just now.
    fn has_substitute(&self, position: usize) -> bool {
        let substitutes = &self.substitutes[self.waiting[position].job as usize];
        let mut passed = self.waiting[self.moment.waiting_from..position].iter();
        !substitutes.is_empty()
            && passed.any(|other| {
                substitutes.contains(other.job as usize) && !self.is_started(other.job as usize)
            })
    }

    fn set_started(&mut self, job: usize, is_started: bool) {
        self.started[job / 64] ^= 1 << (job % 64);
        if is_started {
            self.ends[job] = self.moment.now + self.problem.costs[job];
            self.running.push(job as u32);
            self.unstarted -= 1;
            self.free.take(self.problem.demand(job));
        } else {
            self.running.pop();
            self.unstarted += 1;
            self.free.release(self.problem.demand(job));
        }
    }

    /// Moves on to when the first running job ends, unless a rule says that this leads nowhere.
    fn advance(&mut self, meter: &mut Meter) -> Option<usize> {
        let (problem, was) = (self.problem, self.moment);
        let (waiting_from, running_from) = (self.waiting.len(), self.running.len());
        let next = self.running[was.running_from..].iter().map(|&j| self.ends[j as usize]).min()?;
        if self.prunes(Rule::IdleBudget, self.intervals.exceeds_idle_budget(next - was.now), meter)
        {
            return None;
        }
        meter.charge(effort::CARRY_JOB * (waiting_from - was.waiting_from));
        for position in was.waiting_from..waiting_from {
            let Waiting { job, since } = self.waiting[position];
            if self.is_started(job as usize) {
                continue;
            }
            // Only room in every resource at once would let the job run earlier.
            let since = if self.free.fits(problem.demand(job as usize)) { since } else { next };
            if self.prunes(Rule::LateJob, self.latest[job as usize] < next, meter)
                || self.prunes(Rule::LeftShift, next - since >= problem.costs[job as usize], meter)
            {
                self.waiting.truncate(waiting_from);
                return None;
            }
            self.waiting.push(Waiting { job, since });
        }
        for position in was.running_from..running_from {
            let job = self.running[position];
            if self.ends[job as usize] > next {
                self.running.push(job);
            }
        }
        let overloads = !self.intervals.allows_wait(was.checkpoint, was.now, next);
        if self.prunes(Rule::Interval, overloads, meter) || self.was_visited(next, meter) {
            self.waiting.truncate(waiting_from);
            self.running.truncate(running_from);
            return None;
        }

        meter.charge(effort::ADVANCE + self.intervals.wait(was.checkpoint, was.now, next, BOOK));
        let checkpoint = self.intervals.first_after(was.checkpoint, next);
        self.moment =
            Moment { now: next, waiting_from, running_from, checkpoint, nodes: self.nodes };
        self.past.push(was);
        self.steps.push(Step::Advance);
        for position in was.running_from..running_from {
            let job = self.running[position] as usize;
            if self.ends[job] == next {
                self.free.release(problem.demand(job));
                self.intervals.end(job, BOOK);
                for later in problem.after(job) {
                    self.unfinished_dependencies[later] -= 1;
                    if self.unfinished_dependencies[later] == 0 {
                        self.enqueue(later, next);
                    }
                }
            }
        }
        Some(waiting_from)
    }

    fn was_visited(&mut self, now: Time, meter: &mut Meter) -> bool {
        let state = State { started: &self.started, now, running: &[], ends: &self.ends };
        let (is_dominated, read) = self.visited.dominates(&state);
        meter.charge(effort::lookup(read));
        self.prunes(Rule::Visited, is_dominated, meter)
    }

    /// Adds a ready job to the current moment, behind every job that can take its place.
    fn enqueue(&mut self, job: usize, since: Time) {
        let key = |job: usize| self.urgency[job];
        let own = &self.waiting[self.moment.waiting_from..];
        let goes_first = |other: &Waiting| {
            key(other.job as usize) <= key(job)
                || self.substitutes[job].contains(other.job as usize)
        };
        let at = own.iter().rposition(goes_first).map_or(0, |at| at + 1);
        self.waiting.insert(self.moment.waiting_from + at, Waiting { job: job as u32, since });
    }

    /// Takes back the latest step, and returns the position to go on from if there is one.
    fn step_back(&mut self) -> Option<usize> {
        let (problem, moment) = (self.problem, self.moment);
        if let Step::Start(position) = self.steps.pop()? {
            let job = self.waiting[position].job as usize;
            self.intervals.start(moment.checkpoint, self.early_start(job), UNDO);
            self.set_started(job, false);
            let is_due = self.latest[job] <= moment.now && self.switches.applies(Rule::LateJob);
            // A job that needs nothing gains nothing by waiting.
            let must_start = is_due || problem.demand(job).is_empty();
            return (!must_start).then_some(position + 1);
        }
        let running = &self.running[moment.running_from..];
        let state = State { started: &self.started, now: moment.now, running, ends: &self.ends };
        if self.nodes - moment.nodes >= FEWEST_NODES_REMEMBERED {
            self.visited.insert(&state, self.nodes - moment.nodes);
        }
        self.waiting.truncate(moment.waiting_from);
        self.running.truncate(moment.running_from);
        self.moment = self.past.pop()?;
        for job in self.running[self.moment.running_from..].iter().map(|&job| job as usize) {
            if self.ends[job] == moment.now {
                self.free.take(problem.demand(job));
                self.intervals.end(job, UNDO);
                problem.after(job).for_each(|later| self.unfinished_dependencies[later] += 1);
            }
        }
        self.intervals.wait(self.moment.checkpoint, self.moment.now, moment.now, UNDO);
        None
    }
}

/// For each job, those of its cost and demand that have all its descendants and no shorter a tail,
/// and so may go first.
fn substitutes(problem: &Problem) -> Vec<FixedBitSet> {
    let descendants = problem.descendants();
    let of = |job: usize| {
        let can_substitute = |&other: &usize| {
            problem.costs[other] == problem.costs[job]
                && problem.demand(other) == problem.demand(job)
                && problem.tails[other] >= problem.tails[job]
                && !descendants[other].contains(job)
                && descendants[job].is_subset(&descendants[other])
                && (other < job
                    || descendants[job] != descendants[other]
                    || problem.tails[other] > problem.tails[job])
        };
        (0..problem.len()).filter(can_substitute).collect()
    };
    (0..problem.len()).map(of).collect()
}
