//! Numbers as people read them.

use crate::graph::{Graph, JobId, Micros};

/// A time with no more digits than a person can use.
pub(super) fn time(time: Micros) -> String {
    let step = match time.0 {
        0..1_000 => 1,
        1_000..10_000 => 100,
        _ => 1_000,
    };
    Micros(time.0.saturating_add(step / 2) / step * step).to_string()
}

/// A time, with `~` before it unless it is exact.
pub(super) fn marked(value: Micros, is_exact: bool) -> String {
    format!("{}{}", if is_exact { "" } else { "~" }, time(value))
}

/// A job's memory, with `~` before it if it is estimated.
pub(super) fn marked_memory(graph: &Graph, job: JobId) -> String {
    format!("{}{}", if graph.is_memory_estimated(job) { "~" } else { "" }, graph.memory(job))
}

pub(super) fn capitalised(text: &str) -> String {
    let mut characters = text.chars();
    characters.next().into_iter().flat_map(char::to_uppercase).chain(characters).collect()
}

/// `3,798`.
pub(super) fn grouped(number: usize) -> String {
    let mut text = number.to_string();
    for comma in (1..text.len()).rev().skip(2).step_by(3) {
        text.insert(comma, ',');
    }
    text
}

/// `1 job`, `3,798 jobs`.
pub(super) fn count(number: usize, noun: &str) -> String {
    format!("{} {noun}{}", grouped(number), if number == 1 { "" } else { "s" })
}

/// `a.h`, `a.h and 2 more`, for the first of `total` names.
pub(super) fn and_more(first: &str, total: usize) -> String {
    if total > 1 { format!("{first} and {} more", grouped(total - 1)) } else { first.to_owned() }
}

/// `part` as a percentage of `whole`. Only nothing is shown as 0%, and only all as 100%.
pub(super) fn percent(part: Micros, whole: Micros) -> String {
    let percent = 100.0 * part.0 as f64 / whole.0.max(1) as f64;
    match percent {
        0.0 => "0%".to_owned(),
        ..0.1 => "<0.1%".to_owned(),
        ..9.95 => format!("{percent:.1}%"),
        99.5..100.0 => format!("{:.1}%", percent.min(99.9)),
        _ => format!("{percent:.0}%"),
    }
}

/// A gap to the lower bound, rounded up, so that "within" it stays true.
pub(super) fn gap(fraction: f64) -> String {
    format!("{:.2}%", (fraction * 10_000.0).ceil() / 100.0)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn rounding_never_claims_all_or_nothing() {
        let shown =
            [0, 1, 420, 5_000, 9_999, 10_000].map(|part| percent(Micros(part), Micros(10_000)));
        assert_eq!(shown, ["0%", "<0.1%", "4.2%", "50%", "99.9%", "100%"]);
        assert_eq!(gap(1e-9), "0.01%");
    }

    #[test]
    fn counts_are_grouped_and_agree_with_their_noun() {
        let shown = [1, 999, 1_000, 1_234_567].map(|number| count(number, "job"));
        assert_eq!(shown, ["1 job", "999 jobs", "1,000 jobs", "1,234,567 jobs"]);
    }

    #[test]
    fn times_lose_their_noise() {
        let shown = [7, 1_234, 123_456, 999_999].map(|micros| time(Micros(micros)));
        assert_eq!(shown, ["0.007 ms", "1.2 ms", "123 ms", "1.00 s"]);
    }
}
