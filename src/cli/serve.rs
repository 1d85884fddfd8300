//! `buildspan serve`.

use std::io::{self, ErrorKind};
use std::process::ExitCode;

use super::{Failure, Outcome};

pub fn run() -> Outcome {
    match buildspan::serve::run(io::stdin().lock(), io::stdout().lock()) {
        Ok(()) => Ok(ExitCode::SUCCESS),
        Err(cause) if cause.kind() == ErrorKind::BrokenPipe => Err(Failure::ClosedPipe),
        Err(cause) => Err(Failure::new(format_args!("cannot read a request or reply: {cause}"))),
    }
}
