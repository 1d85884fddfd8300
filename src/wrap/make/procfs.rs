//! What Linux tells of the build's processes.

use std::ffi::{OsStr, OsString};
use std::fs::{self, File};
use std::io::{self, Read};
use std::os::fd::{AsRawFd, OwnedFd};
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::{FileTypeExt, MetadataExt};
use std::os::unix::process::ExitStatusExt;
use std::path::{Path, PathBuf};
use std::process::ExitStatus;

use rustix::process::PidfdFlags;

/// A process id.
pub(super) type Pid = libc::pid_t;

pub(super) fn own() -> Pid {
    std::process::id() as Pid
}

/// One of a process's files. `fs::read` would ask for its size first, and begin with tiny reads.
fn read(id: Pid, file: &str) -> Option<Vec<u8>> {
    let mut bytes = Vec::with_capacity(1_024);
    File::open(format!("/proc/{id}/{file}")).ok()?.take(u64::MAX).read_to_end(&mut bytes).ok()?;
    Some(bytes)
}

fn read_text(id: Pid, file: &str) -> Option<String> {
    Some(String::from_utf8_lossy(&read(id, file)?).into_owned())
}

/// A process, from its `stat` file.
#[derive(Clone, Copy, Debug)]
pub(super) struct Process {
    /// Whether it runs, or waits for a processor or a disk.
    pub(super) is_busy: bool,
    pub(super) parent: Pid,
    /// The clock ticks for which it and the children that it has reaped have run.
    pub(super) ticks: u64,
    /// Tells it from a later process with the same id.
    pub(super) birth: u64,
    /// A bit for each signal that has a handler, from the lowest up.
    handled: u64,
    /// How it ended, if it waits to be reaped.
    pub(super) status: Option<ExitStatus>,
}

impl Process {
    pub(super) fn handles(&self, signal: libc::c_int) -> bool {
        self.handled >> (signal - 1) & 1 == 1
    }
}

/// `None` once it has been reaped.
pub(super) fn process(id: Pid) -> Option<Process> {
    let stat = read_text(id, "stat")?;
    let fields: Vec<&str> = stat.rsplit_once(") ")?.1.split_whitespace().collect();
    // proc(5) numbers the fields from 1, and the name is the second.
    let number = |field: usize| fields.get(field - 3)?.parse::<u64>().ok();
    let state = *fields.first()?;
    Some(Process {
        is_busy: matches!(state, "R" | "D"),
        parent: number(4)? as Pid,
        ticks: (14..=17).filter_map(number).sum(),
        birth: number(22)?,
        handled: number(34)?,
        status: number(52).filter(|_| state == "Z").map(|code| ExitStatus::from_raw(code as i32)),
    })
}

pub(super) fn is_reaped(id: Pid) -> bool {
    // SAFETY: signal 0 only asks whether the process exists.
    let outcome = unsafe { libc::kill(id, 0) };
    outcome != 0 && io::Error::last_os_error().raw_os_error() == Some(libc::ESRCH)
}

/// The children of a process's main thread, oldest first.
pub(super) fn children(id: Pid) -> Option<Vec<Pid>> {
    parse_ids(&read_text(id, &format!("task/{id}/children"))?)
}

pub(super) fn parse_ids(list: &str) -> Option<Vec<Pid>> {
    list.split_whitespace().map(|id| id.parse().ok()).collect()
}

/// A process and all below it.
pub(super) fn tree(root: Pid) -> Vec<Pid> {
    let (mut tree, mut visited) = (vec![root], 0);
    while let Some(&id) = tree.get(visited) {
        visited += 1;
        for thread in fs::read_dir(format!("/proc/{id}/task")).into_iter().flatten().flatten() {
            let list = fs::read_to_string(thread.path().join("children")).unwrap_or_default();
            tree.extend(parse_ids(&list).unwrap_or_default());
        }
    }
    tree
}

/// Its command line, with the program's name.
pub(super) fn command_line(id: Pid) -> Vec<OsString> {
    let line = read(id, "cmdline").unwrap_or_default();
    let words = line.strip_suffix(&[0]).unwrap_or(&line).split(|&byte| byte == 0);
    words.map(|word| OsStr::from_bytes(word).to_owned()).collect()
}

pub(super) fn current_folder(id: Pid) -> Option<PathBuf> {
    fs::read_link(format!("/proc/{id}/cwd")).ok()
}

/// Whether this new child of make is a `$(shell)`: its output is a pipe, and not make's own.
pub(super) fn is_shell_function(child: Pid, make: Pid) -> bool {
    let output = |id: Pid| fs::metadata(format!("/proc/{id}/fd/1"));
    output(child).is_ok_and(|own| {
        own.file_type().is_fifo() && !output(make).is_ok_and(|makes| makes.ino() == own.ino())
    })
}

/// A descriptor that becomes readable when the process ends.
pub(super) fn open(id: Pid) -> io::Result<OwnedFd> {
    let id = rustix::process::Pid::from_raw(id).ok_or(io::ErrorKind::InvalidInput)?;
    Ok(rustix::process::pidfd_open(id, PidfdFlags::empty())?)
}

/// How another process's child ended. Before Linux 6.15 that is lost once the child is reaped.
pub(super) fn exit_status(id: Pid, descriptor: &OwnedFd) -> Option<ExitStatus> {
    let once_reaped = || {
        // SAFETY: zeroes are a valid `pidfd_info`, and the request writes no more than its size.
        let mut info: libc::pidfd_info = unsafe { std::mem::zeroed() };
        info.mask = libc::PIDFD_INFO_EXIT.into();
        // SAFETY: as above.
        let code = unsafe { libc::ioctl(descriptor.as_raw_fd(), libc::PIDFD_GET_INFO, &mut info) };
        let is_known = code == 0 && info.mask & u64::from(libc::PIDFD_INFO_EXIT) != 0;
        is_known.then(|| ExitStatus::from_raw(info.exit_code))
    };
    // It may be reaped between the first two tries.
    once_reaped().or_else(|| process(id)?.status).or_else(once_reaped)
}

/// The system call in which a process sleeps.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Sleep {
    pub(super) call: libc::c_long,
    /// Its first three arguments, as C's `int`.
    arguments: [libc::c_int; 3],
    pub(super) stack_pointer: u64,
}

impl Sleep {
    /// Whether it blocks until any child ends. `posix_spawn` waits too, but for one child whose
    /// program would not load, such as a script without `#!`.
    pub(super) fn is_for_any_child(&self) -> bool {
        let [child, _, options] = self.arguments;
        self.call == libc::SYS_wait4 && child == -1 && options & libc::WNOHANG == 0
    }
}

/// `None` if it runs, or if the system does not tell.
pub(super) fn sleep(id: Pid) -> Option<Sleep> {
    // The system call's number, its six arguments, the stack pointer and the program counter.
    let text = read_text(id, "syscall")?;
    let fields: Vec<&str> = text.split_whitespace().collect();
    let [call, first, second, third, _, _, _, stack, _] = fields[..] else { return None };
    let word = |field: &str| u64::from_str_radix(field.trim_start_matches("0x"), 16).ok();
    let arguments = [word(first)?, word(second)?, word(third)?].map(|word| word as libc::c_int);
    Some(Sleep { call: call.parse().ok()?, arguments, stack_pointer: word(stack)? })
}

/// The least limit on the number of processes in this process's control groups.
pub(super) fn cgroup_process_limit() -> Option<u64> {
    let groups = read_text(own(), "cgroup")?;
    let own = groups.lines().find_map(|line| line.strip_prefix("0::/")).unwrap_or_default();
    let folders = Path::new(own).ancestors().chain(["pids".as_ref()]);
    let limit =
        |folder| fs::read_to_string(Path::new("/sys/fs/cgroup").join(folder).join("pids.max"));
    folders.filter_map(|folder| limit(folder).ok()?.trim().parse().ok()).min()
}
