//! Objects and arrays that are made while they are written.

use serde::ser::SerializeMap;
use serde::{Serialize, Serializer};

/// An array made while it is written, so that a million jobs are never held twice.
pub(in crate::write) struct Lazy<F>(pub F);

impl<F: Fn() -> I, I: Iterator<Item: Serialize>> Serialize for Lazy<F> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_seq(self.0())
    }
}

/// An object with these fields in this order. Unlike `serde_json::json!`, it copies nothing.
macro_rules! object {
    (@list) => { () };
    (@list $field:ident: $value:expr, $($rest:tt)*) => {
        (stringify!($field), $value, object!(@list $($rest)*))
    };
    ($($field:ident: $value:expr),+ $(,)?) => {
        $crate::write::json::object::Object(object!(@list $($field: $value,)+))
    };
}
pub(in crate::write) use object;

pub(in crate::write) struct Object<F>(pub F);

/// `(name, value, more fields)`, or `()` for no more.
trait Fields {
    fn add_to<M: SerializeMap>(&self, map: &mut M) -> Result<(), M::Error>;
}

impl Fields for () {
    fn add_to<M: SerializeMap>(&self, _: &mut M) -> Result<(), M::Error> {
        Ok(())
    }
}

impl<Value: Serialize, Rest: Fields> Fields for (&str, Value, Rest) {
    fn add_to<M: SerializeMap>(&self, map: &mut M) -> Result<(), M::Error> {
        map.serialize_entry(self.0, &self.1)?;
        self.2.add_to(map)
    }
}

impl<F: Fields> Serialize for Object<F> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let mut map = serializer.serialize_map(None)?;
        self.0.add_to(&mut map)?;
        map.end()
    }
}

pub(super) fn is_false(flag: &bool) -> bool {
    !flag
}
