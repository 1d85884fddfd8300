//! TOML manifests.

use super::{Draft, Error, Source};

pub(super) fn read(source: &Source) -> Result<Draft, Error> {
    Err(Error::new("this file cannot be read as toml").in_file(&source.path))
}
