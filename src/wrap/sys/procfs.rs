//! The one reader of what `/proc` tells of processes.

use std::ffi::{OsStr, OsString};
use std::fs::{self, File};
use std::io::{self, Read};
use std::os::fd::AsRawFd;
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::{FileTypeExt, MetadataExt};
use std::os::unix::process::ExitStatusExt;
use std::path::{Path, PathBuf};
use std::process::ExitStatus;
use std::time::Duration;

use super::machine::{field, kibibytes};
use super::{Pid, own_id};
use crate::Bytes;

/// The unit of times in `/proc`, on every processor that Rust supports.
const TICK: Duration = Duration::from_millis(10);
/// `PF_FORKNOEXEC` among a process's flags.
const FORKED_WITHOUT_EXEC: u64 = 0x40;

pub fn path(id: Pid, file: &str) -> PathBuf {
    format!("/proc/{id}/{file}").into()
}

/// The path by which other processes reach one of our descriptors.
pub fn shared_path(file: &impl AsRawFd) -> String {
    format!("/proc/{}/fd/{}", own_id(), file.as_raw_fd())
}

/// A file as this process names it, from its own folder and root.
pub fn file_seen_by(id: Pid, file: &Path) -> PathBuf {
    match file.strip_prefix("/") {
        Ok(below) => path(id, "root").join(below),
        Err(_) => path(id, "cwd").join(file),
    }
}

/// `fs::read` would ask for the size first, begin with tiny reads, and read once more at the end.
fn read(id: Pid, file: &str) -> Option<Vec<u8>> {
    const USUAL: usize = 2_048;
    let mut file = File::open(path(id, file)).ok()?;
    let mut bytes = vec![0; USUAL];
    let length = file.read(&mut bytes).ok()?;
    bytes.truncate(length);
    if length == USUAL {
        file.take(u64::MAX).read_to_end(&mut bytes).ok()?;
    }
    Some(bytes)
}

fn read_text(id: Pid, file: &str) -> Option<String> {
    let text = String::from_utf8(read(id, file)?);
    Some(text.unwrap_or_else(|other| String::from_utf8_lossy(other.as_bytes()).into_owned()))
}

/// Why this system's processes cannot be followed, if they cannot.
pub fn obstacle() -> Option<&'static str> {
    if fs::read_link("/proc/self").ok() != Some(own_id().to_string().into()) {
        Some("/proc does not show this process")
    } else if children_of_thread(own_id(), own_id()).is_none() {
        Some("/proc does not list a process's children")
    } else {
        None
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum State {
    /// It runs, or waits for a processor or a disk.
    Busy,
    Asleep,
    /// By a signal.
    Stopped,
    /// By a tracer.
    Traced,
    /// It waits to be reaped.
    Ended,
}

/// A process, from its `stat` file.
#[derive(Clone, Debug)]
pub struct Process {
    /// The first 15 bytes of the name by which its program was started.
    pub name: String,
    /// That of its main thread.
    pub state: State,
    pub parent: Pid,
    /// Whether it still runs its parent's program, and so may share its memory.
    pub is_fork: bool,
    pub is_threaded: bool,
    /// The processor time of it and of the children that it has reaped.
    pub cpu: Duration,
    /// The machine's uptime when it started, which also tells it from a later one with its id.
    pub birth: Duration,
    pub resident_pages: u64,
    /// Where its stack begins, which changes with each program that it starts.
    pub stack: u64,
    /// Where the texts of its arguments and of its environment begin and end.
    pub arguments: (u64, u64),
    pub environment: (u64, u64),
    /// A bit for each signal that has a handler, from the lowest up.
    handled: u64,
    /// How it ended, if it waits to be reaped.
    pub status: Option<ExitStatus>,
}

impl Process {
    pub fn handles(&self, signal: libc::c_int) -> bool {
        self.handled & signal_bit(signal) != 0
    }
}

fn signal_bit(signal: libc::c_int) -> u64 {
    1 << (signal - 1)
}

/// `None` once it has been reaped.
pub fn process(id: Pid) -> Option<Process> {
    parse_stat(&read_text(id, "stat")?)
}

fn parse_stat(stat: &str) -> Option<Process> {
    let (name, rest) = stat.split_once(" (")?.1.rsplit_once(") ")?;
    let fields: Vec<&str> = rest.split_ascii_whitespace().collect();
    // proc(5) numbers the fields from 1, and the name is the second.
    let number =
        |field: usize| fields.get(field - 3).and_then(|it| it.parse().ok()).unwrap_or(0u64);
    let time = |ticks: u64| Duration::from_millis(ticks * TICK.as_millis() as u64);
    let is_threaded = number(20) > 1;
    let state = match *fields.first()? {
        "R" | "D" => State::Busy,
        "T" => State::Stopped,
        "t" => State::Traced,
        // The main thread can end before the others.
        "Z" | "X" if !is_threaded => State::Ended,
        _ => State::Asleep,
    };
    Some(Process {
        name: name.to_owned(),
        state,
        parent: number(4) as Pid,
        is_fork: number(9) & FORKED_WITHOUT_EXEC != 0,
        is_threaded,
        cpu: time((14..=17).map(number).sum()),
        birth: time(number(22)),
        resident_pages: number(24),
        stack: number(28),
        arguments: (number(48), number(49)),
        environment: (number(50), number(51)),
        handled: number(34),
        status: (state == State::Ended).then(|| ExitStatus::from_raw(number(52) as i32)),
    })
}

/// Whether any of its threads runs, or waits for a processor or a disk.
pub fn has_busy_thread(id: Pid) -> bool {
    let state =
        |thread: Pid| Some(parse_stat(&read_text(id, &format!("task/{thread}/stat"))?)?.state);
    threads(id).into_iter().any(|thread| state(thread) == Some(State::Busy))
}

/// The memory of a process that must really fit. Mapped files are left out, because the kernel
/// drops their pages on demand.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Memory {
    pub private: Bytes,
    /// How much more it has held at some time since it started its program.
    pub released: Bytes,
}

pub fn memory(id: Pid) -> Option<Memory> {
    parse_memory(&read_text(id, "status")?)
}

fn parse_memory(status: &str) -> Option<Memory> {
    let text = &status[memchr::memmem::find(status.as_bytes(), b"\nVm")?..];
    let text = text.split_once("\nSig").map_or(text, |parts| parts.0);
    let size = |key| field(text, key).map(kibibytes);
    let resident = size("VmRSS:")?;
    // gVisor tells only `VmRSS`.
    let others = ["RssShmem:", "VmSwap:", "VmPTE:"].into_iter().filter_map(size).sum();
    Some(Memory {
        private: size("RssAnon:").unwrap_or(resident) + others,
        released: size("VmHWM:").unwrap_or(resident) - resident,
    })
}

/// What a forked process no longer shares with its parent. This walks its page tables.
pub fn unshared_memory(id: Pid) -> Option<Bytes> {
    field(&read_text(id, "smaps_rollup")?, "Private_Dirty:").map(kibibytes)
}

/// Whether a signal that asks it to end waits for it to run.
pub fn is_asked_to_end(id: Pid) -> bool {
    let status = read_text(id, "status").unwrap_or_default();
    let fatal = [libc::SIGHUP, libc::SIGINT, libc::SIGQUIT, libc::SIGTERM].map(signal_bit);
    let mask = |key: &str| {
        let line = status.lines().find_map(|line| line.strip_prefix(key)).unwrap_or_default();
        u64::from_str_radix(line.trim(), 16).unwrap_or(0)
    };
    (mask("SigPnd:") | mask("ShdPnd:")) & !mask("SigBlk:") & fatal.iter().sum::<u64>() != 0
}

pub fn has_seccomp_filter() -> bool {
    field(&read_text(own_id(), "status").unwrap_or_default(), "Seccomp:") != Some(0)
}

fn threads(id: Pid) -> Vec<Pid> {
    let entries = fs::read_dir(path(id, "task")).into_iter().flatten().flatten();
    entries.filter_map(|entry| entry.file_name().to_str()?.parse().ok()).collect()
}

/// Oldest first.
pub fn children_of_thread(id: Pid, thread: Pid) -> Option<Vec<Pid>> {
    parse_ids(&read_text(id, &format!("task/{thread}/children"))?)
}

pub fn parse_ids(list: &str) -> Option<Vec<Pid>> {
    list.split_ascii_whitespace().map(|id| id.parse().ok()).collect()
}

/// Visits a process and all below it, each before its children. `visit` is given what it returned
/// for the parent. With that it returns whether the process has threads, or else `None` to leave
/// out all below it.
pub fn walk<T: Copy>(root: Pid, above: T, mut visit: impl FnMut(Pid, T) -> Option<(T, bool)>) {
    let mut stack = vec![(root, above)];
    while let Some((id, above)) = stack.pop() {
        let Some((own, is_threaded)) = visit(id, above) else { continue };
        for thread in if is_threaded { threads(id) } else { vec![id] } {
            let children = children_of_thread(id, thread).unwrap_or_default();
            stack.extend(children.into_iter().rev().map(|child| (child, own)));
        }
    }
}

/// A process and all below it.
pub fn tree(root: Pid) -> Vec<(Pid, Process)> {
    let mut tree = Vec::new();
    walk(root, (), |id, ()| {
        let found = process(id)?;
        let is_threaded = found.is_threaded;
        tree.push((id, found));
        Some(((), is_threaded))
    });
    tree
}

/// Its parent, that one's parent, and so on.
pub fn ancestors(id: Pid) -> impl Iterator<Item = (Pid, Process)> {
    let parent_of = |child: &Process| Some((child.parent, process(child.parent)?));
    let parent = process(id).as_ref().and_then(parent_of);
    std::iter::successors(parent, move |(_, child)| parent_of(child))
}

/// Its command line, with the program's name.
pub fn command_line(id: Pid) -> Vec<OsString> {
    let line = read(id, "cmdline").unwrap_or_default();
    let words = line.strip_suffix(&[0]).unwrap_or(&line).split(|&byte| byte == 0);
    words.map(|word| OsStr::from_bytes(word).to_owned()).collect()
}

/// The value that a variable had when it started its program.
pub fn variable(id: Pid, name: &str) -> Option<OsString> {
    let all = read(id, "environ")?;
    let mut values = all
        .split(|&byte| byte == 0)
        .filter_map(|it| it.strip_prefix(name.as_bytes())?.strip_prefix(b"="));
    values.next().map(|value| OsStr::from_bytes(value).to_owned())
}

/// The file that it runs, behind any links.
pub fn program(id: Pid) -> Option<PathBuf> {
    fs::read_link(path(id, "exe")).ok()
}

pub fn current_folder(id: Pid) -> Option<PathBuf> {
    fs::read_link(path(id, "cwd")).ok()
}

/// The device and inode of one of its descriptors, if that is a pipe.
pub fn pipe(id: Pid, descriptor: i32) -> Option<(u64, u64)> {
    let file = path(id, &format!("fd/{descriptor}")).metadata().ok()?;
    file.file_type().is_fifo().then(|| (file.dev(), file.ino()))
}

/// Its memory as a file, for those who may trace it.
pub fn address_space(id: Pid) -> io::Result<File> {
    File::options().read(true).write(true).open(path(id, "mem"))
}

/// One of the facts that the kernel gave to its 64-bit program at the start.
pub fn auxiliary_value(id: Pid, key: impl Into<u64>) -> Option<u64> {
    let (bytes, key) = (read(id, "auxv")?, key.into());
    let words: Vec<u64> = bytes.as_chunks().0.iter().copied().map(u64::from_ne_bytes).collect();
    words.as_chunks().0.iter().find(|[other, _]| *other == key).map(|[_, value]| *value)
}

/// The system call in which a process sleeps.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Sleep {
    pub call: libc::c_long,
    /// Its first three arguments, as C's `int`.
    pub arguments: [libc::c_int; 3],
    pub stack_pointer: u64,
}

/// `None` if it runs, or if the system does not tell.
pub fn sleep(id: Pid) -> Option<Sleep> {
    // The system call's number, its six arguments, the stack pointer and the program counter.
    let text = read_text(id, "syscall")?;
    let fields: Vec<&str> = text.split_whitespace().collect();
    let [call, first, second, third, _, _, _, stack, _] = fields[..] else { return None };
    let word = |field: &str| u64::from_str_radix(field.trim_start_matches("0x"), 16).ok();
    let arguments = [word(first)?, word(second)?, word(third)?].map(|word| word as libc::c_int);
    Some(Sleep { call: call.parse().ok()?, arguments, stack_pointer: word(stack)? })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn mapped_files_do_not_count_and_a_system_that_tells_less_still_gives_a_size() {
        let linux = "Name:\tld\nVmHWM:\t900 kB\nVmRSS:\t700 kB\nRssAnon:\t100 kB\n\
                     RssFile:\t580 kB\nRssShmem:\t20 kB\nVmPTE:\t4 kB\nVmSwap:\t50 kB\n";
        let expected = Memory { private: kibibytes(174), released: kibibytes(200) };
        assert_eq!(parse_memory(linux), Some(expected));
        let expected = Memory { private: kibibytes(700), released: Bytes::ZERO };
        assert_eq!(parse_memory("Name:\tld\nVmSize:\t999 kB\nVmRSS:\t700 kB\n"), Some(expected));
    }
}
