//! The sentences and figures that a comparison's text and Markdown share.

use crate::compare::{Change, ChangeKind, Comparison, Figures, Outcome, Shift};
use crate::graph::{Bytes, Micros};
use crate::write::verdict::caution;
use crate::write::words::{capitalised, count, grouped, percent, time};

/// More jobs than this that pass the limit on memory are only counted.
const GROWTH_SHOWN: usize = 3;

pub(super) fn changes_heading(comparison: &Comparison) -> &'static str {
    match comparison.old.measured_length {
        Some(_) => "Changes, by their effect on the run:",
        None => "Changes, by their simulated effect on the length:",
    }
}

/// Why the gate does not pass, a sentence each. `show` makes a name safe for the format.
pub(super) fn objections(comparison: &Comparison, show: fn(&str) -> String) -> Vec<String> {
    let obstacles = comparison.obstacles.iter();
    let mut sentences: Vec<_> = obstacles.map(|it| capitalised(&format!("{it}."))).collect();
    if comparison.outcome() != Outcome::Failed {
        return sentences;
    }
    if let Some(limit) = comparison.limit
        && comparison.is_too_slow()
    {
        sentences.push(format!("That is over the limit of {}.", limit_percent(limit)));
    }
    let limit = limit_percent(comparison.memory_limit.unwrap_or_default());
    for growth in comparison.memory_growth.iter().take(GROWTH_SHOWN) {
        let (job, old, new) = (show(&growth.job), growth.old, growth.new);
        let fact = match growth.is_new {
            true => format!("The job {job} needs {new}, where the largest needed {old}"),
            false => format!("The peak of {job} grew from {old} to {new}"),
        };
        let change = relative(old.0, new.0);
        sentences.push(format!("{fact} ({change}), which is over the limit of {limit}."));
    }
    if let more @ 1.. = comparison.memory_growth.len().saturating_sub(GROWTH_SHOWN) {
        sentences.push(format!("The same goes for {}.", count(more, "more job")));
    }
    sentences
}

fn limit_percent(fraction: f64) -> String {
    format!("{}%", (fraction * 1e6).round() / 1e4)
}

pub(super) fn cautions(comparison: &Comparison) -> Vec<String> {
    comparison.doubts.iter().map(|&doubt| format!("Caution: {}", caution(doubt))).collect()
}

/// Rows of a label, the old figure, the new one and the change.
pub(super) fn totals(comparison: &Comparison) -> Vec<[String; 4]> {
    let Comparison { old, new, .. } = comparison;
    let times = |label: &str, old: Micros, new: Micros| {
        [label.to_owned(), time(old), time(new), relative(old.0, new.0)]
    };
    let length = if old.measured_length.is_some() { "measured length" } else { "planned length" };
    let mut rows = vec![
        times(length, old.length(), new.length()),
        times("work", old.total_work, new.total_work),
    ];
    if let Some((old, new)) = old.critical_path.zip(new.critical_path) {
        rows.push(times("critical path", old, new));
    }
    // A cache hit has no peak of its own, and the plan books an estimate for it.
    let has_many_hits = comparison.evidence.cache_hits * 10 > new.job_count;
    if old.peak_memory.or(new.peak_memory).is_some() && !has_many_hits {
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
    // Peaks never repeat exactly, and one within a tenth would only distract.
    let peaks = old.memory.zip(new.memory);
    let shows_peak = peaks.is_some_and(|(old, new)| old.0.abs_diff(new.0) > old.0 / 10);
    let shows_cpu = cpu_tells_more(old, new);
    let describe = |figures: &Figures| {
        let workers = count(figures.workers.get(), "worker");
        let peak = if shows_peak { size(figures.memory, "") } else { String::new() };
        let cpu = if shows_cpu { figures.cpu.map(time) } else { None };
        [time(figures.cost), cpu.unwrap_or_default(), peak, workers, places(figures)]
    };
    let pairs =
        describe(old).into_iter().zip(describe(new)).zip(["", " of processor time", "", "", ""]);
    let differing = pairs.filter(|((old, new), _)| old != new);
    let steps = differing.map(|((old, new), unit)| format!("from {old} to {new}{unit}"));
    steps
        .reduce(|all, next| format!("{all}, and {next}"))
        .map_or_else(|| "changed slightly".to_owned(), |steps| format!("went {steps}"))
}

/// Whether the processor time changed by a quarter more or less than the cost did, as under load.
fn cpu_tells_more(old: &Figures, new: &Figures) -> bool {
    let Some((old_cpu, new_cpu)) = old.cpu.zip(new.cpu) else { return false };
    let ratio = |old: Micros, new: Micros| new.0.max(1) as f64 / old.0.max(1) as f64;
    !(0.8..1.25).contains(&(ratio(old_cpu, new_cpu) / ratio(old.cost, new.cost)))
}

fn size(size: Option<Bytes>, absent: &str) -> String {
    size.map_or_else(|| absent.to_owned(), |size| size.to_string())
}

/// The real change as a share of the length.
pub(super) fn signed_percent(comparison: &Comparison) -> String {
    let sign = if comparison.real_change.0 < 0 { '-' } else { '+' };
    format!("{sign}{}", percent(comparison.real_change.size(), comparison.baseline))
}

pub(super) fn signed(shift: Shift) -> String {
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
