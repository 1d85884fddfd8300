//! The build tool that an input came from.

use std::fmt;

/// The tool that runs a build. `Display` gives its name as its makers write it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Tool {
    /// ninja, or one of its forks.
    Ninja {
        /// The version of its `.ninja_log`, if there is one. ninja 1.11 and older write 5 or less,
        /// 1.12 writes 6, and 1.13 writes 7.
        log_version: Option<u32>,
    },
    /// GNU make.
    Make,
    /// cargo.
    Cargo,
    /// `go build`.
    Go,
    /// Turborepo.
    Turborepo,
    /// BitBake, which builds Yocto.
    BitBake,
    /// Bazel.
    Bazel,
    /// Buck2.
    Buck2,
    /// Buildroot.
    Buildroot,
    /// CMake, when only its graph of targets is known.
    CMake,
    /// Gradle.
    Gradle,
    /// Terraform.
    Terraform,
}

impl Tool {
    /// Its name as its makers write it. Stored files have it in lower case.
    pub fn name(self) -> &'static str {
        match self {
            Self::Ninja { .. } => "ninja",
            Self::Make => "make",
            Self::Cargo => "cargo",
            Self::Go => "Go",
            Self::Turborepo => "Turborepo",
            Self::BitBake => "BitBake",
            Self::Bazel => "Bazel",
            Self::Buck2 => "Buck2",
            Self::Buildroot => "Buildroot",
            Self::CMake => "CMake",
            Self::Gradle => "Gradle",
            Self::Terraform => "Terraform",
        }
    }
}

impl fmt::Display for Tool {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.pad(self.name())
    }
}
