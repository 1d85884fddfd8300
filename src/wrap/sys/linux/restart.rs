//! Starting a stopped compiler again in place, so that its parent sees nothing.
//!
//! The processes below it are ended, and it is made to call `execve` with its own program,
//! arguments and environment. It keeps its id, parent, folder and descriptors, and its memory is
//! free at once. Only the compiler knows its temporary files, so it first gets `SIGTERM` and runs
//! its own handler, up to the system call with which that would end the process.

use std::fs::File;
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::{FileExt, MetadataExt};
use std::time::{Duration, Instant};
use std::{ffi::OsStr, io, thread};

use libc::{c_int, c_long};

use super::ptrace::{self, AT_SYSTEM_CALL, Change, Registers, WORD, request, wait};
use crate::wrap::sys::procfs::{self, Process, State};
use crate::wrap::sys::{NotRestarted, Pid, send};

/// The registers and the instruction below are those of x86-64.
pub const CAN_RESTART: bool = cfg!(all(target_arch = "x86_64", target_pointer_width = "64"));
const SYSTEM_CALL_INSTRUCTION: [u8; 2] = [0x0f, 0x05];
const RESULT: usize = 10;
const CALL: usize = 15;
const INSTRUCTION_POINTER: usize = 16;
/// In place of a call's number, this has the kernel do nothing.
const NO_CALL: i64 = -1;

/// Should the wrapper die halfway, the compiler must not run on from where it was left.
const OPTIONS: c_int =
    libc::PTRACE_O_TRACESYSGOOD | libc::PTRACE_O_TRACEEXEC | libc::PTRACE_O_EXITKILL;
/// The calls with which a signal handler ends its process, or returns to the program.
const LAST_CALLS: [c_long; 8] = [
    libc::SYS_exit,
    libc::SYS_exit_group,
    libc::SYS_kill,
    libc::SYS_tkill,
    libc::SYS_tgkill,
    libc::SYS_rt_sigqueueinfo,
    libc::SYS_rt_tgsigqueueinfo,
    libc::SYS_rt_sigreturn,
];
/// How long a handler gets to remove its files. It may wait for a lock of a stopped thread.
const CLEAN_UP_PATIENCE: Duration = Duration::from_millis(500);
const LOOK: Duration = Duration::from_micros(50);

/// Starts a compiler again. It and all below it must have been sent `SIGSTOP`, and it stays stopped.
/// Those below it whose names `has_files` accepts get to tidy up too.
pub fn restart(id: Pid, has_files: fn(&str) -> bool) -> Result<(), NotRestarted> {
    let tree = procfs::tree(id);
    let Some(((_, compiler), below)) = tree.split_first() else {
        return Err(NotRestarted::Refused);
    };
    if tree.iter().any(|(_, process)| ![State::Stopped, State::Ended].contains(&process.state)) {
        return Err(NotRestarted::NotYet);
    }
    if !CAN_RESTART || compiler.state == State::Ended {
        return Err(NotRestarted::Refused);
    }
    let image = Image::of(id, compiler).ok_or(NotRestarted::Refused)?;
    ptrace::seize(id, OPTIONS).map_err(|_| NotRestarted::Refused)?;
    let patient = Patient { id, image };
    let outcome = match patient.interrupt().and_then(|()| Registers::of(id)) {
        Ok(_) => {
            end_all(below, has_files);
            patient.start_again(compiler, below).map_err(|_| NotRestarted::Failed)
        }
        Err(_) => Err(NotRestarted::Refused),
    };
    let _ =
        send(id, if outcome == Err(NotRestarted::Failed) { libc::SIGKILL } else { libc::SIGSTOP });
    ptrace::detach(id, 0);
    outcome
}

/// All that the call of `execve` needs, as addresses in the process.
struct Image {
    memory: File,
    instruction: u64,
    path: u64,
    /// Where the kernel put the addresses of the arguments and of the environment, and what those
    /// were. `getopt` and `putenv` change them in place.
    table: u64,
    addresses: Vec<u64>,
    argument_count: u64,
}

impl Image {
    fn of(id: Pid, process: &Process) -> Option<Self> {
        let memory = procfs::address_space(id).ok()?;
        let read = |from: u64, length: u64| {
            let mut bytes = vec![0; length as usize];
            let count = memory.read_at(&mut bytes, from).ok()?;
            bytes.truncate(count);
            Some(bytes)
        };
        let mut addresses = Vec::new();
        let mut counts = Vec::new();
        for (start, end) in [process.arguments, process.environment] {
            let texts = read(start, end.checked_sub(start)?)?;
            let ends = memchr::memchr_iter(0, &texts).map(|at| start + at as u64 + 1);
            let before = addresses.len();
            addresses.extend([start].into_iter().chain(ends).filter(|&address| address < end));
            counts.push((addresses.len() - before) as u64);
            addresses.push(0);
        }
        // A program that has cut one of these texts in two has lost it. The kernel's own count and
        // the null at the end of its table show that.
        let word = |at: u64| Some(u64::from_ne_bytes(read(at, WORD)?.try_into().ok()?));
        let table = process.stack + WORD;
        if word(process.stack)? != counts[0]
            || word(table + WORD * (addresses.len() as u64 - 1))? != 0
        {
            return None;
        }

        // For a script, the kernel's path is the script's, and the first argument is the program's.
        let program = procfs::path(id, "exe").metadata().ok()?;
        let is_program = |&address: &u64| {
            let text = read(address, libc::PATH_MAX as u64).unwrap_or_default();
            let path = OsStr::from_bytes(text.split(|&byte| byte == 0).next().unwrap_or_default());
            let file = procfs::file_seen_by(id, path.as_ref()).metadata();
            file.is_ok_and(|file| (file.dev(), file.ino()) == (program.dev(), program.ino()))
        };
        let paths = [procfs::auxiliary_value(id, libc::AT_EXECFN)?, addresses[0]];
        let path = paths.into_iter().find(is_program)?;

        // The kernel maps a small library of its own into every process.
        let library = procfs::auxiliary_value(id, libc::AT_SYSINFO_EHDR)?;
        let offset = memchr::memmem::find(&read(library, 8 << 10)?, &SYSTEM_CALL_INSTRUCTION)?;
        let instruction = library + offset as u64;
        Some(Self { memory, instruction, path, table, addresses, argument_count: counts[0] })
    }
}

/// The traced compiler. Between any two calls it is at a stop.
struct Patient {
    id: Pid,
    image: Image,
}

impl Patient {
    fn start_again(&self, compiler: &Process, below: &[(Pid, Process)]) -> io::Result<()> {
        if compiler.handles(libc::SIGTERM) {
            self.clean_up()?;
        }
        // The new program must not find children that it never started.
        for (child, _) in below.iter().filter(|(_, process)| process.parent == self.id) {
            self.call(libc::SYS_wait4, [*child as u64, 0, libc::__WALL as u64, 0])?;
        }
        self.unblock_signals()?;
        let Image { memory, path, table, addresses, argument_count, .. } = &self.image;
        let bytes: Vec<u8> = addresses.iter().flat_map(|address| address.to_ne_bytes()).collect();
        memory.write_all_at(&bytes, *table)?;
        let environment = table + WORD * (argument_count + 1);
        match self.call(libc::SYS_execve, [*path, *table, environment, 0])? >> 8 {
            libc::PTRACE_EVENT_EXEC => Ok(()),
            _ => Err(io::Error::other("the program would not load")),
        }
    }

    /// Runs the handler of `SIGTERM` up to its last system call, and keeps it from printing.
    fn clean_up(&self) -> io::Result<()> {
        self.unblock_signals()?;
        // SAFETY: the call touches no memory. The signal must go to the thread that is traced.
        unsafe { libc::syscall(libc::SYS_tgkill, self.id, self.id, libc::SIGTERM) };
        let deadline = Instant::now() + CLEAN_UP_PATIENCE;
        let (mut signal, mut is_delivered) = (0, false);
        loop {
            request(libc::PTRACE_SYSCALL as _, self.id, 0, signal as usize)?;
            let Some(status) = self.stop_by(deadline)? else { return self.interrupt() };
            signal = if status == libc::SIGTERM && !is_delivered { status } else { 0 };
            is_delivered |= signal != 0;
            match self.entered_call(status)? {
                Some(call) if LAST_CALLS.contains(&call) => return Ok(()),
                Some(libc::SYS_write | libc::SYS_writev) => {
                    // The call is skipped, and reports that all of it was written.
                    let mut registers = Registers::of(self.id)?;
                    registers.words[RESULT] = registers.argument(2);
                    let arguments = [0, 1, 2, 3].map(|at| registers.argument(at));
                    registers.store_with_call(self.id, NO_CALL, arguments)?;
                }
                _ if Instant::now() > deadline => return Ok(()),
                _ => {}
            }
        }
    }

    /// Has the process make a system call, wherever it was. Returns the status of the stop after it.
    fn call(&self, call: c_long, arguments: [u64; 4]) -> io::Result<c_int> {
        loop {
            let mut registers = Registers::of(self.id)?;
            registers.words[INSTRUCTION_POINTER] = self.image.instruction;
            registers.words[RESULT] = call as u64;
            registers.store_with_call(self.id, NO_CALL, arguments)?;
            // Other stops may come first: the end of the call that it was in, or a signal.
            let status = self.step()?;
            if self.entered_call(status)? == Some(call) {
                return self.step();
            }
        }
    }

    /// Runs to the next stop, and drops any signal.
    fn step(&self) -> io::Result<c_int> {
        request(libc::PTRACE_SYSCALL as _, self.id, 0, 0)?;
        self.stop(0).map(Option::unwrap_or_default)
    }

    fn interrupt(&self) -> io::Result<()> {
        request(libc::PTRACE_INTERRUPT as _, self.id, 0, 0)?;
        self.stop(0).map(drop)
    }

    fn stop_by(&self, deadline: Instant) -> io::Result<Option<c_int>> {
        loop {
            let status = self.stop(libc::WNOHANG)?;
            if status.is_some() || Instant::now() > deadline {
                return Ok(status);
            }
            thread::sleep(LOOK);
        }
    }

    fn stop(&self, flags: c_int) -> io::Result<Option<c_int>> {
        match wait(self.id, libc::WEXITED | flags) {
            Some(Change::Stopped(status)) => Ok(Some(status)),
            Some(Change::Ended { .. }) => Err(io::Error::other("it has ended")),
            None => Ok(None),
        }
    }

    /// The system call that it is about to make, if this is such a stop.
    fn entered_call(&self, status: c_int) -> io::Result<Option<c_long>> {
        let words = Registers::of(self.id)?.words;
        // The kernel presets the result to this error when a call begins.
        let is_entry = status == AT_SYSTEM_CALL && words[RESULT] as i64 == -i64::from(libc::ENOSYS);
        Ok(is_entry.then_some(words[CALL] as c_long))
    }

    /// A signal mask outlasts `execve`, and the process may have been stopped with a full one.
    fn unblock_signals(&self) -> io::Result<()> {
        let none = 0u64;
        request(libc::PTRACE_SETSIGMASK as _, self.id, size_of_val(&none), &raw const none as usize)
    }
}

/// Ends stopped processes. Those that handle `SIGTERM` get to remove their temporary files.
fn end_all(processes: &[(Pid, Process)], has_files: fn(&str) -> bool) {
    let mut tidy = Vec::new();
    for (id, process) in processes.iter().filter(|(_, process)| process.state != State::Ended) {
        if process.handles(libc::SIGTERM) && has_files(&process.name) {
            let _ = send(*id, libc::SIGTERM);
            tidy.push((*id, process.birth));
        } else {
            let _ = send(*id, libc::SIGKILL);
        }
    }
    tidy.iter().for_each(|&(id, _)| _ = send(id, libc::SIGCONT));
    let deadline = Instant::now() + CLEAN_UP_PATIENCE;
    for (id, birth) in tidy {
        while procfs::process(id).is_some_and(|it| it.birth == birth && it.state != State::Ended) {
            if Instant::now() > deadline {
                let _ = send(id, libc::SIGKILL);
                break;
            }
            thread::sleep(LOOK);
        }
    }
}
