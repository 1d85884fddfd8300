//! What a build is, by the slowest and plainest definitions, to check the dispatcher against.

use crate::dispatch::State;
use crate::{Graph, Micros};

#[derive(Clone, Default)]
pub struct Node {
    pub cost: Micros,
    pub pool: Option<usize>,
    pub dependencies: Vec<usize>,
    pub is_barrier: bool,
    /// `Running`, `Finished`, `UpToDate` or `Failed`, as the host knows. The rest is derived.
    pub known: Option<State>,
    pub started: Micros,
    pub spent: Micros,
    pub handed_out: usize,
    pub suspended: usize,
}

pub struct Model {
    pub nodes: Vec<Node>,
    pub depths: Vec<usize>,
}

impl Model {
    pub fn new(graph: &Graph) -> Self {
        let node = |id| Node {
            cost: graph.cost(id),
            pool: graph.pool(id).map(|pool| pool.index()),
            dependencies: graph.dependencies(id).iter().map(|id| id.index()).collect(),
            is_barrier: graph.is_barrier(id),
            ..Node::default()
        };
        let depths = graph.pools().iter().map(|pool| pool.depth.get()).collect();
        Self { nodes: graph.nodes().map(node).collect(), depths }
    }

    /// For each node, whether `node` depends on it, however indirectly.
    pub fn ancestors(&self, node: usize) -> Vec<bool> {
        let mut found = vec![false; self.nodes.len()];
        let mut stack = self.nodes[node].dependencies.clone();
        while let Some(next) = stack.pop() {
            if !std::mem::replace(&mut found[next], true) {
                stack.extend(&self.nodes[next].dependencies);
            }
        }
        found
    }

    pub fn is_passive(&self, node: usize) -> bool {
        self.nodes[node].is_barrier || self.nodes[node].known == Some(State::UpToDate)
    }

    /// What the jobs before it allow: `Blocked`, `Waiting` or `Ready`.
    pub fn allowed(&self, node: usize) -> State {
        let ancestors = self.ancestors(node);
        let before = (0..self.nodes.len()).filter(|&at| ancestors[at] && !self.is_passive(at));
        let mut known = before.map(|at| self.nodes[at].known);
        if known.clone().any(|state| state == Some(State::Failed)) {
            State::Blocked
        } else if known.all(|state| state == Some(State::Finished)) {
            State::Ready
        } else {
            State::Waiting
        }
    }

    pub fn state(&self, node: usize) -> State {
        self.nodes[node].known.unwrap_or_else(|| self.allowed(node))
    }

    pub fn jobs_in(&self, state: State) -> Vec<usize> {
        let jobs = (0..self.nodes.len()).filter(|&node| !self.nodes[node].is_barrier);
        jobs.filter(|&job| self.state(job) == state).collect()
    }

    /// For each node, the longest path from it on, counting `cost` for each job still due.
    pub fn tails(&self, cost: impl Fn(&Node) -> Micros) -> Vec<Micros> {
        let due = |at| matches!(self.state(at), State::Waiting | State::Ready | State::Running);
        let own = |at| if due(at) { cost(&self.nodes[at]) } else { Micros::ZERO };
        let own: Vec<Micros> = (0..self.nodes.len()).map(own).collect();
        let mut tails = own.clone();
        loop {
            let before = tails.clone();
            for (at, node) in self.nodes.iter().enumerate() {
                for &earlier in &node.dependencies {
                    tails[earlier] = tails[earlier].max(own[earlier] + tails[at]);
                }
            }
            if tails == before {
                return tails;
            }
        }
    }
}
