//! What a gate and the server say to each other: a JSON line up, one byte down.

use std::io::{self, Read, Write};
use std::os::linux::net::SocketAddrExt;
use std::os::unix::net::{SocketAddr, UnixStream};

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use crate::Micros;

/// One recipe line, about to run.
#[derive(Debug, Default, Serialize, Deserialize)]
pub(super) struct Arrival {
    pub(super) gate: i32,
    pub(super) make: i32,
    pub(super) folder: String,
    pub(super) makefile: String,
    pub(super) goals: String,
    pub(super) flags: String,
    pub(super) target: String,
    pub(super) prerequisites: Vec<String>,
    /// Whether the command looks as if it runs make.
    pub(super) may_recurse: bool,
}

/// That line, ended. After a failure the gate waits for one more [`Verdict`].
#[derive(Debug, Serialize, Deserialize)]
pub(super) struct Outcome {
    pub(super) succeeded: bool,
    pub(super) time: Micros,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Verdict {
    Run,
    /// Exit without running, and quietly: this make is on its way out.
    Skip,
}

impl Verdict {
    /// A gate that has gone is noticed when its socket is next read.
    pub(super) fn send(self, mut stream: &UnixStream) {
        let _ = stream.write_all(&[self as u8]);
    }

    pub(super) fn receive(mut stream: &UnixStream) -> io::Result<Self> {
        let mut byte = [0];
        stream.read_exact(&mut byte)?;
        Ok(if byte[0] == Self::Skip as u8 { Self::Skip } else { Self::Run })
    }
}

pub(super) fn address(name: &str) -> io::Result<SocketAddr> {
    SocketAddr::from_abstract_name(name)
}

/// Any user can reach an abstract socket, so each end checks the other.
pub(super) fn is_own_user(stream: &UnixStream) -> bool {
    rustix::net::sockopt::socket_peercred(stream)
        .is_ok_and(|peer| peer.uid == rustix::process::geteuid())
}

pub(super) fn send(mut stream: &UnixStream, message: &impl Serialize) -> io::Result<()> {
    let mut line = serde_json::to_vec(message)?;
    line.push(b'\n');
    stream.write_all(&line)
}

/// A gate sends nothing more until it is answered, so reading ahead loses nothing.
pub(super) fn receive<T: DeserializeOwned>(stream: &UnixStream) -> io::Result<T> {
    let mut line = Vec::new();
    io::BufRead::read_until(&mut io::BufReader::new(stream), b'\n', &mut line)?;
    Ok(serde_json::from_slice(&line)?)
}
