//! A flat phase as bin packing: between two margins, each worker is a bin.
//!
//! Where the items do not fit, the bound rises. Where there are no dependencies and no other
//! limits, a packing is a schedule too.

mod bins;
mod completion;
#[cfg(test)]
mod tests;

use std::cmp::Reverse;

use bins::Bins;
use completion::Completion;

use super::bound::pricing::{Prices, Pricing};
use super::bound::{Cumulative, Margins};
use super::meter::Meter;
use super::problem::{Problem, Time};
use super::record::{Best, Finding};
use super::switches::{Switches, Technique};
use super::{Outcome, Strategy, effort};

/// With more items than this, the bins can be filled almost exactly, and counting says it all.
const MAX_SEARCHED_ITEMS: usize = 8192;
/// A job of weight w is w equal items. Beyond this mean weight, a constraint is not packed.
const MAX_MEAN_WEIGHT: Time = 4;
/// Nodes for a first try, in which most packings are found or ruled out.
const QUICK_NODES: u64 = 20_000;
/// Nodes for each try that insists on evenly filled bins.
const EVEN_NODES: u64 = 300_000;
/// Those tries let a bin waste 1, 2 and then this many fair shares of the spare room.
const MAX_WASTE_SHARES: Time = 4;
/// The first capacities to try are at one end of the open range, where the answer mostly is.
/// After that many, it bisects.
const TRIES_AT_AN_END: usize = 3;

/// What is being done about one capacity, in this order.
enum Phase {
    /// A short exact search.
    Quick { nodes: u64 },
    /// The linear relaxation.
    Pricing(Box<Pricing>),
    /// A search among evenly filled bins. It finds packings fast, and its failure proves nothing.
    Even { nodes: u64, waste_shares: Time, prices: Prices },
    /// An exact search without a limit.
    Exhaustive,
}

pub(super) struct Packer {
    bins: Bins,
    /// Each item's job, where a packing is a schedule.
    jobs: Option<Vec<usize>>,
    /// The time outside the bins.
    margin: Time,
    /// The items are known to fit in this.
    enough: Time,
    completion: Completion,
    uses_pricing: bool,
    tries: usize,
    attempt: Option<(Time, Phase)>,
}

impl Packer {
    /// `None` if the constraint's weights are too large to count as bins.
    pub(super) fn new(
        problem: &Problem,
        cumulative: &Cumulative,
        margins: Margins,
        switches: Switches,
    ) -> Option<Self> {
        let weight: Time = cumulative.users.iter().map(|user| user.1).sum();
        if weight > MAX_MEAN_WEIGHT * cumulative.users.len() as Time {
            return None;
        }
        let mut items = Vec::new();
        for &(job, weight) in &cumulative.users {
            let size = margins.inside(problem, job);
            items.extend((0..weight).filter(|_| size > 0).map(|_| (Reverse(size), job)));
        }
        items.sort_unstable();
        let margin = if items.is_empty() { 0 } else { margins.front + margins.back };
        let is_flat = problem.edge_count() == 0
            && problem.has_only_workers()
            && margin == 0
            && cumulative.capacity == problem.workers() as Time;
        Some(Self {
            jobs: (is_flat && items.len() == problem.len())
                .then(|| items.iter().map(|item| item.1).collect()),
            enough: if (1..=MAX_SEARCHED_ITEMS).contains(&items.len()) { Time::MAX } else { 0 },
            bins: Bins {
                count: cumulative.capacity as usize,
                sizes: items.iter().map(|item| item.0.0).collect(),
            },
            margin,
            completion: Completion::new(switches),
            uses_pricing: switches.uses(Technique::Pricing),
            tries: 0,
            attempt: None,
        })
    }

    /// The bound from counting items, which the search takes for granted.
    pub(super) fn counting_bound(&self) -> Time {
        self.margin + self.bins.least_capacity()
    }

    /// Whether every packing is a schedule, so that no other tree search is needed.
    pub(super) fn is_exact(&self) -> bool {
        self.jobs.is_some()
    }

    /// Works on one capacity until it is decided or the meter runs out.
    fn decide(&mut self, capacity: Time, phase: &mut Phase, meter: &mut Meter) -> Outcome {
        let Self { bins, completion, .. } = self;
        loop {
            let prices = match phase {
                Phase::Exhaustive => return completion.run(bins, meter),
                Phase::Pricing(pricing) => {
                    if !pricing.run(bins.count as Time, meter) {
                        return Outcome::Paused;
                    }
                    let prices = bins.item_prices(&pricing.best);
                    if bins.spare_worth(&prices) < 0 {
                        return Outcome::Impossible;
                    }
                    prices
                }
                Phase::Quick { nodes } => {
                    let outcome = meter.within(nodes, |meter| completion.run(bins, meter));
                    if outcome != Outcome::Paused || *nodes > 0 {
                        return outcome;
                    }
                    if self.uses_pricing
                        && let Some(pricing) = bins.pricing(capacity)
                    {
                        *phase = Phase::Pricing(Box::new(pricing));
                        continue;
                    }
                    Prices::default()
                }
                Phase::Even { nodes, prices, .. } => {
                    match meter.within(nodes, |meter| completion.run(bins, meter)) {
                        Outcome::Paused if *nodes > 0 => return Outcome::Paused,
                        found @ Outcome::Found(_) => return found,
                        _ => std::mem::take(prices),
                    }
                }
            };
            let waste_shares = match *phase {
                Phase::Even { waste_shares, .. } => 2 * waste_shares,
                _ => 1,
            };
            if waste_shares <= MAX_WASTE_SHARES {
                completion.aim_at(bins, capacity, prices.clone(), Some(waste_shares));
                *phase = Phase::Even { nodes: EVEN_NODES, waste_shares, prices };
            } else {
                completion.aim_at(bins, capacity, prices, None);
                *phase = Phase::Exhaustive;
            }
        }
    }
}

impl Strategy for Packer {
    fn name(&self) -> &'static str {
        "packing"
    }

    fn run(&mut self, best: &Best, meter: &mut Meter) -> Finding {
        let mut found = Finding::bound(best.lower);
        self.enough = self.enough.min(best.upper - self.margin);
        loop {
            let open = found.lower - self.margin..self.enough;
            let (capacity, mut phase) = match self.attempt.take().filter(|at| open.contains(&at.0))
            {
                Some(attempt) => attempt,
                None if open.is_empty()
                    || !meter.take(1, effort::PACK_ITEM * self.bins.sizes.len()) =>
                {
                    break;
                }
                None => {
                    // A packing that is no schedule helps only by showing that the bound is stuck.
                    let capacity = if self.is_exact() { open.end - 1 } else { open.start };
                    let capacity = if self.tries >= TRIES_AT_AN_END {
                        open.start.midpoint(open.end - 1)
                    } else {
                        capacity
                    };
                    self.tries += 1;
                    self.completion.aim_at(&self.bins, capacity, Prices::default(), None);
                    (capacity, Phase::Quick { nodes: QUICK_NODES })
                }
            };
            match self.decide(capacity, &mut phase, meter) {
                Outcome::Found(offsets) => {
                    let ends = offsets.iter().zip(&self.bins.sizes).map(|(at, size)| at + size);
                    self.enough = ends.fold(0, Time::max);
                    if let Some(jobs) = &self.jobs {
                        let starts = found.starts.insert(vec![0; jobs.len()]);
                        jobs.iter().zip(offsets).for_each(|(&job, offset)| starts[job] = offset);
                    }
                }
                Outcome::Impossible => found.lower = self.margin + capacity + 1,
                Outcome::Paused => {
                    self.attempt = Some((capacity, phase));
                    break;
                }
            }
        }
        found
    }
}
