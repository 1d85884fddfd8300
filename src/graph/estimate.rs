//! Costs and memory for jobs that came with none.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::{Bytes, Micros, Names, Nodes, Role, Source};

/// The extension of a name's last path component, with its dot.
pub(crate) fn extension(name: &str) -> &str {
    const LONGEST: usize = 10;
    // The literal "" has a dangling address, on which glibc's memcmp is many times slower.
    let none = &name[name.len()..];
    let extension = name.rfind('.').map_or(none, |dot| &name[dot..]);
    let wordlike = extension.chars().skip(1).all(|c| c.is_ascii_alphanumeric() || c == '+');
    let lettered = extension.contains(|c: char| c.is_ascii_alphabetic());
    if wordlike && lettered && extension.len() <= LONGEST { extension } else { none }
}

/// Estimates a job from the stated figures of others: the median of its kind, else of all jobs.
#[derive(Clone, Debug, Default)]
pub(crate) struct Estimator {
    costs: Medians,
    memory: Medians,
}

impl Estimator {
    pub(super) fn of(nodes: &Nodes) -> Self {
        let jobs = || nodes.traits.iter().zip(&nodes.costs).enumerate();
        let timed = jobs().filter(|(_, (job, cost))| job.role == Role::Measured && cost.0 > 0);
        let sized = jobs().filter(|(_, (job, _))| job.memory_source == Source::Stated);
        Self {
            costs: Medians::of(timed.map(|(node, (_, cost))| (nodes.kind(node), cost.0))),
            memory: Medians::of(sized.map(|(node, (job, _))| (nodes.kind(node), job.memory.0))),
        }
    }

    /// Takes in what a job states.
    pub(crate) fn learn(&mut self, kind: &str, cost: Option<Micros>, memory: Option<Bytes>) {
        // Jobs of cost 0 are markers rather than measurements.
        if let Some(cost) = cost.filter(|&cost| cost > Micros::ZERO) {
            self.costs.add(kind, cost.0);
        }
        if let Some(memory) = memory {
            self.memory.add(kind, memory.0);
        }
    }

    /// With nothing to go by, 1 ms.
    pub(crate) fn cost(&self, kind: &str) -> Micros {
        self.costs.get(kind).map_or(Micros::MILLISECOND, Micros)
    }

    /// `None` if no job states its memory.
    pub(crate) fn memory(&self, kind: &str) -> Option<Bytes> {
        self.memory.get(kind).map(Bytes)
    }
}

/// Gives each job an estimate for every figure that it does not state.
pub(super) fn fill(nodes: &mut Nodes) {
    let has_memory = nodes.traits.iter().any(|traits| traits.memory_source == Source::Stated);
    let lacks_memory = |nodes: &Nodes, node: usize| {
        let is_stated = nodes.traits[node].memory_source == Source::Stated;
        has_memory && !is_stated && nodes.costs[node] > Micros::ZERO
    };
    let lacks_cost = |nodes: &Nodes, node: usize| nodes.traits[node].role == Role::Estimated;
    if !(0..nodes.traits.len()).any(|node| lacks_cost(nodes, node) || lacks_memory(nodes, node)) {
        return;
    }
    let estimator = Estimator::of(nodes);
    for node in 0..nodes.traits.len() {
        if lacks_cost(nodes, node) {
            nodes.costs[node] = estimator.cost(nodes.kind(node));
        }
        if lacks_memory(nodes, node) {
            nodes.traits[node].memory = estimator.memory(nodes.kind(node)).unwrap_or_default();
            nodes.traits[node].memory_source = Source::Estimated;
        }
    }
}

/// The median of one figure for each kind of job, and over all jobs.
#[derive(Clone, Debug, Default)]
struct Medians {
    kinds: Names,
    by_kind: Vec<Median>,
    overall: Median,
}

impl Medians {
    /// As adding each in turn, and several times faster.
    fn of<'k>(figures: impl Iterator<Item = (&'k str, u64)>) -> Self {
        let (mut kinds, mut by_kind) = (Names::default(), Vec::new());
        for (kind, value) in figures {
            let (kind, _) = kinds.intern(kind);
            by_kind.resize_with(kinds.len(), Vec::new);
            by_kind[kind as usize].push(value);
        }
        let overall = Median::of(by_kind.concat());
        Self { kinds, by_kind: by_kind.into_iter().map(Median::of).collect(), overall }
    }

    fn add(&mut self, kind: &str, value: u64) {
        let (kind, _) = self.kinds.intern(kind);
        self.by_kind.resize_with(self.kinds.len(), Median::default);
        self.by_kind[kind as usize].add(value);
        self.overall.add(value);
    }

    fn get(&self, kind: &str) -> Option<u64> {
        self.kinds.find(kind).map_or(&self.overall, |kind| &self.by_kind[kind as usize]).get()
    }
}

/// A running median, since a dispatcher's host adds jobs one at a time. Two heaps hold the lower
/// and the upper half of the values, and the upper one has the odd value out.
#[derive(Clone, Debug, Default)]
struct Median {
    lower: BinaryHeap<u64>,
    upper: BinaryHeap<Reverse<u64>>,
}

impl Median {
    fn of(mut values: Vec<u64>) -> Self {
        let middle = values.len() / 2;
        if middle > 0 {
            values.select_nth_unstable(middle);
        }
        let upper = values.drain(middle..).map(Reverse).collect();
        Self { lower: values.into(), upper }
    }

    fn add(&mut self, value: u64) {
        match self.get() {
            Some(middle) if value < middle => self.lower.push(value),
            _ => self.upper.push(Reverse(value)),
        }
        if self.lower.len() > self.upper.len() {
            self.upper.extend(self.lower.pop().map(Reverse));
        } else if self.upper.len() > self.lower.len() + 1 {
            self.lower.extend(self.upper.pop().map(|least| least.0));
        }
    }

    /// The upper middle value, so that estimates keep the granularity of the measurements.
    fn get(&self) -> Option<u64> {
        self.upper.peek().map(|least| least.0)
    }
}

#[cfg(test)]
mod tests {
    use super::Median;
    use crate::{Bytes, GraphBuilder, Micros};

    #[test]
    fn takes_the_kind_then_all_jobs_then_a_millisecond() {
        let mut builder = GraphBuilder::new();
        let first = builder.job("new.o", None).unwrap();
        assert_eq!(builder.clone().build().unwrap().cost(first), Micros(1_000));
        for (name, cost) in
            [("a.o", 5), ("b.o", 7), ("c.o", 9), ("x.a", 90), ("y.a", 95), ("z.o", 0)]
        {
            builder.job(name, Micros(cost)).unwrap();
        }
        let other = builder.job("v1.2/app", None).unwrap();
        let graph = builder.build().unwrap();
        assert_eq!((graph.cost(first), graph.kind(first)), (Micros(7), ".o"));
        assert_eq!((graph.cost(other), graph.kind(other)), (Micros(9), ""));
        assert_eq!(graph.jobs().filter(|&job| graph.is_estimated(job)).count(), 2);
    }

    #[test]
    fn memory_is_estimated_only_when_some_job_states_its_own() {
        let mut builder = GraphBuilder::new();
        let [object, other, a, b, c] = ["new.o", "app", "a.o", "b.so", "c.so"]
            .map(|name| builder.job(name, Micros(1)).unwrap());
        let marker = builder.job("marker.o", Micros::ZERO).unwrap();
        let graph = builder.clone().build().unwrap();
        assert!(!graph.has_memory() && !graph.is_memory_estimated(object));

        for (job, size) in [(a, 5), (b, 70), (c, 90)] {
            builder.set_memory(job, Bytes(size));
        }
        let graph = builder.build().unwrap();
        let figures =
            [object, other, a, marker].map(|j| (graph.memory(j).0, graph.is_memory_estimated(j)));
        assert_eq!(figures, [(5, true), (70, true), (5, false), (0, false)]);
    }

    #[test]
    fn the_running_median_is_the_upper_middle_of_the_sorted_values() {
        let mut rng = fastrand::Rng::with_seed(0);
        let (mut median, mut values) = (Median::default(), Vec::new());
        for _ in 0..300 {
            let value = rng.u64(..40);
            median.add(value);
            values.push(value);
            values.sort_unstable();
            assert_eq!(median.get(), Some(values[values.len() / 2]));
        }
    }
}
