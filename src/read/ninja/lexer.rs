//! Splits a manifest or a dyndep file into names, paths and values, without copying.

use std::fmt::Display;
use std::ops::Range;
use std::path::Path;

use crate::read::Error;

/// What is wrong, and at which bytes of the file.
#[derive(Debug)]
pub(super) struct Fault {
    span: Range<usize>,
    error: Error,
}

impl Fault {
    pub(super) fn with_help(self, help: Option<String>) -> Self {
        Self { error: self.error.with_help(help), ..self }
    }

    pub(super) fn locate(self, file: &Path, text: &str) -> Error {
        self.error.at(text, self.span).in_file(file)
    }
}

/// A path or value as written, with its `$` escapes checked but not yet resolved.
#[derive(Clone, Copy, Debug)]
pub(super) struct Raw<'t> {
    pub(super) text: &'t str,
    pub(super) offset: usize,
    /// Whether it has no `$` at all.
    pub(super) is_literal: bool,
}

/// A run of literal text, or a variable to look up.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Piece<'t> {
    Text(&'t str),
    Variable(&'t str),
}

impl<'t> Raw<'t> {
    pub(super) fn fault(self, cause: impl Display) -> Fault {
        Fault { span: self.offset..self.offset + self.text.len(), error: Error::new(cause) }
    }

    pub(super) fn pieces(self) -> impl Iterator<Item = Piece<'t>> {
        let mut rest = self.text;
        std::iter::from_fn(move || {
            let (piece, length) = match memchr::memchr(b'$', rest.as_bytes()) {
                Some(0) => escape(rest)?,
                None if rest.is_empty() => return None,
                found => {
                    let length = found.unwrap_or(rest.len());
                    (Piece::Text(&rest[..length]), length)
                }
            };
            rest = &rest[length..];
            Some(piece)
        })
    }
}

fn run_of(bytes: &[u8], belongs: impl Fn(u8) -> bool) -> usize {
    bytes.iter().position(|&byte| !belongs(byte)).unwrap_or(bytes.len())
}

/// A dot belongs to a name everywhere but after a bare `$`.
fn is_bare_name(byte: u8) -> bool {
    byte.is_ascii_alphanumeric() || byte == b'_' || byte == b'-'
}

fn is_name(byte: u8) -> bool {
    is_bare_name(byte) || byte == b'.'
}

/// The meaning and length of the escape that `text` starts with.
fn escape(text: &str) -> Option<(Piece<'_>, usize)> {
    let bytes = text.as_bytes();
    let continued = |at: usize| (Piece::Text(""), at + run_of(&bytes[at..], |byte| byte == b' '));
    match bytes[1..] {
        [b'$' | b' ' | b':', ..] => Some((Piece::Text(&text[1..2]), 2)),
        [b'^', ..] => Some((Piece::Text("\n"), 2)),
        [b'\n', ..] => Some(continued(2)),
        [b'\r', b'\n', ..] => Some(continued(3)),
        [b'{', ..] => {
            let end = 2 + run_of(&bytes[2..], is_name);
            let closed = end > 2 && bytes.get(end) == Some(&b'}');
            closed.then(|| (Piece::Variable(&text[2..end]), end + 1))
        }
        _ => {
            let end = 1 + run_of(&bytes[1..], is_bare_name);
            (end > 1).then(|| (Piece::Variable(&text[1..end]), end))
        }
    }
}

const ENDS_PATH: [bool; 256] = {
    let (mut table, stops, mut at) = ([false; 256], b"$ :|\r\n", 0);
    while at < stops.len() {
        table[stops[at] as usize] = true;
        at += 1;
    }
    table
};

pub(super) struct Lexer<'t> {
    text: &'t str,
    at: usize,
}

impl<'t> Lexer<'t> {
    pub(super) fn new(text: &'t str, at: usize) -> Self {
        Self { text, at }
    }

    pub(super) fn offset(&self) -> usize {
        self.at
    }

    pub(super) fn lines_between(&self, start: usize, end: usize) -> u32 {
        memchr::memchr_iter(b'\n', &self.text.as_bytes()[start..end]).count() as u32
    }

    pub(super) fn fault(&self, cause: impl Display) -> Fault {
        Fault { span: self.at..self.at + 1, error: Error::new(cause) }
    }

    fn rest(&self) -> &'t [u8] {
        &self.text.as_bytes()[self.at..]
    }

    fn skip_spaces(&mut self) {
        loop {
            self.at += match self.rest() {
                [b' ', ..] => 1,
                [b'$', b'\n', ..] => 2,
                [b'$', b'\r', b'\n', ..] => 3,
                _ => return,
            };
        }
    }

    /// Skips comment lines, then gives the indent of the next line and what follows that.
    fn next_line(&mut self) -> (usize, &'t [u8]) {
        loop {
            let indent = run_of(self.rest(), |byte| byte == b' ');
            let line = &self.rest()[indent..];
            if line.first() != Some(&b'#') {
                return (indent, line);
            }
            self.at += indent + memchr::memchr(b'\n', line).map_or(line.len(), |end| end + 1);
        }
    }

    /// The word that opens the next statement, or `None` at the end of the file.
    pub(super) fn statement(&mut self) -> Result<Option<Raw<'t>>, Fault> {
        loop {
            match self.next_line() {
                (_, []) => return Ok(None),
                (indent, [b'\n', ..]) => self.at += indent + 1,
                (indent, [b'\r', b'\n', ..]) => self.at += indent + 2,
                (0, _) => return self.name("a statement").map(Some),
                _ => return Err(self.fault("unexpected indent")),
            }
        }
    }

    /// The next indented `name = value` line of the current statement.
    pub(super) fn binding(&mut self) -> Result<Option<(Raw<'t>, Raw<'t>)>, Fault> {
        if let (0, _) | (_, [] | [b'\n', ..] | [b'\r', b'\n', ..]) = self.next_line() {
            return Ok(None);
        }
        self.skip_spaces();
        Ok(Some((self.name("a variable name")?, self.assigned_value()?)))
    }

    pub(super) fn name(&mut self, wanted: &str) -> Result<Raw<'t>, Fault> {
        let offset = self.at;
        self.at += run_of(self.rest(), is_name);
        if self.at == offset {
            return Err(self.expected(wanted));
        }
        let text = &self.text[offset..self.at];
        self.skip_spaces();
        Ok(Raw { text, offset, is_literal: true })
    }

    fn expected(&self, wanted: &str) -> Fault {
        self.fault(match self.text[self.at..].chars().next() {
            Some('\t') => "tabs are not allowed, use spaces".to_owned(),
            Some('\n' | '\r') | None => format!("expected {wanted} before the end of the line"),
            Some(found) => format!("expected {wanted}, found {found:?}"),
        })
    }

    /// Takes `:`, `=`, `|`, `||` or `|@` if it comes next.
    pub(super) fn take(&mut self, mark: &str) -> bool {
        let found = self.rest().starts_with(mark.as_bytes())
            && !(mark == "|" && matches!(self.rest().get(1), Some(b'|' | b'@')));
        if found {
            self.at += mark.len();
            self.skip_spaces();
        }
        found
    }

    pub(super) fn expect(&mut self, mark: &str) -> Result<(), Fault> {
        if self.take(mark) { Ok(()) } else { Err(self.expected(&format!("'{mark}'"))) }
    }

    pub(super) fn end_line(&mut self) -> Result<(), Fault> {
        self.at += match self.rest() {
            [b'\n', ..] => 1,
            [b'\r', b'\n', ..] => 2,
            [] => 0,
            _ => return Err(self.expected("the end of the line")),
        };
        Ok(())
    }

    /// Reads up to the first byte that `next_stop` finds outside an escape.
    fn raw(&mut self, next_stop: impl Fn(&[u8]) -> Option<usize>) -> Result<Raw<'t>, Fault> {
        let (offset, mut is_literal) = (self.at, true);
        loop {
            self.at += next_stop(self.rest()).unwrap_or(self.rest().len());
            if self.rest().first() != Some(&b'$') {
                return Ok(Raw { text: &self.text[offset..self.at], offset, is_literal });
            }
            let Some((_, length)) = escape(&self.text[self.at..]) else {
                return Err(self.fault("bad $-escape (a literal $ is written $$)"));
            };
            self.at += length;
            is_literal = false;
        }
    }

    /// `= value` and the end of its line.
    pub(super) fn assigned_value(&mut self) -> Result<Raw<'t>, Fault> {
        self.expect("=")?;
        let value = self.raw(|rest| memchr::memchr3(b'$', b'\n', b'\r', rest))?;
        self.end_line()?;
        Ok(value)
    }

    pub(super) fn path(&mut self) -> Result<Option<Raw<'t>>, Fault> {
        let path = self.raw(|rest| rest.iter().position(|&byte| ENDS_PATH[usize::from(byte)]))?;
        self.skip_spaces();
        Ok((!path.text.is_empty()).then_some(path))
    }

    pub(super) fn required_path(&mut self) -> Result<Raw<'t>, Fault> {
        self.path()?.ok_or_else(|| self.expected("a path"))
    }

    /// Appends the paths that come next.
    pub(super) fn paths(&mut self, list: &mut Vec<Raw<'t>>) -> Result<(), Fault> {
        while let Some(path) = self.path()? {
            list.push(path);
        }
        Ok(())
    }
}
