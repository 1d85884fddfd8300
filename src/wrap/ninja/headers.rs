//! The inputs that commands reported themselves, in `.ninja_deps` or in a depfile.

use std::ops::Range;

use rustc_hash::FxHashMap;

use crate::read::ninja::{Manifest, PathId};

const HEADER: &[u8] = b"# ninjadeps\n\x04\0\0\0";
const LISTS_INPUTS: u32 = 1 << 31;

/// `.ninja_deps`, version 4: records that each name the next path, or list an output's inputs.
#[derive(Default)]
pub(super) struct DepsLog {
    bytes: Vec<u8>,
    paths: Vec<PathId>,
    /// For each output, its time when its inputs were noted, and the bytes of their numbers.
    lists: FxHashMap<PathId, (i64, Range<usize>)>,
}

impl DepsLog {
    /// Reads up to the first damaged record, as ninja does.
    pub(super) fn new(bytes: Vec<u8>, manifest: &mut Manifest) -> Self {
        let mut log = Self { bytes, ..Self::default() };
        let mut at = Some(HEADER.len()).filter(|_| log.bytes.starts_with(HEADER));
        while let Some(start) = at {
            at = log.read_record(start, manifest);
        }
        log
    }

    /// Returns where the next record starts.
    fn read_record(&mut self, at: usize, manifest: &mut Manifest) -> Option<usize> {
        let head = u32::from_le_bytes(*self.bytes[at..].first_chunk()?);
        let record = self.bytes[at + 4..].get(..(head & !LISTS_INPUTS) as usize)?;
        let end = at + 4 + record.len();
        if head & LISTS_INPUTS == 0 {
            let (name, check) = record.split_last_chunk()?;
            if !u32::from_le_bytes(*check) as usize != self.paths.len() {
                return None;
            }
            self.paths.push(manifest.intern(String::from_utf8_lossy(name).trim_end_matches('\0')));
        } else {
            let (output, rest) = record.split_first_chunk()?;
            let (mtime, inputs) = rest.split_first_chunk()?;
            let output = *self.paths.get(u32::from_le_bytes(*output) as usize)?;
            self.lists.insert(output, (i64::from_le_bytes(*mtime), end - inputs.len()..end));
        }
        Some(end)
    }

    /// The output's time when its inputs were noted, and those inputs.
    pub(super) fn get(&self, output: PathId) -> Option<(i64, impl Iterator<Item = PathId>)> {
        let (mtime, list) = self.lists.get(&output)?;
        let numbers = self.bytes[list.clone()].as_chunks().0.iter();
        let path = |&number| self.paths.get(u32::from_le_bytes(number) as usize).copied();
        Some((*mtime, numbers.filter_map(path)))
    }
}

/// Hands `found` each prerequisite in a depfile.
pub(super) fn depfile_inputs(text: &str, mut found: impl FnMut(&str)) {
    let (mut word, mut after_colon) = (String::new(), false);
    let mut letters = text.chars().chain(['\n']).filter(|&letter| letter != '\r').peekable();
    while let Some(letter) = letters.next() {
        match (letter, letters.peek()) {
            ('\\', Some(' ' | '#' | ':')) | ('$', Some('$')) => word.extend(letters.next()),
            ('\\', Some('\n')) | (' ' | '\t' | '\n', _) => {
                if after_colon && !word.is_empty() {
                    found(&word);
                }
                after_colon = letter != '\n' && (after_colon || word.ends_with(':'));
                word.clear();
                letters.next_if(|_| letter == '\\');
            }
            _ => word.push(letter),
        }
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn a_depfile_has_escapes_continued_lines_and_empty_rules() {
        let mut inputs = Vec::new();
        let text = "a.o b.o : a.c my\\ file.h \\\r\n  c$$.h\\\nd.h\n\nmy\\ file.h:\na.o: e.h";
        super::depfile_inputs(text, |input| inputs.push(input.to_owned()));
        assert_eq!(inputs, ["a.c", "my file.h", "c$.h", "d.h", "e.h"]);
    }
}
