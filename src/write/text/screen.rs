//! Lines that are cut and dropped until they fit a screen.

use std::io::{self, Write};

use unicode_width::UnicodeWidthStr;

use crate::write::escape::shorten;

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

/// One point of a series: a heading above a figure. On a narrow screen the highest ranks go first.
pub(super) struct Column {
    pub heading: String,
    pub figure: String,
    pub rank: Rank,
}

impl Column {
    fn width(&self) -> usize {
        2 + self.heading.len().max(self.figure.len())
    }
}

pub(super) struct Screen {
    columns: usize,
    lines: Vec<(Rank, String)>,
}

/// Tables whose figures are no wider than this line up with each other.
const LEAST_CELL: usize = 8;
const NARROWEST: usize = 72;
/// Blank lines outrank the minor rows of tables, but no section's first row.
const BLANK_RANK: Rank = 28;
const ARROW: &str = " -> ";

impl Screen {
    pub fn new(columns: usize) -> Self {
        Self { columns: columns.max(NARROWEST), lines: Vec::new() }
    }

    pub fn columns(&self) -> usize {
        self.columns
    }

    pub fn line(&mut self, rank: Rank, text: impl Into<String>) {
        self.lines.push((rank, text.into()));
    }

    /// A blank line before a section whose first line has this rank.
    pub fn gap(&mut self, rank: Rank) {
        self.line(rank.max(BLANK_RANK), "");
    }

    pub fn cautions(&mut self, sentences: &[String]) {
        if !sentences.is_empty() {
            self.gap(0);
            self.paragraph(0, &format!("Caution: {}", sentences.join(" ")));
        }
    }

    /// Two lines under these titles, with as many of the columns as fit.
    pub fn series(&mut self, rank: Rank, titles: [&str; 2], columns: Vec<Column>) {
        let mut kept: Vec<usize> = (0..columns.len()).collect();
        kept.sort_by_key(|&at| columns[at].rank);
        let title_width = titles[0].len().max(titles[1].len());
        let mut used = title_width;
        kept.retain(|&at| {
            used += columns[at].width();
            used <= self.columns
        });
        kept.sort_unstable();
        let [mut headings, mut figures] = titles.map(|title| format!("{title:title_width$}"));
        for column in kept.into_iter().map(|at| &columns[at]) {
            headings += &format!("{:>1$}", column.heading, column.width());
            figures += &format!("{:>1$}", column.figure, column.width());
        }
        self.line(rank, headings);
        self.line(rank, figures);
    }

    pub fn paragraph(&mut self, rank: Rank, text: &str) {
        let mut line = String::new();
        for word in unbreakable_words(text) {
            if !line.is_empty() && line.width() + 1 + word.width() > self.columns {
                self.line(rank, std::mem::take(&mut line));
            }
            line += if line.is_empty() { "" } else { " " };
            line += &word;
        }
        self.line(rank, line);
    }

    /// A table under a row of headings, which stays as long as any row does. No rows give no table.
    pub fn headed_table<'a>(
        &mut self,
        headings: impl IntoIterator<Item = impl Into<String>>,
        names_heading: &'a str,
        rows: impl IntoIterator<Item = Row<'a>>,
    ) {
        let mut rows = rows.into_iter().peekable();
        if let Some(first) = rows.peek() {
            let heading = Row::new(first.rank, headings, names_heading);
            self.table([heading].into_iter().chain(rows));
        }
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

/// The words of a text, where a number and the unit or noun after it count as one.
fn unbreakable_words(text: &str) -> Vec<String> {
    let mut words: Vec<String> = Vec::new();
    let mut follows_number = false;
    for word in text.split(' ') {
        match words.last_mut() {
            Some(last) if follows_number => *last += &format!(" {word}"),
            _ => words.push(word.to_owned()),
        }
        follows_number = word.starts_with(|first: char| first.is_ascii_digit())
            && word.ends_with(|last: char| last.is_ascii_digit() || last == 'm' || last == 'h');
    }
    words
}
