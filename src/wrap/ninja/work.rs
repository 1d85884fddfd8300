//! The work that is due, as a graph.

use super::project::Project;
use super::release::Release;
use crate::history::History;
use crate::read::ninja::Edge;
use crate::schedule::{Rank, ranks_of_tails};
use crate::{Graph, GraphBuilder, GraphError, JobId, Micros, Priority};

/// However few costs are known, an unknown one is taken for at least this share of them.
const LEAST_SHARE: f64 = 0.02;

/// The statements that run or wait, numbered as the nodes of a graph. One that only waits is a job
/// of no cost, since ninja counts it in the depth of others.
pub(super) struct Work {
    /// By node.
    statements: Vec<usize>,
    /// By statement.
    nodes: Vec<Option<JobId>>,
    /// The dependencies that ninja knows when it starts. Those in a dyndep file that has yet to be
    /// built are not among them.
    known_at_start: Vec<Edge>,
}

impl Work {
    pub(super) fn new(project: &Project) -> Self {
        let count = project.manifest.statements.len();
        let statements: Vec<usize> = (0..count).filter(|&at| project.is_pending(at)).collect();
        let mut nodes = vec![None; count];
        (0..).zip(&statements).for_each(|(node, &at)| nodes[at] = Some(JobId(node)));
        let mut known_at_start = project.due.reported.clone();
        for &job in &statements {
            let edge = |dependency| (job, dependency);
            match project.awaits_dyndep(job) {
                true => {
                    known_at_start.extend(project.manifest.declared_dependencies(job).map(edge))
                }
                false => known_at_start.extend(project.manifest.dependencies(job).map(edge)),
            }
        }
        Self { statements, nodes, known_at_start }
    }

    pub(super) fn statements(&self) -> &[usize] {
        &self.statements
    }

    pub(super) fn statement(&self, node: JobId) -> usize {
        self.statements[node.index()]
    }

    pub(super) fn node(&self, statement: usize) -> Option<JobId> {
        self.nodes[statement]
    }

    /// The dependencies in the manifest, in the dyndep files as last read, and in the reports.
    pub(super) fn edges(&self, project: &Project) -> Vec<Edge> {
        let of = |&job: &usize| project.manifest.dependencies(job).map(move |on| (job, on));
        let stated = self.statements.iter().flat_map(of).filter(|edge| project.is_pending(edge.1));
        stated.chain(project.due.reported.iter().copied()).collect()
    }

    /// `costs` goes by statement.
    pub(super) fn graph<'e>(
        &self,
        project: &Project,
        costs: &[Micros],
        edges: impl IntoIterator<Item = &'e Edge>,
    ) -> Result<Graph, GraphError> {
        let manifest = &project.manifest;
        let mut builder = GraphBuilder::new();
        let pools =
            manifest.pools().map(|(name, depth)| depth.map(|depth| builder.pool(name, depth)));
        let pools: Vec<_> = pools.map(Option::transpose).collect::<Result<_, _>>()?;
        for &index in &self.statements {
            let statement = &manifest.statements[index];
            let name = manifest.name(statement);
            if statement.is_phony() {
                builder.barrier(name)?;
                continue;
            }
            let job = builder.job(name, costs[index])?;
            builder.set_kind(job, manifest.kind(statement));
            if let Some(pool) = statement.pool.and_then(|pool| pools[pool as usize]) {
                builder.set_pool(job, pool);
            }
        }
        for &(job, dependency) in edges {
            if let (Some(job), Some(dependency)) = (self.nodes[job], self.nodes[dependency]) {
                builder.depend(job, dependency);
            }
        }
        builder.build()
    }

    /// The graph from which ninja works out its priorities. Each job costs the weight that this
    /// release gives it.
    pub(super) fn as_ninja_sees_it(
        &self,
        project: &Project,
        release: &Release,
    ) -> Result<Graph, GraphError> {
        let logged = |statement| project.log.latest_of(&project.manifest, statement);
        let is_logged = release.weighs_logged_times() && release.keeps_log(project.log.version);
        let weight = |statement| match is_logged.then(|| logged(statement)).flatten() {
            Some(entry) => entry.cost(),
            None => Micros::MILLISECOND,
        };
        let weights: Vec<Micros> = project.manifest.statements.iter().map(weight).collect();
        self.graph(project, &weights, &self.known_at_start)
    }
}

/// The order in which ninja takes ready jobs by itself, given [`Work::as_ninja_sees_it`].
pub(super) fn stock_ranks(seen: &Graph, release: &Release) -> Vec<Rank> {
    match release.priority() {
        Some(Priority::Manifest) | None => Priority::Manifest.ranks(seen),
        Some(_) => ranks_of_tails(&seen.tails(seen.costs())),
    }
}

/// What each statement is expected to cost in this build: 0 unless it runs.
pub(super) struct Costs {
    /// By statement.
    pub(super) times: Vec<Micros>,
    /// How many of the jobs that run have no cost in the history.
    pub(super) estimated: usize,
    /// Whether the history has a cost for any job of the manifest.
    pub(super) any_known: bool,
}

impl Costs {
    /// A new job is estimated from all the manifest's jobs of its kind, due or not.
    pub(super) fn new(project: &Project, history: &History) -> Result<Self, GraphError> {
        let manifest = &project.manifest;
        let known = |index: usize| match project.runs(index) {
            true => history.cost(manifest.name(&manifest.statements[index])),
            false => Some(Micros::ZERO),
        };
        let known: Vec<Option<Micros>> = (0..manifest.statements.len()).map(known).collect();
        let estimated = known.iter().filter(|cost| cost.is_none()).count();
        if estimated == 0 || history.job_count() == 0 {
            let times = known.iter().map(|cost| cost.unwrap_or(Micros::MILLISECOND)).collect();
            return Ok(Self { times, estimated, any_known: estimated == 0 });
        }
        let mut builder = GraphBuilder::new();
        for statement in &manifest.statements {
            let name = manifest.name(statement);
            let job = builder.job(name, history.cost(name))?;
            builder.set_kind(job, manifest.kind(statement));
        }
        let all = builder.build()?;
        let measured = all.jobs().filter(|&job| !all.is_estimated(job)).count();
        // Where few costs are known, someone has likely named the slow jobs. The others must not
        // be taken for as slow, or the slow ones would not stand out.
        let share = (measured as f64 / (measured + estimated) as f64).max(LEAST_SHARE);
        let estimate = |job| Micros((all.cost(job).0 as f64 * share) as u64).max(Micros(1));
        let times = known.iter().zip(all.jobs()).map(|(cost, job)| cost.unwrap_or(estimate(job)));
        Ok(Self { times: times.collect(), estimated, any_known: measured > 0 })
    }
}
