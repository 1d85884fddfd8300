//! Stopping make's children before their first instruction, with `ptrace`.
//!
//! make starts each recipe line as it always does. The wrapper traces make, so the child is traced
//! from birth, and stops once the kernel has loaded its program. To run, it is detached. It is then
//! the very process that plain make would have started, and nothing traces it.

use std::collections::hash_map;
use std::os::unix::fs::{FileExt, MetadataExt};
use std::{fs, io, mem, ptr};

use libc::{c_int, c_uint};
use rustc_hash::FxHashMap;

use super::procfs::Pid;

const SPAWNS: c_int =
    libc::PTRACE_O_TRACEFORK | libc::PTRACE_O_TRACEVFORK | libc::PTRACE_O_TRACEEXEC;
/// If the wrapper is killed, the children that it holds must not all start at once.
const HELD: c_int =
    libc::PTRACE_O_TRACEEXEC | libc::PTRACE_O_EXITKILL | libc::PTRACE_O_TRACESYSGOOD;
/// The status of a stop at a system call, under `PTRACE_O_TRACESYSGOOD`.
const AT_SYSTEM_CALL: c_int = libc::SIGTRAP | 0x80;

/// What a traced process did. It has been resumed, unless this says otherwise.
#[derive(Clone, Copy, Debug)]
pub(super) enum Event {
    /// make has a new child, and is stopped until [`Tracer::resume_after_spawn`].
    Spawned {
        make: Pid,
        child: Pid,
    },
    /// A followed child has loaded its program. It is stopped until [`release`] or [`skip`].
    Loaded {
        child: Pid,
    },
    /// A followed child ended first, as it does when its program is missing.
    Lost {
        child: Pid,
    },
    Signalled {
        make: Pid,
        signal: c_int,
    },
    /// The status of the wrapper's own child is not known here.
    Ended {
        make: Pid,
        has_succeeded: bool,
    },
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Role {
    Make,
    /// A child that is traced until it has loaded its program.
    Followed,
    /// A child that is detached at its first stop.
    Ignored,
}

/// The traced processes that are not stopped for good. Use it on one thread only.
pub(super) struct Tracer {
    /// The wrapper's own child, which is not for us to reap.
    top: Pid,
    tracees: FxHashMap<Pid, Role>,
}

impl Tracer {
    pub(super) fn new(top: Pid) -> Self {
        Self { top, tracees: FxHashMap::default() }
    }

    /// Begins to trace a make, unless it is traced already.
    pub(super) fn attach(&mut self, make: Pid) -> io::Result<()> {
        if REGISTERS.is_none() {
            return Err(io::Error::other("not on this kind of processor"));
        } else if let hash_map::Entry::Vacant(tracee) = self.tracees.entry(make) {
            request(libc::PTRACE_SEIZE as _, make, 0, SPAWNS as usize)?;
            tracee.insert(Role::Make);
        }
        Ok(())
    }

    /// Lets make go on. A child that is not followed runs at once.
    pub(super) fn resume_after_spawn(&mut self, make: Pid, child: Pid, follow: bool) {
        self.tracees.insert(child, if follow { Role::Followed } else { Role::Ignored });
        resume(make, 0);
    }

    /// What has happened. Call it again after each `SIGCHLD`.
    pub(super) fn events(&mut self) -> Vec<Event> {
        let tracees: Vec<(Pid, Role)> =
            self.tracees.iter().map(|(&id, &role)| (id, role)).collect();
        tracees.into_iter().filter_map(|(id, role)| self.event_of(id, role)).collect()
    }

    fn event_of(&mut self, id: Pid, role: Role) -> Option<Event> {
        let reap = if id == self.top { 0 } else { libc::WEXITED };
        let status = match wait(id, libc::WNOHANG | reap)? {
            Change::Stopped(status) => status,
            Change::Ended { has_succeeded } => {
                self.tracees.remove(&id);
                return match role {
                    Role::Make => Some(Event::Ended { make: id, has_succeeded }),
                    Role::Followed => Some(Event::Lost { child: id }),
                    Role::Ignored => None,
                };
            }
        };
        // The low byte is a signal, and the next says which event, if any, raised it.
        let (signal, event) = (status & 0xff, status >> 8);
        match (role, event) {
            (Role::Ignored, _) => {
                self.tracees.remove(&id);
                detach(id, if event == 0 { signal } else { 0 });
            }
            (_, 0) => {
                resume(id, signal);
                return (role == Role::Make).then_some(Event::Signalled { make: id, signal });
            }
            (Role::Make, libc::PTRACE_EVENT_FORK | libc::PTRACE_EVENT_VFORK) => {
                let mut child: libc::c_ulong = 0;
                request(libc::PTRACE_GETEVENTMSG as _, id, 0, &raw mut child as usize).ok()?;
                return Some(Event::Spawned { make: id, child: child as Pid });
            }
            (Role::Followed, libc::PTRACE_EVENT_EXEC) => {
                self.tracees.remove(&id);
                let _ = request(libc::PTRACE_SETOPTIONS as _, id, 0, HELD as usize);
                return Some(Event::Loaded { child: id });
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
pub(super) fn release(child: Pid) -> io::Result<()> {
    // The kernel denied them because the child was traced, so it loads its program once more.
    let outcome = if lost_privileges(child) { load_again(child) } else { Ok(()) };
    detach(child, 0);
    outcome
}

/// Has a loaded child exit with success, before any code of its own has had an effect.
pub(super) fn skip(child: Pid) {
    if replace_first_call(child, libc::SYS_exit_group, [0; 3]).is_err() {
        // SAFETY: it is still our tracee, so the id is still its own.
        unsafe { libc::kill(child, libc::SIGKILL) };
    }
    detach(child, 0);
}

fn lost_privileges(child: Pid) -> bool {
    if rustix::process::geteuid().is_root() {
        return false;
    }
    let program = format!("/proc/{child}/exe");
    match fs::metadata(&program) {
        Ok(file) if file.mode() & (libc::S_ISUID | libc::S_ISGID) != 0 => true,
        Ok(_) => rustix::fs::getxattr(&program, "security.capability", &mut [0u8; 0]).is_ok(),
        Err(error) => error.kind() == io::ErrorKind::PermissionDenied,
    }
}

/// Repeats the child's `execve`, from the arguments that the kernel has put on its stack: their
/// count, their addresses, a null, and then the addresses of the environment.
fn load_again(child: Pid) -> io::Result<()> {
    const WORD: u64 = 8;
    let layout = REGISTERS.ok_or(io::ErrorKind::Unsupported)?;
    let stack = registers(child, layout)?[layout.stack_pointer];
    let mut count = [0; WORD as usize];
    fs::File::open(format!("/proc/{child}/mem"))?.read_exact_at(&mut count, stack)?;
    let environment = stack + WORD * (u64::from_ne_bytes(count) + 2);

    let facts = fs::read(format!("/proc/{child}/auxv"))?;
    let facts: Vec<u64> = facts.as_chunks().0.iter().copied().map(u64::from_ne_bytes).collect();
    // `AT_EXECFN` is the address of the program's path. Its type depends on the processor.
    #[allow(clippy::unnecessary_cast)]
    let path = facts.as_chunks().0.iter().find(|[key, _]| *key == libc::AT_EXECFN as u64);
    let [_, path] = *path.ok_or(io::ErrorKind::NotFound)?;
    replace_first_call(child, libc::SYS_execve, [path, stack + WORD, environment])
}

/// Where `PTRACE_GETREGSET` puts each register, in 64-bit words.
#[derive(Clone, Copy)]
struct Layout {
    words: usize,
    stack_pointer: usize,
    arguments: [usize; 3],
    /// The system call's number, unless that is a register set of its own.
    call: Option<usize>,
}

const REGISTERS: Option<Layout> = if cfg!(not(target_pointer_width = "64")) {
    None
} else if cfg!(target_arch = "x86_64") {
    Some(Layout { words: 27, stack_pointer: 19, arguments: [14, 13, 12], call: Some(15) })
} else if cfg!(target_arch = "aarch64") {
    Some(Layout { words: 34, stack_pointer: 31, arguments: [0, 1, 2], call: None })
} else {
    None
};
const NT_PRSTATUS: usize = 1;
const NT_ARM_SYSTEM_CALL: usize = 0x404;

/// Runs a loaded child up to its first system call, which is the dynamic loader's or the C
/// library's, and puts another in its place. Signals on the way are dropped.
fn replace_first_call(child: Pid, call: libc::c_long, arguments: [u64; 3]) -> io::Result<()> {
    let layout = REGISTERS.ok_or(io::ErrorKind::Unsupported)?;
    // The first stop is the return from `execve`.
    let mut stops = 0;
    while stops < 2 {
        request(libc::PTRACE_SYSCALL as _, child, 0, 0)?;
        match wait(child, libc::WEXITED) {
            Some(Change::Stopped(status)) => stops += usize::from(status == AT_SYSTEM_CALL),
            _ => return Ok(()),
        }
    }
    let mut words = registers(child, layout)?;
    layout.arguments.iter().zip(arguments).for_each(|(&at, value)| words[at] = value);
    match layout.call {
        Some(at) => words[at] = call as u64,
        None => {
            transfer(libc::PTRACE_SETREGSET as _, child, NT_ARM_SYSTEM_CALL, &mut [call as c_int])?;
        }
    }
    transfer(libc::PTRACE_SETREGSET as _, child, NT_PRSTATUS, &mut words)
}

fn registers(child: Pid, layout: Layout) -> io::Result<Vec<u64>> {
    let mut words = vec![0; layout.words];
    transfer(libc::PTRACE_GETREGSET as _, child, NT_PRSTATUS, &mut words)?;
    Ok(words)
}

/// Reads or writes a register set. Fails if it has another size, as a 32-bit program's does.
fn transfer<T>(operation: c_uint, child: Pid, set: usize, values: &mut [T]) -> io::Result<()> {
    let size = size_of_val(values);
    let mut buffer = libc::iovec { iov_base: values.as_mut_ptr().cast(), iov_len: size };
    request(operation, child, set, &raw mut buffer as usize)?;
    if buffer.iov_len == size { Ok(()) } else { Err(io::ErrorKind::Unsupported.into()) }
}

fn resume(id: Pid, signal: c_int) {
    // This fails only if it has been killed, which the next wait reports.
    let _ = request(libc::PTRACE_CONT as _, id, 0, signal as usize);
}

fn detach(id: Pid, signal: c_int) {
    if request(libc::PTRACE_DETACH as _, id, 0, signal as usize).is_err() {
        // It has been killed, and make cannot reap it until its tracer has seen that.
        wait(id, libc::WEXITED);
    }
}

fn request(operation: c_uint, id: Pid, address: usize, data: usize) -> io::Result<()> {
    let [address, data] = [address, data].map(ptr::with_exposed_provenance_mut::<libc::c_void>);
    // SAFETY: where `data` is an address, the callers above give that of a live value which is as
    // large as the operation needs.
    match unsafe { libc::ptrace(operation as _, id, address, data) } {
        -1 => Err(io::Error::last_os_error()),
        _ => Ok(()),
    }
}

enum Change {
    Stopped(c_int),
    Ended { has_succeeded: bool },
}

/// `None` if `flags` say not to wait, and nothing has changed.
fn wait(id: Pid, flags: c_int) -> Option<Change> {
    let flags = flags | libc::WSTOPPED | libc::__WALL;
    loop {
        // SAFETY: zeroes are a valid `siginfo_t`, and `waitid` fills in the fields that are read.
        unsafe {
            let mut info: libc::siginfo_t = mem::zeroed();
            if libc::waitid(libc::P_PID, id as libc::id_t, &mut info, flags) == 0 {
                return match info.si_code {
                    _ if info.si_pid() == 0 => None,
                    libc::CLD_TRAPPED | libc::CLD_STOPPED => {
                        Some(Change::Stopped(info.si_status()))
                    }
                    _ => Some(Change::Ended { has_succeeded: info.si_status() == 0 }),
                };
            }
        }
        if io::Error::last_os_error().kind() != io::ErrorKind::Interrupted {
            return Some(Change::Ended { has_succeeded: false });
        }
    }
}
