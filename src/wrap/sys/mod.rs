//! The only code that knows the system: processes, memory, signals and tracing.
//!
//! `procfs` and `machine` only read files, so on another system they find nothing. What needs
//! Linux's own system calls is in `linux`, and `elsewhere` refuses the same calls.

#[cfg(not(target_os = "linux"))]
mod elsewhere;
pub mod launch;
#[cfg(target_os = "linux")]
mod linux;
pub mod machine;
mod pause;
pub mod procfs;

use std::io::{self, Read};
use std::os::fd::{AsFd, BorrowedFd};
use std::os::unix::net::UnixStream;
use std::time::Duration;
use std::{mem, ptr};

#[cfg(not(target_os = "linux"))]
pub use elsewhere::*;
#[cfg(target_os = "linux")]
pub use linux::*;
pub use pause::Pauser;
use rustix::event::{PollFd, PollFlags, poll};
use rustix::process::{getpriority_process, setpriority_process};
use rustix::time::{ClockId, clock_gettime};

/// A process id.
pub type Pid = libc::pid_t;

/// What a traced process did. It has been resumed, unless this says otherwise.
#[derive(Clone, Copy, Debug)]
pub enum Event {
    /// A traced parent has a new child, and is stopped until [`Tracer::resume_after_spawn`].
    Spawned {
        parent: Pid,
        child: Pid,
    },
    /// A child on its way to the gate has loaded its program. It is stopped until it is released.
    Loaded {
        child: Pid,
    },
    /// Such a child ended first, as it does when its program is missing.
    Lost {
        child: Pid,
    },
    Signalled {
        parent: Pid,
        signal: libc::c_int,
    },
    /// The status of the wrapper's own child is not known here.
    Ended {
        parent: Pid,
        has_succeeded: bool,
    },
}

/// How far a process is traced.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Trace {
    /// For as long as it lives, to see its children.
    Children,
    /// Until it has loaded its program.
    ToGate,
    /// It is let go at its first stop.
    No,
}

/// Why a compiler was not started again.
#[derive(Debug, PartialEq, Eq)]
pub enum NotRestarted {
    /// Some of its processes have yet to stop.
    NotYet,
    /// It cannot be done for this process, which is unharmed.
    Refused,
    /// It ended or was lost on the way, and its parent will see it fail.
    Failed,
}

pub fn own_id() -> Pid {
    std::process::id() as Pid
}

/// What this thread has used. Unlike the time of day, it does not grow with the machine's load.
pub fn thread_time() -> Duration {
    clock_gettime(ClockId::ThreadCPUTime).try_into().unwrap_or_default()
}

pub fn is_reaped(id: Pid) -> bool {
    send(id, 0).is_err_and(|error| error.raw_os_error() == Some(libc::ESRCH))
}

fn send(id: Pid, signal: libc::c_int) -> io::Result<()> {
    // SAFETY: `kill` touches no memory.
    match unsafe { libc::kill(id, signal) } {
        0 => Ok(()),
        _ => Err(io::Error::last_os_error()),
    }
}

/// Waits until a source is readable, a signal comes or the time is up. Tells which are readable.
pub fn wait_for(sources: Vec<BorrowedFd<'_>>, timeout: Duration) -> Vec<bool> {
    let watched = |source| PollFd::from_borrowed_fd(source, PollFlags::IN);
    let mut sources: Vec<PollFd<'_>> = sources.into_iter().map(watched).collect();
    let _ = poll(&mut sources, timeout.try_into().ok().as_ref());
    sources.iter().map(|source| !source.revents().is_empty()).collect()
}

/// Puts this thread ahead of the build's jobs for as long as it lasts, where the user may do that.
pub struct Precedence(Option<i32>);

impl Precedence {
    pub fn take() -> Self {
        const FOREMOST: i32 = -20;
        let usual = getpriority_process(None).ok();
        Self(usual.filter(|_| setpriority_process(None, FOREMOST).is_ok()))
    }
}

/// A later run of the tool must not inherit it.
impl Drop for Precedence {
    fn drop(&mut self) {
        self.0.inspect(|&usual| _ = setpriority_process(None, usual));
    }
}

/// A pipe that is readable after `SIGCHLD`, which is how a traced process tells that it has stopped.
pub struct ChildSignals {
    pipe: UnixStream,
    registration: signal_hook::SigId,
}

impl ChildSignals {
    pub fn new() -> io::Result<Self> {
        let (pipe, writer) = UnixStream::pair()?;
        pipe.set_nonblocking(true)?;
        let registration = signal_hook::low_level::pipe::register(libc::SIGCHLD, writer)?;
        Ok(Self { pipe, registration })
    }

    /// Our caller may have blocked the signal. Call this once the tool has inherited that.
    pub fn unblock() {
        // SAFETY: `set` is initialised by `sigemptyset`.
        unsafe {
            let mut set = mem::zeroed();
            libc::sigemptyset(&mut set);
            libc::sigaddset(&mut set, libc::SIGCHLD);
            libc::pthread_sigmask(libc::SIG_UNBLOCK, &set, ptr::null_mut());
        }
    }

    pub fn source(&self) -> BorrowedFd<'_> {
        self.pipe.as_fd()
    }

    /// Whether a signal has come since the last call.
    pub fn take(&mut self) -> bool {
        self.pipe.read(&mut [0; 256]).is_ok()
    }
}

impl Drop for ChildSignals {
    fn drop(&mut self) {
        signal_hook::low_level::unregister(self.registration);
    }
}
