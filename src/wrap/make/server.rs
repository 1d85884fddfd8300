//! The wrapper's side of the gate: answers each recipe line, and keeps the trace.

use std::io;
use std::num::NonZeroUsize;
use std::os::unix::net::{UnixListener, UnixStream};
use std::time::{Duration, Instant, SystemTime};

use rustc_hash::{FxHashMap, FxHashSet};
use rustix::event::epoll::{self, EventData, EventFlags};
use rustix::fd::{AsFd, OwnedFd};

use super::makes::{self, Activity, Make};
use super::options::Options;
use super::outlook::Outlook;
use super::procfs;
use super::protocol::{self, Arrival, Outcome, Verdict};
use super::queue::{GateId, Queue};
use super::tokens::{Jobserver, Tokens};
use super::trace::{State, Trace};
use crate::history::learned;
use crate::{JobId, Micros};

/// Event keys below the gates'.
const STOP: u64 = 0;
const LISTENER: u64 = 1;
const TOKEN: u64 = 2;
/// How often to look at a make that has first pick of a token.
const QUICK_LOOK: Duration = Duration::from_millis(1);
/// How often to look for a make that has died, or been signalled, while its jobs wait.
const SLOW_LOOK: Duration = Duration::from_millis(50);

/// A gate that has said which line it holds.
struct Line {
    stream: UnixStream,
    process: i32,
    job: usize,
    node: Option<JobId>,
    may_recurse: bool,
    phase: Phase,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Phase {
    Waiting {
        tail: Micros,
    },
    Running,
    /// Its token now belongs to a make that it started.
    Recursing,
}

/// What the server saw and did.
#[derive(Debug, Default)]
pub(super) struct Served {
    pub(super) trace: Trace,
    pub(super) steered: bool,
    pub(super) reordered: bool,
    /// Why jobs of a parallel make were not steered.
    pub(super) obstacle: Option<&'static str>,
}

pub(super) struct Server<F> {
    events: OwnedFd,
    /// Gives the outlook for the top-level call's end barrier. It runs at the first job, if any.
    prepare: Option<F>,
    outlook: Outlook,
    /// Gates that have connected, but not yet spoken.
    silent: FxHashMap<GateId, UnixStream>,
    lines: FxHashMap<GateId, Line>,
    next_gate: GateId,
    /// In step with the trace's calls.
    makes: Vec<Make>,
    /// The latest make with each process id.
    by_process: FxHashMap<i32, usize>,
    queues: Vec<Queue>,
    /// In step with the trace's jobs.
    queue_by_job: Vec<Option<usize>>,
    served: Served,
}

impl<F: FnOnce(&str) -> Outlook> Server<F> {
    pub(super) fn new(trace: Trace, prepare: F) -> io::Result<Self> {
        Ok(Self {
            events: epoll::create(epoll::CreateFlags::CLOEXEC)?,
            prepare: Some(prepare),
            outlook: Outlook::default(),
            silent: FxHashMap::default(),
            lines: FxHashMap::default(),
            next_gate: TOKEN + 1,
            makes: Vec::new(),
            by_process: FxHashMap::default(),
            queues: Vec::new(),
            queue_by_job: Vec::new(),
            served: Served { trace, ..Served::default() },
        })
    }

    /// Serves until `stop` closes. However that ends, no gate is left waiting.
    pub(super) fn serve(mut self, listener: UnixListener, stop: impl AsFd) -> Served {
        if let Err(error) = self.answer_gates(&listener, stop) {
            log::debug!("the gate's server failed: {error}");
            self.served.obstacle = Some("the gate ran out of resources");
        }
        self.dismiss_stopping();
        self.dismiss(|_| true);
        while let Ok((stream, _)) = listener.accept() {
            Verdict::Run.send(&stream);
        }
        self.silent.values().for_each(|stream| Verdict::Run.send(stream));
        self.queues.iter_mut().for_each(|queue| queue.tokens.settle_debts());
        self.served.steered = !self.queues.is_empty();
        self.served.reordered = self.queues.iter().any(|queue| queue.reordered);
        self.served
    }

    fn watch(&self, source: impl AsFd, key: u64, flags: EventFlags) -> io::Result<()> {
        Ok(epoll::add(&self.events, source, EventData::new_u64(key), EventFlags::IN | flags)?)
    }

    fn answer_gates(&mut self, listener: &UnixListener, stop: impl AsFd) -> io::Result<()> {
        listener.set_nonblocking(true)?;
        self.watch(&stop, STOP, EventFlags::empty())?;
        self.watch(listener, LISTENER, EventFlags::empty())?;
        let (mut events, mut looked) = (Vec::with_capacity(64), Instant::now());
        loop {
            let pause =
                |queue: &Queue| if queue.tokens.any_free() { QUICK_LOOK } else { SLOW_LOOK };
            let timeout = self.queues.iter().filter(|queue| !queue.is_empty()).map(pause).min();
            let timeout = timeout.and_then(|timeout| timeout.try_into().ok());
            let buffer = rustix::buffer::spare_capacity(&mut events);
            match epoll::wait(&self.events, buffer, timeout.as_ref()) {
                Ok(_) | Err(rustix::io::Errno::INTR) => {}
                Err(error) => return Err(error.into()),
            }
            let mut stopped = false;
            for event in events.drain(..) {
                match event.data.u64() {
                    STOP => stopped = true,
                    LISTENER => self.accept(listener)?,
                    TOKEN => {}
                    gate => self.hear(gate),
                }
            }
            if stopped {
                return Ok(());
            }
            if looked.elapsed() >= SLOW_LOOK {
                looked = Instant::now();
                self.dismiss_stopping();
            }
            self.advance();
        }
    }

    fn accept(&mut self, listener: &UnixListener) -> io::Result<()> {
        match listener.accept() {
            Ok((stream, _)) if protocol::is_own_user(&stream) => {
                self.next_gate += 1;
                let watched = self.watch(&stream, self.next_gate, EventFlags::empty());
                self.silent.insert(self.next_gate, stream);
                watched
            }
            Err(error) if error.kind() != io::ErrorKind::WouldBlock => Err(error),
            _ => Ok(()),
        }
    }

    fn hear(&mut self, gate: GateId) {
        if let Some(stream) = self.silent.remove(&gate) {
            let arrival = protocol::receive::<Arrival>(&stream).ok();
            match arrival.and_then(|arrival| Some((self.find_make(&arrival)?, arrival))) {
                Some((make, arrival)) => self.admit(gate, stream, make, &arrival),
                None => Verdict::Run.send(&stream),
            }
        } else if let Some(line) = self.lines.remove(&gate) {
            self.end_line(gate, &line, protocol::receive(&line.stream).ok());
        }
    }

    fn make_of(&self, line: &Line) -> usize {
        self.served.trace.jobs[line.job].call
    }

    fn queue_of(&mut self, job: usize) -> Option<&mut Queue> {
        self.queues.get_mut(self.queue_by_job[job]?)
    }

    /// The make that sent this line, added if it is new.
    fn find_make(&mut self, arrival: &Arrival) -> Option<usize> {
        let process = procfs::process(arrival.make)?;
        let known = self.by_process.get(&arrival.make).copied();
        if let Some(known) = known.filter(|&make| self.makes[make].is(&process)) {
            return Some(known);
        }
        let gate_of =
            |id| self.lines.iter().find(|(_, line)| line.process == id).map(|(&gate, _)| gate);
        let parent =
            makes::ancestors(process).find_map(gate_of).and_then(|gate| self.recurse(gate));
        let call = self.served.trace.add_call(arrival, parent);
        if let Some(prepare) = self.prepare.take() {
            self.outlook = prepare(&learned::end_of(&self.served.trace.calls[call].arguments));
        }
        self.makes.push(Make::new(arrival.make, process));
        self.by_process.insert(arrival.make, call);
        Some(call)
    }

    /// Notes that a line has started a make, and returns its job.
    fn recurse(&mut self, gate: GateId) -> Option<usize> {
        let line = self.lines.get_mut(&gate)?;
        let (job, phase) = (line.job, std::mem::replace(&mut line.phase, Phase::Recursing));
        self.served.trace.jobs[job].recursed = true;
        if let Some(queue) = self.queue_of(job).filter(|_| phase == Phase::Running) {
            queue.line_ended(None);
        }
        Some(job)
    }

    /// Looks at the options with each new job: a make that has remade its makefiles starts over,
    /// with a new jobserver.
    fn join_queue(&mut self, call: usize, flags: &str) {
        let options = Options::from_flags(flags);
        self.served.trace.workers = self.served.trace.workers.or(options.jobs);
        let queue = self.find_queue(self.makes[call].id, &options);
        self.served.obstacle = self.served.obstacle.or(queue.err());
        self.makes[call].queue = queue.unwrap_or_default();
        self.makes[call].goes_on = options.keeps_going || options.ignores_errors;
    }

    /// `None` if there is nothing to steer: no limit to share out, or no costs to go by.
    fn find_queue(&mut self, make: i32, options: &Options) -> Result<Option<usize>, &'static str> {
        let Some(auth) = options.jobserver.as_ref().filter(|_| !self.outlook.is_empty()) else {
            return Ok(None);
        };
        if options.limits_load {
            return Err("-l makes make pace its own jobs");
        } else if options.shuffles {
            return Err("--shuffle asks for a random order");
        }
        const UNREACHABLE: &str = "make's jobserver cannot be opened";
        let jobserver = Jobserver::find(make, auth).ok_or(UNREACHABLE)?;
        if let Some(known) = self.queues.iter().position(|queue| queue.tokens.are_of(&jobserver)) {
            return Ok(Some(known));
        }
        let tokens = Tokens::open(&jobserver).ok_or(UNREACHABLE)?;
        self.watch(tokens.pipe(), TOKEN, EventFlags::ET).map_err(|_| UNREACHABLE)?;
        let workers = options.jobs.filter(|&jobs| jobs < NonZeroUsize::MAX);
        let workers = workers.or_else(|| std::thread::available_parallelism().ok());
        let room = makes::room_for_waiting(options);
        self.queues.push(Queue::new(tokens, workers.map_or(1, usize::from), room));
        Ok(Some(self.queues.len() - 1))
    }

    /// Only a recipe's first line waits: the job keeps its token from line to line.
    fn admit(&mut self, gate: GateId, stream: UnixStream, call: usize, arrival: &Arrival) {
        let begun = self.makes[call].jobs.get(&arrival.target).copied();
        if begun.is_none() {
            self.join_queue(call, &arrival.flags);
            self.queue_by_job.push(self.makes[call].queue);
        }
        let (trace, make) = (&mut self.served.trace, &mut self.makes[call]);
        let job = begun.unwrap_or_else(|| trace.add_job(call, arrival));
        make.jobs.insert(arrival.target.clone(), job);
        let is_unwanted = begun.is_none() && self.is_unwanted(job);
        let trace = &mut self.served.trace;
        if is_unwanted || trace.jobs[job].state == State::Skipped {
            trace.jobs[job].state = State::Skipped;
            return Verdict::Skip.send(&stream);
        }
        trace.jobs[job].state = State::Unfinished;

        let target = &trace.jobs[job].target;
        let is_recursive = self.outlook.find(&trace.recursive_name(call, target)).is_some();
        let node = self.outlook.find(target).filter(|_| !is_recursive);
        node.into_iter().for_each(|node| self.outlook.arrived(node));
        let (cost, tail) = self.outlook.weigh(target);
        log::trace!("{target:?} arrives, with a tail of {tail}");
        let shows_more_jobs = is_recursive || node.is_none() && arrival.may_recurse;
        let (process, may_recurse) = (arrival.gate, arrival.may_recurse);
        let phase = Phase::Waiting { tail };
        self.lines.insert(gate, Line { stream, process, job, node, may_recurse, phase });
        match self.queue_of(job).filter(|_| begun.is_none() && !shows_more_jobs) {
            Some(queue) => queue.push(gate, cost, tail),
            None => self.start(gate),
        }
    }

    /// Whether to skip this job: its make is giving up, and nothing of it has been done.
    fn is_unwanted(&self, index: usize) -> bool {
        let trace = &self.served.trace;
        let job = &trace.jobs[index];
        job.ran.is_none() && self.makes[job.call].is_leaving && !trace.is_half_written(index)
    }

    fn start(&mut self, gate: GateId) {
        let is_unwanted = self.lines.get(&gate).is_some_and(|line| self.is_unwanted(line.job));
        let Some(line) = self.lines.get_mut(&gate) else { return };
        let index = line.job;
        let job = &mut self.served.trace.jobs[index];
        if is_unwanted {
            job.state = State::Skipped;
            Verdict::Skip.send(&line.stream);
            self.lines.remove(&gate);
            return;
        }
        log::trace!("starting {:?}", job.target);
        job.ran.get_or_insert_with(|| (SystemTime::now(), SystemTime::now()));
        line.phase = Phase::Running;
        Verdict::Run.send(&line.stream);
        self.queue_of(index).into_iter().for_each(|queue| queue.line_started(index));
    }

    fn advance(&mut self) {
        for index in 0..self.queues.len() {
            let activity = || {
                let gates: FxHashSet<i32> = self.lines.values().map(|line| line.process).collect();
                let makes = self.makes.iter().filter(|make| make.queue == Some(index));
                let all = makes.map(|make| make.activity(|child| gates.contains(&child)));
                all.max().unwrap_or(Activity::Resting)
            };
            for gate in self.queues[index].advance(&mut self.outlook, activity) {
                self.start(gate);
            }
        }
    }

    /// `outcome` is `None` if the gate just went away.
    fn end_line(&mut self, gate: GateId, line: &Line, outcome: Option<Outcome>) {
        let job = &self.served.trace.jobs[line.job];
        let so_far =
            job.time + job.doubtful_time + outcome.as_ref().map_or(Micros::ZERO, |end| end.time);
        let is_done = line.node.is_none_or(|node| self.outlook.ran(node, so_far));
        match (self.queue_of(line.job), line.phase) {
            (Some(queue), Phase::Waiting { tail }) => queue.remove(gate, tail),
            (Some(queue), Phase::Running) => queue.line_ended((!is_done).then_some(line.job)),
            _ => {}
        }
        let Some(Outcome { succeeded, time }) = outcome else { return };
        let job = &mut self.served.trace.jobs[line.job];
        job.state = if succeeded { State::Succeeded } else { State::Failed };
        job.ran = job.ran.map(|(start, _)| (start, SystemTime::now()));
        match line.phase {
            Phase::Recursing => {}
            _ if line.may_recurse => job.doubtful_time += time,
            _ => job.time += time,
        }
        if !succeeded {
            self.report_failure(line);
        }
    }

    /// Lets a failed line tell its make, and sees whether make gives up. No job starts meanwhile.
    fn report_failure(&mut self, failed: &Line) {
        let call = self.make_of(failed);
        let make = &self.makes[call];
        let waiting = self.waiting(|make| make == call);
        let matters = !make.goes_on && !make.is_leaving && !waiting.is_empty();
        let before = matters.then(|| procfs::await_rest(make.id).zip(procfs::children(make.id)));
        Verdict::Run.send(&failed.stream);
        let Some((rest, children)) = before.flatten() else { return };
        if procfs::has_given_up(make.id, rest, failed.process, &children) {
            self.makes[call].is_leaving = true;
            if let Some(queue) = self.queue_of(failed.job) {
                waiting.into_iter().for_each(|(gate, tail)| queue.doom(gate, tail));
            }
        }
    }

    /// The waiting gates of the chosen makes, with their tails.
    fn waiting(&self, chosen: impl Fn(usize) -> bool) -> Vec<(GateId, Micros)> {
        let waits = |(&gate, line): (&GateId, &Line)| match line.phase {
            Phase::Waiting { tail } if chosen(self.make_of(line)) => Some((gate, tail)),
            _ => None,
        };
        self.lines.iter().filter_map(waits).collect()
    }

    /// Skips the waiting jobs of each make that is dead or dying.
    fn dismiss_stopping(&mut self) {
        let mut calls: Vec<usize> = self.lines.values().map(|line| self.make_of(line)).collect();
        calls.sort_unstable();
        calls.dedup();
        calls.retain(|&call| self.makes[call].is_stopping());
        calls.iter().for_each(|&call| self.makes[call].is_leaving = true);
        self.dismiss(|call| calls.contains(&call));
    }

    /// Answers the waiting jobs of the chosen makes at once, token or no token.
    fn dismiss(&mut self, chosen: impl Fn(usize) -> bool) {
        for (gate, tail) in self.waiting(chosen) {
            let job = self.lines[&gate].job;
            self.queue_of(job).into_iter().for_each(|queue| queue.remove(gate, tail));
            self.start(gate);
        }
    }
}
