//! The calls of `linux` on a system that has none of them. No process is found there, so few of
//! these are ever reached.

use std::fs::File;
use std::io;
use std::os::fd::{AsFd, BorrowedFd, OwnedFd};
use std::process::ExitStatus;
use std::time::Duration;

use super::{Event, NotRestarted, Pid, Trace};

pub const CAN_RESTART: bool = false;

pub struct Handle(OwnedFd);

impl Handle {
    pub fn open(_: Pid) -> io::Result<Self> {
        Err(io::ErrorKind::Unsupported.into())
    }

    pub fn open_if_spare(_: Pid) -> Option<Self> {
        None
    }

    pub fn source(&self) -> BorrowedFd<'_> {
        self.0.as_fd()
    }

    pub fn exit_status(&self) -> Option<ExitStatus> {
        None
    }
}

pub struct Tracer;

impl Tracer {
    pub fn new(_: Pid) -> Self {
        Self
    }

    pub fn from_birth(_: Pid, let_go: impl FnOnce()) -> Option<Self> {
        let_go();
        None
    }

    pub fn attach(&mut self, _: Pid) -> io::Result<()> {
        Err(io::ErrorKind::Unsupported.into())
    }

    pub fn resume_after_spawn(&mut self, _: Pid, _: Pid, _: Trace) {}

    pub fn events(&mut self) -> Vec<Event> {
        Vec::new()
    }
}

pub fn may_trace() -> bool {
    false
}

pub fn release(_: Pid) -> io::Result<()> {
    Ok(())
}

pub fn restart(_: Pid, _: fn(&str) -> bool) -> Result<(), NotRestarted> {
    Err(NotRestarted::Refused)
}

pub fn memory_file(_: &str) -> io::Result<File> {
    tempfile::tempfile()
}

pub fn set_own_name(_: &std::ffi::CStr) {}

pub fn uptime() -> Duration {
    Duration::ZERO
}

pub fn is_blocked(_: Pid) -> bool {
    false
}

pub fn host_processors() -> usize {
    std::thread::available_parallelism().map_or(1, usize::from)
}
