//! Memory as a whole number of bytes, and its spellings.

use std::fmt;
use std::iter::Sum;
use std::ops::{Add, AddAssign, Sub};
use std::str::FromStr;

use serde::{Deserialize, Serialize};

/// An amount of memory. Arithmetic on it saturates.
///
/// Serde writes and reads it as bytes. `Display` rounds it for people. `FromStr` takes a number
/// with a unit: `KiB`, `MiB`, `GiB` and `K`, `M`, `G` are powers of 1,024, and `kB`, `MB`, `GB`
/// are powers of 1,000. A bare number is refused, since tools disagree on what it means.
#[derive(
    Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize,
)]
#[serde(transparent)]
pub struct Bytes(pub u64);

/// Why a text is not a size.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum ParseSizeError {
    /// Below zero.
    #[error("it is negative")]
    Negative,
    /// A number alone.
    #[error("it needs a unit, as in 512MiB or 1.5GiB")]
    NoUnit,
    /// Above [`Bytes::MAX`].
    #[error("it is too large (the limit is 1024 TiB)")]
    TooLarge,
    /// Not a number with a known unit.
    #[error("expected a number with a unit (B, KiB, MiB, GiB, kB, MB or GB), such as 1.5GiB")]
    Malformed,
}

/// Largest first.
const BINARY_UNITS: [(&str, u64); 4] =
    [("TiB", 1 << 40), ("GiB", 1 << 30), ("MiB", 1 << 20), ("KiB", 1 << 10)];

impl Bytes {
    /// No memory.
    pub const ZERO: Self = Self(0);
    /// The largest figure that a graph holds, 1,024 TiB. Every size up to it survives JSON's floats.
    pub const MAX: Self = Self(1 << 50);

    /// Whole mebibytes.
    pub const fn from_mib(mebibytes: u64) -> Self {
        Self(mebibytes.saturating_mul(1 << 20))
    }

    /// The size of the unit called `name`, in any letter case.
    pub(crate) fn unit(name: &str) -> Option<Self> {
        Some(Self(match name.to_ascii_lowercase().as_str() {
            "b" | "byte" | "bytes" => 1,
            "k" | "ki" | "kib" => 1 << 10,
            "m" | "mi" | "mib" => 1 << 20,
            "g" | "gi" | "gib" => 1 << 30,
            "t" | "ti" | "tib" => 1 << 40,
            "kb" => 1_000,
            "mb" => 1_000_000,
            "gb" => 1_000_000_000,
            "tb" => 1_000_000_000_000,
            _ => return None,
        }))
    }

    /// `count` times `unit`, to the nearest byte.
    pub(crate) fn from_count(count: f64, unit: Self) -> Result<Self, ParseSizeError> {
        let bytes = (count * unit.0 as f64).round();
        if count.is_nan() {
            Err(ParseSizeError::Malformed)
        } else if count < 0.0 {
            Err(ParseSizeError::Negative)
        } else if bytes > Self::MAX.0 as f64 {
            Err(ParseSizeError::TooLarge)
        } else {
            Ok(Self(bytes as u64))
        }
    }

    /// A spelling that reads back as exactly this size, such as `1536MiB`.
    pub(crate) fn to_exact_string(self) -> String {
        let whole =
            BINARY_UNITS.iter().find(|(_, size)| self.0 > 0 && self.0.is_multiple_of(*size));
        let (unit, size) = whole.unwrap_or(&("B", 1));
        format!("{}{unit}", self.0 / size)
    }
}

impl FromStr for Bytes {
    type Err = ParseSizeError;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let text = text.trim();
        let number = text.trim_end_matches(char::is_alphabetic);
        let count: f64 = number.trim_end().parse().map_err(|_| ParseSizeError::Malformed)?;
        match &text[number.len()..] {
            "" => Err(ParseSizeError::NoUnit),
            unit => Self::from_count(count, Self::unit(unit).ok_or(ParseSizeError::Malformed)?),
        }
    }
}

impl fmt::Display for Bytes {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (unit, size) =
            BINARY_UNITS.iter().find(|(_, size)| self.0 >= *size).unwrap_or(&("B", 1));
        let count = self.0 as f64 / *size as f64;
        // Three significant digits. A float prints without trailing zeros.
        let steps = match count {
            ..10.0 => 100.0,
            ..100.0 => 10.0,
            _ => 1.0,
        };
        out.pad(&format!("{} {unit}", (count * steps).round() / steps))
    }
}

impl Add for Bytes {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self(self.0.saturating_add(other.0))
    }
}

impl AddAssign for Bytes {
    fn add_assign(&mut self, other: Self) {
        *self = *self + other;
    }
}

impl Sub for Bytes {
    type Output = Self;

    fn sub(self, other: Self) -> Self {
        Self(self.0.saturating_sub(other.0))
    }
}

impl Sum for Bytes {
    fn sum<I: Iterator<Item = Self>>(sizes: I) -> Self {
        sizes.fold(Self::ZERO, Add::add)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn reads_binary_and_decimal_units() {
        for (text, bytes) in [
            ("1.5GiB", 3 << 29),
            (" 512 mib ", 512 << 20),
            ("2G", 2 << 30),
            ("3K", 3_072),
            ("3kB", 3_000),
            ("1.5GB", 1_500_000_000),
            ("0B", 0),
        ] {
            assert_eq!(text.parse(), Ok(Bytes(bytes)), "{text}");
        }
    }

    #[test]
    fn names_what_is_wrong() {
        use ParseSizeError::*;
        for (text, cause) in [
            ("512", NoUnit),
            ("-1G", Negative),
            ("2000TiB", TooLarge),
            ("inf G", TooLarge),
            ("nan G", Malformed),
            ("GiB", Malformed),
            ("1,5G", Malformed),
            ("3 pages", Malformed),
        ] {
            assert_eq!(text.parse::<Bytes>(), Err(cause), "{text}");
        }
    }

    #[test]
    fn is_rounded_for_people_and_exact_for_files() {
        let sizes = [0, 1_023, 616 << 20, 3 << 29, 16 << 30, 12_345_678].map(Bytes);
        let shown = ["0 B", "1023 B", "616 MiB", "1.5 GiB", "16 GiB", "11.8 MiB"];
        assert_eq!(sizes.map(|size| size.to_string()), shown);
        assert_eq!(sizes.map(|size| size.to_exact_string().parse()), sizes.map(Ok));
        assert_eq!(sizes[3].to_exact_string(), "1536MiB");
    }
}
