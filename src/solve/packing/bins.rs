//! Items to pack, and the bound that counting them gives.

use crate::solve::bound::div_ceil;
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
}

/// A worth for each item, such that no bin holds more than `per_bin`.
#[derive(Clone, Default)]
pub(super) struct Prices {
    pub(super) of_item: Vec<i64>,
    pub(super) per_bin: i64,
}

impl Prices {
    /// The worth that bins can leave unused. Below 0, the items do not fit.
    pub(super) fn spare(&self, bins: usize) -> i64 {
        bins as i64 * self.per_bin - self.of_item.iter().sum::<i64>()
    }
}
