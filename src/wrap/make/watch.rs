//! Watching: turns make's messages into a recording, with no process between make and a recipe.
//!
//! A message says that make is about to start a line, but not which process that becomes. Any
//! child that make gains before its next message is that line. The next message lists make's
//! children, and if it is slow to come, the wrapper looks for itself.

use std::path::Path;
use std::process::ExitStatus;
use std::time::{Duration, Instant, SystemTime};

use rustc_hash::FxHashMap;

use super::forecast::Knowledge;
use super::hook::Message;
use super::options::Options;
use super::recording::{CallIndex, JobIndex, Recording};
use crate::Micros;
use crate::wrap::supervise::{Guard, Need, Profile, Usage};
use crate::wrap::sys::procfs::{self, State};
use crate::wrap::sys::{self, Pid};

/// How long make gets to start a line before the wrapper looks for it. A shorter line may be
/// missed, and is then recorded as taking no time.
const FIRST_LOOK: Duration = Duration::from_millis(3);
/// While a busy make has no new child, looks grow rarer, down to one in this time.
const RAREST_LOOK: Duration = Duration::from_millis(50);

/// What a message told, for the gate.
#[derive(Debug)]
pub(super) enum Heard {
    Hello(Hello),
    /// This make is about to start a line of this job.
    Line {
        make: Pid,
        job: JobIndex,
    },
}

/// A make that has its first line to run, and waits at the barrier.
#[derive(Debug)]
pub(super) struct Hello {
    pub(super) make: Pid,
    pub(super) call: CallIndex,
    /// Those in effect, wherever they were set.
    pub(super) options: Options,
    /// Its `MAKEFILE_LIST`.
    pub(super) makefiles: String,
}

/// A process that a make has started for one of its jobs.
#[derive(Clone, Copy, Debug)]
pub(super) struct Child {
    pub(super) make: Pid,
    pub(super) job: JobIndex,
    pub(super) process: Pid,
}

/// A line whose process has ended.
#[derive(Clone, Copy, Debug)]
pub(super) struct Ended {
    pub(super) child: Child,
    pub(super) status: Option<ExitStatus>,
}

/// A make that has said hello.
struct Make {
    birth: Duration,
    call: CallIndex,
    /// The job of its latest message, and since when a line of that job may have been running.
    announced: Option<(JobIndex, Instant)>,
    /// The children that are accounted for.
    children: Vec<Pid>,
    next_look: Option<Instant>,
    /// Whether the gate tells of its children, so that nobody need look for them.
    is_traced: bool,
}

/// A line that runs.
struct Line {
    make: Pid,
    job: JobIndex,
    has_started_make: bool,
}

pub(super) struct Watch<'k> {
    pub(super) recording: Recording,
    /// Whether some make could not report its lines.
    pub(super) is_partial: bool,
    makes: FxHashMap<Pid, Make>,
    /// The makes that have a `next_look`, among others. A build can have had thousands of makes.
    due_a_look: Vec<Pid>,
    /// By their processes.
    lines: FxHashMap<Pid, Line>,
    /// Set once a parallel make has said hello. Until then no job has to wait for another.
    pub(super) knowledge: Option<&'k Knowledge>,
}

impl<'k> Watch<'k> {
    pub(super) fn new(root: &Path) -> Self {
        let (makes, due_a_look, lines) = Default::default();
        let recording = Recording::new(root);
        Self { recording, is_partial: false, makes, due_a_look, lines, knowledge: None }
    }

    pub(super) fn hear(
        &mut self,
        guard: &mut Guard<'_>,
        make: Pid,
        message: Message,
    ) -> Option<Heard> {
        match message {
            Message::Start => {
                // A make that has remade its makefiles starts over in the same process.
                if let Some(known) = self.makes.get_mut(&make) {
                    (known.announced, known.next_look) = (None, None);
                }
                self.find_parent(guard, make);
                None
            }
            Message::Blind => {
                self.is_partial = true;
                None
            }
            Message::Hello { flags, makefiles } => {
                let call = self.greet(guard, make, &makefiles)?;
                Some(Heard::Hello(Hello {
                    make,
                    call,
                    options: Options::from_flags(&flags),
                    makefiles,
                }))
            }
            Message::Line { children, target, prerequisites } => {
                self.account_for(guard, make, children);
                let (known, now) = (self.makes.get_mut(&make)?, Instant::now());
                let job = self.recording.job(known.call, &target, prerequisites);
                known.announced = Some((job, now));
                // Unless this line is seen, nothing tells how the job ended.
                self.recording.jobs[job].status = None;
                self.look_at(make, now + FIRST_LOOK);
                Some(Heard::Line { make, job })
            }
        }
    }

    fn greet(&mut self, guard: &mut Guard<'_>, make: Pid, makefiles: &str) -> Option<CallIndex> {
        let birth = procfs::process(make)?.birth;
        if let Some(known) = self.makes.get(&make).filter(|known| known.birth == birth) {
            return Some(known.call);
        }
        let options = Options::default().and(procfs::command_line(make).get(1..)?);
        let (folder, parent) = (procfs::current_folder(make)?, self.find_parent(guard, make));
        let call = self.recording.add_call(&folder, &options, makefiles, parent);
        let (announced, children, next_look, is_traced) = Default::default();
        self.makes.insert(make, Make { birth, call, announced, children, next_look, is_traced });
        Some(call)
    }

    /// The job whose line has started this make, which is thereby known to be recursive.
    fn find_parent(&mut self, guard: &mut Guard<'_>, make: Pid) -> Option<JobIndex> {
        let mut child = make;
        let mut above = procfs::ancestors(make).take_while(|(id, _)| *id != sys::own_id());
        let parent = loop {
            let (id, process) = above.next()?;
            if self.makes.get(&id).is_some_and(|known| known.birth == process.birth) {
                break id;
            }
            child = id;
        };
        self.adopt(guard, parent, child);
        guard.make_host(child);
        let line = self.lines.get_mut(&child)?;
        line.has_started_make = true;
        self.recording.jobs[line.job].is_recursive = true;
        Some(line.job)
    }

    /// Takes the new ones among make's children for the line that it last announced.
    fn account_for(&mut self, guard: &mut Guard<'_>, make: Pid, children: Vec<Pid>) {
        children.iter().for_each(|&child| self.adopt(guard, make, child));
        if let Some(known) = self.makes.get_mut(&make) {
            known.children = children;
        }
    }

    fn adopt(&mut self, guard: &mut Guard<'_>, make: Pid, child: Pid) {
        let Some(known) = self.makes.get_mut(&make).filter(|known| !known.is_traced) else {
            return;
        };
        if !known.children.contains(&child) {
            known.children.push(child);
            known.next_look = None;
            if let Some((job, since)) = known.announced {
                self.begin_line(guard, Child { make, job, process: child }, since, None);
            }
        }
    }

    /// From now on the gate tells of this make's children, through [`Self::begin_line`].
    pub(super) fn leave_to_gate(&mut self, make: Pid) {
        if let Some(known) = self.makes.get_mut(&make) {
            known.is_traced = true;
        }
    }

    /// Whether this make has come to its recipes. One that starts over reads makefiles again first.
    pub(super) fn runs_recipes(&self, make: Pid) -> bool {
        self.makes.get(&make).is_some_and(|known| known.announced.is_some())
    }

    /// Has the supervisor follow a line. With a `need`, the gate has found room for it. Returns
    /// false if it is over already.
    pub(super) fn begin_line(
        &mut self,
        guard: &mut Guard<'_>,
        Child { make, job, process }: Child,
        at: Instant,
        need: Option<Need>,
    ) -> bool {
        let recorded = &self.recording.jobs[job];
        let (call, name) = (&self.recording.calls[recorded.call], &recorded.target);
        let (booking, cost) = self.knowledge.map(|it| it.figures(call, name)).unwrap_or_default();
        // The lines of a temporary call count towards the job that started it.
        let profile = (!call.is_temporary).then(|| Profile {
            key: job,
            name: name.clone(),
            booking,
            cost,
            rank: 0,
        });
        let is_followed = guard.follow(process, at, profile, need);
        if is_followed {
            self.lines.insert(process, Line { make, job, has_started_make: false });
        } else {
            self.add_time(job, at.elapsed(), false);
        }
        is_followed
    }

    /// `None` if what has ended was no line.
    pub(super) fn end_line(&mut self, usage: &Usage) -> Option<Ended> {
        let (process, status) = (usage.root, usage.status);
        let Line { make, job, has_started_make } = self.lines.remove(&process)?;
        self.add_time(job, usage.time, has_started_make);
        let recorded = &mut self.recording.jobs[job];
        recorded.status = status;
        match &mut recorded.usage {
            Some(earlier) => earlier.extend(usage.clone()),
            none => *none = Some(usage.clone()),
        }
        // make 4.4 runs the `$(shell)` of an exported variable after the line's own message.
        let announced = self.makes.get_mut(&make).and_then(|known| known.announced.as_mut());
        if let Some((_, since)) = announced.filter(|(latest, _)| *latest == job) {
            let now = Instant::now();
            *since = now;
            self.look_at(make, now + FIRST_LOOK);
        }
        Some(Ended { child: Child { make, job, process }, status })
    }

    fn add_time(&mut self, job: JobIndex, time: Duration, is_in_make: bool) {
        let (job, now) = (&mut self.recording.jobs[job], SystemTime::now());
        *(if is_in_make { &mut job.time_in_makes } else { &mut job.time }) += Micros::from(time);
        job.ran = Some((job.ran.map_or(now - time, |(start, _)| start), now));
    }

    fn look_at(&mut self, make: Pid, at: Instant) {
        if let Some(known) = self.makes.get_mut(&make).filter(|known| !known.is_traced) {
            known.next_look = Some(at);
            if !self.due_a_look.contains(&make) {
                self.due_a_look.push(make);
            }
        }
    }

    pub(super) fn next_look(&self) -> Option<Instant> {
        self.due_a_look.iter().filter_map(|make| self.makes[make].next_look).min()
    }

    /// Reads the children of each make that is due a look. Hear the waiting messages next, and
    /// then pass the result to [`Self::conclude_looks`].
    pub(super) fn look(&mut self) -> Vec<Look> {
        let at = Instant::now();
        self.due_a_look.retain(|make| self.makes[make].next_look.is_some());
        let due = self.due_a_look.iter().filter(|make| self.makes[make].next_look <= Some(at));
        due.map(|&make| Look {
            make,
            at,
            children: procfs::children_of_thread(make, make).unwrap_or_default(),
        })
        .collect()
    }

    pub(super) fn conclude_looks(&mut self, guard: &mut Guard<'_>, looks: Vec<Look>) {
        for Look { make, at, children } in looks {
            // A message since then has told more, and the children may be of its line.
            if self.makes[&make].next_look.is_none_or(|next| next > at) {
                continue;
            }
            self.account_for(guard, make, children);
            let Some(known) = self.makes.get_mut(&make) else { continue };
            let (Some(_), Some((_, since))) = (known.next_look.take(), known.announced) else {
                continue;
            };
            // No new child: the line was empty or is over, unless make has yet to start it. It may
            // have done so just after the look, which shows once it sleeps.
            let is_busy = procfs::process(make).is_some_and(|process| process.state == State::Busy);
            let children = procfs::children_of_thread(make, make).unwrap_or_default();
            if is_busy || children.iter().any(|child| !known.children.contains(child)) {
                known.next_look = Some(at + (since.elapsed() / 4).min(RAREST_LOOK));
            }
        }
    }
}

/// A make's children at some moment.
pub(super) struct Look {
    make: Pid,
    at: Instant,
    children: Vec<Pid>,
}
