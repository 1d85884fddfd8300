//! Costs as spreadsheets show them: with thousands marks, decimal commas, or as a clock.

use crate::read::{Error, cost, figure};
use crate::{Bytes, Micros};

const MARKS: [char; 2] = ['.', ','];
const SPACERS: [char; 6] = [' ', '\u{a0}', '\u{202f}', '\u{2009}', '\'', '’'];

/// How one column writes its numbers.
pub(super) struct Notation {
    /// Settles `1,234` and `1.234`: in bare numbers, which the program wrote, and in those with a
    /// unit, which someone typed.
    decimal_marks: [Option<char>; 2],
    /// Whether a point is a decimal point when no cell tells.
    point_by_default: bool,
}

/// The leading number with its marks, and what follows.
fn split(cell: &str) -> (&str, &str) {
    let is_part = |c: char| c.is_ascii_digit() || MARKS.contains(&c) || SPACERS.contains(&c);
    let end = cell.find(|c| !is_part(c)).unwrap_or(cell.len());
    cell.split_at(cell[..end].trim_end_matches(SPACERS).len())
}

/// The decimal mark that a number shows, or implies by using the other for thousands.
fn evident_mark(number: &str) -> Option<char> {
    let last = number.rfind(MARKS)?;
    let (before, after) = (&number[..last], &number[last + 1..]);
    let [mark, other] = if number[last..].starts_with('.') { MARKS } else { [',', '.'] };
    if before.contains(mark) {
        Some(other)
    } else {
        let is_grouped = before.contains(other) || before.contains(SPACERS);
        (is_grouped || !cost::could_be_thousands(before, after)).then_some(mark)
    }
}

impl Notation {
    pub(super) fn of<'a>(cells: impl Iterator<Item = &'a str> + Clone, delimiter: u8) -> Self {
        let decimal_marks = [false, true].map(|has_unit| {
            let numbers = cells.clone().map(split).filter(|it| it.1.is_empty() != has_unit);
            let mut marks = numbers.filter_map(|(number, _)| evident_mark(number));
            let first = marks.next();
            first.filter(|_| marks.all(|mark| Some(mark) == first))
        });
        // Semicolons separate cells where the comma is the decimal mark.
        let has_comma = cells.clone().any(|cell| cell.contains(','));
        Self { decimal_marks, point_by_default: delimiter != b';' && !has_comma }
    }

    /// A cell such as `1.250` among whole numbers, whose point was taken for a decimal point.
    pub(super) fn doubt<'a>(
        &self,
        cells: impl Iterator<Item = &'a str> + Clone,
    ) -> Option<&'a str> {
        let mut bare = cells.filter(|cell| !cell.is_empty() && split(cell).1.is_empty());
        let is_open = self.decimal_marks[0].is_none() && bare.clone().any(|it| !it.contains(MARKS));
        bare.find(|cell| is_open && cell.contains('.') && evident_mark(cell).is_none())
    }

    /// `unit` is asked only for a bare number.
    pub(super) fn parse(
        &self,
        cell: &str,
        unit: impl FnOnce() -> Result<Micros, Error>,
    ) -> Result<Micros, Error> {
        let plain = if cell.contains(':') { clock(cell)? } else { self.plain(cell)? };
        let unit = if plain.parse::<f64>().is_ok() { unit()? } else { Micros::MILLISECOND };
        let parsed = Micros::parse(&plain.replace(',', "."), unit);
        parsed.map_err(|cause| cost::bad(format_args!("{cell:?}"), cause))
    }

    /// `unit` is that of the column's heading.
    pub(super) fn parse_size(&self, cell: &str, unit: Option<Bytes>) -> Result<Bytes, Error> {
        let plain = self.plain(cell).map_err(|error| {
            let message = error.message().replacen("bad cost", "bad memory", 1);
            error.with_message(message)
        })?;
        let parsed = match (plain.parse::<f64>(), unit) {
            (Ok(count), Some(unit)) => Bytes::from_count(count, unit),
            (Ok(_), None) => {
                let help = "head the column with one, as in `memory (MiB)`".to_owned();
                return Err(figure::bad_size(cell, "it needs a unit").with_help(help));
            }
            (Err(_), _) => plain.parse(),
        };
        parsed.map_err(|cause| figure::bad_size(cell, cause))
    }

    /// The cell with a decimal point and no thousands marks.
    fn plain(&self, cell: &str) -> Result<String, Error> {
        let (number, rest) = split(cell);
        let usual = self.decimal_marks[usize::from(!rest.is_empty())];
        let decimal = match (number.find(MARKS), evident_mark(number)) {
            (None, _) => '.',
            (Some(at), evident) => (evident.or(usual).or(self.point_by_default.then_some('.')))
                .ok_or_else(|| cost::ambiguous(cell, char::from(number.as_bytes()[at])))?,
        };
        let (whole, fraction) = number.split_once(decimal).unwrap_or((number, ""));
        let groups: Vec<&str> = whole.split(|c: char| !c.is_ascii_digit()).collect();
        // Indian grouping has twos before the last three.
        let is_grouped = |later: &[&str]| later.iter().all(|group| (2..=3).contains(&group.len()));
        if groups.len() > 1 && !(is_grouped(&groups[1..]) && groups[groups.len() - 1].len() == 3) {
            return Err(cost::bad(format_args!("{cell:?}"), "its digits are not in threes"));
        }
        let point = if fraction.is_empty() { "" } else { "." };
        Ok(format!("{}{point}{fraction}{rest}", groups.concat()))
    }
}

/// `1:02:03` or `02:03.5`, with units.
fn clock(cell: &str) -> Result<String, Error> {
    match cell.splitn(3, ':').collect::<Vec<_>>()[..] {
        [hours, minutes, seconds] => Ok(format!("{hours}h {minutes}m {seconds}s")),
        [minutes, seconds] if seconds.contains(MARKS) => Ok(format!("{minutes}m {seconds}s")),
        _ => Err(cost::bad(format_args!("{cell:?}"), "it may start with hours or with minutes")
            .with_help("write h:mm:ss, or units as in 1m 30s".to_owned())),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn first(column: &[&str], delimiter: u8) -> Option<u64> {
        let notation = Notation::of(column.iter().copied(), delimiter);
        notation.parse(column[0], || Ok(Micros::MILLISECOND)).ok().map(|cost| cost.0)
    }

    #[test]
    fn reads_what_can_mean_only_one_thing() {
        for (cell, micros) in [
            ("1,5 s", 1_500_000),
            ("0,250", 250),
            ("1,234.5", 1_234_500),
            ("1.234,5", 1_234_500),
            ("1\u{a0}234,567", 1_234_567),
            ("1'234", 1_234_000),
            ("1,234,567", 1_234_567_000),
            ("1,5E+03", 1_500_000),
            ("1m 2,5s", 62_500_000),
            ("0:01:02", 62_000_000),
            ("01:02.5", 62_500_000),
        ] {
            assert_eq!(first(&[cell], b';'), Some(micros), "{cell}");
        }
    }

    #[test]
    fn other_cells_settle_a_doubtful_mark_or_it_is_refused() {
        assert_eq!(first(&["1,234", "2,5"], b','), Some(1_234));
        assert_eq!(first(&["1,234", "2.5"], b','), Some(1_234_000));
        assert_eq!(first(&["1.234", "2,5"], b';'), Some(1_234_000));
        assert_eq!(first(&["1.234"], b','), Some(1_234));
        for column in [&["1,234"][..], &["1.234"], &["1,234", "2,5", "2.5"], &["1:30"], &["1 2"]] {
            assert_eq!(first(column, b';'), None, "{column:?}");
        }
    }
}
