//! Costs for jobs that came with none.

use rustc_hash::FxHashMap;

use super::{Micros, Nodes, Role};

/// The extension of a name's last path component, with its dot.
pub(super) fn extension(name: &str) -> &str {
    const LONGEST: usize = 10;
    let extension = name.rfind('.').map_or("", |dot| &name[dot..]);
    let wordlike = extension.chars().skip(1).all(|c| c.is_ascii_alphanumeric() || c == '+');
    let lettered = extension.contains(|c: char| c.is_ascii_alphabetic());
    if wordlike && lettered && extension.len() <= LONGEST { extension } else { "" }
}

/// Gives each job without a cost the median of its kind, else of all jobs, else 1 ms.
///
/// Jobs of cost 0 are markers rather than measurements, so they do not count.
pub(super) fn fill_costs(nodes: &mut Nodes) {
    let with_role = |role: Role| {
        let traits = &nodes.traits;
        (0..traits.len()).filter(move |&node| traits[node].role == role)
    };
    if with_role(Role::Estimated).next().is_none() {
        return;
    }
    let mut by_kind: FxHashMap<&str, Vec<Micros>> = FxHashMap::default();
    for node in with_role(Role::Measured).filter(|&node| nodes.costs[node] > Micros::ZERO) {
        by_kind.entry(nodes.kind(node)).or_default().push(nodes.costs[node]);
    }
    let overall = median(by_kind.values().flatten().copied().collect());
    let medians: FxHashMap<&str, Option<Micros>> =
        by_kind.into_iter().map(|(kind, costs)| (kind, median(costs))).collect();
    let estimates: Vec<(usize, Option<Micros>)> = with_role(Role::Estimated)
        .map(|node| (node, medians.get(nodes.kind(node)).copied().unwrap_or(overall)))
        .collect();
    for (node, estimate) in estimates {
        nodes.costs[node] = estimate.unwrap_or(Micros::MILLISECOND);
    }
}

/// The upper middle value, so that estimates keep the granularity of the measurements.
fn median(mut costs: Vec<Micros>) -> Option<Micros> {
    let middle = costs.len() / 2;
    (!costs.is_empty()).then(|| *costs.select_nth_unstable(middle).1)
}

#[cfg(test)]
mod tests {
    use crate::{GraphBuilder, Micros};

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
}
