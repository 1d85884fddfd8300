//! The graph as the searches want it: in dependency order, in whole units, with few edges, and
//! with only the limits that can hold a job back.

mod binding;
mod cuts;
mod layout;

use std::num::NonZeroUsize;
use std::ops::Range;

use fixedbitset::FixedBitSet;
use layout::Layout;
pub(super) use layout::MAX_CONTRACTED_JOBS;

use crate::graph::{Adjacency, Graph, JobId, Micros};
use crate::schedule::{Demands, ListScheduler, Need, Resource, Resources};

/// A multiple of the costs' greatest common divisor. Some shortest schedule starts every job at
/// such a time.
pub(super) type Time = i64;

/// An amount of a resource times a time, exactly.
pub(super) type Energy = i128;

/// No job.
pub(super) const NONE: u32 = u32::MAX;

/// The resource that every job needs.
pub(super) const WORKERS: usize = 0;

/// Jobs are numbered so that each comes after its dependencies.
#[derive(Clone, Debug)]
pub(super) struct Problem {
    pub(super) costs: Vec<Time>,
    /// How much there is of each *resource*: the workers, then memory and pools if they can run out.
    pub(super) capacities: Vec<u64>,
    /// For each resource, whether every job that needs it needs one unit.
    pub(super) is_unit: Vec<bool>,
    /// No schedule starts a job before its head.
    pub(super) heads: Vec<Time>,
    /// No schedule ends sooner than its tail after a job ends.
    pub(super) tails: Vec<Time>,
    demands: Demands,
    before: Adjacency<u32>,
    after: Adjacency<u32>,
}

/// The way back from a [`Problem`] to the graph or the larger problem that it was made from.
pub(super) struct Origin {
    /// One unit of the problem's time, in those of its source.
    pub(super) unit: Time,
    /// Each node's number in the source; `NONE` for an added barrier.
    sources: Vec<u32>,
}

impl Problem {
    pub(super) fn new(graph: &Graph, workers: usize) -> (Self, Origin) {
        let (whole, outer) = Self::uncontracted(graph, workers);
        if whole.costs.iter().filter(|&&cost| cost > 0).count() > MAX_CONTRACTED_JOBS {
            return (whole, outer);
        }
        let (contracted, inner) = whole.part(0..whole.len());
        let sources = inner.sources.iter().map(|&node| outer.sources[node as usize]).collect();
        (contracted, Origin { unit: outer.unit, sources })
    }

    /// The form that large graphs get, which keeps nodes of cost 0.
    pub(super) fn uncontracted(graph: &Graph, workers: usize) -> (Self, Origin) {
        let workers = NonZeroUsize::new(workers).unwrap_or(NonZeroUsize::MIN);
        let all = Resources::of(graph, workers);
        let capacities: Vec<u64> = all.resources().map(|resource| all.get(resource)).collect();
        let cost = |node| graph.cost(JobId(node)).0 as Time;
        Self::laid_out(Layout::of_graph(graph), cost, &capacities, &Demands::new(graph, &all))
    }

    /// A run of its nodes as a problem of their own.
    pub(super) fn part(&self, nodes: Range<usize>) -> (Self, Origin) {
        let cost = |node| self.costs[node as usize];
        Self::laid_out(Layout::of_part(self, nodes), cost, &self.capacities, &self.demands)
    }

    /// `cost` and `demands` go by the numbers that the nodes had in the source.
    fn laid_out(
        Layout { sources, edges }: Layout,
        cost: impl Fn(u32) -> Time,
        capacities: &[u64],
        demands: &Demands,
    ) -> (Self, Origin) {
        let mut costs: Vec<Time> =
            sources.iter().map(|&node| if node == NONE { 0 } else { cost(node) }).collect();
        let unit = gcd(costs.iter().map(|&cost| cost as u64)) as Time;
        costs.iter_mut().for_each(|cost| *cost /= unit);
        let rows =
            sources.iter().map(|&node| if node == NONE { &[] } else { demands.of(node as usize) });
        let (capacities, demands) = binding::reduce(capacities, rows);
        (Self::of_parts(costs, capacities, demands, &edges), Origin { unit, sources })
    }

    /// `edges` are `(job, dependency)` pairs.
    fn of_parts(
        costs: Vec<Time>,
        capacities: Vec<u64>,
        demands: Demands,
        edges: &[(u32, u32)],
    ) -> Self {
        let count = costs.len();
        let mut problem = Self {
            costs,
            is_unit: vec![true; capacities.len()],
            capacities,
            heads: vec![0; count],
            tails: vec![0; count],
            demands,
            before: Adjacency::new(count, edges.iter().map(|&(job, dep)| (job as usize, dep))),
            after: Adjacency::new(count, edges.iter().map(|&(job, dep)| (dep as usize, job))),
        };
        for job in 0..count {
            for need in problem.demands.of(job) {
                problem.is_unit[need.resource.index()] &= need.amount == 1;
            }
        }
        for job in 0..count {
            problem.heads[job] = problem.ready_time(job, &problem.heads);
        }
        for job in (0..count).rev() {
            problem.tails[job] = problem.time_after(job, &problem.tails);
        }
        problem
    }

    /// An easier problem, of only the `kept` jobs. They keep their tails. Their heads become jobs
    /// that need nothing, since the tree search starts a job only when another ends. `kept` is in
    /// rising order, and its jobs come last in the result.
    pub(super) fn relaxed(&self, kept: &[usize]) -> Self {
        let ancestors = self.ancestors();
        let mut costs: Vec<Time> = kept.iter().map(|&job| self.heads[job]).collect();
        costs.retain(|&head| head > 0);
        costs.sort_unstable();
        costs.dedup();
        let (first_kept, mut demands, mut edges) = (costs.len(), Demands::default(), Vec::new());
        (0..first_kept).for_each(|_| demands.push([]));
        for (own, &job) in (first_kept..).zip(kept) {
            let wait = costs[..first_kept].binary_search(&self.heads[job]).ok();
            let earlier = (first_kept..).zip(kept).filter(|&(_, &dep)| ancestors[job][dep]);
            edges.extend(
                earlier.map(|(dep, _)| dep).chain(wait).map(|dep| (own as u32, dep as u32)),
            );
            costs.push(self.costs[job]);
            demands.push(self.demand(job).iter().copied());
        }
        let mut relaxed = Self::of_parts(costs, self.capacities.clone(), demands, &edges);
        for (own, &job) in (first_kept..).zip(kept) {
            relaxed.tails[own] = self.tails[job];
        }
        relaxed
    }

    /// The same problem with time running backwards. Job `j` becomes `len - 1 - j`.
    pub(super) fn reversed(&self) -> Self {
        let last = self.len().saturating_sub(1);
        let mirror = |rows: &Adjacency<u32>| {
            let row = |job| rows.row(job).iter().map(move |&to| (last - job, last as u32 - to));
            Adjacency::new(self.len(), (0..self.len()).flat_map(row))
        };
        let mut demands = Demands::default();
        (0..self.len()).rev().for_each(|job| demands.push(self.demand(job).iter().copied()));
        Self {
            costs: self.costs.iter().rev().copied().collect(),
            capacities: self.capacities.clone(),
            is_unit: self.is_unit.clone(),
            heads: self.tails.iter().rev().copied().collect(),
            tails: self.heads.iter().rev().copied().collect(),
            demands,
            before: mirror(&self.after),
            after: mirror(&self.before),
        }
    }

    /// For each resource, the energy that all jobs together need.
    pub(super) fn energies(&self) -> Vec<Energy> {
        let mut energies = vec![0; self.capacities.len()];
        for (job, &cost) in self.costs.iter().enumerate() {
            for need in self.demand(job) {
                energies[need.resource.index()] += Energy::from(cost) * Energy::from(need.amount);
            }
        }
        energies
    }

    /// The sum of the costs.
    pub(super) fn work(&self) -> Time {
        self.costs.iter().sum()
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

    /// Whether a tree search is likely to finish. Weighted jobs leave its rules less to prune.
    pub(super) fn is_small(&self) -> bool {
        self.len() <= if self.is_weighted() { 48 } else { 128 }
    }

    /// Whether a pass takes only milliseconds, so that one may be made that is not strictly needed.
    pub(super) fn is_quick(&self) -> bool {
        self.len() <= 50_000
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

    /// What the job holds while it runs, in order of resource. Empty for a node of cost 0.
    #[inline]
    pub(super) fn demand(&self, job: usize) -> &[Need] {
        self.demands.of(job)
    }

    /// How much of one resource the job holds.
    pub(super) fn need(&self, job: usize, resource: usize) -> u64 {
        let own = self.demand(job).iter().find(|need| need.resource.index() == resource);
        own.map_or(0, |need| need.amount)
    }

    /// The job's cost and its tail.
    #[inline]
    pub(super) fn path_from(&self, job: usize) -> Time {
        self.costs[job] + self.tails[job]
    }

    /// How many workers the job takes.
    #[inline]
    pub(super) fn width(&self, job: usize) -> u64 {
        self.demand(job).first().map_or(0, |need| need.amount)
    }

    pub(super) fn workers(&self) -> usize {
        self.capacities[WORKERS] as usize
    }

    /// All resources, with nothing taken.
    pub(super) fn resources(&self) -> Resources {
        Resources::new(self.capacities.iter().copied())
    }

    pub(super) fn list_scheduler(&self) -> ListScheduler {
        ListScheduler::new(self.resources(), self.demands.clone())
    }

    /// Whether the only limit is the number of jobs that run at once.
    pub(super) fn has_only_workers(&self) -> bool {
        self.is_unit == [true]
    }

    /// Whether some job needs more than one unit of some resource, as memory nearly always does.
    pub(super) fn is_weighted(&self) -> bool {
        self.is_unit.contains(&false)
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
        let path = |job: usize| self.heads[job] + self.path_from(job);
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
    /// Each node that the source has too, with its number there.
    pub(super) fn pairs(&self) -> impl Iterator<Item = (usize, usize)> {
        let kept = self.sources.iter().enumerate().filter(|&(_, &source)| source != NONE);
        kept.map(|(node, &source)| (node, source as usize))
    }

    /// The problem's schedule, given each node's start in the source. It begins at 0.
    pub(super) fn import(&self, problem: &Problem, start: impl Fn(usize) -> Time) -> Vec<Time> {
        let jobs = self.pairs().filter(|&(node, _)| problem.costs[node] > 0);
        let first = jobs.map(|(_, source)| start(source)).min().unwrap_or(0);
        let mut own = vec![0; problem.len()];
        for (node, &source) in self.sources.iter().enumerate() {
            own[node] = match problem.costs[node] {
                0 => problem.ready_time(node, &own),
                _ => (start(source as usize) - first) / self.unit,
            };
        }
        own
    }

    /// The graph's schedule for one of the problem. Nodes of cost 0 start as soon as they can.
    pub(super) fn export(&self, starts: &[Time], graph: &Graph) -> Vec<Micros> {
        let mut own = vec![Micros::ZERO; graph.node_count()];
        for (node, source) in self.pairs() {
            own[source] = Micros((starts[node] * self.unit) as u64);
        }
        for &node in graph.topological_order().iter().filter(|&&n| graph.cost(n) == Micros::ZERO) {
            let ends = graph.dependencies(node).iter().map(|&d| own[d.index()] + graph.cost(d));
            own[node.index()] = ends.max().unwrap_or_default();
        }
        own
    }
}

fn need(resource: usize, amount: u64) -> Need {
    Need { resource: Resource(resource as u32), amount }
}

/// The greatest common divisor, or 1 if all are 0.
fn gcd(numbers: impl Iterator<Item = u64>) -> u64 {
    let mut divisor = 0;
    for mut number in numbers {
        while number != 0 {
            (divisor, number) = (number, divisor % number);
        }
        if divisor == 1 {
            break;
        }
    }
    divisor.max(1)
}
