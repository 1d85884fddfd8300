//! Steering: holds the first line of each job until the [queue](super::queue) gives it its turn.
//!
//! The gate is no process. The [tracer](super::tracer) stops make's own child before it has run,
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
use super::procfs::{self, Pid};
use super::queue::{Arrival, Queue, Turn};
use super::recording::{CallIndex, JobIndex, Recording};
use super::stall::{self, Running, Stall};
use super::traced::{Activity, Job, Phase, Terms, TracedMake};
use super::tracer::{self, Event, Tracer};
use super::watch::{Ended, Hello, Watch};
use crate::Micros;

/// The most jobs that are held at once. Each is a process that has yet to touch its memory.
const MOST_HELD: u64 = 4_096;
/// Held jobs may use up one part in so many of a limit on processes or open files.
const LIMIT_RATIO: u64 = 4;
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
    /// Whether some make could not be traced, so that its jobs were not held at all.
    pub(super) has_missed_a_make: bool,
    /// A job whose program was denied its set-user-ID privileges.
    pub(super) unprivileged: Option<String>,
}

pub(super) struct Gate<'k> {
    purpose: Purpose,
    tracer: Tracer,
    queue: Queue<'k>,
    makes: FxHashMap<Pid, TracedMake>,
    /// The make and the job of each child that is on its way to the gate.
    loading: FxHashMap<Pid, (Pid, JobIndex)>,
    /// The make of each held job.
    owners: FxHashMap<JobIndex, Pid>,
    /// The jobs that must not be dropped, since part of their recipe has had its effect.
    committed: FxHashSet<JobIndex>,
    /// The makes that have had a job skipped.
    cut_short: FxHashSet<Pid>,
    makefiles: Makefiles,
    stalls: stall::Detector,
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
        let budget = knowledge.graph.memory_budget();
        Self {
            purpose,
            tracer: Tracer::new(top),
            queue: Queue::new(Lookahead::new(knowledge), budget, room(options)),
            makes: FxHashMap::default(),
            loading: FxHashMap::default(),
            owners: FxHashMap::default(),
            committed: FxHashSet::default(),
            cut_short: FxHashSet::default(),
            makefiles: Makefiles::default(),
            stalls: stall::Detector::new(),
            summary: Summary::default(),
        }
    }

    /// Takes on a make that waits at the barrier, or leaves it to be watched.
    pub(super) fn greet(&mut self, watch: &mut Watch<'_>, hello: &Hello) {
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
            may_reorder: shares_jobserver && obstacle.is_none(),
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
            self.summary.has_missed_a_make = true;
            return;
        }
        let earlier = self.makes.insert(id, TracedMake::new(id, process, terms));
        earlier.into_iter().flat_map(|make| make.jobs).for_each(|(job, _)| self.queue.finish(job));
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

    pub(super) fn line_ended(&mut self, Ended { make, job, process, status }: Ended) {
        self.stalls.progress();
        if let Some(make) = self.makes.get_mut(&make) {
            make.line_ended(job, process, status.map(|status| status.success()));
        }
    }

    /// What the traced processes have done. Hear make's messages next, which tell whose line each
    /// new child is, and then pass the events to [`Self::handle`].
    pub(super) fn events(&mut self) -> Vec<Event> {
        self.tracer.events()
    }

    pub(super) fn handle(&mut self, watch: &mut Watch<'_>, event: Event) {
        match event {
            Event::Spawned { make, child } => {
                let traced = self.makes.get_mut(&make).filter(|_| watch.runs_recipes(make));
                let job = traced.and_then(TracedMake::owner_of_child);
                let follow = job.is_some_and(|job| self.spawned(watch, make, job, child));
                self.tracer.resume_after_spawn(make, child, follow);
            }
            Event::Loaded { child } => match self.loading.remove(&child) {
                Some((make, job)) => self.loaded(watch, make, job, child),
                None => _ = tracer::release(child),
            },
            Event::Lost { child } => {
                let Some((make, job)) = self.loading.remove(&child) else { return };
                if let Some(make) = self.makes.get_mut(&make) {
                    make.lost_child();
                    make.line_ended(job, child, None);
                }
            }
            Event::Signalled { make, signal } => {
                let handles = |make: &TracedMake| make.process.handles(signal);
                if FATAL_SIGNALS.contains(&signal) && self.makes.get(&make).is_some_and(handles) {
                    self.queue.give_up(make);
                    self.dismiss(watch, make);
                }
            }
            Event::Ended { make, has_succeeded } => {
                self.summary.has_misjudged |= has_succeeded && self.cut_short.contains(&make);
                self.queue.give_up(make);
                self.dismiss(watch, make);
                let jobs = self.makes.remove(&make).into_iter().flat_map(|make| make.jobs);
                jobs.for_each(|(job, _)| self.queue.finish(job));
                self.queue.remove_make(make);
            }
        }
    }

    /// Returns whether the child is to be followed until it has loaded its program.
    fn spawned(&mut self, watch: &mut Watch<'_>, id: Pid, index: JobIndex, child: Pid) -> bool {
        let Some(make) = self.makes.get_mut(&id) else { return false };
        make.spawned(index).into_iter().for_each(|done| self.queue.finish(done));
        match make.jobs.get_mut(&index) {
            Some(Job { phase: Phase::Held, .. }) => return false,
            Some(job) => {
                job.process = child;
                job.enter(Phase::Running);
                if !watch.recording.jobs[index].is_skipped && !make.terms.has_double_colon {
                    self.begin_line(watch, id, index, child);
                    return false;
                }
            }
            None => {}
        }
        self.loading.insert(child, (id, index));
        true
    }

    fn loaded(&mut self, watch: &mut Watch<'_>, id: Pid, index: JobIndex, child: Pid) {
        let job = &watch.recording.jobs[index];
        // The rest of a skipped recipe is skipped too, and so is a line whose make has been killed.
        let Some(make) = self.makes.get_mut(&id).filter(|_| !job.is_skipped) else {
            self.begin_line(watch, id, index, child);
            return tracer::skip(child);
        };
        let is_under_way = make.jobs.get(&index).is_some_and(|job| job.process == child);
        if procfs::is_shell_function(child, id) {
            if is_under_way {
                make.jobs.remove(&index);
                self.queue.finish(index);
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
                self.begin_line(watch, id, index, child);
            }
            return self.release(&watch.recording, index, child);
        }
        let profile = self.queue.lookahead.profile(&watch.recording.calls[job.call], &job.target);
        let is_committed = make.terms.writes_files || self.committed.contains(&index);
        let is_short = profile.cost.is_some_and(|cost| cost < self.purpose.shortest_held);
        let lends_token = make.terms.may_reorder && !is_committed && !is_short;
        let (phase, since, cost) = (Phase::Held, Instant::now(), profile.cost);
        make.jobs.insert(index, Job { phase, since, process: child, cost });
        self.owners.insert(index, id);
        self.queue.hold(Arrival { job: index, make: id, profile, lends_token, is_committed });
        self.summary.jobs += 1;
    }

    /// Starts the jobs whose turn it is. Call it after every batch of news.
    pub(super) fn advance(&mut self, watch: &mut Watch<'_>) {
        if self.queue.is_empty() {
            return self.queue.settle(true);
        }
        for (&id, make) in &mut self.makes {
            if matches!(make.activity, Activity::Busy(_)) {
                let (done, is_giving_up) = make.look();
                done.into_iter().for_each(|job| self.queue.finish(job));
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
        let mut turns = self.queue.take_turns(is_showing);
        if turns.is_empty() && self.stalls.is_due() {
            let stall = self.stalls.look(&self.running_lines());
            turns.extend(
                stall.and_then(|stall| self.queue.let_oldest_through(stall == Stall::Lasting)),
            );
        }
        self.queue.settle(may_lend);
        turns.into_iter().for_each(|turn| self.take(watch, turn));
    }

    fn running_lines(&self) -> Vec<Running> {
        let jobs = self.makes.values().flat_map(|make| &make.jobs);
        let running = jobs.filter(|&(&index, job)| {
            matches!(job.phase, Phase::Running) && !self.queue.is_parent(index)
        });
        running
            .map(|(_, &Job { process, since, cost, .. })| Running { process, since, cost })
            .collect()
    }

    fn dismiss(&mut self, watch: &mut Watch<'_>, make: Pid) {
        self.queue.dismiss(make).into_iter().for_each(|turn| self.take(watch, turn));
    }

    fn take(&mut self, watch: &mut Watch<'_>, turn: Turn) {
        let (Turn::Run(index) | Turn::Skip(index)) = turn;
        let Some(id) = self.owners.remove(&index) else { return };
        let Some(job) = self.makes.get_mut(&id).and_then(|make| make.jobs.get_mut(&index)) else {
            return;
        };
        log::trace!("{turn:?}: {}", watch.recording.jobs[index].target);
        job.enter(Phase::Running);
        let child = job.process;
        self.begin_line(watch, id, index, child);
        if matches!(turn, Turn::Run(_)) {
            // Should the job be taken for done too early, its next line comes here again.
            self.committed.insert(index);
            self.release(&watch.recording, index, child);
        } else {
            watch.recording.jobs[index].is_skipped = true;
            self.summary.skipped += 1;
            self.cut_short.insert(id);
            tracer::skip(child);
        }
    }

    fn begin_line(&mut self, watch: &mut Watch<'_>, make: Pid, job: JobIndex, process: Pid) {
        self.stalls.progress();
        if !watch.begin_line(make, job, process, Instant::now()) {
            self.line_ended(Ended { make, job, process, status: None });
        }
    }

    fn release(&mut self, recording: &Recording, job: JobIndex, child: Pid) {
        if tracer::release(child).is_err() {
            self.summary.unprivileged = Some(recording.jobs[job].target.clone());
        }
    }

    /// When to call [`Self::advance`] again if nothing happens.
    pub(super) fn timeout(&self) -> Option<Duration> {
        if self.queue.is_empty() {
            return None;
        }
        let looks = self.makes.values().filter_map(|make| match make.activity {
            Activity::Busy(since) => Some((since.elapsed() / 4).clamp(QUICKEST_LOOK, SLOWEST_LOOK)),
            _ => None,
        });
        let idle =
            if self.queue.is_waiting_for_make() { SLOWEST_LOOK / 4 } else { stall::INTERVAL };
        looks.chain([idle]).min()
    }

    /// A descriptor that calls for [`Self::advance`] once it is readable.
    pub(super) fn awaited_pipe(&self) -> Option<BorrowedFd<'_>> {
        self.queue.awaited_pipe()
    }

    /// Once the top make has ended, lets go of the jobs of any make that has outlived it.
    pub(super) fn close(mut self, watch: &mut Watch<'_>, top: Pid) -> Summary {
        let status = procfs::process(top).and_then(|top| top.status);
        self.summary.has_misjudged |=
            status.is_some_and(|status| status.success()) && self.cut_short.contains(&top);
        self.queue.give_up(top);
        for make in self.makes.keys().copied().collect::<Vec<_>>() {
            self.dismiss(watch, make);
        }
        Summary { has_reordered: self.queue.has_reordered, ..self.summary }
    }
}

/// How many jobs may be held without nearing a limit on processes or open files.
fn room(options: &Options) -> usize {
    // Under -O, make keeps two files open for each job that it has started.
    let files = getrlimit(Resource::Nofile).current.filter(|_| options.syncs_output);
    let limits = [files, getrlimit(Resource::Nproc).current, procfs::cgroup_process_limit()];
    limits.into_iter().flatten().map(|limit| limit / LIMIT_RATIO).fold(MOST_HELD, u64::min) as usize
}
