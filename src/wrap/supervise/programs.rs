//! What a program is, going by the name of its file.
//!
//! A name is only a guess, so a wrong one must do no harm. A compiler that is not recognised is
//! still measured and paused as part of its job. A program is restarted only under the exact name
//! of a known compiler, and only if [its arguments](super::command_line) allow that too.

use std::path::Path;

/// The name that a wrapper's process takes while it guards a build, for wrappers below it to find.
pub const GUARD_NAME: &std::ffi::CStr = c"buildspan-guard";

/// Compilers and linkers that keep no state but their files, and remove their temporary ones.
const RESTARTABLE: [&str; 17] = [
    "cc",
    "c++",
    "gcc",
    "g++",
    "gfortran",
    "clang",
    "clang++",
    "flang",
    "flang-new",
    "nvcc",
    "ld",
    "ld.bfd",
    "ld.gold",
    "gold",
    "ld.lld",
    "lld",
    "wasm-ld",
];
/// rustc talks with cargo while it runs, and mold leaves a file behind. The rest are untried.
const NOT_RESTARTABLE: [&str; 13] = [
    "rustc",
    "clippy-driver",
    "rustdoc",
    "mold",
    "ld.mold",
    "icx",
    "icpx",
    "ifx",
    "ifort",
    "nvc++",
    "nvfortran",
    "hipcc",
    "swiftc",
];
/// Programs below a driver that take tokens from a jobserver, which a restart would lose.
const TOKEN_HOLDERS: [&str; 4] = ["lto-wrapper", "lto1", "mold", "ld.mold"];
/// How the first part of a cross compiler's prefix begins.
const PROCESSORS: [&str; 22] = [
    "aarch64",
    "alpha",
    "arm",
    "avr",
    "hppa",
    "i386",
    "i486",
    "i586",
    "i686",
    "loongarch",
    "m68k",
    "microblaze",
    "mips",
    "msp430",
    "powerpc",
    "ppc",
    "riscv",
    "s390",
    "sh4",
    "sparc",
    "x86_64",
    "xtensa",
];
const TOOLS: [&str; 7] = ["make", "gmake", "ninja", "ninja-build", "samu", "n2", "siso"];
const CACHES: [&str; 2] = ["ccache", "buildcache"];
const REMOTE: [&str; 5] = ["distcc", "icecc", "gomacc", "rewrapper", "recc"];
/// Clients of a server on this machine, which does the work outside the build's processes.
const CLIENTS: [&str; 9] = [
    "sccache",
    "docker",
    "docker-buildx",
    "nix",
    "nix-build",
    "nix-store",
    "guix",
    "bazel",
    "buck2",
];

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Program {
    /// A compiler's driver, or a linker.
    Compiler {
        is_restartable: bool,
    },
    /// make or ninja: each of its children is a job.
    Tool,
    /// It answers a compile from a cache, or else starts the compiler.
    Cache,
    /// It has a compile done on another machine.
    Remote,
    Client(&'static str),
    Other,
}

/// Tells programs apart.
#[derive(Clone, Debug, Default)]
pub struct Programs {
    /// The further compilers that the user has named.
    pub compilers: Vec<String>,
}

impl Programs {
    pub fn of(&self, file: &Path) -> Program {
        let whole = file.file_name().unwrap_or_default().to_string_lossy();
        let name = plain_name(&whole);
        let is_go_tool =
            file.parent().and_then(Path::parent).is_some_and(|it| it.ends_with("pkg/tool"));
        if self.is_named(&whole) || RESTARTABLE.contains(&name) || is_go_tool && name == "compile" {
            Program::Compiler { is_restartable: true }
        } else if NOT_RESTARTABLE.contains(&name) || is_go_tool && name == "link" {
            Program::Compiler { is_restartable: false }
        } else if TOOLS.contains(&name) {
            Program::Tool
        } else if CACHES.contains(&name) {
            Program::Cache
        } else if REMOTE.contains(&name) {
            Program::Remote
        } else {
            CLIENTS.into_iter().find(|&it| it == name).map_or(Program::Other, Program::Client)
        }
    }

    /// Whether the user named this one, which may be the name of a script.
    pub fn is_named(&self, name: &str) -> bool {
        self.compilers.iter().any(|compiler| compiler == name)
    }
}

/// Whether a process of this name, below a compiler, rules out its restart.
pub fn holds_tokens(name: &str) -> bool {
    TOKEN_HOLDERS.iter().chain(&TOOLS).any(|holder| name.starts_with(holder))
}

/// Whether a process of this name, below a compiler, may have files of its own to remove. nvcc's
/// parts have none, and would print that they were terminated.
pub fn has_temporary_files(name: &str) -> bool {
    !["cicc", "cudafe++", "ptxas"].contains(&name)
}

/// The name without a cross prefix or a version: `g++` for `x86_64-linux-gnu-g++-12`.
pub fn plain_name(name: &str) -> &str {
    let mut name = name;
    // Debian's MinGW adds the model of threads, and may put a version before that.
    for suffix in [".real", "-posix", "-win32"] {
        name = name.strip_suffix(suffix).unwrap_or(name);
    }
    if let Some((stem, version)) = name.rsplit_once('-')
        && version.bytes().all(|byte| byte.is_ascii_digit() || byte == b'.')
    {
        name = stem;
    }
    match name.rsplit_once('-') {
        Some((_, stem)) if PROCESSORS.iter().any(|prefix| name.starts_with(prefix)) => stem,
        _ => name,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_compiler_is_known_by_any_of_its_usual_names_and_by_no_lookalike() {
        let programs = Programs { compilers: vec!["my-cc".into()] };
        let restarts =
            |file| programs.of(Path::new(file)) == Program::Compiler { is_restartable: true };
        for file in [
            "/usr/bin/x86_64-linux-gnu-g++-12",
            "arm-none-eabi-gcc-13.2.1",
            "x86_64-w64-mingw32-g++-posix",
            "x86_64-conda-linux-gnu-cc",
            "aarch64-linux-gnu-ld.bfd",
            "/usr/lib/llvm-14/bin/clang",
            "clang++-18",
            "/usr/lib/go/pkg/tool/linux_amd64/compile",
            "my-cc",
        ] {
            assert!(restarts(file), "{file}");
        }
        for file in [
            "upload-gcc",
            "gcc-ar",
            "x86_64-linux-gnu-gcc-ar-12",
            "clang-tidy",
            "./compile",
            "rustc",
        ] {
            assert!(!restarts(file), "{file}");
        }
    }
}
