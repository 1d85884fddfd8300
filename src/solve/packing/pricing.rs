//! The linear relaxation of bin packing (Gilmore and Gomory), by column generation.
//!
//! Floating point only proposes prices. What they prove is worked out in integers.

use super::bins::{Bins, Prices};
use crate::solve::meter::Meter;
use crate::solve::problem::Time;

/// The basis is a dense square with a row for each size.
const MAX_SIZES: usize = 256;
/// The knapsack table has a row for each item.
const MAX_ITEMS: usize = 1024;
/// Sizes are rounded down, which only lets more fit, until the knapsack table is this small.
const MAX_CELLS: Time = 1 << 20;
/// Prices are whole numbers, in this many parts of a bin. A bin of `MAX_ITEMS` still fits an `i32`.
const WHOLE_BIN: f64 = (1 << 20) as f64;
/// Stops the simplex method if rounding makes it cycle.
const MAX_PIVOTS_FOR_A_SIZE: usize = 20;

pub(super) struct Pricing {
    bins: usize,
    /// For each item, its row: equal sizes share one.
    rows: Vec<usize>,
    /// The row and rounded size of each item that one bin could hold.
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
    /// The prices that came nearest to a proof, and how many bins they call for.
    best: (Prices, f64),
}

impl Pricing {
    /// `None` if there are too many items. All must fit in `capacity`.
    pub(super) fn new(bins: &Bins, capacity: Time) -> Option<Self> {
        let groups: Vec<&[Time]> = bins.sizes.chunk_by(|a, b| a == b).collect();
        if groups.len() > MAX_SIZES || bins.sizes.len() > MAX_ITEMS {
            return None;
        }
        let unit = 1 + capacity / (MAX_CELLS / bins.sizes.len() as Time);
        let (mut rows, mut copies, mut inverse, mut uses) = (vec![], vec![], vec![], vec![]);
        let mut duals = Vec::new();
        for (row, group) in groups.iter().enumerate() {
            let most = group.len().min((capacity / group[0]) as usize);
            rows.extend(group.iter().map(|_| row));
            copies.extend((0..most).map(|_| (row, (group[0] / unit) as usize)));
            duals.push(1.0 / most as f64);
            uses.push(group.len() as f64 / most as f64);
            inverse.push(vec![0.0; groups.len()]);
            inverse[row][row] = duals[row];
        }
        let capacity = (capacity / unit) as usize;
        Some(Self {
            bins: bins.count,
            rows,
            table: vec![0; (copies.len() + 1) * (capacity + 1)],
            copies,
            capacity,
            inverse,
            uses,
            duals,
            worths: vec![0; groups.len()],
            column: vec![0.0; groups.len()],
            pivots_left: MAX_PIVOTS_FOR_A_SIZE * groups.len(),
            best: (Prices::default(), -1.0),
        })
    }

    /// The best prices, once they prove that the items do not fit or stop improving.
    pub(super) fn run(&mut self, meter: &mut Meter) -> Option<Prices> {
        while self.pivots_left > 0 {
            // Both loops are vectorised, at about two cells a nanosecond.
            if !meter.take(1, self.table.len() / 2 + self.duals.len().pow(2) / 2) {
                return None;
            }
            self.pivots_left -= 1;
            for (worth, dual) in self.worths.iter_mut().zip(&self.duals) {
                *worth = (dual.clamp(0.0, 1.0) * WHOLE_BIN) as i32;
            }
            let per_bin = i64::from(self.fill_knapsack());
            let worths = self.rows.iter().map(|&row| i64::from(self.worths[row]));
            let needed = worths.clone().sum::<i64>() as f64 / per_bin.max(1) as f64;
            let (prices, most_needed) = &mut self.best;
            if needed > *most_needed {
                prices.of_item.clear();
                prices.of_item.extend(worths);
                (prices.per_bin, *most_needed) = (per_bin, needed);
            }
            if prices.spare(self.bins) < 0 || !self.pivot() {
                self.pivots_left = 0;
            }
        }
        Some(self.best.0.clone())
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
