//! Assembles a graph and checks that it can be scheduled.

use std::num::NonZeroUsize;

use super::{Adjacency, Graph, JobId, Micros, Names, Nodes, Pool, PoolId, Role, Traits, estimate};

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
}

fn show_loop(names: &[String]) -> String {
    let around = names.iter().chain(names.first()).map(|name| name.escape_debug().to_string());
    around.collect::<Vec<_>>().join(" -> ")
}

/// Collects jobs, pools and dependencies in any order. Ids stay the same in the built [`Graph`].
#[derive(Clone, Debug, Default)]
pub struct GraphBuilder {
    nodes: Nodes,
    pool_names: Names,
    /// `(job, dependency)`.
    edges: Vec<(JobId, JobId)>,
}

impl GraphBuilder {
    /// An empty graph.
    pub fn new() -> Self {
        Self::default()
    }

    /// Adds a job. With `None` for a cost it gets the median of its kind, else of all, else 1 ms.
    pub fn job(
        &mut self,
        name: &str,
        cost: impl Into<Option<Micros>>,
    ) -> Result<JobId, GraphError> {
        match cost.into() {
            Some(cost) => self.add(name, cost, Role::Measured),
            None => self.add(name, Micros::ZERO, Role::Estimated),
        }
    }

    /// Adds a barrier: a node that orders jobs, but is not one.
    pub fn barrier(&mut self, name: &str) -> Result<JobId, GraphError> {
        self.add(name, Micros::ZERO, Role::Barrier)
    }

    fn add(&mut self, name: &str, cost: Micros, role: Role) -> Result<JobId, GraphError> {
        let (index, is_new) = self.nodes.names.intern(name);
        if !is_new {
            return Err(GraphError::DuplicateJob(name.to_owned()));
        }
        self.nodes.costs.push(cost);
        self.nodes.traits.push(Traits { role, pool: None, kind: None });
        Ok(JobId(index))
    }

    /// Adds a pool that runs at most `depth` jobs at once.
    pub fn pool(&mut self, name: &str, depth: NonZeroUsize) -> Result<PoolId, GraphError> {
        let (index, is_new) = self.pool_names.intern(name);
        if !is_new {
            return Err(GraphError::DuplicatePool(name.to_owned()));
        }
        self.nodes.pools.push(Pool { name: name.to_owned(), depth });
        Ok(PoolId(index))
    }

    /// Makes `job` wait for `dependency` to end. Saying so twice is harmless.
    pub fn depend(&mut self, job: JobId, dependency: JobId) {
        self.edges.push((job, dependency));
    }

    /// Sets or replaces a job's cost. A barrier stays free.
    pub fn set_cost(&mut self, job: JobId, cost: Micros) {
        let role = &mut self.nodes.traits[job.index()].role;
        if *role != Role::Barrier {
            *role = Role::Measured;
            self.nodes.costs[job.index()] = cost;
        }
    }

    /// Puts a job in a pool.
    pub fn set_pool(&mut self, job: JobId, pool: PoolId) {
        self.nodes.traits[job.index()].pool = Some(pool);
    }

    /// Names a job's kind, such as its rule. Estimates and totals go by kind.
    pub fn set_kind(&mut self, job: JobId, kind: &str) {
        self.nodes.traits[job.index()].kind = Some(self.nodes.kinds.intern(kind).0);
    }

    /// The job or barrier of this name.
    pub fn find(&self, name: &str) -> Option<JobId> {
        self.nodes.names.find(name).map(JobId)
    }

    /// The pool of this name.
    pub fn find_pool(&self, name: &str) -> Option<PoolId> {
        self.pool_names.find(name).map(PoolId)
    }

    /// Estimates missing costs, and checks for cycles and overflow.
    pub fn build(self) -> Result<Graph, GraphError> {
        let Self { mut nodes, edges, .. } = self;
        estimate::fill_costs(&mut nodes);
        let mut total_work = Micros::ZERO;
        for (node, &cost) in nodes.costs.iter().enumerate() {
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
            nodes,
        };
        graph.order = sort_topologically(&graph)?;
        Ok(graph)
    }
}

impl Graph {
    /// A builder that holds this graph, to add to it. Estimated costs are estimated anew.
    pub(crate) fn to_builder(&self) -> GraphBuilder {
        let mut pool_names = Names::default();
        self.pools().iter().for_each(|pool| _ = pool_names.intern(&pool.name));
        let edges = |job| self.dependencies(job).iter().map(move |&dependency| (job, dependency));
        let edges = self.nodes().flat_map(edges).collect();
        GraphBuilder { nodes: self.nodes.clone(), pool_names, edges }
    }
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
        let graph = builder.build().unwrap();
        assert_eq!((graph.dependencies(all), graph.dependents(a)), (&[a][..], &[all][..]));
        assert_eq!((graph.job_count(), graph.node_count(), graph.total_work()), (1, 2, Micros(3)));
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
