//! The raw calls of `ptrace`, which the gate and the restart share.

use std::sync::LazyLock;
use std::{io, mem, ptr};

use libc::{c_int, c_uint};

use crate::wrap::sys::{Pid, procfs};

/// The status of a stop at a system call, under `PTRACE_O_TRACESYSGOOD`.
pub const AT_SYSTEM_CALL: c_int = libc::SIGTRAP | 0x80;
/// The size of a register, and of an address.
pub const WORD: u64 = 8;
const NT_PRSTATUS: usize = 1;
const NT_ARM_SYSTEM_CALL: usize = 0x404;

/// Where `PTRACE_GETREGSET` puts each register, in words.
#[derive(Clone, Copy)]
pub struct Layout {
    words: usize,
    pub stack_pointer: usize,
    arguments: [usize; 4],
    /// The system call's number, unless that is a register set of its own.
    call: Option<usize>,
}

pub const LAYOUT: Option<Layout> = if cfg!(not(target_pointer_width = "64")) {
    None
} else if cfg!(target_arch = "x86_64") {
    Some(Layout { words: 27, stack_pointer: 19, arguments: [14, 13, 12, 7], call: Some(15) })
} else if cfg!(target_arch = "aarch64") {
    Some(Layout { words: 34, stack_pointer: 31, arguments: [0, 1, 2, 3], call: None })
} else {
    None
};

/// A stopped process's registers.
pub struct Registers {
    pub layout: Layout,
    pub words: Vec<u64>,
}

impl Registers {
    /// Fails for a 32-bit program, whose registers have another size.
    pub fn of(id: Pid) -> io::Result<Self> {
        let layout = LAYOUT.ok_or(io::ErrorKind::Unsupported)?;
        let mut words = vec![0; layout.words];
        transfer(libc::PTRACE_GETREGSET as _, id, NT_PRSTATUS, &mut words)?;
        Ok(Self { layout, words })
    }

    /// An argument of the system call that the process is entering.
    pub fn argument(&self, position: usize) -> u64 {
        self.words[self.layout.arguments[position]]
    }

    /// Stores them, with this system call in place of the one that the process is entering.
    pub fn store_with_call(mut self, id: Pid, call: i64, arguments: [u64; 4]) -> io::Result<()> {
        for (at, value) in self.layout.arguments.into_iter().zip(arguments) {
            self.words[at] = value;
        }
        match self.layout.call {
            Some(at) => self.words[at] = call as u64,
            None => {
                transfer(
                    libc::PTRACE_SETREGSET as _,
                    id,
                    NT_ARM_SYSTEM_CALL,
                    &mut [call as c_int],
                )?;
            }
        }
        transfer(libc::PTRACE_SETREGSET as _, id, NT_PRSTATUS, &mut self.words)
    }
}

fn transfer<T>(operation: c_uint, id: Pid, set: usize, values: &mut [T]) -> io::Result<()> {
    let size = size_of_val(values);
    let mut buffer = libc::iovec { iov_base: values.as_mut_ptr().cast(), iov_len: size };
    request(operation, id, set, &raw mut buffer as usize)?;
    if buffer.iov_len == size { Ok(()) } else { Err(io::ErrorKind::Unsupported.into()) }
}

/// Whether calling `ptrace` is safe. A seccomp filter may answer it by ending the caller, so under
/// any filter a child tries first.
pub fn may_trace() -> bool {
    static SURVIVES: LazyLock<bool> = LazyLock::new(|| {
        if !procfs::has_seccomp_filter() {
            return true;
        }
        // SAFETY: the child makes only calls that are allowed after `fork`, and never returns.
        let child = unsafe {
            let child = libc::fork();
            if child == 0 {
                libc::setrlimit(libc::RLIMIT_CORE, &libc::rlimit { rlim_cur: 0, rlim_max: 0 });
                let _ = request(libc::PTRACE_CONT as _, 0, 0, 0);
                libc::_exit(0);
            }
            child
        };
        child > 0
            && matches!(wait(child, libc::WEXITED), Some(Change::Ended { has_succeeded: true }))
    });
    LAYOUT.is_some() && *SURVIVES
}

pub fn seize(id: Pid, options: c_int) -> io::Result<()> {
    match may_trace() {
        true => request(libc::PTRACE_SEIZE as _, id, 0, options as usize),
        false => Err(io::Error::other("this system does not allow it")),
    }
}

pub fn detach(id: Pid, signal: c_int) {
    if request(libc::PTRACE_DETACH as _, id, 0, signal as usize).is_err() {
        // It has been killed, and its parent cannot reap it until its tracer has seen that.
        wait(id, libc::WEXITED);
    }
}

pub fn request(operation: c_uint, id: Pid, address: usize, data: usize) -> io::Result<()> {
    let [address, data] = [address, data].map(ptr::with_exposed_provenance_mut::<libc::c_void>);
    // SAFETY: where `data` is an address, the callers give that of a live value which is as large
    // as the operation needs.
    match unsafe { libc::ptrace(operation as _, id, address, data) } {
        -1 => Err(io::Error::last_os_error()),
        _ => Ok(()),
    }
}

pub enum Change {
    /// The low byte is a signal, and the next says which event, if any, raised it.
    Stopped(c_int),
    Ended {
        has_succeeded: bool,
    },
}

/// `None` if `flags` say not to wait, and nothing has changed.
pub fn wait(id: Pid, flags: c_int) -> Option<Change> {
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
