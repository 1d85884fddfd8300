//! Keeps the limits that can ever hold a job back, each in its smallest numbers.

use super::{WORKERS, gcd, need};
use crate::schedule::{Demands, Need};

/// The capacities and demands that allow the same sets of jobs to run together as the given ones.
///
/// The workers stay resource 0. Each other resource stays only if it can run out.
pub(super) fn reduce<'a>(
    capacities: &[u64],
    demands: impl Iterator<Item = &'a [Need]> + Clone,
) -> (Vec<u64>, Demands) {
    let mut amounts = vec![Vec::new(); capacities.len()];
    for need in demands.clone().flatten() {
        amounts[need.resource.index()].push(need.amount);
    }
    // Workers beyond those of all jobs together are never used. A job that takes every worker
    // runs alone however many there are, so it does not count.
    let shared = amounts[WORKERS].iter().filter(|&&amount| amount < capacities[WORKERS]);
    let workers = sum(shared).clamp(1, capacities[WORKERS]);
    amounts[WORKERS].iter_mut().for_each(|amount| *amount = workers.min(*amount));

    let mut kept_capacities = Vec::new();
    // For each resource that stays: its new number, its divisor and its capacity in old units.
    let mut kept = vec![None; capacities.len()];
    for (resource, amounts) in amounts.iter_mut().enumerate() {
        let capacity = if resource == WORKERS { workers } else { capacities[resource] };
        if resource == WORKERS || most_at_once(amounts, workers) > capacity {
            let divisor = gcd(amounts.iter().copied());
            kept[resource] = Some((kept_capacities.len(), divisor, capacity));
            kept_capacities.push(capacity / divisor);
        }
    }
    let reduced = |old: &Need| {
        let (resource, divisor, capacity) = kept[old.resource.index()]?;
        (old.amount > 0).then(|| need(resource, old.amount.min(capacity) / divisor))
    };
    let mut kept_demands = Demands::default();
    demands.for_each(|row| kept_demands.push(row.iter().filter_map(reduced)));
    (kept_capacities, kept_demands)
}

/// The sum of the `workers` largest amounts.
fn most_at_once(amounts: &mut [u64], workers: u64) -> u64 {
    let left_out = (amounts.len() as u64).saturating_sub(workers) as usize;
    if left_out > 0 {
        amounts.select_nth_unstable(left_out);
    }
    sum(amounts[left_out..].iter())
}

fn sum<'a>(amounts: impl Iterator<Item = &'a u64>) -> u64 {
    amounts.fold(0, |sum, &amount| sum.saturating_add(amount))
}
