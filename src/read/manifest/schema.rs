//! What a manifest may say.

use std::borrow::Cow;
use std::collections::BTreeMap;
use std::fmt;

use serde::{Deserialize, Deserializer, de};
use toml::Spanned;

pub(super) type Text<'a> = Spanned<Cow<'a, str>>;

pub(super) const TOP_KEYS: [&str; 8] =
    ["version", "unit", "workers", "memory", "tool", "doubts", "pools", "job"];
pub(super) const JOB_KEYS: [&str; 15] = [
    "name", "command", "cost", "cpu", "cached", "start", "end", "memory", "workers", "deps",
    "pool", "uses", "kind", "target", "phony",
];

/// A number for each of some pools.
pub(super) type Counts = BTreeMap<Spanned<String>, Spanned<i64>>;

/// A manifest, or any piece of one.
#[derive(Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(super) struct Document {
    pub(super) version: Option<Spanned<i64>>,
    pub(super) unit: Option<Text<'static>>,
    pub(super) workers: Option<Spanned<i64>>,
    pub(super) memory: Option<Spanned<Size<'static>>>,
    pub(super) tool: Option<Text<'static>>,
    pub(super) doubts: Vec<Text<'static>>,
    pub(super) pools: Counts,
    pub(super) job: Vec<Job<'static>>,
}

/// The one key that every later version keeps.
#[derive(Deserialize)]
pub(super) struct Versioned {
    pub(super) version: Spanned<i64>,
}

#[derive(Debug, Deserialize, PartialEq)]
#[serde(deny_unknown_fields, expecting = "a job: a table with a name")]
pub(super) struct Job<'a> {
    pub(super) name: Text<'a>,
    pub(super) command: Option<Text<'a>>,
    pub(super) cost: Option<Spanned<Cost<'a>>>,
    pub(super) cpu: Option<Spanned<Cost<'a>>>,
    #[serde(default)]
    pub(super) cached: bool,
    pub(super) start: Option<Spanned<Cost<'a>>>,
    pub(super) end: Option<Spanned<Cost<'a>>>,
    pub(super) memory: Option<Spanned<Size<'a>>>,
    pub(super) workers: Option<Spanned<i64>>,
    #[serde(default)]
    pub(super) deps: Vec<Text<'a>>,
    pub(super) pool: Option<Text<'a>>,
    #[serde(default)]
    pub(super) uses: Counts,
    pub(super) kind: Option<Text<'a>>,
    pub(super) target: Option<Text<'a>>,
    #[serde(default)]
    pub(super) phony: bool,
}

/// A size as written. A bare number is let through, so that its error can ask for a unit.
#[derive(Debug, Deserialize, PartialEq)]
#[serde(untagged, expecting = "expected a size such as \"1.5GiB\"")]
pub(super) enum Size<'a> {
    Text(Cow<'a, str>),
    Number(f64),
}

impl Size<'_> {
    pub(super) fn text(&self) -> Cow<'_, str> {
        match self {
            Self::Text(text) => Cow::Borrowed(text),
            Self::Number(number) => Cow::Owned(number.to_string()),
        }
    }
}

/// A cost as written.
#[derive(Debug, PartialEq)]
pub(crate) enum Cost<'a> {
    Number(f64),
    Text(Cow<'a, str>),
}

impl<'de> Deserialize<'de> for Cost<'_> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_any(CostVisitor)
    }
}

struct CostVisitor;

impl de::Visitor<'_> for CostVisitor {
    type Value = Cost<'static>;

    fn expecting(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str("a cost such as 250 or \"1.5s\"")
    }

    fn visit_i64<E: de::Error>(self, number: i64) -> Result<Self::Value, E> {
        self.visit_f64(number as f64)
    }

    fn visit_u64<E: de::Error>(self, number: u64) -> Result<Self::Value, E> {
        self.visit_f64(number as f64)
    }

    fn visit_i128<E: de::Error>(self, number: i128) -> Result<Self::Value, E> {
        self.visit_f64(number as f64)
    }

    fn visit_f64<E: de::Error>(self, number: f64) -> Result<Self::Value, E> {
        Ok(Cost::Number(number))
    }

    fn visit_str<E: de::Error>(self, text: &str) -> Result<Self::Value, E> {
        Ok(Cost::Text(Cow::Owned(text.to_owned())))
    }
}
