//! A file's bytes, and their text in whatever encoding it was saved.

use std::borrow::Cow;
use std::fs::File;
use std::io::Read;
use std::path::{Path, PathBuf};

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

use super::{Error, limits};

/// One input file. Whatever has a byte-order mark or is UTF-16 is UTF-8 without a mark by now.
#[derive(Debug)]
pub(crate) struct Source {
    pub(crate) path: PathBuf,
    pub(crate) bytes: Vec<u8>,
    code_page: Option<&'static Encoding>,
}

impl Source {
    pub(crate) fn open(path: &Path) -> Result<Self, Error> {
        let fail = |cause| Error::io(path, &cause);
        let file = File::open(path).map_err(fail)?;
        let size = file.metadata().map_err(fail)?.len();
        if size > limits::FILE_BYTES {
            return Err(too_large(path));
        }
        Self::fill(path, file, Vec::with_capacity(size as usize + 1))
    }

    /// A file that this one names, in the same code page.
    pub(super) fn open_another(&self, path: &Path) -> Result<Self, Error> {
        Ok(Self { code_page: self.code_page, ..Self::open(path)? })
    }

    pub(crate) fn from_stream(path: &Path, input: impl Read) -> Result<Self, Error> {
        Self::fill(path, input, Vec::new())
    }

    fn fill(path: &Path, input: impl Read, mut bytes: Vec<u8>) -> Result<Self, Error> {
        const HEAD: u64 = 1024;
        let fail = |cause| Error::io(path, &cause);
        let mut input = input.take(HEAD);
        input.read_to_end(&mut bytes).map_err(fail)?;
        let form = Form::of(&bytes).map_err(|error| error.in_file(path))?;
        if input.limit() == 0 {
            input.set_limit(limits::FILE_BYTES - HEAD + 1);
            input.read_to_end(&mut bytes).map_err(fail)?;
        }
        if bytes.len() as u64 > limits::FILE_BYTES {
            return Err(too_large(path));
        }
        let mut bytes = form.to_utf8(bytes).map_err(|error| error.in_file(path))?;
        // Older Mac programs end lines with a carriage return alone.
        if memchr::memchr(b'\n', &bytes).is_none() {
            bytes.iter_mut().filter(|byte| **byte == b'\r').for_each(|byte| *byte = b'\n');
        }
        Ok(Self { path: path.to_owned(), bytes, code_page: None })
    }

    /// Names the encoding to use if the file turns out not to be Unicode.
    pub(super) fn set_code_page(&mut self, label: Option<&str>) -> Result<(), Error> {
        let Some(label) = label else { return Ok(()) };
        let windows = label.to_ascii_lowercase().replace("cp932", "shift_jis");
        self.code_page = Encoding::for_label_no_replacement(windows.as_bytes());
        self.code_page.map(drop).ok_or_else(|| {
            Error::new(format!("unknown encoding {label:?}"))
                .with_help("try windows-1252, windows-1251, shift_jis, gbk or macintosh".to_owned())
        })
    }

    /// The extension, in lower case.
    pub(crate) fn extension(&self) -> String {
        self.path.extension().unwrap_or_default().to_string_lossy().to_ascii_lowercase()
    }

    /// The text. If its code page had to be guessed, a warning says so.
    pub(crate) fn text(&self, warnings: &mut Vec<String>) -> Result<Cow<'_, str>, Error> {
        let valid = match str::from_utf8(&self.bytes) {
            Ok(text) => return Ok(Cow::Borrowed(text)),
            Err(error) => error.valid_up_to(),
        };
        let fault = |message: String| {
            Error::new(message).at(&self.bytes, valid..valid + 1).in_file(&self.path)
        };
        let is_mixed = || self.bytes.utf8_chunks().any(|chunk| !chunk.valid().is_ascii());
        if self.code_page.is_none() && is_mixed() {
            let help = "save it as UTF-8, or name its code page with --encoding".to_owned();
            return Err(fault("this byte is not UTF-8, and the code page cannot be told".into())
                .with_help(help));
        }
        let encoding = self.code_page.unwrap_or(WINDOWS_1252);
        let text = encoding.decode_without_bom_handling_and_without_replacement(&self.bytes);
        let text = text.ok_or_else(|| fault(format!("the text is not {}", encoding.name())))?;
        if self.code_page.is_none() {
            warnings.push(self.guessed_code_page(valid));
        }
        Ok(text)
    }

    /// The text of a file whose tool takes any bytes, so that its parts may differ in encoding.
    /// What is UTF-8 stays, and other bytes are read as windows-1252, with a warning.
    pub(super) fn mixed_text(&self, warnings: &mut Vec<String>) -> Result<Cow<'_, str>, Error> {
        let valid = match str::from_utf8(&self.bytes) {
            Ok(text) => return Ok(Cow::Borrowed(text)),
            Err(_) if self.code_page.is_some() => return self.text(warnings),
            Err(error) => error.valid_up_to(),
        };
        warnings.push(self.guessed_code_page(valid));
        let mut text = String::with_capacity(self.bytes.len());
        for chunk in self.bytes.utf8_chunks() {
            text.push_str(chunk.valid());
            text.push_str(&WINDOWS_1252.decode_without_bom_handling(chunk.invalid()).0);
        }
        Ok(Cow::Owned(text))
    }

    fn guessed_code_page(&self, at: usize) -> String {
        format!(
            "{}:{}: the text is not UTF-8, and was read as windows-1252; \
             if names look wrong, name its code page with --encoding",
            self.path.display(),
            memchr::memchr_iter(b'\n', &self.bytes[..at]).count() + 1,
        )
    }

    /// The lines that are neither blank nor `#` comments, trimmed.
    pub(super) fn lines(&self) -> impl Iterator<Item = &[u8]> {
        let lines = self.bytes.split(|&byte| byte == b'\n').map(<[u8]>::trim_ascii);
        lines.filter(|line| line.first().is_some_and(|&first| first != b'#'))
    }
}

fn too_large(path: &Path) -> Error {
    Error::new(format!("the file is too large: the limit is {} GiB", limits::FILE_BYTES >> 30))
        .in_file(path)
}

/// What a file's first bytes say of its encoding.
enum Form {
    Bytes,
    Unicode(&'static Encoding),
    Utf32(fn([u8; 4]) -> u32),
}

impl Form {
    fn of(head: &[u8]) -> Result<Self, Error> {
        let binary = |what: &str| Err(Error::new(format!("this is {what}, not text")));
        match head {
            [0xFF, 0xFE, 0, 0, ..] => Ok(Self::Utf32(u32::from_le_bytes)),
            [0, 0, 0xFE, 0xFF, ..] => Ok(Self::Utf32(u32::from_be_bytes)),
            [0xEF, 0xBB, 0xBF, ..] => Ok(Self::Unicode(UTF_8)),
            [0xFF, 0xFE, ..] | [1..0x80, 0, 1..=0xFF, 0, ..] => Ok(Self::Unicode(UTF_16LE)),
            [0xFE, 0xFF, ..] | [0, 1..0x80, 0, 1..=0xFF, ..] => Ok(Self::Unicode(UTF_16BE)),
            [b'P', b'K', 3, 4, ..] | [0xD0, 0xCF, 0x11, 0xE0, ..] => {
                binary("a workbook or an archive").map_err(|error| {
                    error.with_help("save the sheet as CSV, or unpack the archive".to_owned())
                })
            }
            [0x1F, 0x8B, ..] => binary("a gzip archive"),
            _ if head.iter().take(64).any(|&byte| byte == 0) => binary("a binary file"),
            _ => Ok(Self::Bytes),
        }
    }

    fn to_utf8(&self, bytes: Vec<u8>) -> Result<Vec<u8>, Error> {
        const MARK: &[u8] = "\u{feff}".as_bytes();
        let text = match *self {
            Self::Bytes => return Ok(bytes),
            Self::Unicode(encoding) if encoding == UTF_8 => Some(bytes),
            Self::Unicode(encoding) => encoding
                .decode_without_bom_handling_and_without_replacement(&bytes)
                .map(|text| text.into_owned().into_bytes()),
            Self::Utf32(number) => {
                let (units, rest) = bytes.as_chunks();
                let text: Option<String> =
                    units.iter().map(|&unit| char::from_u32(number(unit))).collect();
                text.filter(|_| rest.is_empty()).map(String::into_bytes)
            }
        };
        let mut text = text.ok_or_else(|| {
            Error::new("the text starts as UTF-16 or UTF-32, but is cut short or changes encoding")
                .with_help("save it as UTF-8".to_owned())
        })?;
        let marks = text.chunks(MARK.len()).take_while(|&chunk| chunk == MARK).count();
        text.drain(..marks * MARK.len());
        Ok(text)
    }
}

/// Line numbers for positions that mostly ascend.
pub(super) struct Lines<'a> {
    text: &'a [u8],
    at: usize,
    line: usize,
}

impl<'a> Lines<'a> {
    pub(super) fn new(text: &'a str) -> Self {
        Self { text: text.as_bytes(), at: 0, line: 1 }
    }

    pub(super) fn of(&mut self, position: usize) -> usize {
        let between = &self.text[self.at.min(position)..self.at.max(position)];
        let breaks = memchr::memchr_iter(b'\n', between).count();
        self.line = if position < self.at { self.line - breaks } else { self.line + breaks };
        self.at = position;
        self.line
    }
}
