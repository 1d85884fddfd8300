//! Checks a schedule against its graph. Shares no code with the solver or the simulator.

use std::collections::BTreeSet;
use std::num::NonZeroUsize;

use super::slots::{Slot, WorkerLists};
use crate::graph::{Bytes, Graph, JobId, Micros};

/// One thing wrong with a schedule. Jobs are given by name.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
#[allow(missing_docs, reason = "each variant's message explains its fields")]
pub enum Fault {
    #[error("job {job:?} is missing")]
    Missing { job: String },
    #[error("job {job:?} is listed more than once")]
    Repeated { job: String },
    #[error("{job:?} is not a job of this graph")]
    Unknown { job: String },
    #[error("job {job:?} does not run for its cost of {} ms", cost.as_millis_f64())]
    WrongLength { job: String, cost: Micros },
    #[error("job {job:?} is on worker {worker}, which does not exist")]
    NoSuchWorker { job: String, worker: usize },
    #[error("job {job:?} starts before its dependency {dependency:?} ends")]
    StartsEarly { job: String, dependency: String },
    #[error("job {job:?} is listed before {other:?}, which it must follow")]
    ListedEarly { job: String, other: String },
    #[error("job {job:?} starts while {other:?} runs on worker {worker}")]
    Overlap { job: String, other: String, worker: usize },
    #[error("job {job:?} starts while pool {pool:?} is full")]
    PoolOverfull { job: String, pool: String },
    #[error("the plan's `{field}` is wrong: {cause}")]
    Misstated { field: &'static str, cause: String },
    #[error("job {job:?} takes the memory in use to {total}, over the budget of {budget}")]
    OverBudget { job: String, total: Bytes, budget: Bytes },
    #[error("job {job:?} starts while too few workers are free")]
    TooFewWorkers { job: String },
    #[error("job {job:?} does not list {count} different worker(s), beginning with its `worker`")]
    WrongWorkers { job: String, count: usize },
    #[error("job {job:?} can never fit, so it must run alone, but {other:?} runs beside it")]
    NotAlone { job: String, other: String },
}

/// Everything wrong with `slots` as a schedule of `graph`; empty when it is valid.
///
/// A valid schedule lists each job once, by start time and after its dependencies, and respects
/// costs, dependencies, workers, pools and the graph's memory budget. A job that
/// [can never fit](Graph::runs_alone) has nothing beside it.
pub fn verify(graph: &Graph, workers: NonZeroUsize, slots: &[Slot]) -> Vec<Fault> {
    verify_with_workers(graph, workers, slots, None)
}

/// A slot names only a job's first worker. Without `lists`, the others are merely counted.
pub(crate) fn verify_with_workers(
    graph: &Graph,
    workers: NonZeroUsize,
    slots: &[Slot],
    lists: Option<&WorkerLists>,
) -> Vec<Fault> {
    let mut check =
        Check { graph, slots, listed_at: vec![None; graph.node_count()], faults: Vec::new() };
    check.listing(workers);
    check.dependencies();
    let timed: Vec<Slot> = graph
        .jobs()
        .filter_map(|job| Some(slots[check.listed_at[job.index()]?]))
        .filter(|slot| slot.start < slot.end)
        .collect();
    check.pools(&timed);
    check.memory(&timed, workers);
    check.solitude(&timed, workers);
    let occupied = match lists {
        Some(lists) => check.listed_workers(&timed, workers, lists),
        None => check.counted_workers(timed, workers),
    };
    check.workers(occupied);
    check.faults
}

struct Check<'a> {
    graph: &'a Graph,
    slots: &'a [Slot],
    listed_at: Vec<Option<usize>>,
    faults: Vec<Fault>,
}

impl Check<'_> {
    fn name(&self, job: JobId) -> String {
        if job.index() < self.graph.node_count() {
            self.graph.name(job).to_owned()
        } else {
            format!("#{}", job.index())
        }
    }

    fn listing(&mut self, workers: NonZeroUsize) {
        for (position, slot) in self.slots.iter().enumerate() {
            if slot.job.index() >= self.graph.node_count() || self.graph.is_barrier(slot.job) {
                self.faults.push(Fault::Unknown { job: self.name(slot.job) });
                continue;
            }
            if self.listed_at[slot.job.index()].is_some() {
                self.faults.push(Fault::Repeated { job: self.name(slot.job) });
                continue;
            }
            self.listed_at[slot.job.index()] = Some(position);
            let cost = self.graph.cost(slot.job);
            if slot.end.0.checked_sub(slot.start.0) != Some(cost.0) {
                self.faults.push(Fault::WrongLength { job: self.name(slot.job), cost });
            }
            if slot.worker >= workers.get() {
                self.faults
                    .push(Fault::NoSuchWorker { job: self.name(slot.job), worker: slot.worker });
            }
            if let Some(next) = self.slots.get(position + 1).filter(|next| next.start < slot.start)
            {
                self.faults.push(Fault::ListedEarly {
                    job: self.name(slot.job),
                    other: self.name(next.job),
                });
            }
        }
        for job in self.graph.jobs().filter(|job| self.listed_at[job.index()].is_none()) {
            self.faults.push(Fault::Missing { job: self.name(job) });
        }
    }

    fn dependencies(&mut self) {
        // For each node, the positions of the jobs it stands for that end last and are listed
        // last. A barrier passes on those of its dependencies.
        let mut ends_last = self.listed_at.clone();
        let mut listed_last = self.listed_at.clone();
        for &node in self.graph.topological_order() {
            let before = self.graph.dependencies(node).iter().map(|dependency| dependency.index());
            let latest =
                before.clone().filter_map(|d| ends_last[d]).max_by_key(|&at| self.slots[at].end);
            let last = before.filter_map(|d| listed_last[d]).max();
            let Some(position) = self.listed_at[node.index()] else {
                (ends_last[node.index()], listed_last[node.index()]) = (latest, last);
                continue;
            };
            if let Some(at) = latest.filter(|&at| self.slots[at].end > self.slots[position].start) {
                let dependency = self.name(self.slots[at].job);
                self.faults.push(Fault::StartsEarly { job: self.name(node), dependency });
            } else if let Some(at) = last.filter(|&at| at > position) {
                let other = self.name(self.slots[at].job);
                self.faults.push(Fault::ListedEarly { job: self.name(node), other });
            }
        }
    }

    fn workers(&mut self, mut timed: Vec<Slot>) {
        timed.sort_by_key(|slot| (slot.worker, slot.start));
        for pair in timed.windows(2) {
            if pair[0].worker == pair[1].worker && pair[0].end > pair[1].start {
                let (job, other) = (self.name(pair[1].job), self.name(pair[0].job));
                self.faults.push(Fault::Overlap { job, other, worker: pair[0].worker });
            }
        }
    }

    /// A slot for each worker that a job occupies.
    fn listed_workers(
        &mut self,
        timed: &[Slot],
        workers: NonZeroUsize,
        lists: &WorkerLists,
    ) -> Vec<Slot> {
        let mut occupied = timed.to_vec();
        for slot in timed {
            let count = self.graph.workers(slot.job).min(workers).get();
            let list =
                lists.get(&slot.job).map_or(std::slice::from_ref(&slot.worker), Vec::as_slice);
            let is_distinct =
                list.len() < 2 || list.iter().collect::<BTreeSet<_>>().len() == list.len();
            if list.len() != count || list[0] != slot.worker || !is_distinct {
                self.faults.push(Fault::WrongWorkers { job: self.name(slot.job), count });
                continue;
            }
            for &worker in &list[1..] {
                if worker >= workers.get() {
                    self.faults.push(Fault::NoSuchWorker { job: self.name(slot.job), worker });
                }
                occupied.push(Slot { worker, ..*slot });
            }
        }
        occupied
    }

    /// Checks that there are enough workers, and gives the slots back.
    fn counted_workers(&mut self, timed: Vec<Slot>, workers: NonZeroUsize) -> Vec<Slot> {
        let graph = self.graph;
        // With one worker a job, too many jobs at once already show as an overlap.
        if timed.iter().any(|slot| graph.workers(slot.job).get() > 1) {
            let shared = timed.iter().filter(|slot| !graph.runs_alone(slot.job, workers));
            let holdings = shared.map(|slot| (slot, graph.workers(slot.job).get() as u64));
            for (job, _) in excesses(holdings, workers.get() as u64) {
                self.faults.push(Fault::TooFewWorkers { job: self.name(job) });
            }
        }
        timed
    }

    fn pools(&mut self, timed: &[Slot]) {
        let mut holdings = vec![Vec::new(); self.graph.pools().len()];
        for slot in timed {
            for held in self.graph.uses(slot.job) {
                holdings[held.pool.index()].push((slot, held.places.get() as u64));
            }
        }
        for (pool, holdings) in self.graph.pools().iter().zip(holdings) {
            for (job, _) in excesses(holdings.into_iter(), pool.depth.get() as u64) {
                self.faults
                    .push(Fault::PoolOverfull { job: self.name(job), pool: pool.name.clone() });
            }
        }
    }

    fn memory(&mut self, timed: &[Slot], workers: NonZeroUsize) {
        let graph = self.graph;
        let Some(budget) = graph.memory_budget() else { return };
        let shared = timed.iter().filter(|slot| !graph.runs_alone(slot.job, workers));
        for (job, total) in excesses(shared.map(|slot| (slot, graph.memory(slot.job).0)), budget.0)
        {
            self.faults.push(Fault::OverBudget {
                job: self.name(job),
                total: Bytes(total),
                budget,
            });
        }
    }

    /// Nothing may run beside a job that can never fit.
    fn solitude(&mut self, timed: &[Slot], workers: NonZeroUsize) {
        if !timed.iter().any(|slot| self.graph.runs_alone(slot.job, workers)) {
            return;
        }
        let mut by_start = timed.to_vec();
        by_start.sort_by_key(|slot| slot.start);
        // Of the jobs so far, the one that ends last, and the same among those that run alone.
        let (mut last, mut last_alone): (Option<Slot>, Option<Slot>) = (None, None);
        for slot in by_start {
            let still_runs = |other: &Slot| other.end > slot.start;
            let is_alone = self.graph.runs_alone(slot.job, workers);
            let pair = match is_alone {
                true => last.filter(still_runs).map(|other| (slot.job, other.job)),
                false => last_alone.filter(still_runs).map(|alone| (alone.job, slot.job)),
            };
            if let Some((job, other)) = pair {
                self.faults.push(Fault::NotAlone { job: self.name(job), other: self.name(other) });
            }
            if last.is_none_or(|last| slot.end > last.end) {
                last = Some(slot);
            }
            if is_alone && last_alone.is_none_or(|last| slot.end > last.end) {
                last_alone = Some(slot);
            }
        }
    }
}

/// Each job whose start takes the total amount held over `limit`, with that total.
fn excesses<'s>(holdings: impl Iterator<Item = (&'s Slot, u64)>, limit: u64) -> Vec<(JobId, u64)> {
    let mut events = Vec::new();
    for (slot, amount) in holdings.filter(|&(_, amount)| amount > 0) {
        events.push((slot.start, true, slot.job, amount));
        events.push((slot.end, false, slot.job, amount));
    }
    // At one moment, ends come before starts.
    events.sort_unstable();
    let (mut total, mut excesses) = (0u128, Vec::new());
    for (_, is_start, job, amount) in events {
        total = if is_start { total + u128::from(amount) } else { total - u128::from(amount) };
        if is_start && total > limit.into() {
            excesses.push((job, total.try_into().unwrap_or(u64::MAX)));
        }
    }
    excesses
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::GraphBuilder;
    use crate::graph::sample::workers;

    #[test]
    fn finds_each_way_to_overdraw_a_resource() {
        use Fault::*;
        let mut builder = GraphBuilder::new();
        let [a, b] = ["a", "b"].map(|name| builder.job(name, Micros(2)).unwrap());
        let pool = builder.pool("gpu", workers(3)).unwrap();
        builder.set_memory(a, Bytes(0));
        builder.set_memory_budget(Bytes(10));
        let faults = |change: &dyn Fn(&mut GraphBuilder), lists: Option<&[usize]>| {
            let mut builder = builder.clone();
            change(&mut builder);
            let graph = builder.build().unwrap();
            let lists: Option<WorkerLists> =
                lists.map(|list| [(b, list.to_vec())].into_iter().collect());
            let at = |start| {
                let second = Slot::new(b, 1, Micros(start), Micros(start + 2));
                let slots = [Slot::new(a, 0, Micros(0), Micros(2)), second];
                verify_with_workers(&graph, workers(3), &slots, lists.as_ref())
            };
            (at(1), at(2).len())
        };
        let (job, other) = (|| "b".to_owned(), || "a".to_owned());

        let memory = |builder: &mut GraphBuilder| {
            [a, b].iter().for_each(|&job| builder.set_memory(job, Bytes(6)))
        };
        let over = OverBudget { job: job(), total: Bytes(12), budget: Bytes(10) };
        assert_eq!(faults(&memory, None), (vec![over], 0));
        let places = |builder: &mut GraphBuilder| {
            [a, b].iter().for_each(|&job| builder.set_places(job, pool, workers(2)))
        };
        assert_eq!(
            faults(&places, None),
            (vec![PoolOverfull { job: job(), pool: "gpu".into() }], 0)
        );
        let huge = |builder: &mut GraphBuilder| builder.set_memory(b, Bytes(11));
        assert_eq!(faults(&huge, None), (vec![NotAlone { job: job(), other: other() }], 0));

        let wide = |count| move |builder: &mut GraphBuilder| builder.set_workers(b, workers(count));
        assert_eq!(faults(&wide(3), None), (vec![TooFewWorkers { job: job() }], 0));
        assert_eq!(faults(&wide(4), None), (vec![NotAlone { job: job(), other: other() }], 0));
        assert_eq!(faults(&wide(2), Some(&[1, 2])), (vec![], 0));
        let overlap = Overlap { job: job(), other: other(), worker: 0 };
        assert_eq!(faults(&wide(2), Some(&[1, 0])), (vec![overlap], 0));
        assert_eq!(
            faults(&wide(2), Some(&[1, 3])),
            (vec![NoSuchWorker { job: job(), worker: 3 }], 1)
        );
        for list in [&[1][..], &[1, 1], &[2, 1]] {
            assert_eq!(
                faults(&wide(2), Some(list)),
                (vec![WrongWorkers { job: job(), count: 2 }], 1)
            );
        }
    }

    /// `a` (2) precedes `z` (0) through a barrier; `b` and `c` (3 each) share a pool of one.
    fn faults(slots: &[(u32, usize, u64, u64)]) -> Vec<String> {
        let mut builder = GraphBuilder::new();
        let [a, b, c, z] = [("a", 2), ("b", 3), ("c", 3), ("z", 0)]
            .map(|(name, cost)| builder.job(name, Micros::from_millis(cost)).unwrap());
        let barrier = builder.barrier("phony").unwrap();
        let pool = builder.pool("link", workers(1)).unwrap();
        builder.depend(barrier, a);
        builder.depend(z, barrier);
        builder.set_pool(b, pool);
        builder.set_pool(c, pool);
        let slots: Vec<Slot> = slots
            .iter()
            .map(|&(job, worker, start, end)| {
                Slot::new(JobId(job), worker, Micros::from_millis(start), Micros::from_millis(end))
            })
            .collect();
        verify(&builder.build().unwrap(), workers(2), &slots).iter().map(Fault::to_string).collect()
    }

    const A: (u32, usize, u64, u64) = (0, 0, 0, 2);
    const B: (u32, usize, u64, u64) = (1, 1, 0, 3);
    const Z: (u32, usize, u64, u64) = (3, 1, 2, 2);
    const C: (u32, usize, u64, u64) = (2, 0, 3, 6);

    #[test]
    fn accepts_a_valid_schedule() {
        assert_eq!(faults(&[A, B, Z, C]), [""; 0]);
    }

    #[test]
    fn finds_each_kind_of_fault_and_no_other() {
        for (slots, fault) in [
            (vec![A, B, Z], r#"job "c" is missing"#),
            (vec![A, B, Z, C, C], r#"job "c" is listed more than once"#),
            (vec![A, B, Z, C, (4, 0, 6, 6)], r#""phony" is not a job of this graph"#),
            (vec![A, B, Z, C, (9, 0, 6, 6)], r##""#9" is not a job of this graph"##),
            (vec![A, B, Z, (2, 0, 3, 5)], r#"job "c" does not run for its cost of 3 ms"#),
            (vec![A, B, Z, (2, 0, 6, 3)], r#"job "c" does not run for its cost of 3 ms"#),
            (vec![A, B, Z, (2, 2, 3, 6)], r#"job "c" is on worker 2, which does not exist"#),
            (vec![A, B, (3, 0, 1, 1), C], r#"job "z" starts before its dependency "a" ends"#),
            (vec![A, B, C, Z], r#"job "c" is listed before "z", which it must follow"#),
            (vec![A, (1, 0, 0, 3), Z, C], r#"job "b" starts while "a" runs on worker 0"#),
            (vec![A, B, Z, (2, 0, 2, 5)], r#"job "c" starts while pool "link" is full"#),
        ] {
            assert_eq!(faults(&slots), [fault]);
        }
    }

    #[test]
    fn free_jobs_at_one_instant_keep_their_order() {
        let graph = crate::graph::sample::graph(&[0, 0], &[(0, 1)]);
        let slots = [1, 0].map(|job| Slot::new(JobId(job), 0, Micros::ZERO, Micros::ZERO));
        let expected = Fault::ListedEarly { job: "j1".into(), other: "j0".into() };
        assert_eq!(verify(&graph, workers(1), &slots), [expected]);
    }
}
