//! The loop that follows one run of make: it hears the hook, ends lines, and drives the gate.

use std::io::Read;
use std::os::fd::{AsFd, BorrowedFd};
use std::os::unix::net::UnixStream;
use std::time::{Duration, Instant};
use std::{io, mem, ptr, thread};

use rustix::event::{PollFd, PollFlags, poll};

use super::gate::{Gate, Summary};
use super::hook::{Hook, Message};
use super::procfs::{self, Pid};
use super::tracer::Event;
use super::watch::{Hello, News, Watch};

/// How soon the barrier is opened again for a make that reached it just too late.
const BARRIER_RETRY: Duration = Duration::from_micros(100);
/// The barrier is opened at least this often, in case a hello was lost.
const LONGEST_BARRIER: Duration = Duration::from_millis(500);

/// No step of the loop takes this long, unless the build is suspended.
const LONGEST_STEP: Duration = Duration::from_secs(2);

/// Asked at each hello, until it gives a gate.
pub(super) type Steer<'s, 'k> = dyn FnMut(&Hello) -> Option<Gate<'k>> + 's;

pub(super) struct Monitor<'m, 'k> {
    top: Pid,
    hook: &'m mut Hook,
    watch: &'m mut Watch<'k>,
    steer: &'m mut Steer<'m, 'k>,
    gate: Option<(Gate<'k>, ChildSignals)>,
    /// The makes that have said hello and nothing since, and when they did.
    at_barrier: Vec<(Pid, Instant)>,
    barrier_opened: Instant,
    last_step: Instant,
    /// A new child's signal can come before make tells of the child, and is then used up.
    has_new_child: bool,
}

impl<'m, 'k> Monitor<'m, 'k> {
    pub(super) fn new(
        top: Pid,
        hook: &'m mut Hook,
        watch: &'m mut Watch<'k>,
        steer: &'m mut Steer<'m, 'k>,
    ) -> Self {
        let (gate, at_barrier, barrier_opened) = (None, Vec::new(), Instant::now());
        Self {
            top,
            hook,
            watch,
            steer,
            gate,
            at_barrier,
            barrier_opened,
            last_step: Instant::now(),
            has_new_child: false,
        }
    }

    /// Returns once make has ended, with what the gate did if there was one.
    pub(super) fn run(mut self) -> Option<Summary> {
        // Out of descriptors, wait for some: a make that nobody hears blocks once the pipe is full.
        let ending = loop {
            match procfs::open(self.top) {
                Ok(ending) => break ending,
                Err(_) => thread::sleep(LONGEST_BARRIER),
            }
        };
        while !self.step(ending.as_fd()) {}
        self.hook.open_barrier();
        Some(self.gate?.0.close(self.watch, self.top))
    }

    /// Waits for news and deals with it. Returns whether make has ended.
    fn step(&mut self, top_ending: BorrowedFd<'_>) -> bool {
        let (is_over, endings) = self.wait(top_ending);
        let gap = mem::replace(&mut self.last_step, Instant::now()).elapsed();
        if gap > LONGEST_STEP {
            self.watch.discount(gap);
        }
        for ended in self.watch.end_lines(&endings) {
            self.gate.iter_mut().for_each(|(gate, _)| gate.line_ended(ended));
        }
        // Both must come before the messages, which tell whose line each child is.
        let events = self.gate.as_mut().map_or_else(Vec::new, |(gate, signals)| {
            if signals.take() || self.has_new_child { gate.events() } else { Vec::new() }
        });
        self.has_new_child = events.iter().any(|event| matches!(event, Event::Spawned { .. }));
        let looks = self.watch.look();
        self.hear();
        self.watch.conclude_looks(looks);
        self.at_barrier.retain(|&(make, _)| !procfs::is_reaped(make));
        if !self.at_barrier.is_empty() || self.barrier_opened.elapsed() >= LONGEST_BARRIER {
            let lock = self.hook.replace_barrier();
            self.hear();
            drop(lock);
            self.barrier_opened = Instant::now();
        }
        if let Some((gate, _)) = &mut self.gate {
            events.into_iter().for_each(|event| gate.handle(self.watch, event));
            if !is_over {
                gate.advance(self.watch);
            }
        }
        is_over
    }

    /// Whether make has ended, and the same for each running line.
    fn wait(&self, top_ending: BorrowedFd<'_>) -> (bool, Vec<bool>) {
        let mut sources = vec![top_ending, self.hook.inbox()];
        let mut timeouts = vec![if self.has_new_child { Duration::ZERO } else { LONGEST_BARRIER }];
        if let Some((gate, signals)) = &self.gate {
            sources.push(signals.pipe.as_fd());
            sources.extend(gate.awaited_pipe());
            timeouts.extend(gate.timeout());
        }
        timeouts
            .extend(self.watch.next_look().map(|at| at.saturating_duration_since(Instant::now())));
        timeouts.extend(
            self.at_barrier.iter().map(|(_, since)| BARRIER_RETRY.max(since.elapsed() / 4)),
        );
        let first_line = sources.len();
        sources.extend(self.watch.endings());

        let watched = |source| PollFd::from_borrowed_fd(source, PollFlags::IN);
        let mut sources: Vec<PollFd<'_>> = sources.into_iter().map(watched).collect();
        let timeout = timeouts.into_iter().min().and_then(|timeout| timeout.try_into().ok());
        // A signal ends the wait early, which is as good as a timeout.
        let _ = poll(&mut sources, timeout.as_ref());
        let is_ready = |source: &PollFd<'_>| !source.revents().is_empty();
        (is_ready(&sources[0]), sources[first_line..].iter().map(is_ready).collect())
    }

    fn hear(&mut self) {
        for (make, message) in self.hook.receive() {
            self.at_barrier.retain(|&(other, _)| other != make);
            if matches!(message, Message::Hello { .. }) {
                self.at_barrier.push((make, Instant::now()));
            }
            match (self.watch.hear(make, message), &mut self.gate) {
                (Some(News::Hello(hello)), gate) => {
                    if gate.is_none() {
                        *gate = (self.steer)(&hello)
                            .and_then(|new| Some((new, ChildSignals::new().ok()?)));
                    }
                    gate.iter_mut().for_each(|(gate, _)| gate.greet(self.watch, &hello));
                }
                (Some(News::Line { make, job }), Some((gate, _))) => gate.announced_line(make, job),
                _ => {}
            }
        }
    }
}

/// A pipe that is readable after `SIGCHLD`, which is how a traced process tells that it has stopped.
struct ChildSignals {
    pipe: UnixStream,
    registration: signal_hook::SigId,
}

impl ChildSignals {
    fn new() -> io::Result<Self> {
        let (pipe, writer) = UnixStream::pair()?;
        pipe.set_nonblocking(true)?;
        let registration = signal_hook::low_level::pipe::register(libc::SIGCHLD, writer)?;
        // SAFETY: `set` is initialised by `sigemptyset`. Our caller may have blocked the signal.
        unsafe {
            let mut set = mem::zeroed();
            libc::sigemptyset(&mut set);
            libc::sigaddset(&mut set, libc::SIGCHLD);
            libc::pthread_sigmask(libc::SIG_UNBLOCK, &set, ptr::null_mut());
        }
        Ok(Self { pipe, registration })
    }

    /// Whether a signal has come since the last call.
    fn take(&mut self) -> bool {
        self.pipe.read(&mut [0; 256]).is_ok()
    }
}

impl Drop for ChildSignals {
    fn drop(&mut self) {
        signal_hook::low_level::unregister(self.registration);
    }
}
