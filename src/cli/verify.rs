//! `buildspan verify`.

use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::process::ExitCode;

use buildspan::read::SavedPlan;
use buildspan::write::Escaped;
use clap::ValueHint;

use super::input::InputArgs;
use super::output::OutputArgs;
use super::{Failure, Outcome, diagnostic};

/// One wrong start can put every later job at fault.
const FAULTS_SHOWN: usize = 50;

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    input: InputArgs,
    /// What `buildspan plan --format json` wrote, or - for stdin
    #[arg(value_name = "PLAN.json", value_hint = ValueHint::FilePath)]
    plan: PathBuf,
}

pub fn run(args: Args) -> Outcome {
    let stdin = Path::new("-");
    let plan = match (args.plan == stdin, args.input.path == stdin) {
        (true, true) => return Err(Failure::new("the build and the plan cannot both be stdin")),
        (true, false) => SavedPlan::read_from("<stdin>", io::stdin().lock()),
        (false, _) => SavedPlan::read(&args.plan),
    };
    let plan = plan.inspect_err(diagnostic::bad_input).map_err(|_| Failure::Reported)?;
    let graph = args.input.load()?.graph;
    let faults = plan.verify(&graph);
    let written = OutputArgs::default().write(|out| {
        for fault in faults.iter().take(FAULTS_SHOWN) {
            writeln!(out, "fault: {}", Escaped(&fault.to_string()))?;
        }
        match faults.len() {
            0 => writeln!(out, "valid: {} at -j {}", plan.makespan(), plan.workers()),
            1 => writeln!(out, "invalid: 1 fault"),
            all @ ..=FAULTS_SHOWN => writeln!(out, "invalid: {all} faults"),
            all => writeln!(out, "invalid: {all} faults, the first {FAULTS_SHOWN} shown"),
        }
    });
    match written {
        // `verify … | head` must not turn a faulty plan into a success.
        Ok(()) | Err(Failure::ClosedPipe) => Ok(ExitCode::from(u8::from(!faults.is_empty()))),
        Err(failure) => Err(failure),
    }
}
