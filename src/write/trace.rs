//! A plan in Chrome's trace event format, which Perfetto and `chrome://tracing` open.

use std::io::{self, Write};

use serde::Serialize;

use super::Escaped;
use super::json::{Lazy, layout, object};
use crate::analyze::{Load, Paths};
use crate::graph::{Graph, Micros};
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
    Count { name: &'static str, pid: usize, ts: u64, args: Running },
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
    slack_ms: Micros,
    estimated: bool,
}

#[derive(Serialize)]
struct Running {
    jobs: usize,
}

/// Writes a track for each worker and a count of running jobs. Jobs of the critical path have
/// the category `critical`, and are joined by flow arrows.
pub fn plan_trace(out: impl Write, graph: &Graph, plan: &Plan) -> io::Result<()> {
    let slots = plan.schedule().slots();
    let paths = Paths::new(graph);
    let (is_critical, chain) = (paths.marks(), paths.critical_path(graph).jobs);
    let load = Load::of(plan.schedule());
    let used = slots.iter().map(|slot| slot.worker + 1).max().unwrap_or(0);

    let pid = FIRST_ID;
    let named = |name, tid, text| Event::Name { name, pid, tid, args: Named { name: text } };
    let job = |slot: &Slot| {
        let is_critical = is_critical[slot.job.index()];
        Event::Job {
            name: Escaped(graph.name(slot.job)),
            cat: if is_critical { "critical" } else { "job" },
            pid,
            tid: FIRST_ID + slot.worker,
            ts: slot.start.0,
            dur: graph.cost(slot.job).0,
            flow: is_critical.then(|| Flow {
                bind_id: "0x1",
                flow_in: chain.first() != Some(&slot.job),
                flow_out: chain.last() != Some(&slot.job),
            }),
            args: Details {
                kind: Escaped(graph.kind(slot.job)),
                slack_ms: paths.slack(slot.job),
                estimated: graph.is_estimated(slot.job),
            },
        }
    };
    let count = |&(time, jobs): &(Micros, usize)| Event::Count {
        name: "running",
        pid,
        ts: time.0,
        args: Running { jobs },
    };
    let events = Lazy(|| {
        let process = named("process_name", FIRST_ID, "buildspan plan".to_owned());
        let thread = |worker| named("thread_name", FIRST_ID + worker, format!("worker {worker}"));
        let names = [process].into_iter().chain((0..used).map(thread));
        names.chain(slots.iter().map(job)).chain(load.steps.iter().map(count))
    });
    layout::write_for_perfetto(out, &object! { traceEvents: events, displayTimeUnit: "ms" })
}
