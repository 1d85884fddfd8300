//! Cuts a manifest into pieces, since the toml crate needs some forty times its input in memory.

use toml_parser::lexer::TokenKind;

use crate::read::{Error, limits};

/// How much of a long `job = [...]` goes into one piece.
const LIST_BYTES: usize = 16 << 10;
/// The toml crate refuses less nesting than this, and need not see the rest to say so.
const TOO_DEEP: usize = 256;
const REOPEN: &str = "job=[";

/// A stretch of the manifest that is a TOML document by itself.
pub(super) struct Piece {
    pub(super) text: String,
    /// Added to a position in `text`, gives the position in the manifest.
    pub(super) shift: usize,
    /// Where the next piece starts.
    pub(super) end: usize,
    /// Whether it stops inside `job = [...]`.
    pub(super) in_list: bool,
}

/// The piece from `start` to the next table header, or to a comma of a long list of jobs.
pub(super) fn next(text: &str, start: usize, in_list: bool) -> Result<Piece, Error> {
    let (length, stops_in_list) =
        measure(&text[start..], in_list).ok_or_else(|| too_large().at(text, start..start))?;
    let before = if in_list { REOPEN } else { "" };
    let after = if stops_in_list { "]" } else { "" };
    Ok(Piece {
        text: [before, &text[start..start + length], after].concat(),
        shift: start - before.len(),
        end: start + length,
        in_list: stops_in_list,
    })
}

/// Refuses a document that cannot be cut and is too much for the toml crate.
pub(crate) fn check_size(text: &str) -> Result<(), Error> {
    let mut tokens = toml_parser::Source::new(text).lex();
    let fits = text.len() < limits::TOML_TOKENS || tokens.nth(limits::TOML_TOKENS).is_none();
    if fits { Ok(()) } else { Err(too_large()) }
}

fn too_large() -> Error {
    limits::exceeded("tokens in one TOML table", limits::TOML_TOKENS)
}

/// Whether the list that follows this text is that of the doubts, which must not be cut as jobs.
fn is_other_list(before: &str) -> bool {
    before.trim_end_matches([' ', '\t', '=', '"', '\'']).ends_with("doubts")
}

fn measure(text: &str, mut in_list: bool) -> Option<(usize, bool)> {
    let mut depth = usize::from(in_list);
    let mut in_table = false;
    let mut starts_line = !in_list;
    for token in toml_parser::Source::new(text).lex().take(limits::TOML_TOKENS) {
        let (start, end) = (token.span().start(), token.span().end());
        match token.kind() {
            TokenKind::Eof => return Some((text.len(), false)),
            _ if depth == TOO_DEEP => return Some((start, false)),
            TokenKind::Whitespace => continue,
            // An unclosed bracket must not draw the rest of the file into this piece.
            TokenKind::LeftSquareBracket
                if starts_line && (depth == 0 || text[start..].starts_with("[[job]]")) =>
            {
                // A table such as `[job.uses]` belongs to the job above it.
                if start > 0 && !text[start + 1..].trim_start().starts_with("job.") {
                    return Some((start, false));
                }
                (in_table, depth) = (true, 1);
            }
            kind @ (TokenKind::LeftSquareBracket | TokenKind::LeftCurlyBracket) => {
                if depth == 0 {
                    in_list = !in_table
                        && kind == TokenKind::LeftSquareBracket
                        && !is_other_list(&text[..start]);
                }
                depth += 1;
            }
            TokenKind::RightSquareBracket | TokenKind::RightCurlyBracket => {
                depth = depth.saturating_sub(1);
            }
            TokenKind::Comma if in_list && depth == 1 && end > LIST_BYTES => {
                return Some((end, true));
            }
            _ => {}
        }
        starts_line = token.kind() == TokenKind::Newline;
    }
    None
}
