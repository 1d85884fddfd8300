//! make's own jobserver, which this wrapper joins as one more client.
//!
//! A job that waits at the gate *lends* its token back, so that make can show the next ready job;
//! to run, it must *take* one again. So no more jobs run than `-j` allows, whoever else shares the
//! jobserver, and make's arguments need no change.

use std::fs::File;
use std::io::{Read, Write};
use std::os::fd::AsRawFd;
use std::os::unix::fs::{FileTypeExt, MetadataExt, OpenOptionsExt};
use std::time::{Duration, Instant};

const DEBT_PATIENCE: Duration = Duration::from_millis(200);

/// Where a make gets its tokens.
pub(super) struct Jobserver {
    path: String,
    /// The pipe's device and inode.
    identity: (u64, u64),
}

impl Jobserver {
    /// The one that `auth`, from `MAKEFLAGS`, names in this make.
    pub(super) fn find(make: i32, auth: &str) -> Option<Self> {
        let identity = |path: &str| {
            let file = std::fs::metadata(path).ok()?;
            file.file_type().is_fifo().then(|| (file.dev(), file.ino()))
        };
        let end = |number: &str| Some(format!("/proc/{make}/fd/{}", number.parse::<u32>().ok()?));
        let (path, write_end) = match auth.strip_prefix("fifo:") {
            Some(path) => (path.to_owned(), path.to_owned()),
            None => auth.split_once(',').and_then(|(read, write)| end(read).zip(end(write)))?,
        };
        let identity = identity(&path).filter(|&read| Some(read) == identity(&write_end))?;
        Some(Self { path, identity })
    }
}

pub(super) struct Tokens {
    /// The read end, opened anew so that not blocking affects nobody else.
    pipe: File,
    identity: (u64, u64),
    /// Tokens lent for jobs that went away without taking one.
    owed: usize,
}

impl Tokens {
    pub(super) fn open(jobserver: &Jobserver) -> Option<Self> {
        let pipe = File::options().read(true).custom_flags(libc::O_NONBLOCK).open(&jobserver.path);
        Some(Self { pipe: pipe.ok()?, identity: jobserver.identity, owed: 0 })
    }

    pub(super) fn are_of(&self, jobserver: &Jobserver) -> bool {
        self.identity == jobserver.identity
    }

    pub(super) fn pipe(&self) -> &File {
        &self.pipe
    }

    /// The write end is never kept, because make exits only once no process holds one.
    pub(super) fn lend(&self) -> bool {
        let path = format!("/proc/self/fd/{}", self.pipe.as_raw_fd());
        File::options().write(true).open(path).and_then(|mut end| end.write_all(b"+")).is_ok()
    }

    pub(super) fn take(&mut self) -> bool {
        self.collect() && matches!((&self.pipe).read(&mut [0]), Ok(1))
    }

    pub(super) fn any_free(&self) -> bool {
        rustix::io::ioctl_fionread(&self.pipe).is_ok_and(|count| count > 0)
    }

    pub(super) fn owe(&mut self) {
        self.owed += 1;
    }

    /// Takes back what is owed, and tells whether that is all of it.
    pub(super) fn collect(&mut self) -> bool {
        while self.owed > 0 {
            match (&self.pipe).read(&mut [0]) {
                // The jobserver is gone.
                Ok(0) => self.owed = 0,
                Ok(_) => self.owed -= 1,
                Err(_) => break,
            }
        }
        self.owed == 0
    }

    /// Waits a little for what is owed, since a jobserver that we inherited outlives this build.
    pub(super) fn settle_debts(&mut self) {
        let deadline = Instant::now() + DEBT_PATIENCE;
        while !self.collect() && Instant::now() < deadline {
            std::thread::sleep(Duration::from_millis(1));
        }
    }
}
