//! The gate: stopping a build tool's children before their first instruction, with `ptrace`.
//!
//! The tool starts each command as it always does. The wrapper traces the tool, so the child is
//! traced from birth, and stops once the kernel has loaded its program. To run, it is detached. It
//! is then the very process that the plain tool would have started, and nothing traces it.

use std::collections::hash_map;
use std::io;
use std::os::unix::fs::{FileExt, MetadataExt};

use libc::c_int;
use rustc_hash::FxHashMap;

use super::ptrace::{self, AT_SYSTEM_CALL, Change, Registers, WORD, detach, request, wait};
use crate::wrap::sys::{Event, Pid, Trace, procfs};

const SPAWNS: c_int = libc::PTRACE_O_TRACEFORK
    | libc::PTRACE_O_TRACEVFORK
    | libc::PTRACE_O_TRACEEXEC
    | libc::PTRACE_O_TRACESYSGOOD;
/// If the wrapper is killed, the children that it holds must not all start at once.
const HELD: c_int =
    libc::PTRACE_O_TRACEEXEC | libc::PTRACE_O_EXITKILL | libc::PTRACE_O_TRACESYSGOOD;

/// The traced processes that are not at the gate. Use it on one thread only.
pub struct Tracer {
    /// The wrapper's own child, which is not for us to reap.
    top: Pid,
    tracees: FxHashMap<Pid, Trace>,
}

impl Tracer {
    pub fn new(top: Pid) -> Self {
        Self { top, tracees: FxHashMap::default() }
    }

    /// Traces the wrapper's own child, which waits between fork and exec until `let_go` is called.
    /// Returns once it has loaded its program, or has failed to.
    pub fn from_birth(top: Pid, let_go: impl FnOnce()) -> Option<Self> {
        let mut tracer = Self::new(top);
        let attached = tracer.attach(top);
        let_go();
        attached.ok()?;
        // Until then, a signal would stop it for good.
        while let Some(Change::Stopped(status)) = wait(top, libc::WEXITED | libc::WNOWAIT)
            && status >> 8 != libc::PTRACE_EVENT_EXEC
        {
            tracer.events();
        }
        Some(tracer)
    }

    /// Begins to trace a parent, unless it is traced already.
    pub fn attach(&mut self, parent: Pid) -> io::Result<()> {
        if let hash_map::Entry::Vacant(tracee) = self.tracees.entry(parent) {
            ptrace::seize(parent, SPAWNS)?;
            tracee.insert(Trace::Children);
        }
        Ok(())
    }

    pub fn resume_after_spawn(&mut self, parent: Pid, child: Pid, trace: Trace) {
        self.tracees.insert(child, trace);
        resume(parent, 0);
    }

    /// What has happened. Call it again after each `SIGCHLD`, and after each new child, whose
    /// signal may have come before its parent told of it.
    pub fn events(&mut self) -> Vec<Event> {
        let tracees: Vec<(Pid, Trace)> = self.tracees.iter().map(|(&id, &it)| (id, it)).collect();
        tracees.into_iter().filter_map(|(id, trace)| self.event_of(id, trace)).collect()
    }

    fn event_of(&mut self, id: Pid, trace: Trace) -> Option<Event> {
        let reap = if id == self.top { 0 } else { libc::WEXITED };
        let status = match wait(id, libc::WNOHANG | reap)? {
            Change::Stopped(status) => status,
            Change::Ended { has_succeeded } => {
                self.tracees.remove(&id);
                return match trace {
                    Trace::Children => Some(Event::Ended { parent: id, has_succeeded }),
                    Trace::ToGate => Some(Event::Lost { child: id }),
                    Trace::No => None,
                };
            }
        };
        let (signal, event) = (status & 0xff, status >> 8);
        match (trace, event) {
            (Trace::No, _) => {
                self.tracees.remove(&id);
                detach(id, if event == 0 { signal } else { 0 });
            }
            (_, 0) => {
                resume(id, signal);
                return (trace == Trace::Children)
                    .then_some(Event::Signalled { parent: id, signal });
            }
            (_, libc::PTRACE_EVENT_FORK | libc::PTRACE_EVENT_VFORK) => {
                let mut child: libc::c_ulong = 0;
                request(libc::PTRACE_GETEVENTMSG as _, id, 0, &raw mut child as usize).ok()?;
                return Some(Event::Spawned { parent: id, child: child as Pid });
            }
            (Trace::ToGate, libc::PTRACE_EVENT_EXEC) => {
                self.tracees.remove(&id);
                let _ = request(libc::PTRACE_SETOPTIONS as _, id, 0, HELD as usize);
                return Some(Event::Loaded { child: id });
            }
            // A script in front of the tool may call `sudo`.
            (Trace::Children, libc::PTRACE_EVENT_EXEC) if lost_privileges(id) => {
                self.tracees.remove(&id);
                let _ = release(id);
            }
            // Job control has stopped it, and it must stay so until `SIGCONT`.
            (_, libc::PTRACE_EVENT_STOP) if signal != libc::SIGTRAP => {
                let _ = request(libc::PTRACE_LISTEN as _, id, 0, 0);
            }
            _ => resume(id, 0),
        }
        None
    }
}

/// Lets a loaded child run. An error means that it runs without its set-user-ID privileges.
pub fn release(child: Pid) -> io::Result<()> {
    // The kernel denied them because the child was traced, so it loads its program once more.
    let outcome = if lost_privileges(child) { load_again(child) } else { Ok(()) };
    detach(child, 0);
    outcome
}

/// Has a loaded child exit with success, before any code of its own has had an effect. After an
/// error, as for a 32-bit program, it is still at the gate.
pub fn skip(child: Pid) -> io::Result<()> {
    Registers::of(child)?;
    let _ = replace_first_call(child, libc::SYS_exit_group, [0; 4]);
    detach(child, 0);
    Ok(())
}

fn lost_privileges(child: Pid) -> bool {
    if rustix::process::geteuid().is_root() {
        return false;
    }
    let program = procfs::path(child, "exe");
    match program.metadata() {
        Ok(file) if file.mode() & (libc::S_ISUID | libc::S_ISGID) != 0 => true,
        Ok(_) => rustix::fs::getxattr(&program, "security.capability", &mut [0u8; 0]).is_ok(),
        Err(error) => error.kind() == io::ErrorKind::PermissionDenied,
    }
}

/// Repeats the child's `execve`, from the arguments that the kernel has put on its stack: their
/// count, their addresses, a null, and then the addresses of the environment.
fn load_again(child: Pid) -> io::Result<()> {
    let registers = Registers::of(child)?;
    let stack = registers.words[registers.layout.stack_pointer];
    let mut count = [0; WORD as usize];
    procfs::address_space(child)?.read_exact_at(&mut count, stack)?;
    let environment = stack + WORD * (u64::from_ne_bytes(count) + 2);
    let path = procfs::auxiliary_value(child, libc::AT_EXECFN).ok_or(io::ErrorKind::NotFound)?;
    replace_first_call(child, libc::SYS_execve, [path, stack + WORD, environment, 0])
}

/// Runs a loaded child up to its first system call, which is the dynamic loader's or the C
/// library's, and puts another in its place. Signals on the way are dropped.
fn replace_first_call(child: Pid, call: libc::c_long, arguments: [u64; 4]) -> io::Result<()> {
    // The first stop is the return from `execve`.
    let mut stops = 0;
    while stops < 2 {
        request(libc::PTRACE_SYSCALL as _, child, 0, 0)?;
        match wait(child, libc::WEXITED) {
            Some(Change::Stopped(status)) => stops += usize::from(status == AT_SYSTEM_CALL),
            _ => return Ok(()),
        }
    }
    Registers::of(child)?.store_with_call(child, call as _, arguments)
}

fn resume(id: Pid, signal: c_int) {
    // This fails only if it has been killed, which the next wait reports.
    let _ = request(libc::PTRACE_CONT as _, id, 0, signal as usize);
}
