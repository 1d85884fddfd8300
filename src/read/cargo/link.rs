//! The dependencies between units, from all that is known of them.

use rustc_hash::FxHashMap;

use super::fingerprint::Fingerprint;
use super::report::{ROUNDING, Report, Unit};

pub(super) struct Links {
    /// For each unit, those it waits for.
    pub dependencies: Vec<Vec<usize>>,
    /// The units that may wait for more.
    pub doubtful: Vec<usize>,
}

pub(super) fn link(report: &Report, paired: &[Option<&Fingerprint>]) -> Links {
    let units = &report.units;
    let mut by_hash: FxHashMap<u64, Vec<(usize, usize)>> = FxHashMap::default();
    let mut packages: FxHashMap<(&str, &str), Vec<usize>> = FxHashMap::default();
    let mut dependencies = vec![Vec::new(); units.len()];
    for (at, unit) in units.iter().enumerate() {
        if let Some(print) = paired[at] {
            by_hash.entry(print.hash).or_default().push((at, print.platform));
        }
        if unit.role.is_script() || unit.role.is_library() {
            packages.entry((&unit.package, &unit.version)).or_default().push(at);
        }
        unit.unblocked.iter().for_each(|&later| dependencies[later].push(at));
    }

    let mut doubtful = Vec::new();
    for (at, (unit, known)) in units.iter().zip(&mut dependencies).enumerate() {
        let Some(print) = paired[at] else {
            let package = packages.get(&(unit.package.as_str(), unit.version.as_str()));
            let usual = within_package(unit, units, package.map_or(&[], Vec::as_slice));
            // What the report shows outranks what is usual.
            known.extend(usual.into_iter().filter(|other| !unit.unblocked.contains(other)));
            doubtful.push(at);
            continue;
        };
        let mut is_whole = true;
        for hash in &print.dependencies {
            // Runs of one build script for the host and for the target can share a hash. Where
            // nothing tells them apart, to wait for both is the safe side.
            let owners = by_hash.get(hash).into_iter().flatten();
            let owners = owners.filter(|owner| may_precede(&units[owner.0], unit));
            let doubts = |(owner, platform): &(usize, usize)| {
                (*platform != print.platform, !known.contains(owner))
            };
            let least = owners.clone().map(doubts).min();
            let best: Vec<_> = owners.filter(|owner| Some(doubts(owner)) == least).collect();
            is_whole &= least.is_some() || (report.unlisted > 0 && !by_hash.contains_key(hash));
            known.extend(best.into_iter().map(|owner| owner.0));
        }
        doubtful.extend((!is_whole).then_some(at));
    }
    Links { dependencies, doubtful }
}

/// Whether the measured times allow that `later` waited for `earlier`.
fn may_precede(earlier: &Unit, later: &Unit) -> bool {
    let usable = earlier.start.zip(earlier.cost).map(|(at, c)| at + c.frontend.unwrap_or(c.total));
    usable.zip(later.start).is_none_or(|(usable, start)| usable <= start + ROUNDING)
}

/// What every package does, where no twin makes it ambiguous: the build script is compiled, then
/// run, then the library is compiled, then the targets that use it.
fn within_package(unit: &Unit, units: &[Unit], package: &[usize]) -> Vec<usize> {
    let only = |wanted: fn(&Unit) -> bool| {
        let mut found = package.iter().copied().filter(|&at| wanted(&units[at]));
        found.next().filter(|&at| found.next().is_none() && may_precede(&units[at], unit))
    };
    let run = || only(|other| other.role.is_run());
    let found = match (unit.role.is_script(), unit.role.is_run()) {
        (true, false) => [None, None],
        (true, true) => [only(|other| other.role.is_script() && !other.role.is_run()), None],
        _ if unit.role.kind == "lib" => [run(), None],
        _ => [run(), only(|other| other.role.is_library())],
    };
    found.into_iter().flatten().collect()
}
