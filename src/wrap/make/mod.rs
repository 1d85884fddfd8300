//! GNU make, steered through a gate in front of each recipe line. `docs/make.md` has the method.

mod command;
mod environment;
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
mod short;
mod tokens;
mod trace;

use std::ffi::OsString;
use std::io::Write;
use std::os::unix::net::UnixListener;
use std::path::PathBuf;
use std::process::{ExitCode, Stdio};
use std::thread::JoinHandle;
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
use super::report::say;
use super::store::Store;
use crate::Graph;
use crate::history::History;
use crate::read;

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
    let (stop, stopper) = io::pipe().map_err(cannot)?;
    let hook = Hook::new(&address, stop.try_clone().map_err(cannot)?).map_err(cannot)?;

    let store = Store::new(&root, call.costs.as_deref());
    let loading = load(store.clone(), &hook, root.clone(), unique as u64).map_err(cannot)?;
    let mut known = None;
    let trace = Trace { root, began: Some(SystemTime::now()), ..Trace::default() };
    let server = Server::new(trace, |end| match loading.join() {
        Ok(Ok((loaded, graph))) => {
            known = Some(loaded);
            Outlook::new(graph, end)
        }
        Ok(Err(error)) => {
            say(format_args!("running plain make: {error}"));
            Outlook::default()
        }
        Err(_) => Outlook::default(),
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

    match (hook.refusal(), served.trace.jobs.is_empty()) {
        (Some(reason), true) => say(format_args!("ran plain make: {reason}")),
        (Some(reason), false) => say(format_args!("some jobs were not ordered: {reason}")),
        (None, _) => {}
    }
    match known {
        Some(known) => conclude(call, exit, &served, &store, known),
        None if store.lacks_shared_file() && exit.status.success() => store.update(|_| {}),
        None => {}
    }
    let is_top = |job: &trace::Job| served.trace.calls[job.call].parent.is_none();
    let skipped = served.trace.jobs.iter().any(|job| job.state == State::Skipped && is_top(job));
    if skipped && exit.status.success() {
        say("jobs were skipped after a failure that make then ignored; run the build again");
        return Ok(ExitCode::from(2));
    }
    Ok(exit.code())
}

/// What was known before this build.
struct Known {
    history: History,
    /// Whether short jobs go round the gate.
    is_partial: bool,
}

/// Loads the history while make reads its makefiles. A no-op build never waits for it.
fn load(
    store: Store,
    hook: &Hook,
    root: PathBuf,
    seed: u64,
) -> io::Result<JoinHandle<Result<(Known, Graph), read::Error>>> {
    let mut list = hook.short_jobs();
    thread::Builder::new().spawn(move || {
        let history = store.load()?;
        let short = short::choose(&history, seed);
        // If this fails, they pass the gate like any others.
        let _ = list.write_all(short::list(&short, &root).as_bytes());
        let (graph, is_partial) = (outlook::whole_graph(&history, &short), !short.is_empty());
        Ok((Known { history, is_partial }, graph))
    })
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

/// Saves what was learned, and prints the last line.
fn conclude(call: &Invocation, exit: Exit, served: &Served, store: &Store, known: Known) {
    let Known { mut history, is_partial } = known;
    let (trace, complete) = (&served.trace, exit.status.success());
    if store.lacks_shared_file() || learn::is_worth_saving(trace, &history) {
        store.update(|history| {
            learn::graph(trace, history, complete);
            if !exit.suspended {
                learn::costs(trace, history);
            }
        });
    }
    if let Some(obstacle) = served.obstacle {
        say(format_args!("jobs ran in make's own order: {obstacle}"));
    } else if is_partial && complete {
        say(format_args!("jobs under {} ran in make's own order, uncounted below", short::LIMIT));
    }
    learn::graph(trace, &mut history, false);
    call.report.close(exit, served.reordered, outlook::forecast(trace, &history, served.steered));
}
