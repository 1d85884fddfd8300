//! The optimum by trying every order. Shares no code with the solver.

use crate::graph::{Graph, JobId};

/// The shortest makespan in microseconds.
///
/// Each job in turn starts at the first instant that is no earlier than the job before it. Taken
/// in its order of starts, any schedule is matched or beaten that way.
pub(in crate::solve) fn optimum(graph: &Graph, workers: usize) -> u64 {
    let mut best = graph.total_work().0;
    extend(graph, workers, &mut vec![None; graph.node_count()], 0, &mut best);
    best
}

fn extend(graph: &Graph, workers: usize, ends: &mut [Option<u64>], last: u64, best: &mut u64) {
    if ends.iter().all(Option::is_some) {
        *best = ends.iter().flatten().copied().max().unwrap_or(0).min(*best);
    }
    for job in graph.nodes() {
        let ready =
            graph.dependencies(job).iter().try_fold(0, |t, d| Some(ends[d.index()]?.max(t)));
        let Some(ready) = ready.filter(|_| ends[job.index()].is_none()) else { continue };
        let cost = graph.cost(job).0;
        let fits = |&start: &u64| cost == 0 || has_room(graph, workers, ends, job, start);
        let from = if cost == 0 { ready } else { ready.max(last) };
        let instants = ends.iter().flatten().copied().filter(|&end| end > from).chain([from]);
        let start = instants.filter(fits).min().unwrap();
        if start + cost < *best {
            ends[job.index()] = Some(start + cost);
            extend(graph, workers, ends, if cost == 0 { last } else { start }, best);
            ends[job.index()] = None;
        }
        if cost == 0 {
            return;
        }
    }
}

/// Whether the job may start beside those that still run at this instant.
fn has_room(graph: &Graph, workers: usize, ends: &[Option<u64>], job: JobId, at: u64) -> bool {
    let is_running = |&other: &JobId| graph.cost(other).0 > 0 && ends[other.index()] > Some(at);
    let together: Vec<JobId> = graph.nodes().filter(is_running).chain([job]).collect();
    let total =
        |amount: &dyn Fn(JobId) -> u64| together.iter().map(|&job| amount(job)).sum::<u64>();
    let places_in = |pool: usize, job: JobId| {
        let held = graph.uses(job).iter().find(|held| held.pool.index() == pool);
        held.map_or(0, |held| held.places.get() as u64)
    };
    let mut pools = graph.pools().iter().enumerate();
    // A job that can never fit runs all the same, alone.
    together.len() == 1
        || total(&|job| graph.workers(job).get() as u64) <= workers as u64
            && graph
                .memory_budget()
                .is_none_or(|budget| total(&|job| graph.memory(job).0) <= budget.0)
            && pools
                .all(|(index, pool)| total(&|job| places_in(index, job)) <= pool.depth.get() as u64)
}
