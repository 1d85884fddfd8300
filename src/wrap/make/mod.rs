//! GNU make: watched in every build, and steered where that pays. `docs/internals.md` has the method.
//!
//! | Part | Files |
//! |---|---|
//! | one run of make, and its adapter | `attempt`, `monitor`, `failure` |
//! | watching: what ran, for how long, after what | `hook`, `watch`, `recording`, `learn` |
//! | whether to steer | `forecast`, `payoff` |
//! | steering: stopping and releasing make's children | `gate`, `traced`, `announcements`, `effects` |
//! | steering: whose turn it is | `queue`, `lookahead`, `jobserver` |

mod announcements;
mod attempt;
mod effects;
mod failure;
mod forecast;
mod gate;
mod hook;
mod jobserver;
mod learn;
mod lookahead;
mod monitor;
mod payoff;
mod queue;
mod recording;
mod traced;
mod watch;

use std::ffi::OsString;
use std::path::Path;
use std::process::{ExitCode, Stdio};
use std::{env, fs, io};

use attempt::{GateUse, Request};
use hook::Hook;

use super::command::narrowed_make;
use super::invocation::{Invocation, refuse};
use super::make_options::{self as options, Options};
use super::supervise::supervise;
use super::sys::procfs;

/// The releases whose variables, jobserver and handling of failures the wrapper relies on.
const RELEASES: [&str; 3] = ["4.2", "4.3", "4.4"];
/// The setting that overrides the choice between watching and steering.
const GATE_SETTING: &str = "BUILDSPAN_GATE";

/// Runs GNU make with these arguments. It measures the jobs, and where that pays it starts the most
/// urgent first and keeps them within the memory budget.
pub fn run(arguments: Vec<OsString>) -> ExitCode {
    let mut call = match Invocation::of_tool("make", arguments) {
        Ok(call) => call,
        Err(code) => return code,
    };
    let options = Options::default().and(&call.arguments);
    let inherited = ["GNUMAKEFLAGS", "MAKEFLAGS"].map(|name| env::var(name).unwrap_or_default());
    let inherited = inherited.map(|flags| Options::from_flags(&flags));
    let anywhere = |is_set: fn(&Options) -> bool| is_set(&options) || inherited.iter().any(is_set);
    let root = fs::canonicalize(Path::new(".").join(&options.folder));
    // A wrapper above this one guards the build, and hears every make of it.
    let is_inner = hook::is_inherited();
    let Ok(root) = root else { return call.plain() };
    if anywhere(|options| options.only_asks) || is_inner && !call.has_own_budget {
        return call.plain();
    }
    call.report.is_quiet |= anywhere(|options| options.is_silent);
    if is_inner || call.is_link && is_passing_makefile(&options, &root) {
        return call.step_aside();
    }
    let gate_use = match gate_use() {
        Ok(gate_use) => gate_use,
        Err(mistake) => return refuse(mistake),
    };
    if let Some(obstacle) = procfs::obstacle() {
        call.report.note(format_args!("running plain make: {obstacle}"));
        return narrowed_make(&call);
    }
    match check_release(&call).and_then(|()| Hook::new()) {
        Ok(mut hook) => {
            let mut request = Request { call: &call, root: &root, options: &options, gate_use };
            supervise(&call, |supervisor| request.attempt(supervisor, &mut hook))
        }
        Err(reason) => call.fall_back(reason),
    }
}

/// Whether a program wrote the makefile for the moment, so that its jobs are no part of any history.
/// gcc does so for link-time optimisation. `configure` tries make out, in the folder that
/// `make distcheck` later expects to find clean.
fn is_passing_makefile(options: &Options, root: &Path) -> bool {
    let Some(name) = options.makefile.as_deref() else { return false };
    let is_probe = name == "-" || name.starts_with("conftest.") || name.starts_with("confmf.");
    is_probe || recording::is_scratch(root, &root.join(name))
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
