//! Which ready job goes first: by the plan while it holds, then by the longest path.

use rustc_hash::FxHashSet;

use super::{Dispatcher, Job, Mode, State};
use crate::graph::{Graph, JobId, Micros};
use crate::schedule::{Priority, Rank, Schedule, Simulator, rank_of_tail, steadiest};

/// Where ranks come from.
#[derive(Clone, Debug)]
pub(super) enum Order {
    /// From the plan, and jobs start in no other order. These have yet to, the next one last.
    ///
    /// That needs no clock: if every earlier job started on time, then at a job's planned start
    /// its dependencies have ended, and no more is running than the plan has beside it.
    Strict(Vec<JobId>),
    /// From the plan or the longest path, whichever holds up better under noise.
    Steady,
    /// From each job's tail, kept up with the build.
    LongestPath,
}

impl Order {
    /// The order for a schedule, with each node's rank.
    pub fn planned(graph: &Graph, schedule: &Schedule, mode: Mode) -> (Self, Vec<Rank>) {
        if mode == Mode::Greedy {
            let ranks = match trials(graph) {
                Some(trials) => {
                    steadiest(
                        &mut Simulator::new(graph),
                        schedule.workers(),
                        Some(schedule),
                        trials,
                    )
                    .ranks
                }
                None => Priority::LongestPath.ranks(graph),
            };
            return (Self::Steady, ranks);
        }
        let timed = schedule.slots().iter().filter(|slot| slot.start < slot.end);
        (Self::Strict(timed.rev().map(|slot| slot.job).collect()), schedule.ranks(graph))
    }

    /// Whether the best ready job may start.
    pub fn allows(&mut self, best: JobId, jobs: &[Job]) -> bool {
        let Self::Strict(queue) = self else { return true };
        while queue.pop_if(|next| !jobs[next.index()].is_pending()).is_some() {}
        queue.last() == Some(&best) || jobs[best.index()].cost == Micros::ZERO
    }
}

/// How often to simulate each candidate; `None` if the graph is too large to compare any.
pub(super) fn trials(graph: &Graph) -> Option<usize> {
    /// Nodes and edges that the trials of one candidate may visit: about 10 ms of work.
    const VISITS: usize = 400_000;
    /// With this many, the means are known far better than the costs are.
    const MOST: usize = 64;
    let trials = VISITS / (graph.node_count() + graph.dependency_count()).max(1);
    (trials >= 2).then_some(trials.min(MOST))
}

/// Spreads out the work of keeping tails right.
///
/// A change alters the tails of everything before it, which may be the whole graph each time. So
/// each decision earns some steps, and changes wait while the steps are overdrawn. That keeps
/// decisions at O(log n), amortised; an outdated tail can only make the order less good.
#[derive(Clone, Debug)]
pub(super) struct Upkeep {
    touched: Vec<JobId>,
    steps: isize,
}

impl Upkeep {
    /// About what the decision itself costs, so that upkeep at most doubles it.
    const STEPS_A_DECISION: isize = 64;
    /// Enough that a build of some thousand jobs never has a change wait.
    const ADVANCE: isize = 10_000_000;

    pub fn new(graph: &Graph) -> Self {
        let size = graph.node_count() + graph.dependency_count();
        Self { touched: Vec::new(), steps: Self::ADVANCE + size as isize }
    }

    /// Notes that the tails of this node and those before it may have changed.
    pub fn touch(&mut self, node: JobId) {
        self.touched.push(node);
    }
}

impl Dispatcher {
    pub(super) fn leave_plan(&mut self) {
        if self.is_on_plan() {
            self.order = Order::LongestPath;
            for index in 0..self.jobs.len() {
                self.set_tail(JobId(index as u32), self.jobs[index].tail);
            }
        }
    }

    pub(super) fn refresh_priorities(&mut self) {
        self.upkeep.steps = self.upkeep.steps.saturating_add(Upkeep::STEPS_A_DECISION);
        if self.upkeep.touched.is_empty() || self.upkeep.steps < 0 {
            return;
        }
        for node in self.take_touched().into_iter().rev() {
            let job = self.jobs[node.index()];
            if !job.is_due() {
                continue;
            }
            let mut after = self.graph.followed_by(node);
            for later in self.graph.dependents(node).map(|later| &self.jobs[later.index()]) {
                self.upkeep.steps -= 1;
                if later.is_due() {
                    after = after.max(later.tail);
                }
            }
            if job.cost + after != job.tail {
                self.set_tail(node, job.cost + after);
                self.workload.note_tail(node, &self.jobs[node.index()]);
            }
        }
        self.workload.tidy(self.jobs.len());
    }

    /// The touched nodes and the due ones before them, each after its dependencies.
    fn take_touched(&mut self) -> Vec<JobId> {
        let mut order = Vec::new();
        let mut seen = FxHashSet::default();
        let mut path = Vec::new();
        for start in self.upkeep.touched.drain(..) {
            if seen.insert(start) {
                path.push((start, self.graph.dependencies(start)));
            }
            while let Some((node, edges)) = path.last_mut() {
                self.upkeep.steps -= 1;
                match edges.next() {
                    Some(next) if self.jobs[next.index()].is_due() && seen.insert(next) => {
                        path.push((next, self.graph.dependencies(next)));
                    }
                    Some(_) => {}
                    None => {
                        order.push(*node);
                        path.pop();
                    }
                }
            }
        }
        order
    }

    fn set_tail(&mut self, id: JobId, tail: Micros) {
        let job = &mut self.jobs[id.index()];
        (job.tail, job.rank) = (tail, rank_of_tail(tail));
        if job.state == State::Ready {
            self.queue.remove(id.index());
            self.queue.push(id.index(), job.key());
        }
    }
}
