//! A schedule from an order that someone else chose.

use std::num::NonZeroUsize;

use super::priority::{Priority, ranks_by};
use super::simulate::Simulator;
use super::slots::Schedule;
use super::verify::Fault;
use crate::graph::{Graph, JobId};

impl Schedule {
    /// The schedule that results when, of the ready jobs, the first in `order` starts first.
    ///
    /// The order need not respect dependencies. Jobs that it leaves out come last, by the longest
    /// path.
    ///
    /// # Errors
    ///
    /// If the order holds a job twice, or something that is not a job of the graph.
    pub fn from_order(
        graph: &Graph,
        workers: NonZeroUsize,
        order: impl IntoIterator<Item = JobId>,
    ) -> Result<Self, Fault> {
        let mut positions = vec![None; graph.node_count()];
        for (position, job) in order.into_iter().enumerate() {
            let Some(listed) = positions.get_mut(job.index()) else {
                return Err(Fault::Unknown { job: format!("#{}", job.index()) });
            };
            if graph.is_barrier(job) {
                return Err(Fault::Unknown { job: graph.name(job).to_owned() });
            } else if listed.replace(position).is_some() {
                return Err(Fault::Repeated { job: graph.name(job).to_owned() });
            }
        }
        let longest_path = Priority::LongestPath.ranks(graph);
        let ranks = ranks_by(graph, |node| {
            (positions[node.index()].unwrap_or(usize::MAX), longest_path[node.index()])
        });
        let mut simulator = Simulator::new(graph);
        simulator.run(workers, graph.costs(), &ranks);
        Ok(simulator.schedule(workers))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::graph::sample::{self, workers};

    #[test]
    fn follows_the_order_as_far_as_dependencies_allow_and_refuses_a_wrong_one() {
        let graph = sample::graph(&[1, 2, 9, 3, 1], &[(0, 1)]);
        let schedule = |order: &[u32]| {
            let schedule =
                Schedule::from_order(&graph, workers(1), order.iter().copied().map(JobId))?;
            Ok(schedule.slots().iter().map(|slot| slot.job.0).collect::<Vec<_>>())
        };
        assert_eq!(schedule(&[1, 4, 0]), Ok(vec![4, 0, 1, 2, 3]));
        assert_eq!(schedule(&[1, 1]), Err(Fault::Repeated { job: "j1".into() }));
        assert_eq!(schedule(&[5]), Err(Fault::Unknown { job: "#5".into() }));
    }

    #[test]
    fn a_schedule_knows_its_graph() {
        let graph = sample::graph(&[1, 2], &[]);
        let schedule = Schedule::from_order(&graph, workers(1), []).unwrap();
        assert!(schedule.is_for(&sample::graph(&[1, 2], &[])));
        for other in [
            sample::graph(&[1], &[]),
            sample::graph(&[2, 1], &[]),
            sample::graph(&[1, 2], &[(0, 1)]),
            graph.with_memory_budget(Some(crate::Bytes(1))),
        ] {
            assert!(!schedule.is_for(&other));
        }
    }
}
