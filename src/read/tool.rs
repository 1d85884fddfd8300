//! The build tool that an input came from.

use std::fmt;

use super::Error;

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
    const ALL: [Self; 12] = [
        Self::Ninja { log_version: None },
        Self::Make,
        Self::Cargo,
        Self::Go,
        Self::Turborepo,
        Self::BitBake,
        Self::Bazel,
        Self::Buck2,
        Self::Buildroot,
        Self::CMake,
        Self::Gradle,
        Self::Terraform,
    ];

    /// Its name in stored files, such as `cargo` or `ninja-log-v7`.
    pub(crate) fn key(self) -> String {
        match self {
            Self::Ninja { log_version: Some(version) } => format!("ninja-log-v{version}"),
            other => other.name().to_lowercase(),
        }
    }

    pub(super) fn from_key(key: &str) -> Result<Self, Error> {
        if let Some(Ok(version)) = key.strip_prefix("ninja-log-v").map(str::parse) {
            return Ok(Self::Ninja { log_version: Some(version) });
        }
        Self::ALL.into_iter().find(|tool| tool.name().eq_ignore_ascii_case(key)).ok_or_else(|| {
            let help = format!("the tools are {}", Self::ALL.map(Self::key).join(", "));
            Error::new(format!("unknown tool {key:?}")).with_help(help)
        })
    }

    /// Its name as its makers write it.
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
