//! The sentences and figures that a comparison's text and Markdown share.

use crate::compare::{Change, ChangeKind, Comparison, Figures, Shift, Verdict};
use crate::graph::{Bytes, Micros};
use crate::write::verdict::caution;
use crate::write::words::{count, grouped, percent, time};

pub(super) const CHANGES_HEADING: &str = "Changes, by their simulated effect on the length:";

pub(super) fn verdict(comparison: &Comparison) -> String {
    let Comparison { old, new, real_change, .. } = comparison;
    let workers = count(comparison.workers.get(), "worker");
    let real =
        format!("{} ({})", time(real_change.size()), percent(real_change.size(), old.makespan));
    let planned = relative(old.makespan.0, new.makespan.0);
    match comparison.verdict {
        Verdict::Slower => format!("The build is {real} slower on {workers}."),
        Verdict::Faster => format!("The build is {real} faster on {workers}."),
        Verdict::SlowerMachine | Verdict::FasterMachine => {
            format!("No real change on {workers}: the {planned} comes from the machine.")
        }
        Verdict::Noise => {
            format!("No real change on {workers}: the {planned} is within the noise.")
        }
        Verdict::Unchanged => format!("No change in length on {workers}."),
    }
}

/// What was left out of the verdict, and what is in doubt.
pub(super) fn remarks(comparison: &Comparison) -> Vec<String> {
    let mut remarks = Vec::new();
    if comparison.machine_factor != 1.0 {
        remarks.push(format!(
            "Jobs took {:.2} times as long throughout. That is put down to the machine, and not counted.",
            comparison.machine_factor
        ));
    }
    // Less would be shown as 0%.
    if comparison.noise >= 0.005 {
        let noise = 100.0 * comparison.noise;
        remarks.push(format!("A job's time varies by about {noise:.0}% between the two builds."));
    }
    if comparison.diffuse_change != Shift(0) {
        let shift = signed(comparison.diffuse_change);
        remarks
            .push(format!("Many jobs changed by a little each, and together they make {shift}."));
    }
    remarks.extend(comparison.doubts.iter().map(|&doubt| format!("Caution: {}", caution(doubt))));
    remarks
}

/// Rows of a label, the old figure, the new one and the change.
pub(super) fn totals(comparison: &Comparison) -> Vec<[String; 4]> {
    let Comparison { old, new, .. } = comparison;
    let times = |label: &str, old: Micros, new: Micros| {
        [label.to_owned(), time(old), time(new), relative(old.0, new.0)]
    };
    let mut rows = vec![
        times("planned length", old.makespan, new.makespan),
        times("work", old.total_work, new.total_work),
    ];
    if let Some((old, new)) = old.critical_path.zip(new.critical_path) {
        rows.push(times("critical path", old, new));
    }
    if old.peak_memory.or(new.peak_memory).is_some() {
        let change = old.peak_memory.zip(new.peak_memory).map(|(old, new)| relative(old.0, new.0));
        let [old, new] = [old, new].map(|side| size(side.peak_memory, "unknown"));
        rows.push(["peak memory".to_owned(), old, new, change.unwrap_or_default()]);
    }
    let added = match new.job_count as i64 - old.job_count as i64 {
        0 => "0".to_owned(),
        added => format!("{added:+}"),
    };
    rows.push(["jobs".to_owned(), grouped(old.job_count), grouped(new.job_count), added]);
    rows
}

pub(super) fn effect(change: &Change) -> String {
    change.effect.map_or_else(|| "unknown".to_owned(), signed)
}

/// `show` makes a name safe for the format.
pub(super) fn change(kind: &ChangeKind, show: fn(&str) -> String) -> String {
    let job_with = |job: &str, figures: &Figures| match figures.barrier {
        true => format!("phony {}", show(job)),
        false => format!("job {} ({})", show(job), time(figures.cost)),
    };
    match kind {
        ChangeKind::JobAdded { job, new } => format!("added {}", job_with(job, new)),
        ChangeKind::JobRemoved { job, old } => format!("removed {}", job_with(job, old)),
        ChangeKind::JobChanged { job, old, new } => {
            format!("{} {}", show(job), differences(old, new, show))
        }
        ChangeKind::DependencyAdded { job, dependency } => {
            format!("{} now waits for {}", show(job), show(dependency))
        }
        ChangeKind::DependencyRemoved { job, dependency } => {
            format!("{} no longer waits for {}", show(job), show(dependency))
        }
        ChangeKind::PoolResized { pool, old, new } => {
            format!("pool {} went from {} to {new}", show(pool), count(old.get(), "place"))
        }
        ChangeKind::BudgetChanged { old, new } => {
            format!("the memory budget went from {} to {}", size(*old, "none"), size(*new, "none"))
        }
    }
}

fn differences(old: &Figures, new: &Figures, show: fn(&str) -> String) -> String {
    let places = |figures: &Figures| {
        let pools = figures
            .uses
            .iter()
            .map(|(pool, places)| format!("{} in {}", count(places.get(), "place"), show(pool)));
        pools
            .reduce(|all, next| format!("{all} and {next}"))
            .unwrap_or_else(|| "no pool".to_owned())
    };
    let describe = |figures: &Figures| {
        let workers = count(figures.workers.get(), "worker");
        [time(figures.cost), size(figures.memory, "unknown memory"), workers, places(figures)]
    };
    let pairs = describe(old).into_iter().zip(describe(new)).filter(|(old, new)| old != new);
    let steps = pairs.map(|(old, new)| format!("from {old} to {new}"));
    steps
        .reduce(|all, next| format!("{all}, and {next}"))
        .map_or_else(|| "changed slightly".to_owned(), |steps| format!("went {steps}"))
}

fn size(size: Option<Bytes>, absent: &str) -> String {
    size.map_or_else(|| absent.to_owned(), |size| size.to_string())
}

fn signed(shift: Shift) -> String {
    match shift.0 {
        0 => "none".to_owned(),
        ..0 => format!("-{}", time(shift.size())),
        _ => format!("+{}", time(shift.size())),
    }
}

fn relative(old: u64, new: u64) -> String {
    match old {
        _ if old == new => "0%".to_owned(),
        0 => "new".to_owned(),
        _ => format!("{:+.1}%", 100.0 * (new as f64 - old as f64) / old as f64),
    }
}
