//! Simulations of a build with one thing changed: how many to afford, and running them on all cores.

use std::num::NonZeroUsize;
use std::sync::Mutex;
use std::thread;

use crate::graph::{Graph, GraphBuilder, JobId, Micros};
use crate::schedule::Simulator;
use crate::solve::Plan;

/// How much is simulated. It follows the plan's iterations, so that analysing costs about as
/// much as planning did, and never a clock, so that the result is the same everywhere.
pub(super) struct Effort {
    pub jobs: usize,
    pub dependencies: usize,
    pub noisy_runs: usize,
    /// Whether the worker curve gets points between the powers of two.
    pub fine_curve: bool,
}

/// Steps that pass too quickly for anyone to notice, however quick the plan was.
const FREE_STEPS: u64 = 200_000;
/// Below this many steps a run, starting a thread costs more than it gains.
const PARALLEL_STEPS: u64 = 500;

/// The cost of one simulation, where placing a job is one step.
fn steps(graph: &Graph) -> u64 {
    (graph.node_count() + graph.dependency_count() / 8).max(1) as u64
}

impl Effort {
    pub fn new(graph: &Graph, plan: &Plan) -> Self {
        let runs = FREE_STEPS.max(plan.iterations() / 2) / steps(graph);
        let share = |part: u64, least: u64, most: u64| (runs / part).clamp(least, most) as usize;
        Self {
            jobs: share(6, 6, 25),
            dependencies: share(16, 3, 10),
            noisy_runs: share(3, 8, 100),
            fine_curve: runs >= 100,
        }
    }
}

/// Ranks that put the longest tail first. They need no sort, since the simulator settles ties.
pub(super) fn ranks(tails: &[Micros]) -> Vec<u32> {
    let longest = tails.iter().max().map_or(0, |tail| tail.0);
    let shift = 32u32.saturating_sub(longest.leading_zeros());
    tails.iter().map(|tail| ((longest - tail.0) >> shift) as u32).collect()
}

/// Something that might make a build shorter.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Change {
    Cost { job: JobId, cost: Micros },
    Drop { job: JobId, dependency: JobId },
    LiftPools,
}

impl Change {
    /// A copy of the graph with this change, and the same ids.
    pub fn applied_to(self, graph: &Graph) -> Graph {
        let mut copy = GraphBuilder::new();
        for pool in graph.pools() {
            let depth = if self == Self::LiftPools { NonZeroUsize::MAX } else { pool.depth };
            copy.pool(&pool.name, depth).unwrap();
        }
        for node in graph.nodes() {
            if graph.is_barrier(node) {
                copy.barrier(graph.name(node))
            } else {
                copy.job(graph.name(node), graph.cost(node))
            }
            .unwrap();
            if let Some(pool) = graph.pool(node) {
                copy.set_pool(node, pool);
            }
            for &dependency in graph.dependencies(node) {
                if self != (Self::Drop { job: node, dependency }) {
                    copy.depend(node, dependency);
                }
            }
        }
        if let Self::Cost { job, cost } = self {
            copy.set_cost(job, cost);
        }
        copy.build().unwrap()
    }
}

/// One thread's simulator.
pub(super) struct Lab<'g> {
    pub graph: &'g Graph,
    simulator: Simulator<'g>,
}

impl<'g> Lab<'g> {
    pub fn new(graph: &'g Graph) -> Self {
        Self { graph, simulator: Simulator::new(graph) }
    }

    pub fn run(&mut self, workers: NonZeroUsize, ranks: &[u32]) -> Micros {
        self.run_with(workers, self.graph.costs(), ranks)
    }

    pub fn run_with(&mut self, workers: NonZeroUsize, costs: &[Micros], ranks: &[u32]) -> Micros {
        self.simulator.run(workers, costs, ranks)
    }

    /// The makespan after the change, with the changed graph's longest paths first.
    pub fn run_changed(&mut self, workers: NonZeroUsize, change: Change) -> Micros {
        let graph = self.graph;
        if let Change::Cost { job, cost } = change {
            let mut costs = graph.costs().to_vec();
            costs[job.index()] = cost;
            return self.run_with(workers, &costs, &ranks(&graph.tails(&costs)));
        }
        let changed = change.applied_to(graph);
        Lab::new(&changed).run(workers, &ranks(&changed.tails(changed.costs())))
    }
}

/// Simulates something, and stores the result in a place of its own.
pub(super) type Task<'t> = Box<dyn FnOnce(&mut Lab) + Send + 't>;

/// Does every task, starting them in order.
pub(super) fn perform(graph: &Graph, tasks: Vec<Task>, threads: Option<NonZeroUsize>) {
    let threads = if steps(graph) < PARALLEL_STEPS {
        1
    } else {
        let cores = || thread::available_parallelism().ok();
        threads.or_else(cores).map_or(1, NonZeroUsize::get).min(tasks.len() / 4)
    };
    let queue = Mutex::new(tasks.into_iter());
    let take = || queue.lock().ok()?.next();
    let work = || {
        let mut lab = Lab::new(graph);
        while let Some(task) = take() {
            task(&mut lab);
        }
    };
    thread::scope(|scope| {
        for _ in 1..threads {
            // If the system refuses a thread, the others do its share.
            let _ = thread::Builder::new().spawn_scoped(scope, work);
        }
        work();
    });
}
