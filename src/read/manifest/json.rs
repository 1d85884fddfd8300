//! A manifest in JSON: the graph that `serve` takes and returns.

use std::collections::BTreeMap;
use std::fmt;
use std::num::NonZeroUsize;

use serde::de::{self, IgnoredAny, MapAccess, Visitor};
use serde::{Deserialize, Serialize};
use serde_json::value::RawValue;

use crate::read::source::Lines;
use crate::read::suggest::did_you_mean;
use crate::read::{Draft, Error, Node, Origin, Source, json, limits};
use crate::{Bytes, Micros};

#[derive(Deserialize, Serialize)]
#[serde(deny_unknown_fields, expecting = "an object with jobs")]
pub(crate) struct JsonGraph<Job = JsonJob> {
    #[serde(skip_serializing_if = "Option::is_none")]
    pub memory: Option<Size>,
    #[serde(default)]
    pub pools: Object<NonZeroUsize>,
    pub jobs: Vec<Job>,
}

#[derive(Deserialize, Serialize)]
#[serde(deny_unknown_fields, expecting = "a job")]
pub(crate) struct JsonJob {
    pub name: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub command: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub cost: Option<Micros>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub kind: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub memory: Option<Size>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub workers: Option<Workers>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub deps: Vec<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub pool: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub uses: Option<Object<NonZeroUsize>>,
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub barrier: bool,
}

impl JsonJob {
    /// Refuses a barrier that has what only a job can.
    pub(crate) fn check(&self) -> Result<(), String> {
        let holds_places =
            self.pool.is_some() || self.uses.as_ref().is_some_and(|it| !it.0.is_empty());
        let has_figures = self.cost.is_some() || self.memory.is_some() || self.workers.is_some();
        if self.barrier && (holds_places || has_figures || self.command.is_some()) {
            let name = &self.name;
            return Err(format!(
                "barrier {name:?} can have no cost, memory, workers or pool, and no command"
            ));
        }
        Ok(())
    }
}

/// An amount of memory: a number of bytes, or a string with a unit.
#[derive(Clone, Copy, Deserialize, Serialize)]
#[serde(try_from = "serde_json::Value")]
pub(crate) struct Size(pub Bytes);

impl TryFrom<serde_json::Value> for Size {
    type Error = String;

    fn try_from(value: serde_json::Value) -> Result<Self, String> {
        let size = match (value.as_str(), value.as_f64()) {
            (Some(text), _) => text.parse(),
            (_, Some(bytes)) => Bytes::from_count(bytes, Bytes(1)),
            _ => return Err(r#"expected a number of bytes, or a size such as "1.5GiB""#.to_owned()),
        };
        size.map(Self).map_err(|cause| format!("bad size {value}: {cause}"))
    }
}

/// How many workers one job takes.
#[derive(Clone, Copy, Deserialize, Serialize)]
#[serde(try_from = "NonZeroUsize")]
pub(crate) struct Workers(pub NonZeroUsize);

impl TryFrom<NonZeroUsize> for Workers {
    type Error = String;

    fn try_from(count: NonZeroUsize) -> Result<Self, String> {
        match count.get() {
            ..=limits::JOB_WORKERS => Ok(Self(count)),
            _ => Err(format!("a job can take {} workers at most", limits::JOB_WORKERS)),
        }
    }
}

/// A JSON object in which no key stands twice.
#[derive(Serialize)]
pub(crate) struct Object<V>(pub BTreeMap<String, V>);

impl<V> Default for Object<V> {
    fn default() -> Self {
        Self(BTreeMap::new())
    }
}

impl<'de, V: Deserialize<'de>> Deserialize<'de> for Object<V> {
    fn deserialize<D: de::Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_map(Self::default())
    }
}

impl<'de, V: Deserialize<'de>> Visitor<'de> for Object<V> {
    type Value = Self;

    fn expecting(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str("an object")
    }

    fn visit_map<A: MapAccess<'de>>(mut self, mut map: A) -> Result<Self, A::Error> {
        while let Some((key, value)) = map.next_entry::<String, V>()? {
            if self.0.contains_key(&key) {
                return Err(de::Error::custom(format!("duplicate key {key:?}")));
            }
            self.0.insert(key, value);
        }
        Ok(self)
    }
}

/// Whether a file is a JSON object that speaks of jobs.
pub(crate) fn is_in(source: &Source) -> bool {
    source.bytes.trim_ascii_start().starts_with(b"{")
        && memchr::memmem::find(&source.bytes, br#""jobs""#).is_some()
}

/// Reads a graph, or a request or reply of `serve` that holds one.
pub(crate) fn read(source: &Source) -> Result<Draft, Error> {
    let mut draft = Draft::new(&source.path);
    let text = source.text(&mut draft.warnings)?;
    let graph: JsonGraph = parse(&text)?;
    // Serde tells no positions, so a second pass finds where each job stands.
    let spelled: JsonGraph<&RawValue> = parse(&text)?;
    let mut lines = Lines::new(&text);

    draft.memory_budget = graph.memory.map(|size| size.0);
    for (name, &depth) in &graph.pools.0 {
        draft.pool(name, depth);
    }
    for (job, raw) in graph.jobs.iter().zip(spelled.jobs) {
        let origin = Origin::line(lines.of(raw.get().as_ptr().addr() - text.as_ptr().addr()));
        add_job(job, origin, &mut draft).map_err(|error| draft.locate(error, origin))?;
    }
    for (job, node) in graph.jobs.iter().zip(draft.nodes()) {
        for name in &job.deps {
            let Some(dependency) = draft.find(name) else {
                let help = did_you_mean(name, graph.jobs.iter().map(|job| job.name.as_str()));
                let message = format!("unknown dependency {name:?} of job {:?}", job.name);
                return Err(draft.blame(node, Error::new(message).with_help(help)));
            };
            draft.depend(node, dependency)?;
        }
    }
    Ok(draft)
}

fn parse<'t, Job: Deserialize<'t>>(text: &'t str) -> Result<JsonGraph<Job>, Error> {
    #[derive(Deserialize)]
    struct Message<Job> {
        graph: Option<JsonGraph<Job>>,
        makespan: Option<IgnoredAny>,
        plan: Option<IgnoredAny>,
    }
    match json::parse(text, "graph")? {
        Message { graph: Some(graph), .. } => Ok(graph),
        Message { makespan: None, plan: None, .. } => json::parse(text, "graph"),
        _ => {
            let help = "name the build that it was made from; `buildspan verify` takes both";
            Err(Error::new("this is a plan, not a build graph").with_help(help.to_owned()))
        }
    }
}

fn add_job(job: &JsonJob, origin: Origin, draft: &mut Draft) -> Result<Node, Error> {
    job.check().map_err(Error::new)?;
    if job.name.is_empty() {
        return Err(Error::new("a job's name cannot be empty"));
    } else if draft.find(&job.name).is_some() {
        return Err(Error::new(format!("duplicate job {:?}", job.name)));
    } else if job.barrier {
        return draft.barrier(&job.name, origin);
    }
    let node = draft.job(&job.name, job.cost, origin)?;
    if let Some(command) = &job.command {
        draft.set_command(node, command);
    }
    if let Some(kind) = &job.kind {
        draft.set_kind(node, kind);
    }
    if let Some(Size(memory)) = job.memory {
        draft.set_memory(node, memory);
    }
    if let Some(Workers(workers)) = job.workers {
        draft.set_workers(node, workers);
    }
    let one_place = job.pool.iter().map(|name| (name, &NonZeroUsize::MIN));
    for (name, &places) in one_place.chain(job.uses.iter().flat_map(|uses| &uses.0)) {
        let Some(pool) = draft.pool_names.find(name) else {
            return Err(Error::new(format!("unknown pool {name:?} of job {:?}", job.name)));
        };
        draft.set_places(node, pool, places)?;
    }
    Ok(node)
}
