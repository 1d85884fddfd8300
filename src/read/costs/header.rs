//! What a sheet's headings say.

use crate::{Bytes, Micros};

/// The better heading comes first.
const COST_WORDS: [&str; 6] = ["cost", "duration", "elapsed", "time", "runtime", "weight"];
/// A job's cost is the time on the clock, so these beat all but `cost` itself.
const WALL_WORDS: [&str; 5] = ["wall", "walltime", "wallclock", "clock", "real"];
const PROCESSOR_WORDS: [&str; 6] = ["cpu", "processor", "user", "sys", "system", "kernel"];
const MOMENT_WORDS: [&str; 6] = ["start", "end", "finish", "stamp", "utc", "date"];
const PEAK_WORDS: [&str; 4] = ["peak", "max", "maximum", "maxrss"];
/// Each of these makes a figure of memory something other than what a job holds at its peak.
const NOT_PEAK_WORDS: [&str; 12] = [
    "avg",
    "average",
    "mean",
    "median",
    "min",
    "minimum",
    "virtual",
    "limit",
    "requested",
    "free",
    "available",
    "swap",
];
pub(super) const BRACKETS: [char; 4] = ['(', ')', '[', ']'];
const MEMORY_WORDS: [&str; 5] = ["memory", "mem", "ram", "rss", "maxrss"];
const NAME_WORDS: [&str; 7] = ["name", "job", "target", "output", "task", "file", "label"];

fn words(heading: &str) -> Vec<String> {
    // `DurationMs` is two words.
    let mut spaced = String::new();
    for character in heading.chars() {
        if character.is_uppercase() && spaced.ends_with(char::is_lowercase) {
            spaced.push(' ');
        }
        spaced.push(character);
    }
    let words = spaced.split(|c: char| !c.is_alphanumeric()).filter(|word| !word.is_empty());
    words.map(str::to_lowercase).collect()
}

fn position(known: &[&str], word: &str) -> Option<usize> {
    known.iter().position(|&known| word == known || word.strip_suffix('s') == Some(known))
}

fn has_word(heading: &str, wanted: &[&str]) -> bool {
    words(heading).iter().any(|word| wanted.contains(&word.as_str()))
}

/// The claim of a heading to hold the costs. The best comes first.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Claim {
    Cost,
    WallTime,
    /// Nothing but the word at this place in `COST_WORDS`.
    Word(usize),
    /// Such a word among others, or a unit alone.
    Vague,
    ProcessorTime,
}

fn cost_claim(heading: &str) -> Option<Claim> {
    if has_word(heading, &MOMENT_WORDS) || heading.starts_with(|c: char| c.is_ascii_digit()) {
        return None;
    }
    let words = words(heading);
    let plain: Vec<_> = words.iter().filter(|w| Micros::unit(w).is_none() && *w != "in").collect();
    let is_known =
        |word: &&String| position(&COST_WORDS, word).or(position(&WALL_WORDS, word)).is_some();
    if has_word(heading, &WALL_WORDS) && plain.iter().all(is_known) {
        return Some(Claim::WallTime);
    }
    match plain.iter().filter_map(|word| position(&COST_WORDS, word)).min() {
        Some(_) if is_processor_time(heading) => Some(Claim::ProcessorTime),
        Some(0) if plain.len() == 1 => Some(Claim::Cost),
        Some(place) if plain.len() == 1 => Some(Claim::Word(place)),
        Some(_) => Some(Claim::Vague),
        None => (plain.is_empty() && !words.is_empty()).then_some(Claim::Vague),
    }
}

/// The columns that share the lowest rank, among those that have one.
fn best<R: Ord + Copy>(headings: &[String], rank: fn(&str) -> Option<R>) -> Vec<usize> {
    let ranks: Vec<_> = headings.iter().map(|heading| rank(heading)).collect();
    let best = ranks.iter().flatten().min().copied();
    (0..ranks.len()).filter(|&column| best.is_some() && ranks[column] == best).collect()
}

/// The columns with the best claim to hold the costs.
pub(super) fn cost_columns(headings: &[String]) -> Vec<usize> {
    best(headings, cost_claim)
}

pub(super) fn is_processor_time(heading: &str) -> bool {
    has_word(heading, &PROCESSOR_WORDS)
}

/// Whether a heading in unknown words, such as `Dauer (s)`, may still be that of a job's time.
pub(super) fn is_some_duration(heading: &str) -> bool {
    matches!(unit(heading), Ok(Some(_)))
        && !has_word(heading, &MOMENT_WORDS)
        && !is_processor_time(heading)
}

/// Whether it is headed like `Memory`, `max_rss_kib` or `Peak (MiB)`.
pub(super) fn is_memory(heading: &str) -> bool {
    let is_peak_size = has_word(heading, &["peak"]) && size_unit(heading).is_some();
    (has_word(heading, &MEMORY_WORDS) || is_peak_size)
        && cost_claim(heading).is_none()
        && !is_name(heading)
}

/// The columns with the best claim to hold each job's peak memory.
pub(super) fn memory_columns(headings: &[String]) -> Vec<usize> {
    best(headings, |heading| {
        is_memory(heading).then(|| (is_not_peak(heading), !has_word(heading, &PEAK_WORDS)))
    })
}

pub(super) fn is_not_peak(heading: &str) -> bool {
    has_word(heading, &NOT_PEAK_WORDS)
}

/// Whether it heads a time or a size.
pub(super) fn is_figure(heading: &str) -> bool {
    cost_claim(heading).is_some() || is_memory(heading)
}

/// Whether a cell holds nothing but a unit of time or size.
pub(super) fn is_unit(cell: &str) -> bool {
    let unit = cell.trim_matches(BRACKETS);
    Micros::unit(unit).is_some() || Bytes::unit(unit).is_some()
}

/// The unit in `Memory (MiB)`, `peak_rss_kb` or `memory used in bytes`: all that follows the
/// words for memory. The last word alone would take `mega bytes` for bytes.
pub(super) fn size_unit(heading: &str) -> Option<Bytes> {
    let letters = words(heading).concat();
    let known = MEMORY_WORDS.iter().chain(&PEAK_WORDS).chain(&["avg", "average", "mean"]);
    let known = known.chain(&["usage", "used", "use", "size"]);
    let end = known.filter_map(|word| Some(letters.rfind(word)? + word.len())).max()?;
    let rest = &letters[end..];
    Bytes::unit(rest.strip_prefix("in").unwrap_or(rest))
}

pub(super) fn workers_column(headings: &[String]) -> Option<usize> {
    headings.iter().position(|heading| heading.eq_ignore_ascii_case("workers"))
}

pub(super) fn is_name(heading: &str) -> bool {
    words(heading).iter().any(|word| position(&NAME_WORDS, word).is_some())
}

/// The unit in `Time (s)`, `cost_ms` or `seconds`. An error holds one that is stated but unknown.
pub(super) fn unit(heading: &str) -> Result<Option<Micros>, String> {
    let bracketed = heading.rsplit_once(['(', '[']).map(|(_, it)| it.trim_end_matches([')', ']']));
    let words = words(heading);
    let spelled_out = words.iter().find(|word| word.len() > 3 && Micros::unit(word).is_some());
    let last = words.last().map_or("", String::as_str);
    match (Micros::unit(spelled_out.map_or(last, String::as_str)), bracketed) {
        (_, Some(other)) if other.contains(':') => Err(other.to_owned()),
        (None, Some(other)) => Err(other.to_owned()),
        (None, None) if ["ns", "nanos", "nanoseconds", "days"].contains(&last) => Err(last.into()),
        (unit, _) => Ok(unit),
    }
}

/// A unit other than the default that a title spells out.
pub(super) fn unit_in_title(title: &str) -> Option<String> {
    let is_other = |word: &String| Micros::unit(word).is_some_and(|it| it != Micros::MILLISECOND);
    words(title).into_iter().find(|word| word.len() > 3 && is_other(word))
}
