//! The history on disk. No kill, full disk or second build can damage it.

use std::fs::{self, File, Metadata, TryLockError};
use std::io::{self, Write};
use std::path::Path;
use std::thread;
use std::time::{Duration, Instant, SystemTime};

use encoding_rs::{UTF_8, WINDOWS_1252};

use super::{Error, History};

/// How long to wait for another build to finish saving.
const LOCK_PATIENCE: Duration = Duration::from_secs(10);
const LOCK_RETRY: Duration = Duration::from_millis(2);
/// Some ten million jobs. A larger file is something else, and is not read into memory.
const LARGEST_FILE: u64 = 1 << 30;

impl History {
    /// Reads a history of any version. A file that is missing or empty is an empty history.
    pub fn open(path: impl AsRef<Path>) -> Result<Self, Error> {
        let path = path.as_ref();
        read(path).and_then(|text| text.parse()).map_err(|error| error.in_file(path))
    }

    /// Applies `change` to the file as it is now, so that builds at the same time lose nothing of
    /// each other's. The file is made if need be, and is replaced whole or not at all. One that is
    /// damaged, or from a newer release, is an error and stays as it is.
    pub fn update(path: impl AsRef<Path>, change: impl FnOnce(&mut Self)) -> Result<(), Error> {
        update(path.as_ref(), change).map_err(|error| error.in_file(path.as_ref()))
    }

    /// Replaces the history in a file with this one, as [`update`](Self::update) would.
    pub fn save(&self, path: impl AsRef<Path>) -> Result<(), Error> {
        Self::update(path, |stored| stored.clone_from(self))
    }
}

pub(super) fn read(path: &Path) -> Result<String, Error> {
    if !is_present(path)? {
        return Ok(String::new());
    }
    // People edit the file, and their editors may save it as UTF-16 or in a code page.
    let bytes = fs::read(path)?;
    let (text, encoding, is_malformed) = UTF_8.decode(&bytes);
    if !is_malformed {
        Ok(text.into_owned())
    } else if encoding == UTF_8 && bytes.utf8_chunks().all(|chunk| chunk.valid().is_ascii()) {
        Ok(WINDOWS_1252.decode(&bytes).0.into_owned())
    } else {
        let fault = text.find(char::REPLACEMENT_CHARACTER).unwrap_or_default();
        Err(Error::new(format!("the text is not {}", encoding.name())).at(&text, fault..fault))
    }
}

/// Refuses whatever would block or never end when read, such as a pipe or a device.
fn is_present(path: &Path) -> Result<bool, Error> {
    match fs::metadata(path) {
        Ok(file) if !file.is_file() => Err(Error::new("not a regular file")),
        Ok(file) if file.len() > LARGEST_FILE => Err(Error::new("too large for a cost history")),
        Ok(_) => Ok(true),
        Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(false),
        Err(error) => Err(error.into()),
    }
}

fn update(path: &Path, change: impl FnOnce(&mut History)) -> Result<(), Error> {
    is_present(path)?;
    let locked = lock(path)?;
    let path = fs::canonicalize(path)?;
    let before = read(&path)?;
    let mut history = before.parse()?;
    change(&mut history);
    let after = history.to_string();
    // The file's time tells the ninja wrapper which lines of ninja's log it has seen.
    if after == before && locked.set_modified(SystemTime::now()).is_ok() {
        return Ok(());
    }
    replace(&path, &locked, &after)
}

/// Replaces a file, whose lock the caller holds, whole or not at all.
pub(super) fn replace(path: &Path, locked: &File, text: &str) -> Result<(), Error> {
    // Only the lock's holder writes here, and the next one reuses whatever a kill leaves.
    let name = path.file_name().unwrap_or_default().display();
    let scratch = path.with_file_name(format!(".{name}.new"));
    let _ = fs::remove_file(&scratch);
    let saved = File::create_new(&scratch).and_then(|mut file| {
        file.write_all(text.as_bytes())?;
        file.set_permissions(locked.metadata()?.permissions())?;
        file.sync_data()?;
        fs::rename(&scratch, path)
    });
    Ok(saved.inspect_err(|_| drop(fs::remove_file(&scratch)))?)
}

/// Locks the file itself, so that no lock file appears beside a committed history. A lock on
/// Windows would keep even its holder from reading by name, so none is taken there.
pub(super) fn lock(path: &Path) -> io::Result<File> {
    let deadline = Instant::now() + LOCK_PATIENCE;
    while Instant::now() < deadline {
        let file = File::options().read(true).append(true).create(true).open(path)?;
        match if cfg!(unix) { file.try_lock() } else { Ok(()) } {
            Ok(()) if inode(&file.metadata()?) == inode(&fs::metadata(path)?) => return Ok(file),
            // Another build replaced the file before we had the lock.
            Ok(()) => {}
            Err(TryLockError::WouldBlock) => thread::sleep(LOCK_RETRY),
            Err(TryLockError::Error(error)) => return Err(error),
        }
    }
    Err(io::Error::other("another process keeps it locked"))
}

#[cfg(unix)]
fn inode(file: &Metadata) -> u64 {
    std::os::unix::fs::MetadataExt::ino(file)
}

#[cfg(not(unix))]
fn inode(_: &Metadata) -> u64 {
    0
}

#[cfg(all(test, unix))]
mod tests {
    use super::*;
    use crate::Micros;

    #[test]
    fn a_damaged_file_is_left_whole_and_a_link_stays_a_link() {
        let folder = tempfile::tempdir().unwrap();
        let (real, link) = (folder.path().join("real"), folder.path().join("link"));
        std::os::unix::fs::symlink(&real, &link).unwrap();
        History::update(&link, |all| all.record("a", Micros(9))).unwrap();
        assert!(link.is_symlink() && History::open(&real).unwrap().cost("a") == Some(Micros(9)));

        fs::write(&real, "\n<<<<<<< HEAD").unwrap();
        let error = History::new().save(&link).unwrap_err();
        assert_eq!((error.file(), error.line()), (Some(&*link), Some(2)));
        assert_eq!(fs::read_to_string(&real).unwrap(), "\n<<<<<<< HEAD");
        assert_eq!(History::open(folder.path()).unwrap_err().message(), "not a regular file");
    }

    #[test]
    fn opens_what_an_editor_saved() {
        let text = include_str!("../../fixtures/formats/history-v1.toml");
        let marked = format!("\u{feff}{}", text.replace('\n', "\r\n"));
        let wide = marked.encode_utf16().flat_map(u16::to_le_bytes).collect();
        let file = tempfile::NamedTempFile::new().unwrap();
        for bytes in [marked.clone().into_bytes(), wide, WINDOWS_1252.encode(text).0.into_owned()] {
            fs::write(&file, bytes).unwrap();
            assert_eq!(History::open(&file).unwrap(), text.parse().unwrap());
        }
        fs::write(&file, [text.as_bytes(), b"\xff"].concat()).unwrap();
        assert_eq!(History::open(&file).unwrap_err().line(), Some(14));
    }
}
