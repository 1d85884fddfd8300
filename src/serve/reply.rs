//! Replies, and the errors they can carry.

use std::fmt::{Display, Write};

use serde::Serialize;
use serde_json::value::RawValue;

use crate::write::is_unprintable;
use crate::{GraphError, dispatch, read};

/// The newest version of the protocol. Adding a request or a field does not raise it.
pub(super) const VERSION: u64 = 1;

/// What a host can match on. The message beside it is for people, and may change.
#[derive(Clone, Copy, Debug, Serialize)]
#[serde(rename_all = "snake_case")]
pub(super) enum Code {
    LineTooLong,
    BadJson,
    UnsupportedVersion,
    BadRequest,
    BadInput,
    NoBuild,
    UnknownJob,
    UnknownPool,
    DuplicateJob,
    Cycle,
    WrongState,
}

#[derive(Debug, Serialize)]
pub(super) struct Refusal {
    code: Code,
    message: String,
}

impl Refusal {
    pub fn new(code: Code, message: impl Display) -> Self {
        Self { code, message: message.to_string() }
    }

    pub fn bad_request(message: impl Display) -> Self {
        Self::new(Code::BadRequest, message)
    }
}

impl From<GraphError> for Refusal {
    fn from(error: GraphError) -> Self {
        let code = match error {
            GraphError::DuplicateJob(_) => Code::DuplicateJob,
            GraphError::Cycle(_) => Code::Cycle,
            _ => Code::BadRequest,
        };
        Self::new(code, error)
    }
}

impl From<dispatch::Error> for Refusal {
    fn from(error: dispatch::Error) -> Self {
        use dispatch::Error::*;
        let code = match error {
            Graph(error) => return error.into(),
            UnknownJob(_) | Barrier(_) => Code::UnknownJob,
            UnknownPool(_) => Code::UnknownPool,
            WrongState { .. } => Code::WrongState,
            WrongSchedule(_) => Code::BadRequest,
        };
        Self::new(code, error)
    }
}

impl From<read::Error> for Refusal {
    fn from(error: read::Error) -> Self {
        Self::new(Code::BadInput, error)
    }
}

/// The fields of a reply as JSON text, each after a comma.
#[derive(Default)]
pub(super) struct Reply(String);

impl Reply {
    pub fn with(mut self, key: &str, value: impl Serialize) -> Self {
        let value = serde_json::to_string(&value).expect("replies have only string keys");
        _ = write!(self.0, ",\"{key}\":{value}");
        self
    }
}

/// The whole line, with its line feed.
pub(super) fn line(id: Option<&RawValue>, outcome: Result<Reply, Refusal>) -> String {
    let head = id.map_or_else(Reply::default, |id| Reply::default().with("id", id));
    let head = head.with("ok", outcome.is_ok());
    let body = outcome.unwrap_or_else(|refusal| Reply::default().with("error", refusal));
    let mut line = format!("{{\"version\":{VERSION}");
    // JSON allows U+0085 and U+2028 in a string, but some languages end a line there.
    for character in head.0.chars().chain(body.0.chars()) {
        if is_unprintable(character) {
            _ = write!(line, "\\u{:04x}", u32::from(character));
        } else {
            line.push(character);
        }
    }
    line + "}\n"
}
