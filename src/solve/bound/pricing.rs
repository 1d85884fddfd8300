//! The linear relaxation of cutting stock (Gilmore and Gomory), by column generation.
//!
//! It asks how many bins hold some items if each way of filling a bin may be used any fraction of a
//! time. The answer comes with a *price* for each size of item. No bin holds more than a certain
//! worth, so the worth of all items over that is a number of bins that they need.
//!
//! Floating point only proposes prices. The most that a bin holds is worked out in integers.

use crate::solve::meter::Meter;
use crate::solve::problem::Time;

/// Prices are whole numbers, in this many parts of a bin.
const WHOLE_BIN: f64 = (1 << 20) as f64;
/// The knapsack table has a row for each item that a bin could hold, and this many fit an `i32`.
pub(in crate::solve) const MAX_COPIES: usize = 1024;
/// Stops the simplex method if rounding makes it cycle. It can take thirty to converge.
const MAX_PIVOTS_FOR_A_SIZE: usize = 100;

/// Items of one size.
#[derive(Clone, Copy)]
pub(in crate::solve) struct Lot {
    pub(in crate::solve) size: Time,
    /// The most of them that one bin can have, which is at least 1.
    pub(in crate::solve) copies: usize,
    /// How many must be packed.
    pub(in crate::solve) demand: Time,
}

/// A worth for each of some things, such that no bin holds more than `per_bin`.
#[derive(Clone, Default)]
pub(in crate::solve) struct Prices {
    pub(in crate::solve) worths: Vec<i64>,
    pub(in crate::solve) per_bin: i64,
}

pub(in crate::solve) struct Pricing {
    demands: Vec<f64>,
    /// The lot and the rounded size of each item that one bin could hold.
    copies: Vec<(usize, usize)>,
    capacity: usize,
    /// The inverse of the basis, row by row, and how often each of its patterns is used.
    inverse: Vec<Vec<f64>>,
    uses: Vec<f64>,
    duals: Vec<f64>,
    worths: Vec<i32>,
    table: Vec<i32>,
    column: Vec<f64>,
    pivots_left: usize,
    /// The prices of the lots that call for the most bins so far, and that number.
    pub(in crate::solve) best: Prices,
    needed: f64,
}

impl Pricing {
    /// Sizes are rounded down, which only lets more fit, until a bin has no more than `max_cells`.
    pub(in crate::solve) fn new(lots: &[Lot], capacity: Time, max_cells: Time) -> Self {
        let unit = 1 + capacity / (max_cells + 1);
        let (mut copies, mut inverse) = (Vec::new(), vec![vec![0.0; lots.len()]; lots.len()]);
        // The first basis fills each bin with one size.
        let duals: Vec<f64> = lots.iter().map(|lot| 1.0 / lot.copies as f64).collect();
        for (row, lot) in lots.iter().enumerate() {
            copies.extend(std::iter::repeat_n((row, (lot.size / unit) as usize), lot.copies));
            inverse[row][row] = duals[row];
        }
        let capacity = (capacity / unit) as usize;
        Self {
            demands: lots.iter().map(|lot| lot.demand as f64).collect(),
            table: vec![0; (copies.len() + 1) * (capacity + 1)],
            copies,
            capacity,
            inverse,
            uses: lots.iter().map(|lot| lot.demand as f64 / lot.copies as f64).collect(),
            duals,
            worths: vec![0; lots.len()],
            column: vec![0.0; lots.len()],
            pivots_left: MAX_PIVOTS_FOR_A_SIZE * lots.len(),
            best: Prices::default(),
            needed: -1.0,
        }
    }

    /// Improves the prices until they call for more than `bins`, or are the best. False if the
    /// meter ran out first.
    pub(in crate::solve) fn run(&mut self, bins: Time, meter: &mut Meter) -> bool {
        while self.pivots_left > 0 {
            // Both loops are vectorised, at about three cells a nanosecond.
            if !meter.take(self.duals.len(), (self.table.len() + self.duals.len().pow(2)) / 3) {
                return false;
            }
            self.pivots_left -= 1;
            for (worth, dual) in self.worths.iter_mut().zip(&self.duals) {
                *worth = (dual.clamp(0.0, 1.0) * WHOLE_BIN) as i32;
            }
            let per_bin = i64::from(self.fill_knapsack());
            let lots = self.worths.iter().zip(&self.demands);
            let worth: f64 = lots.map(|(&worth, demand)| f64::from(worth) * demand).sum();
            let needed = worth / per_bin.max(1) as f64;
            if needed > self.needed {
                let worths = self.worths.iter().copied().map(i64::from).collect();
                (self.best, self.needed) = (Prices { worths, per_bin }, needed);
            }
            if self.needed > bins as f64 || !self.pivot() {
                self.pivots_left = 0;
            }
        }
        true
    }

    /// The most worth that one bin holds.
    fn fill_knapsack(&mut self) -> i32 {
        let width = self.capacity + 1;
        for (index, &(row, size)) in self.copies.iter().enumerate() {
            let (without, with) = self.table[index * width..][..2 * width].split_at_mut(width);
            let worth = self.worths[row];
            with[..size].copy_from_slice(&without[..size]);
            for ((cell, skip), take) in with[size..].iter_mut().zip(&without[size..]).zip(&*without)
            {
                *cell = (take + worth).max(*skip);
            }
        }
        self.table[self.table.len() - 1]
    }

    /// Brings the knapsack's best pattern into the basis. False if that gains nothing.
    fn pivot(&mut self) -> bool {
        const TINY: f64 = 1e-7;
        let (width, mut room) = (self.capacity + 1, self.capacity);
        self.column.fill(0.0);
        for (index, &(row, size)) in self.copies.iter().enumerate().rev() {
            if self.table[(index + 1) * width + room] != self.table[index * width + room] {
                room -= size;
                self.column.iter_mut().zip(&self.inverse).for_each(|(x, line)| *x += line[row]);
            }
        }
        let gain = self.column.iter().sum::<f64>() - 1.0;
        let ratio = |&row: &usize| (self.uses[row] + TINY) / self.column[row];
        let limiting = (0..self.uses.len()).filter(|&row| self.column[row] > TINY);
        let leaving = limiting.min_by(|a, b| ratio(a).total_cmp(&ratio(b)));
        let Some(leaving) = leaving.filter(|_| gain > TINY) else { return false };

        let mut line = std::mem::take(&mut self.inverse[leaving]);
        line.iter_mut().for_each(|x| *x /= self.column[leaving]);
        let amount = self.uses[leaving] / self.column[leaving];
        for ((other, uses), &factor) in
            self.inverse.iter_mut().zip(&mut self.uses).zip(&self.column)
        {
            if factor != 0.0 {
                other.iter_mut().zip(&line).for_each(|(x, pivot)| *x -= factor * pivot);
                *uses = (*uses - factor * amount).max(0.0);
            }
        }
        self.duals.iter_mut().zip(&line).for_each(|(dual, pivot)| *dual -= gain * pivot);
        (self.inverse[leaving], self.uses[leaving]) = (line, amount);
        true
    }
}
