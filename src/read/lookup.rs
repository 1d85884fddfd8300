//! Finds the jobs that a name from the command line or a file of costs stands for.

use unicode_normalization::UnicodeNormalization;

use super::{Draft, Node};
use crate::graph::Adjacency;

pub(super) struct Lookup<'a> {
    draft: &'a Draft,
    aliases: Adjacency<Node>,
}

/// The node of that very name, and those that have it as an alias.
#[derive(Clone, Copy, Default)]
pub(super) struct Found<'a>(Option<Node>, &'a [Node]);

impl Found<'_> {
    pub(super) fn len(self) -> usize {
        usize::from(self.0.is_some()) + self.1.len()
    }

    pub(super) fn is_empty(self) -> bool {
        self.len() == 0
    }

    pub(super) fn iter(self) -> impl Iterator<Item = Node> {
        self.0.into_iter().chain(self.1.iter().copied())
    }
}

impl<'a> Lookup<'a> {
    pub(super) fn new(draft: &'a Draft) -> Self {
        let pairs = draft.aliases.iter().map(|&(alias, node)| (alias as usize, node));
        Self { draft, aliases: Adjacency::new(draft.alias_names.len(), pairs) }
    }

    /// Tries the name as given, then as other systems would write the same path.
    pub(super) fn nodes(&self, name: &str) -> Found<'_> {
        let found = self.exactly(name);
        if !found.is_empty() {
            return found;
        }
        let path = name.replace('\\', "/").replace('\u{a0}', " ");
        let path = path.trim_start_matches("./");
        if path.is_ascii() {
            return self.exactly(path);
        }
        // macOS stores a letter and its accent apart.
        let forms: [String; 2] = [path.nfc().collect(), path.nfd().collect()];
        forms.iter().map(|form| self.exactly(form)).find(|it| !it.is_empty()).unwrap_or_default()
    }

    pub(super) fn names_only_a_barrier(&self, name: &str) -> bool {
        let found = self.nodes(name);
        found.len() == 1 && found.iter().all(|node| self.draft.entries[node.index()].is_barrier)
    }

    fn exactly(&self, name: &str) -> Found<'_> {
        let alias = self.draft.alias_names.find(name);
        let others = alias.map_or(&[][..], |alias| self.aliases.row(alias as usize));
        Found(self.draft.find(name), others)
    }
}
