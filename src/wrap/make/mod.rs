//! GNU make, steered through a gate in front of each recipe line. `docs/make.md` has the method.

mod command;
mod gate;
mod hook;
mod learn;
mod makes;
mod options;
mod outlook;
mod procfs;
mod protocol;
mod queue;
mod server;
mod tokens;
mod trace;

use std::ffi::OsString;
use std::os::unix::net::UnixListener;
use std::path::PathBuf;
use std::process::{ExitCode, Stdio};
use std::sync::{Arc, OnceLock};
use std::time::{SystemTime, UNIX_EPOCH};
use std::{env, io, thread};

pub use gate::run_if_asked;
use hook::Hook;
use options::Options;
use outlook::Outlook;
use server::{Served, Server};
use trace::{State, Trace};

use super::invocation::Invocation;
use super::process::{self, Exit};
use super::report::{self, say};
use super::store::Store;
use crate::read::history::History;

/// The releases whose variables, jobserver and handling of failures the gate relies on.
const RELEASES: [&str; 3] = ["4.2", "4.3", "4.4"];

/// Runs GNU make with these arguments, measuring its jobs and starting the most urgent first.
///
/// The program that calls this must also call [`make_gate`](super::make_gate).
pub fn run(arguments: Vec<OsString>) -> ExitCode {
    let call = match Invocation::new("make", arguments) {
        Ok(call) => call,
        Err(code) => return code,
    };
    let flags = ["GNUMAKEFLAGS", "MAKEFLAGS"].map(|name| env::var(name).unwrap_or_default());
    let options = Options::default().and(&call.arguments);
    let only_asks = flags.iter().any(|flags| Options::from_flags(flags).only_asks);
    match std::fs::canonicalize(PathBuf::from(".").join(&options.folder)) {
        Ok(root) if !(only_asks || options.only_asks || hook::is_inherited()) => {
            steer(&call, root).unwrap_or_else(|reason| call.fall_back(reason))
        }
        _ => call.plain(),
    }
}

/// An error means that make has not been started.
fn steer(call: &Invocation, root: PathBuf) -> io::Result<ExitCode> {
    check_release(call)?;
    let unique = SystemTime::now().duration_since(UNIX_EPOCH).unwrap_or_default().as_nanos();
    let address = format!("buildspan-{}-{unique}", std::process::id());
    let cannot = |error| io::Error::other(format!("cannot set up the gate: {error}"));
    let listener = UnixListener::bind_addr(&protocol::address(&address)?).map_err(cannot)?;
    let hook = Hook::new(&address).map_err(cannot)?;
    let (stop, stopper) = io::pipe().map_err(cannot)?;

    // The history loads while make reads its makefiles, and a no-op build never waits for it.
    let store = Arc::new(Store::new(&root, call.costs.as_deref()));
    let loaded = Arc::new(OnceLock::new());
    let (own_store, own_loaded) = (Arc::clone(&store), Arc::clone(&loaded));
    thread::Builder::new().spawn(move || drop(own_loaded.set(own_store.load()))).map_err(cannot)?;
    let server = Server::new(Trace { root, ..Trace::default() }, |end| match loaded.wait() {
        Ok(history) => Outlook::new(history, end),
        Err(error) => {
            say(format_args!("running plain make: {error}"));
            Outlook::default()
        }
    });
    let server = server.map_err(cannot)?;

    let mut command = call.command();
    command.args(&call.arguments).env("MAKEFILES", hook.makefiles());
    let (exit, served) = thread::scope(|scope| {
        let serving =
            thread::Builder::new().spawn_scoped(scope, || server.serve(listener, stop))?;
        let exit = process::run(command);
        drop(stopper);
        io::Result::Ok((exit, serving.join().unwrap_or_default()))
    })?;
    let exit = match exit {
        Ok(exit) => exit,
        Err(error) => return Ok(call.cannot_run(&error)),
    };

    let refusal = hook.refusal();
    if served.trace.jobs.is_empty() {
        refusal.inspect(|reason| say(format_args!("ran plain make: {reason}")));
    } else if let Ok(history) = loaded.wait() {
        refusal.inspect(|reason| {
            say(format_args!("some jobs were not measured or ordered: {reason}"))
        });
        conclude(call, exit, &served, &store, history.clone());
    }
    let is_top = |job: &trace::Job| served.trace.calls[job.call].parent.is_none();
    let skipped = served.trace.jobs.iter().any(|job| job.state == State::Skipped && is_top(job));
    if skipped && exit.status.success() {
        say("jobs were skipped after a failure that make then ignored; run the build again");
        return Ok(ExitCode::from(2));
    }
    Ok(exit.code())
}

fn check_release(call: &Invocation) -> io::Result<()> {
    let mut command = call.command();
    let asked = command.arg("--version").env_remove("MAKEFLAGS").env_remove("GNUMAKEFLAGS");
    let banner = asked.stdin(Stdio::null()).output()?.stdout;
    let banner = String::from_utf8_lossy(&banner);
    let Some(version) = banner.strip_prefix("GNU Make ").and_then(|rest| rest.lines().next())
    else {
        return Err(io::Error::other("this is not GNU make"));
    };
    let release: Vec<&str> = version.split('.').take(2).collect();
    match RELEASES.contains(&release.join(".").as_str()) {
        true => Ok(()),
        false => Err(io::Error::other(format!("GNU make 4.2 to 4.4 is steered, not {version}"))),
    }
}

/// Saves what was learned, and prints the last line. `known` is the history before this build.
fn conclude(call: &Invocation, exit: Exit, served: &Served, store: &Store, mut known: History) {
    let (trace, complete) = (&served.trace, exit.status.success());
    store.update(|history| {
        learn::graph(trace, history, complete);
        if !exit.suspended {
            learn::costs(trace, history);
        }
    });
    if let Some(obstacle) = served.obstacle {
        say(format_args!("jobs ran in make's own order: {obstacle}"));
    }
    learn::graph(trace, &mut known, complete);
    report::close(call, exit, served.reordered, outlook::forecast(trace, &known, served.steered));
}
