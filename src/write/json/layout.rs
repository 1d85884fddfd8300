//! JSON laid out for `grep` and `diff`: a line for each field, and for each job.

use std::io::{self, Write};

use serde::Serialize;
use serde_json::ser::{CharEscape, CompactFormatter, Formatter, Serializer};

use crate::write::escape::{is_printable_ascii, is_unprintable};

/// Containers nested deeper than this stay on one line.
const BROKEN_LEVELS: usize = 2;

pub(in crate::write) fn write(out: impl Write, value: &impl Serialize) -> io::Result<()> {
    Layout::default().write(out, value)
}

/// Perfetto 52 gives up on a file in which a string ends in `\\`, but reads `\u005c`.
pub(in crate::write) fn write_for_perfetto(
    out: impl Write,
    value: &impl Serialize,
) -> io::Result<()> {
    Layout { numbers_backslashes: true, ..Layout::default() }.write(out, value)
}

#[derive(Default)]
struct Layout {
    depth: usize,
    is_empty: bool,
    numbers_backslashes: bool,
}

impl Layout {
    fn write(self, mut out: impl Write, value: &impl Serialize) -> io::Result<()> {
        value.serialize(&mut Serializer::with_formatter(&mut out, self))?;
        out.write_all(b"\n")
    }

    fn new_line<W: ?Sized + Write>(&self, out: &mut W) -> io::Result<()> {
        out.write_all(&b"\n    "[..1 + 2 * self.depth])
    }

    fn open<W: ?Sized + Write>(&mut self, out: &mut W, bracket: &[u8]) -> io::Result<()> {
        self.depth += 1;
        self.is_empty = true;
        out.write_all(bracket)
    }

    fn separate<W: ?Sized + Write>(&mut self, out: &mut W, first: bool) -> io::Result<()> {
        self.is_empty = false;
        if self.depth > BROKEN_LEVELS {
            return if first { Ok(()) } else { out.write_all(b", ") };
        }
        if !first {
            out.write_all(b",")?;
        }
        self.new_line(out)
    }

    fn close<W: ?Sized + Write>(&mut self, out: &mut W, bracket: &[u8]) -> io::Result<()> {
        self.depth -= 1;
        if self.depth < BROKEN_LEVELS && !self.is_empty {
            self.new_line(out)?;
        }
        self.is_empty = false;
        out.write_all(bracket)
    }
}

impl Formatter for Layout {
    fn begin_array<W: ?Sized + Write>(&mut self, out: &mut W) -> io::Result<()> {
        self.open(out, b"[")
    }

    fn begin_array_value<W: ?Sized + Write>(&mut self, out: &mut W, first: bool) -> io::Result<()> {
        self.separate(out, first)
    }

    fn end_array<W: ?Sized + Write>(&mut self, out: &mut W) -> io::Result<()> {
        self.close(out, b"]")
    }

    fn begin_object<W: ?Sized + Write>(&mut self, out: &mut W) -> io::Result<()> {
        self.open(out, b"{")
    }

    fn begin_object_key<W: ?Sized + Write>(&mut self, out: &mut W, first: bool) -> io::Result<()> {
        self.separate(out, first)
    }

    fn begin_object_value<W: ?Sized + Write>(&mut self, out: &mut W) -> io::Result<()> {
        out.write_all(b": ")
    }

    fn end_object<W: ?Sized + Write>(&mut self, out: &mut W) -> io::Result<()> {
        self.close(out, b"}")
    }

    fn write_char_escape<W: ?Sized + Write>(
        &mut self,
        out: &mut W,
        escape: CharEscape,
    ) -> io::Result<()> {
        match escape {
            CharEscape::ReverseSolidus if self.numbers_backslashes => out.write_all(br"\u005c"),
            other => CompactFormatter.write_char_escape(out, other),
        }
    }

    fn write_string_fragment<W: ?Sized + Write>(
        &mut self,
        out: &mut W,
        text: &str,
    ) -> io::Result<()> {
        write_printable(out, text)
    }
}

/// JSON allows raw C1 controls and direction marks, but it is often read on a terminal.
pub(in crate::write) fn write_printable<W: ?Sized + Write>(
    out: &mut W,
    text: &str,
) -> io::Result<()> {
    if is_printable_ascii(text) {
        return out.write_all(text.as_bytes());
    }
    text.chars().try_for_each(|character| {
        if is_unprintable(character) {
            write!(out, "\\u{:04x}", u32::from(character))
        } else {
            write!(out, "{character}")
        }
    })
}
