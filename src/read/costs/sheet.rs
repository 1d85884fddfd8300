//! Names and costs in CSV or TSV, as a spreadsheet saves them.
//!
//! The graph's own names show where the data is: titles, notes and totals name no job.

use std::num::NonZeroUsize;
use std::path::Path;

use rustc_hash::FxHashMap;

use super::header;
use super::layout::{self, COLUMNS, IsJob, Layout, Row};
use super::number::Notation;
use crate::read::{Costs, Error, figure, limits};
use crate::{Bytes, Micros};

const DELIMITERS: [u8; 4] = [b'\t', b';', b',', b'|'];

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
    let mut rows: Vec<Row> = rows(text, delimiter).collect();
    layout::merge_units(&mut rows, is_job);
    let fault = |row: &Row, error: Error| error.at(text, row.span.clone());
    if let Some(row) = rows.iter().find(|row| swallows_rows(row, delimiter, is_job)) {
        return Err(fault(row, Error::new("a quote on this line is never closed")));
    }
    let is_data =
        |row: &Row| row.cells.len() > 1 && row.names_job(is_job) && !row.is_known_header();
    let Some(first) = rows.iter().position(is_data) else {
        let pairs = rows.iter().filter(|row| (1..row.cells.len()).any(|c| row.has_number(c)));
        // These names only serve the error, which says that none is a job's.
        let names = pairs.filter_map(|row| row.filled().next().map(|column| row.cell(column)));
        let entries =
            names.filter(|name| !is_job(name)).map(|name| (name.to_owned(), Micros::ZERO));
        let entries = entries.collect();
        return Ok(Costs { entries, ..Costs::default() });
    };
    let layout = Layout::find(&rows, first, is_job).map_err(|error| fault(&rows[first], error))?;
    let unit = header::unit(layout.heading(layout.costs));
    let bare_unit = || match &unit {
        Ok(unit) => Ok(unit.unwrap_or(Micros::MILLISECOND)),
        Err(name) => Err(Error::new(format!("unknown unit {name:?} in the heading of the costs"))
            .with_help("end the heading with (us), (ms) or (s)".to_owned())),
    };

    let data = &rows[layout.first_row..];
    let is_other_header = |row: &Row| {
        !row.names_job(is_job)
            && row.is_known_header()
            && row.cell(layout.costs) != layout.heading(layout.costs)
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
    let warnings = warnings.chain(about_stand_ins(&layout, &costs));
    costs.columns = columns_read(&layout, &costs, &rows[first]);
    costs.warnings = warnings.map(|warning| format!("{}: {warning}", path.display())).collect();
    Ok(costs)
}

/// Says where the figures came from, unless the sheet has nothing but names and costs, unheaded.
fn columns_read(layout: &Layout<'_>, costs: &Costs, first: &Row) -> Option<String> {
    let mut parts = Vec::new();
    if !costs.entries.is_empty() && (layout.header.is_some() || first.cells.len() > 2) {
        parts.push(format!("costs from {}", layout.title(layout.costs)));
    }
    if !costs.memory.is_empty() {
        parts.push(format!("memory from {}", layout.title(layout.memory[0])));
    }
    if let Some(column) = layout.workers
        && !costs.workers.is_empty()
    {
        parts.push(format!("workers from {}", layout.title(column)));
    }
    (!parts.is_empty()).then(|| parts.join(", "))
}

/// Warns of a column that was read only for want of a better one.
fn about_stand_ins(layout: &Layout<'_>, costs: &Costs) -> Vec<String> {
    let mut warnings = Vec::new();
    if header::is_processor_time(layout.heading(layout.costs)) {
        let title = layout.title(layout.costs);
        warnings
            .push(format!("{title} looks like processor time, but a cost is time on the clock"));
    }
    if !costs.memory.is_empty() && header::is_not_peak(layout.heading(layout.memory[0])) {
        let title = layout.title(layout.memory[0]);
        warnings.push(format!("{title} was taken for each job's peak, so a budget may not hold"));
    }
    warnings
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
    if let (Some(&first), [_, _, ..]) = (job_rows.first(), &layout.memory[..]) {
        let help = "head only one column as the peak".to_owned();
        return Err((first, layout.tie("the memory", &layout.memory).with_help(help)));
    }
    if let Some(&column) = layout.memory.first() {
        let unit = header::size_unit(layout.heading(column));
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
