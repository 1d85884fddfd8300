//! The graph as the searches want it: in dependency order, in whole units, with few edges.

use fixedbitset::FixedBitSet;
use rustc_hash::FxHashMap;

use crate::graph::{Adjacency, Graph, JobId, Micros};

/// A multiple of the costs' greatest common divisor.
pub(super) type Time = i64;

/// No job, or no pool.
pub(super) const NONE: u32 = u32::MAX;

/// Up to this many nodes, those of cost 0 and all implied edges are removed.
const MAX_CONTRACTED: usize = 640;

/// Jobs are numbered so that each comes after its dependencies.
#[derive(Clone, Debug)]
pub(super) struct Problem {
    pub(super) workers: usize,
    pub(super) costs: Vec<Time>,
    pub(super) work: Time,
    /// Each job's pool, where that can ever hold it back.
    pub(super) pools: Vec<u32>,
    pub(super) depths: Vec<usize>,
    /// No schedule starts a job before its head.
    pub(super) heads: Vec<Time>,
    /// No schedule ends sooner than its tail after a job ends.
    pub(super) tails: Vec<Time>,
    before: Adjacency<u32>,
    after: Adjacency<u32>,
}

/// The way between a [`Problem`] and its graph.
pub(super) struct Origin {
    unit: u64,
    /// The graph's job for each of the problem's; `None` for an added barrier.
    jobs: Vec<Option<JobId>>,
}

/// Nodes in dependency order, and `(job, dependency)` pairs of their positions.
type Layout = (Vec<Option<JobId>>, Vec<(u32, u32)>);

impl Problem {
    pub(super) fn new(graph: &Graph, workers: usize) -> (Self, Origin) {
        if graph.node_count() <= MAX_CONTRACTED {
            Self::laid_out(graph, workers, contract(graph))
        } else {
            Self::uncontracted(graph, workers)
        }
    }

    /// The form that large graphs get, which keeps nodes of cost 0.
    pub(super) fn uncontracted(graph: &Graph, workers: usize) -> (Self, Origin) {
        Self::laid_out(graph, workers, share_dependencies(graph))
    }

    fn laid_out(graph: &Graph, workers: usize, (jobs, edges): Layout) -> (Self, Origin) {
        let unit = common_unit(graph);
        let cost = |job: &Option<JobId>| job.map_or(0, |job| (graph.cost(job).0 / unit) as Time);
        let costs: Vec<Time> = jobs.iter().map(cost).collect();
        let workers = workers.min(costs.iter().filter(|&&cost| cost > 0).count()).max(1);
        let (pools, depths) = binding_pools(graph, &jobs, workers);
        let count = jobs.len();
        let mut problem = Self {
            workers,
            work: costs.iter().sum(),
            costs,
            pools,
            depths,
            heads: vec![0; count],
            tails: vec![0; count],
            before: Adjacency::new(count, edges.iter().map(|&(job, dep)| (job as usize, dep))),
            after: Adjacency::new(count, edges.iter().map(|&(job, dep)| (dep as usize, job))),
        };
        for job in 0..count {
            problem.heads[job] = problem.ready_time(job, &problem.heads);
        }
        for job in (0..count).rev() {
            problem.tails[job] = problem.time_after(job, &problem.tails);
        }
        (problem, Origin { unit, jobs })
    }

    /// The same problem with time running backwards. Job `j` becomes `len - 1 - j`.
    pub(super) fn reversed(&self) -> Self {
        let last = self.len().saturating_sub(1);
        let mirror = |rows: &Adjacency<u32>| {
            let row = |job| rows.row(job).iter().map(move |&to| (last - job, last as u32 - to));
            Adjacency::new(self.len(), (0..self.len()).flat_map(row))
        };
        Self {
            workers: self.workers,
            costs: self.costs.iter().rev().copied().collect(),
            work: self.work,
            pools: self.pools.iter().rev().copied().collect(),
            depths: self.depths.clone(),
            heads: self.tails.iter().rev().copied().collect(),
            tails: self.heads.iter().rev().copied().collect(),
            before: mirror(&self.after),
            after: mirror(&self.before),
        }
    }

    /// Turns a schedule of this problem into one of the reversed problem.
    pub(super) fn mirror(&self, starts: &mut [Time]) {
        let makespan = self.makespan(starts);
        starts.iter_mut().zip(&self.costs).for_each(|(at, cost)| *at = makespan - *at - cost);
        starts.reverse();
    }

    #[inline]
    pub(super) fn len(&self) -> usize {
        self.costs.len()
    }

    /// Whether justification is likely to find the optimum, and a tree search to prove it.
    pub(super) fn is_small(&self) -> bool {
        self.len() <= 128
    }

    pub(super) fn edge_count(&self) -> usize {
        self.before.item_count()
    }

    #[inline]
    pub(super) fn before(&self, job: usize) -> impl ExactSizeIterator<Item = usize> + Clone {
        self.before.row(job).iter().map(|&job| job as usize)
    }

    #[inline]
    pub(super) fn after(&self, job: usize) -> impl ExactSizeIterator<Item = usize> + Clone {
        self.after.row(job).iter().map(|&job| job as usize)
    }

    #[inline]
    pub(super) fn pool(&self, job: usize) -> Option<usize> {
        Some(self.pools[job]).filter(|&pool| pool != NONE).map(|pool| pool as usize)
    }

    /// When the job's last dependency ends.
    #[inline]
    pub(super) fn ready_time(&self, job: usize, starts: &[Time]) -> Time {
        self.before(job).fold(0, |ready, dep| ready.max(starts[dep] + self.costs[dep]))
    }

    /// The longest that a dependent and its tail take.
    #[inline]
    pub(super) fn time_after(&self, job: usize, tails: &[Time]) -> Time {
        self.after(job).fold(0, |tail, later| tail.max(tails[later] + self.costs[later]))
    }

    pub(super) fn makespan(&self, starts: &[Time]) -> Time {
        starts.iter().zip(&self.costs).map(|(start, cost)| start + cost).max().unwrap_or(0)
    }

    /// The longest head, cost and tail of any job.
    pub(super) fn longest_path(&self) -> Time {
        let path = |job: usize| self.heads[job] + self.costs[job] + self.tails[job];
        (0..self.len()).map(path).max().unwrap_or(0)
    }

    /// For each job, all that it waits for, directly or not.
    pub(super) fn ancestors(&self) -> Vec<FixedBitSet> {
        closure(&self.before, 0..self.len())
    }

    /// For each job, all that wait for it, directly or not.
    pub(super) fn descendants(&self) -> Vec<FixedBitSet> {
        closure(&self.after, (0..self.len()).rev())
    }
}

/// Follows `links` all the way. `order` has each job after those that it links to.
fn closure(
    links: &Adjacency<u32>,
    order: impl ExactSizeIterator<Item = usize>,
) -> Vec<FixedBitSet> {
    let mut sets = vec![FixedBitSet::new(); order.len()];
    for job in order {
        let mut set = FixedBitSet::with_capacity(sets.len());
        for &linked in links.row(job) {
            set.insert(linked as usize);
            set.union_with(&sets[linked as usize]);
        }
        sets[job] = set;
    }
    sets
}

impl Origin {
    pub(super) fn micros(&self, time: Time) -> Micros {
        Micros(time as u64 * self.unit)
    }

    /// The problem's schedule for one of the graph.
    pub(super) fn import(&self, starts: &[Micros], problem: &Problem) -> Vec<Time> {
        let mut own = vec![0; problem.len()];
        for (index, job) in self.jobs.iter().enumerate() {
            own[index] = match job {
                Some(job) => (starts[job.index()].0 / self.unit) as Time,
                None => problem.ready_time(index, &own),
            };
        }
        own
    }

    /// The graph's schedule for one of the problem. Nodes of cost 0 start as soon as they can.
    pub(super) fn export(&self, starts: &[Time], graph: &Graph) -> Vec<Micros> {
        let mut own = vec![Micros::ZERO; graph.node_count()];
        for (job, &start) in self.jobs.iter().zip(starts) {
            if let Some(job) = job {
                own[job.index()] = self.micros(start);
            }
        }
        for &node in graph.topological_order().iter().filter(|&&n| graph.cost(n) == Micros::ZERO) {
            let ends = graph.dependencies(node).iter().map(|&d| own[d.index()] + graph.cost(d));
            own[node.index()] = ends.max().unwrap_or_default();
        }
        own
    }
}

/// The costs' greatest common divisor. Some shortest schedule starts every job at a multiple.
fn common_unit(graph: &Graph) -> u64 {
    let gcd = |mut a: u64, mut b: u64| {
        while a != 0 {
            (a, b) = (b % a, a);
        }
        b
    };
    graph.costs().iter().fold(0, |unit, cost| gcd(unit, cost.0)).max(1)
}

/// Keeps the jobs that cost something, and the fewest edges that order them as before.
fn contract(graph: &Graph) -> Layout {
    let count = graph.node_count();
    let (mut jobs, mut edges) = (Vec::new(), Vec::new());
    // For each node, the kept jobs that end no later than it does.
    let mut done_by = vec![FixedBitSet::new(); count];
    for &node in graph.topological_order() {
        let mut done = FixedBitSet::with_capacity(count);
        graph.dependencies(node).iter().for_each(|dep| done.union_with(&done_by[dep.index()]));
        if graph.cost(node) > Micros::ZERO {
            let mut direct = done.clone();
            while let Some(dep) = direct.maximum() {
                edges.push((jobs.len() as u32, dep as u32));
                direct.difference_with(&done_by[JobId::index(jobs[dep])]);
            }
            done.insert(jobs.len());
            jobs.push(node);
        }
        done_by[node.index()] = done;
    }
    (jobs.into_iter().map(Some).collect(), edges)
}

/// Puts one barrier behind each list of dependencies that several jobs have.
fn share_dependencies(graph: &Graph) -> Layout {
    const SHORTEST_SHARED: usize = 3;
    let mut lists: FxHashMap<&[JobId], (u32, u32)> = FxHashMap::default();
    for list in graph.nodes().map(|node| graph.dependencies(node)) {
        if list.len() >= SHORTEST_SHARED {
            lists.entry(list).or_insert((0, NONE)).0 += 1;
        }
    }
    let (mut jobs, mut edges) = (Vec::with_capacity(graph.node_count()), Vec::new());
    let mut positions = vec![NONE; graph.node_count()];
    for &node in graph.topological_order() {
        let list = graph.dependencies(node);
        let next = jobs.len() as u32;
        let direct = list.iter().map(|dep| (next, positions[dep.index()]));
        let entry = if list.len() >= SHORTEST_SHARED { lists.get_mut(list) } else { None };
        match entry {
            Some((2.., barrier)) => {
                if *barrier == NONE {
                    *barrier = next;
                    edges.extend(direct);
                    jobs.push(None);
                }
                edges.push((jobs.len() as u32, *barrier));
            }
            _ => edges.extend(direct),
        }
        positions[node.index()] = jobs.len() as u32;
        jobs.push(Some(node));
    }
    (jobs, edges)
}

/// Renumbers the pools that are narrower than both the workers and their own jobs.
fn binding_pools(graph: &Graph, jobs: &[Option<JobId>], workers: usize) -> (Vec<u32>, Vec<usize>) {
    let pool = |job: &Option<JobId>| graph.pool(job.filter(|&j| graph.cost(j) > Micros::ZERO)?);
    let mut sizes = vec![0; graph.pools().len()];
    jobs.iter().filter_map(pool).for_each(|pool| sizes[pool.index()] += 1);
    let mut depths = Vec::new();
    let mut numbers = vec![NONE; sizes.len()];
    for (index, pool) in graph.pools().iter().enumerate() {
        if pool.depth.get() < workers.min(sizes[index]) {
            numbers[index] = depths.len() as u32;
            depths.push(pool.depth.get());
        }
    }
    (jobs.iter().map(|job| pool(job).map_or(NONE, |pool| numbers[pool.index()])).collect(), depths)
}
