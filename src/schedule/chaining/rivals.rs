//! Which of its rivals one job must wait for. This speaks of memory, and holds for any resource.
//!
//! Two things limit what the rivals can hold together: there are only so many workers, and a rival
//! never runs beside its own ancestors. One bound uses both. Each other worker gets an *allowance*,
//! which covers any job up to that size. What larger jobs need beyond it comes from the rest of the
//! budget, where a job and its descendant can use the same bytes one after the other.
//!
//! A large allowance suits a build that is short of workers, and none suits one that is short of
//! memory. Any allowance gives a true bound, so several are tried for each job.

use std::borrow::Cow;

use fixedbitset::FixedBitSet;

use super::ancestry::Ancestry;
use crate::graph::Micros;

/// How many allowances are tried that aim to keep one more rival, and how many that are spread
/// evenly below the largest. On measured builds, more of either gain under 0.2%.
const AIMED_ATTEMPTS: usize = 3;
const SPREAD_ATTEMPTS: u64 = 4;
/// More edges than this for one job are worth a thorough search, however large the graph.
const USUAL_WAITS: usize = 6;
/// An edge with no slack is as harmful as so many more that have plenty.
const HARM_WITHOUT_SLACK: f64 = 8.0;
/// A slack of this share of a typical job halves that harm.
const HELPFUL_SLACK: f64 = 0.25;

/// What the running jobs share.
#[derive(Clone, Copy)]
pub(super) struct Room {
    /// The capacity of the resource.
    pub(super) budget: u64,
    pub(super) workers: usize,
}

/// A job that is being placed.
pub(super) struct Job<'a> {
    pub(super) start: Micros,
    pub(super) ancestors: &'a FixedBitSet,
    /// What it leaves for others.
    pub(super) beside: Room,
    /// The mean cost of a job in the build, which is the scale on which timing varies.
    pub(super) typical_cost: u64,
}

/// Rivals to wait for.
pub(super) struct Waits {
    pub(super) rivals: Vec<usize>,
    pub(super) allowance: u64,
    /// Grows with their number, and with how likely they are to hold the job up.
    harm: f64,
    /// A smaller allowance, if there is one that would let the first of them stay.
    next_allowance: Option<u64>,
}

impl Job<'_> {
    /// `running` has the sizes of the jobs that the schedule runs beside it, largest first. Unless
    /// `is_thorough`, the search may stop at `usual`, the allowance that suited the job before.
    pub(super) fn waits(
        &self,
        ancestry: &Ancestry,
        running: impl Iterator<Item = u64>,
        usual: u64,
        is_thorough: bool,
    ) -> Waits {
        let largest = self.largest_allowance(running);
        let mut best = self.waits_with(ancestry, largest, f64::INFINITY);
        let mut next = best.next_allowance;
        if !is_thorough && usual < largest {
            self.improve(ancestry, &mut best, usual);
        }
        if !is_thorough && best.rivals.len() <= USUAL_WAITS {
            return best;
        }
        // The range that spares a job all edges can be narrow, so it is aimed at first.
        for _ in 0..AIMED_ATTEMPTS {
            next = next.and_then(|allowance| self.improve(ancestry, &mut best, allowance));
        }
        for step in (0..SPREAD_ATTEMPTS).rev() {
            self.improve(ancestry, &mut best, largest / SPREAD_ATTEMPTS * step);
        }
        best
    }

    /// Tries an allowance, and returns the one that it suggests next.
    fn improve(&self, ancestry: &Ancestry, best: &mut Waits, allowance: u64) -> Option<u64> {
        if best.rivals.is_empty() {
            return None;
        }
        let waits = self.waits_with(ancestry, allowance, best.harm);
        let next = waits.next_allowance;
        if waits.harm < best.harm {
            *best = waits;
        }
        next
    }

    /// The largest with which the running jobs still fit: the largest few of them at their own
    /// size, and the allowance for every other worker.
    fn largest_allowance(&self, running: impl Iterator<Item = u64>) -> u64 {
        let Room { mut budget, workers } = self.beside;
        let mut allowance = budget / workers as u64;
        for (size, others) in running.zip((1..workers as u64).rev()) {
            budget = budget.saturating_sub(size);
            allowance = allowance.min(budget / others);
        }
        allowance
    }

    /// Goes through the rivals from the last to end, and waits for each one that no longer fits.
    /// Gives up as soon as that is no better than `harm_to_beat`.
    fn waits_with(&self, ancestry: &Ancestry, allowance: u64, harm_to_beat: f64) -> Waits {
        let mut waits = Waits { rivals: Vec::new(), allowance, harm: 0.0, next_allowance: None };
        let mut unused = self.beside.budget - allowance * self.beside.workers as u64;
        // The workers that no large rival occupies. Their allowance could be put to better use.
        let mut spare_workers = self.beside.workers as u64;
        let mut lenders = Lenders::default();
        let mut ancestors = Cow::Borrowed(self.ancestors);
        let mut scan = ancestry.scan(allowance);
        while let Some(rival) = scan.next_rival(&ancestors) {
            let node = ancestry.node(rival);
            let need = node.amount - allowance;
            // One that still runs has no descendant yet.
            let offered =
                lenders.offer(ancestry, rival, if node.end > self.start { 0 } else { need });
            let spare_beside_it = spare_workers.saturating_sub(u64::from(offered == 0));
            if need <= offered + unused {
                (unused, spare_workers) = (unused - (need - offered), spare_beside_it);
                lenders.accept(rival, need);
                continue;
            }
            if waits.rivals.is_empty() && spare_beside_it > 0 && allowance > 0 {
                let cut = (need - offered - unused).div_ceil(spare_beside_it);
                waits.next_allowance = Some(allowance.saturating_sub(cut));
            }
            waits.harm += self.harm_of_waiting_until(node.end);
            if waits.harm >= harm_to_beat {
                break;
            }
            waits.rivals.push(rival);
            ancestry.inherit(ancestors.to_mut(), rival);
        }
        waits
    }

    /// Every edge counts 1, and more the closer its rival's end is to this job's start.
    fn harm_of_waiting_until(&self, end: Micros) -> f64 {
        let slack = self.start.saturating_sub(end).0 as f64 / self.typical_cost.max(1) as f64;
        1.0 + HARM_WITHOUT_SLACK / (1.0 + slack / HELPFUL_SLACK)
    }
}

/// The rivals that stay. Each can lend its bytes to its ancestors, which never run beside it.
#[derive(Default)]
struct Lenders {
    /// `(rival, bytes that it has not lent yet)`, the last to end first.
    holdings: Vec<(usize, u64)>,
    /// The latest offer, as `(position in holdings, bytes)`.
    offer: Vec<(usize, u64)>,
}

impl Lenders {
    /// How much of `need` the borrower's descendants can lend.
    #[inline]
    fn offer(&mut self, ancestry: &Ancestry, borrower: usize, need: u64) -> u64 {
        self.offer.clear();
        let mut lacking = need;
        // The earliest lend first, since the fewest other rivals can borrow from them.
        for (position, &(lender, bytes)) in self.holdings.iter().enumerate().rev() {
            if lacking == 0 {
                break;
            }
            if ancestry.is_ancestor(borrower, lender) {
                self.offer.push((position, bytes.min(lacking)));
                lacking -= bytes.min(lacking);
            }
        }
        need - lacking
    }

    /// Takes up the latest offer. The borrower becomes a lender of all that it holds.
    #[inline]
    fn accept(&mut self, borrower: usize, holding: u64) {
        for &(position, bytes) in &self.offer {
            self.holdings[position].1 -= bytes;
            if self.holdings[position].1 == 0 {
                self.holdings.remove(position);
            }
        }
        self.holdings.push((borrower, holding));
    }
}

/// The rivals that a job must wait for to have none left that holds any of the resource.
pub(super) fn wait_for_all(ancestry: &Ancestry, mut ancestors: FixedBitSet) -> Vec<usize> {
    let (mut waits, mut scan) = (Vec::new(), ancestry.scan(0));
    while let Some(rival) = scan.next_rival(&ancestors) {
        ancestry.inherit(&mut ancestors, rival);
        waits.push(rival);
    }
    waits
}
