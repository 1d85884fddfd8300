//! make's jobserver, which the wrapper joins as one more client.
//!
//! The jobserver is a pipe with one byte, a *token*, for each free job slot. make takes a token
//! before it starts a job, so a job arrives at the gate with one. While the job is held, the wrapper
//! may *lend* that token back to the pipe, so that make shows its next ready job. To run, the job
//! must then *take* a token again. So `-j` holds whoever else shares the pipe.

use std::fs::File;
use std::io::{Read, Write};
use std::os::fd::{AsFd, BorrowedFd};
use std::os::unix::fs::{FileTypeExt, MetadataExt, OpenOptionsExt};
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use crate::wrap::sys::{Pid, procfs};

const DEBT_PATIENCE: Duration = Duration::from_millis(200);

/// Where a make gets its tokens.
pub(super) struct Jobserver {
    path: PathBuf,
    /// The pipe's device and inode.
    identity: (u64, u64),
}

impl Jobserver {
    /// The one that `auth`, from `MAKEFLAGS`, names in this make.
    pub(super) fn find(make: Pid, auth: &str) -> Option<Self> {
        let identity = |path: &Path| {
            let file = std::fs::metadata(path).ok()?;
            file.file_type().is_fifo().then(|| (file.dev(), file.ino()))
        };
        let end =
            |number: &str| Some(procfs::path(make, &format!("fd/{}", number.parse::<u32>().ok()?)));
        let (path, write_end) = match auth.strip_prefix("fifo:") {
            Some(path) => (path.into(), path.into()),
            None => auth.split_once(',').and_then(|(read, write)| end(read).zip(end(write)))?,
        };
        let identity = identity(&path).filter(|&read| Some(read) == identity(&write_end))?;
        Some(Self { path, identity })
    }
}

/// The wrapper's account with one jobserver.
pub(super) struct Tokens {
    /// The read end, opened anew so that not blocking affects nobody else.
    pipe: File,
    identity: (u64, u64),
    /// The tokens in hand or, below zero, those owed to the pipe.
    balance: isize,
}

impl Tokens {
    pub(super) fn open(jobserver: &Jobserver) -> Option<Self> {
        let pipe = File::options().read(true).custom_flags(libc::O_NONBLOCK).open(&jobserver.path);
        Some(Self { pipe: pipe.ok()?, identity: jobserver.identity, balance: 0 })
    }

    pub(super) fn are_of(&self, jobserver: &Jobserver) -> bool {
        self.identity == jobserver.identity
    }

    /// Readable when a token is free.
    pub(super) fn pipe(&self) -> BorrowedFd<'_> {
        self.pipe.as_fd()
    }

    pub(super) fn any_free(&self) -> bool {
        rustix::io::ioctl_fionread(&self.pipe).is_ok_and(|count| count > 0)
    }

    pub(super) fn any_in_hand(&self) -> bool {
        self.balance > 0
    }

    pub(super) fn any_owed(&self) -> bool {
        self.balance < 0
    }

    /// Takes over the token of a job that has just arrived.
    pub(super) fn receive(&mut self) {
        self.balance += 1;
    }

    /// Makes sure of a token in hand, if one is free.
    pub(super) fn take(&mut self) -> bool {
        self.collect_up_to(1)
    }

    /// Gives a job that starts its token. With none in hand, one is owed.
    pub(super) fn spend(&mut self) {
        self.balance -= 1;
    }

    /// Takes what is owed, and tells whether that was all of it.
    pub(super) fn collect(&mut self) -> bool {
        self.collect_up_to(0)
    }

    fn collect_up_to(&mut self, balance: isize) -> bool {
        while self.balance < balance {
            match (&self.pipe).read(&mut [0]) {
                Ok(1) => self.balance += 1,
                // Every make has left the jobserver, so nobody misses what is owed.
                Ok(_) => self.balance = balance,
                Err(_) => return false,
            }
        }
        true
    }

    /// Puts the tokens in hand back into the pipe.
    pub(super) fn lend(&mut self) {
        if self.any_in_hand() {
            self.put(self.balance as usize);
        }
    }

    /// Frees a make that is stuck in reading this pipe, with a token that is then owed.
    ///
    /// make 4.2 waits until a token is there, and then reads it in a way that a job's end does not
    /// interrupt. If the wrapper takes the token in between, make never reaps a job again.
    pub(super) fn free_if_stuck(&mut self, make: Pid) {
        let read = procfs::sleep(make).filter(|sleep| sleep.call == libc::SYS_read);
        if read.is_some_and(|read| procfs::pipe(make, read.arguments[0]) == Some(self.identity)) {
            self.put(1);
        }
    }

    fn put(&mut self, count: usize) {
        // The write end is never kept, because make exits only once no process holds one.
        if let Ok(mut end) = File::options().write(true).open(procfs::shared_path(&self.pipe)) {
            self.balance -= end.write(&vec![b'+'; count]).unwrap_or(0) as isize;
        }
    }
}

/// A jobserver that the wrapper inherited outlives this build, so the account is settled.
impl Drop for Tokens {
    fn drop(&mut self) {
        self.lend();
        let deadline = Instant::now() + DEBT_PATIENCE;
        while !self.collect() && Instant::now() < deadline {
            std::thread::sleep(Duration::from_millis(1));
        }
    }
}
