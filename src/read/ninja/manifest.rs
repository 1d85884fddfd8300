//! A whole manifest in memory: statements, the paths they join, pools and defaults.

use std::borrow::Cow;
use std::num::NonZeroUsize;
use std::path::PathBuf;

use rustc_hash::FxHashMap;
use serde::{Deserialize, Serialize};

use super::path::canonical;
use super::scope::{Fragment, Scopes, Variable};
use super::statement::{List, PathId, Statement};
use crate::graph::Names;

/// What a dyndep file adds to a statement.
#[derive(Debug, Default)]
pub(crate) struct Discovered {
    pub(crate) outputs: Vec<PathId>,
    pub(crate) inputs: Vec<PathId>,
    pub(crate) restat: bool,
}

/// Statements are known by their position in `statements`, which is manifest order.
///
/// It serialises as an outline, for the wrapper's cache: the graph, without variables or origins.
#[derive(Debug, Default, Serialize, Deserialize)]
pub(crate) struct Manifest {
    /// The top file, then the included ones, as origins number them.
    #[serde(skip)]
    pub(super) files: Vec<PathBuf>,
    pub(crate) statements: Vec<Statement>,
    #[serde(skip)]
    pub(crate) scopes: Scopes,
    pub(crate) defaults: Vec<PathId>,
    pub(super) builddir: String,
    /// By [`RuleId`].
    pub(super) rule_names: Vec<String>,
    #[serde(with = "as_list")]
    pub(super) paths: Names,
    pub(super) producers: Vec<Option<u32>>,
    pub(super) lists: Vec<PathId>,
    #[serde(with = "as_list")]
    pub(super) pool_names: Names,
    /// `None` where the depth is 0, which sets no limit.
    pub(super) pool_depths: Vec<Option<NonZeroUsize>>,
    #[serde(skip)]
    pub(super) discovered: FxHashMap<usize, Discovered>,
    #[serde(skip)]
    pub(super) system: System,
}

/// Whose rules the paths in a manifest follow.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) enum System {
    /// A backslash is a character like any other.
    #[default]
    Unix,
    /// A backslash separates folders, and letter case does not matter in an included file's path.
    Windows,
}

impl Manifest {
    pub(crate) fn path(&self, path: PathId) -> &str {
        self.paths.get(path.index())
    }

    pub(crate) fn paths(&self) -> impl ExactSizeIterator<Item = PathId> + use<> {
        (0..self.producers.len() as u32).map(PathId)
    }

    /// The spelling by which ninja knows a path that this manifest or its dyndep files write.
    pub(super) fn canonical<'p>(&self, written: &'p str) -> Cow<'p, str> {
        if self.system == System::Windows && written.contains('\\') {
            return Cow::Owned(canonical(&written.replace('\\', "/")).into_owned());
        }
        canonical(written)
    }

    /// The id of a canonical path that the manifest mentions.
    pub(crate) fn find(&self, path: &str) -> Option<PathId> {
        self.paths.find(path).map(PathId)
    }

    /// The id of a canonical path, mentioned before or not.
    pub(crate) fn intern(&mut self, path: &str) -> PathId {
        let (index, is_new) = self.paths.intern(path);
        if is_new {
            self.producers.push(None);
        }
        PathId(index)
    }

    /// The statement that makes it.
    pub(crate) fn producer(&self, path: PathId) -> Option<usize> {
        self.producers[path.index()].map(|statement| statement as usize)
    }

    /// The paths of the lists from `first` to `last`.
    pub(crate) fn between(&self, statement: &Statement, first: List, last: List) -> &[PathId] {
        let bounds = &statement.bounds;
        &self.lists[bounds[first as usize] as usize..bounds[last as usize + 1] as usize]
    }

    pub(crate) fn list(&self, statement: &Statement, list: List) -> &[PathId] {
        self.between(statement, list, list)
    }

    /// The outputs that the manifest declares: at least one.
    pub(crate) fn outputs(&self, statement: &Statement) -> &[PathId] {
        self.between(statement, List::Outputs, List::ImplicitOutputs)
    }

    /// A statement goes by its first output.
    pub(crate) fn name(&self, statement: &Statement) -> &str {
        self.path(self.outputs(statement)[0])
    }

    pub(crate) fn rule_name(&self, statement: &Statement) -> &str {
        &self.rule_names[statement.rule.index()]
    }

    /// Its rule's name, less the target's: CMake writes `C_COMPILER__app_Release` for each.
    pub(crate) fn kind(&self, statement: &Statement) -> &str {
        let rule = self.rule_name(statement);
        let general = rule.split_once("__").map(|(general, _)| general);
        let from_cmake = |name: &&str| {
            ["_COMPILER", "_LINKER", "_SCAN", "_DYNDEP", "_PREPROCESS"]
                .iter()
                .any(|end| name.ends_with(end))
        };
        general.filter(from_cmake).unwrap_or(rule)
    }

    pub(crate) fn discovered(&self, statement: usize) -> &Discovered {
        const NOTHING: &Discovered =
            &Discovered { outputs: Vec::new(), inputs: Vec::new(), restat: false };
        self.discovered.get(&statement).unwrap_or(NOTHING)
    }

    /// The statements that must end before this one starts, some perhaps more than once.
    pub(crate) fn dependencies(&self, statement: usize) -> impl Iterator<Item = usize> {
        let declared = self.between(&self.statements[statement], List::Inputs, List::OrderOnly);
        let inputs = declared.iter().chain(&self.discovered(statement).inputs);
        inputs.filter_map(|&input| self.producer(input))
    }

    /// Each pool's name and limit, by [`Statement::pool`]. The first is `console`.
    pub(crate) fn pools(&self) -> impl Iterator<Item = (&str, Option<NonZeroUsize>)> {
        self.pool_depths.iter().enumerate().map(|(pool, &depth)| (self.pool_names.get(pool), depth))
    }

    /// What ninja builds when given no target: the defaults, else every output that is no input.
    pub(crate) fn default_targets(&self) -> Vec<PathId> {
        if !self.defaults.is_empty() {
            return self.defaults.clone();
        }
        let mut is_input = vec![false; self.producers.len()];
        for statement in &self.statements {
            for input in self.between(statement, List::Inputs, List::OrderOnly) {
                is_input[input.index()] = true;
            }
        }
        let outputs = self.statements.iter().flat_map(|statement| self.outputs(statement));
        outputs.copied().filter(|output| !is_input[output.index()]).collect()
    }

    /// For each statement, whether building these targets takes it in, if only as a validation.
    pub(crate) fn needed_by(&self, targets: &[PathId]) -> Vec<bool> {
        self.needed_through(targets, |_| true)
    }

    /// As [`needed_by`](Self::needed_by), with only the dyndep files of the statements that
    /// `trusts_dyndep` picks.
    pub(crate) fn needed_through(
        &self,
        targets: &[PathId],
        trusts_dyndep: impl Fn(usize) -> bool,
    ) -> Vec<bool> {
        let mut needed = vec![false; self.statements.len()];
        let mut stack: Vec<usize> =
            targets.iter().filter_map(|&path| self.producer(path)).collect();
        while let Some(index) = stack.pop() {
            if !std::mem::replace(&mut needed[index], true) {
                let validations = self.list(&self.statements[index], List::Validations);
                stack.extend(validations.iter().filter_map(|&path| self.producer(path)));
                match trusts_dyndep(index) {
                    true => stack.extend(self.dependencies(index)),
                    false => stack.extend(self.declared_dependencies(index)),
                }
            }
        }
        needed
    }

    /// Where ninja keeps this file of its own, such as `.ninja_log`, seen from the build folder.
    pub(crate) fn state_file(&self, name: &str) -> PathBuf {
        PathBuf::from(&self.builddir).join(name)
    }

    /// Appends a statement's value for one of a rule's keys. Returns the bytes and steps spent.
    pub(crate) fn expand(
        &self,
        statement: &Statement,
        key: Variable,
        out: &mut String,
    ) -> Result<usize, String> {
        let names_a_file = matches!(key, Variable::DEPFILE | Variable::DYNDEP | Variable::RSPFILE);
        self.scopes.unfold(statement, key, |fragment| {
            let before = out.len();
            match fragment {
                Fragment::Text(text) | Fragment::Own(_, text) => out.push_str(text),
                Fragment::Paths(which) => {
                    let list = if which == Variable::OUT { List::Outputs } else { List::Inputs };
                    for &path in self.list(statement, list) {
                        if out.len() > before {
                            out.push(if which == Variable::IN_NEWLINE { '\n' } else { ' ' });
                        }
                        push_path(self.path(path), !names_a_file, out);
                    }
                }
            }
            out.len() - before
        })
    }
}

/// Quotes byte for byte as ninja does on Unix, since the log holds a hash of the result.
fn push_path(path: &str, for_shell: bool, out: &mut String) {
    let is_safe =
        |byte: u8| byte.is_ascii_alphanumeric() | matches!(byte, b'_' | b'+' | b'-'..=b'/');
    if for_shell && !path.bytes().all(is_safe) {
        out.extend(["'", &path.replace('\'', r"'\''"), "'"]);
    } else {
        out.push_str(path);
    }
}

mod as_list {
    use serde::{Deserialize, Deserializer, Serializer};

    use crate::graph::Names;

    pub(super) fn serialize<S: Serializer>(names: &Names, to: S) -> Result<S::Ok, S::Error> {
        to.collect_seq((0..names.len()).map(|index| names.get(index)))
    }

    pub(super) fn deserialize<'de, D: Deserializer<'de>>(from: D) -> Result<Names, D::Error> {
        let mut names = Names::default();
        Vec::<&str>::deserialize(from)?.into_iter().for_each(|name| _ = names.intern(name));
        Ok(names)
    }
}
