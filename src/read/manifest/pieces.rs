//! Cuts a manifest into pieces, since the toml crate needs some forty times its input in memory.

use toml_parser::lexer::TokenKind;

/// How much of a long `job = [...]` goes into one piece.
const LIST_BYTES: usize = 16 << 10;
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
pub(super) fn next(text: &str, start: usize, in_list: bool) -> Piece {
    let (length, stops_in_list) = measure(&text[start..], in_list);
    let before = if in_list { REOPEN } else { "" };
    let after = if stops_in_list { "]" } else { "" };
    Piece {
        text: [before, &text[start..start + length], after].concat(),
        shift: start - before.len(),
        end: start + length,
        in_list: stops_in_list,
    }
}

fn measure(text: &str, mut in_list: bool) -> (usize, bool) {
    let mut depth = usize::from(in_list);
    let mut in_table = false;
    let mut starts_line = !in_list;
    for token in toml_parser::Source::new(text).lex() {
        let (start, end) = (token.span().start(), token.span().end());
        match token.kind() {
            TokenKind::Whitespace => continue,
            // An unclosed bracket must not draw the rest of the file into this piece.
            TokenKind::LeftSquareBracket
                if starts_line && (depth == 0 || text[start..].starts_with("[[job]]")) =>
            {
                if start > 0 {
                    return (start, false);
                }
                (in_table, depth) = (true, 1);
            }
            kind @ (TokenKind::LeftSquareBracket | TokenKind::LeftCurlyBracket) => {
                if depth == 0 {
                    in_list = !in_table && kind == TokenKind::LeftSquareBracket;
                }
                depth += 1;
            }
            TokenKind::RightSquareBracket | TokenKind::RightCurlyBracket => {
                depth = depth.saturating_sub(1);
            }
            TokenKind::Comma if in_list && depth == 1 && end > LIST_BYTES => return (end, true),
            _ => {}
        }
        starts_line = token.kind() == TokenKind::Newline;
    }
    (text.len(), false)
}
