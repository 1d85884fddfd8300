//! Linux's own system calls.

mod ptrace;
mod restart;
mod tracer;

use std::ffi::CStr;
use std::fs::File;
use std::os::fd::{AsFd, AsRawFd, BorrowedFd, OwnedFd};
use std::os::unix::process::ExitStatusExt;
use std::process::ExitStatus;
use std::sync::LazyLock;
use std::time::Duration;
use std::{io, mem};

pub use ptrace::may_trace;
pub use restart::{CAN_RESTART, restart};
use rustix::fs::{MemfdFlags, memfd_create};
use rustix::process::{PidfdFlags, Resource, getrlimit, pidfd_open};
use rustix::time::{ClockId, clock_gettime};
pub use tracer::{Tracer, release, skip};

use super::{Pid, procfs};

/// So many descriptors are kept for reading `/proc` and for saving what was measured.
const SPARE_DESCRIPTORS: u64 = 32;

/// A hold on any process, which is readable once that has ended.
pub struct Handle {
    id: Pid,
    descriptor: OwnedFd,
}

impl Handle {
    pub fn open(id: Pid) -> io::Result<Self> {
        let process = rustix::process::Pid::from_raw(id).ok_or(io::ErrorKind::InvalidInput)?;
        Ok(Self { id, descriptor: pidfd_open(process, PidfdFlags::empty())? })
    }

    /// `None` near the limit on open files.
    pub fn open_if_spare(id: Pid) -> Option<Self> {
        static LIMIT: LazyLock<u64> =
            LazyLock::new(|| getrlimit(Resource::Nofile).current.unwrap_or(u64::MAX));
        let handle = Self::open(id).ok()?;
        (handle.descriptor.as_raw_fd() as u64 + SPARE_DESCRIPTORS < *LIMIT).then_some(handle)
    }

    pub fn source(&self) -> BorrowedFd<'_> {
        self.descriptor.as_fd()
    }

    /// How it ended. Before Linux 6.15 that is lost once its parent has reaped it.
    pub fn exit_status(&self) -> Option<ExitStatus> {
        // It may be reaped between the first two tries.
        let unreaped = || procfs::process(self.id)?.status;
        self.status_once_reaped().or_else(unreaped).or_else(|| self.status_once_reaped())
    }

    fn status_once_reaped(&self) -> Option<ExitStatus> {
        let wanted = u64::from(libc::PIDFD_INFO_EXIT);
        // SAFETY: zeroes are a valid `pidfd_info`, and the request writes no more than its size.
        let (code, info) = unsafe {
            let mut info: libc::pidfd_info = mem::zeroed();
            info.mask = wanted;
            (libc::ioctl(self.descriptor.as_raw_fd(), libc::PIDFD_GET_INFO, &raw mut info), info)
        };
        (code == 0 && info.mask & wanted != 0).then(|| ExitStatus::from_raw(info.exit_code))
    }
}

/// A file that no kill leaves behind, and that needs no room on a disk.
pub fn memory_file(name: &str) -> io::Result<File> {
    Ok(memfd_create(name, MemfdFlags::CLOEXEC)?.into())
}

/// Sets the name that `ps` and `/proc` show for this process. Call it on the main thread.
pub fn set_own_name(name: &CStr) {
    // SAFETY: the name ends in a zero byte.
    unsafe { libc::prctl(libc::PR_SET_NAME, name.as_ptr()) };
}

/// The clock by which `/proc` dates a process's birth.
pub fn uptime() -> Duration {
    clock_gettime(ClockId::Boottime).try_into().unwrap_or_default()
}

/// Whether it waits for a lock, or for the other end of a named pipe.
pub fn is_blocked(id: Pid) -> bool {
    procfs::sleep(id).is_some_and(|sleep| {
        [libc::SYS_openat, libc::SYS_flock, libc::SYS_fcntl].contains(&sleep.call)
    })
}

/// The processors that this process may run on, whatever quota a control group sets.
pub fn host_processors() -> usize {
    // SAFETY: zeroes are an empty set, and the call is given its size.
    unsafe {
        let mut set: libc::cpu_set_t = mem::zeroed();
        match libc::sched_getaffinity(0, size_of_val(&set), &mut set) {
            0 => libc::CPU_COUNT(&set) as usize,
            _ => libc::sysconf(libc::_SC_NPROCESSORS_ONLN).max(1) as usize,
        }
    }
}
