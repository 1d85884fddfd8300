//! Jobs and dependencies that turn up while the build runs.

use rustc_hash::FxHashSet;

use super::live::{LiveGraph, Neighbours};
use super::priority::rank_of_tail;
use super::{Dispatcher, Error, Job, State};
use crate::graph::{GraphError, JobId, Micros, PoolId};

/// What new dependencies mean for the host.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Discovery {
    /// The job was running and now must wait. It no longer holds its worker or its place in its
    /// pool: the host pauses or abandons it, and reports nothing until it is handed out again.
    pub suspended: bool,
    /// The jobs newly blocked, because one of the dependencies has failed or is blocked.
    pub blocked: Vec<JobId>,
}

impl Dispatcher {
    /// Adds a job, in the graph's pool of this name if one is given. With `None` for a cost it is
    /// expected to take the mean of the others.
    ///
    /// It is ready at once, so add its dependencies before asking for the next job.
    pub fn add_job(
        &mut self,
        name: &str,
        cost: impl Into<Option<Micros>>,
        pool: Option<&str>,
    ) -> Result<JobId, Error> {
        let pool = pool.map(|name| self.find_pool(name)).transpose()?;
        let (id, cost) = self.graph.add_job(name, cost.into(), pool)?;
        self.leave_plan();
        let job = Job { rank: rank_of_tail(cost), ..Job::new(cost, pool) };
        self.jobs.push(job);
        self.tally.add_waiting();
        self.outlook.add(id, &job);
        self.enter(id, State::Ready);
        Ok(id)
    }

    fn find_pool(&self, name: &str) -> Result<PoolId, Error> {
        self.graph.find_pool(name).ok_or_else(|| Error::UnknownPool(name.to_owned()))
    }

    /// Makes a job that has not ended wait for `dependencies` too: all of them, or on an error
    /// none.
    ///
    /// A running job runs on if they have all finished. Otherwise it is
    /// [suspended](Discovery::suspended) as of `now`, since they may need its worker.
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
        for &dependency in dependencies {
            self.require_known(dependency)?;
            self.refuse_cycle(job, dependency)?;
        }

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
                self.jobs[job.index()].stop_clock(now.into());
            }
            self.enter(job, State::Waiting);
        }
        discovery.blocked = self.block_stacked();
        Ok(discovery)
    }

    /// Looks for a path from `job` to `dependency` from both ends in turn. Either search settles
    /// it, so the cost is that of the smaller side.
    fn refuse_cycle(&self, job: JobId, dependency: JobId) -> Result<(), GraphError> {
        let mut back = Search::new(self, dependency, job, LiveGraph::dependencies);
        let mut forth = Search::new(self, job, dependency, LiveGraph::dependents);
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

/// A depth-first search that takes one edge a step. It skips finished nodes: all that they depend
/// on has finished too, so no path from an unfinished job leads through them.
struct Search<'d> {
    dispatcher: &'d Dispatcher,
    neighbours: fn(&LiveGraph, JobId) -> Neighbours<'_>,
    goal: JobId,
    path: Vec<(JobId, Neighbours<'d>)>,
    seen: FxHashSet<JobId>,
}

impl<'d> Search<'d> {
    fn new(
        dispatcher: &'d Dispatcher,
        from: JobId,
        goal: JobId,
        neighbours: fn(&LiveGraph, JobId) -> Neighbours<'_>,
    ) -> Self {
        let mut search =
            Self { dispatcher, neighbours, goal, path: Vec::new(), seen: FxHashSet::default() };
        search.visit(from);
        search
    }

    fn visit(&mut self, node: JobId) {
        if self.dispatcher.jobs[node.index()].state != State::Finished && self.seen.insert(node) {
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
