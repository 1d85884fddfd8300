//! The makefile that has every make of a build report to the wrapper, and the messages it sends.
//!
//! All its files live in memory and are reached through `/proc`, so no kill leaves them behind, no
//! recipe can delete them, and a full disk does not matter.

use std::ffi::{OsStr, OsString};
use std::fs::{self, File};
use std::io::{self, PipeWriter, Read, Write};
use std::os::fd::{AsFd, BorrowedFd, OwnedFd};
use std::os::unix::ffi::{OsStrExt, OsStringExt};
use std::os::unix::fs::OpenOptionsExt;
use std::{env, process};

use rustix::io::DupFlags;

use crate::wrap::sys::procfs::{self, shared_path as path};
use crate::wrap::sys::{self, Handle, Pid};
use crate::wrap::text::lossy;

const MAKEFILE: &str = include_str!("hook.mk");
const MEMORY_NAME: &str = "buildspan-hook";
/// The C library writes a long text in two parts: whole blocks, and then the rest. With a block of
/// blanks after it, a message goes in the first part, so another make's cannot land inside it.
const PADDING: usize = 4_096;
/// A write to a pipe is not interleaved with others unless the pipe fills up.
const PIPE_SIZE: usize = 1 << 20;

/// What a make tells the wrapper.
#[derive(Debug, PartialEq, Eq)]
pub(super) enum Message {
    /// It begins to read its makefiles.
    Start,
    /// Its makefiles have replaced `IFS`, so it will report no lines.
    Blind,
    /// It has its first line to run, and waits at the barrier.
    Hello { flags: String, makefiles: String },
    /// It is about to start a line of a recipe, or a `$(shell)` in one. `children` are those that
    /// it had before.
    Line { children: Vec<Pid>, target: String, prerequisites: Prerequisites },
}

/// A target's prerequisites, as make wrote them. Most builds never need them split.
#[derive(Debug, Default, PartialEq, Eq)]
pub(super) struct Prerequisites {
    pub(super) normal: String,
    pub(super) order_only: String,
}

/// The files, which last as long as this does.
pub(super) struct Hook {
    makefile: File,
    /// Any folder: the makefile resolves its path to see whether the wrapper still lives.
    alive: File,
    messages: File,
    /// What has been read of a message that is not yet whole.
    unread: Vec<u8>,
    /// The read end of a pipe. A make that reads it waits until the write end is closed.
    barrier: OwnedFd,
    barrier_lock: Option<PipeWriter>,
}

impl Hook {
    pub(super) fn new() -> io::Result<Self> {
        Handle::open(sys::own_id())
            .map_err(|_| io::Error::other("Linux 5.3 or later is needed"))?;
        let mut makefile = sys::memory_file(MEMORY_NAME)?;
        let alive = File::open("/proc")?;
        // Opened for writing too, the pipe does not reach its end whenever a make closes it.
        let (pipe, _writer) = io::pipe()?;
        let mut both_ways = File::options();
        both_ways.read(true).write(true).custom_flags(libc::O_NONBLOCK);
        let messages = both_ways.open(path(&pipe))?;
        let _ = rustix::pipe::fcntl_setpipe_size(&messages, PIPE_SIZE);
        let (barrier, lock) = io::pipe()?;

        let text = MAKEFILE
            .replace("@HOOK@", &path(&makefile))
            .replace("@ALIVE@", &path(&alive))
            .replace("@MESSAGES@", &path(&messages))
            .replace("@BARRIER@", &path(&barrier))
            .replace("@WRAPPER@", &process::id().to_string())
            .replace("@PADDING@", &"x".repeat(PADDING))
            .replace("@TAB@", "\t");
        makefile.write_all(text.as_bytes())?;
        let (barrier, barrier_lock) = (barrier.into(), Some(lock));
        Ok(Self { makefile, alive, messages, unread: Vec::new(), barrier, barrier_lock })
    }

    /// The value of `MAKEFILES` for make: the hook, and then the user's.
    pub(super) fn makefiles(&self) -> OsString {
        // Each make expands this for itself. One that cannot reach the hook, as under another user,
        // would otherwise try to make it, and might have a rule that matches anything.
        let hook = format!("$(if $(realpath {}),{})", path(&self.alive), path(&self.makefile));
        let others = env::var_os("MAKEFILES").unwrap_or_default();
        let all: Vec<&[u8]> = [hook.as_bytes()].into_iter().chain(words(&others)).collect();
        OsString::from_vec(all.join(&b' '))
    }

    /// Readable when a message has come.
    pub(super) fn inbox(&self) -> BorrowedFd<'_> {
        self.messages.as_fd()
    }

    /// The messages that have come, each with its make.
    pub(super) fn receive(&mut self) -> Vec<(Pid, Message)> {
        // This always ends in "would block", having kept what it read. `take` spares the two system
        // calls with which a `File` asks for its size.
        let _ = (&self.messages).take(u64::MAX).read_to_end(&mut self.unread);
        let Some(end) = memchr::memrchr(b'\n', &self.unread) else { return Vec::new() };
        let messages = lossy(&self.unread[..end]).split('\n').filter_map(parse).collect();
        self.unread.drain(..=end);
        messages
    }

    /// Puts up a new barrier, and returns what holds the old one shut.
    ///
    /// Every make at the old barrier has sent its hello by now. So answer the messages first, and
    /// then drop the result.
    pub(super) fn replace_barrier(&mut self) -> Option<PipeWriter> {
        let fresh = io::pipe().ok().filter(|(barrier, _)| {
            rustix::io::dup3(barrier, &mut self.barrier, DupFlags::CLOEXEC).is_ok()
        });
        // Out of file descriptors, the barrier stays open, which harms no make.
        std::mem::replace(&mut self.barrier_lock, fresh.map(|(_, lock)| lock))
    }

    /// Lets every make pass from now on, such as one that a recipe left in the background.
    pub(super) fn open_barrier(&mut self) {
        self.barrier_lock = None;
    }
}

/// `None` for padding, and for a message that another has cut into.
fn parse(line: &str) -> Option<(Pid, Message)> {
    let fields: Vec<&str> = line.trim_matches(' ').split('\t').collect();
    let message = match fields[..] {
        ["start", _, "."] => Message::Start,
        ["blind", _, "."] => Message::Blind,
        ["hello", _, flags, makefiles, "."] => {
            Message::Hello { flags: flags.to_owned(), makefiles: makefiles.to_owned() }
        }
        // It ends unlike the others, so that one of them cannot stand in for its last fields.
        ["line", _, children, target, normal, order_only, "!"] => Message::Line {
            children: procfs::parse_ids(children)?,
            target: target.to_owned(),
            prerequisites: Prerequisites { normal: normal.into(), order_only: order_only.into() },
        },
        _ => return None,
    };
    Some((fields[1].parse().ok()?, message))
}

/// Whether a wrapper above this process already hooks every make.
pub(super) fn is_inherited() -> bool {
    words(&env::var_os("MAKEFILES").unwrap_or_default()).any(|word| {
        let file = word.rsplit(|&byte| byte == b',').next().unwrap_or(word);
        fs::read_link(OsStr::from_bytes(file.strip_suffix(b")").unwrap_or(file)))
            .is_ok_and(|file| file.to_string_lossy().contains(MEMORY_NAME))
    })
}

fn words(list: &OsStr) -> impl Iterator<Item = &[u8]> {
    list.as_bytes().split(u8::is_ascii_whitespace).filter(|word| !word.is_empty())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_message_is_taken_whole_or_not_at_all() {
        let (target, prerequisites) = (
            "two words".to_owned(),
            Prerequisites { normal: "a b".into(), order_only: "c".into() },
        );
        let line = Message::Line { children: vec![8, 9], target, prerequisites };
        assert_eq!(parse("   line\t7\t8 9 \ttwo words\ta b\tc\t!   "), Some((7, line)));
        for cut in ["    ", "line\t7\t\tx\ta bstart\t8\t.", "c d\t."] {
            assert_eq!(parse(cut), None, "{cut}");
        }
    }
}
