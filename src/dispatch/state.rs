//! Where each job stands, and the one place where that changes.

use super::Dispatcher;
use crate::graph::{JobId, Micros};
use crate::schedule::{Rank, Seat};

/// Where a job stands in a [`Dispatcher`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum State {
    /// A dependency has not finished.
    Waiting,
    /// It lacks only workers, memory, a place in a pool, or its turn in a strict plan.
    Ready,
    /// It was handed out and not yet reported.
    Running,
    /// It ran and succeeded.
    Finished,
    /// It had no need to run.
    UpToDate,
    /// It ran and failed.
    Failed,
    /// It will not run, because something it depends on failed.
    Blocked,
}

impl State {
    pub(crate) const ALL: [Self; 7] = [
        Self::Waiting,
        Self::Ready,
        Self::Running,
        Self::Finished,
        Self::UpToDate,
        Self::Failed,
        Self::Blocked,
    ];

    /// Its name in JSON, such as `up_to_date`.
    pub fn name(self) -> &'static str {
        match self {
            Self::Waiting => "waiting",
            Self::Ready => "ready",
            Self::Running => "running",
            Self::Finished => "finished",
            Self::UpToDate => "up_to_date",
            Self::Failed => "failed",
            Self::Blocked => "blocked",
        }
    }

    pub(super) fn as_obstacle(self) -> &'static str {
        match self {
            Self::Waiting => "is not running: it waits for a dependency",
            Self::Ready => "is not running: it has not been handed out",
            Self::Running => "is running",
            Self::Finished => "has already finished",
            Self::UpToDate => "was already reported up to date",
            Self::Failed => "has already failed",
            Self::Blocked => "is blocked by a failure",
        }
    }
}

/// A job or barrier. It fills one cache line, since a decision's time goes on missing the cache.
#[derive(Clone, Copy, Debug)]
#[repr(align(64))]
pub(super) struct Job {
    /// The expected cost; 0 once it is passive.
    pub cost: Micros,
    /// The longest path of work still due from its start on.
    pub tail: Micros,
    pub rank: Rank,
    /// When it was last handed out.
    pub started: Micros,
    /// How long it has held a worker, not counting a turn under way.
    pub spent: Micros,
    /// Whether the clock has been steady during its turns.
    pub is_timed: bool,
    /// How many dependencies have not finished.
    pub waiting: u32,
    /// How many nodes had finished when it was last handed out, and when it finished itself.
    pub finishes_at_start: u32,
    pub finishes_at_end: u32,
    /// Where the queue keeps it while it runs.
    pub seat: Seat,
    /// Never `UpToDate`: see `passive`.
    pub state: State,
    /// A barrier or an up-to-date job: it finishes by itself once its dependencies have.
    pub passive: bool,
}

impl Job {
    pub fn new(cost: Micros) -> Self {
        Self {
            cost,
            tail: cost,
            rank: 0,
            started: Micros::ZERO,
            spent: Micros::ZERO,
            is_timed: true,
            waiting: 0,
            finishes_at_start: 0,
            finishes_at_end: 0,
            seat: Seat::default(),
            state: State::Waiting,
            passive: false,
        }
    }

    /// Whether it has yet to start, and still can.
    pub fn is_pending(&self) -> bool {
        matches!(self.state, State::Waiting | State::Ready)
    }

    /// Whether it has yet to finish, and still can.
    pub fn is_due(&self) -> bool {
        self.is_pending() || self.state == State::Running
    }

    pub fn expected_end(&self) -> u64 {
        (self.started + self.cost).0
    }

    /// How much of its cost a running job should have behind it.
    pub fn done_by(&self, now: Micros) -> Micros {
        self.cost.min(now - self.started)
    }

    pub fn measured(&self) -> Option<Micros> {
        // A coarse clock must not turn a job into one of cost 0, which plans give no worker.
        let least = self.cost.min(Micros(1));
        let has_run = self.state == State::Finished && !self.passive;
        (has_run && self.is_timed).then(|| self.spent.max(least))
    }

    /// Its place among ready jobs. One of cost 0 goes first, since it delays no other.
    pub fn key(&self) -> Rank {
        if self.cost == Micros::ZERO { 0 } else { self.rank.saturating_add(1) }
    }
}

/// How many jobs are in each state.
#[derive(Clone, Debug)]
pub(super) struct Tally([usize; State::ALL.len()]);

impl Tally {
    pub fn new(waiting: usize) -> Self {
        Self(State::ALL.map(|state| if state == State::Waiting { waiting } else { 0 }))
    }

    pub fn get(&self, state: State) -> usize {
        self.0[state as usize]
    }

    pub fn add_waiting(&mut self) {
        self.0[State::Waiting as usize] += 1;
    }

    pub fn shift(&mut self, from: State, to: State) {
        self.0[from as usize] -= 1;
        self.0[to as usize] += 1;
    }
}

impl Dispatcher {
    /// Moves a node to another state, and keeps the queue and the totals in step.
    pub(super) fn enter(&mut self, id: JobId, state: State) {
        let old = self.jobs[id.index()];
        self.jobs[id.index()].state = state;
        if old.passive {
            return;
        }
        self.tally.shift(old.state, state);
        self.workload.track(&self.queue, id, &old, &self.jobs[id.index()]);
        match (old.state, state) {
            (State::Ready, State::Running) => {
                self.jobs[id.index()].seat = self.queue.start(id.index(), old.expected_end());
            }
            (State::Ready, _) => self.queue.remove(id.index()),
            (State::Running, _) => self.queue.finish(old.seat),
            (_, State::Ready) => self.queue.push(id.index(), old.key()),
            _ => {}
        }
    }

    /// Makes the nodes on the stack ready. Passive ones finish instead, which may release more.
    pub(super) fn release_stacked(&mut self) {
        while let Some(node) = self.stack.pop() {
            if self.jobs[node.index()].passive {
                self.finish(node);
            } else {
                self.enter(node, State::Ready);
            }
        }
    }

    /// Finishes a node, and stacks those that waited only for it.
    pub(super) fn finish(&mut self, node: JobId) {
        self.enter(node, State::Finished);
        self.finishes += 1;
        self.jobs[node.index()].finishes_at_end = self.finishes;
        for later in self.graph.dependents(node) {
            let job = &mut self.jobs[later.index()];
            job.waiting -= 1;
            // A job that learned of this dependency after its own end is not waiting for it.
            if job.waiting == 0 && job.state == State::Waiting {
                self.stack.push(later);
            }
        }
    }

    /// Blocks the nodes on the stack and all that depends on them. Returns the jobs newly blocked.
    pub(super) fn block_stacked(&mut self) -> Vec<JobId> {
        let mut blocked = Vec::new();
        while let Some(node) = self.stack.pop() {
            if self.jobs[node.index()].is_pending() {
                self.enter(node, State::Blocked);
                self.upkeep.touch(node);
                self.stack.extend(self.graph.dependents(node));
                blocked.extend((!self.jobs[node.index()].passive).then_some(node));
            }
        }
        blocked.sort_unstable();
        blocked
    }
}
