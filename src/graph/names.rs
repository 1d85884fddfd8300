//! Distinct strings, numbered in order of arrival and stored end to end.

use std::hash::BuildHasher;

use hashbrown::HashTable;
use rustc_hash::FxBuildHasher;

/// An interner: one allocation for all text, where a `String` a name would triple the memory.
#[derive(Clone, Debug, Default)]
pub(crate) struct Names {
    text: String,
    ends: Vec<usize>,
    /// Each name's number and hash. With the hash at hand, growing never reads the text.
    table: HashTable<(u32, u32)>,
}

pub(super) fn short_hash(name: &str) -> u32 {
    FxBuildHasher.hash_one(name) as u32
}

/// The table reads both ends of a 64-bit hash.
fn widen(hash: u32) -> u64 {
    u64::from(hash) << 32 | u64::from(hash)
}

impl Names {
    pub(crate) fn len(&self) -> usize {
        self.ends.len()
    }

    pub(crate) fn get(&self, index: usize) -> &str {
        let start = index.checked_sub(1).map_or(0, |before| self.ends[before]);
        &self.text[start..self.ends[index]]
    }

    /// Those whose place in `wanted` is true, numbered anew.
    pub(crate) fn only(&self, wanted: &[bool]) -> Self {
        if !wanted.contains(&false) {
            return self.clone();
        }
        let mut kept = Self::default();
        for index in (0..self.len()).filter(|&index| wanted[index]) {
            kept.intern(self.get(index));
        }
        kept
    }

    pub(crate) fn find(&self, name: &str) -> Option<u32> {
        self.find_hashed(name, short_hash(name))
    }

    fn find_hashed(&self, name: &str, hash: u32) -> Option<u32> {
        let same = |entry: &(u32, u32)| entry.1 == hash && self.get(entry.0 as usize) == name;
        self.table.find(widen(hash), same).map(|entry| entry.0)
    }

    /// The name's number, and whether it is new.
    pub(crate) fn intern(&mut self, name: &str) -> (u32, bool) {
        let hash = short_hash(name);
        if let Some(index) = self.find_hashed(name, hash) {
            return (index, false);
        }
        let index = self.ends.len() as u32;
        self.text.push_str(name);
        self.ends.push(self.text.len());
        self.table.insert_unique(widen(hash), (index, hash), |entry| widen(entry.1));
        (index, true)
    }
}
