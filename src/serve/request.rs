//! A request's fields, each parsed when it is asked for.

use std::collections::BTreeMap;
use std::fmt;
use std::num::NonZeroUsize;

use serde::de::{self, MapAccess, Visitor};
use serde::{Deserialize, Serialize};
use serde_json::value::RawValue;

use super::reply::{Code, Refusal};
use crate::Bytes;
use crate::read::{json_cause, limits};

/// An amount of memory: a number of bytes, or a string with a unit.
#[derive(Clone, Copy, Deserialize, Serialize)]
#[serde(try_from = "serde_json::Value")]
pub(super) struct Size(pub Bytes);

impl TryFrom<serde_json::Value> for Size {
    type Error = String;

    fn try_from(value: serde_json::Value) -> Result<Self, String> {
        let size = match (value.as_str(), value.as_f64()) {
            (Some(text), _) => text.parse(),
            (_, Some(bytes)) => Bytes::from_count(bytes, Bytes(1)),
            _ => return Err(r#"expected a number of bytes, or a size such as "1.5GiB""#.to_owned()),
        };
        size.map(Self).map_err(|cause| format!("bad size {value}: {cause}"))
    }
}

/// How many workers one job takes.
#[derive(Clone, Copy, Deserialize, Serialize)]
#[serde(try_from = "NonZeroUsize")]
pub(super) struct Workers(pub NonZeroUsize);

impl TryFrom<NonZeroUsize> for Workers {
    type Error = String;

    fn try_from(count: NonZeroUsize) -> Result<Self, String> {
        match count.get() {
            ..=limits::JOB_WORKERS => Ok(Self(count)),
            _ => Err(format!("a job can take {} workers at most", limits::JOB_WORKERS)),
        }
    }
}

/// A JSON object in which no key stands twice.
#[derive(Serialize)]
pub(super) struct Object<V>(pub BTreeMap<String, V>);

impl<V> Default for Object<V> {
    fn default() -> Self {
        Self(BTreeMap::new())
    }
}

impl<'de, V: Deserialize<'de>> Deserialize<'de> for Object<V> {
    fn deserialize<D: de::Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_map(Self::default())
    }
}

impl<'de, V: Deserialize<'de>> Visitor<'de> for Object<V> {
    type Value = Self;

    fn expecting(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str("an object")
    }

    fn visit_map<A: MapAccess<'de>>(mut self, mut map: A) -> Result<Self, A::Error> {
        while let Some((key, value)) = map.next_entry::<String, V>()? {
            if self.0.contains_key(&key) {
                return Err(de::Error::custom(format!("duplicate key {key:?}")));
            }
            self.0.insert(key, value);
        }
        Ok(self)
    }
}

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
