//! Running the real tool so that it behaves as if it had been started directly.
//!
//! The tool stays in the wrapper's process group and keeps its terminal. Beside it runs a *sentry*,
//! a shell that waits on a pipe. If the wrapper is killed the pipe closes, and the sentry ends the
//! tool. The sentry also tells a signal for the whole group, which kills it, from one for the
//! wrapper alone: only the second kind is passed on, since a repeated signal would cut short the
//! tool's removal of half-written files.

use std::io::{self, Read, Write};
use std::os::fd::AsRawFd;
use std::os::unix::net::UnixStream;
use std::os::unix::process::{CommandExt, ExitStatusExt};
use std::process::{Child, Command, ExitCode, ExitStatus, Stdio};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;
use std::{mem, ptr, thread};

use libc::{SIGCHLD, SIGCONT, SIGHUP, SIGINT, SIGQUIT, SIGTERM, SIGUSR1, SIGUSR2, c_int};
use rustix::io::retry_on_intr;
use rustix::process::{WaitId, WaitIdOptions, waitid};
use signal_hook::iterator::exfiltrator::WithRawSiginfo;
use signal_hook::iterator::{Handle, SignalsInfo};

use super::{Pid, Tracer, own_id, send};

const SENTRY: &str = r#"ulimit -c 0; read -r tool && { read -r _; kill -TERM "$tool"; }"#;
const PASSED_ON: [c_int; 6] = [SIGHUP, SIGINT, SIGQUIT, SIGTERM, SIGUSR1, SIGUSR2];
/// How long the sentry gets to die of a signal for the whole group.
const SENTRY_REACTION: Duration = Duration::from_millis(100);
/// Linux's `SI_KERNEL`: a key on the terminal raised the signal, for the whole foreground group.
const FROM_TERMINAL: c_int = 0x80;

pub type Signals = SignalsInfo<WithRawSiginfo>;

static WAS_SIGPIPE_IGNORED: AtomicBool = AtomicBool::new(false);

/// Rust ignores `SIGPIPE` before `main`, so what the caller had set must be noted earlier still.
#[cfg(target_os = "linux")]
#[used]
#[unsafe(link_section = ".init_array")]
static NOTE_SIGPIPE: extern "C" fn() = {
    extern "C" fn note() {
        WAS_SIGPIPE_IGNORED.store(is_ignored(libc::SIGPIPE), Ordering::Relaxed);
    }
    note
};

/// Has a command ignore `SIGPIPE` if our caller did. Rust would give it the default action.
pub fn inherit_sigpipe(command: &mut Command) {
    if WAS_SIGPIPE_IGNORED.load(Ordering::Relaxed) {
        // SAFETY: `signal` may be called between fork and exec.
        unsafe {
            command.pre_exec(|| {
                libc::signal(libc::SIGPIPE, libc::SIG_IGN);
                Ok(())
            });
        }
    }
}

/// How the tool ended.
#[derive(Clone, Copy, Debug)]
pub struct Exit {
    pub status: ExitStatus,
    /// Whether a signal asked the build to stop.
    pub interrupted: bool,
    /// Whether the build was suspended on the way, which makes its timings worthless.
    pub suspended: bool,
}

impl Exit {
    /// The tool's exit code. If a signal ended the tool, it ends this process too.
    pub fn code(self) -> ExitCode {
        end_like(self.status)
    }
}

/// The exit code in `status`, or death by the same signal.
pub fn end_like(status: ExitStatus) -> ExitCode {
    if let Some(signal) = status.signal() {
        let no_core = rustix::process::Rlimit { current: Some(0), maximum: Some(0) };
        let _ = rustix::process::setrlimit(rustix::process::Resource::Core, no_core);
        // SAFETY: restores the default action and raises the signal; neither touches memory.
        unsafe {
            libc::signal(signal, libc::SIG_DFL);
            libc::raise(signal);
        }
    }
    ExitCode::from(status.code().unwrap_or_else(|| 128 + status.signal().unwrap_or(0)) as u8)
}

/// Runs the tool to its end. From then on signals are ignored, so that saving is not cut short.
///
/// `follow` is called with the tool's process id once it has started, and with a tracer if that
/// was asked for and allowed. Nothing waits for the tool until that returns, so `follow` must not
/// reap it.
pub fn run_while(
    mut command: Command,
    is_traced: bool,
    follow: impl FnOnce(Pid, Option<Tracer>),
) -> io::Result<Exit> {
    // Were this signal ignored, the system would reap the tool and its status would be lost.
    signal_hook::flag::register(SIGCHLD, Arc::default())?;
    let signals = listen(&[SIGCONT])?;
    let mut sentry = Command::new("/bin/sh")
        .args(["-c", SENTRY])
        .env_clear()
        .stdin(Stdio::piped())
        .stdout(Stdio::null())
        .stderr(Stdio::null())
        .spawn()?;
    announce_to(&sentry, &mut command);
    let started = match is_traced {
        true => spawn_traced(command),
        false => command.spawn().map(|tool| (tool, None)),
    };
    let exit = started
        .and_then(|(tool, tracer)| wait_while(tool, &mut sentry, signals, |id| follow(id, tracer)));
    let _ = sentry.kill();
    let _ = sentry.wait();
    exit
}

/// Catches `extra` and the signals that stop a build, but not those that the caller had us ignore,
/// as `nohup` does: children must go on ignoring them.
pub fn listen(extra: &[c_int]) -> io::Result<Signals> {
    Signals::new(PASSED_ON.iter().filter(|&&signal| !is_ignored(signal)).chain(extra))
}

pub fn is_ignored(signal: c_int) -> bool {
    // SAFETY: with no new action, `sigaction` only fills `action`, for which zeroes are valid.
    unsafe {
        let mut action: libc::sigaction = mem::zeroed();
        libc::sigaction(signal, ptr::null(), &mut action) == 0
            && action.sa_sigaction == libc::SIG_IGN
    }
}

/// The tool names itself to the sentry before it starts, so it is never unwatched.
fn announce_to(sentry: &Child, command: &mut Command) {
    let pipe = sentry.stdin.as_ref().map_or(-1, AsRawFd::as_raw_fd);
    let announce = move || {
        let mut line = io::Cursor::new([0u8; 16]);
        writeln!(line, "{}", std::process::id())?;
        // SAFETY: writes the filled part of a live buffer.
        unsafe { libc::write(pipe, line.get_ref().as_ptr().cast(), line.position() as usize) };
        Ok(())
    };
    // SAFETY: `announce` neither allocates nor locks, so it may run between fork and exec.
    unsafe { command.pre_exec(announce) };
}

/// Traces the tool from before its first instruction, so that none of its children is missed.
fn spawn_traced(mut command: Command) -> io::Result<(Child, Option<Tracer>)> {
    let (mut ours, theirs) = UnixStream::pair()?;
    let meet = move || {
        (&theirs).write_all(&own_id().to_ne_bytes())?;
        (&theirs).read_exact(&mut [0])
    };
    // SAFETY: `meet` neither allocates nor locks, so it may run between fork and exec.
    unsafe { command.pre_exec(meet) };
    thread::scope(|scope| {
        // `spawn` returns only once the child has started its program, and the child waits for us.
        let spawning = thread::Builder::new().spawn_scoped(scope, move || command.spawn())?;
        let (mut id, mut tracer) = ([0; size_of::<Pid>()], None);
        if ours.read_exact(&mut id).is_ok() {
            tracer = Tracer::from_birth(Pid::from_ne_bytes(id), || _ = ours.write_all(&[0]));
        }
        let tool = spawning.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))?;
        Ok((tool, tracer))
    })
}

fn wait_while(
    mut tool: Child,
    sentry: &mut Child,
    mut signals: Signals,
    follow: impl FnOnce(Pid),
) -> io::Result<Exit> {
    /// Ends the relay even if `follow` panics, since the scope waits for it.
    struct Closer(Handle);
    impl Drop for Closer {
        fn drop(&mut self) {
            self.0.close();
        }
    }

    let (id, mut received) = (rustix::process::Pid::from_child(&tool), Vec::new());
    thread::scope(|scope| {
        let _closer = Closer(signals.handle());
        // Without this thread, only a signal for the whole group reaches the tool.
        let _ = thread::Builder::new()
            .spawn_scoped(scope, || relay(&mut signals, id.as_raw_pid(), sentry, &mut received));
        follow(id.as_raw_pid());
        // It is not reaped yet, so that the relay cannot signal a stranger with its id.
        let until_it_ends = WaitIdOptions::EXITED | WaitIdOptions::NOWAIT;
        let _ = retry_on_intr(|| waitid(WaitId::Pid(id), until_it_ends));
    });
    let status = tool.wait()?;
    received.extend(signals.pending().map(|info| info.si_signo));
    let was_asked_to_stop = received.iter().any(|signal| PASSED_ON.contains(signal));
    let interrupted = was_asked_to_stop || status.signal().is_some();
    Ok(Exit { status, interrupted, suspended: received.contains(&SIGCONT) })
}

/// Passes signals on to the tool until `signals` is closed.
fn relay(signals: &mut Signals, tool: Pid, sentry: &mut Child, received: &mut Vec<c_int>) {
    for info in signals.forever() {
        let signal = info.si_signo;
        let is_typed = info.si_code == FROM_TERMINAL && [SIGINT, SIGQUIT].contains(&signal);
        let is_first = received.iter().all(|&earlier| earlier == SIGCONT);
        received.push(signal);
        if signal != SIGCONT && !is_typed && !(is_first && dies_soon(sentry)) {
            let _ = send(tool, signal);
        }
    }
}

fn dies_soon(sentry: &mut Child) -> bool {
    const LOOKS: u32 = 50;
    (0..LOOKS).any(|_| {
        thread::sleep(SENTRY_REACTION / LOOKS);
        matches!(sentry.try_wait(), Ok(Some(_)))
    })
}
