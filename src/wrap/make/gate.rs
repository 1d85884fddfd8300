//! The gate: the process between make and one recipe line. It waits for its turn, runs the line,
//! and reports how long that took. If the server cannot be reached, it just runs the line.

use std::ffi::OsString;
use std::os::unix::fs::{FileTypeExt, MetadataExt};
use std::os::unix::net::UnixStream;
use std::os::unix::process::{CommandExt, parent_id};
use std::process::{Child, Command, ExitCode, ExitStatus};
use std::time::{Duration, Instant};
use std::{env, fs, io, thread};

use libc::{SIGCHLD, SIGTERM, SIGUSR1, SIGUSR2};
use rustix::process::{Pid, Signal, WaitOptions};
use signal_hook::iterator::Signals;

use super::environment::Repairs;
use super::hook::{self, SEPARATOR, decode};
use super::protocol::{self, Arrival, Outcome, Verdict};
use super::{command, procfs};
use crate::wrap::process::{end_like, listen};
use crate::wrap::report::say;

/// The first argument of a gate.
pub(super) const GATE_FLAG: &str = "--make-gate";
/// How long a signalled gate waits for the server to say that its make is stopping too.
const LAST_WORD: Duration = Duration::from_millis(500);
/// How long a terminated line's stray processes get before they are killed.
const STRAY_PATIENCE: Duration = Duration::from_secs(2);

/// Runs one recipe line for [`make`](super::run), if `arguments`, the program's own, ask for that.
///
/// The wrapper has make start the current program for each line, so call this first in `main`.
pub fn run_if_asked(arguments: &[OsString]) -> Option<ExitCode> {
    let [_, flag, address, hook, witness, rest @ ..] = arguments else { return None };
    let end = rest.iter().position(|word| word == SEPARATOR).filter(|_| flag == GATE_FLAG)?;
    let (facts, shell_call) = (&rest[..end], &rest[end + 1..]);
    let repairs = Repairs::from_witness(witness);
    let stream = match is_shell_function() {
        true => None,
        false => announce(&address.to_string_lossy(), facts, shell_call),
    };
    let outcome = match stream {
        Some(stream) => {
            let makefiles = hook::makefiles_with(hook);
            run(&stream, shell_call, |line| {
                repairs.apply(line).env("MAKEFILES", &makefiles).spawn()
            })
        }
        None => command::start(shell_call, |line| Err(repairs.apply(line).exec())),
    };
    Some(outcome.unwrap_or_else(|error| {
        say(format_args!("cannot run a recipe: {error}"));
        ExitCode::from(127)
    }))
}

/// A `$(shell)` in a recipe comes here too, with its output on a pipe that make has just made.
fn is_shell_function() -> bool {
    let output = |process: &str| fs::metadata(format!("/proc/{process}/fd/1"));
    output("self").is_ok_and(|own| {
        own.file_type().is_fifo()
            && !output(&parent_id().to_string()).is_ok_and(|makes| makes.ino() == own.ino())
    })
}

fn announce(address: &str, facts: &[OsString], shell_call: &[OsString]) -> Option<UnixStream> {
    let mut facts = facts.iter().map(|word| decode(&word.to_string_lossy()));
    let mut word = || Some(facts.next()?.strip_prefix(':')?.to_owned());
    let arrival = Arrival {
        gate: std::process::id() as i32,
        make: parent_id() as i32,
        target: word()?,
        makefile: word()?,
        goals: word()?,
        prerequisites: facts.collect(),
        folder: env::current_dir().ok()?.to_string_lossy().into_owned(),
        flags: env::var_os("MAKEFLAGS").unwrap_or_default().to_string_lossy().into_owned(),
        may_recurse: command::mentions_make(shell_call),
    };
    let stream = UnixStream::connect_addr(&protocol::address(address).ok()?).ok()?;
    (protocol::is_own_user(&stream) && protocol::send(&stream, &arrival).is_ok()).then_some(stream)
}

fn run(
    stream: &UnixStream,
    shell_call: &[OsString],
    spawn: impl Fn(&mut Command) -> io::Result<Child>,
) -> io::Result<ExitCode> {
    let mut signals = listen(&[SIGCHLD])?;
    if let Some(code) = await_turn(stream, &mut signals)? {
        return Ok(code);
    }
    let started = Instant::now();
    let status = supervise(command::start(shell_call, spawn)?, &mut signals)?;
    let outcome = Outcome { succeeded: status.success(), time: started.elapsed().into() };
    if protocol::send(stream, &outcome).is_ok() && !outcome.succeeded {
        let _ = Verdict::receive(stream);
    }
    Ok(end_like(status))
}

/// Returns an exit code if the line is not to run.
fn await_turn(stream: &UnixStream, signals: &mut Signals) -> io::Result<Option<ExitCode>> {
    use std::os::unix::process::ExitStatusExt;
    // With a time limit, a signal interrupts the wait although its handler asks for a restart.
    stream.set_read_timeout(Some(LAST_WORD))?;
    let mut signal = None;
    let verdict = loop {
        let outcome = rustix::net::recv(stream, &mut [0], rustix::net::RecvFlags::PEEK);
        let was_signalled = signal.is_some();
        signal = signal.or(signals.pending().find(|&signal| signal != SIGCHLD));
        match outcome {
            Err(rustix::io::Errno::AGAIN) if was_signalled => break None,
            Err(rustix::io::Errno::AGAIN | rustix::io::Errno::INTR) => {}
            _ => break Verdict::receive(stream).ok(),
        }
    };
    stream.set_read_timeout(None)?;
    Ok(match (verdict, signal) {
        (Some(Verdict::Skip), _) => Some(ExitCode::SUCCESS),
        (_, Some(signal)) => Some(end_like(ExitStatus::from_raw(signal))),
        (Some(Verdict::Run), None) => None,
        // The wrapper was killed, and its guard is ending make.
        (None, None) => Some(end_like(ExitStatus::from_raw(SIGTERM))),
    })
}

/// Passes on the signals that make sends to its children; the terminal's reach the line directly.
fn supervise(mut line: Child, signals: &mut Signals) -> io::Result<ExitStatus> {
    let mut terminated = false;
    loop {
        if let Some(status) = line.try_wait()? {
            if terminated {
                end_strays();
            }
            return Ok(status);
        }
        for signal in signals.wait().filter(|signal| [SIGTERM, SIGUSR1, SIGUSR2].contains(signal)) {
            if signal == SIGTERM {
                terminated = true;
                let _ = rustix::process::set_child_subreaper(Some(rustix::process::getpid()));
            }
            // SAFETY: the line has not been reaped, so the id is still its own.
            unsafe { libc::kill(line.id() as libc::pid_t, signal) };
        }
    }
}

/// A terminated shell leaves its compiler running. As their reaper, we inherit and end those.
fn end_strays() {
    let deadline = Instant::now() + STRAY_PATIENCE;
    let mut asked = Vec::new();
    while rustix::process::wait(WaitOptions::NOHANG).is_ok() {
        let late = Instant::now() > deadline;
        let strays = procfs::children(std::process::id() as i32).unwrap_or_default();
        for stray in strays.into_iter().filter_map(Pid::from_raw) {
            if late || !asked.contains(&stray) {
                let signal = if late { Signal::KILL } else { Signal::TERM };
                let _ = rustix::process::kill_process(stray, signal);
                asked.push(stray);
            }
        }
        if late {
            return;
        }
        thread::sleep(Duration::from_millis(2));
    }
}
