//! Graphs for tests.

use std::num::NonZeroUsize;

use fastrand::Rng;

use super::{Bytes, Graph, GraphBuilder, JobId, Micros};

pub(crate) fn workers(count: usize) -> NonZeroUsize {
    NonZeroUsize::new(count).unwrap()
}

/// Jobs `j0`, `j1`, … with these costs; each edge is `(before, after)`.
pub(crate) fn graph(costs: &[u64], edges: &[(u32, u32)]) -> Graph {
    let mut builder = GraphBuilder::new();
    for (index, &cost) in costs.iter().enumerate() {
        builder.job(&format!("j{index}"), Micros(cost)).unwrap();
    }
    for &(before, after) in edges {
        builder.depend(JobId(after), JobId(before));
    }
    builder.build().unwrap()
}

/// A graph of `count` nodes whose density, cost range, pools, barriers and free jobs vary with
/// the seed. Ids are not in dependency order.
pub(crate) fn random(rng: &mut Rng, count: usize) -> Graph {
    let mut builder = GraphBuilder::new();
    let pools: Vec<_> = (0..[0, 0, 1, 2][rng.usize(..4)])
        .map(|index| builder.pool(&format!("p{index}"), workers(rng.usize(1..=2))).unwrap())
        .collect();
    let longest = [3, 9, 9, 30][rng.usize(..4)];
    let free_share = [0.0, 0.0, 0.2][rng.usize(..3)];
    let density = rng.f64() * rng.f64() * 6.0 / (count + 2) as f64;
    let mut nodes: Vec<JobId> = Vec::new();
    for index in 0..count {
        let name = format!("j{index}");
        let cost = if rng.f64() < free_share { 0 } else { rng.u64(1..=longest) };
        let is_barrier = cost == 0 && rng.bool();
        let node =
            if is_barrier { builder.barrier(&name) } else { builder.job(&name, Micros(cost)) };
        nodes.push(node.unwrap());
        if !is_barrier && !pools.is_empty() && rng.bool() {
            builder.set_pool(nodes[index], pools[rng.usize(..pools.len())]);
        }
    }
    rng.shuffle(&mut nodes);
    for (position, &node) in nodes.iter().enumerate() {
        for &earlier in nodes[..position].iter().filter(|_| rng.f64() < density) {
            builder.depend(node, earlier);
        }
    }
    builder.build().unwrap()
}

/// As [`random`], with any mix of a memory budget, jobs of several workers, and several places in
/// several pools. Now and then a job is over the budget, or wider than a test's workers.
pub(crate) fn random_with_resources(rng: &mut Rng, count: usize) -> Graph {
    let plain = random(rng, count);
    let mut builder = plain.to_builder();
    let budget = rng.u64(4..=20);
    let [has_memory, has_wide_jobs, has_weights] = [0.7, 0.4, 0.4].map(|share| rng.f64() < share);
    let mut weighted = Vec::new();
    for index in 0..if has_weights { rng.usize(1..=2) } else { 0 } {
        let depth = rng.usize(2..=5);
        weighted.push((builder.pool(&format!("w{index}"), workers(depth)).unwrap(), depth));
    }
    if has_memory {
        builder.set_memory_budget(Bytes(budget));
    }
    for job in plain.jobs() {
        if has_memory {
            let most = [budget / 3, budget * 2 / 3, budget * 2 / 3, budget + 1][rng.usize(..4)];
            builder.set_memory(job, Bytes(rng.u64(..=most)));
        }
        if has_wide_jobs && rng.u8(..3) == 0 {
            builder.set_workers(job, workers(rng.usize(2..=3)));
        }
        for &(pool, depth) in &weighted {
            if rng.bool() {
                builder.set_places(job, pool, workers(rng.usize(1..=depth)));
            }
        }
    }
    builder.build().unwrap()
}
