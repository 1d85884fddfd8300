//! A plan in Chrome's trace event format, which Perfetto and `chrome://tracing` open.

use std::io::{self, Write};

use serde::Serialize;

use super::escape::Escaped;
use super::json::object::{Lazy, object};
use super::json::{layout, parts};
use super::planned::PlanWriter;
use crate::analyze::load::{self, Load};
use crate::graph::{Bytes, Graph, Micros};
use crate::schedule::Slot;
use crate::solve::Plan;

/// Viewers take 0 for the idle thread, so numbers start here.
const FIRST_ID: usize = 1;

#[derive(Serialize)]
#[serde(tag = "ph")]
enum Event<'a> {
    #[serde(rename = "M")]
    Name { name: &'static str, pid: usize, tid: usize, args: Named },
    #[serde(rename = "X")]
    Job {
        name: Escaped<'a>,
        cat: &'static str,
        pid: usize,
        tid: usize,
        ts: u64,
        dur: u64,
        #[serde(flatten)]
        flow: Option<Flow>,
        args: Details<'a>,
    },
    #[serde(rename = "C")]
    Count { name: &'static str, pid: usize, ts: u64, args: Amount },
}

#[derive(Serialize)]
struct Named {
    name: String,
}

/// Arrows join the slices that share an id.
#[derive(Serialize)]
struct Flow {
    bind_id: &'static str,
    flow_in: bool,
    flow_out: bool,
}

#[derive(Serialize)]
struct Details<'a> {
    kind: Escaped<'a>,
    #[serde(skip_serializing_if = "Option::is_none")]
    slack_ms: Option<Micros>,
    estimated: bool,
    #[serde(skip_serializing_if = "Option::is_none")]
    memory_bytes: Option<Bytes>,
    #[serde(skip_serializing_if = "Option::is_none")]
    memory_estimated: Option<bool>,
}

/// A counter's value, under the name of its unit.
#[derive(Serialize)]
#[serde(rename_all = "lowercase")]
enum Amount {
    Jobs(u64),
    Bytes(u64),
}

/// Writes a track for each worker, a count of running jobs and, if jobs state it, of memory. Jobs of
/// the critical path have the category `critical`, and are joined by flow arrows. A job of several
/// workers has the category `held` on all but its first.
///
/// # Errors
///
/// If `out` fails, or the plan was made for another graph.
pub fn plan_trace(out: impl Write, graph: &Graph, plan: &Plan) -> io::Result<()> {
    PlanWriter::of_graph(graph, plan).trace(out)
}

impl PlanWriter<'_> {
    /// As [`plan_trace`]. The doubts are in `otherData`, which viewers show as metadata.
    ///
    /// # Errors
    ///
    /// If `out` fails, or the plan was made for another graph.
    pub fn trace(&self, out: impl Write) -> io::Result<()> {
        self.check()?;
        let (graph, schedule) = (self.graph, self.plan.schedule());
        let paths = self.paths();
        let (is_critical, chain) = (paths.marks(), paths.critical_path(graph).jobs);
        let running = Load::of_jobs(load::spans(schedule));
        let memory = graph.has_memory().then(|| Load::of_memory(graph, load::spans(schedule)));
        let lanes = || {
            let slots = schedule.slots().iter();
            slots.flat_map(|slot| {
                schedule.workers_of(slot).iter().map(move |&worker| (slot, worker))
            })
        };
        let used = lanes().map(|(_, worker)| worker + 1).max().unwrap_or(0);

        let pid = FIRST_ID;
        let slice = |(slot, worker): (&Slot, usize)| {
            let job = slot.job;
            let cat = match (worker == slot.worker, is_critical[job.index()]) {
                (true, true) => "critical",
                (true, false) => "job",
                (false, _) => "held",
            };
            Event::Job {
                name: Escaped(graph.name(job)),
                cat,
                pid,
                tid: FIRST_ID + worker,
                ts: slot.start.0,
                dur: graph.cost(job).0,
                flow: (cat == "critical").then(|| Flow {
                    bind_id: "0x1",
                    flow_in: chain.first() != Some(&job),
                    flow_out: chain.last() != Some(&job),
                }),
                args: Details {
                    kind: Escaped(graph.kind(job)),
                    slack_ms: self.knows_dependencies().then(|| paths.slack(job)),
                    estimated: graph.is_estimated(job),
                    memory_bytes: graph.has_memory().then(|| graph.memory(job)),
                    memory_estimated: graph.has_memory().then(|| graph.is_memory_estimated(job)),
                },
            }
        };
        let events = Lazy(|| {
            let memory = memory.iter().flat_map(|load| counter("memory", load, Amount::Bytes));
            let counters = counter("running", &running, Amount::Jobs).chain(memory);
            track_names(used).chain(lanes().map(slice)).chain(counters)
        });
        let other = object! { doubts: parts::doubts(&self.doubts) };
        layout::write_for_perfetto(
            out,
            &object! { traceEvents: events, displayTimeUnit: "ms", otherData: other },
        )
    }
}

fn track_names<'a>(workers: usize) -> impl Iterator<Item = Event<'a>> {
    let named =
        |name, tid, text| Event::Name { name, pid: FIRST_ID, tid, args: Named { name: text } };
    let threads = (0..workers)
        .map(move |worker| named("thread_name", FIRST_ID + worker, format!("worker {worker}")));
    [named("process_name", FIRST_ID, "buildspan plan".to_owned())].into_iter().chain(threads)
}

fn counter<'a>(
    name: &'static str,
    load: &'a Load,
    unit: fn(u64) -> Amount,
) -> impl Iterator<Item = Event<'a>> {
    load.steps.iter().map(move |&(time, amount)| Event::Count {
        name,
        pid: FIRST_ID,
        ts: time.0,
        args: unit(amount),
    })
}
