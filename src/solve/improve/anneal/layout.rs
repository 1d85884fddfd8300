//! Jobs laid out on a coarse grid of time, whether or not there is room for them.

use fastrand::Rng;

use crate::solve::problem::{Problem, Time};

/// The makespan has this many cells. With half as many, fits are missed; with twice, moves are slow.
const CELLS: f64 = 256.0;
/// Each resource is scaled to about this capacity. Eight times as much still fits an `i16`.
pub(super) const CAPACITY: u64 = 4096;
/// The least excess delays a job as surely as a large one, so it counts for this much more.
const PENALTY: i16 = CAPACITY as i16 / 16;
/// Cells by which a job is nudged, and within which one job counts as following another.
const NEAR: isize = 3;
/// A partner for a swap is drawn up to this many times, until one suits.
const DRAWS: usize = 8;

/// A job in a layout. Its times are in cells.
#[derive(Clone, Copy)]
struct Block {
    job: usize,
    start: isize,
    length: isize,
    earliest: isize,
    latest: isize,
}

impl Block {
    fn end(self) -> isize {
        self.start + self.length
    }

    /// The same job, as near to `start` as its head and tail allow.
    fn starting_at(self, start: isize) -> Self {
        Self { start: start.clamp(self.earliest, self.latest), ..self }
    }

    fn ending_at(self, end: isize) -> Self {
        self.starting_at(end - self.length)
    }

    /// Starts or ends where the other does.
    fn in_place_of(self, other: Self, rng: &mut Rng) -> Self {
        if rng.bool() { self.starting_at(other.start) } else { self.ending_at(other.end()) }
    }

    fn follows(self, other: Self) -> bool {
        (self.start - other.end()).abs() <= NEAR
    }

    /// Whether it is another job, whose length differs by less than a quarter.
    fn resembles(self, other: Self) -> bool {
        self.job != other.job
            && 4 * (self.length - other.length).abs() < self.length.max(other.length)
    }
}

/// One resource over time.
struct Row {
    /// For each job.
    needs: Vec<i16>,
    capacity: i16,
    /// For each cell, what its jobs need less the capacity.
    excess: Vec<i16>,
}

impl Row {
    fn new(problem: &Problem, resource: usize) -> Self {
        let whole = problem.capacities[resource];
        // Small amounts are multiplied by a whole number, so that exact fits stay exact.
        let capacity = if whole <= CAPACITY { CAPACITY / whole * whole } else { CAPACITY };
        let scaled = |job| problem.need(job, resource) as f64 / whole as f64 * capacity as f64;
        let needs = (0..problem.len()).map(|job| scaled(job).round() as i16).collect();
        Self { needs, capacity: capacity as i16, excess: Vec::new() }
    }

    /// Adds a block or, with a sign of -1, takes it out. Returns the change in overload.
    #[inline]
    fn add(&mut self, block: Block, sign: i16) -> i32 {
        let need = sign * self.needs[block.job];
        // A cell that overflows is only misjudged, and taking its jobs out restores it.
        let overload = |excess: i16| if excess > 0 { excess.wrapping_add(PENALTY) } else { 0 };
        let mut change = 0;
        for excess in &mut self.excess[block.start as usize..block.end() as usize] {
            let was = std::mem::replace(excess, excess.wrapping_add(need));
            change += i32::from(overload(*excess).wrapping_sub(overload(was)));
        }
        change
    }
}

pub(super) struct Layout {
    rows: Vec<Row>,
    /// The jobs that are long enough to fill a cell.
    blocks: Vec<Block>,
}

impl Layout {
    pub(super) fn new(problem: &Problem) -> Self {
        let rows = (0..problem.capacities.len()).map(|resource| Row::new(problem, resource));
        Self { rows: rows.collect(), blocks: Vec::new() }
    }

    /// Squeezes a schedule into `target`. Its longest job must fill a cell.
    pub(super) fn reset(&mut self, problem: &Problem, starts: &[Time], target: Time) {
        let cells = |time: Time| (time as f64 / target as f64 * CELLS).round() as isize;
        self.blocks.clear();
        for job in (0..problem.len()).filter(|&job| cells(problem.costs[job]) > 0) {
            let (earliest, length) = (cells(problem.heads[job]), cells(problem.costs[job]));
            let latest = (cells(target - problem.tails[job]) - length).max(earliest);
            let start = cells(starts[job]).clamp(earliest, latest);
            self.blocks.push(Block { job, start, length, earliest, latest });
        }
        let width = self.blocks.iter().map(|block| block.latest + block.length).max().unwrap_or(0);
        for row in &mut self.rows {
            row.excess = vec![-row.capacity; width as usize];
            for &block in &self.blocks {
                row.add(block, 1);
            }
        }
    }

    /// Each job that is laid out, with its first cell.
    pub(super) fn starts(&self) -> impl Iterator<Item = (usize, Time)> {
        self.blocks.iter().map(|block| (block.job, block.start as Time))
    }

    /// Moves one job or two, and takes that back if it adds more overload than is `tolerated`.
    pub(super) fn try_move(&mut self, rng: &mut Rng, tolerated: i32) {
        let index = rng.usize(..self.blocks.len());
        let (own, any) = (self.blocks[index], self.blocks[rng.usize(..self.blocks.len())]);
        match rng.u8(..8) {
            0 => self.try_all([(index, own.starting_at(any.end()))], tolerated),
            1 => self.try_all([(index, own.ending_at(any.start))], tolerated),
            2 => {
                let nudged = own.starting_at(own.start + rng.isize(-NEAR..=NEAR));
                self.try_all([(index, nudged)], tolerated);
            }
            3 | 4 => {
                let (at, next) = self.draw(rng, |other| other.follows(own));
                let (own, next) = (own.ending_at(next.end()), next.starting_at(own.start));
                self.try_all([(index, own), (at, next)], tolerated);
            }
            _ => {
                let (at, other) = self.draw(rng, |other| other.resembles(own));
                let (own, other) = (own.in_place_of(other, rng), other.in_place_of(own, rng));
                self.try_all([(index, own), (at, other)], tolerated);
            }
        }
    }

    /// A block and its index: one that `suits` if that turns up soon, and else any.
    fn draw(&self, rng: &mut Rng, suits: impl Fn(Block) -> bool) -> (usize, Block) {
        let mut draws = std::iter::repeat_with(|| rng.usize(..self.blocks.len())).take(DRAWS);
        let suitable = draws.find(|&index| suits(self.blocks[index]));
        let index = suitable.unwrap_or_else(|| rng.usize(..self.blocks.len()));
        (index, self.blocks[index])
    }

    #[inline]
    fn try_all<const N: usize>(&mut self, moves: [(usize, Block); N], tolerated: i32) {
        let before = moves.map(|(index, _)| (index, self.blocks[index]));
        if self.replace(moves) > tolerated {
            self.replace(before);
        }
    }

    /// Returns the change in overload.
    #[inline]
    fn replace<const N: usize>(&mut self, moves: [(usize, Block); N]) -> i32 {
        let mut change = 0;
        for (index, new) in moves {
            let old = std::mem::replace(&mut self.blocks[index], new);
            for row in &mut self.rows {
                change += row.add(old, -1) + row.add(new, 1);
            }
        }
        change
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::graph::sample;
    use crate::solve::bound;

    /// The overload, counted from the blocks alone.
    fn overload(layout: &Layout) -> i32 {
        let mut sum = 0;
        for row in &layout.rows {
            for (cell, &excess) in (0..).zip(&row.excess) {
                let there = layout.blocks.iter().filter(|b| (b.start..b.end()).contains(&cell));
                let need: i32 = there.map(|block| i32::from(row.needs[block.job])).sum();
                assert_eq!(i32::from(excess), need - i32::from(row.capacity));
                sum += if excess > 0 { i32::from(excess + PENALTY) } else { 0 };
            }
        }
        sum
    }

    #[test]
    fn a_move_never_adds_more_overload_than_is_tolerated() {
        let mut eased = 0;
        for seed in 0..40 {
            let mut rng = Rng::with_seed(seed);
            let (problem, _) = Problem::new(&sample::random_with_resources(&mut rng, 7), 3);
            let mut layout = Layout::new(&problem);
            layout.reset(&problem, &problem.heads, bound::simple(&problem));
            let mut was = overload(&layout);
            for tolerated in [0, 5_000].into_iter().cycle().take(30) {
                layout.try_move(&mut rng, tolerated);
                let now = overload(&layout);
                assert!(now <= was + tolerated, "seed {seed}");
                eased += u32::from(now < was);
                was = now;
            }
        }
        assert!(eased > 40, "only {eased} moves helped");
    }
}
