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
mod kinds;
mod lab;
mod limits;
mod load;
mod noise;
mod paths;
#[cfg(test)]
mod tests;

use std::num::NonZeroUsize;

pub use curve::CurvePoint;
pub use fixes::{DependencyFix, JobFix, Saving};
pub use kinds::KindTotal;
pub use limits::{Bottleneck, Limits};
pub use load::MeasuredRun;
pub use noise::Noise;
pub use paths::CriticalPath;

pub(crate) use load::Load;
pub(crate) use paths::Paths;

use crate::graph::{Graph, JobId, Micros};
use crate::schedule::Priority;
use crate::solve::Plan;
use fixes::Fixes;
use lab::{Change, Effort, Task};

/// Analyses plans. The result never depends on the machine or its threads.
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct Analyzer {
    threads: Option<NonZeroUsize>,
    measured_run: Option<MeasuredRun>,
}

/// What holds one build back on the workers of its plan, and what would help.
///
/// A figure called *simulated* comes from greedy dispatch, as in [`simulate`](crate::simulate).
/// The others are exact for the graph's costs.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Analysis<'a> {
    /// The build.
    pub graph: &'a Graph,
    /// Its plan.
    pub plan: &'a Plan,
    /// What to change first. Unless the stock orders lose much, this is [`Self::plan_bottleneck`].
    pub bottleneck: Bottleneck,
    /// What holds the plan itself back; never [`Bottleneck::Order`].
    pub plan_bottleneck: Bottleneck,
    /// The least time that the chains, the work and the pools each allow.
    pub limits: Limits,
    /// A longest chain of dependencies.
    pub critical_path: CriticalPath,
    /// The simulated makespan in the order of ninja 1.12 and 1.13.
    pub ninja_order: Micros,
    /// The simulated makespan in manifest order, which is that of ninja up to 1.11.
    pub manifest_order: Micros,
    /// The real run, if one was given.
    pub measured_run: Option<MeasuredRun>,
    /// Totals by kind of job, the most work first.
    pub kinds: Vec<KindTotal<'a>>,
    /// The leading jobs, the greatest saving on the plan's workers first.
    pub job_fixes: Vec<JobFix>,
    /// The dependencies whose removal saves time, the greatest saving on the plan's workers first.
    pub dependency_fixes: Vec<DependencyFix>,
    /// Makespan against worker count, the fewest workers first.
    pub worker_curve: Vec<CurvePoint>,
    /// The fewest workers that come within 1% of what any number can do; simulated.
    pub enough_workers: usize,
    /// How the plan's order does when costs vary.
    pub noise: Noise,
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

    /// Analyses `plan`, which must have been made for `graph`.
    pub fn analyze<'a>(&self, graph: &'a Graph, plan: &'a Plan) -> Analysis<'a> {
        let workers = plan.schedule().workers();
        let effort = Effort::new(graph, plan);
        let paths = Paths::new(graph);
        let weighted = load::weighted_times(graph, plan.schedule());
        let mut limits = Limits::new(graph, &paths, workers);
        let mut fixes = Fixes::choose(graph, plan, &paths, &weighted, &effort);
        let (longest_path, plan_order) =
            (crate::schedule::ranks_of_tails(&paths.tails), plan.schedule().ranks(graph));

        let mut curve = curve::Curve::default();
        let [mut ninja_order, mut manifest_order, mut baseline] = [Micros::ZERO; 3];
        let mut without_pools = None;
        let mut noisy = vec![Micros::ZERO; effort.noisy_runs];
        let mut tasks: Vec<Task> = vec![
            Box::new(|lab| curve = curve::trace(lab, plan, &limits, &longest_path, &effort)),
            Box::new(|lab| ninja_order = lab.run(workers, &Priority::Depth.ranks(graph))),
            Box::new(|lab| manifest_order = lab.run(workers, &Priority::Manifest.ranks(graph))),
            Box::new(|lab| baseline = lab.run(workers, &longest_path)),
        ];
        if limits.pool.is_some() {
            tasks.push(Box::new(|lab| {
                without_pools = Some(lab.run_changed(workers, Change::LiftPools));
            }));
        }
        tasks.extend(fixes.tasks());
        tasks.extend(noise::tasks(&mut noisy, workers, &plan_order));
        lab::perform(graph, &paths, tasks, self.threads);

        limits.without_pools = without_pools.map(|time| time.min(plan.makespan()));
        let plan_bottleneck = limits.bottleneck(plan.makespan());
        let loses_by_order =
            limits::is_much_shorter(plan.makespan(), ninja_order.min(manifest_order));
        let (job_fixes, dependency_fixes) = fixes.finish(baseline);
        Analysis {
            graph,
            plan,
            bottleneck: if loses_by_order { Bottleneck::Order } else { plan_bottleneck },
            plan_bottleneck,
            limits,
            critical_path: paths.critical_path(graph),
            ninja_order,
            manifest_order,
            measured_run: self.measured_run.clone(),
            kinds: kinds::totals(graph, &weighted),
            job_fixes,
            dependency_fixes,
            worker_curve: curve.points,
            enough_workers: curve.enough,
            noise: Noise::new(&noisy),
            paths,
            weighted,
        }
    }
}

impl Analysis<'_> {
    /// How long the job could be delayed, on unlimited workers, before the build ends later.
    pub fn slack(&self, job: JobId) -> Micros {
        self.paths.slack(job)
    }

    /// Its share of the plan's time, with each moment split among the jobs then running.
    pub fn weighted_time(&self, job: JobId) -> Micros {
        self.weighted[job.index()]
    }

    /// Total work over the critical path: how many jobs run at once, on average, given the workers.
    pub fn parallelism(&self) -> f64 {
        self.graph.total_work().0 as f64 / self.critical_path.length.0.max(1) as f64
    }
}
