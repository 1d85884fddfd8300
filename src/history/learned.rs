//! The graph that make's wrapper has learned, with its names and without cycles.

use rustc_hash::FxHashMap;

use super::History;
use crate::{Bytes, Graph, GraphBuilder, GraphError};

const WHOLE: &str = "(end of make";
const START: &str = "(start of make";
const RECURSIVE: &str = " (recursive in ";

/// The barrier that follows all jobs of one call of make, given by its arguments.
pub(crate) fn end_of(arguments: &str) -> String {
    format!("{WHOLE}{arguments})")
}

/// The barrier that precedes them.
pub(crate) fn start_of(arguments: &str) -> String {
    format!("{START}{arguments})")
}

/// The start of the call that has this end.
pub(crate) fn start_before(end: &str) -> Option<String> {
    Some(format!("{START}{}", end.strip_prefix(WHOLE)?))
}

/// A target whose recipe runs make. The make below often has a target of the same name.
pub(crate) fn recursive(target: &str, makefile: &str) -> String {
    format!("{target}{RECURSIVE}{makefile})")
}

/// The target behind a name from [`recursive`].
pub(crate) fn recursive_target(name: &str) -> Option<&str> {
    Some(name.rsplit_once(RECURSIVE)?.0)
}

pub(crate) fn is_end(name: &str) -> bool {
    name.starts_with(WHOLE)
}

/// Whether this is the end of a call whose arguments begin with these.
pub(crate) fn is_end_of_call_with(name: &str, arguments: &str) -> bool {
    let rest = name.strip_prefix(WHOLE).and_then(|rest| rest.strip_prefix(arguments));
    rest.is_some_and(|rest| rest.starts_with([' ', ')']))
}

/// Whether this is a makefile's own name, and none of those above.
pub(crate) fn is_target(name: &str) -> bool {
    !is_end(name) && !name.starts_with(START) && recursive_target(name).is_none()
}

/// Some nodes of a history and all they need. A node without a cost is a barrier.
#[derive(Debug, Default)]
pub(crate) struct Learned<'h> {
    /// In the order in which a make without `-j` would finish them.
    pub(crate) names: Vec<&'h str>,
    /// `(job, dependency)`, as positions in `names`.
    edges: Vec<(usize, usize)>,
}

impl History {
    /// All that make's wrapper has learned. What the barrier `first` needs has the lowest ids, in
    /// the order in which a make without `-j` would finish it. `memory` gives each job's memory.
    pub(crate) fn make_graph(
        &self,
        first: &str,
        memory: impl Fn(&str) -> Option<Bytes>,
    ) -> Result<Graph, GraphError> {
        let all = self.samples.keys().chain(self.needs.keys()).map(String::as_str);
        let learned = self.learned(self.knows(first).then_some(first).into_iter().chain(all));
        let mut builder = GraphBuilder::new();
        let mut nodes = Vec::with_capacity(learned.names.len());
        for name in learned.names {
            let Some(cost) = self.cost(name) else {
                nodes.push(builder.barrier(name)?);
                continue;
            };
            let job = builder.job(name, cost)?;
            if let Some(memory) = memory(name) {
                builder.set_memory(job, memory);
            }
            if recursive_target(name).is_some() {
                builder.set_kind(job, "recursive");
            }
            nodes.push(job);
        }
        learned.edges.iter().for_each(|&(job, need)| builder.depend(nodes[job], nodes[need]));
        builder.build()
    }

    /// Builds of different goals can disagree on an order; an edge that closes a loop is left out.
    pub(crate) fn learned<'h>(&'h self, roots: impl IntoIterator<Item = &'h str>) -> Learned<'h> {
        let needs = |name: &str| self.needs.get(name).map_or(&[][..], Vec::as_slice);
        let mut learned = Learned::default();
        // `None` while the node is on the stack.
        let mut positions: FxHashMap<&str, Option<usize>> = FxHashMap::default();
        let mut stack: Vec<(&str, &[String], usize)> = Vec::new();
        for root in roots {
            let mut next = Some(root);
            loop {
                if let Some(name) = next.filter(|name| !positions.contains_key(name)) {
                    positions.insert(name, None);
                    stack.push((name, needs(name), 0));
                }
                let Some((name, needs, visited)) = stack.last_mut() else { break };
                next = needs.get(*visited).map(String::as_str);
                *visited += 1;
                if next.is_none() {
                    let position = learned.names.len();
                    let earlier = needs.iter().filter_map(|need| positions[need.as_str()]);
                    learned.edges.extend(earlier.map(|need| (position, need)));
                    learned.names.push(name);
                    positions.insert(name, Some(position));
                    stack.pop();
                }
            }
        }
        learned
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn needs_come_first_and_a_loop_is_opened() {
        let mut history = History::default();
        for (job, needs) in [("app", "b a"), ("b", "a b"), ("a", "app"), ("other", "a")] {
            history.set_needs(job, needs.split(' ').map(String::from).collect());
        }
        let learned = history.learned(["app", "a"]);
        assert_eq!(learned.names, ["a", "b", "app"]);
        assert_eq!(learned.edges, [(1, 0), (2, 1), (2, 0)]);
    }
}
