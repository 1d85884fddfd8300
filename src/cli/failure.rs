//! How a command fails, and with which exit status.

use std::fmt::Display;
use std::process::ExitCode;

use super::diagnostic;

pub type Outcome = Result<ExitCode, Failure>;

const BAD_INPUT: u8 = 2;

/// Why a command ended early.
#[derive(Debug)]
pub enum Failure {
    /// Bad input or usage, still to be told.
    Message(String),
    /// Bad input whose diagnostic is already on stderr.
    Reported,
    /// The reader of our output has had enough, which is no fault.
    ClosedPipe,
}

impl Failure {
    pub fn new(message: impl Display) -> Self {
        Self::Message(message.to_string())
    }

    pub fn report(self) -> ExitCode {
        match self {
            Self::Message(message) => {
                diagnostic::error(message);
                ExitCode::from(BAD_INPUT)
            }
            Self::Reported => ExitCode::from(BAD_INPUT),
            Self::ClosedPipe => ExitCode::SUCCESS,
        }
    }
}
