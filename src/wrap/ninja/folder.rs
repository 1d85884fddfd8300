//! The build folder's files, read as ninja reads them.

use std::fs::File;
use std::num::NonZeroUsize;
use std::path::Path;
use std::time::SystemTime;
use std::{io, thread};

use rustix::fs::{AtFlags, statat};

use crate::read::Error;
use crate::read::ninja::{Log, Manifest, PathId, regular_file};
use crate::wrap::text::lossy;

/// A file's time in nanoseconds, or `None` if it is missing.
pub(super) type Mtime = Option<i64>;

pub(super) struct Folder<'a> {
    pub(super) path: &'a Path,
    handle: File,
}

impl<'a> Folder<'a> {
    pub(super) fn open(path: &'a Path) -> io::Result<Self> {
        Ok(Self { path, handle: File::open(path.join("."))? })
    }

    /// A log that cannot be read is empty, which makes everything due.
    pub(super) fn log(&self, name: &Path) -> Log {
        Log::parse(&lossy(&self.bytes(name))).unwrap_or_default()
    }

    /// Nothing, if the file cannot be read.
    pub(super) fn bytes(&self, name: impl AsRef<Path>) -> Vec<u8> {
        regular_file(&self.path.join(name)).unwrap_or_default()
    }

    pub(super) fn mtime(&self, name: impl AsRef<Path>) -> Mtime {
        let stat = statat(&self.handle, name.as_ref(), AtFlags::empty()).ok()?;
        // The fields' types vary with the system.
        let nanoseconds =
            i128::from(stat.st_mtime) * 1_000_000_000 + i128::from(stat.st_mtime_nsec);
        Some(nanoseconds.clamp(1, i64::MAX.into()) as i64)
    }

    /// Whether this file was written at that moment or later.
    pub(super) fn has_written(&self, file: &str, since: SystemTime) -> bool {
        /// How far a file's time can lag behind the clock.
        const CLOCK_TICK_NANOS: i64 = 20_000_000;
        let since = since.duration_since(SystemTime::UNIX_EPOCH).unwrap_or_default();
        self.mtime(file) >= Some(since.as_nanos() as i64 - CLOCK_TICK_NANOS)
    }

    /// Asking for times is most of a build with nothing to do, so it is spread over the cores.
    pub(super) fn mtimes(&self, manifest: &Manifest, paths: &[PathId]) -> Vec<Mtime> {
        const FEWEST_A_THREAD: usize = 2_000;
        const MOST_THREADS: usize = 8;
        let cores = thread::available_parallelism().map_or(1, NonZeroUsize::get);
        let share = paths.len().div_ceil(cores.min(MOST_THREADS)).max(FEWEST_A_THREAD);
        let mut mtimes = vec![None; paths.len()];
        let fill = |(paths, mtimes): (&[PathId], &mut [Mtime])| {
            for (&path, mtime) in paths.iter().zip(mtimes) {
                *mtime = self.mtime(manifest.path(path));
            }
        };
        thread::scope(|scope| {
            let mut shares = paths.chunks(share).zip(mtimes.chunks_mut(share));
            let own = shares.next();
            shares.for_each(|share| drop(scope.spawn(move || fill(share))));
            own.map(fill);
        });
        mtimes
    }
}

/// Forgives nothing, so that a copy of a manifest never builds where the manifest would not.
pub(super) fn exact_text(path: &Path) -> Result<String, Error> {
    let bytes = regular_file(path).map_err(|cause| Error::io(path, &cause))?;
    let fault = |cause| Error::new(cause).in_file(path);
    if bytes.last().is_some_and(|&last| last != b'\n') {
        return Err(fault("the last line has no line end"));
    } else if memchr::memchr(0, &bytes).is_some() {
        return Err(fault("the text holds a zero byte"));
    }
    String::from_utf8(bytes).map_err(|_| fault("the text is not UTF-8"))
}
