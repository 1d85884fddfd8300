//! The headline of a comparison, and the account of what the measured change is put down to.

use super::wording::{signed, signed_percent};
use crate::compare::{Comparison, Drift, Shift, Verdict};
use crate::write::words::{count, grouped, percent, time};

/// The measured change, which the table of totals has too, and then how much of it is real.
pub(super) fn headline(found: &Comparison) -> String {
    if found.verdict == Verdict::Unknown {
        return "These builds cannot be compared.".to_owned();
    }
    let (measured, real) = (found.measured_change(), found.real_change);
    let place = match found.old.measured_length {
        Some(_) => "in its measured run".to_owned(),
        None => format!("on {}", count(found.workers.get(), "worker")),
    };
    let size =
        format!("{} ({})", time(measured.size()), percent(measured.size(), found.old.length()));
    let change = format!("{size} {} {place}", if measured.0 > 0 { "slower" } else { "faster" });
    let real_change = format!("the real change is {} ({})", signed(real), signed_percent(found));
    let is_measured = measured.fraction_of(found.old.length()).abs() >= Comparison::NEGLIGIBLE;
    match (is_measured, found.is_notable(real)) {
        (false, false) => format!("No change in length {place}."),
        (false, true) => format!("The build measured the same {place}, but {real_change}."),
        (true, false) => format!("The build measured {change}, but that is no real change."),
        (true, true) if !found.is_notable(Shift(measured.0 - real.0)) => {
            format!("The build is {change}.")
        }
        (true, true) if measured.0.signum() == real.0.signum() => {
            format!("The build measured {change}, and {real_change}.")
        }
        (true, true) => format!("The build measured {change}, but {real_change}."),
    }
}

/// Each part of the measured change with its cause. Empty if there is nothing to tell apart.
pub(super) fn parts(found: &Comparison) -> Vec<(String, &'static str)> {
    let real = match found.machine_factor == 1.0 || found.real_change == Shift(0) {
        true => "is real",
        false => "is real, at the speed of the old machine",
    };
    let uncompared = match found.evidence.cache_hits {
        0 => "comes from what only one of the inputs tells",
        _ => "comes from cache hits",
    };
    let mut parts = vec![
        (found.machine_change, "is put down to the machine"),
        (found.noise_change, "is within the noise"),
        (found.uncompared_change, uncompared),
    ];
    parts.retain(|&(shift, _)| found.is_notable(shift));
    if found.verdict == Verdict::Unknown || parts.is_empty() {
        return Vec::new();
    }
    parts.insert(0, (found.real_change, real));
    parts.into_iter().map(|(shift, cause)| (signed(shift), cause)).collect()
}

/// The grounds for those parts, a sentence or two each.
pub(super) fn evidence(found: &Comparison) -> Vec<String> {
    let evidence = &found.evidence;
    let mut sentences = Vec::new();
    if found.verdict == Verdict::Unknown {
        return sentences;
    }
    if evidence.cache_hits > 0 {
        let guess = match evidence.unmarked_cache_hits {
            0 => String::new(),
            all if all >= evidence.cache_hits => ", recognised by time alone".to_owned(),
            guessed => format!(", {} of them recognised by time alone", grouped(guessed)),
        };
        let hits = count(evidence.cache_hits, "cache hit");
        sentences.push(format!("The comparison leaves out {hits}{guess}."));
    }
    if evidence.load_factor != 1.0 {
        sentences.push(format!(
            "The new machine was {}: jobs took {:.2} times as long for each second of \
             processor time.",
            if evidence.load_factor > 1.0 { "busier" } else { "less busy" },
            evidence.load_factor
        ));
    } else if found.machine_factor == 1.0 && found.is_notable(found.machine_change) {
        sentences.push("Some jobs' wall time changed more than their processor time.".to_owned());
    }
    sentences.extend(drift(found));
    // Less would be shown as 0%.
    if found.noise >= 0.005 && evidence.drift != Drift::TooFewJobs {
        let (jobs, noise) = (count(evidence.compared, "job"), 100.0 * found.noise);
        let clock = clock(found);
        sentences.push(format!("From {jobs}, the noise in a job's {clock} is put at {noise:.0}%."));
    }
    if found.is_notable(found.diffuse_change) {
        let shift = signed(found.diffuse_change);
        sentences.push(format!("Of the real change, {shift} comes from jobs that are not listed."));
    }
    sentences
}

fn clock(found: &Comparison) -> &'static str {
    let evidence = &found.evidence;
    if evidence.by_processor_time * 2 > evidence.compared { "processor time" } else { "time" }
}

fn drift(found: &Comparison) -> Option<String> {
    let (factor, clock) = (found.evidence.drift_factor, clock(found));
    let took = match clock {
        "time" => format!("took {factor:.2} times as long"),
        _ => format!("took {factor:.2} times as much {clock}"),
    };
    let fact = format!("Most jobs {took}");
    let (machine, peaks) = if factor > 1.0 { ("slower", "rose") } else { ("faster", "fell") };
    Some(match found.evidence.drift {
        Drift::None => return None,
        Drift::TooFewJobs => format!(
            "Too few jobs did their work in both builds to show the machine's speed, so a noise \
             of {:.0}% is assumed.",
            100.0 * found.noise
        ),
        Drift::Ambiguous => format!(
            "{fact}. A {machine} machine cannot be told from a change to every job alike, so this \
             is not counted. If the machines are equal, pass --same-machine."
        ),
        Drift::PeaksMoved => {
            format!(
                "{fact}, and their peaks {peaks} too, which a {machine} machine does not cause."
            )
        }
        Drift::OthersUnmoved => {
            format!("{fact} while others kept theirs, so it was not a {machine} machine.")
        }
        Drift::SameFolder => format!(
            "The jobs that ran again {took}. That counts, since \
             the others were not run again, so the machine is the same."
        ),
        Drift::SameMachine => format!("{fact}, which counts under --same-machine."),
    })
}
