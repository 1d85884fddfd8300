//! Whether to steer one run of ninja, and how.

use std::num::NonZeroUsize;

use super::ladder;
use super::limit::Limit;
use super::project::Project;
use super::release::Release;
use super::remembered::{Remembered, safe_to_wait_for};
use super::side::Steering;
use super::work::{Costs, Work, stock_ranks};
use crate::history::History;
use crate::read::ninja::Edge;
use crate::schedule::Rank;
use crate::wrap::memory::Restraint;
use crate::wrap::order::{self, Tool};
use crate::wrap::report::Forecast;
use crate::{Bytes, Graph, GraphError, JobId, Micros};

/// About what each statement of the manifest adds to a steered build, by being written out and
/// loaded again.
const STEERING_COST: Micros = Micros(20);

/// What was decided for a run, and on what grounds.
pub(super) struct Choice {
    pub(super) work: Work,
    pub(super) workers: NonZeroUsize,
    /// By statement: 0 unless it is expected to run.
    pub(super) costs: Vec<Micros>,
    /// `None` where ninja keeps its own order.
    pub(super) steering: Option<Steering>,
    /// `None` while most costs are unknown.
    pub(super) forecast: Option<Forecast>,
    /// Why a better order cannot be used, if there is one.
    pub(super) obstacle: Option<String>,
    /// Whether the steering holds jobs back for the sake of memory.
    pub(super) is_restrained: bool,
    /// Dyndep files that must be built before it can. If there are any, nothing else is decided.
    pub(super) dyndeps_first: Vec<String>,
}

impl Choice {
    pub(super) fn new(
        project: &Project,
        history: &History,
        workers: NonZeroUsize,
        release: &Release,
        limit: Option<&Limit>,
    ) -> Result<Self, GraphError> {
        let (work, costs) = (Work::new(project), Costs::new(project, history)?);
        let mut choice = Self {
            work,
            workers,
            costs: costs.times,
            steering: None,
            forecast: None,
            obstacle: None,
            is_restrained: false,
            dyndeps_first: Vec::new(),
        };
        let memory =
            limit.and_then(|limit| Some((limit, limit.bookings(project, &choice.work, history)?)));
        let knows_any = costs.any_known || memory.is_some();
        if knows_any && !project.due.lacks_an_input && release.priority().is_some() {
            choice.order(project, history, release, memory)?;
        }
        if project.lacks_validations && release.priority().is_some() {
            choice.steering.get_or_insert_default();
        }
        if costs.estimated * 2 > project.due_count() {
            choice.forecast = None;
        }
        Ok(choice)
    }

    fn order(
        &mut self,
        project: &Project,
        history: &History,
        release: &Release,
        memory: Option<(&Limit, Vec<Bytes>)>,
    ) -> Result<(), GraphError> {
        let (work, manifest) = (&self.work, &project.manifest);
        let firm = work.edges(project);
        let Remembered { edges, waits } = Remembered::new(project, work, &firm, history, release);
        let graph = work.graph(project, &self.costs, firm.iter().chain(&edges))?;
        let has_failed =
            |&job: &JobId| project.runs(work.statement(job)) && history.has_failed(graph.name(job));
        let urgent: Vec<JobId> = graph.jobs().filter(has_failed).collect();

        let priority = release.priority().unwrap_or(crate::Priority::Manifest);

        if let Some((limit, bookings)) = memory
            && let Some(graph) = limit.apply(&graph, &bookings)?
            && let Some(restraint) = Restraint::new(&graph, self.workers, priority, &urgent)?
        {
            self.restrain(project, limit, &graph, &restraint, waits);
            return Ok(());
        }

        let seen = work.as_ninja_sees_it(project, release)?;
        let follow = |ranks: Vec<Rank>| match release.weighs_logged_times() {
            true => ladder::as_followed(&seen, &ranks),
            false => ranks,
        };
        let tool = Tool {
            priority,
            ranks: stock_ranks(&seen, release),
            follow: &follow,
            steering_cost: Micros(STEERING_COST.0 * manifest.statements.len() as u64),
        };
        let order = order::choose(&graph, self.workers, &tool, &urgent);
        log::debug!(
            "{} workers: {:?}; steering takes {}",
            self.workers,
            order.forecast,
            tool.steering_cost
        );

        let safe = safe_to_wait_for(project, work, &graph);
        let is_unsafe =
            |(_, maker): &&(usize, usize)| work.node(*maker).is_some_and(|it| !safe[it.index()]);
        self.obstacle =
            waits.iter().find(is_unsafe).filter(|_| order.jobs.is_some()).map(|&(job, maker)| {
                format!(
                    "{} needs {}, and the manifest does not say so",
                    project.name(job),
                    project.name(maker)
                )
            });
        self.steering = order.jobs.filter(|_| self.obstacle.is_none()).map(|jobs| Steering {
            order: jobs.into_iter().map(|job| work.statement(job)).collect(),
            waits,
        });
        self.forecast = Some(match self.steering {
            Some(_) => order.forecast,
            None => Forecast { predicted: order.forecast.stock, ..order.forecast },
        });
        Ok(())
    }

    /// Steers whatever that costs in time, since ninja's own order could run out of memory.
    fn restrain(
        &mut self,
        project: &Project,
        limit: &Limit,
        graph: &Graph,
        restraint: &Restraint,
        mut waits: Vec<Edge>,
    ) {
        let statement = |&job: &JobId| self.work.statement(job);
        log::debug!("{} edges hold the build to {}", restraint.waits.len(), limit.budget.size);
        waits.extend(restraint.waits.iter().map(|(job, other)| (statement(job), statement(other))));
        self.steering =
            Some(Steering { order: restraint.jobs.iter().map(statement).collect(), waits });
        self.forecast =
            Some(Forecast { predicted: restraint.predicted, stock: restraint.predicted });
        self.dyndeps_first = limit.dyndeps_to_build(project, &self.work, graph);
        self.is_restrained = true;
    }
}
