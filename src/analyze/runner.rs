//! Simulations of a build with one thing changed: how many to afford, and running them on all cores.

use std::num::NonZeroUsize;
use std::sync::Mutex;
use std::thread;

use super::load;
use super::paths::Paths;
use crate::graph::{Bytes, Graph, JobId, Micros};
use crate::schedule::{Rank, Simulator, ranks_of_tails};
use crate::solve::Plan;

/// How many cases of each kind are simulated. They follow the plan's iterations, so that analysing
/// costs about as much as planning did, and never a clock, so that the result is the same everywhere.
pub(super) struct SampleSizes {
    pub jobs: usize,
    pub dependencies: usize,
    pub memory_jobs: usize,
    pub noisy_runs: usize,
    /// Whether the curves get every power of two, and points between them.
    pub fine_curves: bool,
    /// The number of workers that is enough is found to one part in this many.
    pub worker_tolerance: usize,
}

/// Steps that pass too quickly for anyone to notice, however quick the plan was.
const FREE_STEPS: u64 = 200_000;
/// Above this many steps a run, the graph outgrows the processor's caches and each step costs about
/// twice as much, so half as many runs are made.
const HUGE_STEPS: u64 = 50_000;
/// Below this many steps a run, starting a thread costs more than it gains.
const PARALLEL_STEPS: u64 = 500;

/// The cost of one simulation, where placing a job is one step and following a dependency an eighth.
fn steps(graph: &Graph) -> u64 {
    (graph.node_count() + graph.dependency_count() / 8).max(1) as u64
}

impl SampleSizes {
    pub fn new(graph: &Graph, plan: &Plan) -> Self {
        let runs = FREE_STEPS.max(plan.iterations() / 2) / steps(graph);
        let is_huge = steps(graph) > HUGE_STEPS;
        // A part of the runs that can be afforded, but never too few to learn from or more than
        // anyone would read.
        let share = |part: u64, least: u64, most: u64| {
            (runs / part).clamp(if is_huge { least.div_ceil(2) } else { least }, most) as usize
        };
        Self {
            jobs: share(6, 8, 25),
            dependencies: share(16, 3, 10),
            memory_jobs: share(12, 4, 12),
            noisy_runs: share(3, 8, 100),
            fine_curves: runs >= 100,
            worker_tolerance: if is_huge { 10 } else { 100 },
        }
    }
}

/// Something that might make a build shorter.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Change {
    Cost { job: JobId, cost: Micros },
    Drop { job: JobId, dependency: JobId },
    Memory { job: JobId, memory: Bytes },
    Budget(Option<Bytes>),
    LiftPools,
}

/// One thread's simulator.
pub(super) struct Runner<'g> {
    pub graph: &'g Graph,
    tails: &'g [Micros],
    simulator: Simulator<'g>,
}

impl<'g> Runner<'g> {
    pub fn new(graph: &'g Graph, paths: &'g Paths) -> Self {
        Self { graph, tails: &paths.tails, simulator: Simulator::new(graph) }
    }

    pub fn run(&mut self, workers: NonZeroUsize, ranks: &[Rank]) -> Micros {
        self.run_with(workers, self.graph.costs(), ranks)
    }

    pub fn run_with(&mut self, workers: NonZeroUsize, costs: &[Micros], ranks: &[Rank]) -> Micros {
        self.simulator.run(workers, costs, ranks)
    }

    /// The makespan after the change, with the changed graph's longest paths first.
    pub fn run_changed(&mut self, workers: NonZeroUsize, change: Change) -> Micros {
        let graph = self.graph;
        let mut costs = graph.costs().to_vec();
        match change {
            Change::Cost { job, cost } => costs[job.index()] = cost,
            Change::Drop { job, dependency } => self.simulator.dropped = Some((job, dependency)),
            Change::Memory { job, memory } => self.simulator.set_memory(job, memory),
            Change::Budget(budget) => self.simulator.set_budget(budget),
            Change::LiftPools => self.simulator.lift_pools(true),
        }
        let ranks = ranks_of_tails(&self.changed_tails(change, &costs));
        let makespan = self.run_with(workers, &costs, &ranks);
        match change {
            Change::Cost { .. } => {}
            Change::Drop { .. } => self.simulator.dropped = None,
            Change::Memory { job, .. } => self.simulator.set_memory(job, graph.memory(job)),
            Change::Budget(_) => self.simulator.set_budget(graph.memory_budget()),
            Change::LiftPools => self.simulator.lift_pools(false),
        }
        makespan
    }

    /// The peak of the latest run, which must have had the graph's own costs and memory.
    pub fn peak_memory(&self) -> Bytes {
        load::peak_of_run(&self.simulator)
    }

    /// Works back from the change, as far as tails differ from the graph's own.
    fn changed_tails(&self, change: Change, costs: &[Micros]) -> Vec<Micros> {
        let graph = self.graph;
        let mut tails = self.tails.to_vec();
        let mut is_stale = vec![false; tails.len()];
        match change {
            Change::Cost { job: node, .. } | Change::Drop { dependency: node, .. } => {
                is_stale[node.index()] = true
            }
            Change::Memory { .. } | Change::Budget(_) | Change::LiftPools => return tails,
        }
        for &node in graph.topological_order().iter().rev() {
            if !is_stale[node.index()] {
                continue;
            }
            let is_kept = |&&job: &&JobId| change != Change::Drop { job, dependency: node };
            let after =
                graph.dependents(node).iter().filter(is_kept).map(|later| tails[later.index()]);
            let tail = costs[node.index()] + after.max().unwrap_or_default();
            if tail != std::mem::replace(&mut tails[node.index()], tail) {
                graph
                    .dependencies(node)
                    .iter()
                    .for_each(|earlier| is_stale[earlier.index()] = true);
            }
        }
        tails
    }
}

/// Simulates something, and stores the result in a place of its own.
pub(super) type Task<'t> = Box<dyn FnOnce(&mut Runner) + Send + 't>;

/// Does every task, starting them in order.
pub(super) fn perform(
    graph: &Graph,
    paths: &Paths,
    tasks: Vec<Task>,
    threads: Option<NonZeroUsize>,
) {
    let threads = if steps(graph) < PARALLEL_STEPS {
        1
    } else {
        let cores = || thread::available_parallelism().ok();
        threads.or_else(cores).map_or(1, NonZeroUsize::get).min(tasks.len() / 4)
    };
    let queue = Mutex::new(tasks.into_iter());
    let take = || queue.lock().ok()?.next();
    let work = || {
        let mut runner = Runner::new(graph, paths);
        while let Some(task) = take() {
            task(&mut runner);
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
