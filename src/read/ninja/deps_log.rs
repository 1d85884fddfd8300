//! `.ninja_deps`: the inputs that commands reported, as ninja keeps them.

use std::ops::Range;

use rustc_hash::FxHashMap;

use super::manifest::Manifest;
use super::statement::PathId;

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
    /// Takes in the file as it is now, up to the first damaged record, as ninja does. Records
    /// that it already holds are not parsed again.
    pub(super) fn update(&mut self, bytes: Vec<u8>, manifest: &mut Manifest) {
        if !bytes.starts_with(&self.bytes) {
            *self = Self::default();
        }
        let mut end = self.bytes.len().max(HEADER.len());
        if !bytes.starts_with(HEADER) {
            return;
        }
        self.bytes = bytes;
        while let Some(next) = self.read_record(end, manifest) {
            end = next;
        }
        self.bytes.truncate(end);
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
