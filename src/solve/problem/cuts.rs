//! Finds the places that everything passes through, such as a link or a barrier between two
//! phases of a build. In the literature this is a series decomposition.

use std::ops::Range;

use super::Problem;

#[derive(Clone, Copy, PartialEq, Eq)]
enum Place {
    /// Before the cut, and no node before the cut waits for it.
    Last,
    /// After the cut, and it waits for no node after the cut.
    First,
    Elsewhere,
}

/// A cut that moves through the nodes in order, and the nodes that touch it on each side.
struct Cut<'p> {
    problem: &'p Problem,
    places: Vec<Place>,
    lasts: u64,
    firsts: u64,
    /// Edges from a `Last` node to a `First` one.
    crossing: u64,
}

impl Cut<'_> {
    fn set(&mut self, node: usize, place: Place) {
        let was = std::mem::replace(&mut self.places[node], place);
        match was {
            Place::Last => {
                self.lasts -= 1;
                self.crossing -= self.count(self.problem.after(node), Place::First);
            }
            Place::First => {
                self.firsts -= 1;
                self.crossing -= self.count(self.problem.before(node), Place::Last);
            }
            Place::Elsewhere => {}
        }
        match place {
            Place::Last => self.lasts += 1, // No dependent of it is `First` yet.
            Place::First => {
                self.firsts += 1;
                self.crossing += self.count(self.problem.before(node), Place::Last);
            }
            Place::Elsewhere => {}
        }
    }

    fn count(&self, nodes: impl Iterator<Item = usize>, place: Place) -> u64 {
        nodes.filter(|&node| self.places[node] == place).count() as u64
    }

    /// Whether every node after the cut waits for every node before it.
    fn is_complete(&self) -> bool {
        self.firsts > 0 && self.crossing == self.lasts * self.firsts
    }
}

impl Problem {
    /// Splits the nodes into *stages*: runs such that each job waits, directly or not, for all
    /// jobs of earlier runs. The shortest makespan is the sum of the stages' own.
    pub(in crate::solve) fn stages(&self) -> Vec<Range<usize>> {
        let matters = self.orders_jobs();
        let waits_for = |node| self.before(node).filter(|&dep| matters[dep]).count() as u32;
        let mut waiting: Vec<u32> = (0..self.len()).map(waits_for).collect();
        let places = vec![Place::Elsewhere; self.len()];
        let mut cut = Cut { problem: self, places, lasts: 0, firsts: 0, crossing: 0 };
        for node in (0..self.len()).filter(|&node| matters[node] && waiting[node] == 0) {
            cut.set(node, Place::First);
        }
        let (mut stages, mut from) = (Vec::new(), 0);
        for node in (0..self.len()).filter(|&node| matters[node]) {
            cut.set(node, Place::Last);
            self.before(node).for_each(|dep| cut.set(dep, Place::Elsewhere));
            for later in self.after(node).filter(|&later| matters[later]) {
                waiting[later] -= 1;
                if waiting[later] == 0 {
                    cut.set(later, Place::First);
                }
            }
            if cut.is_complete() {
                stages.push(from..node + 1);
                from = node + 1;
            }
        }
        stages.push(from..self.len());
        stages
    }

    /// Whether each node is a job or lies between two. Other phonies would hide a cut.
    fn orders_jobs(&self) -> Vec<bool> {
        let mut matters: Vec<bool> = self.costs.iter().map(|&cost| cost > 0).collect();
        for node in 0..self.len() {
            matters[node] = matters[node] || self.before(node).any(|dep| matters[dep]);
        }
        for node in (0..self.len()).rev().filter(|&node| self.costs[node] == 0) {
            matters[node] = matters[node] && self.after(node).any(|later| matters[later]);
        }
        matters
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::graph::sample;
    use crate::solve::tests::seeds;

    #[test]
    fn a_cut_is_found_exactly_where_all_later_jobs_wait_for_all_earlier_ones() {
        let mut cut_count = 0;
        for seed in seeds(2_000) {
            let mut rng = fastrand::Rng::with_seed(seed);
            let count = rng.usize(2..7);
            let graph = sample::random(&mut rng, count);
            let (contracted, _) = Problem::new(&graph, 2);
            let (with_barriers, _) = Problem::uncontracted(&graph, 2);
            for problem in [&contracted, &with_barriers] {
                let ancestors = problem.ancestors();
                let jobs = |nodes: Range<usize>| nodes.filter(|&node| problem.costs[node] > 0);
                let is_cut = |&at: &usize| {
                    jobs(at..problem.len()).all(|job| jobs(0..at).all(|dep| ancestors[job][dep]))
                };
                let found: Vec<usize> = problem.stages()[1..].iter().map(|run| run.start).collect();
                assert!(found.iter().all(is_cut), "seed {seed}");
                if !problem.costs.contains(&0) {
                    let all: Vec<usize> = (1..problem.len()).filter(is_cut).collect();
                    assert_eq!(found, all, "seed {seed}");
                }
                cut_count += found.len();
            }
        }
        assert!(cut_count > 200, "the cases are too easy");
    }
}
