//! The files of a build folder that was written on Windows, found on any system.

use std::path::{Path, PathBuf};

/// The file that a manifest in `folder` means by `written`, or the plain join if there is none.
///
/// Windows takes either slash and ignores letter case. A path with a drive letter or a server
/// names the place where the folder used to be, so its longest end that lies in `folder` counts.
pub(super) fn locate(folder: &Path, written: &str) -> PathBuf {
    let plain = folder.join(written);
    if plain.exists() {
        return plain;
    }
    let parts: Vec<&str> = written.split(['/', '\\']).filter(|part| !part.is_empty()).collect();
    let has_drive =
        matches!(written.as_bytes(), [b'A'..=b'Z' | b'a'..=b'z', b':', b'/' | b'\\', ..]);
    let found = if has_drive || written.starts_with(r"\\") {
        (1..parts.len()).find_map(|skipped| descend(folder, &parts[skipped..]))
    } else if written.starts_with('/') {
        None
    } else {
        descend(folder, &parts)
    };
    found.unwrap_or(plain)
}

/// Follows these names down from `folder`, each in any letter case.
fn descend(folder: &Path, names: &[&str]) -> Option<PathBuf> {
    let mut path = folder.to_owned();
    for name in names {
        if path.join(name).exists() {
            path.push(name);
            continue;
        }
        let wanted = name.to_lowercase();
        // Joining `.` makes the empty path, which stands for the current folder, one to list.
        let entries = path.join(".").read_dir().ok()?.flatten().map(|entry| entry.file_name());
        path.push(entries.filter(|entry| entry.to_string_lossy().to_lowercase() == wanted).min()?);
    }
    Some(path)
}
