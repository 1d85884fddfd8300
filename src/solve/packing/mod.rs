//! A flat phase as bin packing: between two margins, each worker is a bin.
//!
//! Where the items do not fit, the bound rises. Where there are no dependencies or pools, a
//! packing is a schedule too.

mod bins;
mod completion;
mod pricing;
#[cfg(test)]
mod tests;

use std::cmp::Reverse;

use bins::{Bins, Prices};
use completion::Completion;
use pricing::Pricing;

use super::bound::{Margins, Resource};
use super::meter::Meter;
use super::problem::{Problem, Time};
use super::record::{Best, Finding};
use super::switches::Switches;
use super::{Outcome, Strategy};

const MAX_SEARCHED_ITEMS: usize = 8192;
/// Nodes for a first try, in which most packings are found or ruled out.
const QUICK_NODES: u64 = 20_000;
/// Nodes for each try that insists on evenly filled bins.
const PICKY_NODES: u64 = 300_000;
const MAX_PATIENCE: Time = 4;

/// What is being done about one capacity.
enum Stage {
    Quick { nodes: u64 },
    Pricing(Box<Pricing>),
    Picky { nodes: u64, patience: Time, prices: Prices },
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
    tries: usize,
    attempt: Option<(Time, Stage)>,
}

impl Packer {
    pub(super) fn new(
        problem: &Problem,
        resource: &Resource,
        margins: Margins,
        switches: Switches,
    ) -> Self {
        let size = |&job: &usize| (Reverse(margins.inside(problem.span(job))), job);
        let mut items: Vec<_> =
            resource.jobs.iter().map(size).filter(|item| item.0.0 > 0).collect();
        items.sort_unstable();
        let margin = if items.is_empty() { 0 } else { margins.front + margins.back };
        let is_flat = problem.edge_count() == 0 && problem.depths.is_empty() && margin == 0;
        Self {
            jobs: (is_flat && items.len() == problem.len())
                .then(|| items.iter().map(|item| item.1).collect()),
            enough: if (1..=MAX_SEARCHED_ITEMS).contains(&items.len()) { Time::MAX } else { 0 },
            bins: Bins {
                count: resource.capacity as usize,
                sizes: items.iter().map(|item| item.0.0).collect(),
            },
            margin,
            completion: Completion::new(switches),
            tries: 0,
            attempt: None,
        }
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
    fn decide(&mut self, capacity: Time, stage: &mut Stage, meter: &mut Meter) -> Outcome {
        let Self { bins, completion, .. } = self;
        loop {
            let prices = match stage {
                Stage::Exhaustive => return completion.run(bins, meter),
                Stage::Pricing(pricing) => match pricing.run(meter) {
                    Some(prices) if prices.spare(bins.count) < 0 => return Outcome::Impossible,
                    Some(prices) => prices,
                    None => return Outcome::Paused,
                },
                Stage::Quick { nodes } => {
                    let outcome = meter.within(nodes, |meter| completion.run(bins, meter));
                    if outcome != Outcome::Paused || *nodes > 0 {
                        return outcome;
                    }
                    if let Some(pricing) = Pricing::new(bins, capacity) {
                        *stage = Stage::Pricing(Box::new(pricing));
                        continue;
                    }
                    Prices::default()
                }
                Stage::Picky { nodes, prices, .. } => {
                    match meter.within(nodes, |meter| completion.run(bins, meter)) {
                        Outcome::Paused if *nodes > 0 => return Outcome::Paused,
                        found @ Outcome::Found(_) => return found,
                        _ => std::mem::take(prices),
                    }
                }
            };
            let patience =
                if let Stage::Picky { patience, .. } = *stage { patience * 2 } else { 1 };
            let picky = Some(patience).filter(|&patience| patience <= MAX_PATIENCE);
            completion.aim_at(bins, capacity, prices.clone(), picky);
            *stage = match picky {
                Some(patience) => Stage::Picky { nodes: PICKY_NODES, patience, prices },
                None => Stage::Exhaustive,
            };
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
            let (capacity, mut stage) = match self.attempt.take().filter(|at| open.contains(&at.0))
            {
                Some(attempt) => attempt,
                None if open.is_empty() || !meter.take(1, 20 * self.bins.sizes.len()) => break,
                None => {
                    // A packing that is no schedule helps only by showing that the bound is stuck.
                    let capacity = if self.is_exact() { open.end - 1 } else { open.start };
                    let capacity =
                        if self.tries > 2 { open.start.midpoint(open.end - 1) } else { capacity };
                    self.tries += 1;
                    self.completion.aim_at(&self.bins, capacity, Prices::default(), None);
                    (capacity, Stage::Quick { nodes: QUICK_NODES })
                }
            };
            match self.decide(capacity, &mut stage, meter) {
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
                    self.attempt = Some((capacity, stage));
                    break;
                }
            }
        }
        found
    }
}
