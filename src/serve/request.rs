//! A request's fields, each parsed when it is asked for.

use std::collections::BTreeMap;

use serde::Deserialize;
use serde_json::value::RawValue;

use super::reply::{Code, Refusal};
use crate::read::json_cause;
use crate::read::manifest::json::Object;

pub(super) struct Request<'a> {
    id: Option<&'a RawValue>,
    fields: BTreeMap<String, &'a RawValue>,
    /// The fields asked for so far.
    known: Vec<&'static str>,
}

impl<'a> Request<'a> {
    pub fn parse(line: &'a [u8]) -> Result<Self, Refusal> {
        // PowerShell and .NET put a byte-order mark in front of what they pipe.
        let line = line.strip_prefix("\u{feff}".as_bytes()).unwrap_or(line).trim_ascii_end();
        let Object::<&RawValue>(mut fields) = serde_json::from_slice(line).map_err(|error| {
            let message = format!("{} at column {}", json_cause(&error), error.column());
            Refusal::new(Code::BadJson, message)
        })?;
        let id = fields.remove("id");
        if id.is_some_and(|id| id.get().starts_with(['[', '{'])) {
            return Err(Refusal::bad_request("field \"id\": expected a number or a string"));
        }
        Ok(Self { id, fields, known: vec!["id"] })
    }

    pub fn id(&self) -> Option<&'a RawValue> {
        self.id
    }

    /// A field that may be left out or null.
    pub fn optional<T: Deserialize<'a>>(
        &mut self,
        key: &'static str,
    ) -> Result<Option<T>, Refusal> {
        self.known.push(key);
        let Some(value) = self.fields.remove(key) else { return Ok(None) };
        serde_json::from_str(value.get())
            .map_err(|error| Refusal::bad_request(format!("field {key:?}: {}", json_cause(&error))))
    }

    pub fn required<T: Deserialize<'a>>(&mut self, key: &'static str) -> Result<T, Refusal> {
        self.optional(key)?.ok_or_else(|| Refusal::bad_request(format!("missing field {key:?}")))
    }

    /// Refuses a field that was not asked for. Call it before acting on the others.
    pub fn end(self) -> Result<(), Refusal> {
        let Some(key) = self.fields.keys().next() else { return Ok(()) };
        let known = self.known.join(", ");
        Err(Refusal::bad_request(format!("unknown field {key:?}: expected one of {known}")))
    }
}
