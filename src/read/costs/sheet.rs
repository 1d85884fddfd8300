//! Names and costs in CSV or TSV, as a spreadsheet saves them.
//!
//! The graph's own names show where the data is: titles, notes and totals name no job.

use std::num::NonZeroUsize;
use std::ops::Range;
use std::path::Path;

use rustc_hash::FxHashMap;

use super::header;
use super::number::Notation;
use crate::read::{Costs, Error, figure, limits};
use crate::{Bytes, Micros};

const DELIMITERS: [u8; 4] = [b'\t', b';', b',', b'|'];
/// As many as a spreadsheet has.
const COLUMNS: usize = 16_384;

type IsJob<'a> = &'a dyn Fn(&str) -> bool;

/// A row with something in it. Cells are trimmed, and empty ones at the end are gone.
struct Row {
    cells: Vec<String>,
    span: Range<usize>,
}

impl Row {
    fn cell(&self, column: usize) -> &str {
        self.cells.get(column).map_or("", String::as_str)
    }

    fn filled(&self) -> impl Iterator<Item = usize> + Clone {
        (0..self.cells.len()).filter(|&column| !self.cells[column].is_empty())
    }

    fn has_number(&self, column: usize) -> bool {
        self.cell(column)
            .trim_start_matches(['-', '+', '.'])
            .starts_with(|c: char| c.is_ascii_digit())
    }

    fn may_be_header(&self) -> bool {
        self.filled().nth(1).is_some() && !self.filled().all(|column| self.has_number(column))
    }

    fn is_known_header(&self) -> bool {
        self.may_be_header()
            && !header::cost_columns(&self.cells).is_empty()
            && !self.filled().any(|column| self.cell(column).parse::<Micros>().is_ok())
    }

    fn names_job(&self, is_job: IsJob<'_>) -> bool {
        self.filled().any(|column| is_job(self.cell(column)))
    }
}

fn rows(text: &str, delimiter: u8) -> impl Iterator<Item = Row> {
    let mut builder = csv::ReaderBuilder::new();
    builder.delimiter(delimiter).has_headers(false).flexible(true);
    let mut reader = builder.from_reader(text.as_bytes());
    let mut record = csv::StringRecord::new();
    let clean = |cell: &str| {
        let cell = cell.trim_matches(|c: char| c.is_whitespace() || "\u{200b}\u{feff}".contains(c));
        // After `, ` a quote is plain text to CSV.
        let inside = cell.strip_prefix('"').and_then(|cell| cell.strip_suffix('"'));
        inside.filter(|inside| !inside.contains('"')).unwrap_or(cell).to_owned()
    };
    let rows = std::iter::from_fn(move || {
        let start = reader.position().byte() as usize;
        reader.read_record(&mut record).ok().filter(|&found| found)?;
        let end = reader.position().byte() as usize;
        let mut cells: Vec<String> = record.iter().take(COLUMNS).map(clean).collect();
        while cells.pop_if(|cell| cell.is_empty()).is_some() {}
        Some(Row { cells, span: end - text.as_bytes()[start..end].trim_ascii_start().len()..end })
    });
    rows.filter(|row| !row.cells.is_empty())
}

/// The delimiter that sets apart the most jobs, else that splits the most rows.
fn find_delimiter(text: &str, is_job: IsJob<'_>) -> u8 {
    let score = |&delimiter: &u8| {
        let split = rows(text, delimiter).filter(|row| row.cells.len() > 1);
        split.fold((0, 0), |(jobs, all), row| (jobs + usize::from(row.names_job(is_job)), all + 1))
    };
    let present = DELIMITERS.into_iter().filter(|delimiter| text.as_bytes().contains(delimiter));
    match present.collect::<Vec<u8>>()[..] {
        [only] => only,
        ref several => several.iter().copied().rev().max_by_key(score).unwrap_or(b','),
    }
}

struct Layout<'a> {
    header: Option<&'a Row>,
    names: usize,
    costs: usize,
    memory: Option<usize>,
    workers: Option<usize>,
    /// Rows of data start here.
    first_row: usize,
    width: usize,
}

impl<'a> Layout<'a> {
    /// `first` is the first row that names a job.
    fn find(rows: &'a [Row], first: usize, is_job: IsJob<'_>) -> Result<Self, Error> {
        let (above, data) = rows.split_at(first);
        let unknown = || {
            let is_data =
                |row: &Row| data[0].filled().any(|c| data[0].has_number(c) && row.has_number(c));
            above.iter().rposition(|row| row.may_be_header() && !is_data(row))
        };
        let header_row = above.iter().rposition(Row::is_known_header).or_else(unknown);
        let header = header_row.map(|row| &rows[row]);
        let claimed = header.map(|row| header::cost_columns(&row.cells)).unwrap_or_default();

        let memory = header.and_then(|row| header::memory_column(&row.cells));
        let workers = header.and_then(|row| header::workers_column(&row.cells));
        let is_taken = |column| [memory, workers].contains(&Some(column));

        let sample = &data[..data.len().min(100)];
        let used = 0..sample.iter().map(|row| row.cells.len()).max().unwrap_or(0);
        let names =
            used.clone().filter(|column| claimed != [*column]).rev().max_by_key(|&column| {
                let jobs = sample.iter().filter(|row| is_job(row.cell(column))).count();
                (jobs > 0 && header.is_some_and(|row| header::is_name(row.cell(column))), jobs)
            });
        let names = names.unwrap_or(0);
        let mut candidates: Vec<usize> = claimed.into_iter().filter(|&c| c != names).collect();
        let is_headed = !candidates.is_empty();
        if !is_headed {
            let jobs = || sample.iter().filter(|row| is_job(row.cell(names)));
            let free = used.filter(|&column| column != names && !is_taken(column));
            candidates = free.filter(|&column| jobs().any(|row| row.has_number(column))).collect();
        }
        let costs = match candidates[..] {
            [only] => only,
            // A sheet may give memory alone. No row reaches this column.
            [] if memory.or(workers).is_some() => COLUMNS,
            [] => names + 1,
            _ => {
                let help = "head one column `cost`, and quote a cost that has a decimal comma";
                let error = Error::new("several columns could hold the costs");
                return Err(error.with_help(help.to_owned()));
            }
        };
        let is_unnamed_data = |row: &&Row| row.has_number(costs);
        let first_row = first - above.iter().rev().take_while(is_unnamed_data).count();
        let width = header.filter(|_| is_headed).map_or(usize::MAX, |row| row.cells.len());
        Ok(Self { header, names, costs, memory, workers, first_row, width })
    }
}

pub(super) fn read(path: &Path, text: &str, is_job: IsJob<'_>) -> Result<Costs, Error> {
    if text
        .bytes()
        .filter(|byte| b"\n\r".contains(byte) || DELIMITERS.contains(byte))
        .nth(limits::CELLS)
        .is_some()
    {
        return Err(limits::exceeded("cells", limits::CELLS));
    }
    let delimiter = find_delimiter(text, is_job);
    let rows: Vec<Row> = rows(text, delimiter).collect();
    let fault = |row: &Row, error: Error| error.at(text, row.span.clone());
    if let Some(row) = rows.iter().find(|row| swallows_rows(row, delimiter, is_job)) {
        return Err(fault(row, Error::new("a quote on this line is never closed")));
    }
    let is_data =
        |row: &Row| row.cells.len() > 1 && row.names_job(is_job) && !row.is_known_header();
    let Some(first) = rows.iter().position(is_data) else {
        let pairs = rows.iter().filter(|row| (1..row.cells.len()).any(|c| row.has_number(c)));
        let entries = pairs.map(|row| (row.cells[0].clone(), Micros::ZERO));
        let entries = entries.filter(|(name, _)| !name.is_empty() && !is_job(name)).collect();
        return Ok(Costs { entries, ..Costs::default() });
    };
    let layout = Layout::find(&rows, first, is_job).map_err(|error| fault(&rows[first], error))?;
    let unit = header::unit(layout.header.map_or("", |row| row.cell(layout.costs)));
    let bare_unit = || match &unit {
        Ok(unit) => Ok(unit.unwrap_or(Micros::MILLISECOND)),
        Err(name) => Err(Error::new(format!("unknown unit {name:?} in the heading of the costs"))
            .with_help("end the heading with (us), (ms) or (s)".to_owned())),
    };

    let data = &rows[layout.first_row..];
    let is_other_header = |row: &Row| {
        !row.names_job(is_job)
            && row.is_known_header()
            && (!header::cost_columns(&row.cells).contains(&layout.costs)
                || header::unit(row.cell(layout.costs)) != unit)
    };
    if let Some(at) = data.iter().position(is_other_header)
        && data[at..].iter().any(|row| row.names_job(is_job))
    {
        let error = Error::new("a second table starts here, with another unit or order of columns");
        return Err(fault(&data[at], error.with_help("give each table its own file".to_owned())));
    }
    let jobs = data.iter().filter(|row| is_job(row.cell(layout.names)));
    let cells: Vec<&str> = jobs.map(|row| row.cell(layout.costs)).collect();
    let notation = Notation::of(cells.iter().copied(), delimiter);
    let mut costs = Costs::default();
    for row in data.iter().filter(|row| !row.cell(layout.costs).is_empty()) {
        let name = row.cell(layout.names);
        match notation.parse(row.cell(layout.costs), bare_unit) {
            Ok(_) if row.has_number(layout.width) && delimiter == b',' && is_job(name) => {
                let help = "put quotes around a cell that has a comma".to_owned();
                let error = Error::new("this row has more cells than the header").with_help(help);
                return Err(fault(row, error));
            }
            Ok(cost) => costs.entries.push((name.to_owned(), cost)),
            Err(error) if is_job(name) && !row.is_known_header() => return Err(fault(row, error)),
            Err(_) => {}
        }
    }

    let job_rows: Vec<&Row> = data.iter().filter(|row| is_job(row.cell(layout.names))).collect();
    costs.workers = workers(&job_rows, &layout).map_err(|(row, error)| fault(row, error))?;
    match memory(&job_rows, &layout, delimiter) {
        Ok(memory) => costs.memory = memory,
        Err((row, error)) if costs.entries.is_empty() => return Err(fault(row, error)),
        Err((row, error)) => costs.memory_fault = Some(fault(row, error)),
    }

    let mut titles = rows[..layout.first_row].iter().flat_map(|row| &row.cells);
    let titled = titles.find_map(|cell| header::unit_in_title(cell)).filter(|_| unit == Ok(None));
    let about_unit = titled.map(|unit| {
        format!("bare numbers were read as milliseconds; for {unit}, head them `cost ({unit})`")
    });
    let about_point = notation.doubt(cells.iter().copied()).map(|cell| {
        format!("the point in {cell} was read as a decimal point, not as a thousands mark")
    });
    let warnings = about_unit.into_iter().chain(about_point).chain(repeated_name(&costs.entries));
    costs.warnings = warnings.map(|warning| format!("{}: {warning}", path.display())).collect();
    Ok(costs)
}

/// A figure for each job that has one, or the row whose figure is wrong.
type Column<'r, T> = Result<Vec<(String, T)>, (&'r Row, Error)>;

/// The rows that have something in this column, each with its cell.
fn filled<'r>(rows: &[&'r Row], column: usize) -> impl Iterator<Item = (&'r Row, &'r str)> + Clone {
    let rows = rows.iter().copied().filter(|row| !row.is_known_header());
    rows.map(move |row| (row, row.cell(column))).filter(|(_, cell)| !cell.is_empty())
}

fn memory<'r>(job_rows: &[&'r Row], layout: &Layout<'_>, delimiter: u8) -> Column<'r, Bytes> {
    let mut sizes = Vec::new();
    if let Some((column, header)) = layout.memory.zip(layout.header) {
        let unit = header::size_unit(header.cell(column));
        let notation = Notation::of(filled(job_rows, column).map(|(_, cell)| cell), delimiter);
        for (row, cell) in filled(job_rows, column) {
            let size = notation.parse_size(cell, unit).map_err(|error| (row, error))?;
            sizes.push((row.cell(layout.names).to_owned(), size));
        }
    }
    Ok(sizes)
}

fn workers<'r>(job_rows: &[&'r Row], layout: &Layout<'_>) -> Column<'r, NonZeroUsize> {
    let mut counts = Vec::new();
    for (row, cell) in layout.workers.into_iter().flat_map(|column| filled(job_rows, column)) {
        // A spreadsheet may show 4 as 4.00 or 4,00.
        let whole = cell.split_once(['.', ',']).filter(|(_, zeros)| matches!(*zeros, "0" | "00"));
        let count = figure::job_workers(whole.map_or(cell, |it| it.0).parse().ok());
        counts.push((row.cell(layout.names).to_owned(), count.map_err(|error| (row, error))?));
    }
    Ok(counts)
}

/// Whether a cell runs on over a line that would have given a job its cost.
fn swallows_rows(row: &Row, delimiter: u8, is_job: IsJob<'_>) -> bool {
    let later_lines = row.cells.iter().flat_map(|cell| cell.split(['\n', '\r']).skip(1));
    let mut split = later_lines.filter(|line| line.contains(char::from(delimiter)));
    split.any(|line| line.split(char::from(delimiter)).any(|cell| is_job(cell.trim())))
}

fn repeated_name(entries: &[(String, Micros)]) -> Option<String> {
    let mut seen = FxHashMap::default();
    let mut entries = entries.iter();
    let (name, _) =
        entries.find(|(name, cost)| seen.insert(name, cost).is_some_and(|c| c != cost))?;
    Some(format!("{name:?} has several costs; of a name's rows the last counts"))
}
