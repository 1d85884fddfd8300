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

mod discover;
mod error;
mod live;
mod outlook;
mod priority;
mod ready;
mod report;
mod state;
#[cfg(test)]
mod tests;

use std::num::NonZeroUsize;
use std::sync::Arc;

pub use discover::Discovery;
pub use error::Error;
use live::LiveGraph;
use outlook::Outlook;
use priority::{Order, Upkeep};
use ready::Ready;
pub use state::State;
use state::{Job, Tally};

use crate::graph::{Graph, JobId, Micros};
use crate::schedule::{Priority, Schedule, verify};
use crate::solve::Solver;

/// How closely a [`Dispatcher`] keeps to its plan.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Mode {
    /// No worker idles while a job is ready. Best when costs are estimates.
    #[default]
    Greedy,
    /// Jobs start in the plan's order, so a worker idles where the plan keeps it for a job that
    /// is not ready yet. With exact costs no job starts later than planned.
    Strict,
}

/// Hands out the jobs of one build, best first, within its dependencies, pools and workers.
///
/// It starts from a plan. Once that no longer describes the build (after a failure, a discovery,
/// a new worker count, or a waiting job reported up to date), it goes on greedily in either
/// [`Mode`], by the longest path of the work that is left.
///
/// A call that returns an [`Error`] has changed nothing.
#[derive(Clone, Debug)]
pub struct Dispatcher {
    graph: LiveGraph,
    jobs: Vec<Job>,
    tally: Tally,
    workers: NonZeroUsize,
    ready: Ready,
    running: Vec<JobId>,
    order: Order,
    upkeep: Upkeep,
    outlook: Outlook,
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
    /// Fails if [`verify`] finds a fault in the schedule.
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

    fn start(graph: Arc<Graph>, workers: NonZeroUsize, (order, ranks): (Order, Vec<u64>)) -> Self {
        let is_strict = matches!(order, Order::Strict(_));
        let tails = graph.tails(graph.costs());
        let job = |node: JobId| {
            let cost = graph.cost(node);
            // A plan gives a job of cost 0 no place in its pool, so to wait for one would lag it.
            let pool = graph.pool(node).filter(|_| !is_strict || cost > Micros::ZERO);
            Job {
                tail: tails[node.index()],
                rank: ranks[node.index()].min(u64::MAX - 1),
                waiting: graph.dependencies(node).len() as u32,
                passive: graph.is_barrier(node),
                ..Job::new(cost, pool)
            }
        };
        let jobs: Vec<Job> = graph.nodes().map(job).collect();
        let mut dispatcher = Self {
            tally: Tally::new(graph.job_count()),
            workers,
            ready: Ready::new(graph.pools()),
            running: Vec::new(),
            order,
            upkeep: Upkeep::new(&graph),
            outlook: Outlook::new(graph.pools().len(), &jobs),
            stack: graph.nodes().filter(|node| jobs[node.index()].waiting == 0).collect(),
            graph: LiveGraph::new(graph),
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
        if self.running.len() >= self.workers.get() {
            return None;
        }
        self.refresh_priorities();
        let job = self.ready.best()?;
        if !self.order.allows(job, &self.jobs) {
            return None;
        }
        self.jobs[job.index()].started = now.into();
        self.enter(job, State::Running);
        Some(job)
    }

    /// Changes how many jobs may run at once. Jobs beyond a lower limit run on to their end.
    pub fn set_workers(&mut self, workers: NonZeroUsize) {
        if workers != self.workers {
            self.workers = workers;
            self.leave_plan();
        }
    }

    /// How many jobs may run at once.
    pub fn workers(&self) -> NonZeroUsize {
        self.workers
    }

    /// Whether nothing runs and nothing more can. Adding a job takes the build up again.
    pub fn is_done(&self) -> bool {
        self.running.is_empty() && self.ready.best().is_none()
    }

    /// Whether the plan still describes the build, and so still sets the order.
    pub fn is_on_plan(&self) -> bool {
        !matches!(self.order, Order::LongestPath)
    }

    /// The job or barrier of this name, discovered ones included.
    pub fn find(&self, name: &str) -> Option<JobId> {
        self.graph.find(name)
    }

    /// A job's name. Panics on an id from another, larger graph.
    pub fn name(&self, job: JobId) -> &str {
        self.graph.name(job)
    }

    /// Where a job stands. Panics on an id from another, larger graph.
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
    /// Fails only if those costs add up to more than [`Micros::MAX`].
    pub fn to_graph(&self) -> Result<Graph, Error> {
        Ok(self.graph.rebuild(self.measured())?)
    }
}

/// The search for a host that set no limits of its own, and is waiting to start its build.
pub(crate) fn brief_search(workers: NonZeroUsize) -> Solver {
    const ITERATIONS: u64 = 200_000;
    Solver::new(workers).threads(NonZeroUsize::MIN).max_iterations(ITERATIONS)
}
