//! What a format's reader fills, before costs, targets and direction are settled.

use std::num::NonZeroUsize;
use std::path::{Path, PathBuf};

use rustc_hash::FxHashMap;

use super::runs::Runs;
use super::touch::Reads;
use super::{Costs, Doubt, Error, Tool, limits};
use crate::graph::Names;
use crate::{Bytes, Micros};

/// A job or barrier of a draft, numbered from 0 in the order they were added.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Node(pub(crate) u32);

impl Node {
    pub(crate) fn index(self) -> usize {
        self.0 as usize
    }
}

/// Where a node was declared. File 0 is the input itself, and line 0 is unknown.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Origin {
    pub(crate) file: u32,
    pub(crate) line: u32,
}

impl Origin {
    /// A line of the input itself.
    pub(crate) fn line(line: usize) -> Self {
        Self { file: 0, line: line as u32 }
    }
}

#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Entry {
    pub(super) cost: Option<Micros>,
    pub(super) is_barrier: bool,
    pub(super) is_cache_hit: bool,
    pub(super) kind: Option<u32>,
    pub(super) target: Option<u32>,
    pub(super) origin: Origin,
}

/// A graph as its file states it. Nodes keep their order in the finished graph.
#[derive(Debug, Default)]
pub(crate) struct Draft {
    pub(super) names: Names,
    pub(super) entries: Vec<Entry>,
    /// `(job, dependency)`.
    pub(super) edges: Vec<(Node, Node)>,
    /// Edges that may be out of date. They order jobs that are wanted anyway, and add none.
    pub(super) soft_edges: Vec<(Node, Node)>,
    pub(super) kinds: Names,
    pub(super) target_names: Names,
    pub(super) pool_names: Names,
    pub(super) pool_depths: Vec<NonZeroUsize>,
    /// For each pool, the job that last took places in it.
    last_pool_users: Vec<Option<Node>>,
    /// `(job, pool, places)`.
    pub(super) places: Vec<(Node, u32, NonZeroUsize)>,
    pub(super) memory: Vec<(Node, Bytes)>,
    pub(super) commands: Vec<(Node, String)>,
    pub(super) cpu_times: Vec<(Node, Micros)>,
    pub(super) job_workers: Vec<(Node, NonZeroUsize)>,
    pub(super) memory_budget: Option<Bytes>,
    /// The first memory figure in DOT or a sheet that could not be read. Other programs put what
    /// they like there, so it is an error only under a budget, and otherwise a warning.
    pub(super) memory_fault: Option<Error>,
    pub(super) alias_names: Names,
    /// `(alias, node)`. An alias may stand for several nodes.
    pub(super) aliases: Vec<(u32, Node)>,
    /// For each name that several nodes asked for, the last number given out.
    copies: FxHashMap<u32, u32>,
    name_bytes: usize,
    files: Vec<PathBuf>,
    /// `(job, other)`: wanting `job` means wanting `other`, in no order, as with ninja's validations.
    pub(crate) also_wanted: Vec<(Node, Node)>,
    /// What to keep when no target is given; `None` keeps all.
    pub(crate) default_targets: Option<Vec<Node>>,
    /// The tool that wrote the file, if its arrows point from a job to what it needs.
    pub(crate) reversed_by: Option<&'static str>,
    /// Why the arrows may point the wrong way, said unless the caller chose a direction.
    pub(super) direction_hint: Option<String>,
    pub(crate) tool: Option<Tool>,
    /// Repeats do no harm. Whether most costs are estimated is worked out later.
    pub(crate) doubts: Vec<Doubt>,
    /// `(job, dependency, file, declaration)`, as in [`Undeclared`](super::Undeclared).
    pub(crate) undeclared: Vec<(Node, Node, String, String)>,
    pub(crate) workers: Option<NonZeroUsize>,
    /// `(job, start, end)` in one real run.
    pub(crate) measured: Vec<(Node, Micros, Micros)>,
    /// The recorded builds, of which one becomes the measured run if there is none yet.
    pub(super) runs: Runs,
    /// Which files the nodes read, if that is known and was asked for.
    pub(super) reads: Option<Reads>,
    /// How to get costs, said only if some job ends up without one.
    pub(crate) cost_help: Option<String>,
    pub(crate) warnings: Vec<String>,
    pub(crate) notes: Vec<String>,
}

impl Draft {
    pub(crate) fn new(input: &Path) -> Self {
        Self { files: vec![input.to_owned()], ..Self::default() }
    }

    /// Numbers another file, for [`Origin::file`].
    pub(crate) fn add_file(&mut self, path: &Path) -> u32 {
        self.files.push(path.to_owned());
        self.files.len() as u32 - 1
    }

    /// Adds a job. If its name is taken it becomes `name #2`, and answers to both.
    pub(crate) fn job(
        &mut self,
        name: &str,
        cost: Option<Micros>,
        origin: Origin,
    ) -> Result<Node, Error> {
        self.add(name, Entry { cost, origin, ..Entry::default() })
    }

    /// Adds a node that orders jobs but is not one.
    pub(crate) fn barrier(&mut self, name: &str, origin: Origin) -> Result<Node, Error> {
        self.add(name, Entry { is_barrier: true, origin, ..Entry::default() })
    }

    fn add(&mut self, name: &str, entry: Entry) -> Result<Node, Error> {
        let name = if name.is_empty() { "\"\"" } else { name };
        self.name_bytes += name.len();
        if self.entries.len() >= limits::NODES {
            return Err(self.locate(limits::exceeded("jobs", limits::NODES), entry.origin));
        } else if self.name_bytes > limits::NAME_BYTES {
            let error = limits::exceeded("bytes in names", limits::NAME_BYTES);
            return Err(self.locate(error, entry.origin));
        }
        let node = Node(self.entries.len() as u32);
        self.entries.push(entry);
        let (first, mut is_new) = self.names.intern(name);
        if !is_new {
            self.alias(name, node);
        }
        while !is_new {
            let copy = self.copies.entry(first).or_insert(1);
            *copy += 1;
            is_new = self.names.intern(&format!("{name} #{copy}")).1;
        }
        Ok(node)
    }

    /// Gives a node another name for targets and cost files, such as a further output.
    pub(crate) fn alias(&mut self, name: &str, node: Node) {
        self.aliases.push((self.alias_names.intern(name).0, node));
    }

    /// The node of this very name. Aliases do not count.
    pub(crate) fn find(&self, name: &str) -> Option<Node> {
        self.names.find(name).map(Node)
    }

    pub(crate) fn name(&self, node: Node) -> &str {
        self.names.get(node.index())
    }

    pub(crate) fn nodes(&self) -> impl Iterator<Item = Node> + Clone + use<> {
        (0..self.entries.len() as u32).map(Node)
    }

    /// The nodes that are no barriers.
    pub(super) fn jobs(&self) -> impl Iterator<Item = Node> + Clone {
        self.nodes().filter(|node| !self.entries[node.index()].is_barrier)
    }

    /// Makes `job` wait for `dependency`.
    pub(crate) fn depend(&mut self, job: Node, dependency: Node) -> Result<(), Error> {
        if self.edges.len() >= limits::DEPENDENCIES {
            return Err(self.blame(job, limits::exceeded("dependencies", limits::DEPENDENCIES)));
        }
        self.edges.push((job, dependency));
        Ok(())
    }

    pub(crate) fn set_cost(&mut self, job: Node, cost: Micros) {
        self.entries[job.index()].cost = Some(cost);
    }

    pub(crate) fn set_kind(&mut self, job: Node, kind: &str) {
        self.entries[job.index()].kind = (!kind.is_empty()).then(|| self.kinds.intern(kind).0);
    }

    /// Names the CMake, Meson or GN target, or the package, that a job belongs to.
    pub(crate) fn set_target(&mut self, job: Node, target: &str) {
        let target = (!target.is_empty()).then(|| self.target_names.intern(target).0);
        self.entries[job.index()].target = target;
    }

    /// Declares a pool, or finds the one of that name, and returns its number.
    pub(crate) fn pool(&mut self, name: &str, depth: NonZeroUsize) -> u32 {
        let (pool, is_new) = self.pool_names.intern(name);
        if is_new {
            self.pool_depths.push(depth);
            self.last_pool_users.push(None);
        }
        pool
    }

    /// Gives a job places in a pool. One job's pools must be set one after another.
    pub(crate) fn set_places(
        &mut self,
        job: Node,
        pool: u32,
        places: NonZeroUsize,
    ) -> Result<(), Error> {
        let (name, depth) = (self.pool_names.get(pool as usize), self.pool_depths[pool as usize]);
        if places > depth {
            let job = self.name(job);
            let message =
                format!("job {job:?} needs {places} places in pool {name:?}, which has {depth}");
            return Err(Error::new(message));
        }
        if self.last_pool_users[pool as usize].replace(job) == Some(job) {
            return Err(Error::new(format!("job {:?} names pool {name:?} twice", self.name(job))));
        }
        self.places.push((job, pool, places));
        Ok(())
    }

    /// States a job's peak memory. The last figure for a job counts.
    pub(crate) fn set_memory(&mut self, job: Node, memory: Bytes) {
        self.memory.push((job, memory));
    }

    pub(crate) fn set_workers(&mut self, job: Node, workers: NonZeroUsize) {
        self.job_workers.push((job, workers));
    }

    /// States the shell command that runs a job.
    pub(crate) fn set_command(&mut self, job: Node, command: impl Into<String>) {
        self.commands.push((job, command.into()));
    }

    /// States the processor time of all of a job's processes. The last figure for a job counts.
    pub(crate) fn set_cpu_time(&mut self, job: Node, time: Micros) {
        self.cpu_times.push((job, time));
    }

    /// States whether a cache answered the job's latest run.
    pub(crate) fn set_cache_hit(&mut self, job: Node, is_hit: bool) {
        self.entries[job.index()].is_cache_hit = is_hit;
    }

    /// The draft as a file of costs for another graph. A barrier is a job that costs nothing.
    pub(super) fn into_costs(self) -> Costs {
        let mut costs = Costs::default();
        for (node, entry) in self.nodes().zip(&self.entries) {
            let cost = if entry.is_barrier { Some(Micros::ZERO) } else { entry.cost };
            costs.entries.extend(cost.map(|cost| (self.name(node).to_owned(), cost)));
        }
        let name = |job: Node| self.name(job).to_owned();
        costs.memory = self.memory.iter().map(|&(job, size)| (name(job), size)).collect();
        costs.workers = self.job_workers.iter().map(|&(job, count)| (name(job), count)).collect();
        for &(job, start, end) in &self.measured {
            costs.measured.push((name(job), start, end));
        }
        costs.cpu_times = self.cpu_times.iter().map(|&(job, time)| (name(job), time)).collect();
        let hits = self.jobs().filter(|job| self.entries[job.index()].is_cache_hit);
        costs.cache_hits = hits.map(|job| (name(job), true)).collect();
        costs.has_failed = self.doubts.contains(&Doubt::FailedRun);
        costs.has_cache_hits = self.doubts.contains(&Doubt::CachedCosts);
        costs
    }

    /// Points an error at where `node` was declared.
    pub(crate) fn blame(&self, node: Node, error: Error) -> Error {
        self.locate(error, self.entries[node.index()].origin)
    }

    pub(super) fn locate(&self, error: Error, origin: Origin) -> Error {
        let error = error.in_file(&self.files[origin.file as usize]);
        if origin.line == 0 { error } else { error.on_line(origin.line as usize) }
    }
}
