//! Why a history cannot be opened or saved.

use std::ops::Range;
use std::path::{Path, PathBuf};
use std::{fmt, io};

/// Why a history cannot be opened or saved. `Display` gives `file:line: cause`.
#[derive(Debug)]
pub struct Error {
    message: String,
    file: Option<PathBuf>,
    /// The line at fault, and the bytes of the whole text.
    place: Option<(usize, Range<usize>)>,
    io: Option<io::ErrorKind>,
}

impl Error {
    /// The cause alone.
    pub fn message(&self) -> &str {
        &self.message
    }

    /// The file at fault.
    pub fn file(&self) -> Option<&Path> {
        self.file.as_deref()
    }

    /// The line at fault, counted from 1.
    pub fn line(&self) -> Option<usize> {
        self.place.as_ref().map(|place| place.0)
    }

    /// What the system reported, if the fault is not in the text.
    pub fn io_kind(&self) -> Option<io::ErrorKind> {
        self.io
    }

    pub(crate) fn span(&self) -> Option<Range<usize>> {
        self.place.as_ref().map(|place| place.1.clone())
    }

    pub(super) fn new(message: impl fmt::Display) -> Self {
        Self { message: message.to_string(), file: None, place: None, io: None }
    }

    pub(super) fn at(self, text: &str, span: Range<usize>) -> Self {
        let before = &text.as_bytes()[..span.start.min(text.trim_end().len())];
        Self { place: Some((memchr::memchr_iter(b'\n', before).count() + 1, span)), ..self }
    }

    pub(super) fn in_file(self, path: &Path) -> Self {
        Self { file: Some(path.to_owned()), ..self }
    }
}

impl From<io::Error> for Error {
    fn from(cause: io::Error) -> Self {
        Self { io: Some(cause.kind()), ..Self::new(cause) }
    }
}

impl fmt::Display for Error {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match (self.file(), self.line()) {
            (Some(file), Some(line)) => write!(out, "{}:{line}: ", file.display())?,
            (Some(file), None) => write!(out, "{}: ", file.display())?,
            (None, Some(line)) => write!(out, "line {line}: ")?,
            (None, None) => {}
        }
        out.write_str(&self.message)
    }
}

impl std::error::Error for Error {}
