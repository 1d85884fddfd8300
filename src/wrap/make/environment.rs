//! The environment that make gave a recipe line, as it was before a shell started the gate.
//!
//! That shell drops names such as `a-b`, sets `PWD`, and may run `BASH_ENV`. So it first forks a
//! witness, which does nothing but keep the original where `/proc` shows it.

use std::collections::BTreeMap;
use std::ffi::{OsStr, OsString};
use std::os::unix::ffi::OsStrExt;
use std::process::Command;
use std::{env, fs};

use rustix::process::{Pid, Signal, WaitOptions, kill_process, waitpid};

/// The variables to set, or to remove, so as to undo the shell's changes.
#[derive(Default)]
pub(super) struct Repairs(BTreeMap<OsString, Option<OsString>>);

impl Repairs {
    /// Reads the witness with this process id, and ends it. Without one, nothing is repaired.
    pub(super) fn from_witness(id: &OsStr) -> Self {
        let id = id.to_str().and_then(|id| id.parse().ok()).filter(|&id: &i32| id > 0);
        let is_living_child =
            |&id: &Pid| matches!(waitpid(Some(id), WaitOptions::NOHANG), Ok(None));
        let Some(witness) = id.and_then(Pid::from_raw).filter(is_living_child) else {
            return Self::default();
        };
        let block = fs::read(format!("/proc/{}/environ", witness.as_raw_nonzero()));
        let _ = kill_process(witness, Signal::KILL)
            .and_then(|()| waitpid(Some(witness), WaitOptions::empty()));
        block
            .ok()
            .filter(|block| !block.is_empty())
            .map_or_else(Self::default, |block| Self::towards(&block))
    }

    fn towards(block: &[u8]) -> Self {
        let mut repairs: BTreeMap<_, _> =
            block.split(|&byte| byte == 0).filter_map(variable).collect();
        for (name, value) in env::vars_os() {
            if repairs.entry(name.clone()).or_default().as_ref() == Some(&value) {
                repairs.remove(&name);
            }
        }
        Self(repairs)
    }

    pub(super) fn apply<'c>(&self, command: &'c mut Command) -> &'c mut Command {
        self.0.iter().fold(command, |command, (name, value)| match value {
            Some(value) => command.env(name, value),
            None => command.env_remove(name),
        })
    }
}

fn variable(entry: &[u8]) -> Option<(OsString, Option<OsString>)> {
    let at = entry.iter().position(|&byte| byte == b'=').filter(|&at| at > 0)?;
    let text = |bytes| OsStr::from_bytes(bytes).to_owned();
    Some((text(&entry[..at]), Some(text(&entry[at + 1..]))))
}
