//! Text from bytes that are nearly always UTF-8.

use std::borrow::Cow;

/// [`String::from_utf8_lossy`] for large inputs. The strict check is many times faster.
pub(super) fn lossy(bytes: &[u8]) -> Cow<'_, str> {
    str::from_utf8(bytes).map_or_else(|_| String::from_utf8_lossy(bytes), Cow::from)
}
