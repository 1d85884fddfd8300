//! The time saved if a job were cheaper or a dependency were gone.

use std::cmp::Reverse;

use super::detour::Detours;
use super::limits::{Energies, as_good_as};
use super::paths::Paths;
use super::runner::{Change, SampleSizes, Task};
use crate::graph::{Graph, JobId, Micros};
use crate::history::learned;
use crate::read::Tool;
use crate::solve::Plan;

/// How much shorter one change alone would make the build. Savings do not add up.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Saving {
    /// On unlimited workers, without pools or a budget: how much shorter the critical path gets. Exact.
    pub unlimited: Micros,
    /// On the plan's workers: the difference of two simulations, within what the bounds allow.
    pub on_workers: Micros,
    /// Whether [`Self::on_workers`] is proven to be the difference of the two optimal schedules.
    /// Never true of a build with [doubts](super::Analysis::doubts).
    pub is_exact: bool,
}

/// What speeding up one job would save.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct JobFix {
    /// The job.
    pub job: JobId,
    /// If it took no time.
    pub free: Saving,
    /// If it took half as long.
    pub halved: Saving,
}

/// What removing one dependency would save. Either end may be a barrier.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct DependencyFix {
    /// The one that waits.
    pub job: JobId,
    /// The one it waits for.
    pub dependency: JobId,
    /// If it did not wait.
    pub removed: Saving,
}

/// One change, from its bounds to its simulation.
struct Trial {
    change: Change,
    unlimited: Micros,
    /// No schedule of the changed build is shorter.
    floor: Micros,
    /// The time that the change takes out, which is all that it is credited with.
    at_most: Micros,
    makespan: Option<Micros>,
}

/// Two greedy runs differ by chance too, so a saving below one part in this many of the makespan
/// is not simulated. The fall in the lower bound stands for it.
const RESOLUTION: u64 = 1_000;

impl Trial {
    /// The most that the bounds let it save.
    fn room(&self, plan: &Plan) -> Micros {
        plan.makespan().saturating_sub(self.floor)
    }
}

/// The changes worth simulating.
pub(super) struct Fixes<'a> {
    plan: &'a Plan,
    /// The floor of the unchanged build.
    floor: Micros,
    /// Each job free, and halved.
    jobs: Vec<(JobId, [Trial; 2])>,
    dependencies: Vec<(JobId, JobId, Trial)>,
}

/// How many jobs are listed for their saving on unlimited workers, whatever they save on the plan's.
const CHAIN_JOBS: usize = 2;

/// The `count` items of greatest key, greatest first.
pub(super) fn leading<T: Ord>(items: impl Iterator<Item = T>, count: usize) -> Vec<T> {
    let mut items: Vec<Reverse<T>> = items.map(Reverse).collect();
    if count < items.len() {
        items.select_nth_unstable(count);
        items.truncate(count);
    }
    items.sort_unstable();
    items.into_iter().map(|item| item.0).collect()
}

/// Whether buildspan made the node up to model the tool, so that no build file names it.
fn is_made_up(graph: &Graph, tool: Option<Tool>, node: JobId) -> bool {
    match tool {
        Some(Tool::Make) => !learned::is_target(graph.name(node)),
        Some(Tool::Cargo) => graph.is_barrier(node),
        _ => false,
    }
}

impl<'a> Fixes<'a> {
    pub fn choose(
        graph: &Graph,
        tool: Option<Tool>,
        plan: &'a Plan,
        paths: &Paths,
        energies: &Energies,
        weighted: &[Micros],
        sizes: &SampleSizes,
    ) -> Self {
        let trial = |change, unlimited: Micros, least_time: Micros, at_most| {
            let floor = least_time.max(paths.length - unlimited);
            Trial { change, unlimited, floor, at_most, makespan: None }
        };
        let detours = Detours::new(graph, paths);
        // How far the critical path can shrink at each job before another path is the longest.
        let mut leads = vec![Micros::ZERO; graph.node_count()];
        for (position, node) in paths.chain.iter().enumerate() {
            leads[node.index()] = paths.length - detours.around_node(position);
        }
        let cut = |job: JobId, by: Micros| {
            let change = Change::Cost { job, cost: graph.cost(job) - by };
            trial(change, leads[job.index()].min(by), energies.least_time_less(job, by), by)
        };

        // Weighted time is a first guess at a job's saving: all of its cost where it runs alone,
        // one worker's share where all are busy.
        let promise = |job: JobId| {
            let (free, weighted) = (cut(job, graph.cost(job)), weighted[job.index()]);
            (free.room(plan).min(weighted.max(free.unlimited)), weighted, Reverse(job))
        };
        let costly = |job: &JobId| graph.cost(*job) > Micros::ZERO;
        let promising = leading(graph.jobs().filter(costly).map(promise), sizes.jobs);
        let on_chain =
            paths.chain.iter().map(|&job| (cut(job, graph.cost(job)).unlimited, Reverse(job)));
        let on_chain = leading(on_chain.filter(|job| job.0 > Micros::ZERO), CHAIN_JOBS);
        let mut jobs: Vec<JobId> = promising.into_iter().map(|(.., job)| job.0).collect();
        jobs.extend(on_chain.into_iter().map(|(_, job)| job.0));
        jobs.sort_unstable();
        jobs.dedup();
        let job_trials = |job: JobId| {
            let cost = graph.cost(job);
            (job, [cut(job, cost), cut(job, Micros(cost.0 / 2))])
        };

        let links = (1..paths.chain.len())
            .filter(|&next| {
                !paths.chain[next - 1..=next].iter().any(|&end| is_made_up(graph, tool, end))
            })
            .map(|next| (paths.length - detours.around_link(next - 1), next));
        let links = leading(links.filter(|link| link.0 > Micros::ZERO), sizes.dependencies);
        let link_trial = |(unlimited, next): (Micros, usize)| {
            let (job, dependency) = (paths.chain[next], paths.chain[next - 1]);
            let change = Change::Drop { job, dependency };
            (job, dependency, trial(change, unlimited, energies.least_time(), Micros::MAX))
        };
        Self {
            plan,
            floor: paths.length.max(energies.least_time()),
            jobs: jobs.into_iter().map(job_trials).collect(),
            dependencies: links.into_iter().map(link_trial).collect(),
        }
    }

    /// A simulation for each change that the bounds leave room for.
    pub fn tasks(&mut self) -> impl Iterator<Item = Task<'_>> {
        let (plan, workers) = (self.plan, self.plan.schedule().workers());
        let too_small = Micros(plan.makespan().0 / RESOLUTION);
        let jobs = self.jobs.iter_mut().flat_map(|(_, trials)| trials);
        let trials = jobs.chain(self.dependencies.iter_mut().map(|(.., trial)| trial));
        trials.filter(move |trial| trial.room(plan) > too_small).map(move |trial| -> Task {
            Box::new(move |runner| trial.makespan = Some(runner.run_changed(workers, trial.change)))
        })
    }

    /// `baseline` is the unchanged build under the same dispatch as the changed ones, so that
    /// what greedy dispatch loses against the plan cancels out.
    pub fn finish(self, baseline: Micros, is_certain: bool) -> (Vec<JobFix>, Vec<DependencyFix>) {
        let saving = |trial: &Trial| {
            let room = trial.room(self.plan);
            let (on_workers, is_exact) = match trial.makespan {
                None if room == Micros::ZERO => (Micros::ZERO, true),
                None => ((self.floor - trial.floor).min(room), false),
                Some(makespan) if makespan == trial.floor && self.plan.is_optimal() => (room, true),
                Some(makespan) => {
                    (baseline.saturating_sub(makespan).min(room).min(trial.at_most), false)
                }
            };
            Saving { unlimited: trial.unlimited, on_workers, is_exact }
        };
        let job_fix = |(job, trials): &(JobId, [Trial; 2])| {
            let [mut free, mut halved] = trials.each_ref().map(saving);
            // Greedy dispatch can lose by a cheaper job; the best schedule cannot.
            if !free.is_exact {
                free.on_workers = free.on_workers.max(halved.on_workers);
            }
            halved.on_workers = halved.on_workers.min(free.on_workers);
            free.is_exact &= is_certain;
            halved.is_exact &= is_certain;
            JobFix { job: *job, free, halved }
        };
        let greatest_first = |saving: Saving| Reverse((saving.on_workers, saving.unlimited));
        let mut jobs: Vec<JobFix> = self.jobs.iter().map(job_fix).collect();
        jobs.sort_by_key(|fix| greatest_first(fix.free));
        let mut dependencies: Vec<DependencyFix> = (self.dependencies.iter())
            .map(|&(job, dependency, ref trial)| {
                let mut removed = saving(trial);
                removed.is_exact &= is_certain;
                DependencyFix { job, dependency, removed }
            })
            .collect();
        // Removing any dependency reshuffles a greedy run, so a small simulated gain is chance.
        let unnoticed = as_good_as(self.plan.makespan()) - self.plan.makespan();
        dependencies.retain(|DependencyFix { removed, .. }| {
            removed.on_workers > if removed.is_exact { Micros::ZERO } else { unnoticed }
        });
        dependencies.sort_by_key(|fix| greatest_first(fix.removed));
        (jobs, dependencies)
    }
}
