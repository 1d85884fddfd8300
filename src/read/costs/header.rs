//! What a sheet's headings say.

use crate::{Bytes, Micros};

/// The better heading comes first.
const COST_WORDS: [&str; 6] = ["cost", "duration", "elapsed", "time", "runtime", "weight"];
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

/// Lower is better; `None` if this cannot head the costs.
fn cost_rank(heading: &str) -> Option<usize> {
    let words = words(heading);
    let plain: Vec<_> = words.iter().filter(|w| Micros::unit(w).is_none() && *w != "in").collect();
    let is_moment = |word: &&String| ["start", "end", "finish", "stamp"].contains(&word.as_str());
    if plain.iter().any(is_moment) || heading.starts_with(|c: char| c.is_ascii_digit()) {
        return None;
    }
    match plain.iter().filter_map(|word| position(&COST_WORDS, word)).min() {
        Some(rank) if plain.len() == 1 => Some(rank),
        Some(_) => Some(COST_WORDS.len()),
        None => (plain.is_empty() && !words.is_empty()).then_some(COST_WORDS.len()),
    }
}

/// The columns with the best claim to hold the costs.
pub(super) fn cost_columns(headings: &[String]) -> Vec<usize> {
    let ranks: Vec<_> = headings.iter().map(|heading| cost_rank(heading)).collect();
    let best = ranks.iter().flatten().min().copied();
    (0..ranks.len()).filter(|&column| best.is_some() && ranks[column] == best).collect()
}

/// The first column that is headed like `Memory`, `max_rss_kib` or `Peak (MiB)`.
pub(super) fn memory_column(headings: &[String]) -> Option<usize> {
    headings.iter().position(|heading| {
        let has_word =
            |wanted: &[&str]| words(heading).iter().any(|it| wanted.contains(&it.as_str()));
        let is_memory =
            has_word(&MEMORY_WORDS) || has_word(&["peak"]) && size_unit(heading).is_some();
        is_memory && cost_rank(heading).is_none() && !is_name(heading)
    })
}

/// The unit in `Memory (MiB)`, `peak_rss_kb` or `memory used in bytes`: all that follows the
/// words for memory. The last word alone would take `mega bytes` for bytes.
pub(super) fn size_unit(heading: &str) -> Option<Bytes> {
    let letters = words(heading).concat();
    let known = MEMORY_WORDS.iter().chain(&["peak", "max", "usage", "used", "use", "size"]);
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
