//! What several areas of the suite need.

use std::path::{Path, PathBuf};
use std::process::Command;

/// The command under test.
pub fn buildspan() -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_buildspan"));
    command.env_remove("RUST_LOG").env_remove("MAKEFLAGS").env("NO_COLOR", "1");
    command
}

/// A path under `fixtures`.
pub fn fixture(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("fixtures").join(path)
}

/// The ninja of this release, such as `1.13`, as `tests/run` installs it.
pub fn ninja(release: &str) -> PathBuf {
    let path = format!(".tools/ninja-{release}/bin/ninja");
    let path = Path::new(env!("CARGO_MANIFEST_DIR")).join(path);
    assert!(path.exists(), "{} is missing: tests/run installs it", path.display());
    path
}
