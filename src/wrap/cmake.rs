//! Telling what CMake wants when it calls the build tool, which it does from within a folder.

use std::env;
use std::path::Path;

/// Whether this is one of the small builds that CMake runs while it configures a project: a check
/// of the compiler, or the download for `FetchContent`. Their jobs are no part of the user's build.
pub(super) fn is_configuring() -> bool {
    env::current_dir().is_ok_and(|folder| is_scratch(&folder))
}

fn is_scratch(folder: &Path) -> bool {
    folder.iter().any(|part| part == "CMakeFiles")
        || folder.as_os_str().as_encoded_bytes().ends_with(b"-subbuild")
            && folder.join("CMakeCache.txt").exists()
}

/// Whether the current folder is the top of a CMake build.
pub(super) fn is_build_folder() -> bool {
    Path::new("CMakeCache.txt").exists()
}

/// Whether this call has the arguments with which CMake asks for the version or tidies ninja's log.
pub(super) fn is_asking() -> bool {
    env::args_os().any(|word| word == "--version" || word == "-t")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn checks_of_old_and_new_cmake_are_told_from_builds() {
        let checks = ["CMakeScratch/TryCompile-1a2b3", "CMakeTmp", "_CMakeLTOTest-C/bin"];
        assert!(checks.iter().all(|check| is_scratch(&Path::new("/b/CMakeFiles").join(check))));
        assert!(!is_scratch(Path::new("/b/MyCMakeFiles/out")));
    }
}
