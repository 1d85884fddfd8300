//! A DOT file's nodes and edges as Graphviz has them, with the attributes that matter to a plan.

use std::borrow::Cow;

use super::lexer::Token;
use crate::graph::Names;
use crate::read::Error;

/// The attributes of a node that are kept.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Key {
    Cost,
    Command,
    Cpu,
    Cached,
    Start,
    End,
    Label,
    Shape,
    Pool,
    PoolDepth,
    Uses,
    Memory,
    Workers,
    Kind,
    BuildTarget,
    Phony,
}

/// Where a node has several, the first of these counts.
const COST_NAMES: [&str; 4] = ["cost", "weight", "duration", "time"];

/// Each attribute's place in [`Drawing::values`], from 1; 0 where it is not set.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Attributes {
    values: [u32; Key::Phony as usize + 1],
    /// How firmly the cost is set: higher for an earlier name, 0 for an inherited default.
    cost_rank: u8,
}

impl Attributes {
    /// These, with `defaults` wherever they are not set.
    pub(super) fn over(mut self, defaults: &Self) -> Self {
        for (value, default) in self.values.iter_mut().zip(defaults.values) {
            *value = if *value == 0 { default } else { *value };
        }
        self
    }

    pub(super) fn set(&mut self, setting: Setting) {
        if setting.key == Key::Cost {
            if setting.rank < self.cost_rank {
                return;
            }
            self.cost_rank = if setting.is_empty { 0 } else { setting.rank };
        }
        self.values[setting.key as usize] = setting.value;
    }
}

/// One `name=value`, ready to apply to any number of nodes.
#[derive(Clone, Copy)]
pub(super) struct Setting {
    key: Key,
    value: u32,
    rank: u8,
    is_empty: bool,
}

#[derive(Debug, Default)]
pub(super) struct Drawing<'a> {
    pub(super) source: &'a str,
    pub(super) name: Cow<'a, str>,
    /// The keyword `graph`, if that is how it starts.
    pub(super) undirected: Option<Token>,
    pub(super) ids: Names,
    pub(super) attributes: Vec<Attributes>,
    /// The line that first mentions each node.
    pub(super) lines: Vec<u32>,
    /// `(tail, head)`.
    pub(super) edges: Vec<(u32, u32)>,
    /// `(head, label)` of labelled edges, in ninja's output only.
    pub(super) edge_labels: Vec<(u32, Token)>,
    /// The nodes of `subgraph clusterLegend`.
    pub(super) legend: Option<Vec<u32>>,
    /// `(name, value)` of the graph's own attributes, in order.
    pub(super) graph_attributes: Vec<(Token, Token)>,
    pub(super) declares_latin1: bool,
    /// The line and text of a number that runs into a word.
    pub(super) split_number: Option<(usize, &'a str)>,
    pub(super) values: Vec<Token>,
}

impl<'a> Drawing<'a> {
    pub(super) fn setting(&mut self, name: Token, value: Token) -> Option<Setting> {
        let name = name.text(self.source);
        let cost = COST_NAMES.iter().position(|cost| cost.eq_ignore_ascii_case(&name));
        let key = match &*name {
            _ if cost.is_some() => Key::Cost,
            "command" => Key::Command,
            "cpu" => Key::Cpu,
            "cached" => Key::Cached,
            "start" => Key::Start,
            "end" => Key::End,
            "label" => Key::Label,
            "shape" => Key::Shape,
            "pool" => Key::Pool,
            "pool_depth" => Key::PoolDepth,
            "uses" => Key::Uses,
            "memory" => Key::Memory,
            "workers" => Key::Workers,
            "build_target" => Key::BuildTarget,
            "kind" => Key::Kind,
            "phony" => Key::Phony,
            _ => return None,
        };
        self.values.push(value);
        Some(Setting {
            key,
            value: self.values.len() as u32,
            rank: cost.map_or(0, |position| (COST_NAMES.len() - position) as u8),
            is_empty: value.text(self.source).is_empty(),
        })
    }

    /// An attribute's token and text. To Graphviz, an empty one is not set.
    pub(super) fn get(&self, node: usize, key: Key) -> Option<(Token, Cow<'a, str>)> {
        let place = self.attributes[node].values[key as usize].checked_sub(1)?;
        let token = self.values[place as usize];
        Some((token, token.text(self.source))).filter(|(_, text)| !text.is_empty())
    }

    pub(super) fn text(&self, node: usize, key: Key) -> Option<Cow<'a, str>> {
        self.get(node, key).map(|(_, text)| text)
    }

    pub(super) fn is_true(&self, node: usize, key: Key) -> bool {
        self.text(node, key).is_some_and(|text| text.eq_ignore_ascii_case("true"))
    }

    /// Whether it has the name that our own writers give a graph.
    pub(super) fn is_ours(&self) -> bool {
        self.name == "buildspan"
    }

    /// The bytes that reading every node's attributes goes through. Defaults count once a node.
    pub(super) fn expanded_size(&self) -> usize {
        let places = self.attributes.iter().flat_map(|node| node.values).filter(|&place| place > 0);
        let tokens = places.map(|place| self.values[place as usize - 1]);
        let tokens = tokens.chain(self.edge_labels.iter().map(|&(_, label)| label));
        // `\G` in a label stands for the graph's name.
        let named = if self.source.contains(r"\G") { self.name.len() } else { 0 };
        tokens.map(|token| token.span().len() + named).fold(0, usize::saturating_add)
    }

    pub(super) fn fault(&self, token: Token, error: Error) -> Error {
        error.at(self.source, token.span())
    }
}
