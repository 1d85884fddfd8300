//! The live table: every process below the tool, and the jobs that they make up.
//!
//! A sample walks the tree in `/proc`. Its cost goes with the number of running processes and not
//! with the number started, so thousands of short jobs are no dearer than a few long ones.

use std::collections::BTreeMap;
use std::time::{Duration, Instant};

use rustc_hash::{FxHashMap, FxHashSet};

use super::Adapter;
use super::command_line::CommandLine;
use super::job::{Compiler, Ending, Job, JobId, Sample, Usage};
use super::programs::{Program, Programs};
use crate::Bytes;
use crate::wrap::sys::procfs::{self, Memory, Process, State};
use crate::wrap::sys::{self, Handle, Pid};

/// What the kernel keeps for a process besides its page tables, and what one at a gate holds in all.
const KERNEL_SHARE: Bytes = Bytes(24 << 10);
pub const SIZE_AT_GATE: Bytes = Bytes(96 << 10);
/// A smaller process is not worth asking how much it shares, or how it ended.
const NOTABLE: Bytes = Bytes::from_mib(8);
/// A sample takes in at most so many new processes. When hundreds start at once, the guard gets
/// little of the processor until it has stopped them, so it must not look at all of them first.
const MOST_NEW: usize = 16;
/// `/proc` dates a birth up to this much too early.
const DATE_ERROR: Duration = Duration::from_millis(10);

/// Where a process stands, which its children inherit.
#[derive(Clone, Copy, Debug, Default)]
struct Place {
    id: Pid,
    job: Option<JobId>,
    is_tool: bool,
    is_in_compiler: bool,
    /// The size of the process, which a fork of it shows as its own.
    size: Bytes,
}

/// A process that a sample has seen.
#[derive(Default)]
struct Known {
    /// Its birth, stack and name. They change when it starts another program.
    image: Option<(Duration, u64, String)>,
    program: Option<Program>,
    root_of: Option<JobId>,
    place: Place,
    resident_pages: u64,
    memory: Memory,
    /// Tells how it ended, if it is large enough to be killed for its memory.
    handle: Option<Handle>,
    last_sample: u64,
}

#[derive(Default)]
pub struct Table {
    pub jobs: BTreeMap<JobId, Job>,
    /// The memory of the wrapper, the tools, and all else that is in no job.
    pub others: Bytes,
    /// The build tools that run in no job, as of the latest sample.
    pub outer_tools: Vec<Pid>,
    /// Whether something else has stopped one of those, so that it times its jobs wrongly.
    pub was_tool_stopped: bool,
    /// The clients that have had work done out of sight.
    pub clients: Vec<&'static str>,
    /// Whether any job has asked a compiler cache.
    pub has_seen_cache: bool,
    /// The new processes that the latest sample left for the next, and their parents.
    pub backlog: Vec<(Pid, Pid)>,
    /// The processes that wait at an adapter's own gate.
    pub set_aside: FxHashSet<Pid>,
    pub programs: Programs,
    top: Pid,
    known: FxHashMap<Pid, Known>,
    samples: u64,
    sampled: Option<Instant>,
    births: JobId,
}

impl Table {
    pub fn new(top: Pid, programs: Programs) -> Self {
        Self { top, programs, ..Self::default() }
    }

    pub fn used(&self) -> Bytes {
        self.others + self.jobs.values().map(|job| job.sample.size).sum()
    }

    /// The job that this process began, if it did.
    pub fn job_of(&self, root: Pid) -> Option<JobId> {
        self.known.get(&root)?.root_of
    }

    /// Whether a sample has seen this process, and it is in no job that waits.
    pub fn is_free_to_run(&self, id: Pid) -> bool {
        let job = |known: &Known| self.jobs.get(&known.place.job?);
        self.known.get(&id).is_some_and(|known| job(known).is_none_or(|job| !job.is_stopped()))
    }

    /// Makes this process the first of a job, unless it is one already.
    pub fn add(&mut self, root: Pid, born: Instant, parent: Option<JobId>) -> (JobId, &mut Job) {
        let known = self.known.entry(root).or_default();
        let id = *known.root_of.get_or_insert_with(|| {
            self.births += 1;
            self.births
        });
        known.place.job = Some(id);
        (id, self.jobs.entry(id).or_insert_with(|| Job::new(root, born, parent)))
    }

    /// Reads the command of a job at the gate.
    pub fn introduce(&mut self, id: JobId, adapter: &mut dyn Adapter) {
        if let Some(job) = self.jobs.get_mut(&id) {
            let line = CommandLine::new(&procfs::command_line(job.usage.root));
            introduce(job, &line, line.kind(&self.programs), adapter);
            if job.usage.profile.is_none()
                && let Some(compile) = line.compile(&self.programs)
            {
                describe_compile(job, job.usage.root, &compile, adapter);
            }
            job.sample.size = SIZE_AT_GATE;
        }
    }

    /// Takes out a job whose first process has ended.
    pub fn end(&mut self, id: JobId, now: Instant) -> Option<Usage> {
        let mut job = self.jobs.remove(&id)?;
        let root = job.usage.root;
        for id in job.sample.processes.iter().chain([&root]) {
            if self.known.get(id).is_some_and(|it| it.handle.is_some() || it.root_of.is_some())
                && let Some(Known { handle: Some(handle), .. }) = self.known.remove(id)
            {
                job.usage.ending = job.usage.ending.max(Ending::of(handle.exit_status()));
            }
        }
        // Reading this for each of thousands of tiny jobs would cost more than it tells.
        let whole = job.usage.cpu.and_then(|_| procfs::process(root));
        let parent = job.parent.and_then(|parent| self.jobs.get_mut(&parent));
        let usage = job.end(whole.filter(|it| it.state == State::Ended).map(|it| it.cpu), now);
        if let Some(parent) = parent.filter(|_| usage.profile.is_none()) {
            parent.usage.is_time_doubtful |= !usage.waited.is_zero();
            parent.usage.seen.compiler |= usage.seen.compiler;
            parent.usage.ending = parent.usage.ending.max(usage.ending);
        }
        Some(usage)
    }

    /// The processes of a job as they are now, without those of the jobs below it.
    pub fn processes_of(&self, id: JobId) -> Vec<Pid> {
        let mut found = Vec::new();
        procfs::walk(self.jobs[&id].usage.root, (), |process, ()| {
            if self.job_of(process).is_some_and(|other| other != id) {
                return None;
            }
            found.push(process);
            Some(((), procfs::process(process)?.is_threaded))
        });
        found
    }

    /// Looks at the processes, and returns the jobs that have ended. Unless `is_thorough`, it
    /// passes by the jobs that are stopped.
    pub fn sample(&mut self, adapter: &mut dyn Adapter, is_thorough: bool) -> Vec<JobId> {
        self.samples += 1;
        self.outer_tools.clear();
        self.backlog.clear();
        let now = Instant::now();
        let own = procfs::memory(sys::own_id()).unwrap_or_default().private;
        let others = own + Bytes(SIZE_AT_GATE.0 * self.set_aside.len() as u64);
        let (samples, top) = (FxHashMap::default(), self.top);
        let mut walk = Walk { table: self, adapter, is_thorough, now, others, samples, new: 0 };
        procfs::walk(top, Place::default(), |id, above| walk.visit(id, above));
        walk.visit_the_missed();
        let Walk { others, mut samples, .. } = walk;
        (self.others, self.sampled) = (others, Some(now));

        // A job is younger than the one above it, so this passes figures all the way up.
        for (id, job) in self.jobs.iter().rev().filter(|(_, job)| job.usage.profile.is_none()) {
            let own = samples.get(id).unwrap_or(&job.sample);
            let (size, cpu) = (own.size + own.nested_size, own.cpu + own.nested_cpu);
            if let Some(parent) = job.parent.and_then(|parent| samples.get_mut(&parent)) {
                parent.nested_size += size;
                parent.nested_cpu += cpu;
            }
        }
        let mut ended = Vec::new();
        for (&id, job) in &mut self.jobs {
            match samples.remove(&id) {
                Some(sample) if self.known.contains_key(&job.usage.root) => {
                    job.take_sample(sample, now)
                }
                _ if self.known.contains_key(&job.usage.root) => {}
                _ => ended.push(id),
            }
            job.compiler.take_if(|compiler| !self.known.contains_key(&compiler.id));
        }
        ended
    }
}

/// One sample in the making.
struct Walk<'w> {
    table: &'w mut Table,
    adapter: &'w mut dyn Adapter,
    is_thorough: bool,
    now: Instant,
    others: Bytes,
    samples: FxHashMap<JobId, Sample>,
    new: usize,
}

impl Walk<'_> {
    fn is_passed_by(&self, job: Option<JobId>) -> bool {
        let job = job.and_then(|job| self.table.jobs.get(&job));
        job.is_some_and(|job| job.is_at_gate || job.is_still() && !self.is_thorough)
    }

    fn visit(&mut self, id: Pid, above: Place) -> Option<(Place, bool)> {
        let known = self.table.known.get(&id);
        if self.table.set_aside.contains(&id)
            || known.is_some_and(|it| {
                it.last_sample == self.table.samples || self.is_passed_by(it.place.job)
            })
        {
            return None;
        }
        let is_known = known.is_some();
        if !is_known && self.new >= MOST_NEW {
            self.table.backlog.push((id, above.id));
            return None;
        }
        let process = procfs::process(id).filter(|process| process.state != State::Ended)?;
        // It has yet to start its program, or waits at a gate.
        if above.is_tool && !is_known && (process.is_fork || process.state == State::Traced) {
            return None;
        }
        self.new += usize::from(!is_known);
        if above.is_tool {
            let born = self.birth_of(&process);
            self.table.add(id, born, above.job);
        }
        if let Some(job) = self.table.job_of(id).and_then(|job| self.table.jobs.get_mut(&job))
            && let Some(outer) = above.job
        {
            job.set_parent(outer);
            self.table.jobs.entry(outer).and_modify(|outer| outer.usage.is_host = true);
        }
        let known = self.table.known.entry(id).or_default();
        known.last_sample = self.table.samples;
        known.place.job = known.root_of.or(above.job);
        let is_same = |(birth, stack, name): &(_, _, String)| {
            (*birth, *stack, name) == (process.birth, process.stack, &process.name)
        };
        if !known.image.as_ref().is_some_and(is_same) && !process.is_fork {
            known.image = Some((process.birth, process.stack, process.name.clone()));
            self.recognise(id, &process, above);
        }
        Some((self.measure(id, &process, above), process.is_threaded))
    }

    /// The list of a parent's children can skip one while another ends, and a process whose parent
    /// has ended is no longer below the tool. Whatever else was not reached has ended.
    fn visit_the_missed(&mut self) {
        let is_missed = |known: &Known| {
            known.last_sample != self.table.samples && !self.is_passed_by(known.place.job)
        };
        let missed = self.table.known.iter().filter(|(_, known)| is_missed(known));
        let mut missed: Vec<Pid> = missed.map(|(&id, _)| id).collect();
        missed.sort_unstable();
        for id in missed {
            let birth = self.table.known[&id].image.as_ref().map(|image| image.0);
            let is_it = |it: &Process| {
                it.state != State::Ended && birth.is_none_or(|birth| birth == it.birth)
            };
            if let Some(process) = procfs::process(id).filter(is_it) {
                let above = self.table.known.get(&process.parent).map(|parent| parent.place);
                procfs::walk(id, above.unwrap_or_default(), |id, above| self.visit(id, above));
            } else if let Some(Known { handle: Some(handle), place, .. }) =
                self.table.known.remove(&id)
                && let Some(job) = place.job.and_then(|job| self.table.jobs.get_mut(&job))
            {
                job.usage.ending = job.usage.ending.max(Ending::of(handle.exit_status()));
            }
        }
    }

    fn birth_of(&self, process: &Process) -> Instant {
        let age = sys::uptime().saturating_sub(process.birth + DATE_ERROR / 2);
        // It was not there at the sample before, whatever the system says.
        let since_sample =
            self.table.sampled.map_or(age, |sampled| self.now - sampled + DATE_ERROR);
        self.now.checked_sub(age.min(since_sample)).unwrap_or(self.now)
    }

    /// Takes note of the program that a process has started.
    fn recognise(&mut self, id: Pid, process: &Process, above: Place) {
        let table = &mut *self.table;
        let program = match table.programs.is_named(&process.name) {
            true => Program::Compiler { is_restartable: true },
            false if above.is_in_compiler => Program::Other,
            false => procfs::program(id)
                .map_or(Program::Other, |file| self.adapter.program(&file, &table.programs)),
        };
        let Some(known) = table.known.get_mut(&id) else { return };
        let is_compiler = matches!(program, Program::Compiler { .. });
        known.place.is_tool = program == Program::Tool;
        known.place.is_in_compiler = above.is_in_compiler || is_compiler;
        let (was_the_same, root_of) =
            (known.program.replace(program) == Some(program), known.root_of);
        let job = known.place.job.and_then(|job| table.jobs.get_mut(&job));
        match (program, job) {
            (Program::Compiler { is_restartable }, _) if !was_the_same && !above.is_in_compiler => {
                return self.found_compiler(id, process, is_restartable);
            }
            (Program::Tool, Some(job)) => job.usage.is_host = true,
            (Program::Cache, job) => {
                table.has_seen_cache = true;
                job.into_iter().for_each(|job| job.usage.seen.cache = true);
            }
            (Program::Remote, Some(job)) => job.usage.seen.delegate = true,
            (Program::Client(name), job) => {
                job.into_iter().for_each(|job| job.usage.seen.delegate = true);
                if !table.clients.contains(&name) {
                    table.clients.push(name);
                }
            }
            _ => {}
        }
        if let Some(job) =
            root_of.and_then(|job| table.jobs.get_mut(&job)).filter(|job| job.kind.is_empty())
        {
            let line = CommandLine::new(&procfs::command_line(id));
            introduce(job, &line, line.kind(&table.programs), self.adapter);
        }
    }

    /// A compiler is its job's own, unless the job runs several at once. Each is then a job.
    fn found_compiler(&mut self, id: Pid, process: &Process, is_restartable: bool) {
        let line = CommandLine::new(&procfs::command_line(id));
        let kind = line.kind(&self.table.programs);
        let (born, above) = (self.birth_of(process), self.table.known[&id].place.job);
        let outer = above.and_then(|job| self.table.jobs.get_mut(&job));
        let job = match outer {
            Some(job) if job.usage.root == id => job,
            Some(job)
                if !job.usage.is_host && job.compiler.is_none_or(|other| !is_alive(other.id)) =>
            {
                job
            }
            // Holding one end of a pipe would only stall the other.
            Some(_) if line.may_stream() => return,
            Some(job) => {
                job.usage.is_host = true;
                if let Some(first) = job.compiler.take() {
                    let (kind, born) = (job.kind.clone(), job.born + first.worked_before);
                    let split = self.table.add(first.id, born, above).1;
                    split.compiler = Some(Compiler { worked_before: Duration::ZERO, ..first });
                    (split.kind, split.usage.seen.compiler) = (kind, true);
                    describe_compile(
                        split,
                        first.id,
                        &CommandLine::new(&procfs::command_line(first.id)),
                        self.adapter,
                    );
                }
                self.table.add(id, born, above).1
            }
            None => self.table.add(id, born, None).1,
        };
        let is_restartable = is_restartable && !line.may_stream();
        let worked_before = job.worked(self.now).saturating_sub(self.now - born);
        job.compiler = Some(Compiler { id, worked_before, is_restartable });
        // ccache preprocesses a source to look it up.
        job.usage.seen.compiler |= !line.has("-E");
        if job.kind.is_empty() {
            introduce(job, &line, kind, self.adapter);
        }
        describe_compile(job, id, &line, self.adapter);
    }

    /// Adds a process to the sample of its job, and returns its place.
    fn measure(&mut self, id: Pid, process: &Process, above: Place) -> Place {
        let known = self.table.known.entry(id).or_default();
        if known.resident_pages != process.resident_pages || process.is_fork {
            known.resident_pages = process.resident_pages;
            known.memory = procfs::memory(id).unwrap_or(known.memory);
        }
        let Memory { private, released } = known.memory;
        (known.place.id, known.place.size) = (id, private);
        known.place.is_in_compiler |= above.is_in_compiler;
        let (size, released) = match process.is_fork {
            // After `vfork` the two are one address space.
            true if private == above.size => (Bytes::ZERO, Bytes::ZERO),
            true if private > NOTABLE => {
                (procfs::unshared_memory(id).unwrap_or(private), Bytes::ZERO)
            }
            true => (private, Bytes::ZERO),
            false => (private, released),
        };
        if size > NOTABLE && known.handle.is_none() {
            known.handle = Handle::open_if_spare(id);
        }
        let place = known.place;
        let Some(job) = place.job.filter(|job| self.table.jobs.contains_key(job)) else {
            self.others += size + KERNEL_SHARE;
            if place.is_tool {
                self.table.outer_tools.push(id);
                self.table.was_tool_stopped |= process.state == State::Stopped;
            }
            return Place { job: None, ..place };
        };
        let sample = self.samples.entry(job).or_default();
        sample.processes.push(id);
        sample.size += size + KERNEL_SHARE;
        sample.released = sample.released.max(released);
        sample.cpu += process.cpu;
        sample.is_busy |= process.state == State::Busy;
        sample.stopped += usize::from(process.state == State::Stopped);
        place
    }
}

fn is_alive(id: Pid) -> bool {
    procfs::process(id).is_some_and(|process| process.state != State::Ended)
}

/// Learns what a job is from the command of its first process.
fn introduce(job: &mut Job, line: &CommandLine, kind: (String, bool), adapter: &mut dyn Adapter) {
    (job.kind, job.promises_restart) = kind;
    if job.kind.is_empty() {
        job.kind = "sh".to_owned();
    }
    job.usage.label.clone_from(&job.kind);
    if job.usage.profile.is_none() && job.usage.is_outermost {
        job.usage.profile = adapter.identify_command(line);
    }
}

/// Names a job after a compile that this process runs, or is about to.
fn describe_compile(job: &mut Job, process: Pid, line: &CommandLine, adapter: &mut dyn Adapter) {
    if let Some(subject) = line.value_of("--crate-name").or(line.subject()) {
        subject.clone_into(&mut job.usage.label);
    }
    if job.usage.profile.is_none() {
        let folder = procfs::current_folder(process).unwrap_or_default();
        job.usage.profile = adapter.identify_compile(line, &folder);
    }
}
