//! Why an input cannot be read, and where.

use std::ops::Range;
use std::path::{Path, PathBuf};
use std::{fmt, io};

/// Why an input cannot be read. `Display` gives `file:line:column: cause`, then any help.
///
/// Its texts quote the input, so escape control characters before they reach a terminal.
#[derive(Debug)]
pub struct Error(Box<Details>);

#[derive(Debug, Default)]
struct Details {
    message: String,
    help: Option<String>,
    file: Option<PathBuf>,
    line: Option<usize>,
    snippet: Option<Snippet>,
    io: Option<io::ErrorKind>,
}

/// The line at fault.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Snippet {
    /// The line, or the part of a long one around the fault.
    pub text: String,
    /// The bytes of `text` at fault.
    pub span: Range<usize>,
    /// The character of the whole line where the fault starts, counted from 1.
    pub column: usize,
}

impl Error {
    /// The cause alone.
    pub fn message(&self) -> &str {
        &self.0.message
    }

    /// What to do about it.
    pub fn help(&self) -> Option<&str> {
        self.0.help.as_deref()
    }

    /// The file or folder at fault.
    pub fn file(&self) -> Option<&Path> {
        self.0.file.as_deref()
    }

    /// The line at fault, counted from 1.
    pub fn line(&self) -> Option<usize> {
        self.0.line
    }

    /// The text at fault.
    pub fn snippet(&self) -> Option<&Snippet> {
        self.0.snippet.as_ref()
    }

    /// What the system reported, if the file could not be opened or read.
    pub fn io_kind(&self) -> Option<io::ErrorKind> {
        self.0.io
    }

    pub(crate) fn new(message: impl fmt::Display) -> Self {
        Self(Box::new(Details { message: message.to_string(), ..Details::default() }))
    }

    pub(crate) fn io(path: &Path, cause: &io::Error) -> Self {
        let mut error = Self::new(format!("cannot read it: {cause}")).in_file(path);
        error.0.io = Some(cause.kind());
        error
    }

    /// Names the file, unless one is named already.
    pub(crate) fn in_file(mut self, path: &Path) -> Self {
        self.0.file.get_or_insert_with(|| path.to_owned());
        self
    }

    pub(crate) fn on_line(mut self, line: usize) -> Self {
        self.0.line = Some(line);
        self
    }

    /// The same place, with another cause.
    pub(super) fn with_message(mut self, message: String) -> Self {
        self.0.message = message;
        self
    }

    pub(crate) fn with_help(mut self, help: impl Into<Option<String>>) -> Self {
        self.0.help = help.into();
        self
    }

    /// Points at these bytes of a file's text. Any range is safe.
    pub(crate) fn at(mut self, text: impl AsRef<[u8]>, span: Range<usize>) -> Self {
        const CONTEXT: usize = 60;
        let text = text.as_ref();
        let boundary = |at: usize| {
            (at.saturating_sub(3)..=at)
                .rfind(|&at| text.get(at).is_none_or(|byte| byte & 0xC0 != 0x80))
                .unwrap_or(at)
        };
        let start = boundary(span.start.min(text.trim_ascii_end().len()));
        let first = memchr::memrchr(b'\n', &text[..start]).map_or(0, |at| at + 1);
        let last = memchr::memchr2(b'\r', b'\n', &text[start..]).map_or(text.len(), |n| start + n);
        let end = boundary(span.end.min(last).min(start + CONTEXT)).max(start);
        let from = boundary(start.saturating_sub(CONTEXT)).clamp(first, start);
        let to = boundary(last.min(end + CONTEXT)).max(end);

        let part = |range: Range<usize>| String::from_utf8_lossy(&text[range]);
        let dots = |cut: bool| if cut { "..." } else { "" };
        let before = format!("{}{}", dots(from > first), part(from..start));
        let fault = part(start..end);
        self.0.line = Some(memchr::memchr_iter(b'\n', &text[..start]).count() + 1);
        self.0.snippet = Some(Snippet {
            text: format!("{before}{fault}{}{}", part(end..to), dots(to < last)),
            span: before.len()..before.len() + fault.len(),
            column: part(first..start).chars().count() + 1,
        });
        self
    }
}

impl fmt::Display for Error {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        if let Some(file) = self.file() {
            write!(out, "{}:", file.display())?;
            let numbers = self.line().into_iter().chain(self.snippet().map(|at| at.column));
            for number in numbers {
                write!(out, "{number}:")?;
            }
            out.write_str(" ")?;
        }
        out.write_str(self.message())?;
        self.help().map_or(Ok(()), |help| write!(out, "; {help}"))
    }
}

impl std::error::Error for Error {}

/// serde_json's message without its position, for a caller that knows the true one.
pub(crate) fn json_cause(error: &serde_json::Error) -> String {
    let place = format!(" at line {} column {}", error.line(), error.column());
    let message = error.to_string();
    let message = message.trim_end_matches(&place);
    let Some((found, wanted)) = message.rsplit_once(", expected ") else {
        return message.to_owned();
    };
    // serde names the Rust type.
    let wanted = match wanted {
        "f64" => "a number",
        "i64" | "u32" | "u64" | "usize" => "a whole number",
        "a nonzero usize" => "a whole number above 0",
        other => other,
    };
    format!("{found}, expected {wanted}")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_json_error_names_no_rust_type() {
        let error = serde_json::from_str::<std::num::NonZeroUsize>("0").unwrap_err();
        assert!(json_cause(&error).ends_with("`0`, expected a whole number above 0"));
    }

    #[test]
    fn counts_lines_and_characters() {
        let error = Error::new("bad").at("a\r\ngröße x\r\n", 11..12).in_file(Path::new("f"));
        assert_eq!(error.to_string(), "f:2:7: bad");
        let snippet = error.snippet().unwrap();
        assert_eq!((&snippet.text[..], &snippet.text[snippet.span.clone()]), ("größe x", "x"));
    }

    #[test]
    fn any_span_of_a_long_line_gives_a_short_snippet() {
        let text = "é€".repeat(100);
        for start in 0..text.len() + 3 {
            let error = Error::new("bad").at(&text, start..start * 2);
            let snippet = error.snippet().unwrap();
            assert!(snippet.text.len() < 200 && !snippet.text.contains('\u{fffd}'));
            assert!(snippet.text.get(snippet.span.clone()).is_some());
        }
    }
}
