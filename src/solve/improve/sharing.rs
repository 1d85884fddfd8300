//! Shares a short run of jobs between two workers, keeping their order.

use crate::solve::problem::Time;

/// A choice for each of these, and one more, must fit in a [`Sharing`]. A longer run could not be
/// searched in any case.
pub(super) const MAX_JOBS: usize = 24;

/// A job of the run, with what the rest of the schedule demands of it.
#[derive(Clone, Copy, Default)]
pub(super) struct Piece {
    pub(super) ready: Time,
    pub(super) cost: Time,
    pub(super) tail: Time,
}

/// A bit for each piece, which says its worker. The bit after them says whether the workers
/// trade everything that follows the run.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub(super) struct Sharing(pub(super) u32);

impl Sharing {
    /// The choice, 0 or 1, at this position.
    pub(super) fn side(self, position: usize) -> usize {
        (self.0 >> position & 1) as usize
    }

    /// Sets a choice that was 0.
    pub(super) fn set(&mut self, position: usize, side: usize) {
        self.0 |= (side as u32) << position;
    }
}

/// What the search for a sharing is after.
pub(super) struct Goal {
    /// The sharing to try first. The search then changes its choices, the last ones first.
    pub(super) first: Sharing,
    /// The present sharing, which is no answer.
    pub(super) present: Sharing,
    /// The longest path may be at most this.
    pub(super) limit: Time,
    /// The search stops at a path this short.
    pub(super) enough: Time,
    pub(super) max_steps: usize,
}

/// A run of jobs for two workers that are free from `fronts` on, and have paths of length `backs`
/// to follow.
pub(super) struct Run<'a> {
    pub(super) pieces: &'a [Piece],
    pub(super) fronts: [Time; 2],
    pub(super) backs: [Time; 2],
}

impl Run<'_> {
    /// The sharing with the shortest longest path, by branch and bound; and the steps taken.
    pub(super) fn best_sharing(&self, goal: &Goal) -> (Option<Sharing>, usize) {
        let count = self.pieces.len();
        // What must still be run from each depth on, on both workers together.
        let mut left = [self.backs[0] + self.backs[1]; MAX_JOBS + 1];
        (0..count).rev().for_each(|at| left[at] = left[at + 1] + self.pieces[at].cost);
        let even_split = (self.fronts[0] + self.fronts[1] + left[0] + 1) / 2;
        let (enough, mut limit) = (goal.enough.max(even_split), goal.limit);
        let shorter_back = self.backs[0].min(self.backs[1]);
        // At each depth: when the workers are free, and the longest path so far.
        let mut states = [(self.fronts, 0); MAX_JOBS + 1];
        // The search's whole stack: a bit for each depth that is on its second choice.
        let mut flipped: u32 = 0;
        let (mut best, mut depth) = (None, 0);
        for step in 0..goal.max_steps {
            let (mut free, path) = states[depth];
            let sharing = Sharing(goal.first.0 ^ flipped);
            let side = sharing.side(depth);
            if depth == count {
                let path = path.max(free[0] + self.backs[side]).max(free[1] + self.backs[1 - side]);
                if path <= limit && sharing != goal.present {
                    (best, limit) = (Some(sharing), path - 1);
                    if path <= enough {
                        return (best, step);
                    }
                }
            } else {
                let piece = self.pieces[depth];
                free[side] = free[side].max(piece.ready) + piece.cost;
                let path = path.max(free[side] + piece.tail.max(shorter_back));
                if path <= limit && free[0] + free[1] + left[depth + 1] <= 2 * limit {
                    depth += 1;
                    states[depth] = (free, path);
                    continue;
                }
            }
            // Back up to the deepest choice that is still on its first try, and flip it.
            let on_first_try = !flipped & bits_below(depth + 1);
            if on_first_try == 0 {
                return (best, step);
            }
            depth = on_first_try.ilog2() as usize;
            flipped = flipped & bits_below(depth) | 1 << depth;
        }
        (best, goal.max_steps)
    }
}

/// A mask of the lowest `count` bits.
pub(super) fn bits_below(count: usize) -> u32 {
    (1 << count) - 1
}
