//! Names made safe to show.

use std::fmt::{self, Write};

use serde::{Serialize, Serializer};
use unicode_width::UnicodeWidthChar;

/// Shows a name on one line of a terminal, with nothing in it acting on the screen.
///
/// Control characters, line separators and the marks that reorder text appear as `\n` or
/// `\u{202e}`. All else, backslashes included, is left as it is.
///
/// ```
/// assert_eq!(buildspan::write::Escaped("a\n\x1b[2J").to_string(), r"a\n\u{1b}[2J");
/// ```
#[derive(Clone, Copy, Debug)]
pub struct Escaped<'a>(pub &'a str);

/// Whether showing it would move the cursor, break the line or reorder what follows.
pub(crate) fn is_unprintable(character: char) -> bool {
    character.is_control()
        || matches!(
            character,
            '\u{61c}' | '\u{200e}' | '\u{200f}' | '\u{feff}' | '\u{fffe}' | '\u{ffff}'
        )
        || matches!(character, '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}')
}

/// The usual case, told without decoding.
pub(super) fn is_printable_ascii(text: &str) -> bool {
    text.bytes().fold(true, |all, byte| all & (b' '..=b'~').contains(&byte))
}

impl fmt::Display for Escaped<'_> {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        if is_printable_ascii(self.0) {
            return out.write_str(self.0);
        }
        self.0.chars().try_for_each(|character| {
            if is_unprintable(character) {
                write!(out, "{}", character.escape_default())
            } else {
                out.write_char(character)
            }
        })
    }
}

impl Serialize for Escaped<'_> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_str(self)
    }
}

/// The name as [`Escaped`] shows it, cut to `columns` from the left: a path's end says most.
pub(super) fn shorten(name: &str, columns: usize) -> String {
    let shown = Escaped(name).to_string();
    // Marks that take no room count too, so that a heap of them cannot fill a file.
    let width = |character: char| character.width().unwrap_or(0).max(1);
    if shown.chars().map(width).sum::<usize>() <= columns {
        return shown;
    }
    let mut used = width('…');
    let fits = |&(_, character): &(usize, char)| {
        used += width(character);
        used <= columns
    };
    let first = shown.char_indices().rev().take_while(fits).last();
    format!("…{}", &shown[first.map_or(shown.len(), |(at, _)| at)..])
}
