//! Measures the memory of each job's whole process tree, by looking at `/proc` from a thread.
//!
//! The cost goes with the number of running jobs and not with the number of jobs started, so
//! thousands of short jobs are no dearer than a few long ones.

use std::path::Path;
use std::sync::mpsc::{self, RecvTimeoutError, Sender};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

use rustc_hash::{FxHashMap, FxHashSet};
use rustix::time::{ClockId, clock_gettime};

use super::process::{self, Ending, Handle, Status};
use crate::Bytes;

/// The shortest pause between two samples.
pub(super) const INTERVAL: Duration = Duration::from_millis(20);
/// The pause grows until sampling takes at most one part in so many of the machine's processors.
const LOAD_RATIO: u32 = 100;
/// Programs that have a job's work done outside its process tree, mostly on another machine.
const DELEGATES: [&str; 6] = ["distcc", "icecc", "sccache", "gomacc", "rewrapper", "recc"];

/// What was seen of one job.
#[derive(Clone, Debug, Default)]
pub(in crate::wrap) struct Usage {
    /// Its first process.
    pub(in crate::wrap) pid: u32,
    /// That process's program and arguments, if it was found by [`Sampler::watch_children`].
    pub(in crate::wrap) arguments: Vec<String>,
    /// The most that its processes held together.
    pub(in crate::wrap) peak: Bytes,
    /// The time from when it was found to its last sample.
    pub(in crate::wrap) seen_for: Duration,
    /// Whether distcc or the like took part, so that the peak may be far below a local run's.
    pub(super) is_delegated: bool,
    pub(super) ending: Ending,
}

/// What was seen of a build.
#[derive(Debug, Default)]
pub(in crate::wrap) struct Measurements {
    /// The jobs that were not taken before, roughly in the order in which they ended.
    pub(in crate::wrap) jobs: Vec<Usage>,
    /// The most that all jobs held at one time.
    pub(in crate::wrap) peak: Bytes,
}

/// Samples jobs until it is finished or dropped.
pub(in crate::wrap) struct Sampler {
    jobs: Arc<Mutex<Jobs>>,
    /// Dropping it wakes the thread and ends it.
    stop: Sender<()>,
    thread: JoinHandle<()>,
}

impl Sampler {
    /// `None` on a system whose processes cannot be sampled.
    pub(in crate::wrap) fn start() -> Option<Self> {
        if !process::lists_children() {
            return None;
        }
        let jobs = Arc::new(Mutex::new(Jobs::default()));
        let (stop, stopped) = mpsc::channel();
        let shared = Arc::clone(&jobs);
        let sample = move || {
            let processors = thread::available_parallelism().map_or(1, |count| count.get() as u32);
            let mut pause = INTERVAL;
            while stopped.recv_timeout(pause) == Err(RecvTimeoutError::Timeout) {
                let before = processor_time();
                lock(&shared).sample();
                pause = INTERVAL.max((processor_time() - before) * LOAD_RATIO / processors);
            }
        };
        Some(Self { jobs, stop, thread: thread::Builder::new().spawn(sample).ok()? })
    }

    /// Measures this process, which has just started, and all below it as one job.
    pub(in crate::wrap) fn watch(&self, pid: u32) {
        let tree = || Tree { rest: INTERVAL, ..Tree::new(pid, Vec::new()) };
        lock(&self.jobs).running.entry(pid).or_insert_with(tree);
    }

    /// Measures each child of this build tool as a job. The tool and what is below it no longer
    /// count towards a job that it runs in.
    pub(in crate::wrap) fn watch_children(&self, tool: u32) {
        lock(&self.jobs).tools.insert(tool, None);
    }

    /// What was seen of the job with this first process, which has ended.
    pub(in crate::wrap) fn take(&self, pid: u32) -> Option<Usage> {
        let mut jobs = lock(&self.jobs);
        if let Some(tree) = jobs.running.remove(&pid) {
            return tree.end();
        }
        let position = jobs.seen.jobs.iter().rposition(|usage| usage.pid == pid)?;
        Some(jobs.seen.jobs.remove(position))
    }

    pub(in crate::wrap) fn finish(self) -> Measurements {
        drop(self.stop);
        let _ = self.thread.join();
        let Jobs { running, mut seen, .. } = std::mem::take(&mut *lock(&self.jobs));
        seen.jobs.extend(running.into_values().filter_map(Tree::end));
        seen
    }
}

fn lock(jobs: &Mutex<Jobs>) -> MutexGuard<'_, Jobs> {
    jobs.lock().unwrap_or_else(PoisonError::into_inner)
}

/// What this thread has used. Unlike the time of day, it does not grow with the machine's load.
fn processor_time() -> Duration {
    clock_gettime(ClockId::ThreadCPUTime).try_into().unwrap_or_default()
}

#[derive(Default)]
struct Jobs {
    /// The processes whose children are jobs, each with its arguments once they have been read.
    tools: FxHashMap<u32, Option<Vec<String>>>,
    running: FxHashMap<u32, Tree>,
    seen: Measurements,
}

impl Jobs {
    fn sample(&mut self) {
        self.find_new_jobs();
        let apart: FxHashSet<u32> = self.running.keys().chain(self.tools.keys()).copied().collect();
        let mut total = Bytes::ZERO;
        let has_ended = |_: &u32, tree: &mut Tree| {
            tree.found.elapsed() >= tree.rest
                && tree.sample(&apart).inspect(|&resident| total += resident).is_none()
        };
        self.seen
            .jobs
            .extend(self.running.extract_if(has_ended).filter_map(|(_, tree)| tree.end()));
        self.seen.peak = self.seen.peak.max(total);
    }

    fn find_new_jobs(&mut self) {
        let mut launched = Vec::new();
        self.tools.retain(|&tool, own| {
            let children = process::children(tool, false);
            for &child in children
                .iter()
                .filter(|child| !self.running.contains_key(child))
                .collect::<Vec<_>>()
            {
                let own = own.get_or_insert_with(|| process::arguments(tool));
                let arguments = process::arguments(child);
                if arguments.is_empty() || arguments == *own {
                    // It has ended, or has yet to start its program.
                } else if is_launched(&arguments, own) {
                    launched.push(child);
                } else {
                    self.running.insert(child, Tree::new(child, arguments));
                }
            }
            !children.is_empty() || Status::of(tool).is_some()
        });
        for tool in launched {
            self.tools.entry(tool).or_default();
        }
    }
}

/// Whether `child` is the real build tool, to which a launcher script passed its own arguments.
fn is_launched(child: &[String], launcher: &[String]) -> bool {
    let Some((program, passed_on)) = child.split_first() else { return false };
    let is_namesake = |word: &String| Path::new(word).file_name() == Path::new(program).file_name();
    launcher.strip_suffix(passed_on).and_then(<[_]>::last).is_some_and(is_namesake)
}

/// The processes of one running job.
struct Tree {
    usage: Usage,
    found: Instant,
    /// How long after that it is left alone. A job that ends so soon is booked by its time anyway,
    /// and in a build of small jobs these early samples would be most of the cost.
    rest: Duration,
    /// What the last sample found it to hold, and how much more that was than before.
    resident: Bytes,
    growth: Bytes,
    /// Those that the last sample found.
    processes: FxHashMap<u32, Handle>,
}

impl Tree {
    fn new(pid: u32, arguments: Vec<String>) -> Self {
        let usage = Usage { pid, arguments, ending: Ending::NotKilled, ..Usage::default() };
        let (rest, resident, growth, processes) = Default::default();
        Self { usage, found: Instant::now(), rest, resident, growth, processes }
    }

    /// What the job holds now, or `None` once it has ended. The processes in `apart` are measured
    /// on their own.
    fn sample(&mut self, apart: &FxHashSet<u32>) -> Option<Bytes> {
        let mut stack = vec![(self.usage.pid, Status::of(self.usage.pid)?)];
        let mut earlier = std::mem::take(&mut self.processes);
        let (mut resident, mut released) = (Bytes::ZERO, Bytes::ZERO);
        while let Some((pid, status)) = stack.pop() {
            resident += status.resident;
            released = released.max(status.high_water - status.resident);
            self.usage.is_delegated |= DELEGATES.contains(&status.name.as_str());
            self.processes.insert(pid, earlier.remove(&pid).unwrap_or_else(|| Handle::of(pid)));
            for child in process::children(pid, status.is_threaded) {
                let Some(below) = Status::of(child).filter(|_| !apart.contains(&child)) else {
                    continue;
                };
                // Between fork and exec, a child shows all of its parent's memory as its own.
                if below.mapped == status.mapped && !earlier.contains_key(&child) {
                    self.processes.insert(child, Handle::of(child));
                } else {
                    stack.push((child, below));
                }
            }
        }
        // One process may have been larger between two samples, but hardly several at once.
        self.usage.peak = self.usage.peak.max(resident + released);
        self.usage.seen_for = self.found.elapsed();
        if !earlier.is_empty() {
            self.allow_for_unseen_growth();
        }
        (self.resident, self.growth) = (resident, resident - self.resident);
        for (pid, handle) in earlier {
            match handle.ending() {
                // Its parent has yet to collect it.
                Ending::Unknown if Path::new(&format!("/proc/{pid}")).exists() => {
                    self.processes.insert(pid, handle);
                }
                ending => self.usage.ending = self.usage.ending.max(ending),
            }
        }
        Some(resident)
    }

    /// A process has ended. A compiler grows to its last moment, which on average came half a pause
    /// after the last sample.
    fn allow_for_unseen_growth(&mut self) {
        self.usage.peak = self.usage.peak.max(self.resident + Bytes(self.growth.0 / 2));
    }

    /// `None` if no sample found the job.
    fn end(mut self) -> Option<Usage> {
        self.allow_for_unseen_growth();
        let ending = self.processes.values().map(Handle::ending).max()?.max(self.usage.ending);
        Some(Usage { ending, ..self.usage })
    }
}

#[cfg(all(test, target_os = "linux"))]
mod tests {
    use std::io::{BufRead, BufReader, Write};
    use std::process::{Child, Command, Stdio};

    use super::*;

    /// Holds some tens of MiB, says so, and waits for a line.
    const HOLDER: &str = r#"big=$(head -c 20000000 /dev/zero | tr '\0' x); echo; read -r _"#;

    /// A shell that has printed so many lines.
    fn shell(script: &str, lines: usize) -> Child {
        let mut command = Command::new("sh");
        command.args(["-c", script]).env("HOLDER", HOLDER).stderr(Stdio::null());
        let mut child = command.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap();
        let output = BufReader::new(child.stdout.as_mut().unwrap());
        assert_eq!(output.lines().take(lines).count(), lines);
        child
    }

    /// Samples twice, since a new process may be taken for a fork at first.
    fn observe(mut jobs: Jobs, mut child: Child) -> Measurements {
        jobs.sample();
        jobs.sample();
        child.stdin.take().unwrap().write_all(b"\n\n").unwrap();
        child.wait().unwrap();
        jobs.sample();
        assert!(jobs.running.is_empty() && jobs.tools.is_empty());
        jobs.seen
    }

    fn as_one_job(child: Child) -> Usage {
        let mut jobs = Jobs::default();
        jobs.running.insert(child.id(), Tree::new(child.id(), Vec::new()));
        observe(jobs, child).jobs.remove(0)
    }

    const TWO_HOLDERS: &str = r#"exec 3<&0; sh -c "$HOLDER" <&3 & sh -c "$HOLDER"; wait"#;

    #[test]
    fn a_job_is_the_sum_of_its_processes() {
        let (one, two) = (as_one_job(shell(HOLDER, 1)), as_one_job(shell(TWO_HOLDERS, 2)));
        assert!(one.peak > Bytes(20_000_000), "{one:?}");
        assert!(two.peak > one.peak + Bytes(19_000_000), "{two:?}");
        assert_ne!(two.ending, Ending::Killed);
    }

    #[test]
    fn a_job_is_not_sampled_while_it_rests() {
        let (mut jobs, mut child) = (Jobs::default(), shell(HOLDER, 1));
        let pid = child.id();
        jobs.running.insert(pid, Tree { rest: Duration::MAX, ..Tree::new(pid, Vec::new()) });
        jobs.sample();
        assert_eq!((jobs.running.len(), jobs.seen.peak), (1, Bytes::ZERO));
        jobs.running.get_mut(&pid).unwrap().rest = Duration::ZERO;
        jobs.sample();
        assert!(jobs.seen.peak > Bytes(20_000_000));
        drop(child.stdin.take());
        child.wait().unwrap();
    }

    #[test]
    fn each_child_of_a_tool_is_a_job_with_its_arguments() {
        let tool = shell(TWO_HOLDERS, 2);
        let jobs = Jobs { tools: [(tool.id(), None)].into_iter().collect(), ..Jobs::default() };
        let seen = observe(jobs, tool);
        assert!(seen.jobs.iter().map(|job| &job.arguments).eq([&["sh", "-c", HOLDER]; 2]));
        assert!(seen.peak > Bytes(40_000_000));
    }

    #[test]
    fn a_kill_below_a_driver_is_never_taken_for_an_ordinary_failure() {
        let driver = shell(r#"sh -c 'echo; read -r _; kill -9 $$'; exit 1"#, 1);
        let kernel_tells = as_one_job(shell("echo; read -r _", 1)).ending == Ending::NotKilled;
        let expected = if kernel_tells { Ending::Killed } else { Ending::Unknown };
        assert_eq!(as_one_job(driver).ending, expected);
    }

    #[test]
    fn a_launcher_is_told_from_a_job() {
        let words = |line: &str| line.split(' ').map(String::from).collect::<Vec<_>>();
        let launcher = words("python3 /venv/bin/ninja -j2");
        assert!(is_launched(&words("/venv/data/ninja -j2"), &launcher));
        assert!(!is_launched(&words("ninja -C sub -j2"), &launcher));
        assert!(!is_launched(&words("make -j2"), &launcher));
    }
}
