//! Which fingerprint is which unit's.
//!
//! Nothing names both. Package, target and features narrow it down, but that leaves other versions,
//! twins built for the host and for the target, and the leavings of earlier builds.

use std::cmp::Reverse;

use rustc_hash::{FxHashMap, FxHashSet};

use super::fingerprint::{Fingerprint, Product};
use super::report::Unit;
use crate::Micros;

/// How far a fingerprint's time may be from its unit's end, and still count as that moment.
const TOLERANCE: u64 = 100_000;

/// Each unit's fingerprint, if it has one.
pub(super) fn pair<'f>(units: &[Unit], all: &'f [Fingerprint]) -> Vec<Option<&'f Fingerprint>> {
    let mut by_key: FxHashMap<(&str, &str), Vec<usize>> = FxHashMap::default();
    for (at, print) in all.iter().enumerate() {
        by_key.entry((&print.package, &print.key)).or_default().push(at);
    }
    let candidates = |unit: &Unit| -> Vec<usize> {
        let named = by_key.get(&(unit.package.as_str(), unit.role.file_key().as_str())).cloned();
        named.into_iter().flatten().filter(|&at| may_be(unit, &all[at])).collect()
    };
    let candidates: Vec<Vec<usize>> = units.iter().map(candidates).collect();
    let heights = heights(all, &candidates);
    let began = start_of_build(units, all, &candidates);

    // Dependents choose first, so that a unit can take the very fingerprint they ask for. Of
    // twins that were fresh, the one built last goes first, and takes the newest.
    let mut order: Vec<usize> = (0..units.len()).collect();
    order.sort_by_cached_key(|&at| {
        let height = candidates[at].iter().map(|&print| heights[print]).max();
        let unit = &units[at];
        (Reverse(height), unit.start.is_none(), unit.unblocked.is_empty(), unit.age)
    });
    let mut paired: Vec<Option<&Fingerprint>> = vec![None; units.len()];
    let (mut taken, mut asked_for) = (vec![false; all.len()], FxHashSet::default());
    for at in order {
        let unit = &units[at];
        let doubts = |&candidate: &usize| {
            let print = &all[candidate];
            let off =
                began.zip(unit.end()).map(|(zero, end)| print.written.0.abs_diff((zero + end).0));
            let needs_it = |later: &Fingerprint| later.dependencies.contains(&print.hash);
            (
                print.version.as_ref().is_some_and(|version| *version != unit.version),
                off.is_none_or(|off| off > TOLERANCE),
                !unit.unblocked.iter().any(|&later| paired[later].is_some_and(needs_it)),
                !asked_for.contains(&print.hash),
                heights[candidate].is_none(),
                print.platform,
                off,
                Reverse(print.written),
            )
        };
        if let Some(best) = candidates[at].iter().copied().filter(|&c| !taken[c]).min_by_key(doubts)
        {
            taken[best] = true;
            asked_for.extend(all[best].dependencies.iter().copied());
            paired[at] = Some(&all[best]);
        }
    }
    paired
}

fn may_be(unit: &Unit, print: &Fingerprint) -> bool {
    let features = unit.features.as_ref().zip(print.features.as_ref());
    features.is_none_or(|(a, b)| a == b)
        && print.product.is_none_or(|made| (made == Product::Metadata) == unit.role.is_check())
}

/// The longest chain below each candidate. It has none if that leads to a hash which no candidate
/// has: then it is left from another build.
fn heights(all: &[Fingerprint], candidates: &[Vec<usize>]) -> Vec<Option<usize>> {
    let used: FxHashSet<usize> = candidates.iter().flatten().copied().collect();
    let mut waiting: Vec<usize> = all.iter().map(|print| print.dependencies.len()).collect();
    let mut dependents: FxHashMap<u64, Vec<usize>> = FxHashMap::default();
    for &at in &used {
        all[at].dependencies.iter().for_each(|&hash| dependents.entry(hash).or_default().push(at));
    }
    let mut heights = vec![None; all.len()];
    let mut level: Vec<usize> = used.into_iter().filter(|&at| waiting[at] == 0).collect();
    let mut height = 0;
    while !level.is_empty() {
        for at in std::mem::take(&mut level) {
            heights[at] = Some(height);
            for later in dependents.remove(&all[at].hash).unwrap_or_default() {
                waiting[later] -= 1;
                level.extend((waiting[later] == 0).then_some(later));
            }
        }
        height += 1;
    }
    heights
}

/// The moment that the report counts from, on the files' clock. Each pair of a unit that ran and
/// a candidate suggests one, and the true pairs agree. If most units agree on none, the files were
/// copied or rewritten, and their times say nothing.
fn start_of_build(
    units: &[Unit],
    all: &[Fingerprint],
    candidates: &[Vec<usize>],
) -> Option<Micros> {
    let ran = units.iter().zip(candidates).filter_map(|(unit, prints)| Some((unit.end()?, prints)));
    let mut moments = Vec::new();
    for (end, prints) in ran.clone() {
        moments.extend(prints.iter().map(|&at| all[at].written.saturating_sub(end)));
    }
    moments.sort_unstable();
    let agreeing = |first: usize| {
        let count = moments[first..].partition_point(|&m| m <= moments[first] + Micros(TOLERANCE));
        (count, moments[first + count / 2])
    };
    let (count, moment) = (0..moments.len()).map(agreeing).max()?;
    (2 * count > ran.count()).then_some(moment)
}
