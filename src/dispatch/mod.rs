//! Which job to run next, while a build runs.
//!
//! A [`Dispatcher`] has no I/O, threads or clock. The host asks it for jobs, runs them however it
//! likes, and reports back. Each `now` is the time since any fixed moment, as a
//! [`Duration`](std::time::Duration) or [`Micros`].
//!
//! ```
//! use buildspan::{GraphBuilder, Micros, dispatch::Dispatcher};
//!
//! let mut graph = GraphBuilder::new();
//! let app = graph.job("app", Micros::from_millis(200))?;
//! for (name, millis) in [("small.o", 100), ("big.o", 900)] {
//!     let object = graph.job(name, Micros::from_millis(millis))?;
//!     graph.depend(app, object);
//! }
//!
//! let mut build = Dispatcher::new(graph.build()?, 1.try_into()?);
//! let clock = std::time::Instant::now();
//! let mut order = Vec::new();
//! while let Some(job) = build.next_job(clock.elapsed()) {
//!     order.push(build.name(job).to_owned()); // Run it here.
//!     build.finished(job, clock.elapsed())?;
//! }
//! assert_eq!(order, ["big.o", "small.o", "app"]);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod clock;
mod discover;
mod error;
mod live;
mod new_job;
mod priority;
mod remaining;
mod report;
mod state;
#[cfg(test)]
mod tests;

use std::num::NonZeroUsize;
use std::sync::Arc;

pub use discover::Discovery;
pub use error::Error;
use live::LiveGraph;
pub use new_job::NewJob;
use priority::{Order, Upkeep};
use remaining::Workload;
pub use state::State;
use state::{Job, Tally};

use crate::graph::{Bytes, Graph, JobId, Micros};
use crate::schedule::{
    Demands, Need, Priority, Rank, ReadyQueue, Resource, Resources, Schedule, verify,
};
use crate::solve::Solver;

/// How closely a [`Dispatcher`] keeps to its plan.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Mode {
    /// A worker idles only while no ready job fits, or to keep room for a better job that needs
    /// more. Best when costs are estimates.
    ///
    /// The priority is the plan's order, the longest path, or a blend of the two, whichever is
    /// shortest in simulations with 10% noise. A huge graph simply takes the longest path.
    #[default]
    Greedy,
    /// Jobs start in the plan's order, so a worker idles where the plan keeps it for a job that
    /// is not ready yet. With exact costs no job starts later than planned.
    Strict,
}

/// Hands out the jobs of one build, best first, within its dependencies, workers, pools and the
/// graph's memory budget.
///
/// When the best ready job does not fit, room is kept for it, so small jobs never starve a large
/// one. A job that can never fit is handed out when nothing runs, and runs alone.
///
/// It starts from a plan. Once that no longer describes the build (after a failure, a discovery,
/// a new worker count, or a waiting job reported up to date), it goes on greedily in either
/// [`Mode`], by the longest path of the work that is left.
///
/// A call that returns an [`Error`] has changed nothing.
///
/// Barriers are never handed out. A job of cost 0 goes before all others, and holds a worker until
/// it is reported.
///
/// # Speed
///
/// With n jobs, a decision takes O(log n), amortised, and so does each job that a report releases
/// or blocks. When a job does not fit, a decision also looks at the running jobs and at one waiting
/// job of each size. Leaving the plan takes O(n log n), once. A new dependency costs the smaller of
/// the graph before it and the graph after its job. Priorities change in batches, so a host that
/// reshapes a huge graph before every decision gets slightly outdated ones, and not quadratic time.
#[derive(Clone, Debug)]
pub struct Dispatcher {
    graph: LiveGraph,
    jobs: Vec<Job>,
    tally: Tally,
    workers: NonZeroUsize,
    queue: ReadyQueue,
    order: Order,
    upkeep: Upkeep,
    workload: Workload,
    /// The latest time at which a job started or ended.
    latest: Micros,
    /// How many nodes have finished.
    finishes: u32,
    /// Whether a finished job has learned of a dependency that had not finished.
    has_late_dependency: bool,
    /// Spare room for walks, so that a decision does not allocate it.
    stack: Vec<JobId>,
}

impl Dispatcher {
    /// A [`Mode::Greedy`] dispatcher, after a brief search for a plan on the calling thread.
    pub fn new(graph: impl Into<Arc<Graph>>, workers: NonZeroUsize) -> Self {
        let graph = graph.into();
        if priority::trials(&graph).is_none() {
            // It would take the longest path whatever the search found.
            let ranks = Priority::LongestPath.ranks(&graph);
            return Self::start(graph, workers, (Order::Steady, ranks));
        }
        let plan = brief_search(workers).solve(&graph);
        let order = Order::planned(&graph, plan.schedule(), Mode::Greedy);
        Self::start(graph, workers, order)
    }

    /// A dispatcher for a schedule of `graph`, such as a [`Plan`](crate::Plan)'s, on its workers.
    ///
    /// # Errors
    ///
    /// If [`verify`] finds a fault in the schedule.
    pub fn with_schedule(
        graph: impl Into<Arc<Graph>>,
        schedule: &Schedule,
        mode: Mode,
    ) -> Result<Self, Error> {
        let graph = graph.into();
        if let Some(fault) = verify(&graph, schedule.workers(), schedule.slots()).into_iter().next()
        {
            return Err(Error::WrongSchedule(fault));
        }
        let order = Order::planned(&graph, schedule, mode);
        Ok(Self::start(graph, schedule.workers(), order))
    }

    fn start(graph: Arc<Graph>, workers: NonZeroUsize, (order, ranks): (Order, Vec<Rank>)) -> Self {
        let tails = graph.tails(graph.costs());
        let job = |node: JobId| Job {
            tail: tails[node.index()],
            rank: ranks[node.index()],
            waiting: graph.dependencies(node).len() as u32,
            passive: graph.is_barrier(node),
            ..Job::new(graph.cost(node))
        };
        let jobs: Vec<Job> = graph.nodes().map(job).collect();
        let live = LiveGraph::new(Arc::clone(&graph));
        let mut demands = Demands::default();
        for node in graph.nodes() {
            // The host needs a worker to run a job of cost 0. But a plan gives such a job nothing,
            // so to wait for anything more would lag a strict one.
            if matches!(order, Order::Strict(_)) && graph.cost(node) == Micros::ZERO {
                demands.push(Need::list(NonZeroUsize::MIN, None, &[]));
            } else {
                demands.push(live.demand(node));
            }
        }
        let queue = ReadyQueue::new(Resources::of(&graph, workers), demands);
        let mut dispatcher = Self {
            tally: Tally::new(graph.job_count()),
            workers,
            order,
            upkeep: Upkeep::new(&graph),
            workload: Workload::new(&queue, &jobs),
            latest: Micros::ZERO,
            finishes: 0,
            has_late_dependency: false,
            stack: graph.nodes().filter(|node| jobs[node.index()].waiting == 0).collect(),
            graph: live,
            queue,
            jobs,
        };
        dispatcher.release_stacked();
        dispatcher
    }

    /// The job to start now, which then counts as running.
    ///
    /// `None` means that the build [is done](Self::is_done), or else that a job is running and
    /// must be reported first. Call it until then after every report, to fill all free workers.
    #[must_use = "the job counts as running, so the host must run and report it"]
    pub fn next_job(&mut self, now: impl Into<Micros>) -> Option<JobId> {
        let now = now.into();
        if self.count(State::Running) >= self.workers.get() {
            return None;
        }
        self.refresh_priorities();
        let job = JobId(self.queue.pick(now.0, |node| self.jobs[node].cost.0)? as u32);
        if !self.order.allows(job, &self.jobs) {
            return None;
        }
        self.begin(job, now);
        Some(job)
    }

    /// Counts a ready job as running although it was not handed out, whatever the limits.
    ///
    /// This is for a host that cannot always make a job wait. Nothing else is handed out until
    /// the running jobs are within the limits again.
    ///
    /// # Errors
    ///
    /// If it is not a job of this build, or is not ready.
    pub fn start_anyway(&mut self, job: JobId, now: impl Into<Micros>) -> Result<(), Error> {
        self.require(job, &[State::Ready])?;
        self.leave_plan();
        self.begin(job, now.into());
        Ok(())
    }

    /// Changes how many jobs may run at once. Jobs beyond a lower limit run on to their end.
    pub fn set_workers(&mut self, workers: NonZeroUsize) {
        if workers != self.workers {
            let fewer = workers.min(self.workers);
            self.workers = workers;
            self.queue.set_capacity(Resource::WORKERS, workers.get() as u64);
            self.leave_plan();
            if self.workload.has_job_wider_than(fewer) {
                self.workload = Workload::new(&self.queue, &self.jobs);
            }
        }
    }

    /// Books a job that is not running at this peak, for this build and for
    /// [the next](Self::to_graph). Use it before a [retry](Self::retry) of a job that ran out of
    /// memory, or to keep what a finished job was measured at.
    ///
    /// # Errors
    ///
    /// If it is not a job of this build, or is running.
    pub fn set_memory(&mut self, job: JobId, memory: Bytes) -> Result<(), Error> {
        self.require_known(job)?;
        let Job { state, passive, .. } = self.jobs[job.index()];
        if self.graph.is_barrier(job) {
            return Err(Error::Barrier(self.name(job).to_owned()));
        } else if state == State::Running {
            return Err(self.wrong_state(job));
        }
        self.graph.set_memory(job, memory);
        if !passive && state != State::Finished {
            self.leave_plan();
            // The queue and the totals know a pending job by its demand, so it leaves them first.
            self.enter(job, State::Blocked);
            self.queue.demands.replace(job.index(), self.graph.demand(job));
            self.enter(job, state);
        }
        Ok(())
    }

    /// How many jobs may run at once.
    pub fn workers(&self) -> NonZeroUsize {
        self.workers
    }

    /// Whether nothing runs and nothing more can. Adding a job takes the build up again.
    pub fn is_done(&self) -> bool {
        self.count(State::Running) == 0 && self.count(State::Ready) == 0
    }

    /// Whether the plan still describes the build, and so still sets the order.
    pub fn is_on_plan(&self) -> bool {
        !matches!(self.order, Order::LongestPath)
    }

    /// The job or barrier of this name, discovered ones included.
    pub fn find(&self, name: &str) -> Option<JobId> {
        self.graph.find(name)
    }

    /// What a job is expected to cost: its stated figure, or the estimate from its kind.
    ///
    /// # Panics
    ///
    /// On an id from another, larger graph.
    pub fn cost(&self, job: JobId) -> Micros {
        self.graph.cost(job)
    }

    /// The memory that a job is booked at.
    ///
    /// # Panics
    ///
    /// On an id from another, larger graph.
    pub fn memory(&self, job: JobId) -> Bytes {
        self.graph.memory(job)
    }

    /// The jobs and barriers that a job waits for, discovered ones included, in order of id.
    pub fn dependencies(&self, job: JobId) -> Vec<JobId> {
        distinct(self.graph.dependencies(job))
    }

    /// The jobs and barriers that wait for a job, discovered ones included, in order of id.
    pub fn dependents(&self, job: JobId) -> Vec<JobId> {
        distinct(self.graph.dependents(job))
    }

    /// A job's name.
    ///
    /// # Panics
    ///
    /// On an id from another, larger graph.
    pub fn name(&self, job: JobId) -> &str {
        self.graph.name(job)
    }

    /// Where a job stands.
    ///
    /// # Panics
    ///
    /// On an id from another, larger graph.
    pub fn state(&self, job: JobId) -> State {
        match self.jobs[job.index()] {
            Job { passive: true, .. } if !self.graph.is_barrier(job) => State::UpToDate,
            Job { state, .. } => state,
        }
    }

    /// How many jobs are in this state.
    pub fn count(&self, state: State) -> usize {
        self.tally.get(state)
    }

    /// All jobs, in the order they were added: those of the graph, then the discovered ones.
    pub fn jobs(&self) -> impl Iterator<Item = JobId> + '_ {
        self.graph.nodes().filter(|&node| !self.graph.is_barrier(node))
    }

    /// How long each [`State::Finished`] job ran, for planning the next build.
    pub fn measured(&self) -> impl Iterator<Item = (JobId, Micros)> + '_ {
        self.jobs().filter_map(|job| Some((job, self.jobs[job.index()].measured()?)))
    }

    /// The graph to plan the next build with: it has all that was discovered, and the
    /// [measured](Self::measured) costs in place of the old ones. Ids stay the same.
    ///
    /// # Errors
    ///
    /// If those costs add up to more than [`Micros::MAX`].
    pub fn to_graph(&self) -> Result<Graph, Error> {
        Ok(self.graph.rebuild(self.measured())?)
    }
}

fn distinct(nodes: impl Iterator<Item = JobId>) -> Vec<JobId> {
    let mut nodes: Vec<JobId> = nodes.collect();
    nodes.sort_unstable();
    nodes.dedup();
    nodes
}

/// The search for a host that set no limits of its own, and is waiting to start its build.
pub(crate) fn brief_search(workers: NonZeroUsize) -> Solver {
    /// A few hundredths of a second, after which the search seldom gains more than noise.
    const ITERATIONS: u64 = 200_000;
    Solver::new(workers).threads(NonZeroUsize::MIN).max_iterations(ITERATIONS)
}
