//! One statement at a time, parsed by dot-parser.
//!
//! That crate misreads some ids, recurses on long statements and is slow, so it is given short
//! statements with each id swapped for its position. Statements then differ only in shape, and
//! each shape is parsed once.

use std::fmt::Write;

use dot_parser::ast::{self, AttrStmt, Stmt, either::Either};
use rustc_hash::FxHashMap;

use super::lexer::Kind;

/// The most tokens that dot-parser sees at once, give or take an attribute.
pub(super) const LONGEST: usize = 64;
const SHAPES_KEPT: usize = 4096;

/// What a statement says. Numbers are positions of its tokens.
#[derive(Debug)]
pub(super) struct Statement {
    pub(super) subject: Subject,
    /// `(name, value)`.
    pub(super) attributes: Vec<(usize, usize)>,
}

#[derive(Debug)]
pub(super) enum Subject {
    Nodes(usize),
    Chain(Vec<usize>),
    Graph,
    NodeDefaults,
    EdgeDefaults,
}

/// The first token that cannot be right, and what could have stood there.
pub(super) struct Unexpected {
    pub(super) position: usize,
    pub(super) expected: &'static str,
}

#[derive(Default)]
pub(super) struct Shapes {
    positions: FxHashMap<Box<[u8]>, usize>,
    statements: Vec<Statement>,
    key: Vec<u8>,
}

impl Shapes {
    pub(super) fn parse(
        &mut self,
        kinds: impl Iterator<Item = Kind> + Clone,
    ) -> Result<&Statement, Unexpected> {
        self.key.clear();
        self.key.extend(kinds.clone().map(|kind| kind as u8));
        if let Some(&known) = self.positions.get(&self.key[..]) {
            return Ok(&self.statements[known]);
        }
        let kinds: Vec<Kind> = kinds.collect();
        let statement = parse(&kinds, "").ok_or_else(|| locate_fault(&kinds))?;
        if self.statements.len() == SHAPES_KEPT {
            self.statements.clear();
            self.positions.clear();
        }
        self.positions.insert(self.key[..].into(), self.statements.len());
        Ok(self.statements.push_mut(statement))
    }
}

fn parse(kinds: &[Kind], ending: &str) -> Option<Statement> {
    let mut text = "digraph{".to_owned();
    for (position, kind) in kinds.iter().enumerate() {
        text.push_str(match kind {
            Kind::Id => {
                write!(text, "{position} ").ok()?;
                continue;
            }
            Kind::Graph => "graph ",
            Kind::Node => "node ",
            Kind::Edge => "edge ",
            Kind::Arrow | Kind::Line => "->",
            // dot-parser wants an attribute in every list.
            Kind::OpenBracket => "[_=_ ",
            Kind::CloseBracket => "]",
            Kind::Equals => "=",
            Kind::Comma | Kind::Semicolon => ",",
            _ => return None,
        });
    }
    write!(text, "{ending}}}").ok()?;
    let graph = ast::Graph::try_from(text.as_str()).ok()?;
    let number = |id: &str| id.parse::<usize>().ok();
    let end = |end: Either<ast::NodeID, _>| number(&end.left()?.id);
    let (subject, attributes) = match <[_; 1]>::try_from(graph.stmts.stmts).ok()? {
        [Stmt::NodeStmt(node)] => (Subject::Nodes(number(&node.node.id)?), node.attr),
        [Stmt::EdgeStmt(edge)] => {
            let mut ends = vec![end(edge.from)?];
            let mut next = Some(Box::new(edge.next));
            while let Some(link) = next {
                ends.push(end(link.to)?);
                next = link.next;
            }
            (Subject::Chain(ends), edge.attr)
        }
        [Stmt::AttrStmt(AttrStmt::Graph(list))] => (Subject::Graph, Some(list)),
        [Stmt::AttrStmt(AttrStmt::Node(list))] => (Subject::NodeDefaults, Some(list)),
        [Stmt::AttrStmt(AttrStmt::Edge(list))] => (Subject::EdgeDefaults, Some(list)),
        [Stmt::IDEq(name, value)] => {
            let attributes = vec![(number(&name)?, number(&value)?)];
            return Some(Statement { subject: Subject::Graph, attributes });
        }
        [Stmt::Subgraph(_)] => return None,
    };
    let id = |id: ast::ID<'_>| number(&Into::<String>::into(id));
    let pairs = attributes.into_iter().flatten().flatten();
    let attributes = pairs.filter_map(|(name, value)| id(name).zip(id(value))).collect();
    Some(Statement { subject, attributes })
}

/// Finds the longest start of the statement that some ending makes whole.
fn locate_fault(kinds: &[Kind]) -> Unexpected {
    const ENDINGS: [(&str, &str); 6] = [
        ("", "a new statement"),
        ("0", "a name"),
        ("]", "an attribute or `]`"),
        ("0]", "a value"),
        ("=0]", "`=`"),
        ("[0=0]", "`[`"),
    ];
    let fault = (1..=kinds.len()).rev().find_map(|position| {
        let ending = ENDINGS.iter().find(|(ending, _)| parse(&kinds[..position], ending).is_some());
        ending.map(|&(_, expected)| Unexpected { position, expected })
    });
    fault.unwrap_or(Unexpected { position: 0, expected: "a statement" })
}
