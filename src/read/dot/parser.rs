//! Cuts a DOT file into flat statements, and carries them out as Graphviz does.
//!
//! Subgraphs, ports and comma lists are resolved here, without recursion; each then stands in
//! its statement as a single id.

use std::mem;

use super::drawing::Drawing;
use super::lexer::{Kind, Lexer, Token};
use super::scope::{Group, Scopes};
use super::statement::{LONGEST, Shapes, Subject};
use crate::read::source::Lines;
use crate::read::{Error, limits};

pub(super) fn parse(source: &str) -> Result<Drawing<'_>, Error> {
    let mut lexer = Lexer::new(source);
    let mut parser = Parser {
        next: lexer.next()?,
        lexer,
        lines: Lines::new(source),
        drawing: Drawing { source, ..Drawing::default() },
        scopes: Scopes::new(),
        shapes: Shapes::default(),
        words: Vec::new(),
        suspended: Vec::new(),
        legend: None,
        implied_edges: 0,
        tails: Vec::new(),
        heads: Vec::new(),
    };
    let brace = parser.header()?;
    parser.body(brace)?;
    parser.finish()
}

/// A token of a statement, with the nodes it stands for.
#[derive(Clone)]
struct Word {
    kind: Kind,
    token: Token,
    nodes: Option<Group>,
}

struct Parser<'a> {
    lexer: Lexer<'a>,
    next: Token,
    lines: Lines<'a>,
    drawing: Drawing<'a>,
    scopes: Scopes,
    shapes: Shapes,
    /// The statement so far.
    words: Vec<Word>,
    /// For each open subgraph, its brace and the statement that it interrupts.
    suspended: Vec<(Token, Vec<Word>)>,
    legend: Option<usize>,
    implied_edges: usize,
    tails: Vec<u32>,
    heads: Vec<u32>,
}

impl<'a> Parser<'a> {
    fn advance(&mut self) -> Result<Token, Error> {
        Ok(mem::replace(&mut self.next, self.lexer.next()?))
    }

    fn accept(&mut self, kind: Kind) -> Result<Option<Token>, Error> {
        (self.next.kind == kind).then(|| self.advance()).transpose()
    }

    fn expect(&mut self, kind: Kind, expected: &str) -> Result<Token, Error> {
        self.accept(kind)?.ok_or_else(|| self.unexpected(self.next, expected))
    }

    fn unexpected(&self, token: Token, expected: &str) -> Error {
        let source = self.drawing.source;
        let statement_start = self.words.first().map_or(token, |word| word.token).span().start;
        let split = self.lexer.split_number.clone();
        if let Some(span) =
            split.filter(|it| (statement_start..token.span().end).contains(&it.start))
        {
            let word = &source[span.clone()];
            let error = Error::new(format!("a number runs into a word on this line: {word}"));
            return error.at(source, span).with_help(format!("put it in quotes: \"{word}\""));
        }
        let found = match token.kind {
            Kind::End => "the end of the file".to_owned(),
            _ => format!("`{:.40}`", &source[token.span()]),
        };
        let is_keyword = (Kind::Strict as u8..=Kind::Edge as u8).contains(&(token.kind as u8));
        let help = is_keyword.then(|| "as a name, this keyword needs quotes".to_owned());
        let error = Error::new(format!("expected {expected}, found {found}")).with_help(help);
        self.drawing.fault(token, error)
    }

    fn header(&mut self) -> Result<Token, Error> {
        self.accept(Kind::Strict)?;
        self.drawing.undirected = self.accept(Kind::Graph)?;
        if self.drawing.undirected.is_none() && self.accept(Kind::Digraph)?.is_none() {
            let error = Error::new("this file is not a DOT graph: expected `digraph`");
            return Err(self.drawing.fault(self.next, error));
        }
        if let Some(name) = self.accept(Kind::Id)? {
            self.drawing.name = name.text(self.drawing.source);
            self.lexer.raw_labels = self.drawing.name == "ninja";
        }
        self.expect(Kind::OpenBrace, "`{`")
    }

    fn body(&mut self, brace: Token) -> Result<(), Error> {
        loop {
            let token = self.next;
            let last = self.words.last().map(|word| word.kind);
            let continues = matches!(last, Some(Kind::Arrow | Kind::Line));
            match token.kind {
                Kind::Id if last == Some(Kind::Equals) => self.take()?,
                Kind::Id | Kind::Subgraph | Kind::OpenBrace => {
                    if !continues {
                        self.end_statement()?;
                    }
                    if token.kind == Kind::Id { self.nodes() } else { self.open_subgraph() }?;
                }
                Kind::Graph | Kind::Node | Kind::Edge => {
                    self.end_statement()?;
                    self.take()?;
                }
                Kind::Arrow | Kind::Line => self.arrow()?,
                Kind::OpenBracket => self.attributes()?,
                Kind::Equals if self.words.len() == 1 && self.words[0].nodes.is_none() => {
                    self.take()?;
                }
                Kind::Semicolon => {
                    self.end_statement()?;
                    self.advance()?;
                }
                Kind::CloseBrace => {
                    self.end_statement()?;
                    self.advance()?;
                    let Some((token, words)) = self.suspended.pop() else { return Ok(()) };
                    self.words = words;
                    self.words.push(Word { kind: Kind::Id, token, nodes: self.scopes.close() });
                }
                Kind::End => {
                    self.end_statement()?;
                    let brace = self.suspended.last().map_or(brace, |open| open.0);
                    return Err(self.drawing.fault(brace, Error::new("this `{` is never closed")));
                }
                _ => {
                    self.end_statement()?;
                    return Err(self.unexpected(token, "a statement"));
                }
            }
        }
    }

    /// Adds the next token to the statement as it is.
    fn take(&mut self) -> Result<(), Error> {
        let token = self.advance()?;
        self.words.push(Word { kind: token.kind, token, nodes: None });
        Ok(())
    }

    /// Reads `a:port, b`, or the name in `name = value`.
    fn nodes(&mut self) -> Result<(), Error> {
        let token = self.advance()?;
        let mut nodes = None;
        if self.next.kind != Kind::Equals || !self.words.is_empty() {
            let first = self.node(token)?;
            let mut last = first;
            while self.accept(Kind::Comma)?.is_some() {
                let id = self.expect(Kind::Id, "a name")?;
                last = self.node(id)?;
            }
            nodes = Some(Group::List(first..last + 1));
        }
        self.words.push(Word { kind: Kind::Id, token, nodes });
        Ok(())
    }

    fn node(&mut self, id: Token) -> Result<usize, Error> {
        for _ in ["port", "compass point"] {
            if self.accept(Kind::Colon)?.is_some() {
                self.expect(Kind::Id, "a port")?;
            }
        }
        let drawing = &mut self.drawing;
        let (node, is_new) = drawing.ids.intern(&id.text(drawing.source));
        if is_new {
            if drawing.ids.len() > limits::NODES {
                return Err(drawing.fault(id, limits::exceeded("jobs", limits::NODES)));
            }
            drawing.attributes.push(self.scopes.defaults());
            drawing.lines.push(self.lines.of(id.span().start) as u32);
        }
        self.scopes.mention(node).map_err(|error| drawing.fault(id, error))
    }

    fn open_subgraph(&mut self) -> Result<(), Error> {
        let name = match self.accept(Kind::Subgraph)? {
            Some(_) => self.accept(Kind::Id)?.map(|id| id.text(self.drawing.source).into_owned()),
            None => None,
        };
        let brace = self.expect(Kind::OpenBrace, "`{`")?;
        let is_legend = name.as_deref() == Some("clusterLegend");
        let subgraph = self.scopes.open(name).map_err(|error| self.drawing.fault(brace, error))?;
        if is_legend {
            self.legend = Some(subgraph);
        }
        self.suspended.push((brace, mem::take(&mut self.words)));
        Ok(())
    }

    fn arrow(&mut self) -> Result<(), Error> {
        if (self.next.kind == Kind::Line) != self.drawing.undirected.is_some() {
            let error = Error::new(match self.next.kind {
                Kind::Line => "an undirected edge gives no order: write `->`",
                _ => "an undirected graph cannot have arrows: start it with `digraph`",
            });
            return Err(self.drawing.fault(self.next, error));
        }
        if self.words.len() >= LONGEST {
            let joint = self.words.last().filter(|word| word.nodes.is_some()).cloned();
            self.end_statement()?;
            self.words.extend(joint);
        }
        self.take()
    }

    /// Reads `[...]`. A long list is cut into several statements about the same subject.
    fn attributes(&mut self) -> Result<(), Error> {
        if self.words.len() >= 2 * LONGEST {
            self.restate()?;
        }
        let bracket = Word { kind: Kind::OpenBracket, token: self.next, nodes: None };
        self.take()?;
        loop {
            let length = self.words.len();
            let after_value = length > 2 && self.words[length - 2].kind == Kind::Equals;
            match self.next.kind {
                Kind::CloseBracket => return self.take(),
                Kind::Comma | Kind::Semicolon if after_value => drop(self.advance()?),
                Kind::Id if after_value && length >= 2 * LONGEST => {
                    self.words.push(Word { kind: Kind::CloseBracket, ..bracket.clone() });
                    self.restate()?;
                    self.words.push(bracket.clone());
                }
                Kind::Id | Kind::Equals if length < 3 * LONGEST => self.take()?,
                // The list is still open, so this reports what was expected.
                _ => return self.end_statement(),
            }
        }
    }

    /// Carries out the statement, and starts another for more of its attributes.
    fn restate(&mut self) -> Result<(), Error> {
        let mut subject = self.words[0].clone();
        if matches!(self.words[1].kind, Kind::Arrow | Kind::Line) {
            subject.kind = Kind::Edge;
        }
        self.end_statement()?;
        self.words.push(subject);
        Ok(())
    }

    fn end_statement(&mut self) -> Result<(), Error> {
        let Self { words, drawing, scopes, tails, heads, .. } = self;
        let Some(first) = words.first().map(|word| word.token) else { return Ok(()) };
        let statement = match self.shapes.parse(words.iter().map(|word| word.kind)) {
            Ok(statement) => statement,
            Err(fault) => {
                let token = words.get(fault.position).map_or(self.next, |word| word.token);
                return Err(self.unexpected(token, fault.expected));
            }
        };
        let source = drawing.source;
        let here = |error: Error| error.at(source, first.span());
        let pairs = statement.attributes.iter().map(|&(a, b)| (words[a].token, words[b].token));
        match &statement.subject {
            // Graphviz ignores attributes after a subgraph.
            &Subject::Nodes(subject) => {
                if let Some(list @ Group::List(_)) = &words[subject].nodes {
                    scopes.members(list, heads).map_err(here)?;
                    for (name, value) in pairs {
                        let Some(setting) = drawing.setting(name, value) else { continue };
                        heads.iter().for_each(|&n| drawing.attributes[n as usize].set(setting));
                    }
                }
            }
            Subject::NodeDefaults => pairs
                .filter_map(|(name, value)| drawing.setting(name, value))
                .for_each(|setting| scopes.set_default(setting)),
            Subject::Graph if self.suspended.is_empty() => {
                for (name, value) in pairs {
                    if name.text(source) == "charset" {
                        drawing.declares_latin1 = is_latin1(&value.text(source));
                    }
                    drawing.graph_attributes.push((name, value));
                }
            }
            Subject::Graph | Subject::EdgeDefaults => {}
            Subject::Chain(ends) => {
                let mut labels = pairs.filter(|(name, _)| name.text(source) == "label");
                let label = self.lexer.raw_labels.then(|| labels.next_back()).flatten();
                heads.clear();
                for group in ends.iter().filter_map(|&end| words[end].nodes.as_ref()) {
                    mem::swap(tails, heads);
                    scopes.members(group, heads).map_err(here)?;
                    super::join(tails, heads, &mut drawing.edges, &mut self.implied_edges)
                        .map_err(here)?;
                    if let Some((_, label)) = label.filter(|_| !tails.is_empty()) {
                        drawing.edge_labels.extend(heads.iter().map(|&head| (head, label)));
                    }
                }
            }
        }
        words.clear();
        Ok(())
    }

    fn finish(mut self) -> Result<Drawing<'a>, Error> {
        if matches!(self.next.kind, Kind::Strict | Kind::Graph | Kind::Digraph) {
            let help = "put each in a file of its own, or merge them".to_owned();
            let error = Error::new("this file holds several graphs").with_help(help);
            return Err(self.drawing.fault(self.next, error));
        }
        self.expect(Kind::End, "nothing after the graph's `}`")?;
        if let Some(legend) = self.legend {
            self.scopes.members(&Group::Subgraph(legend), &mut self.heads)?;
            self.drawing.legend = Some(self.heads);
        }
        let split = self.lexer.split_number;
        self.drawing.split_number =
            split.map(|span| (self.lines.of(span.start), &self.drawing.source[span]));
        Ok(self.drawing)
    }
}

fn is_latin1(charset: &str) -> bool {
    let name = charset.to_ascii_lowercase().replace(['-', '_'], "");
    matches!(name.as_str(), "latin1" | "l1" | "iso88591" | "isoir100")
}
