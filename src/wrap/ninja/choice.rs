//! Whether to steer one run of ninja, and how.

use std::cell::LazyCell;
use std::num::NonZeroUsize;

use super::ladder;
use super::project::Project;
use super::release::Release;
use super::remembered::{Remembered, safe_to_wait_for};
use super::side::Steering;
use super::work::{Costs, Work, stock_ranks};
use crate::history::History;
use crate::read::ninja::Edge;
use crate::schedule::Rank;
use crate::wrap::order::{self, Order, Tool};
use crate::wrap::report::Forecast;
use crate::wrap::supervise::{Bookings, Outlook, booking};
use crate::{Bytes, Graph, GraphError, JobId, Micros};

/// About what each statement of the manifest adds to a steered build, by being written out and
/// loaded again.
const STEERING_COST: Micros = Micros(20);
/// A plan leaves out what ninja and the wrapper hold, and one part in so many of the budget. One that
/// is packed to the last byte does not fit at run time, and then goes far worse than a looser one.
const UNPLANNED_RATIO: u64 = 64;
const TOOLS: Bytes = Bytes::from_mib(4);

/// What the command line asks of a run.
#[derive(Clone, Copy)]
pub(super) struct Request {
    /// The number that ninja is likely to use, and the most that it may.
    pub(super) workers: NonZeroUsize,
    pub(super) most_workers: NonZeroUsize,
    pub(super) keeps_going: bool,
}

/// What was decided for a run, and on what grounds. The lists go by statement.
pub(super) struct Choice {
    pub(super) work: Work,
    pub(super) workers: NonZeroUsize,
    /// 0 unless it is expected to run.
    pub(super) costs: Vec<Micros>,
    /// What to set aside for each job that is expected to run, as far as the history tells.
    pub(super) bookings: Vec<Option<Bytes>>,
    /// Whether the jobs that can run together may pass the budget.
    pub(super) may_run_short: bool,
    /// Each job's place in the order of `steering`.
    pub(super) ranks: Vec<Rank>,
    /// `None` where ninja keeps its own order.
    pub(super) steering: Option<Steering>,
    /// `None` while most costs are unknown, and where memory holds the build back.
    pub(super) forecast: Option<Forecast>,
    /// Why a better order cannot be used, if there is one.
    pub(super) obstacle: Option<String>,
}

impl Choice {
    pub(super) fn new(
        project: &Project,
        history: &History,
        request: Request,
        release: &Release,
        outlook: Outlook,
    ) -> Result<Self, GraphError> {
        let (work, costs) = (Work::new(project), Costs::new(project, history)?);
        let bookings = bookings(project, history);
        let due = (0..bookings.len()).filter(|&job| project.runs(job));
        let mut choice = Self {
            work,
            workers: request.workers,
            costs: costs.times,
            may_run_short: outlook
                .may_run_short(request.most_workers.get(), due.map(|job| bookings[job])),
            ranks: vec![0; bookings.len()],
            bookings,
            steering: None,
            forecast: None,
            obstacle: None,
        };
        if costs.any_known && !project.due.lacks_an_input && release.priority().is_some() {
            let budget = if choice.may_run_short { outlook.budget } else { None };
            choice.order(project, history, release, request, budget)?;
        }
        if costs.estimated * 2 > project.due_count() {
            choice.forecast = None;
        }
        let order = choice.steering.iter().flat_map(|steering| &steering.order);
        (0..).zip(order).for_each(|(rank, &job)| choice.ranks[job] = rank);
        Ok(choice)
    }

    fn order(
        &mut self,
        project: &Project,
        history: &History,
        release: &Release,
        request: Request,
        budget: Option<Bytes>,
    ) -> Result<(), GraphError> {
        let work = &self.work;
        let firm = work.edges(project);
        let Remembered { edges, waits } = Remembered::new(project, work, &firm, history, release);
        let graph = work.graph(project, &self.costs, firm.iter().chain(&edges))?;
        let has_failed =
            |&job: &JobId| project.runs(work.statement(job)) && history.has_failed(graph.name(job));
        let urgent: Vec<JobId> = graph.jobs().filter(has_failed).collect();

        let within_budget = match budget {
            Some(budget) => order::choose_within_budget(
                &self.with_memory(&graph, budget)?,
                self.workers,
                &urgent,
            ),
            None => None,
        };
        let (jobs, forecast) = match within_budget {
            Some(jobs) => (Some(jobs), None),
            None => {
                let Order { jobs, forecast } =
                    self.order_for_time(project, release, &graph, &urgent)?;
                (jobs, Some(forecast))
            }
        };

        // A wait may close a cycle with a dyndep file. And if the awaited job fails, `-k` would no
        // longer build the one that waits.
        let safe = safe_to_wait_for(project, work, &graph);
        let is_unsafe = |(_, maker): &&Edge| {
            request.keeps_going || work.node(*maker).is_some_and(|it| !safe[it.index()])
        };
        if let (Some(&(job, maker)), Some(_)) = (waits.iter().find(is_unsafe), &jobs) {
            let (job, maker) = (project.name(job), project.name(maker));
            self.obstacle = Some(format!("{job} needs {maker}, and the manifest does not say so"));
            self.forecast = forecast.map(|it| Forecast { predicted: it.stock, ..it });
            return Ok(());
        }
        let statements =
            |jobs: Vec<JobId>| jobs.into_iter().map(|job| work.statement(job)).collect();
        self.steering = jobs.map(|jobs| Steering { order: statements(jobs), waits });
        self.forecast = forecast;
        Ok(())
    }

    fn order_for_time(
        &self,
        project: &Project,
        release: &Release,
        graph: &Graph,
        urgent: &[JobId],
    ) -> Result<Order, GraphError> {
        let seen = self.work.as_ninja_sees_it(project, release)?;
        let follow = |ranks: Vec<Rank>| match release.weighs_logged_times() {
            true => ladder::as_followed(&seen, &ranks),
            false => ranks,
        };
        let tool = Tool {
            priority: release.priority().unwrap_or(crate::Priority::Manifest),
            ranks: stock_ranks(&seen, release),
            follow: &follow,
            steering_cost: Micros(STEERING_COST.0 * project.manifest.statements.len() as u64),
        };
        let order = order::choose(graph, self.workers, &tool, urgent);
        log::debug!(
            "{} workers: {:?}; steering takes {}",
            self.workers,
            order.forecast,
            tool.steering_cost
        );
        Ok(order)
    }

    fn with_memory(&self, graph: &Graph, budget: Bytes) -> Result<Graph, GraphError> {
        let budget = (budget - Bytes(budget.0 / UNPLANNED_RATIO) - TOOLS).max(Bytes(1));
        let mut builder = graph.to_builder();
        for job in graph.jobs() {
            let booking = self.bookings[self.work.statement(job)].unwrap_or_default();
            builder.set_memory(job, booking.min(budget));
        }
        builder.set_memory_budget(budget);
        builder.build()
    }
}

/// By statement. A new job is booked from all the manifest's jobs of its kind, due or not.
fn bookings(project: &Project, history: &History) -> Vec<Option<Bytes>> {
    let manifest = &project.manifest;
    let jobs = manifest.statements.iter().map(|it| (manifest.name(it), manifest.kind(it)));
    let usual = LazyCell::new(|| Bookings::new(history, jobs));
    let book = |job: usize| {
        let kind = manifest.kind(&manifest.statements[job]);
        booking(history, project.name(job)).or_else(|| usual.of_kind(kind))
    };
    (0..manifest.statements.len())
        .map(|job| if project.runs(job) { book(job) } else { None })
        .collect()
}
