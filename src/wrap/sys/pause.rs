//! Stopping processes so that none stays stopped, even if the wrapper is killed.

use std::collections::BTreeSet;
use std::fs::File;
use std::io;
use std::os::unix::fs::FileExt;
use std::os::unix::process::CommandExt;
use std::process::{Child, Command, Stdio};

use super::{Pid, memory_file, send};

/// Waits for the wrapper to end, and then continues the processes that its output file lists.
const KEEPER: &str = "read -r _; read -r stopped <&1; kill -CONT $stopped";

/// The processes that the wrapper has stopped. Dropping it continues them.
#[derive(Default)]
pub struct Pauser {
    stopped: BTreeSet<Pid>,
    /// A shell and its list. Without them nothing can be stopped.
    keeper: Option<(Child, File)>,
}

impl Pauser {
    pub fn new() -> io::Result<Self> {
        Ok(Self { stopped: BTreeSet::new(), keeper: Some(start_keeper()?) })
    }

    /// Stops these processes. One that belongs to another user runs on.
    pub fn stop(&mut self, processes: &[Pid]) -> io::Result<()> {
        let (_, list) = self.keeper.as_ref().ok_or(io::ErrorKind::Unsupported)?;
        // They are listed first, so that there is no moment at which the keeper could miss one.
        self.stopped.extend(processes);
        let line: String = self.stopped.iter().map(|id| format!("{id} ")).collect();
        list.write_all_at(format!("{line}\n").as_bytes(), 0)?;
        processes.iter().for_each(|&id| _ = send(id, libc::SIGSTOP));
        Ok(())
    }

    /// Continues those of these processes that it has stopped. The keeper's list may go on naming
    /// them, since `SIGCONT` does a running process no harm.
    pub fn resume(&mut self, processes: &[Pid]) {
        for id in processes.iter().filter(|id| self.stopped.remove(id)) {
            let _ = send(*id, libc::SIGCONT);
        }
    }
}

impl Drop for Pauser {
    fn drop(&mut self) {
        self.resume(&Vec::from_iter(self.stopped.clone()));
        if let Some((keeper, _)) = &mut self.keeper {
            let _ = keeper.kill();
            let _ = keeper.wait();
        }
    }
}

/// It has a process group of its own, so that a signal for the build's group leaves it alive.
fn start_keeper() -> io::Result<(Child, File)> {
    let list = memory_file("buildspan-stopped")?;
    let mut shell = Command::new("/bin/sh");
    shell.args(["-c", KEEPER]).env_clear().process_group(0);
    let keeper =
        shell.stdin(Stdio::piped()).stdout(list.try_clone()?).stderr(Stdio::null()).spawn()?;
    Ok((keeper, list))
}
