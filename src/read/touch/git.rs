//! How often files change, as git tells it.

use std::path::Path;
use std::process::{Command, Stdio};

/// Enough commits to even out one busy week, and few enough to be about today's code.
const COMMITS: usize = 1_000;

/// The files that each of the latest commits changed, named from `top`. There are none if that is
/// no checkout, or if git is not installed.
pub(super) fn commits(top: &Path) -> Vec<Vec<String>> {
    if !top.join(".git").exists() {
        return Vec::new();
    }
    let mut git = Command::new("git");
    // The first commit, also that of a shallow clone, adds every file and edits none.
    git.arg("-C").arg(top).args(["log", "--min-parents=1", "--no-merges", "--no-renames"]);
    git.args(["--no-show-signature", "--name-only", "-z", "--format=%x01"]);
    git.arg(format!("--max-count={COMMITS}"));
    // A hook sets these for its own repository. And a partial clone must not go to the network.
    git.env_remove("GIT_DIR").env_remove("GIT_WORK_TREE").env("GIT_NO_LAZY_FETCH", "1");
    let listing = match git.stdin(Stdio::null()).output() {
        Ok(output) if output.status.success() => output.stdout,
        outcome => {
            log::info!("git gave no log for {}: {outcome:?}", top.display());
            return Vec::new();
        }
    };
    let listing = String::from_utf8_lossy(&listing);
    listing.split('\u{1}').skip(1).map(files_of).collect()
}

fn files_of(commit: &str) -> Vec<String> {
    let files = commit.trim_start_matches(['\0', '\n']).split_terminator('\0');
    files.map(str::to_owned).collect()
}
