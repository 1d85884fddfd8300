//! Lines that are cut and dropped until they fit a screen.

use std::io::{self, Write};

use unicode_width::UnicodeWidthStr;

use super::escape::shorten;

/// How early a line is dropped from a short screen: the highest go first, and 0 never.
pub(super) type Rank = usize;

/// Right-aligned figures, then a name that may be cut, or two with an arrow between.
pub(super) struct Row<'a> {
    pub rank: Rank,
    pub figures: Vec<String>,
    pub name: &'a str,
    pub then: Option<&'a str>,
}

impl<'a> Row<'a> {
    pub fn new<T: Into<String>>(
        rank: Rank,
        figures: impl IntoIterator<Item = T>,
        name: &'a str,
    ) -> Self {
        Self { rank, figures: figures.into_iter().map(T::into).collect(), name, then: None }
    }
}

pub(super) struct Screen {
    columns: usize,
    lines: Vec<(Rank, String)>,
}

/// Tables whose figures are no wider than this line up with each other.
const LEAST_CELL: usize = 8;
const ARROW: &str = " -> ";

impl Screen {
    pub fn new(columns: usize) -> Self {
        Self { columns, lines: Vec::new() }
    }

    pub fn columns(&self) -> usize {
        self.columns
    }

    pub fn line(&mut self, rank: Rank, text: impl Into<String>) {
        self.lines.push((rank, text.into()));
    }

    pub fn paragraph(&mut self, text: &str) {
        let mut line = String::new();
        for word in text.split(' ') {
            if !line.is_empty() && line.width() + 1 + word.width() > self.columns {
                self.line(0, std::mem::take(&mut line));
            }
            line += if line.is_empty() { "" } else { " " };
            line += word;
        }
        self.line(0, line);
    }

    pub fn table<'a>(&mut self, rows: impl IntoIterator<Item = Row<'a>>) {
        let rows: Vec<Row> = rows.into_iter().collect();
        let width = |column: usize| {
            rows.iter().map(|row| row.figures[column].len()).fold(LEAST_CELL, usize::max)
        };
        for row in &rows {
            let cell = |(column, text)| format!("  {text:>0$}", width(column));
            let figures: String = row.figures.iter().enumerate().map(cell).collect();
            let room = self.columns.saturating_sub(figures.len() + 2);
            let names = match row.then {
                None => shorten(row.name, room),
                Some(then) => {
                    let room = room.saturating_sub(ARROW.len());
                    let first = shorten(row.name, room - shorten(then, room / 2).width().min(room));
                    format!("{first}{ARROW}{}", shorten(then, room.saturating_sub(first.width())))
                }
            };
            self.line(row.rank, format!("{figures}  {names}"));
        }
    }

    /// Writes the lines of the lowest ranks that fit in `rows`. Those of one rank go or stay together.
    pub fn write(self, mut out: impl Write, rows: usize) -> io::Result<()> {
        let mut ranks: Vec<Rank> = self.lines.iter().map(|line| line.0).collect();
        ranks.sort_unstable();
        let first_dropped = ranks.get(rows).map_or(Rank::MAX, |&rank| rank.max(1));
        let mut kept = self.lines.iter().filter(|line| line.0 < first_dropped);
        kept.try_for_each(|line| writeln!(out, "{}", line.1))
    }
}
