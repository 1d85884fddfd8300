//! DOT's tokens, as Graphviz's scanner cuts them.

use std::borrow::Cow;
use std::ops::Range;

use crate::read::Error;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[repr(u8)]
pub(super) enum Kind {
    Id,
    Strict,
    Graph,
    Digraph,
    Subgraph,
    Node,
    Edge,
    Arrow,
    Line,
    OpenBrace,
    CloseBrace,
    OpenBracket,
    CloseBracket,
    Equals,
    Comma,
    Semicolon,
    Colon,
    End,
}

const KEYWORDS: [(&str, Kind); 6] = [
    ("node", Kind::Node),
    ("edge", Kind::Edge),
    ("graph", Kind::Graph),
    ("strict", Kind::Strict),
    ("digraph", Kind::Digraph),
    ("subgraph", Kind::Subgraph),
];

/// How an id's text follows from its bytes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Spelling {
    Bare,
    /// All between the first byte and the last.
    Delimited,
    /// It has escapes, or parts joined by `+`.
    Composed,
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Token {
    pub(super) kind: Kind,
    spelling: Spelling,
    start: u32,
    end: u32,
}

impl Token {
    pub(super) fn span(self) -> Range<usize> {
        self.start as usize..self.end as usize
    }

    pub(super) fn is_html(self, source: &str) -> bool {
        source.as_bytes()[self.start as usize] == b'<'
    }

    /// An id without its quotes. Only `\"` and a backslash before a line break are escapes.
    pub(super) fn text(self, source: &str) -> Cow<'_, str> {
        let raw = &source[self.span()];
        match self.spelling {
            Spelling::Bare => Cow::Borrowed(raw),
            Spelling::Delimited => Cow::Borrowed(&raw[1..raw.len() - 1]),
            Spelling::Composed => Cow::Owned(compose(raw)),
        }
    }
}

fn compose(raw: &str) -> String {
    let mut text = String::new();
    let mut lexer = Lexer::new(raw);
    loop {
        let start = lexer.at;
        let Ok(spelling) = lexer.string() else { return text };
        let part = &raw[start + 1..lexer.at - 1];
        if spelling == Spelling::Delimited {
            text.push_str(part);
        } else {
            let part = part.replace("\r\n", "\n");
            let halves = part.split(r"\\").map(|it| it.replace("\\\"", "\"").replace("\\\n", ""));
            text.push_str(&halves.collect::<Vec<_>>().join(r"\\"));
        }
        if !matches!(lexer.joins_string(), Ok(true)) {
            return text;
        }
    }
}

pub(super) struct Lexer<'a> {
    source: &'a str,
    at: usize,
    /// Whether this is ninja's output, which does not escape the quotes in its labels.
    pub(super) raw_labels: bool,
    /// The latest number that runs into a word, as in `1.5s`. Graphviz cuts it in two.
    pub(super) split_number: Option<Range<usize>>,
}

fn is_letter(byte: u8) -> bool {
    byte.is_ascii_alphabetic() || byte == b'_' || !byte.is_ascii()
}

impl<'a> Lexer<'a> {
    pub(super) fn new(source: &'a str) -> Self {
        Self { source, at: 0, raw_labels: false, split_number: None }
    }

    fn rest(&self) -> &'a [u8] {
        &self.source.as_bytes()[self.at..]
    }

    fn skip(&mut self, keep: impl Fn(u8) -> bool) {
        self.at += self.rest().iter().take_while(|&&byte| keep(byte)).count();
    }

    fn fault(&self, message: &str, length: usize) -> Error {
        Error::new(message).at(self.source, self.at..self.at + length)
    }

    pub(super) fn next(&mut self) -> Result<Token, Error> {
        self.skip_blanks()?;
        let start = self.at;
        let mut spelling = Spelling::Bare;
        let (kind, length) = match self.rest() {
            [] => (Kind::End, 0),
            [b'"' | b'<', ..] => {
                spelling = self.strings()?;
                (Kind::Id, 0)
            }
            [b'-', b'>', ..] => (Kind::Arrow, 2),
            [b'-', b'-', ..] => (Kind::Line, 2),
            [b'{', ..] => (Kind::OpenBrace, 1),
            [b'}', ..] => (Kind::CloseBrace, 1),
            [b'[', ..] => (Kind::OpenBracket, 1),
            [b']', ..] => (Kind::CloseBracket, 1),
            [b'=', ..] => (Kind::Equals, 1),
            [b',', ..] => (Kind::Comma, 1),
            [b';', ..] => (Kind::Semicolon, 1),
            [b':', ..] => (Kind::Colon, 1),
            [first, ..] if is_letter(*first) => (self.word(), 0),
            _ => (self.number()?, 0),
        };
        self.at += length;
        Ok(Token { kind, spelling, start: start as u32, end: self.at as u32 })
    }

    fn skip_blanks(&mut self) -> Result<(), Error> {
        loop {
            match self.rest() {
                [b' ' | b'\t' | b'\r' | b'\n', ..] => self.at += 1,
                [0xEF, 0xBB, 0xBF, ..] => self.at += 3,
                [b'#', ..] | [b'/', b'/', ..] => self.skip(|byte| byte != b'\n'),
                [b'/', b'*', inside @ ..] => match memchr::memmem::find(inside, b"*/") {
                    Some(length) => self.at += length + 4,
                    None => return Err(self.fault("this comment is never closed", 2)),
                },
                _ => return Ok(()),
            }
        }
    }

    fn word(&mut self) -> Kind {
        let start = self.at;
        self.skip(|byte| is_letter(byte) || byte.is_ascii_digit());
        let word = &self.source[start..self.at];
        let keyword = KEYWORDS.iter().find(|(keyword, _)| keyword.eq_ignore_ascii_case(word));
        keyword.map_or(Kind::Id, |&(_, kind)| kind)
    }

    fn number(&mut self) -> Result<Kind, Error> {
        let start = self.at;
        let unsigned = self.rest().strip_prefix(b"-").unwrap_or(self.rest());
        if !matches!(unsigned, [b'0'..=b'9', ..] | [b'.', b'0'..=b'9', ..]) {
            let message = format!("unexpected {:?}", char::from(self.rest()[0]));
            let help = "a name with more than letters, digits and _ needs quotes".to_owned();
            return Err(self.fault(&message, 1).with_help(help));
        }
        self.at += self.rest().len() - unsigned.len();
        self.skip(|byte| byte.is_ascii_digit());
        if self.rest().starts_with(b".") {
            self.at += 1;
            self.skip(|byte| byte.is_ascii_digit());
        }
        let is_glued = |byte: &&u8| is_letter(**byte) || **byte == b'.' || byte.is_ascii_digit();
        if self.split_number.as_ref().is_none_or(|latest| latest.end <= start) {
            let glued = self.rest().iter().take_while(is_glued).count();
            if glued > 0 {
                self.split_number = Some(start..self.at + glued);
            }
        }
        Ok(Kind::Id)
    }

    fn strings(&mut self) -> Result<Spelling, Error> {
        if let Some(length) = self.raw_label() {
            self.at += length;
            return Ok(Spelling::Delimited);
        }
        let mut spelling = self.string()?;
        while self.joins_string()? {
            self.string()?;
            spelling = Spelling::Composed;
        }
        Ok(spelling)
    }

    /// The length of the label in a line `"0x1" [label="say "hi""]`.
    fn raw_label(&self) -> Option<usize> {
        const LONGEST_PATH: usize = 4096;
        if !self.raw_labels || !self.source[..self.at].ends_with("\" [label=") {
            return None;
        }
        let rest = &self.rest()[..self.rest().len().min(LONGEST_PATH)];
        let line = rest[..memchr::memchr(b'\n', rest)?].trim_ascii_end();
        let inside = line.strip_prefix(b"\"")?.strip_suffix(b"\"]")?;
        let after_quote = &inside[memchr::memchr(b'"', inside)?..];
        let has_attributes = after_quote.windows(2).any(|pair| pair == b"=\"");
        (!has_attributes && !inside.contains(&b'\\')).then_some(inside.len() + 2)
    }

    /// Moves to the next string if a `+` leads to one.
    fn joins_string(&mut self) -> Result<bool, Error> {
        let end = self.at;
        self.skip_blanks()?;
        if !self.rest().starts_with(b"+") {
            self.at = end;
            return Ok(false);
        }
        self.at += 1;
        self.skip_blanks()?;
        match self.rest() {
            [b'"' | b'<', ..] => Ok(true),
            _ => Err(self.fault("only quoted strings can be joined with +", 1)),
        }
    }

    fn string(&mut self) -> Result<Spelling, Error> {
        let rest = self.rest();
        if rest.starts_with(b"<") {
            let mut depth = 0usize;
            for at in memchr::memchr2_iter(b'<', b'>', rest) {
                depth = if rest[at] == b'<' { depth + 1 } else { depth - 1 };
                if depth == 0 {
                    self.at += at + 1;
                    return Ok(Spelling::Delimited);
                }
            }
            return Err(self.fault("this HTML string is never closed", 1));
        }
        let (mut at, mut spelling) = (1, Spelling::Delimited);
        while let Some(skip) = rest.get(at..).and_then(|it| memchr::memchr3(b'"', b'\\', b'\r', it))
        {
            at += skip;
            match rest[at..] {
                [b'"', ..] => {
                    self.at += at + 1;
                    return Ok(spelling);
                }
                [b'\\', b'"' | b'\n' | b'\r', ..] => (at, spelling) = (at + 2, Spelling::Composed),
                [b'\\', ..] => at += 2,
                _ => (at, spelling) = (at + 1, Spelling::Composed),
            }
        }
        Err(self.fault("this string is never closed", 1))
    }
}
