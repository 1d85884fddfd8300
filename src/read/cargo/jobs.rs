//! Units as jobs, with cargo's pipelining.
//!
//! One rlib needs only the metadata of another, which rustc writes when its frontend is done.
//! Whatever is linked or run needs the code of every unit below it, however indirectly.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::fingerprint::{Fingerprint, Product};
use super::report::{Cost, ROUNDING, Report, Unit};
use crate::Micros;
use crate::read::{Draft, Error, Node, Origin};

/// The nodes that stand for one unit. They differ only for an rlib.
#[derive(Clone, Copy)]
struct Nodes {
    first: Node,
    /// It has ended, and so has every unit below it.
    complete: Node,
}

pub(super) fn add(
    draft: &mut Draft,
    report: &Report,
    paired: &[Option<&Fingerprint>],
    dependencies: &[Vec<usize>],
) -> Result<(), Error> {
    let units = &report.units;
    let is_rlib: Vec<bool> =
        units.iter().zip(paired).map(|(u, &print)| is_rlib(u, print)).collect();
    // Some reports give a macro or a C library a frontend too, but they show what it waited for.
    let is_pipelined = |at: usize, dependency: usize| {
        let is_known = [at, dependency]
            .iter()
            .all(|&it| paired[it].is_some_and(|print| print.product.is_some()));
        let waited_for_all = !is_known && units[dependency].unblocked_by_end.contains(&at);
        is_rlib[at] && is_rlib[dependency] && !waited_for_all
    };
    let (mut is_split, mut starts_early) = (vec![false; units.len()], vec![false; units.len()]);
    for at in 0..units.len() {
        for &dependency in dependencies[at].iter().filter(|&&other| is_pipelined(at, other)) {
            (is_split[dependency], starts_early[at]) = (true, true);
        }
    }

    // In the order they started, so that the manifest order is the one cargo took.
    let mut order: Vec<usize> = (0..units.len()).collect();
    order.sort_by_key(|&at| units[at].start);
    let mut nodes = vec![Nodes { first: Node(0), complete: Node(0) }; units.len()];
    for at in order {
        nodes[at] = add_unit(draft, &units[at], is_split[at], starts_early[at])?;
    }
    for (at, own) in nodes.iter().enumerate() {
        for &dependency in &dependencies[at] {
            let other = nodes[dependency];
            if is_pipelined(at, dependency) {
                draft.depend(own.first, other.first)?;
                draft.depend(own.complete, other.complete)?;
            } else {
                draft.depend(own.first, other.complete)?;
            }
        }
    }

    // `None` sorts first, so this is `None` unless every unit ran.
    match units.iter().map(|unit| unit.start).min().flatten() {
        Some(zero) => draft.measured.iter_mut().for_each(|(_, start, end)| {
            (*start, *end) = (*start - zero, *end - zero);
        }),
        None => draft.measured.clear(),
    }
    if let Some(jobs) = report.jobs {
        trim_overlaps(&mut draft.measured, jobs.get());
    }
    Ok(())
}

/// Starts and durations are rounded apart, so a unit can seem to start before the one that it
/// replaced has ended. Where that makes more than `jobs` run at once, the earlier one is cut.
fn trim_overlaps(run: &mut [(Node, Micros, Micros)], jobs: usize) {
    let mut order: Vec<usize> = (0..run.len()).collect();
    order.sort_by_key(|&at| (run[at].1, run[at].2));
    let mut running: BinaryHeap<Reverse<(Micros, usize)>> = BinaryHeap::new();
    for at in order {
        let (_, start, end) = run[at];
        while let Some(&Reverse((first_end, first))) = running.peek()
            && (first_end <= start || running.len() >= jobs && first_end <= start + ROUNDING)
        {
            running.pop();
            run[first].2 = first_end.min(start);
        }
        running.push(Reverse((end, at)));
    }
}

/// Without rustc's own list of outputs it shows in the report: an rlib has a frontend time.
fn is_rlib(unit: &Unit, print: Option<&Fingerprint>) -> bool {
    let has_frontend = unit.cost.is_some_and(|cost| cost.frontend.is_some());
    let product = print.and_then(|print| print.product);
    unit.role.is_library()
        && !unit.role.is_check()
        && product.map_or(has_frontend, |made| made == Product::Rlib)
}

fn add_unit(
    draft: &mut Draft,
    unit: &Unit,
    is_split: bool,
    starts_early: bool,
) -> Result<Nodes, Error> {
    let (first, last) = match unit.cost {
        Some(Cost { total, frontend: Some(frontend) }) if is_split => {
            let first = add_job(draft, unit, ":frontend", Micros::ZERO, Some(frontend))?;
            let last = add_job(draft, unit, ":codegen", frontend, Some(total - frontend))?;
            draft.depend(last, first)?;
            (first, last)
        }
        cost => {
            let whole = add_job(draft, unit, "", Micros::ZERO, cost.map(|cost| cost.total))?;
            (whole, whole)
        }
    };
    let mut complete = last;
    if starts_early {
        complete = draft.barrier(&format!("{}:complete", unit.name), Origin::default())?;
        draft.depend(complete, last)?;
    }
    draft.alias(&unit.package, complete);
    Ok(Nodes { first, complete })
}

/// Adds the part of a unit that begins `offset` after its start.
fn add_job(
    draft: &mut Draft,
    unit: &Unit,
    part: &str,
    offset: Micros,
    cost: Option<Micros>,
) -> Result<Node, Error> {
    let job = draft.job(&format!("{}{part}", unit.name), cost, Origin::default())?;
    draft.set_target(job, &unit.package);
    let role = unit.role.to_string();
    draft.set_kind(job, &format!("{}{part}", role.split(':').next().unwrap_or_default()));
    if let Some((start, cost)) = unit.start.zip(cost) {
        draft.measured.push((job, start + offset, start + offset + cost));
    }
    Ok(job)
}
