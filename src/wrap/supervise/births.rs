//! Holds the children of a build tool at birth, so that even a job that takes its memory at once waits.
//!
//! A sample sees a job some milliseconds late, which is harmless only for a compiler. This costs
//! about half a millisecond for each job, so it is used only where memory may be short.

use std::time::{Duration, Instant};

use rustc_hash::FxHashSet;

use super::Adapter;
use super::guard::Guard;
use super::programs::Program;
use crate::wrap::sys::{self, Event, Pid, Trace, Tracer, procfs};

/// How long a script in front of the tool gets to start it. Until then all its children are traced.
const LAUNCH_PATIENCE: Duration = Duration::from_secs(5);

/// How long the memory of a job that has ended is kept for the job that the tool starts next. That
/// one may have waited for it, and be more urgent than any that is held.
const SUCCESSOR_PATIENCE: Duration = Duration::from_millis(5);

pub struct Births {
    tracer: Tracer,
    began: Instant,
    /// The tools that are traced, or that have refused.
    tools: FxHashSet<Pid>,
    /// A new child's signal can come before its parent tells of it, and is then used up.
    pub has_new_child: bool,
    /// Until when a successor is awaited.
    pub successor_due: Option<Instant>,
}

impl Births {
    pub fn new(tracer: Tracer) -> Self {
        // The tool may be waiting at its first stop already.
        Self {
            tracer,
            began: Instant::now(),
            tools: FxHashSet::default(),
            has_new_child: true,
            successor_due: None,
        }
    }

    /// Begins to trace the tools that a sample has found. Where that is denied, samples must do.
    pub fn attach(&mut self, guard: &Guard<'_>) {
        for &tool in &guard.table.outer_tools {
            if self.tools.insert(tool) && !has_a_wrapper_of_its_own(tool) {
                let _ = self.tracer.attach(tool);
            }
        }
    }

    /// Tells whether the guard should put off its next decision.
    pub fn awaits_successor(&mut self, now: Instant) -> bool {
        self.successor_due.take_if(|due| *due <= now);
        self.successor_due.is_some()
    }

    pub fn job_ended(&mut self, now: Instant) {
        self.successor_due.get_or_insert(now + SUCCESSOR_PATIENCE);
    }

    /// Adds each child that has come to the gate to the table.
    pub fn serve(&mut self, guard: &mut Guard<'_>, adapter: &mut dyn Adapter) {
        self.has_new_child = false;
        for event in self.tracer.events() {
            match event {
                Event::Spawned { parent, child } => {
                    let trace = self.trace_of_child(parent, guard, adapter);
                    self.tracer.resume_after_spawn(parent, child, trace);
                    self.has_new_child = true;
                }
                Event::Loaded { child } => {
                    guard.take_at_gate(child, adapter);
                    self.successor_due = None;
                }
                Event::Ended { parent, .. } => _ = self.tools.remove(&parent),
                Event::Lost { .. } | Event::Signalled { .. } => {}
            }
        }
    }

    fn trace_of_child(&mut self, parent: Pid, guard: &Guard<'_>, adapter: &dyn Adapter) -> Trace {
        let is_tool = |file: std::path::PathBuf| {
            adapter.program(&file, &guard.table.programs) == Program::Tool
        };
        if self.tools.contains(&parent) || procfs::program(parent).is_some_and(is_tool) {
            self.tools.insert(parent);
            Trace::ToGate
        } else if self.tools.is_empty() && self.began.elapsed() < LAUNCH_PATIENCE {
            Trace::Children
        } else {
            Trace::No
        }
    }
}

/// Whether another buildspan stands between us and this tool. It may need to trace it.
fn has_a_wrapper_of_its_own(tool: Pid) -> bool {
    let own = procfs::program(sys::own_id());
    let mut between = procfs::ancestors(tool).take_while(|(id, _)| *id != sys::own_id());
    between.any(|(id, _)| procfs::program(id) == own)
}
