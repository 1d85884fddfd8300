//! What Linux tells of one process that is not our own child.

use std::fs::{self, File};
use std::io::Read;
use std::os::fd::OwnedFd;
use std::os::unix::process::ExitStatusExt;
use std::process::ExitStatus;

use super::system::{field, kibibytes};
use crate::Bytes;

/// The figures in `/proc/PID/status`.
pub(super) struct Status {
    pub(super) name: String,
    pub(super) resident: Bytes,
    /// The most that was resident since it last started a program.
    pub(super) high_water: Bytes,
    /// Its address space, resident or not.
    pub(super) mapped: Bytes,
    pub(super) is_threaded: bool,
}

impl Status {
    /// `None` once the process has ended.
    pub(super) fn of(pid: u32) -> Option<Self> {
        // The lines wanted come early, unless the user is in hundreds of groups.
        let mut buffer = [0; 8192];
        let length = File::open(format!("/proc/{pid}/status")).ok()?.read(&mut buffer).ok()?;
        let text = String::from_utf8_lossy(&buffer[..length]);
        let name = text.lines().next()?.strip_prefix("Name:\t")?.to_owned();
        let text = &text[memchr::memmem::find(text.as_bytes(), b"\nVmSize:")?..];
        let size = |key| field(text, key).map(kibibytes);
        Some(Self {
            name,
            resident: size("VmRSS:")?,
            high_water: size("VmHWM:")?,
            mapped: size("VmSize:")?,
            is_threaded: field(text, "Threads:") != Some(1),
        })
    }
}

/// Whether this system lists each process's children, as nearly every Linux does.
pub(super) fn lists_children() -> bool {
    fs::metadata("/proc/thread-self/children").is_ok()
}

/// Each thread has a list of the children that it started.
pub(super) fn children(pid: u32, is_threaded: bool) -> Vec<u32> {
    let of_thread = |thread: u32| -> Vec<u32> {
        let list = contents(&format!("/proc/{pid}/task/{thread}/children"));
        let list = String::from_utf8_lossy(&list);
        list.split_ascii_whitespace().filter_map(|child| child.parse().ok()).collect()
    };
    if !is_threaded {
        return of_thread(pid);
    }
    let threads = fs::read_dir(format!("/proc/{pid}/task")).into_iter().flatten().flatten();
    threads
        .filter_map(|entry| entry.file_name().to_str()?.parse().ok())
        .flat_map(of_thread)
        .collect()
}

/// Its program and arguments. There are none once it has ended.
pub(super) fn arguments(pid: u32) -> Vec<String> {
    let line = contents(&format!("/proc/{pid}/cmdline"));
    String::from_utf8_lossy(&line).split_terminator('\0').map(str::to_owned).collect()
}

/// Unlike `fs::read`, this spends no system call on the size, which `/proc` does not know.
fn contents(path: &str) -> Vec<u8> {
    let mut bytes = Vec::with_capacity(4096);
    let _ = File::open(path).and_then(|file| file.take(u64::MAX).read_to_end(&mut bytes));
    bytes
}

/// Whether `SIGKILL` ended a process. Of several processes, the greatest value stands for all.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Ending {
    NotKilled,
    #[default]
    Unknown,
    Killed,
}

/// A shell reports a child's signal as 128 more than its number.
pub(super) fn is_sigkill(status: ExitStatus) -> bool {
    status.signal() == Some(libc::SIGKILL) || status.code() == Some(128 + libc::SIGKILL)
}

/// A hold on a process, through which Linux 6.15 and later tell how it ended.
pub(super) struct Handle(Option<OwnedFd>);

#[cfg(target_os = "linux")]
impl Handle {
    pub(super) fn of(pid: u32) -> Self {
        use std::os::fd::AsRawFd;

        use rustix::process::{Pid, PidfdFlags, pidfd_open};

        /// Half of the usual limit. The wrapper needs descriptors for more important things.
        const HIGHEST_DESCRIPTOR: i32 = 512;
        let handle =
            Pid::from_raw(pid as i32).and_then(|pid| pidfd_open(pid, PidfdFlags::empty()).ok());
        Self(handle.filter(|handle| handle.as_raw_fd() < HIGHEST_DESCRIPTOR))
    }

    /// Known only once the process's parent has collected it.
    pub(super) fn ending(&self) -> Ending {
        use std::os::fd::AsRawFd;

        let Some(handle) = &self.0 else { return Ending::Unknown };
        let wanted = u64::from(libc::PIDFD_INFO_EXIT);
        // SAFETY: zeroes are a valid `pidfd_info`, and the request names that structure's size.
        let (outcome, info) = unsafe {
            let mut info: libc::pidfd_info = std::mem::zeroed();
            info.mask = wanted;
            (libc::ioctl(handle.as_raw_fd(), libc::PIDFD_GET_INFO, &raw mut info), info)
        };
        if outcome != 0 || info.mask & wanted == 0 {
            Ending::Unknown
        } else if is_sigkill(ExitStatus::from_raw(info.exit_code)) {
            Ending::Killed
        } else {
            Ending::NotKilled
        }
    }
}

#[cfg(not(target_os = "linux"))]
impl Handle {
    pub(super) fn of(_: u32) -> Self {
        Self(None)
    }

    pub(super) fn ending(&self) -> Ending {
        Ending::Unknown
    }
}
