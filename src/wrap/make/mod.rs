//! GNU make: watched in every build, and steered where that pays. `docs/make.md` has the method.
//!
//! | Part | Files |
//! |---|---|
//! | one run of make, and its event loop | `attempt`, `monitor` |
//! | watching: what ran, for how long, after what | `hook`, `watch`, `recording`, `learn` |
//! | whether to steer | `forecast`, `payoff` |
//! | steering: stopping and releasing make's children | `gate`, `traced`, `tracer`, `announcements`, `effects` |
//! | steering: whose turn it is | `queue`, `lookahead`, `jobserver`, `stall` |

mod announcements;
mod attempt;
mod effects;
mod forecast;
mod gate;
mod hook;
mod jobserver;
mod learn;
mod lookahead;
mod monitor;
mod options;
mod payoff;
mod procfs;
mod queue;
mod recording;
mod stall;
mod traced;
mod tracer;
mod watch;

use std::ffi::OsString;
use std::path::Path;
use std::process::{ExitCode, Stdio};
use std::{env, fs, io};

use attempt::{Attempt, GateUse, Request};
use hook::Hook;
use options::Options;

use super::invocation::Invocation;
use super::memory::{Budget, MOST_RETRIES};
use super::report::say;

/// The releases whose variables, jobserver and handling of failures the wrapper relies on.
const RELEASES: [&str; 3] = ["4.2", "4.3", "4.4"];
/// The setting that overrides the choice between watching and steering.
const GATE_SETTING: &str = "BUILDSPAN_GATE";

/// Runs GNU make with these arguments. It measures the jobs, and where that pays it starts the most
/// urgent first and keeps them within the memory budget.
pub fn run(arguments: Vec<OsString>) -> ExitCode {
    let mut call = match Invocation::new("make", arguments) {
        Ok(call) => call,
        Err(code) => return code,
    };
    let options = Options::default().and(&call.arguments);
    let inherited = ["GNUMAKEFLAGS", "MAKEFLAGS"].map(|name| env::var(name).unwrap_or_default());
    let inherited = inherited.map(|flags| Options::from_flags(&flags));
    let anywhere = |is_set: fn(&Options) -> bool| is_set(&options) || inherited.iter().any(is_set);
    let is_probe = call.is_link && is_configure_probe(&options);
    if anywhere(|options| options.only_asks) || is_probe || hook::is_inherited() {
        return call.plain();
    }
    let Ok(root) = fs::canonicalize(Path::new(".").join(&options.folder)) else {
        return call.plain();
    };
    call.report.is_quiet |= anywhere(|options| options.is_silent);
    let (budget, gate_use) = match (Budget::new(call.memory.as_deref()), gate_use()) {
        (Ok(budget), Ok(gate_use)) => (budget, gate_use),
        (Err(error), _) | (_, Err(error)) => {
            say(error);
            return ExitCode::from(2);
        }
    };
    let request = Request {
        call: &call,
        root: &root,
        options: &options,
        budget,
        gate_use,
        is_memory_short: false,
    };
    match check_release(&call).and_then(|()| Hook::new()) {
        Ok(hook) => build(request, hook),
        Err(reason) => call.fall_back(reason),
    }
}

/// Always `None`. The [`make`](run) wrapper once started the current program for each recipe line,
/// and this call ran that line. It no longer does, so a program need not call this.
pub fn run_if_asked(_arguments: &[OsString]) -> Option<ExitCode> {
    None
}

/// `configure` tries make out in the folder that `make distcheck` later expects to find clean.
fn is_configure_probe(options: &Options) -> bool {
    let is_probe = |name: &str| name.starts_with("conftest.") || name.starts_with("confmf.");
    options.makefile.as_deref().is_some_and(|name| name == "-" || is_probe(name))
}

fn gate_use() -> Result<GateUse, String> {
    match env::var_os(GATE_SETTING).unwrap_or_default().to_string_lossy().as_ref() {
        "" | "auto" => Ok(GateUse::WhereItPays),
        "always" => Ok(GateUse::Always),
        "never" => Ok(GateUse::Never),
        other => Err(format!("{GATE_SETTING} must be always, never or auto, not {other:?}")),
    }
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

/// Runs make. It runs again if a job was killed for lack of memory, or was skipped by mistake.
fn build(mut request: Request<'_>, mut hook: Hook) -> ExitCode {
    // A makefile on the standard input can be read only once.
    let can_repeat = request.options.makefile.as_deref() != Some("-");
    let mut retries = if can_repeat { MOST_RETRIES } else { 0 };
    loop {
        let attempt = match request.attempt(&mut hook) {
            Ok(attempt) => attempt,
            Err(error) => return request.call.cannot_run(&error),
        };
        if attempt.gate.has_misjudged && !attempt.exit.interrupted {
            let mistake = "jobs were skipped for a failure that make went on from";
            if !can_repeat {
                say(format_args!("{mistake}; build again with {GATE_SETTING}=never"));
                return ExitCode::from(2);
            }
            say(format_args!("{mistake}; running it again in its own order"));
            request.gate_use = GateUse::Never;
            continue;
        }
        let sequel = match retries {
            0 => "the next build books it larger",
            _ => "booking it larger and running it again",
        };
        for job in &attempt.killed {
            say(format_args!("{job} was killed for lack of memory; {sequel}"));
        }
        if attempt.killed.is_empty() || retries == 0 {
            conclude(&request, &attempt);
            return attempt.exit.code();
        }
        retries -= 1;
        request.is_memory_short = true;
    }
}

/// Prints the last lines.
fn conclude(request: &Request<'_>, attempt: &Attempt) {
    let Attempt { exit, gate, choice, .. } = attempt;
    let mut report = request.call.report;
    let purpose = choice.and_then(|choice| choice.purpose);
    let budget = request.budget.filter(|_| purpose.is_some_and(|purpose| purpose.keeps_budget));
    if attempt.is_partial {
        report.note("some jobs were not measured or ordered, because IFS is set");
    }
    match (&gate.obstacle, budget) {
        (Some(obstacle), Some(Budget { size, .. })) if gate.has_missed_a_make => {
            say(format_args!("jobs were not kept within {size}, because {obstacle}"));
        }
        (Some(obstacle), _) => {
            report.note(format_args!("jobs ran in make's own order: {obstacle}"))
        }
        (None, _) if choice.is_some_and(|choice| choice.has_disappointed) => {
            report.note("jobs ran in make's own order: steered builds were no faster here");
        }
        (None, _) => {}
    }
    if let Some(job) = &gate.unprivileged {
        say(format_args!(
            "{job} ran a set-user-ID program without its privileges; set {GATE_SETTING}=never"
        ));
    }
    if gate.skipped > 0 && !exit.interrupted {
        say(format_args!(
            "{} waiting job(s) were not run after the failure, whatever make printed of them",
            gate.skipped
        ));
    }
    if attempt.has_measured {
        report.memory = budget.map(|budget| (attempt.peak, budget.size));
        let is_steered = gate.has_reordered || report.memory.is_some() && exit.status.success();
        report.close(*exit, is_steered, attempt.forecast);
    }
}
