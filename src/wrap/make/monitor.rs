//! The adapter for one run of make: at each step it hears the hook, ends lines, and drives the gate.

use std::os::fd::BorrowedFd;
use std::time::{Duration, Instant};

use super::forecast::Knowledge;
use super::gate::{Gate, Purpose, Summary};
use super::hook::{Hook, Message};
use super::watch::{Heard, Hello, Watch};
use crate::wrap::store::Store;
use crate::wrap::supervise::{Adapter, Gating, Guard, News};
use crate::wrap::sys::{self, Event, Pid};

/// How soon the barrier is opened again for a make that reached it just too late.
const BARRIER_RETRY: Duration = Duration::from_micros(100);
/// The barrier is opened at least this often, in case a hello was lost.
const LONGEST_BARRIER: Duration = Duration::from_millis(500);

/// Asked at each hello until it answers, which it does for the first parallel make. It gives what
/// is known, and why to use the gate if there is a reason.
pub(super) type Steer<'s, 'k> = dyn FnMut(&Hello) -> Option<(&'k Knowledge, Option<Purpose>)> + 's;

pub(super) struct Monitor<'m, 'k> {
    hook: &'m mut Hook,
    watch: &'m mut Watch<'k>,
    steer: &'m mut Steer<'m, 'k>,
    store: Option<Store>,
    gate: Option<Gate<'k>>,
    /// What the gate did, once make has ended.
    pub(super) summary: Summary,
    /// The makes that have said hello and nothing since, and when they did.
    at_barrier: Vec<(Pid, Instant)>,
    barrier_opened: Instant,
    /// A new child's signal can come before make tells of the child, and is then used up.
    has_new_child: bool,
}

impl<'m, 'k> Monitor<'m, 'k> {
    pub(super) fn new(
        hook: &'m mut Hook,
        watch: &'m mut Watch<'k>,
        steer: &'m mut Steer<'m, 'k>,
        store: Option<Store>,
    ) -> Self {
        let (gate, summary, at_barrier) = Default::default();
        Self {
            hook,
            watch,
            steer,
            store,
            gate,
            summary,
            at_barrier,
            barrier_opened: Instant::now(),
            has_new_child: false,
        }
    }

    fn hear(&mut self, guard: &mut Guard<'_>, top: Pid) {
        for (make, message) in self.hook.receive() {
            self.at_barrier.retain(|&(other, _)| other != make);
            if matches!(message, Message::Hello { .. }) {
                self.at_barrier.push((make, Instant::now()));
            }
            match (self.watch.hear(guard, make, message), &mut self.gate) {
                (Some(Heard::Hello(hello)), gate) => {
                    if self.watch.knowledge.is_none()
                        && let Some((knowledge, purpose)) = (self.steer)(&hello)
                    {
                        self.watch.knowledge = Some(knowledge);
                        *gate = purpose
                            .map(|purpose| Gate::new(top, knowledge, purpose, &hello.options));
                    }
                    gate.iter_mut().for_each(|gate| gate.greet(guard, self.watch, &hello));
                }
                (Some(Heard::Line { make, job }), Some(gate)) => gate.announced_line(make, job),
                _ => {}
            }
        }
    }
}

impl Adapter for Monitor<'_, '_> {
    fn store(&self) -> Option<Store> {
        self.store.clone()
    }

    fn gating(&self) -> Gating {
        Gating::Adapter
    }

    fn expects_shortage(&self) -> bool {
        self.gate.as_ref().is_some_and(Gate::keeps_budget)
    }

    fn sources(&self) -> Vec<BorrowedFd<'_>> {
        [self.hook.inbox()]
            .into_iter()
            .chain(self.gate.as_ref().and_then(Gate::awaited_pipe))
            .collect()
    }

    fn timeout(&self) -> Option<Duration> {
        let at_barrier =
            self.at_barrier.iter().map(|(_, since)| BARRIER_RETRY.max(since.elapsed() / 4));
        let look = self.watch.next_look().map(|at| at.saturating_duration_since(Instant::now()));
        let soonest = if self.has_new_child { Duration::ZERO } else { LONGEST_BARRIER };
        at_barrier.chain(look).chain(self.gate.as_ref().map(Gate::timeout)).chain([soonest]).min()
    }

    fn step(&mut self, guard: &mut Guard<'_>, news: News<'_>) {
        for ended in news.ended.iter().filter_map(|usage| self.watch.end_line(usage)) {
            self.gate.iter_mut().for_each(|gate| gate.line_ended(ended));
        }
        // Both must come before the messages, which tell whose line each child is.
        let events = match &mut self.gate {
            Some(gate) if news.has_child_signal || self.has_new_child => gate.events(),
            _ => Vec::new(),
        };
        self.has_new_child = events.iter().any(|event| matches!(event, Event::Spawned { .. }));
        let looks = self.watch.look();
        self.hear(guard, news.top);
        self.watch.conclude_looks(guard, looks);
        self.at_barrier.retain(|&(make, _)| !sys::is_reaped(make));
        if !self.at_barrier.is_empty() || self.barrier_opened.elapsed() >= LONGEST_BARRIER {
            let lock = self.hook.replace_barrier();
            self.hear(guard, news.top);
            drop(lock);
            self.barrier_opened = Instant::now();
        }
        if let Some(gate) = &mut self.gate {
            events.into_iter().for_each(|event| gate.handle(guard, self.watch, event));
            if !news.is_over {
                gate.advance(guard, self.watch);
            }
        }
        if news.is_over {
            self.hook.open_barrier();
            let closed = self.gate.take().map(|gate| gate.close(guard, self.watch, news.top));
            self.summary = closed.unwrap_or_default();
        }
    }
}
