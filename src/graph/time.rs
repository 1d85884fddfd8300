//! Time as a whole number of microseconds, and its spellings.

use std::fmt;
use std::iter::Sum;
use std::ops::{Add, AddAssign, Sub};
use std::str::FromStr;
use std::time::Duration;

use serde::{Deserialize, Deserializer, Serialize, Serializer};

/// A cost, or a moment counted from the start of the build, in microseconds. Arithmetic on it
/// saturates.
///
/// Serde writes and reads it as milliseconds, an integer when whole. `Display` rounds it for
/// people. `FromStr` takes `1.5s`, `750 ms` or `1m 2s`; a bare number is milliseconds.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Micros(pub u64);

/// Why a text or a number is not a time.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum ParseTimeError {
    /// Below zero.
    #[error("it is negative")]
    Negative,
    /// Infinite or NaN.
    #[error("it is not a finite number")]
    NotFinite,
    /// Above [`Micros::MAX`].
    #[error("it is too large (the limit is 31 years)")]
    TooLarge,
    /// Not numbers with known units.
    #[error("expected a number with an optional unit (us, ms, s, m or h), such as 250 or 1.5s")]
    Malformed,
}

impl Micros {
    /// No time.
    pub const ZERO: Self = Self(0);
    /// The most work a graph may hold, about 31 years. Every time up to it survives JSON's floats.
    pub const MAX: Self = Self(1_000_000_000_000_000);
    pub(crate) const MILLISECOND: Self = Self(1_000);
    pub(crate) const SECOND: Self = Self(1_000_000);

    /// Whole milliseconds.
    pub const fn from_millis(millis: u64) -> Self {
        Self(millis.saturating_mul(Self::MILLISECOND.0))
    }

    /// This time in milliseconds.
    pub fn as_millis_f64(self) -> f64 {
        self.0 as f64 / Self::MILLISECOND.0 as f64
    }

    /// The difference, or zero where `other` is the longer.
    pub const fn saturating_sub(self, other: Self) -> Self {
        Self(self.0.saturating_sub(other.0))
    }

    /// `count` times `unit`, to the nearest microsecond.
    pub(crate) fn from_count(count: f64, unit: Self) -> Result<Self, ParseTimeError> {
        let micros = (count * unit.0 as f64).round();
        if !count.is_finite() {
            Err(ParseTimeError::NotFinite)
        } else if count < 0.0 {
            Err(ParseTimeError::Negative)
        } else if micros > Self::MAX.0 as f64 {
            Err(ParseTimeError::TooLarge)
        } else {
            Ok(Self(micros as u64))
        }
    }

    /// The length of the unit called `name`.
    pub(crate) fn unit(name: &str) -> Option<Self> {
        Some(match name.to_lowercase().as_str() {
            "us" | "µs" | "μs" | "usec" | "microsecond" | "microseconds" => Self(1),
            "ms" | "msec" | "millisecond" | "milliseconds" => Self::MILLISECOND,
            "s" | "sec" | "secs" | "second" | "seconds" => Self::SECOND,
            "m" | "min" | "mins" | "minute" | "minutes" => Self(60 * Self::SECOND.0),
            "h" | "hr" | "hour" | "hours" => Self(3600 * Self::SECOND.0),
            _ => return None,
        })
    }

    /// Reads a bare number of `bare_unit`s, or a sum of numbers that each have a unit.
    pub(crate) fn parse(text: &str, bare_unit: Self) -> Result<Self, ParseTimeError> {
        let mut rest = text.trim();
        if let Ok(count) = rest.parse::<f64>() {
            return Self::from_count(count, bare_unit);
        }
        let mut total = Self::ZERO;
        loop {
            let (number, after) = split_while(rest, |c| c.is_ascii_digit() || "+-.".contains(c));
            let (unit, after) = split_while(after.trim_start(), char::is_alphabetic);
            let (Ok(count), Some(unit)) = (number.parse::<f64>(), Self::unit(unit)) else {
                return Err(ParseTimeError::Malformed);
            };
            total += Self::from_count(count, unit)?;
            if total > Self::MAX {
                return Err(ParseTimeError::TooLarge);
            }
            rest = after.trim_start();
            if rest.is_empty() {
                return Ok(total);
            }
        }
    }
}

fn split_while(text: &str, keep: impl Fn(char) -> bool) -> (&str, &str) {
    text.split_at(text.find(|c| !keep(c)).unwrap_or(text.len()))
}

impl FromStr for Micros {
    type Err = ParseTimeError;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        Self::parse(text, Self::MILLISECOND)
    }
}

impl fmt::Display for Micros {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let rounded = |step: u64| self.0.saturating_add(step / 2) / step;
        let (centis, seconds) = (rounded(10_000), rounded(1_000_000));
        out.pad(&if self.0 < Self::SECOND.0 {
            format!("{} ms", self.as_millis_f64())
        } else if centis < 6_000 {
            format!("{}.{:02} s", centis / 100, centis % 100)
        } else if seconds < 3_600 {
            format!("{}m {:02}s", seconds / 60, seconds % 60)
        } else {
            format!("{}h {:02}m {:02}s", seconds / 3_600, seconds / 60 % 60, seconds % 60)
        })
    }
}

impl Serialize for Micros {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        if self.0.is_multiple_of(Self::MILLISECOND.0) {
            serializer.serialize_u64(self.0 / Self::MILLISECOND.0)
        } else {
            serializer.serialize_f64(self.as_millis_f64())
        }
    }
}

impl<'de> Deserialize<'de> for Micros {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let millis = f64::deserialize(deserializer)?;
        Self::from_count(millis, Self::MILLISECOND)
            .map_err(|cause| serde::de::Error::custom(format!("bad time {millis}: {cause}")))
    }
}

impl From<Duration> for Micros {
    fn from(duration: Duration) -> Self {
        Self(u64::try_from(duration.as_micros()).unwrap_or(u64::MAX))
    }
}

impl From<Micros> for Duration {
    fn from(time: Micros) -> Self {
        Self::from_micros(time.0)
    }
}

impl Add for Micros {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self(self.0.saturating_add(other.0))
    }
}

impl AddAssign for Micros {
    fn add_assign(&mut self, other: Self) {
        *self = *self + other;
    }
}

impl Sub for Micros {
    type Output = Self;

    fn sub(self, other: Self) -> Self {
        self.saturating_sub(other)
    }
}

impl Sum for Micros {
    fn sum<I: Iterator<Item = Self>>(times: I) -> Self {
        times.fold(Self::ZERO, Add::add)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn reads_units_sums_and_bare_milliseconds() {
        for (text, micros) in [
            ("250", 250_000),
            ("0.0005s", 500),
            (" 1.5 S ", 1_500_000),
            ("1m 2s", 62_000_000),
            ("1h1us", 3_600_000_001),
            ("1e3", 1_000_000),
        ] {
            assert_eq!(text.parse(), Ok(Micros(micros)), "{text}");
        }
    }

    #[test]
    fn names_what_is_wrong() {
        use ParseTimeError::*;
        for (text, cause) in [
            ("-3s", Negative),
            ("1s -1ms", Negative),
            ("nan", NotFinite),
            ("inf", NotFinite),
            ("1e300", TooLarge),
            ("200000h 200000h", TooLarge),
            ("", Malformed),
            ("1m 2", Malformed),
            ("3 weeks", Malformed),
        ] {
            assert_eq!(text.parse::<Micros>(), Err(cause), "{text}");
        }
    }

    #[test]
    fn arithmetic_saturates_both_ways() {
        assert_eq!(Micros(1) - Micros(2), Micros::ZERO);
        assert_eq!(Micros(u64::MAX) + Micros(2), Micros(u64::MAX));
    }

    #[test]
    fn rounding_carries_into_the_next_unit() {
        let shown = [500, 1_504_999, 59_996_000, 3_599_600_000].map(|us| Micros(us).to_string());
        assert_eq!(shown, ["0.5 ms", "1.50 s", "1m 00s", "1h 00m 00s"]);
    }

    #[test]
    fn json_is_milliseconds_and_loses_nothing() {
        let times = [Micros(7_000), Micros(250_500), Micros::MAX - Micros(1)];
        let json = serde_json::to_string(&times).unwrap();
        assert_eq!(json, "[7,250.5,999999999999.999]");
        assert_eq!(serde_json::from_str::<[Micros; 3]>(&json).unwrap(), times);
    }
}
