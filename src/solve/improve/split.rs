//! Shares a short run of jobs between two workers, keeping their order.

use crate::solve::problem::Time;

pub(super) const MAX_JOBS: usize = 24;

#[derive(Clone, Copy, Default)]
pub(super) struct Piece {
    pub(super) ready: Time,
    pub(super) cost: Time,
    pub(super) tail: Time,
}

/// Two workers that are free from `fronts` on, and have paths of length `backs` to follow.
pub(super) struct Split<'a> {
    pub(super) pieces: &'a [Piece],
    pub(super) fronts: [Time; 2],
    pub(super) backs: [Time; 2],
}

/// A bit for each piece says its worker. The bit after them says that the workers trade backs.
pub(super) type Sharing = u32;

impl Split<'_> {
    /// The sharing whose longest path is least, if that is at most `limit`; and the steps taken.
    ///
    /// It tries `first` first and never returns `known`. It stops at a length of `enough`, or
    /// after `max_steps`.
    pub(super) fn best(
        &self,
        (first, known): (Sharing, Sharing),
        (enough, mut limit): (Time, Time),
        max_steps: usize,
    ) -> (Option<(Sharing, Time)>, usize) {
        let count = self.pieces.len();
        // What must still be run from each depth on, on both workers together.
        let mut left = [self.backs[0] + self.backs[1]; MAX_JOBS + 1];
        (0..count).rev().for_each(|at| left[at] = left[at + 1] + self.pieces[at].cost);
        let enough = enough.max((self.fronts[0] + self.fronts[1] + left[0] + 1) / 2);
        let shorter_back = self.backs[0].min(self.backs[1]);
        let mut states = [(self.fronts, 0); MAX_JOBS + 1];
        let (mut best, mut depth, mut flipped): (_, usize, Sharing) = (None, 0, 0);
        for step in 0..max_steps {
            let (mut free, path) = states[depth];
            let sharing = first ^ flipped;
            let side = (sharing >> depth & 1) as usize;
            if depth == count {
                let path = path.max(free[0] + self.backs[side]).max(free[1] + self.backs[1 - side]);
                if path <= limit && sharing != known {
                    (best, limit) = (Some((sharing, path)), path - 1);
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
            let untried = !flipped & ((2 << depth) - 1);
            if untried == 0 {
                return (best, step);
            }
            depth = untried.ilog2() as usize;
            flipped = flipped & ((1 << depth) - 1) | 1 << depth;
        }
        (best, max_steps)
    }
}
