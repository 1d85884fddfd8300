//! The description of a job that turns up while the build runs.

use std::collections::BTreeMap;
use std::num::NonZeroUsize;

use crate::graph::{Bytes, Micros};

/// A job to [add](super::Dispatcher::add) to a build under way.
///
/// ```
/// use buildspan::{Bytes, Micros, dispatch::NewJob};
///
/// let link = NewJob::new("app").cost(Micros::from_millis(40_000)).memory(Bytes::from_mib(3_500));
/// ```
#[derive(Clone, Debug, PartialEq, Eq)]
#[must_use]
pub struct NewJob {
    pub(super) name: String,
    pub(super) cost: Option<Micros>,
    pub(super) memory: Option<Bytes>,
    pub(super) workers: NonZeroUsize,
    pub(super) kind: Option<String>,
    pub(super) places: BTreeMap<String, NonZeroUsize>,
    pub(super) followed_by: Micros,
}

impl NewJob {
    /// A job of one worker, in no pool, whose cost and memory are estimated.
    pub fn new(name: impl Into<String>) -> Self {
        Self {
            name: name.into(),
            cost: None,
            memory: None,
            workers: NonZeroUsize::MIN,
            kind: None,
            places: BTreeMap::new(),
            followed_by: Micros::ZERO,
        }
    }

    /// How long it is expected to run.
    pub fn cost(self, cost: impl Into<Option<Micros>>) -> Self {
        Self { cost: cost.into(), ..self }
    }

    /// Its peak memory.
    pub fn memory(self, memory: impl Into<Option<Bytes>>) -> Self {
        Self { memory: memory.into().map(|memory| memory.min(Bytes::MAX)), ..self }
    }

    /// How many workers it takes.
    pub fn workers(self, workers: NonZeroUsize) -> Self {
        Self { workers, ..self }
    }

    /// Its kind, such as its rule. Without one, estimates go by its name's extension.
    pub fn kind(self, kind: impl Into<String>) -> Self {
        Self { kind: Some(kind.into()), ..self }
    }

    /// Holds one place in the graph's pool of this name.
    pub fn pool(self, pool: impl Into<String>) -> Self {
        self.places(pool, NonZeroUsize::MIN)
    }

    /// Holds this many places in the graph's pool of this name, beside those in other pools.
    pub fn places(mut self, pool: impl Into<String>, places: NonZeroUsize) -> Self {
        self.places.insert(pool.into(), places);
        self
    }

    /// The length of the longest chain of jobs that will wait for it and are not added yet. That
    /// gives it the priority that it will have once they are.
    pub fn followed_by(self, chain: Micros) -> Self {
        Self { followed_by: chain, ..self }
    }
}
