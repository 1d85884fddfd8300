//! Bounds, heuristics, and branch and bound.

mod auto;
mod availability;
mod bound;
mod effort;
mod improve;
mod meter;
mod options;
mod packing;
mod paper;
mod plan;
mod portfolio;
mod problem;
mod record;
mod rule;
mod stages;
mod switches;
#[cfg(test)]
mod tests;
mod timeline;
mod visited;

use std::time::Instant;

use auto::Prepared;
use effort::Effort;
use meter::Meter;
pub use options::{Algorithm, Cancel, Solver};
use paper::Choice;
pub use plan::{Plan, Progress, StopReason};
use problem::{Problem, Time};
use record::{Best, Finding, Record};
use rule::Pruned;
pub use rule::Rule;
use switches::Technique;

use crate::graph::Graph;
use crate::schedule::{Schedule, Simulator, ranks_of_tails};

/// The searches multiply times by the workers, and add a few such products.
const MAX_WORKER_TIME: Time = 1 << 60;

impl Solver {
    /// The best plan found within the limits.
    pub fn solve(&self, graph: &Graph) -> Plan {
        self.solve_watching(graph, |_| {})
    }

    /// As [`solve`](Self::solve), and calls `watch` on this thread for the first schedule and
    /// whenever the makespan or the lower bound improves.
    pub fn solve_watching(&self, graph: &Graph, mut watch: impl FnMut(Progress)) -> Plan {
        let began = self.time_limit.map(|_| Instant::now());
        let choice = match self.algorithm {
            Algorithm::Auto => None,
            Algorithm::Icp => Some(Choice::Icp),
            Algorithm::Fifo => Some(Choice::Fifo),
        };
        let mut greedy = Vec::new();
        if choice.is_none() {
            let (tails, mut simulator) = (graph.tails(graph.costs()), Simulator::new(graph));
            let makespan = simulator.run(self.workers, graph.costs(), &ranks_of_tails(&tails));
            // With workers to spare a build is as long as its longest path, and needs no search.
            if tails.into_iter().max().unwrap_or_default() == makespan {
                let iterations = graph.job_count() as u64;
                let progress = Progress { makespan, lower_bound: makespan, iterations };
                watch(progress);
                let (schedule, pruned) = (simulator.schedule(self.workers), Pruned::default());
                return Plan { schedule, progress, stop_reason: StopReason::Optimal, pruned };
            }
            greedy = simulator.starts();
        }
        let (problem, origin) = Problem::new(graph, self.workers.get());
        let mut search = choice.map(|choice| paper::Search::new(&problem, choice, self.switches));
        let starts = match &mut search {
            Some(search) => search.first_schedule(),
            None => origin.import(&problem, move |node| greedy[node].0 as Time),
        };
        let best =
            Best { lower: bound::simple(&problem), upper: problem.makespan(&starts), starts };
        let is_searchable = best.upper < MAX_WORKER_TIME / problem.workers() as Time;
        let mut record = Record::new(self, began, origin.unit, best, graph.job_count(), &mut watch);
        match search {
            _ if !is_searchable => {}
            Some(search) => paper::bisect(&problem, search, &mut record),
            None => self.solve_auto(problem, &mut record),
        }
        debug_assert!(!record.has_false_bound, "the log says which search proved a false bound");
        let starts = origin.export(&record.best.starts, graph);
        Plan {
            schedule: Schedule::from_starts(graph, self.workers, &starts),
            progress: record.progress(),
            stop_reason: record.stop_reason().unwrap_or(StopReason::Iterations),
            pruned: record.pruned,
        }
    }

    fn solve_auto(&self, problem: Problem, record: &mut Record) {
        if !record.is_open() {
            return;
        }
        let cuts =
            if self.switches.uses(Technique::Stages) { problem.stages() } else { Vec::new() };
        if cuts.len() > 1 {
            return stages::solve(self, &problem, &cuts, record);
        }
        let is_quick = problem.is_quick();
        let prepared = Prepared::new(self.switches, problem, record);
        prepared.search(self, self.seed, record);
        if is_quick {
            prepared.tidy(record);
        }
    }
}

/// A problem, and the same with time running backwards.
#[derive(Clone, Copy)]
struct Sides<'p> {
    forward: &'p Problem,
    backward: &'p Problem,
}

/// A search of the `auto` algorithm. It works in turns, and picks up where it paused.
trait Strategy: Send {
    /// Its name in the log.
    fn name(&self) -> &'static str;

    /// How long its turns are, beside the others'.
    fn weight(&self) -> Effort {
        1
    }

    fn run(&mut self, best: &Best, meter: &mut Meter) -> Finding;
}

/// How a search for a schedule within a target ended.
#[derive(Debug, PartialEq, Eq)]
enum Outcome {
    Found(Vec<Time>),
    /// The search finished: no schedule meets the target.
    Impossible,
    /// The meter ran out, which proves nothing.
    Paused,
}

impl Outcome {
    fn finding(self, target: Time) -> Finding {
        match self {
            Self::Found(starts) => Finding { lower: 0, starts: Some(starts) },
            Self::Impossible => Finding::bound(target + 1),
            Self::Paused => Finding::default(),
        }
    }
}
