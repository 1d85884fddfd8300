//! Weighing dependencies that were found, and may be out of date, against those that are firm.

use crate::graph::Adjacency;

/// `(job, dependency)`, by the statements' places in the manifest.
pub(crate) type Edge = (usize, usize);

/// For each found edge, whether the firm ones already make its job wait for its dependency.
pub(crate) fn are_implied(count: usize, firm: &[Edge], found: &[Edge]) -> Vec<bool> {
    let needs = Adjacency::new(count, firm.iter().copied());
    let order = dependencies_first(count, &needs, found.iter().map(|&(job, _)| job));
    let mut by_dependency: Vec<usize> = (0..found.len()).collect();
    by_dependency.sort_unstable_by_key(|&edge| found[edge].1);
    let groups: Vec<&[usize]> = by_dependency.chunk_by(|&a, &b| found[a].1 == found[b].1).collect();

    // One pass over the graph answers for as many dependencies as a word has bits.
    let (mut implied, mut reached) = (vec![false; found.len()], vec![0u64; count]);
    for groups in groups.chunks(u64::BITS as usize) {
        reached.fill(0);
        for (bit, group) in groups.iter().enumerate() {
            reached[found[group[0]].1] = 1 << bit;
        }
        for &node in &order {
            reached[node] =
                needs.row(node).iter().fold(reached[node], |all, &on| all | reached[on]);
        }
        for (bit, group) in groups.iter().enumerate() {
            group.iter().for_each(|&edge| implied[edge] = reached[found[edge].0] >> bit & 1 == 1);
        }
    }
    implied
}

/// The roots and all that they need, each after its dependencies.
fn dependencies_first(
    count: usize,
    needs: &Adjacency<usize>,
    roots: impl Iterator<Item = usize>,
) -> Vec<usize> {
    let (mut order, mut seen) = (Vec::new(), vec![false; count]);
    let mut stack: Vec<(usize, bool)> = roots.map(|root| (root, false)).collect();
    while let Some((node, is_expanded)) = stack.pop() {
        if is_expanded {
            order.push(node);
        } else if !std::mem::replace(&mut seen[node], true) {
            stack.push((node, true));
            stack.extend(needs.row(node).iter().map(|&dependency| (dependency, false)));
        }
    }
    order
}

/// For each found edge, whether it can stay. Those that stay form no cycle with the firm ones.
pub(crate) fn fit(count: usize, firm: &[Edge], found: &[Edge]) -> Vec<bool> {
    if found.is_empty() {
        return Vec::new();
    }
    let fitting = fit_in_one_order(count, firm, found);
    if !fitting.contains(&false) {
        return fitting;
    }
    // An edge that the firm ones contradict is surely the stale one, so it must not cost another
    // its place.
    let reversed: Vec<Edge> = found.iter().map(|&(job, dependency)| (dependency, job)).collect();
    let contradicted = are_implied(count, firm, &reversed);
    let others = found.iter().zip(&contradicted).filter(|(_, contradicted)| !**contradicted);
    let others: Vec<Edge> = others.map(|(&edge, _)| edge).collect();
    let mut fitting = fit_in_one_order(count, firm, &others).into_iter();
    contradicted.iter().map(|&contradicted| !contradicted && fitting.next() == Some(true)).collect()
}

/// Sorts the nodes by all edges. When a cycle stops that, a node that only found edges hold back
/// goes next. An edge fits if the resulting order respects it.
fn fit_in_one_order(count: usize, firm: &[Edge], found: &[Edge]) -> Vec<bool> {
    let dependents = [firm, found].map(|edges| {
        Adjacency::new(count, edges.iter().map(|&(job, dependency)| (dependency, job)))
    });
    // For each node, how many of its firm and of its found dependencies have no place yet.
    let mut waiting = vec![[0u32; 2]; count];
    for (kind, dependents) in dependents.iter().enumerate() {
        (0..count).flat_map(|node| dependents.row(node)).for_each(|&job| waiting[job][kind] += 1);
    }
    let (mut free, mut held): (Vec<usize>, Vec<usize>) =
        (0..count).filter(|&node| waiting[node][0] == 0).partition(|&node| waiting[node][1] == 0);
    let (mut places, mut next) = (vec![None; count], 0);
    while let Some(node) = free.pop().or_else(|| held.pop()) {
        if places[node].is_some() {
            continue;
        }
        places[node] = Some(next);
        next += 1;
        for (kind, dependents) in dependents.iter().enumerate() {
            for &job in dependents.row(node) {
                waiting[job][kind] -= 1;
                match waiting[job] {
                    [0, 0] => free.push(job),
                    [0, _] => held.push(job),
                    _ => {}
                }
            }
        }
    }
    let is_respected = |&(job, dependency): &Edge| {
        places[dependency].is_some() && places[dependency] < places[job]
    };
    found.iter().map(is_respected).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn reaches(edges: &[Edge], from: usize, to: usize) -> bool {
        let (mut seen, mut next) = (vec![from], 0);
        while let Some(&node) = seen.get(next) {
            let new = edges.iter().filter(|edge| edge.0 == node && !seen.contains(&edge.1));
            seen.extend(new.map(|edge| edge.1).collect::<Vec<_>>());
            next += 1;
        }
        seen.contains(&to)
    }

    fn random_edges(rng: &mut fastrand::Rng, count: usize, most: usize) -> Vec<Edge> {
        let edges = (0..rng.usize(..most)).map(|_| (rng.usize(..count), rng.usize(..count)));
        edges.filter(|edge| edge.0 != edge.1).collect()
    }

    #[test]
    fn implied_edges_are_those_that_a_search_finds() {
        for seed in 0..20 {
            let mut rng = fastrand::Rng::with_seed(seed);
            let mut firm = random_edges(&mut rng, 100, 500);
            firm.retain(|edge| edge.0 > edge.1);
            let found = random_edges(&mut rng, 100, 300);
            let expected: Vec<bool> =
                found.iter().map(|edge| reaches(&firm, edge.0, edge.1)).collect();
            assert_eq!(are_implied(100, &firm, &found), expected, "seed {seed}");
        }
    }

    #[test]
    fn what_fits_forms_no_cycle_and_all_fits_where_there_is_none() {
        for seed in 0..2_000 {
            let mut rng = fastrand::Rng::with_seed(seed);
            let mut firm = random_edges(&mut rng, 9, 20);
            firm.retain(|edge| edge.0 > edge.1);
            let found = random_edges(&mut rng, 9, 8);
            let fits = fit(9, &firm, &found);
            let with = |keep: &dyn Fn(usize) -> bool| -> Vec<Edge> {
                (0..found.len())
                    .filter(|&at| keep(at))
                    .map(|at| found[at])
                    .chain(firm.clone())
                    .collect()
            };
            let has_cycle =
                |edges: Vec<Edge>| edges.iter().any(|edge| reaches(&edges, edge.1, edge.0));
            assert!(!has_cycle(with(&|at| fits[at])), "seed {seed}");
            let is_possible = |at: usize| !reaches(&firm, found[at].1, found[at].0);
            if !has_cycle(with(&is_possible)) {
                assert!((0..found.len()).all(|at| fits[at] == is_possible(at)), "seed {seed}");
            }
        }
    }
}
