//! Jobs and dependencies that turn up while the build runs.

use rustc_hash::FxHashSet;

use super::live::{LiveGraph, Neighbours};
use super::{Dispatcher, Error, Job, NewJob, State};
use crate::graph::{GraphError, JobId, Micros};
use crate::schedule::rank_of_tail;

/// What new dependencies mean for the host.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Discovery {
    /// The job was running and now must wait. It no longer holds its workers, memory or places in
    /// pools: the host pauses or abandons it, and reports nothing until it is handed out again.
    pub suspended: bool,
    /// The jobs newly blocked, because one of the dependencies has failed or is blocked.
    pub blocked: Vec<JobId>,
}

impl Dispatcher {
    /// Adds a job. A figure that it does not state is estimated from its kind, as in a graph.
    ///
    /// It is ready at once, so add its dependencies before asking for the next job.
    ///
    /// # Errors
    ///
    /// If its name is empty or taken, it names an unknown pool or more places than a pool has, or
    /// all costs would add up to more than [`Micros::MAX`].
    pub fn add(&mut self, job: NewJob) -> Result<JobId, Error> {
        let id = self.graph.add_job(job)?;
        self.leave_plan();
        let cost = self.graph.cost(id);
        let tail = cost + self.graph.followed_by(id);
        let job = Job { tail, rank: rank_of_tail(tail), ..Job::new(cost) };
        self.jobs.push(job);
        self.queue.add_node(self.graph.demand(id));
        self.tally.add_waiting();
        self.workload.add(&self.queue, id, &job);
        self.enter(id, State::Ready);
        Ok(id)
    }

    /// Adds a job with at most a cost and one place in one pool. Prefer [`add`](Self::add), which
    /// takes every figure of a job.
    ///
    /// # Errors
    ///
    /// As [`add`](Self::add).
    pub fn add_job(
        &mut self,
        name: &str,
        cost: impl Into<Option<Micros>>,
        pool: Option<&str>,
    ) -> Result<JobId, Error> {
        self.add(pool.into_iter().fold(NewJob::new(name).cost(cost), NewJob::pool))
    }

    /// Makes a job that has not ended wait for `dependencies` too: all of them, or on an error
    /// none.
    ///
    /// A running job runs on if they have all finished. Otherwise it is
    /// [suspended](Discovery::suspended) as of `now`, since they may need its worker. For a job
    /// that has ended there is [`learn_dependencies`](Self::learn_dependencies).
    ///
    /// # Errors
    ///
    /// If an id is not of this build, the job has ended, or a dependency would close a cycle.
    pub fn add_dependencies(
        &mut self,
        job: JobId,
        dependencies: &[JobId],
        now: impl Into<Micros>,
    ) -> Result<Discovery, Error> {
        self.require_known(job)?;
        let state = self.jobs[job.index()].state;
        if matches!(state, State::Finished | State::Failed) {
            return Err(self.wrong_state(job));
        }
        self.check_new_dependencies(job, dependencies)?;

        let mut discovery = Discovery::default();
        for &dependency in dependencies {
            self.graph.add_dependency(job, dependency);
            let before = self.jobs[dependency.index()];
            if before.state == State::Finished {
                continue;
            }
            self.leave_plan();
            self.jobs[job.index()].waiting += 1;
            self.upkeep.touch(dependency);
            if !before.is_due() {
                self.stack.push(job);
            }
        }
        if self.jobs[job.index()].waiting > 0 && matches!(state, State::Ready | State::Running) {
            discovery.suspended = state == State::Running;
            if discovery.suspended {
                self.stop_clock(job, now.into());
            }
            self.enter(job, State::Waiting);
        }
        discovery.blocked = self.block_stacked();
        Ok(discovery)
    }

    /// Records dependencies of a job that has ended, as a compiler's depfile gives them, for a
    /// [retry](Self::retry) and for [the next build](Self::to_graph): all of them, or on an error none.
    ///
    /// Returns those that had not finished when the job started. It may have read their output
    /// too early, so a host should not trust its result.
    ///
    /// # Errors
    ///
    /// If an id is not of this build, the job has not ended, or a dependency would close a cycle.
    pub fn learn_dependencies(
        &mut self,
        job: JobId,
        dependencies: &[JobId],
    ) -> Result<Vec<JobId>, Error> {
        self.require_known(job)?;
        let ended = self.jobs[job.index()];
        if !matches!(ended.state, State::Finished | State::Failed) {
            return Err(self.wrong_state(job));
        }
        self.check_new_dependencies(job, dependencies)?;
        let mut late = Vec::new();
        for &dependency in dependencies {
            self.graph.add_dependency(job, dependency);
            let before = self.jobs[dependency.index()];
            if before.state != State::Finished {
                self.jobs[job.index()].waiting += 1;
                self.has_late_dependency = true;
            }
            // A job that was up to date read nothing.
            let was_done = before.state == State::Finished
                && (ended.passive || before.finishes_at_end <= ended.finishes_at_start);
            late.extend((!was_done).then_some(dependency));
        }
        Ok(late)
    }

    fn check_new_dependencies(&self, job: JobId, dependencies: &[JobId]) -> Result<(), Error> {
        for &dependency in dependencies {
            self.require_known(dependency)?;
            self.refuse_cycle(job, dependency)?;
        }
        Ok(())
    }

    /// Looks for a path from `job` to `dependency` from both ends in turn. Either search settles
    /// it, so the cost is that of the smaller side.
    fn refuse_cycle(&self, job: JobId, dependency: JobId) -> Result<(), GraphError> {
        // As a rule all that a finished node depends on has finished too, and then no path from an
        // unfinished job leads through it.
        let skips_finished =
            !self.has_late_dependency && self.jobs[job.index()].state != State::Finished;
        let mut back = Search::new(self, dependency, job, LiveGraph::dependencies, skips_finished);
        let mut forth = Search::new(self, job, dependency, LiveGraph::dependents, skips_finished);
        let path = loop {
            if let Some(mut path) = back.step() {
                path.reverse();
                break path;
            }
            if let Some(path) = forth.step() {
                break path;
            }
        };
        if path.is_empty() {
            return Ok(());
        }
        Err(GraphError::Cycle(path.into_iter().map(|node| self.name(node).to_owned()).collect()))
    }
}

/// A depth-first search that takes one edge a step.
struct Search<'d> {
    dispatcher: &'d Dispatcher,
    neighbours: fn(&LiveGraph, JobId) -> Neighbours<'_>,
    goal: JobId,
    skips_finished: bool,
    path: Vec<(JobId, Neighbours<'d>)>,
    seen: FxHashSet<JobId>,
}

impl<'d> Search<'d> {
    fn new(
        dispatcher: &'d Dispatcher,
        from: JobId,
        goal: JobId,
        neighbours: fn(&LiveGraph, JobId) -> Neighbours<'_>,
        skips_finished: bool,
    ) -> Self {
        let mut search = Self {
            dispatcher,
            neighbours,
            goal,
            skips_finished,
            path: Vec::new(),
            seen: FxHashSet::default(),
        };
        search.visit(from);
        search
    }

    fn visit(&mut self, node: JobId) {
        let is_finished = self.dispatcher.jobs[node.index()].state == State::Finished;
        if !(is_finished && self.skips_finished) && self.seen.insert(node) {
            self.path.push((node, (self.neighbours)(&self.dispatcher.graph, node)));
        }
    }

    /// Once the search is over, the path to the goal: empty if there is none.
    fn step(&mut self) -> Option<Vec<JobId>> {
        match self.path.last_mut() {
            Some((node, edges)) if *node != self.goal => {
                match edges.next() {
                    Some(next) => self.visit(next),
                    None => _ = self.path.pop(),
                }
                None
            }
            _ => Some(self.path.iter().map(|(node, _)| *node).collect()),
        }
    }
}
