//! Makespan against worker count.

use std::collections::BTreeMap;
use std::num::NonZeroUsize;

use super::limits::{Energy, Limits, as_good_as};
use super::runner::{Runner, SampleSizes};
use crate::graph::Micros;
use crate::schedule::Rank;
use crate::solve::Plan;

/// How long the build takes on some number of workers.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct CurvePoint {
    /// The number of workers.
    pub workers: usize,
    /// The shortest schedule found on at most this many: simulated, or the plan's. It is exact
    /// where it equals the lower bound.
    pub makespan: Micros,
    /// No schedule on this many is shorter.
    pub lower_bound: Micros,
}

#[derive(Default)]
pub(super) struct Curve {
    pub points: Vec<CurvePoint>,
    pub enough: usize,
}

struct Tracer<'a, 'g> {
    runner: &'a mut Runner<'g>,
    plan: &'a Plan,
    limits: &'a Limits,
    ranks: &'a [Rank],
    /// Whether any job can hold more than one worker.
    has_wide_jobs: bool,
    makespans: BTreeMap<usize, Micros>,
}

fn nonzero(workers: usize) -> NonZeroUsize {
    NonZeroUsize::new(workers).unwrap_or(NonZeroUsize::MIN)
}

impl Tracer<'_, '_> {
    fn lower_bound(&self, workers: usize) -> Micros {
        let (graph, limits) = (self.runner.graph, self.limits);
        let work = match self.has_wide_jobs {
            true => Energy::of_workers(graph, nonzero(workers)).least_time(),
            false => Micros(graph.total_work().0.div_ceil(workers as u64)),
        };
        // Fewer workers are never faster, so the solver's bound holds for them too.
        let is_covered = workers <= self.plan.schedule().workers().get();
        let proven = if is_covered { self.plan.lower_bound() } else { Micros::ZERO };
        limits
            .chain
            .max(limits.pool_time())
            .max(limits.memory.unwrap_or_default())
            .max(work)
            .max(proven)
    }

    /// The best known on at most this many workers, since spare ones can be left idle.
    fn best(&self, workers: usize) -> Micros {
        let known = self.makespans.range(..=workers).map(|(_, &makespan)| makespan);
        known.fold(self.runner.graph.total_work(), Micros::min)
    }

    fn simulate(&mut self, workers: usize) -> Micros {
        let known = self.best(workers);
        if known == self.lower_bound(workers) || self.makespans.contains_key(&workers) {
            return known;
        }
        known.min(self.runner.run(nonzero(workers), self.ranks))
    }

    fn add(&mut self, workers: usize) -> Micros {
        let makespan = self.simulate(workers);
        self.makespans.insert(workers, makespan);
        makespan
    }

    /// Doubles the workers until they reach `target`, then bisects to one part in `tolerance`.
    fn fewest_for(&mut self, target: Micros, tolerance: usize) -> usize {
        let needed = self.runner.graph.total_work().0.div_ceil(target.0.max(1)) as usize;
        let mut enough = needed.next_power_of_two();
        while self.add(enough) > target {
            enough *= 2;
        }
        let mut too_few = (enough / 2).max(needed.saturating_sub(1));
        while enough - too_few > (enough / tolerance).max(1) {
            let middle = too_few.midpoint(enough);
            if self.add(middle) > target {
                too_few = middle;
            } else {
                enough = middle;
            }
        }
        enough
    }
}

/// `ranks` put the longest path first.
pub(super) fn trace(
    runner: &mut Runner,
    plan: &Plan,
    limits: &Limits,
    ranks: &[Rank],
    sizes: &SampleSizes,
) -> Curve {
    let planned = plan.schedule().workers().get();
    let graph = runner.graph;
    // The plan cannot use more workers than all its jobs ask for.
    let asked = graph.jobs().map(|job| graph.workers(job).get()).fold(0, usize::saturating_add);
    let used = planned.min(asked).max(1);
    let has_wide_jobs = graph.jobs().any(|job| graph.runs_alone(job, NonZeroUsize::MIN));
    let makespans = BTreeMap::from([used, planned].map(|workers| (workers, plan.makespan())));
    let mut tracer = Tracer { runner, plan, limits, ranks, has_wide_jobs, makespans };
    let shortest = tracer.simulate(usize::MAX);
    let target = as_good_as(shortest);
    let enough = tracer.fewest_for(target, sizes.worker_tolerance);
    // One point past the bend shows that the curve is flat there.
    let last = enough.next_power_of_two().ilog2() + 1;
    for power in 0..=last {
        let is_near = power.abs_diff(planned.min(enough).ilog2()) <= 2;
        if sizes.fine_curves || is_near || power % 2 == 0 || power == last {
            tracer.add(1 << power);
        }
        if sizes.fine_curves && (1..last).contains(&power) {
            tracer.add(3 << (power - 1));
        }
    }
    if planned < enough {
        tracer.add(2 * planned);
    }
    let point = |&workers: &usize| CurvePoint {
        workers,
        makespan: tracer.best(workers),
        lower_bound: tracer.lower_bound(workers),
    };
    let points: Vec<CurvePoint> = tracer.makespans.keys().map(point).collect();
    let first_flat = points.iter().find(|point| point.makespan <= target);
    Curve { enough: first_flat.map_or(enough, |point| point.workers), points }
}
