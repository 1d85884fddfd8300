//! A side manifest: a file of the wrapper's own that ninja is given in place of the user's.

use std::fs::{File, TryLockError};
use std::io::{self, BufWriter, Write};
use std::path::Path;

use crate::history::STATE_FOLDER;
use crate::read::ninja::Edge;

/// Ninja has no escape for a `|` in a path, but a variable may hold one.
const PREAMBLE: &str = "# Written by buildspan for one build.\nbuildspan.pipe = |\n";

/// What a side manifest makes ninja do.
#[derive(Default)]
pub(super) struct Steering {
    /// Statements, most urgent first, each after its dependencies.
    pub(super) order: Vec<usize>,
    /// Order-only dependencies to add. They must form no cycle, and may name as a dependency only a
    /// statement that the targets need anyway.
    pub(super) waits: Vec<Edge>,
}

/// Holds a lock on its file, so that a second build in the same folder takes another.
pub(super) struct Side {
    /// Its path from the build folder.
    pub(super) name: String,
    file: File,
}

impl Side {
    pub(super) fn write(
        state_folder: &Path,
        content: impl FnOnce(&mut Writer<'_>) -> io::Result<()>,
    ) -> io::Result<Self> {
        let side = Self::claim(state_folder)?;
        side.file.set_len(0)?;
        let mut writer = Writer(BufWriter::with_capacity(1 << 16, &side.file));
        let written = writer.raw(PREAMBLE).and_then(|()| content(&mut writer));
        let written = written.and_then(|()| writer.0.flush());
        drop(writer);
        // On a full disk, the build needs the room more.
        written.inspect_err(|_| drop(side.file.set_len(0))).map(|()| side)
    }

    /// Only includes the user's manifest. Ninja then takes that for a file like any other.
    pub(super) fn including(state_folder: &Path, manifest: &str) -> io::Result<Self> {
        Self::write(state_folder, |out| out.line("include", [manifest]))
    }

    fn claim(state_folder: &Path) -> io::Result<Self> {
        let mut number = 0;
        loop {
            let name = format!("order-{number}.ninja");
            let file = File::options().append(true).create(true).open(state_folder.join(&name))?;
            match file.try_lock() {
                Ok(()) => return Ok(Self { name: format!("{STATE_FOLDER}/{name}"), file }),
                Err(TryLockError::WouldBlock) => number += 1,
                Err(TryLockError::Error(error)) => return Err(error),
            }
        }
    }
}

/// Writes names and values so that ninja reads back the same bytes.
pub(super) struct Writer<'f>(BufWriter<&'f File>);

impl Writer<'_> {
    pub(super) fn raw(&mut self, syntax: &str) -> io::Result<()> {
        self.0.write_all(syntax.as_bytes())
    }

    /// Each path, after a space.
    pub(super) fn paths<'p>(&mut self, paths: impl IntoIterator<Item = &'p str>) -> io::Result<()> {
        paths.into_iter().try_for_each(|path| {
            self.raw(" ")?;
            self.escaped(path, |rest| rest.iter().position(|byte| b"$ :|\n\r".contains(byte)))
        })
    }

    /// A keyword and its paths, on a line of their own.
    pub(super) fn line<'p>(
        &mut self,
        keyword: &str,
        paths: impl IntoIterator<Item = &'p str>,
    ) -> io::Result<()> {
        self.raw(keyword)?;
        self.paths(paths)?;
        self.raw("\n")
    }

    /// A value or a part of one. Spaces at the start of a value would be dropped.
    pub(super) fn value(&mut self, text: &str) -> io::Result<()> {
        self.raw(if text.starts_with(' ') { "$" } else { "" })?;
        self.escaped(text, |rest| memchr::memchr3(b'$', b'\n', b'\r', rest))
    }

    /// `lead` is the indent and the variable's name.
    pub(super) fn binding(&mut self, lead: [&str; 2], value: &str) -> io::Result<()> {
        lead.into_iter().chain([" = "]).try_for_each(|syntax| self.raw(syntax))?;
        self.value(value)?;
        self.raw("\n")
    }

    fn escaped(
        &mut self,
        mut text: &str,
        special: impl Fn(&[u8]) -> Option<usize>,
    ) -> io::Result<()> {
        while let Some(at) = special(text.as_bytes()) {
            self.raw(&text[..at])?;
            match text.as_bytes()[at] {
                b'\n' | b'\r' => {
                    return Err(io::Error::other("a path or value holds a line break"));
                }
                b'|' => self.raw("${buildspan.pipe}")?,
                byte => self.0.write_all(&[b'$', byte])?,
            }
            text = &text[at + 1..];
        }
        self.raw(text)
    }
}
