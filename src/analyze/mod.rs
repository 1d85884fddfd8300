//! What holds a build back, and what would help.
//!
//! ```
//! use buildspan::analyze::{Analyzer, Bottleneck};
//! use buildspan::{GraphBuilder, Micros, Solver};
//!
//! let mut builder = GraphBuilder::new();
//! let generate = builder.job("generate", Micros::from_millis(900))?;
//! let compile = builder.job("compile", Micros::from_millis(300))?;
//! builder.job("docs", Micros::from_millis(500))?;
//! builder.depend(compile, generate);
//! let graph = builder.build()?;
//!
//! let plan = Solver::new(4.try_into()?).solve(&graph);
//! let analysis = Analyzer::new().analyze(&graph, &plan);
//! assert_eq!(analysis.bottleneck, Bottleneck::Chain);
//! assert_eq!(analysis.critical_path.jobs, [generate, compile]);
//! // Were `generate` free, `docs` would be the longest chain.
//! assert_eq!(analysis.job_fixes[0].job, generate);
//! assert_eq!(analysis.job_fixes[0].free.unlimited, Micros::from_millis(700));
//! assert_eq!(analysis.enough_workers, 2);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod curve;
mod detour;
mod fixes;
mod late;
mod limits;
pub(crate) mod load;
mod measured;
mod memory;
mod noise;
mod paths;
mod profile;
mod runner;
mod stock;
#[cfg(test)]
mod tests;
mod totals;
mod touch;

use std::num::NonZeroUsize;

pub use crate::schedule::StockOrder;
pub use curve::CurvePoint;
pub use fixes::{DependencyFix, JobFix, Saving};
pub use late::LateStart;
pub use limits::{Bottleneck, Limits};
pub use measured::{IdleStretch, MeasuredRun};
pub use memory::{BudgetPoint, LargestJobs, Memory, MemoryFix};
pub use noise::Noise;
pub use paths::CriticalPath;
pub use profile::Profile;
pub use stock::StockRun;
pub use totals::{KindTotal, Total};
pub use touch::{TouchCost, TouchCosts};

pub(crate) use limits::is_much_shorter;
pub(crate) use paths::Paths;
pub(crate) use stock::PlainTool;
pub(crate) use totals::folder_of;

use crate::graph::{Graph, JobId, Micros};
use crate::read::{Build, Cause, Doubt, Selection, Tool, Undeclared};
use crate::schedule::ranks_of_tails;
use crate::solve::Plan;
use fixes::Fixes;
use limits::Energies;
use runner::{Change, SampleSizes, Task};
use stock::StockRuns;

/// A plan was given with a graph that it was not made for.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[error("the plan was made for another graph")]
#[non_exhaustive]
pub struct ForeignPlan;

impl ForeignPlan {
    pub(crate) fn check(graph: &Graph, plan: &Plan) -> Result<(), Self> {
        if plan.schedule().is_for(graph) { Ok(()) } else { Err(Self) }
    }
}

/// Analyses plans. The result never depends on the machine or its threads.
///
/// | You have | Call |
/// |---|---|
/// | a [`Build`] from a [`Reader`](crate::read::Reader) | [`analyze_build`](Self::analyze_build), which also uses the build's tool, targets, doubts and measured run |
/// | a [`Graph`] of your own, and a plan that you have just made for it | [`analyze`](Self::analyze) |
/// | a [`Graph`], and a plan that may belong to another | [`try_analyze`](Self::try_analyze) |
/// | a [`Build`] without dependencies ([`Doubt::NoEdges`]) | none of these, but [`Profile::new`] |
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct Analyzer {
    threads: Option<NonZeroUsize>,
    measured_run: Option<MeasuredRun>,
}

/// What holds one build back on the workers of its plan, and what would help.
///
/// A figure called *simulated* comes from greedy dispatch, as in [`simulate`](crate::simulate).
/// The others are exact for the graph, and so for the real build unless there are [`Self::doubts`].
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Analysis<'a> {
    /// The build.
    pub graph: &'a Graph,
    /// Its plan.
    pub plan: &'a Plan,
    /// The tool whose build it is, if the input tells.
    pub tool: Option<Tool>,
    /// Why these figures may not hold for the real build.
    pub doubts: Vec<Doubt>,
    /// The dependencies that the manifest should declare and does not.
    pub undeclared: &'a [Undeclared],
    /// Whether the graph is the whole build, or the part that an edit or the last build ran.
    pub selection: &'a Selection,
    /// Why the last build ran its jobs, the most work first. Empty unless that build was selected.
    pub causes: &'a [Cause],
    /// The files that cost most to touch, if the build was read with its sources.
    pub touch_costs: Option<TouchCosts>,
    /// What to change first. Unless the stock order loses much, this is [`Self::plan_bottleneck`].
    pub bottleneck: Bottleneck,
    /// What holds the plan itself back; never [`Bottleneck::Order`].
    pub plan_bottleneck: Bottleneck,
    /// The least time that the chains, the work, the pools and the memory each allow.
    pub limits: Limits,
    /// A longest chain of dependencies.
    pub critical_path: CriticalPath,
    /// The order of the build's own tool, on the plan's workers.
    pub stock: StockRun,
    /// A second order for comparison: the other ninja's, or deepest first beside manifest order.
    pub other_stock: Option<StockRun>,
    /// The jobs that [`Self::stock`] starts too late, the latest first.
    pub late_starts: Vec<LateStart>,
    /// The memory figures, if any job holds memory.
    pub memory: Option<Memory>,
    /// The simulated makespan in the order of ninja 1.12 and 1.13.
    pub ninja_order: Micros,
    /// The simulated makespan in manifest order, which is that of ninja up to 1.11.
    pub manifest_order: Micros,
    /// The real run, if one was given.
    pub measured_run: Option<MeasuredRun>,
    /// Totals by kind of job, the most work first.
    pub kinds: Vec<KindTotal<'a>>,
    /// Totals by target, the most work first. Empty if no job has one.
    pub targets: Vec<Total>,
    /// Totals by folder, the most work first. Empty if no job has one.
    pub folders: Vec<Total>,
    /// The leading jobs, the greatest saving on the plan's workers first. Those tried have the most
    /// weighted time, or the greatest saving on unlimited workers.
    pub job_fixes: Vec<JobFix>,
    /// The dependencies whose removal saves time on the plan's workers, the greatest saving first.
    /// A saving that is not exact must be over 1% of the plan.
    pub dependency_fixes: Vec<DependencyFix>,
    /// Makespan against worker count, the fewest workers first.
    pub worker_curve: Vec<CurvePoint>,
    /// The fewest workers that come within 1% of what any number can do; simulated.
    pub enough_workers: usize,
    /// How the plan's order does when costs vary, for a tool that follows it as it stands. The
    /// wrappers and the dispatcher choose their order by such trials, and so lose less.
    pub noise: Noise,
    build: Option<&'a Build>,
    paths: Paths,
    weighted: Vec<Micros>,
}

impl Analyzer {
    /// An analyzer that may use every core.
    pub fn new() -> Self {
        Self::default()
    }

    /// Uses at most this many threads.
    pub fn threads(self, threads: NonZeroUsize) -> Self {
        Self { threads: Some(threads), ..self }
    }

    /// Sets a real run beside the plan: each job that ran in it, with its start and end.
    pub fn measured_run(self, run: impl IntoIterator<Item = (JobId, Micros, Micros)>) -> Self {
        Self { measured_run: MeasuredRun::new(run), ..self }
    }

    /// Analyses a plan for a graph that you built yourself. A graph names no tool, so the stock
    /// order is manifest order. For a graph that was read from files, use [`Self::analyze_build`].
    ///
    /// # Panics
    ///
    /// If the plan was made for another graph. [`Self::try_analyze`] returns that as an error.
    pub fn analyze<'a>(&self, graph: &'a Graph, plan: &'a Plan) -> Analysis<'a> {
        self.try_analyze(graph, plan).unwrap_or_else(|error| panic!("{error}"))
    }

    /// As [`Self::analyze`], for a plan that may not belong to the graph.
    ///
    /// # Errors
    ///
    /// If the plan was made for another graph.
    pub fn try_analyze<'a>(
        &self,
        graph: &'a Graph,
        plan: &'a Plan,
    ) -> Result<Analysis<'a>, ForeignPlan> {
        ForeignPlan::check(graph, plan).map(|()| self.run(graph, None, plan))
    }

    /// Analyses a plan for the build's graph, with all that the build's files say: its tool, its
    /// targets, its doubts and its measured run. This is what `buildspan analyze` calls.
    ///
    /// # Errors
    ///
    /// If the plan was made for another graph than the build's.
    pub fn analyze_build<'a>(
        &self,
        build: &'a Build,
        plan: &'a Plan,
    ) -> Result<Analysis<'a>, ForeignPlan> {
        ForeignPlan::check(&build.graph, plan).map(|()| self.run(&build.graph, Some(build), plan))
    }

    fn run<'a>(&self, graph: &'a Graph, build: Option<&'a Build>, plan: &'a Plan) -> Analysis<'a> {
        let workers = plan.schedule().workers();
        let tool = build.and_then(|build| build.tool);
        let order = StockOrder::of(tool);
        let sizes = SampleSizes::new(graph, plan);
        let paths = Paths::new(graph);
        let weighted = load::weighted_times(graph, load::spans(plan.schedule()));
        let energies = Energies::new(graph, workers);
        let mut limits = Limits::new(paths.length, &energies);
        let longest_path = ranks_of_tails(&paths.tails);
        let plan_order = plan.schedule().ranks(graph);

        // Each of these is filled in by one or more simulations, which then all run at once.
        let mut memory = memory::Study::new(graph, plan, &sizes);
        let mut curve = curve::Curve::default();
        let mut stock_runs = StockRuns::new(order);
        let mut baseline = Micros::ZERO;
        let mut without_pools = None;
        let mut touch_costs = None;
        let mut fixes = Fixes::choose(graph, tool, plan, &paths, &energies, &weighted, &sizes);
        let mut noisy = vec![Micros::ZERO; sizes.noisy_runs];

        // The two longest tasks start first.
        let mut tasks: Vec<Task> = vec![
            Box::new(|_| touch_costs = build.and_then(|build| TouchCosts::new(build, workers))),
            Box::new(|runner| curve = curve::trace(runner, plan, &limits, &longest_path, &sizes)),
        ];
        tasks.extend(memory.iter_mut().flat_map(|study| study.tasks(order, &sizes)));
        tasks.extend(stock_runs.tasks(workers));
        tasks.push(Box::new(|runner| baseline = runner.run(workers, &longest_path)));
        if limits.pool.is_some() {
            tasks.push(Box::new(|runner| {
                without_pools = Some(runner.run_changed(workers, Change::LiftPools));
            }));
        }
        tasks.extend(fixes.tasks());
        tasks.extend(noise::tasks(&mut noisy, workers, &plan_order));
        runner::perform(graph, &paths, tasks, self.threads);

        limits.without_pools = without_pools.map(|time| time.min(plan.makespan()));
        limits.without_memory = limits.memory.and(memory.as_ref()).map(memory::Study::unlimited);
        let plan_bottleneck = limits.bottleneck(plan.makespan());
        let doubts = doubts(graph, build);
        let (job_fixes, dependency_fixes) = fixes.finish(baseline, doubts.is_empty());
        let mut analysis = Analysis {
            graph,
            plan,
            tool,
            doubts,
            undeclared: build.map_or(&[], |build| &build.undeclared),
            selection: build.map_or(&Selection::Whole, |build| &build.selection),
            causes: build.map_or(&[], |build| &build.causes),
            touch_costs,
            bottleneck: plan_bottleneck,
            plan_bottleneck,
            limits,
            critical_path: paths.critical_path(graph),
            stock: stock_runs.of(order),
            other_stock: order.alternative().map(|other| stock_runs.of(other)),
            late_starts: late::starts(graph, plan, &paths, stock_runs.own_starts()),
            memory: memory.map(|study| study.finish(&limits, &energies, baseline)),
            ninja_order: stock_runs.of(StockOrder::Ninja).makespan,
            manifest_order: stock_runs.of(StockOrder::Manifest).makespan,
            measured_run: self.measured_run.clone().or_else(|| MeasuredRun::of(build?)),
            kinds: totals::by_kind(graph, &weighted),
            targets: build.map(|build| totals::by_target(build, &weighted)).unwrap_or_default(),
            folders: totals::by_folder(graph, tool, &weighted),
            job_fixes,
            dependency_fixes,
            worker_curve: curve.points,
            enough_workers: curve.enough,
            noise: Noise::new(&noisy),
            build,
            paths,
            weighted,
        };
        analysis.bottleneck = analysis.first_to_change();
        analysis
    }
}

/// The build's doubts. A bare graph can tell only that its costs are estimates.
pub(crate) fn doubts(graph: &Graph, build: Option<&Build>) -> Vec<Doubt> {
    if let Some(build) = build {
        return build.doubts.clone();
    }
    let estimated = graph.jobs().filter(|&job| graph.is_estimated(job)).count();
    if 2 * estimated > graph.job_count() { vec![Doubt::EstimatedCosts] } else { Vec::new() }
}

impl Analysis<'_> {
    /// What the user of the plain tool loses most to.
    fn first_to_change(&self) -> Bottleneck {
        let makespan = self.plan.makespan();
        if self.stock_overflows() {
            // That run cannot be had, so the plan is held against the one that fits.
            let safe_run = self.memory.as_ref().and_then(|memory| memory.safe_run);
            let loses = safe_run.is_none_or(|run| is_much_shorter(makespan, run.makespan));
            return if loses { Bottleneck::Memory } else { self.plan_bottleneck };
        }
        // With no tool to go by, a manifest that happens to be in a poor order proves little.
        let stock = match self.stock.order {
            StockOrder::Manifest => self.manifest_order.min(self.ninja_order),
            _ => self.stock.makespan,
        };
        if is_much_shorter(makespan, stock) { Bottleneck::Order } else { self.plan_bottleneck }
    }

    /// How long the job could be delayed, on unlimited workers, before the build ends later.
    pub fn slack(&self, job: JobId) -> Micros {
        self.paths.slack(job)
    }

    /// Its share of the plan's time, with each moment split among the jobs then running, by
    /// their workers.
    pub fn weighted_time(&self, job: JobId) -> Micros {
        self.weighted[job.index()]
    }

    /// The CMake, Meson or GN target, or the package, that the job belongs to.
    pub fn target_of(&self, job: JobId) -> Option<&str> {
        self.build?.target_of(job)
    }

    /// Whether the stock order needs more memory than the budget.
    pub fn stock_overflows(&self) -> bool {
        self.graph.memory_budget().is_some_and(|budget| self.stock.peak_memory > budget)
    }

    /// Total work over the critical path: how many jobs run at once, on average, given the workers.
    pub fn parallelism(&self) -> f64 {
        self.graph.total_work().0 as f64 / self.critical_path.length.0.max(1) as f64
    }
}
