//! The plan format, which users store.

use std::io::{self, Write};

use serde::{Serialize, Serializer};

use super::object::{Lazy, is_false};
use super::{layout, parts};
use crate::graph::{Bytes, Graph, Micros};
use crate::read::plan::PLAN_VERSION;
use crate::schedule::Slot;
use crate::solve::{Plan, Rule};
use crate::write::planned::PlanWriter;

/// Writes the plan as JSON, with times in milliseconds and sizes in bytes.
///
/// # Errors
///
/// If the plan is for another graph, or `out` fails.
pub fn plan_json(out: impl Write, graph: &Graph, plan: &Plan) -> io::Result<()> {
    PlanWriter::of_graph(graph, plan).json(out)
}

impl PlanWriter<'_> {
    /// As [`plan_json`]. The field `doubts` is there if there are any.
    ///
    /// # Errors
    ///
    /// If the plan is for another graph, or `out` fails.
    pub fn json(&self, out: impl Write) -> io::Result<()> {
        #[derive(Serialize)]
        struct WithDoubts<'a, Doubts> {
            #[serde(flatten)]
            plan: PlanDocument<'a>,
            #[serde(skip_serializing_if = "Option::is_none")]
            doubts: Option<Doubts>,
        }
        self.check()?;
        let plan = PlanDocument { graph: self.graph, plan: self.plan };
        let doubts = (!self.doubts.is_empty()).then(|| parts::doubts(&self.doubts));
        layout::write(out, &WithDoubts { plan, doubts })
    }
}

/// A plan as serde sees it.
pub(crate) struct PlanDocument<'a> {
    pub graph: &'a Graph,
    pub plan: &'a Plan,
}

#[derive(Serialize)]
struct Fields<'a, Jobs> {
    version: u64,
    workers: usize,
    makespan: Micros,
    lower_bound: Micros,
    optimal: bool,
    gap: f64,
    stop_reason: &'static str,
    iterations: u64,
    pruned: Pruned<'a>,
    #[serde(skip_serializing_if = "Option::is_none")]
    memory_budget: Option<Bytes>,
    #[serde(skip_serializing_if = "Option::is_none")]
    peak_memory: Option<Bytes>,
    jobs: Jobs,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    barriers: Vec<Barrier<'a>>,
}

#[derive(Serialize)]
struct Barrier<'a> {
    name: &'a str,
    deps: Vec<&'a str>,
}

#[derive(Serialize)]
struct Job<'a> {
    name: &'a str,
    worker: usize,
    #[serde(skip_serializing_if = "Option::is_none")]
    workers: Option<&'a [usize]>,
    start: Micros,
    end: Micros,
    #[serde(skip_serializing_if = "is_false")]
    estimated: bool,
    #[serde(skip_serializing_if = "Option::is_none")]
    memory: Option<Bytes>,
    #[serde(skip_serializing_if = "is_false")]
    memory_estimated: bool,
    deps: Vec<&'a str>,
    #[serde(skip_serializing_if = "Option::is_none")]
    command: Option<&'a str>,
}

struct Pruned<'a>(&'a Plan);

impl Serialize for Pruned<'_> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_map(Rule::ALL.iter().map(|&rule| (rule.name(), self.0.pruned(rule))))
    }
}

impl Serialize for PlanDocument<'_> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let Self { graph, plan } = *self;
        let deps = |node| graph.dependencies(node).iter().map(|&dep| graph.name(dep)).collect();
        let job = |slot: &Slot| Job {
            name: graph.name(slot.job),
            worker: slot.worker,
            workers: plan.schedule().worker_lists().get(&slot.job).map(Vec::as_slice),
            start: slot.start,
            end: slot.end,
            estimated: graph.is_estimated(slot.job),
            memory: graph.has_memory().then(|| graph.memory(slot.job)),
            memory_estimated: graph.is_memory_estimated(slot.job),
            deps: deps(slot.job),
            command: graph.command(slot.job),
        };
        let barrier = |node| Barrier { name: graph.name(node), deps: deps(node) };
        // Start order is all over memory. Looked up a batch at a time, the cache misses overlap.
        let batches = || plan.schedule().slots().chunks(256);
        let jobs = Lazy(|| batches().flat_map(|batch| batch.iter().map(job).collect::<Vec<_>>()));
        let fields = Fields {
            version: PLAN_VERSION,
            workers: plan.schedule().workers().get(),
            makespan: plan.makespan(),
            lower_bound: plan.lower_bound(),
            optimal: plan.is_optimal(),
            gap: plan.gap(),
            stop_reason: plan.stop_reason().name(),
            iterations: plan.iterations(),
            pruned: Pruned(plan),
            memory_budget: graph.memory_budget(),
            peak_memory: graph.has_memory().then(|| plan.schedule().peak_memory(graph)),
            jobs,
            barriers: graph.nodes().filter(|&node| graph.is_barrier(node)).map(barrier).collect(),
        };
        fields.serialize(serializer)
    }
}
