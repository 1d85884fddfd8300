//! Checks a schedule against its graph. Shares no code with the solver or the simulator.

use std::num::NonZeroUsize;

use super::Slot;
use crate::graph::{Graph, JobId, Micros};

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
}

/// Everything wrong with `slots` as a schedule of `graph`; empty when it is valid.
///
/// A valid schedule lists each job once, by start time and after its dependencies, and respects
/// costs, dependencies, workers and pools.
pub fn verify(graph: &Graph, workers: NonZeroUsize, slots: &[Slot]) -> Vec<Fault> {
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
    check.workers(timed);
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

    fn pools(&mut self, timed: &[Slot]) {
        let mut events = Vec::new();
        for slot in timed {
            if let Some(pool) = self.graph.pool(slot.job) {
                events.push((pool, slot.start, true, slot.job));
                events.push((pool, slot.end, false, slot.job));
            }
        }
        events.sort_unstable();
        let mut running = 0;
        for (pool, _, is_start, job) in events {
            running = if is_start { running + 1 } else { running - 1 };
            let pool = &self.graph.pools()[pool.index()];
            if is_start && running > pool.depth.get() {
                self.faults
                    .push(Fault::PoolOverfull { job: self.name(job), pool: pool.name.clone() });
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::GraphBuilder;
    use crate::graph::sample::workers;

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
