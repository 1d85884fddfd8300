//! Counting, prices and the search against trying every assignment.

use fastrand::Rng;

use super::*;
use crate::solve::tests::{rule_sets, seeds, unlimited};
use crate::solve::{Cancel, Rule};

fn least_capacity(sizes: &[Time], loads: &mut [Time]) -> Time {
    let Some((&size, rest)) = sizes.split_first() else { return *loads.iter().max().unwrap() };
    let open = loads.iter().position(|&load| load == 0).map_or(loads.len(), |first| first + 1);
    let with_item_in = |bin: usize| {
        loads[bin] += size;
        let capacity = least_capacity(rest, loads);
        loads[bin] -= size;
        capacity
    };
    (0..open).map(with_item_in).min().unwrap()
}

#[test]
fn nothing_rules_out_a_capacity_that_is_enough() {
    let cancel = Cancel::new();
    let mut meter = unlimited(&cancel);
    let (mut counted, mut priced) = (0, 0);
    for seed in seeds(400) {
        let mut rng = Rng::with_seed(seed);
        let largest = if seed % 100 == 0 { 1 << 30 } else { [9, 30, 200][rng.usize(..3)] };
        let smallest = 1 + largest / rng.i64(2..9);
        let mut sizes: Vec<Time> =
            (0..rng.usize(1..=9)).map(|_| rng.i64(smallest..=largest)).collect();
        sizes.sort_unstable_by_key(|&size| Reverse(size));
        let bins = Bins { count: rng.usize(2..=4), sizes };
        let least = least_capacity(&bins.sizes, &mut vec![0; bins.count]);
        let even = bins.sizes[0].max(bins.sizes.iter().sum::<Time>() / bins.count as Time + 1);
        assert!(bins.least_capacity() <= least, "seed {seed}");
        counted += u32::from(bins.least_capacity() > even);

        for capacity in [least - 1, least].into_iter().filter(|&size| size >= bins.sizes[0]) {
            let mut pricing = bins.pricing(capacity).unwrap();
            assert!(pricing.run(bins.count as Time, &mut meter));
            let prices = bins.item_prices(&pricing.best);
            assert!(bins.spare_worth(&prices) >= 0 || capacity < least, "seed {seed}");
            priced += u32::from(bins.spare_worth(&prices) < 0 && capacity >= even);
            for switches in rule_sets() {
                let mut search = Completion::new(switches);
                let prices = if rng.bool() { prices.clone() } else { Prices::default() };
                search.aim_at(&bins, capacity, prices, None);
                let found = search.run(&bins, &mut meter).finding(capacity).starts;
                assert_eq!(found.is_some(), capacity == least, "seed {seed}, {switches:?}");
                let opened = found.iter().flatten().filter(|&&offset| offset == 0).count();
                assert!(opened <= bins.count, "seed {seed}");
            }
        }
    }
    assert!(counted > 50 && priced > 50, "the cases are too easy");
    for rule in [Rule::IdleBudget, Rule::LeftShift, Rule::Interchangeable, Rule::Visited] {
        assert!(meter.pruned.get(rule) > 10, "{rule:?} was hardly tested");
    }
}
