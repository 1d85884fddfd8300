//! Subgraphs: the defaults they set and the nodes they hold.

use std::ops::Range;

use rustc_hash::FxHashMap;

use super::drawing::{Attributes, Setting};
use crate::read::{Error, limits};

/// The nodes at one end of an edge.
#[derive(Clone, Debug)]
pub(super) enum Group {
    /// Nodes listed with commas, or just one: a stretch of the mentions.
    List(Range<usize>),
    Subgraph(usize),
}

#[derive(Default)]
struct Subgraph {
    /// What it sets itself, which holds again when it is reopened.
    defaults: Attributes,
    /// A stretch of the mentions for each time it was open.
    mentions: Vec<Range<usize>>,
}

struct Open {
    subgraph: usize,
    first_mention: usize,
    /// Its own defaults over those of the graphs around it.
    defaults: Attributes,
}

pub(super) struct Scopes {
    /// Every mention of a node, in order.
    mentions: Vec<u32>,
    subgraphs: Vec<Subgraph>,
    /// By parent and name.
    named: FxHashMap<(usize, String), usize>,
    current: Open,
    outer: Vec<Open>,
    /// Mentions read back so far. Reopening a large subgraph over and over must end.
    steps: usize,
}

impl Scopes {
    pub(super) fn new() -> Self {
        Self {
            mentions: Vec::new(),
            subgraphs: vec![Subgraph::default()],
            named: FxHashMap::default(),
            current: Open { subgraph: 0, first_mention: 0, defaults: Attributes::default() },
            outer: Vec::new(),
            steps: 0,
        }
    }

    /// The attributes of a node first mentioned here.
    pub(super) fn defaults(&self) -> Attributes {
        Attributes::default().over(&self.current.defaults)
    }

    pub(super) fn set_default(&mut self, setting: Setting) {
        self.subgraphs[self.current.subgraph].defaults.set(setting);
        self.current.defaults.set(setting);
    }

    pub(super) fn mention(&mut self, node: u32) -> Result<usize, Error> {
        if self.mentions.len() == 2 * limits::DEPENDENCIES {
            return Err(limits::exceeded("mentions of nodes", 2 * limits::DEPENDENCIES));
        }
        self.mentions.push(node);
        Ok(self.mentions.len() - 1)
    }

    pub(super) fn open(&mut self, name: Option<String>) -> Result<usize, Error> {
        if self.outer.len() == limits::NESTING {
            return Err(limits::exceeded("levels of nested subgraphs", limits::NESTING));
        } else if self.subgraphs.len() > limits::NODES {
            return Err(limits::exceeded("subgraphs", limits::NODES));
        }
        let new = self.subgraphs.len();
        let subgraph = match name {
            Some(name) => *self.named.entry((self.current.subgraph, name)).or_insert(new),
            None => new,
        };
        if subgraph == new {
            self.subgraphs.push(Subgraph::default());
        }
        let defaults = self.subgraphs[subgraph].defaults.over(&self.current.defaults);
        let open = Open { subgraph, first_mention: self.mentions.len(), defaults };
        self.outer.push(std::mem::replace(&mut self.current, open));
        Ok(subgraph)
    }

    /// Ends the innermost subgraph. `None` if it is the graph itself that ends.
    pub(super) fn close(&mut self) -> Option<Group> {
        let closed = std::mem::replace(&mut self.current, self.outer.pop()?);
        let mentions = closed.first_mention..self.mentions.len();
        if !mentions.is_empty() {
            self.subgraphs[closed.subgraph].mentions.push(mentions);
        }
        Some(Group::Subgraph(closed.subgraph))
    }

    /// Fills `nodes` with the group's nodes, each once.
    pub(super) fn members(&mut self, group: &Group, nodes: &mut Vec<u32>) -> Result<(), Error> {
        let stretches = match group {
            Group::List(stretch) => std::slice::from_ref(stretch),
            Group::Subgraph(subgraph) => &self.subgraphs[*subgraph].mentions,
        };
        nodes.clear();
        for stretch in stretches {
            nodes.extend(&self.mentions[stretch.clone()]);
        }
        self.steps += nodes.len();
        if self.steps > 4 * self.mentions.len() + limits::IMPLIED_DEPENDENCIES {
            return Err(super::too_many_implied());
        }
        nodes.sort_unstable();
        nodes.dedup();
        Ok(())
    }
}
