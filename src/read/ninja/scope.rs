//! Variables and rules: where a name is looked up, and what it expands to.

use std::ops::Range;

use rustc_hash::FxHashMap;

use super::lexer::{Piece, Raw};
use super::statement::{RuleId, ScopeId, Statement};
use crate::graph::Names;

/// The most bytes that one path or value may expand to.
const VALUE_BYTES: usize = 64 << 20;

/// A variable's name, interned.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Variable(u32);

const RULE_KEYS: usize = 11;
const BUILT_IN: [&str; 14] = [
    "command",
    "depfile",
    "deps",
    "dyndep",
    "generator",
    "pool",
    "restat",
    "rspfile",
    "rspfile_content",
    "description",
    "msvc_deps_prefix",
    "in",
    "in_newline",
    "out",
];

impl Variable {
    pub(crate) const COMMAND: Self = Self(0);
    pub(crate) const DEPFILE: Self = Self(1);
    pub(crate) const DEPS: Self = Self(2);
    pub(crate) const DYNDEP: Self = Self(3);
    pub(crate) const GENERATOR: Self = Self(4);
    pub(crate) const POOL: Self = Self(5);
    pub(crate) const RESTAT: Self = Self(6);
    pub(crate) const RSPFILE: Self = Self(7);
    pub(crate) const RSPFILE_CONTENT: Self = Self(8);
    const IN: Self = Self(11);
    pub(super) const IN_NEWLINE: Self = Self(12);
    pub(super) const OUT: Self = Self(13);

    /// Those that a rule may set.
    pub(crate) fn rule_keys() -> impl Iterator<Item = Self> {
        (0..RULE_KEYS as u32).map(Self)
    }
}

/// Bytes of [`Scopes::text`].
type Span = Range<usize>;

#[derive(Debug)]
enum Part {
    Text(Span),
    Variable(Variable),
}

/// Its values stay unexpanded, since each statement has other variables.
#[derive(Debug, Default)]
pub(super) struct Rule {
    name: u32,
    values: [Option<Vec<Part>>; RULE_KEYS],
}

impl Rule {
    pub(super) fn has(&self, key: Variable) -> bool {
        self.value(key).is_some_and(|parts| !parts.is_empty())
    }

    fn value(&self, key: Variable) -> Option<&[Part]> {
        self.values.get(key.0 as usize)?.as_deref()
    }
}

#[derive(Debug, Default)]
struct Scope {
    parent: Option<ScopeId>,
    variables: FxHashMap<Variable, Span>,
    rules: FxHashMap<u32, RuleId>,
}

/// Every scope and rule of a manifest, and the variables of its statements.
#[derive(Debug)]
pub(crate) struct Scopes {
    /// The names of variables and rules.
    names: Names,
    /// All values, end to end.
    text: String,
    scopes: Vec<Scope>,
    rules: Vec<Rule>,
    /// The statements' own variables. Each statement's are sorted.
    bindings: Vec<(Variable, Span)>,
}

impl Default for Scopes {
    fn default() -> Self {
        let mut scopes = Self {
            names: Names::default(),
            text: String::new(),
            scopes: vec![Scope::default()],
            rules: Vec::new(),
            bindings: Vec::new(),
        };
        BUILT_IN.iter().for_each(|name| _ = scopes.names.intern(name));
        scopes.add_rule(ScopeId::TOP, "phony", Rule::default());
        scopes
    }
}

fn too_long() -> String {
    format!("variable expansion is too long: the limit is {} MiB a value", VALUE_BYTES >> 20)
}

impl Scopes {
    pub(super) fn add_scope(&mut self, parent: ScopeId) -> ScopeId {
        self.scopes.push(Scope { parent: Some(parent), ..Scope::default() });
        ScopeId(self.scopes.len() as u32 - 1)
    }

    fn outwards(&self, scope: ScopeId) -> impl Iterator<Item = &Scope> {
        let get = |id: ScopeId| &self.scopes[id.0 as usize];
        std::iter::successors(Some(get(scope)), move |scope| scope.parent.map(get))
    }

    fn store(&mut self, value: &str) -> Span {
        self.text.push_str(value);
        self.text.len() - value.len()..self.text.len()
    }

    pub(super) fn set(&mut self, scope: ScopeId, name: &str, value: &str) {
        let (variable, value) = (Variable(self.names.intern(name).0), self.store(value));
        self.scopes[scope.0 as usize].variables.insert(variable, value);
    }

    /// Sets a variable of the statement being read.
    pub(super) fn bind(&mut self, name: &str, value: &str) {
        let binding = (Variable(self.names.intern(name).0), self.store(value));
        self.bindings.push(binding);
    }

    /// Closes the last `count` calls of [`bind`](Self::bind) into one statement's variables.
    pub(super) fn seal(&mut self, count: usize) -> Range<u32> {
        let start = self.bindings.len() - count;
        self.bindings[start..].sort_by_key(|binding| binding.0);
        start as u32..self.bindings.len() as u32
    }

    /// Whether a rule may have this key.
    pub(super) fn set_in_rule(&mut self, rule: &mut Rule, key: &str, value: Raw<'_>) -> bool {
        let Some(key) = BUILT_IN[..RULE_KEYS].iter().position(|&known| known == key) else {
            return false;
        };
        let parts =
            value.pieces().filter(|&piece| piece != Piece::Text("")).map(|piece| match piece {
                Piece::Text(text) => Part::Text(self.store(text)),
                Piece::Variable(name) => Part::Variable(Variable(self.names.intern(name).0)),
            });
        rule.values[key] = Some(parts.collect());
        true
    }

    /// Whether the name was still free in this scope.
    pub(super) fn add_rule(&mut self, scope: ScopeId, name: &str, rule: Rule) -> bool {
        let (id, name) = (RuleId(self.rules.len() as u32), self.names.intern(name).0);
        self.rules.push(Rule { name, ..rule });
        self.scopes[scope.0 as usize].rules.insert(name, id).is_none()
    }

    pub(super) fn find_rule(&self, scope: ScopeId, name: &str) -> Option<RuleId> {
        let name = self.names.find(name)?;
        self.outwards(scope).find_map(|scope| scope.rules.get(&name).copied())
    }

    pub(super) fn rule_names(&self) -> impl Iterator<Item = &str> {
        self.rules.iter().map(|rule| self.names.get(rule.name as usize))
    }

    pub(crate) fn name(&self, variable: Variable) -> &str {
        self.names.get(variable.0 as usize)
    }

    fn table(&self, bindings: &Range<u32>) -> &[(Variable, Span)] {
        &self.bindings[bindings.start as usize..bindings.end as usize]
    }

    /// A statement's own variables. Of two with one name the later counts.
    pub(crate) fn bindings(&self, of: &Statement) -> impl Iterator<Item = (Variable, &str)> {
        self.table(&of.bindings).iter().map(|(name, value)| (*name, &self.text[value.clone()]))
    }

    fn bound(&self, bindings: &Range<u32>, variable: Variable) -> Option<&str> {
        let table = self.table(bindings);
        let (name, value) = table[..table.partition_point(|entry| entry.0 <= variable)].last()?;
        (*name == variable).then(|| &self.text[value.clone()])
    }

    fn inherited(&self, scope: ScopeId, variable: Variable) -> &str {
        let found = self.outwards(scope).find_map(|scope| scope.variables.get(&variable));
        found.map_or("", |value| &self.text[value.clone()])
    }

    /// The final value of a variable in the top file.
    pub(crate) fn global(&self, name: &str) -> &str {
        self.names.find(name).map_or("", |name| self.inherited(ScopeId::TOP, Variable(name)))
    }

    /// Expands a path or value, in `buffer` if it has any `$`.
    pub(super) fn evaluate<'a>(
        &self,
        raw: Raw<'a>,
        scope: ScopeId,
        bindings: &Range<u32>,
        buffer: &'a mut String,
    ) -> Result<&'a str, String> {
        if raw.is_literal {
            return Ok(raw.text);
        }
        buffer.clear();
        for piece in raw.pieces() {
            let text = match piece {
                Piece::Text(text) => text,
                Piece::Variable(name) => self.names.find(name).map(Variable).map_or("", |name| {
                    self.bound(bindings, name).unwrap_or_else(|| self.inherited(scope, name))
                }),
            };
            if buffer.len() + text.len() > VALUE_BYTES {
                return Err(too_long());
            }
            buffer.push_str(text);
        }
        Ok(buffer)
    }

    /// Hands `emit` what a statement's `key` is made of; it answers how many bytes each came to.
    /// Returns the bytes and steps spent.
    pub(crate) fn unfold(
        &self,
        statement: &Statement,
        key: Variable,
        mut emit: impl FnMut(Fragment<'_>) -> usize,
    ) -> Result<usize, String> {
        let rule = &self.rules[statement.rule.index()];
        // Ninja's quirk: for a statement with no variables of its own, those of its file stand
        // in, and so outrank the rule's.
        let file = &self.scopes[statement.scope.0 as usize].variables;
        let outranked = |name| statement.bindings.is_empty() && file.contains_key(&name);
        let first = [Part::Variable(key)];
        let (mut parts, mut open, mut spent) = (first.iter(), Vec::new(), 0);
        while spent <= VALUE_BYTES {
            let fragment = match parts.next() {
                None => {
                    let Some((_, outer)) = open.pop() else { return Ok(spent) };
                    parts = outer;
                    continue;
                }
                Some(Part::Text(text)) => Fragment::Text(&self.text[text.clone()]),
                Some(&Part::Variable(
                    name @ (Variable::IN | Variable::IN_NEWLINE | Variable::OUT),
                )) => Fragment::Paths(name),
                Some(&Part::Variable(name)) => {
                    match (self.bound(&statement.bindings, name), rule.value(name)) {
                        (Some(value), _) => Fragment::Own(name, value),
                        (None, Some(inner)) if !outranked(name) => {
                            if open.iter().any(|&(outer, _)| outer == name) {
                                let name = self.name(name);
                                return Err(format!("cycle in rule variables, through {name:?}"));
                            }
                            open.push((name, std::mem::replace(&mut parts, inner.iter())));
                            Fragment::Text("")
                        }
                        _ => Fragment::Text(self.inherited(statement.scope, name)),
                    }
                }
            };
            spent += 4 + emit(fragment);
        }
        Err(too_long())
    }
}

/// A stretch of an expanded value.
pub(crate) enum Fragment<'a> {
    /// The same for all statements of a rule and scope that set the same variables.
    Text(&'a str),
    /// A variable of the statement's own, and its value.
    Own(Variable, &'a str),
    /// `$in`, `$in_newline` or `$out`.
    Paths(Variable),
}
