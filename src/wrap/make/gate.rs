//! Steering: holds the first line of each job until the [queue](super::queue) gives it its turn.
//!
//! The gate is no process. The [`Tracer`] stops make's own child before it has run,
//! and lets it go later. Only a job's first line is held, since make keeps its slot for the rest.

use std::os::fd::BorrowedFd;
use std::time::{Duration, Instant};

use rustc_hash::{FxHashMap, FxHashSet};
use rustix::process::{Resource, getrlimit};

use super::effects::{self, Makefiles};
use super::forecast::Knowledge;
use super::jobserver::Jobserver;
use super::lookahead::Lookahead;
use super::options::Options;
use super::queue::{Arrival, Queue, Turn};
use super::recording::{CallIndex, JobIndex, Recording};
use super::traced::{Activity, Job, Phase, Terms, TracedMake};
use super::watch::{Child, Ended, Hello, Watch};
use crate::wrap::supervise::{Guard, Need, SIZE_AT_GATE};
use crate::wrap::sys::machine::Machine;
use crate::wrap::sys::{self, Event, Pid, Trace, Tracer, procfs};
use crate::{Bytes, Micros};

/// The most jobs that are held at once. Each is a process that has yet to touch its memory.
const MOST_HELD: u64 = 4_096;
/// Held jobs may use up one part in so many of a limit on processes or open files.
const LIMIT_RATIO: u64 = 4;
/// And one part in so many of the memory budget.
const BUDGET_RATIO: u64 = 16;
/// How often the running jobs are looked at while none starts or ends.
const STALL_LOOK: Duration = Duration::from_millis(100);
/// An overdue job that spins looks like one that works. So one held job is let through whenever
/// nothing has started or ended for this long.
const SPINNING_PATIENCE: Duration = Duration::from_secs(60);
/// How soon to look again at a busy make. The longer it stays busy, the rarer the looks.
const QUICKEST_LOOK: Duration = Duration::from_micros(250);
const SLOWEST_LOOK: Duration = Duration::from_millis(10);
/// The signals of which make dies, once it has cleaned up.
const FATAL_SIGNALS: [libc::c_int; 4] = [libc::SIGHUP, libc::SIGINT, libc::SIGQUIT, libc::SIGTERM];

/// Why the gate is in use.
#[derive(Clone, Copy, Debug)]
pub(super) struct Purpose {
    /// Whether the jobs could pass the memory budget.
    pub(super) keeps_budget: bool,
    pub(super) budget: Option<Bytes>,
    /// False where no cost is known, so that make's own order is as good as any.
    pub(super) reorders: bool,
    /// A job that is shorter than this is not worth holding to make way for others.
    pub(super) shortest_held: Micros,
}

/// What the gate did.
#[derive(Debug, Default)]
pub(super) struct Summary {
    /// The jobs that passed it.
    pub(super) jobs: usize,
    pub(super) has_reordered: bool,
    pub(super) skipped: usize,
    /// Whether a make succeeded although jobs of its own were skipped, so that it had not given up.
    pub(super) has_misjudged: bool,
    /// Why some make's jobs were not ordered.
    pub(super) obstacle: Option<String>,
    /// A job whose program was denied its set-user-ID privileges.
    pub(super) unprivileged: Option<String>,
}

pub(super) struct Gate<'k> {
    knowledge: &'k Knowledge,
    purpose: Purpose,
    tracer: Tracer,
    queue: Queue<'k>,
    makes: FxHashMap<Pid, TracedMake>,
    /// The make and the job of each child that is on its way to the gate.
    loading: FxHashMap<Pid, Child>,
    /// The make of each held job.
    owners: FxHashMap<JobIndex, Pid>,
    /// The jobs that must not be dropped, since part of their recipe has had its effect.
    committed: FxHashSet<JobIndex>,
    /// The makes that have had a job skipped.
    cut_short: FxHashSet<Pid>,
    makefiles: Makefiles,
    /// When a line last started or ended, and when the gate last looked for a stall.
    last_progress: Instant,
    last_look: Instant,
    summary: Summary,
}

impl<'k> Gate<'k> {
    /// `top` is the wrapper's own child, and `options` are those of the first parallel make.
    pub(super) fn new(
        top: Pid,
        knowledge: &'k Knowledge,
        purpose: Purpose,
        options: &Options,
    ) -> Self {
        Self {
            knowledge,
            purpose,
            tracer: Tracer::new(top),
            queue: Queue::new(Lookahead::new(knowledge), most_held(options, purpose.budget)),
            makes: FxHashMap::default(),
            loading: FxHashMap::default(),
            owners: FxHashMap::default(),
            committed: FxHashSet::default(),
            cut_short: FxHashSet::default(),
            makefiles: Makefiles::default(),
            last_progress: Instant::now(),
            last_look: Instant::now(),
            summary: Summary::default(),
        }
    }

    pub(super) fn keeps_budget(&self) -> bool {
        self.purpose.keeps_budget
    }

    /// Takes on a make that waits at the barrier, or leaves it to be watched.
    pub(super) fn greet(&mut self, guard: &mut Guard<'_>, watch: &mut Watch<'_>, hello: &Hello) {
        let Hello { make: id, call, ref options, ref makefiles } = *hello;
        let recording = &watch.recording;
        let Some(process) = procfs::process(id) else { return };
        if self.is_part_of_a_job(recording, call) {
            return;
        }
        let jobserver = options.jobserver.as_ref().and_then(|auth| Jobserver::find(id, auth));
        let shares_jobserver =
            jobserver.is_some_and(|found| self.queue.join(id, &found, options.slots().get()));
        let folder = recording.root.join(&recording.calls[call].folder);
        let writer = self.makefiles.find(&folder, makefiles, |it| it.writes_files);
        let double_colon = self.makefiles.find(&folder, makefiles, |it| it.has_double_colon);
        let obstacle = match writer {
            _ if !shares_jobserver => None,
            _ if options.limits_load => Some("-l has make pace its own jobs".to_owned()),
            _ if options.shuffles => Some("--shuffle asks for a random order".to_owned()),
            Some(name) => Some(format!("{name} writes files as make expands it, with $(file)")),
            None => None,
        };
        let terms = Terms {
            may_reorder: self.purpose.reorders && shares_jobserver && obstacle.is_none(),
            writes_files: writer.is_some(),
            has_double_colon: double_colon.is_some(),
            goes_on: options.keeps_going || options.ignores_errors,
        };
        self.summary.obstacle = self.summary.obstacle.take().or(obstacle);
        // A make that starts over is traced already.
        if !terms.may_reorder && !self.purpose.keeps_budget && !self.makes.contains_key(&id) {
            return;
        }
        if let Err(error) = self.tracer.attach(id) {
            self.summary.obstacle = Some(format!("make cannot be traced: {error}"));
            return;
        }
        let earlier = self.makes.insert(id, TracedMake::new(id, process, terms));
        earlier
            .into_iter()
            .flat_map(|make| make.jobs)
            .for_each(|(job, _)| self.queue.finish(guard, job));
        self.queue.add_make(id, shares_jobserver, recording.calls[call].parent);
        watch.leave_to_gate(id);
    }

    /// Whether the history counts this call's work and memory as those of a job above it.
    fn is_part_of_a_job(&self, recording: &Recording, call: CallIndex) -> bool {
        let parent_of = |call: CallIndex| Some(&recording.jobs[recording.calls[call].parent?]);
        let mut above = std::iter::successors(parent_of(call), |job| parent_of(job.call));
        recording.calls[call].is_temporary
            || above.any(|job| {
                self.queue.lookahead.profile(&recording.calls[job.call], &job.target).node.is_some()
            })
    }

    pub(super) fn announced_line(&mut self, make: Pid, job: JobIndex) {
        self.makes.entry(make).and_modify(|make| make.announced_line(job));
    }

    pub(super) fn line_ended(&mut self, Ended { child, status }: Ended) {
        let Child { make, job, process } = child;
        self.last_progress = Instant::now();
        if let Some(make) = self.makes.get_mut(&make) {
            make.line_ended(job, process, status.map(|status| status.success()));
        }
    }

    /// What the traced processes have done. Hear make's messages next, which tell whose line each
    /// new child is, and then pass the events to [`Self::handle`].
    pub(super) fn events(&mut self) -> Vec<Event> {
        self.tracer.events()
    }

    pub(super) fn handle(&mut self, guard: &mut Guard<'_>, watch: &mut Watch<'_>, event: Event) {
        match event {
            Event::Spawned { parent: make, child } => {
                let traced = self.makes.get_mut(&make).filter(|_| watch.runs_recipes(make));
                let job = traced.and_then(TracedMake::owner_of_child);
                let follow = job.is_some_and(|job| {
                    self.spawned(guard, watch, Child { make, job, process: child })
                });
                self.tracer.resume_after_spawn(
                    make,
                    child,
                    if follow { Trace::ToGate } else { Trace::No },
                );
            }
            Event::Loaded { child } => match self.loading.remove(&child) {
                Some(child) => self.loaded(guard, watch, child),
                None => _ = sys::release(child),
            },
            Event::Lost { child } => {
                let Some(Child { make, job, .. }) = self.loading.remove(&child) else { return };
                if let Some(make) = self.makes.get_mut(&make) {
                    make.lost_child();
                    make.line_ended(job, child, None);
                }
            }
            Event::Signalled { parent: make, signal } => {
                let handles = |make: &TracedMake| make.process.handles(signal);
                if FATAL_SIGNALS.contains(&signal) && self.makes.get(&make).is_some_and(handles) {
                    self.queue.give_up(make);
                    self.dismiss(guard, watch, make);
                }
            }
            Event::Ended { parent: make, has_succeeded } => {
                self.summary.has_misjudged |= has_succeeded && self.cut_short.contains(&make);
                self.queue.give_up(make);
                self.dismiss(guard, watch, make);
                let jobs = self.makes.remove(&make).into_iter().flat_map(|make| make.jobs);
                jobs.for_each(|(job, _)| self.queue.finish(guard, job));
                self.queue.remove_make(make);
            }
        }
    }

    /// Returns whether the child is to be followed until it has loaded its program.
    fn spawned(&mut self, guard: &mut Guard<'_>, watch: &mut Watch<'_>, line: Child) -> bool {
        let Child { make: id, job: index, process: child } = line;
        let Some(make) = self.makes.get_mut(&id) else { return false };
        make.spawned(index).into_iter().for_each(|done| self.queue.finish(guard, done));
        match make.jobs.get_mut(&index) {
            Some(Job { phase: Phase::Held, .. }) => return false,
            Some(job) => {
                job.process = child;
                job.enter(Phase::Running);
                if !watch.recording.jobs[index].is_skipped && !make.terms.has_double_colon {
                    self.begin_line(guard, watch, line, None);
                    return false;
                }
            }
            None => {}
        }
        self.loading.insert(child, line);
        true
    }

    fn loaded(&mut self, guard: &mut Guard<'_>, watch: &mut Watch<'_>, line: Child) {
        let Child { make: id, job: index, process: child } = line;
        let job = &watch.recording.jobs[index];
        // The rest of a skipped recipe is skipped too, and so is a line whose make has been killed.
        let Some(make) = self.makes.get_mut(&id).filter(|_| !job.is_skipped) else {
            self.begin_line(guard, watch, line, Some(Need::Booked(Bytes::ZERO)));
            if sys::skip(child).is_err() {
                self.release(&watch.recording, index, child);
            }
            return;
        };
        let is_under_way = make.jobs.get(&index).is_some_and(|job| job.process == child);
        if is_shell_function(child, id) {
            if is_under_way {
                make.jobs.remove(&index);
                self.queue.finish(guard, index);
            }
            make.started_shell(index, child);
            if !effects::is_query(&procfs::command_line(child)) {
                self.committed.insert(index);
            }
            return self.release(&watch.recording, index, child);
        }
        // The gate holds one process for a job. A second in its place would strand the first.
        if make.jobs.contains_key(&index) {
            if is_under_way {
                self.begin_line(guard, watch, line, None);
            }
            return self.release(&watch.recording, index, child);
        }
        let profile = self.queue.lookahead.profile(&watch.recording.calls[job.call], &job.target);
        let is_committed = make.terms.writes_files || self.committed.contains(&index);
        let is_short = profile.cost.is_some_and(|cost| cost < self.purpose.shortest_held);
        let lends_token = make.terms.may_reorder && !is_committed && !is_short;
        make.jobs.insert(index, Job { phase: Phase::Held, since: Instant::now(), process: child });
        let (booking, _) = self.knowledge.figures(&watch.recording.calls[job.call], &job.target);
        let need = guard.set_aside(child, booking);
        self.owners.insert(index, id);
        self.queue.hold(Arrival { job: index, make: id, profile, need, lends_token, is_committed });
        self.summary.jobs += 1;
    }

    /// Starts the jobs whose turn it is. Call it after every batch of news.
    pub(super) fn advance(&mut self, guard: &mut Guard<'_>, watch: &mut Watch<'_>) {
        let is_look_due = self.last_look.elapsed() >= STALL_LOOK;
        self.take_turns(guard, watch, is_look_due);
        if is_look_due {
            self.last_look = Instant::now();
            let busy =
                self.makes.iter().filter(|(_, make)| matches!(make.activity, Activity::Busy(_)));
            self.queue.free_stuck_makes(busy.map(|(&id, _)| id));
        }
    }

    fn take_turns(&mut self, guard: &mut Guard<'_>, watch: &mut Watch<'_>, looks_for_stall: bool) {
        // The guard's own jobs may wait for the memory of one that is done.
        if self.queue.is_empty() && !looks_for_stall {
            return self.queue.settle(true);
        }
        for (&id, make) in &mut self.makes {
            if matches!(make.activity, Activity::Busy(_)) {
                let (done, is_giving_up) = make.look();
                done.into_iter().for_each(|job| self.queue.finish(guard, job));
                if is_giving_up {
                    self.queue.give_up(id);
                }
            }
        }
        let holding = || self.makes.iter().filter(|&(&id, _)| self.queue.holds_jobs_of(id));
        // After a failure nothing starts until make has shown whether it goes on.
        if holding().any(|(_, make)| make.is_in_doubt()) {
            return self.queue.settle(false);
        }
        // A make that always found a token would never rest, and a rest is what later tells whether
        // it is giving up.
        let may_lend = holding().all(|(_, make)| make.has_rested() || !make.terms.may_reorder);
        let is_showing = !self.loading.is_empty()
            || self.makes.values().any(|make| make.activity != Activity::WaitingForChild);
        let mut turns = self.queue.take_turns(guard, is_showing);
        if turns.is_empty() && looks_for_stall && !self.queue.is_empty() && self.is_stalled(guard) {
            turns.extend(self.queue.let_oldest_through(guard));
        }
        self.queue.settle(may_lend);
        turns.into_iter().for_each(|turn| self.take(guard, watch, turn));
    }

    /// Whether the running jobs seem to wait for a held one, as the two ends of a named pipe would.
    /// Passing `-j` costs little, so this takes less than it does for the budget to give way.
    fn is_stalled(&self, guard: &mut Guard<'_>) -> bool {
        let jobs = self.makes.values().flat_map(|make| &make.jobs);
        let running = jobs.filter(|&(&index, job)| {
            matches!(job.phase, Phase::Running) && !self.queue.is_parent(index)
        });
        let mut lines = running.map(|(_, job)| job.process);
        match self.last_progress.elapsed() {
            standstill if standstill > SPINNING_PATIENCE => {
                lines.all(|line| guard.is_overdue(line) || guard.has_idled(line, STALL_LOOK))
            }
            standstill => {
                standstill > 2 * STALL_LOOK && lines.all(|line| guard.has_idled(line, STALL_LOOK))
            }
        }
    }

    fn dismiss(&mut self, guard: &mut Guard<'_>, watch: &mut Watch<'_>, make: Pid) {
        self.queue.dismiss(make).into_iter().for_each(|turn| self.take(guard, watch, turn));
    }

    fn take(&mut self, guard: &mut Guard<'_>, watch: &mut Watch<'_>, turn: Turn) {
        let (Turn::Run(index, _) | Turn::Skip(index)) = turn;
        let Some(id) = self.owners.remove(&index) else { return };
        let Some(job) = self.makes.get_mut(&id).and_then(|make| make.jobs.get_mut(&index)) else {
            return;
        };
        log::trace!("{turn:?}: {}", watch.recording.jobs[index].target);
        job.enter(Phase::Running);
        let child = job.process;
        let need = match &turn {
            Turn::Run(_, need) => need.clone(),
            Turn::Skip(_) => Need::Booked(Bytes::ZERO),
        };
        if let Need::Booked(size) = need {
            guard.book(index, size);
        }
        self.begin_line(guard, watch, Child { make: id, job: index, process: child }, Some(need));
        if matches!(turn, Turn::Skip(_)) && sys::skip(child).is_ok() {
            watch.recording.jobs[index].is_skipped = true;
            self.summary.skipped += 1;
            self.cut_short.insert(id);
        } else {
            // Should the job be taken for done too early, its next line comes here again.
            self.committed.insert(index);
            self.release(&watch.recording, index, child);
        }
    }

    fn begin_line(
        &mut self,
        guard: &mut Guard<'_>,
        watch: &mut Watch<'_>,
        child: Child,
        need: Option<Need>,
    ) {
        self.last_progress = Instant::now();
        if !watch.begin_line(guard, child, Instant::now(), need) {
            self.line_ended(Ended { child, status: None });
        }
    }

    fn release(&mut self, recording: &Recording, job: JobIndex, child: Pid) {
        if sys::release(child).is_err() {
            self.summary.unprivileged = Some(recording.jobs[job].target.clone());
        }
    }

    /// When to call [`Self::advance`] again if nothing happens.
    pub(super) fn timeout(&self) -> Duration {
        if self.queue.is_empty() {
            return STALL_LOOK;
        }
        let looks = self.makes.values().filter_map(|make| match make.activity {
            Activity::Busy(since) => Some((since.elapsed() / 4).clamp(QUICKEST_LOOK, SLOWEST_LOOK)),
            _ => None,
        });
        let idle = if self.queue.is_waiting_for_make() { SLOWEST_LOOK / 4 } else { STALL_LOOK };
        looks.fold(idle, Duration::min)
    }

    /// A descriptor that calls for [`Self::advance`] once it is readable.
    pub(super) fn awaited_pipe(&self) -> Option<BorrowedFd<'_>> {
        self.queue.awaited_pipe()
    }

    /// Once the top make has ended, lets go of the jobs of any make that has outlived it.
    pub(super) fn close(
        mut self,
        guard: &mut Guard<'_>,
        watch: &mut Watch<'_>,
        top: Pid,
    ) -> Summary {
        let status = procfs::process(top).and_then(|top| top.status);
        self.summary.has_misjudged |=
            status.is_some_and(|status| status.success()) && self.cut_short.contains(&top);
        self.queue.give_up(top);
        for make in self.makes.keys().copied().collect::<Vec<_>>() {
            self.dismiss(guard, watch, make);
        }
        Summary { has_reordered: self.queue.has_reordered, ..self.summary }
    }
}

/// Whether this new child of make is a `$(shell)`: its output is a pipe, and not make's own.
fn is_shell_function(child: Pid, make: Pid) -> bool {
    procfs::pipe(child, 1).is_some_and(|own| procfs::pipe(make, 1) != Some(own))
}

/// How many jobs may be held without nearing a limit on processes, open files or memory.
fn most_held(options: &Options, budget: Option<Bytes>) -> usize {
    // Under -O, make keeps two files open for each job that it has started.
    let files = if options.syncs_output { getrlimit(Resource::Nofile).current } else { None };
    let limits = [files, getrlimit(Resource::Nproc).current, Machine::current().process_limit()];
    let for_memory = budget.map(|budget| budget.0 / BUDGET_RATIO / SIZE_AT_GATE.0);
    limits
        .into_iter()
        .flatten()
        .map(|limit| limit / LIMIT_RATIO)
        .chain(for_memory)
        .fold(MOST_HELD, u64::min) as usize
}
