//! Assembles a graph and checks that it can be scheduled.

use std::hash::{Hash, Hasher};
use std::num::{NonZeroU32, NonZeroUsize};

use rustc_hash::FxHasher;

use super::{
    Adjacency, Bytes, Graph, JobId, Micros, Names, Nodes, Pool, PoolId, PoolUse, Role, Source,
    Traits, estimate,
};

/// Why jobs do not form a [`Graph`].
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum GraphError {
    /// Two jobs or barriers have this name.
    #[error("duplicate job {0:?}")]
    DuplicateJob(String),
    /// Two pools have this name.
    #[error("duplicate pool {0:?}")]
    DuplicatePool(String),
    /// These nodes form a loop: each must end before the next starts, and the last before the first.
    #[error("dependency cycle: {}", show_loop(.0))]
    Cycle(Vec<String>),
    /// With this job, the costs add up to more than [`Micros::MAX`].
    #[error("the total cost overflows at job {0:?} (the limit is 31 years)")]
    TooMuchWork(String),
    /// A job or barrier has an empty name, which no file format could hold.
    #[error("a job's name cannot be empty")]
    EmptyName,
    /// A job asks for more places than its pool has, so it could never start.
    #[error("job {job:?} needs {places} places in pool {pool:?}, which has {depth}")]
    #[non_exhaustive]
    TooManyPlaces {
        /// The job's name.
        job: String,
        /// The pool's name.
        pool: String,
        /// What the job asks for.
        places: usize,
        /// What the pool has.
        depth: usize,
    },
    /// The builder was given a job id that it had not handed out.
    #[error("job number {} comes from another graph", .0.index())]
    ForeignJob(JobId),
    /// The builder was given a pool id that it had not handed out.
    #[error("pool number {} comes from another graph", .0.index())]
    ForeignPool(PoolId),
}

impl PoolUse {
    /// Refuses more places than `pool` has. `job` is the name for the error.
    pub(crate) fn check(self, job: &str, pool: &Pool) -> Result<Self, GraphError> {
        if self.places <= pool.depth {
            return Ok(self);
        }
        Err(GraphError::TooManyPlaces {
            job: job.to_owned(),
            pool: pool.name.clone(),
            places: self.places.get(),
            depth: pool.depth.get(),
        })
    }
}

fn show_loop(names: &[String]) -> String {
    let around = names.iter().chain(names.first()).map(|name| name.escape_debug().to_string());
    around.collect::<Vec<_>>().join(" -> ")
}

/// Collects jobs, pools and dependencies in any order. Ids stay the same in the built [`Graph`].
#[derive(Clone, Debug, Default)]
pub struct GraphBuilder {
    nodes: Nodes,
    /// `(job, dependency)`.
    edges: Vec<(JobId, JobId)>,
    /// The first id from another graph. The setters return nothing, so `build` reports it.
    foreign: Option<GraphError>,
}

impl GraphBuilder {
    /// An empty graph.
    pub fn new() -> Self {
        Self::default()
    }

    /// Adds a job. With `None` for a cost it gets the median of its kind, else of all, else 1 ms.
    ///
    /// # Errors
    ///
    /// If the name is empty, or another job or barrier has it.
    pub fn job(
        &mut self,
        name: &str,
        cost: impl Into<Option<Micros>>,
    ) -> Result<JobId, GraphError> {
        self.add(name, cost.into(), false)
    }

    /// Adds a barrier: a node that orders jobs, but is not one.
    ///
    /// # Errors
    ///
    /// If the name is empty, or another job or barrier has it.
    pub fn barrier(&mut self, name: &str) -> Result<JobId, GraphError> {
        self.add(name, None, true)
    }

    /// Starts with a node for each name, given its cost and whether it is a barrier. No name may be
    /// empty. This saves a reader from hashing every name a second time.
    pub(crate) fn of_named(
        names: Names,
        nodes: impl Iterator<Item = (Option<Micros>, bool)>,
    ) -> Self {
        let mut builder = Self::new();
        builder.nodes.costs.reserve_exact(names.len());
        builder.nodes.traits.reserve_exact(names.len());
        nodes.for_each(|(cost, is_barrier)| builder.describe_next(cost, is_barrier));
        debug_assert_eq!(builder.nodes.costs.len(), names.len());
        builder.nodes.names = names;
        builder
    }

    fn add(
        &mut self,
        name: &str,
        cost: Option<Micros>,
        is_barrier: bool,
    ) -> Result<JobId, GraphError> {
        if name.is_empty() {
            return Err(GraphError::EmptyName);
        }
        let (index, is_new) = self.nodes.names.intern(name);
        if !is_new {
            return Err(GraphError::DuplicateJob(name.to_owned()));
        }
        self.describe_next(cost, is_barrier);
        Ok(JobId(index))
    }

    fn describe_next(&mut self, cost: Option<Micros>, is_barrier: bool) {
        let (cost, role) = match cost {
            _ if is_barrier => (Micros::ZERO, Role::Barrier),
            Some(cost) => (cost, Role::Measured),
            None => (Micros::ZERO, Role::Estimated),
        };
        self.nodes.costs.push(cost);
        self.nodes.traits.push(Traits {
            role,
            kind: None,
            memory: Bytes::ZERO,
            memory_source: Source::Absent,
            workers: NonZeroU32::MIN,
            uses: None,
        });
    }

    /// Adds a pool of `depth` places.
    ///
    /// # Errors
    ///
    /// If another pool has the name.
    pub fn pool(&mut self, name: &str, depth: NonZeroUsize) -> Result<PoolId, GraphError> {
        let (index, is_new) = self.nodes.pool_names.intern(name);
        if !is_new {
            return Err(GraphError::DuplicatePool(name.to_owned()));
        }
        self.nodes.pools.push(Pool { name: name.to_owned(), depth });
        Ok(PoolId::new(index, name))
    }

    /// Makes `job` wait for `dependency` to end. Saying so twice is harmless.
    pub fn depend(&mut self, job: JobId, dependency: JobId) {
        if self.owns(job) && self.owns(dependency) {
            self.edges.push((job, dependency));
        }
    }

    /// Sets or replaces a job's cost. A barrier stays free.
    pub fn set_cost(&mut self, job: JobId, cost: Micros) {
        if let Some(traits) = self.job_traits(job) {
            traits.role = Role::Measured;
            self.nodes.costs[job.index()] = cost;
        }
    }

    /// States a job's peak memory. Once any job does, the others are estimated as costs are.
    pub fn set_memory(&mut self, job: JobId, memory: Bytes) {
        if let Some(traits) = self.job_traits(job) {
            traits.memory = memory.min(Bytes::MAX);
            traits.memory_source = Source::Stated;
        }
    }

    /// Limits the memory that the running jobs may hold together.
    pub fn set_memory_budget(&mut self, budget: Bytes) {
        self.nodes.memory_budget = Some(budget.min(Bytes::MAX));
    }

    /// Lets a job take several workers, as a threaded linker does.
    pub fn set_workers(&mut self, job: JobId, workers: NonZeroUsize) {
        if let Some(traits) = self.job_traits(job) {
            traits.workers = workers.try_into().unwrap_or(NonZeroU32::MAX);
        }
    }

    /// Gives a job one place in this pool, and none in any other, as ninja's `pool` does.
    ///
    /// For several pools or several places, use [`set_places`](Self::set_places).
    pub fn set_pool(&mut self, job: JobId, pool: PoolId) {
        if let Some(uses) = self.uses_mut(job) {
            uses.clear();
        }
        self.set_places(job, pool, NonZeroUsize::MIN);
    }

    /// Sets how many places a job holds in this pool, beside those it holds in others.
    pub fn set_places(&mut self, job: JobId, pool: PoolId, places: NonZeroUsize) {
        let own = self.nodes.pools.get(pool.index()).and_then(|own| self.find_pool(&own.name));
        if own != Some(pool) {
            self.foreign.get_or_insert(GraphError::ForeignPool(pool));
        } else if let Some(uses) = self.uses_mut(job) {
            match uses.binary_search_by_key(&pool, |held| held.pool) {
                Ok(at) => uses[at].places = places,
                Err(at) => uses.insert(at, PoolUse { pool, places }),
            }
        }
    }

    /// Names a job's kind, such as its rule. Estimates and totals go by kind.
    pub fn set_kind(&mut self, job: JobId, kind: &str) {
        if self.owns(job) {
            self.nodes.traits[job.index()].kind = Some(self.nodes.kinds.intern(kind).0);
        }
    }

    /// Gives a job the shell command that does its work. A barrier takes none, and an empty one
    /// counts as none.
    pub fn set_command(&mut self, job: JobId, command: impl Into<String>) {
        if self.job_traits(job).is_some() {
            let commands = &mut self.nodes.commands;
            commands.resize(commands.len().max(job.index() + 1), String::new());
            commands[job.index()] = command.into();
        }
    }

    /// Whether the id is one of this builder's. If not, `build` will fail.
    fn owns(&mut self, node: JobId) -> bool {
        let is_own = node.index() < self.nodes.traits.len();
        if !is_own {
            self.foreign.get_or_insert(GraphError::ForeignJob(node));
        }
        is_own
    }

    /// `None` for a barrier, which needs nothing.
    fn job_traits(&mut self, job: JobId) -> Option<&mut Traits> {
        let traits = self.owns(job).then(|| &mut self.nodes.traits[job.index()])?;
        (traits.role != Role::Barrier).then_some(traits)
    }

    fn uses_mut(&mut self, job: JobId) -> Option<&mut Vec<PoolUse>> {
        let next = NonZeroU32::MIN.saturating_add(self.nodes.uses.len() as u32);
        let row = *self.job_traits(job)?.uses.get_or_insert(next);
        if row == next {
            self.nodes.uses.push(Vec::new());
        }
        Some(&mut self.nodes.uses[row.get() as usize - 1])
    }

    /// The job or barrier of this name.
    pub fn find(&self, name: &str) -> Option<JobId> {
        self.nodes.names.find(name).map(JobId)
    }

    /// The pool of this name.
    pub fn find_pool(&self, name: &str) -> Option<PoolId> {
        self.nodes.find_pool(name)
    }

    /// Estimates missing figures, and checks the graph.
    ///
    /// # Errors
    ///
    /// If the dependencies form a cycle, the costs overflow, a job needs more places than its pool
    /// has, or an id came from another graph.
    pub fn build(self) -> Result<Graph, GraphError> {
        let Self { mut nodes, edges, foreign } = self;
        if let Some(error) = foreign {
            return Err(error);
        }
        estimate::fill(&mut nodes);
        let mut total_work = Micros::ZERO;
        for (node, &cost) in nodes.costs.iter().enumerate() {
            for held in nodes.uses(node) {
                held.check(nodes.names.get(node), &nodes.pools[held.pool.index()])?;
            }
            total_work += cost;
            if total_work > Micros::MAX {
                return Err(GraphError::TooMuchWork(nodes.names.get(node).to_owned()));
            }
        }
        let count = nodes.names.len();
        let mut graph = Graph {
            dependencies: Adjacency::new(count, edges.iter().map(|&(job, dep)| (job.index(), dep))),
            dependents: Adjacency::new(count, edges.iter().map(|&(job, dep)| (dep.index(), job))),
            order: Vec::new(),
            job_count: nodes.traits.iter().filter(|traits| traits.role != Role::Barrier).count(),
            total_work,
            fingerprint: 0,
            has_memory: nodes.traits.iter().any(|traits| traits.memory_source == Source::Stated),
            nodes,
        };
        graph.order = sort_topologically(&graph)?;
        graph.fingerprint = fingerprint(&graph);
        Ok(graph)
    }
}

impl Graph {
    /// A builder that holds this graph, to add to it. Estimated figures are estimated anew.
    pub(crate) fn to_builder(&self) -> GraphBuilder {
        let edges = |job| self.dependencies(job).iter().map(move |&dependency| (job, dependency));
        let edges = self.nodes().flat_map(edges).collect();
        GraphBuilder { nodes: self.nodes.clone(), edges, foreign: None }
    }
}

fn fingerprint(graph: &Graph) -> u64 {
    let mut hasher = FxHasher::default();
    graph.pools().hash(&mut hasher);
    for node in graph.nodes() {
        (graph.name(node), graph.is_barrier(node), graph.cost(node)).hash(&mut hasher);
        (graph.workers(node), graph.memory(node), graph.uses(node)).hash(&mut hasher);
        graph.dependencies(node).hash(&mut hasher);
    }
    hasher.finish()
}

fn sort_topologically(graph: &Graph) -> Result<Vec<JobId>, GraphError> {
    let mut waiting: Vec<u32> = graph.nodes().map(|n| graph.dependencies(n).len() as u32).collect();
    let mut order: Vec<JobId> = graph.nodes().filter(|n| waiting[n.index()] == 0).collect();
    let mut next = 0;
    while let Some(&node) = order.get(next) {
        next += 1;
        for &later in graph.dependents(node) {
            waiting[later.index()] -= 1;
            if waiting[later.index()] == 0 {
                order.push(later);
            }
        }
    }
    if order.len() == graph.node_count() { Ok(order) } else { Err(find_cycle(graph, &waiting)) }
}

/// A node left waiting has a dependency left waiting, so following them must close a loop.
fn find_cycle(graph: &Graph, waiting: &[u32]) -> GraphError {
    let stuck = |node: &JobId| waiting[node.index()] > 0;
    let mut seen = vec![false; waiting.len()];
    let mut walk = Vec::new();
    let mut at = graph.nodes().find(stuck);
    while let Some(node) = at.filter(|node| !seen[node.index()]) {
        seen[node.index()] = true;
        walk.push(node);
        at = graph.dependencies(node).iter().copied().find(stuck);
    }
    let mut cycle: Vec<JobId> = walk.into_iter().skip_while(|&node| Some(node) != at).collect();
    cycle[1..].reverse();
    GraphError::Cycle(cycle.into_iter().map(|node| graph.name(node).to_owned()).collect())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_cycle_names_its_loop_and_nothing_else() {
        let mut builder = GraphBuilder::new();
        let [after, a, b, c, before] =
            ["after", "a", "b", "c", "before"].map(|name| builder.job(name, None).unwrap());
        for (job, dependency) in [(after, a), (a, before), (b, a), (c, b), (a, c)] {
            builder.depend(job, dependency);
        }
        assert_eq!(builder.build().unwrap_err().to_string(), "dependency cycle: a -> b -> c -> a");
    }

    #[test]
    fn repeated_dependencies_count_once_and_barriers_are_not_jobs() {
        let mut builder = GraphBuilder::new();
        let a = builder.job("a", Micros(3)).unwrap();
        let all = builder.barrier("all").unwrap();
        builder.depend(all, a);
        builder.depend(all, a);
        builder.set_cost(all, Micros(9));
        builder.set_command(all, "false");
        builder.set_command(a, "touch a");
        let graph = builder.build().unwrap();
        assert_eq!((graph.command(a), graph.command(all)), (Some("touch a"), None));
        assert_eq!((graph.dependencies(all), graph.dependents(a)), (&[a][..], &[all][..]));
        assert_eq!((graph.job_count(), graph.node_count(), graph.total_work()), (1, 2, Micros(3)));
    }

    #[test]
    fn refuses_an_empty_name_and_ids_from_another_graph() {
        let mut other = GraphBuilder::new();
        let [_, far] = ["x", "y"].map(|name| other.job(name, None).unwrap());
        let pools = ["gpu", "net"].map(|name| other.pool(name, NonZeroUsize::MIN).unwrap());

        let mut builder = GraphBuilder::new();
        assert_eq!(builder.job("", None), Err(GraphError::EmptyName));
        let job = builder.job("a", None).unwrap();
        builder.pool("link", NonZeroUsize::MIN).unwrap();
        for pool in pools {
            let mut builder = builder.clone();
            builder.set_pool(job, pool);
            assert_eq!(builder.build().unwrap_err(), GraphError::ForeignPool(pool));
        }
        builder.depend(job, far);
        builder.set_cost(far, Micros(1));
        assert_eq!(builder.build().unwrap_err(), GraphError::ForeignJob(far));
    }

    #[test]
    fn a_job_holds_places_in_several_pools_but_no_more_than_they_have() {
        let two = NonZeroUsize::new(2).unwrap();
        let mut builder = GraphBuilder::new();
        let [link, gpu] = ["link", "gpu"].map(|name| builder.pool(name, two).unwrap());
        let job = builder.job("app", None).unwrap();
        let places = |builder: &GraphBuilder| -> Result<Vec<(PoolId, usize)>, GraphError> {
            let graph = builder.clone().build()?;
            Ok(graph.uses(job).iter().map(|held| (held.pool, held.places.get())).collect())
        };
        builder.set_places(job, gpu, two.saturating_add(1));
        let error = places(&builder).unwrap_err().to_string();
        assert_eq!(error, r#"job "app" needs 3 places in pool "gpu", which has 2"#);
        builder.set_places(job, gpu, two);
        builder.set_places(job, link, NonZeroUsize::MIN);
        assert_eq!(places(&builder), Ok(vec![(link, 1), (gpu, 2)]));
        builder.set_pool(job, gpu);
        assert_eq!(places(&builder), Ok(vec![(gpu, 1)]));
    }

    #[test]
    fn refuses_duplicates_and_overflow() {
        let mut builder = GraphBuilder::new();
        builder.job("a", Micros::MAX).unwrap();
        assert_eq!(builder.barrier("a"), Err(GraphError::DuplicateJob("a".into())));
        builder.pool("p", NonZeroUsize::MIN).unwrap();
        assert_eq!(
            builder.pool("p", NonZeroUsize::MIN),
            Err(GraphError::DuplicatePool("p".into()))
        );
        builder.job("b", Micros(u64::MAX)).unwrap();
        assert_eq!(builder.build().unwrap_err(), GraphError::TooMuchWork("b".into()));
    }
}
