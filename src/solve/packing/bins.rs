//! Items to pack, and the bound that counting them gives.

use crate::solve::bound::div_ceil;
use crate::solve::bound::pricing::{Lot, MAX_COPIES, Prices, Pricing};
use crate::solve::problem::Time;

/// Items for a number of bins of one size.
pub(super) struct Bins {
    pub(super) count: usize,
    /// Largest first, and all above 0.
    pub(super) sizes: Vec<Time>,
}

impl Bins {
    /// No smaller bins hold the items.
    ///
    /// Of the `k * count + r` largest items, the `r` bins with most hold at least `r * (k + 1)`,
    /// and those weigh no less than the smallest that many.
    pub(super) fn least_capacity(&self) -> Time {
        let mut sums = vec![0; self.sizes.len() + 1];
        let mut least = 0;
        for (index, &size) in self.sizes.iter().enumerate() {
            sums[index + 1] = sums[index] + size;
            let (each, fullest) = (index / self.count + 1, index % self.count + 1);
            let weight = sums[index + 1] - sums[index + 1 - each * fullest];
            least = least.max(div_ceil(weight, fullest as Time));
            least = least.max(div_ceil(sums[index + 1], self.count as Time));
        }
        least
    }

    fn equal_sizes(&self) -> impl Iterator<Item = &[Time]> {
        self.sizes.chunk_by(|a, b| a == b)
    }

    /// The linear relaxation, unless there are too many items. All must fit in `capacity`.
    pub(super) fn pricing(&self, capacity: Time) -> Option<Pricing> {
        /// The basis is a dense square with a row for each size.
        const MAX_SIZES: usize = 256;
        /// A larger knapsack table leaves the cache.
        const MAX_TABLE: usize = 1 << 20;
        if self.sizes.len() > MAX_COPIES || self.equal_sizes().count() > MAX_SIZES {
            return None;
        }
        let lot = |items: &[Time]| Lot {
            size: items[0],
            copies: items.len().min((capacity / items[0]) as usize),
            demand: items.len() as Time,
        };
        let lots: Vec<Lot> = self.equal_sizes().map(lot).collect();
        Some(Pricing::new(&lots, capacity, (MAX_TABLE / self.sizes.len()) as Time))
    }

    /// The price of each item, from that of each size.
    pub(super) fn item_prices(&self, of_sizes: &Prices) -> Prices {
        let lots = self.equal_sizes().zip(&of_sizes.worths);
        let worths = lots.flat_map(|(items, &worth)| std::iter::repeat_n(worth, items.len()));
        Prices { worths: worths.collect(), per_bin: of_sizes.per_bin }
    }

    /// The worth that the bins can leave unused. Below 0, the items do not fit.
    pub(super) fn spare_worth(&self, of_items: &Prices) -> i64 {
        self.count as i64 * of_items.per_bin - of_items.worths.iter().sum::<i64>()
    }
}
