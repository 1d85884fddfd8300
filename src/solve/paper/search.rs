//! The paper's BB(z): is there a schedule no longer than a target?

use super::partial::{Partial, Placed};
use crate::solve::meter::Meter;
use crate::solve::problem::{Problem, Time};
use crate::solve::switches::Switches;
use crate::solve::{Outcome, Rule, effort};

/// Which candidate is tried first.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(in crate::solve) enum Choice {
    Icp,
    Fifo,
}

/// One node on the path from the root.
#[derive(Clone, Copy)]
struct Level {
    /// The step that led here; `None` at the root.
    placed: Option<Placed>,
    /// Where this node's bans begin.
    bans_from: usize,
    /// A job for which only the first worker is free in time.
    late: Option<usize>,
}

pub(in crate::solve) struct Search<'p> {
    problem: &'p Problem,
    choice: Choice,
    switches: Switches,
    target: Time,
    partial: Partial<'p>,
    path: Vec<Level>,
    bans: Vec<u32>,
}

impl<'p> Search<'p> {
    pub(in crate::solve) fn new(problem: &'p Problem, choice: Choice, switches: Switches) -> Self {
        let partial = Partial::new(problem);
        let (path, bans) = (Vec::with_capacity(problem.len() + 1), Vec::new());
        Self { problem, choice, switches, target: 0, partial, path, bans }
    }

    /// The paper's heuristic: the first choice at each step, with no target.
    pub(in crate::solve) fn first_schedule(&mut self) -> Vec<Time> {
        self.path.push(Level { placed: None, bans_from: 0, late: None });
        while let Some(job) = self.choose() {
            let placed = Some(self.partial.place(job));
            self.path.push(Level { placed, bans_from: 0, late: None });
        }
        self.partial.starts.clone()
    }

    /// Goes back to the root, to look for a schedule no longer than `target`.
    pub(in crate::solve) fn aim_at(&mut self, target: Time) {
        while !self.path.is_empty() {
            self.retreat();
        }
        self.bans.drain(..).for_each(|job| self.partial.allow(job as usize));
        self.path.push(Level { placed: None, bans_from: 0, late: None });
        self.target = target;
    }

    /// Goes on from where it paused.
    pub(in crate::solve) fn run(&mut self, meter: &mut Meter) -> Outcome {
        while let Some(&level) = self.path.last() {
            if self.partial.most_pressed().is_none() {
                if self.problem.makespan(&self.partial.starts) <= self.target {
                    return Outcome::Found(self.partial.starts.clone());
                }
                self.retreat();
                continue;
            }
            let Some(job) = self.choose() else {
                meter.pruned.count(Rule::NoCandidate);
                self.retreat();
                continue;
            };
            if !meter
                .take(1, effort::PAPER_NODE + effort::WALK_EDGE * self.problem.after(job).len())
            {
                return Outcome::Paused;
            }
            match self.forbids(job, level) {
                Some(rule) => {
                    meter.pruned.count(rule);
                    self.partial.ban(job);
                    self.bans.push(job as u32);
                }
                None => self.descend(job, meter),
            }
        }
        Outcome::Impossible
    }

    fn choose(&self) -> Option<usize> {
        match self.choice {
            Choice::Icp => self.partial.choose_urgent(),
            Choice::Fifo => self.partial.choose_earliest(),
        }
    }

    fn latest_start(&self, job: usize) -> Time {
        self.target - self.problem.tails[job] - self.problem.costs[job]
    }

    /// The rule that bans placing `job` next.
    fn forbids(&self, job: usize, level: Level) -> Option<Rule> {
        let start = self.partial.start_of(job);
        let blocks =
            |late| late != job && start + self.problem.costs[job] > self.latest_start(late);
        [
            (Rule::IdleBudget, self.partial.exceeds_idle_budget(job, start, self.target)),
            (Rule::LateSibling, level.late.is_some_and(blocks)),
            (Rule::LateJob, start > self.latest_start(job)),
        ]
        .into_iter()
        .find_map(|(rule, holds)| (holds && self.switches.applies(rule)).then_some(rule))
    }

    /// Places `job`, and comes straight back if that is a dead end.
    pub(in crate::solve) fn descend(&mut self, job: usize, meter: &mut Meter) {
        let parent = self.path.len() - 1;
        let parent_free = self.partial.first_free();
        // A ban holds at its own level only.
        let bans = &self.bans[self.path[parent].bans_from..];
        bans.iter().for_each(|&banned| self.partial.allow(banned as usize));
        meter.charge(effort::PAPER_BAN * bans.len());
        let placed = Some(self.partial.place(job));
        self.path.push(Level { placed, bans_from: self.bans.len(), late: None });

        let free = self.partial.first_free();
        let late = self.partial.most_pressed().filter(|&late| self.latest_start(late) < free);
        if let Some(late) = late.filter(|_| self.switches.applies(Rule::LateJob)) {
            meter.pruned.count(Rule::LateJob);
            self.retreat();
            // Lemmas 5 and 6 conclude that just one worker was free in time. A wider job may
            // have taken several that were.
            if self.problem.width(job) > 1 {
                return;
            }
            self.path[parent].late = Some(late);
            let latest = self.latest_start(job);
            let cannot_follow = latest < free && parent_free + self.problem.costs[late] > latest;
            if cannot_follow && self.switches.applies(Rule::LatePair) {
                meter.pruned.count(Rule::LatePair);
                self.retreat();
            }
        } else if self.switches.applies(Rule::Interval) {
            let (is_overloaded, events) = self.partial.is_overloaded(self.target);
            meter.charge(effort::PAPER_EVENT * events);
            if is_overloaded {
                meter.pruned.count(Rule::Interval);
                self.retreat();
            }
        }
    }

    /// Leaves the current node for its parent, where the job that led here is now banned.
    fn retreat(&mut self) {
        let Some(Level { placed: Some(placed), bans_from, .. }) = self.path.pop() else { return };
        self.bans.drain(bans_from..).for_each(|job| self.partial.allow(job as usize));
        self.partial.take_back(placed);
        let parent_bans = &self.bans[self.path.last().map_or(0, |parent| parent.bans_from)..];
        parent_bans.iter().for_each(|&job| self.partial.ban(job as usize));
        self.bans.push(placed.job as u32);
    }
}
