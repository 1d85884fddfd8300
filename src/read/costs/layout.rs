//! Where in a sheet the names and the figures are.

use std::ops::Range;

use super::header;
use crate::Micros;
use crate::read::Error;

/// As many as a spreadsheet has.
pub(super) const COLUMNS: usize = 16_384;

pub(super) type IsJob<'a> = &'a dyn Fn(&str) -> bool;

/// A row with something in it. Cells are trimmed, and empty ones at the end are gone.
pub(super) struct Row {
    pub(super) cells: Vec<String>,
    pub(super) span: Range<usize>,
}

impl Row {
    pub(super) fn cell(&self, column: usize) -> &str {
        self.cells.get(column).map_or("", String::as_str)
    }

    pub(super) fn filled(&self) -> impl Iterator<Item = usize> + Clone {
        (0..self.cells.len()).filter(|&column| !self.cells[column].is_empty())
    }

    pub(super) fn has_number(&self, column: usize) -> bool {
        self.cell(column)
            .trim_start_matches(['-', '+', '.'])
            .starts_with(|c: char| c.is_ascii_digit())
    }

    fn may_be_header(&self) -> bool {
        self.filled().nth(1).is_some() && !self.filled().all(|column| self.has_number(column))
    }

    pub(super) fn is_known_header(&self) -> bool {
        self.may_be_header()
            && !header::cost_columns(&self.cells).is_empty()
            && !self.filled().any(|column| self.cell(column).parse::<Micros>().is_ok())
    }

    pub(super) fn names_job(&self, is_job: IsJob<'_>) -> bool {
        self.filled().any(|column| is_job(self.cell(column)))
    }

    fn has_any_number(&self) -> bool {
        self.filled().any(|column| self.has_number(column))
    }

    /// Whether it gives the units of these headings, as `,s,MiB` does.
    fn holds_units_of(&self, headings: &Row) -> bool {
        if self.has_any_number() || headings.has_any_number() || !headings.may_be_header() {
            return false;
        }
        let mut figures = headings.filled().filter(|&it| header::is_figure(headings.cell(it)));
        let is_unit = |column| {
            let cell = self.cell(column);
            header::is_unit(cell) || is_filler(self.cell(0)) && !is_filler(cell)
        };
        self.cells.len() <= headings.cells.len()
            && !self.cells.iter().any(|cell| header::is_name(cell))
            && figures.any(is_unit)
    }
}

/// What a row of units has under a heading that needs none.
fn is_filler(cell: &str) -> bool {
    !cell.contains(char::is_alphanumeric) || ["unit", "units"].contains(&&*cell.to_lowercase())
}

/// Moves each row of units into the headings above it. An unknown unit moves too, and is refused.
pub(super) fn merge_units(rows: &mut Vec<Row>, is_job: IsJob<'_>) {
    rows.dedup_by(|row, above| {
        if !row.holds_units_of(above) || row.names_job(is_job) {
            return false;
        }
        for (heading, cell) in above.cells.iter_mut().zip(&row.cells) {
            let takes_it = header::is_unit(cell) || header::is_figure(heading) && !is_filler(cell);
            if takes_it && !heading.ends_with([')', ']']) {
                *heading = format!("{heading} ({})", cell.trim_matches(header::BRACKETS));
            }
        }
        true
    });
}

pub(super) struct Layout<'a> {
    pub(super) header: Option<&'a Row>,
    pub(super) names: usize,
    /// Beyond every row if the sheet has no costs.
    pub(super) costs: usize,
    /// Several are a tie.
    pub(super) memory: Vec<usize>,
    pub(super) workers: Option<usize>,
    /// Rows of data start here.
    pub(super) first_row: usize,
    pub(super) width: usize,
}

impl<'a> Layout<'a> {
    /// `first` is the first row that names a job.
    pub(super) fn find(rows: &'a [Row], first: usize, is_job: IsJob<'_>) -> Result<Self, Error> {
        let (above, data) = rows.split_at(first);
        let unknown = || {
            let is_data =
                |row: &Row| data[0].filled().any(|c| data[0].has_number(c) && row.has_number(c));
            above.iter().rposition(|row| row.may_be_header() && !is_data(row))
        };
        let header_row = above.iter().rposition(Row::is_known_header).or_else(unknown);
        let header = header_row.map(|row| &rows[row]);
        let headings = header.map_or(&[][..], |row| &row.cells);
        let mut claimed = header::cost_columns(headings);

        let sample = &data[..data.len().min(100)];
        let used = 0..sample.iter().map(|row| row.cells.len()).max().unwrap_or(0);
        let names =
            used.clone().filter(|column| claimed != [*column]).rev().max_by_key(|&column| {
                let jobs = sample.iter().filter(|row| is_job(row.cell(column))).count();
                (jobs > 0 && header.is_some_and(|row| header::is_name(row.cell(column))), jobs)
            });
        let names = names.unwrap_or(0);
        claimed.retain(|&column| column != names);
        let mut layout = Self {
            header,
            names,
            costs: COLUMNS,
            memory: header::memory_columns(headings),
            workers: header::workers_column(headings),
            first_row: first,
            width: if claimed.is_empty() { usize::MAX } else { headings.len() },
        };

        let jobs = sample.iter().filter(|row| is_job(row.cell(names)));
        let numbers = used.filter(|&column| jobs.clone().any(|row| row.has_number(column)));
        layout.costs = layout.choose_costs(claimed, numbers.collect())?;
        layout.first_row -=
            above.iter().rev().take_while(|row| row.has_number(layout.costs)).count();
        Ok(layout)
    }

    /// `claimed` are the columns that are headed as costs, and `numbers` those that hold any.
    fn choose_costs(&self, claimed: Vec<usize>, mut numbers: Vec<usize>) -> Result<usize, Error> {
        numbers.retain(|&column| {
            column != self.names
                && Some(column) != self.workers
                && !header::is_memory(self.heading(column))
        });
        let mut durations = numbers.clone();
        durations.retain(|&column| header::is_some_duration(self.heading(column)));
        let is_weak = claimed.iter().all(|&column| header::is_processor_time(self.heading(column)));
        let candidates = if is_weak && !durations.is_empty() {
            durations
        } else if claimed.is_empty() {
            numbers
        } else {
            claimed
        };
        match candidates[..] {
            [only] => Ok(only),
            // A sheet may give memory alone.
            [] if !self.memory.is_empty() || self.workers.is_some() => Ok(COLUMNS),
            [] => Ok(self.names + 1),
            _ => {
                let help = "head one column `cost`, and quote a cost that has a decimal comma";
                Err(self.tie("the costs", &candidates).with_help(help.to_owned()))
            }
        }
    }

    pub(super) fn heading(&self, column: usize) -> &'a str {
        self.header.map_or("", |row| row.cell(column))
    }

    /// A column as a message names it.
    pub(super) fn title(&self, column: usize) -> String {
        match self.heading(column) {
            "" => format!("column {}", column + 1),
            heading => format!("{heading:?}"),
        }
    }

    pub(super) fn tie(&self, what: &str, columns: &[usize]) -> Error {
        /// A wide sheet must not fill the screen.
        const NAMED: usize = 8;
        let titles: Vec<String> = columns.iter().take(NAMED).map(|&it| self.title(it)).collect();
        Error::new(format!("several columns could hold {what}: {}", titles.join(", ")))
    }
}
