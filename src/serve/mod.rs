//! Planning and dispatch as JSON lines, for hosts in any language. `docs/plugin.md` in the
//! repository lists the requests.
//!
//! ```
//! let requests = r#"{"op":"start","workers":1,"graph":{"jobs":[{"name":"cc","cost":900}]}}
//! {"op":"next"}"#;
//! let mut replies = Vec::new();
//! buildspan::serve::run(requests.as_bytes(), &mut replies)?;
//! assert!(replies.ends_with(b"\"jobs\":[\"cc\"],\"done\":false}\n"));
//! # Ok::<(), std::io::Error>(())
//! ```

mod build;
mod graph;
mod planning;
mod reply;
mod request;
#[cfg(test)]
mod tests;

use std::io::{self, BufRead, Read, Write};

use build::Build;
use reply::{Code, Refusal, Reply, VERSION};
use request::Request;

/// The longest request, its line feed not counted.
const LINE_BYTES: usize = 64 << 20;

/// Answers each line of `input` with one line, flushed, until the input ends.
///
/// A bad line, or one over 64 MiB, gets an error reply and changes nothing. A request may name
/// files to read, as the caller.
///
/// # Errors
///
/// Only if `input` or `output` fails.
pub fn run(input: impl BufRead, output: impl Write) -> io::Result<()> {
    run_within(LINE_BYTES, input, output)
}

fn run_within(limit: usize, mut input: impl BufRead, mut output: impl Write) -> io::Result<()> {
    let mut build = None;
    loop {
        let mut line = Vec::new();
        if input.by_ref().take(limit as u64 + 1).read_until(b'\n', &mut line)? == 0 {
            return Ok(());
        }
        let request = if line.len() > limit && !line.ends_with(b"\n") {
            input.skip_until(b'\n')?;
            Err(Refusal::new(Code::LineTooLong, format!("the line is over {limit} bytes")))
        } else {
            Request::parse(&line)
        };
        let id = request.as_ref().ok().and_then(Request::id);
        let outcome = request.and_then(|request| answer(request, &mut build));
        output.write_all(reply::line(id, outcome).as_bytes())?;
        output.flush()?;
    }
}

fn answer(mut request: Request<'_>, build: &mut Option<Build>) -> Result<Reply, Refusal> {
    if let Some(other) = request.optional::<u64>("version")?.filter(|&asked| asked != VERSION) {
        let message = format!("this buildspan speaks version {VERSION}, not {other}");
        return Err(Refusal::new(Code::UnsupportedVersion, message));
    }
    let op: String = request.required("op")?;
    match op.as_str() {
        "plan" => planning::plan(request),
        "start" => {
            let (dispatcher, reply) = planning::start(request)?;
            *build = Some(Build::new(dispatcher));
            Ok(reply)
        }
        _ => {
            let Some((_, handle)) = Build::OPS.iter().find(|(name, _)| *name == op) else {
                let ops = Build::OPS.map(|(name, _)| name).join(", ");
                let message = format!("unknown op {op:?}: expected one of plan, start, {ops}");
                return Err(Refusal::bad_request(message));
            };
            let no_build =
                || Refusal::new(Code::NoBuild, format!("{op:?} needs a \"start\" first"));
            handle(build.as_mut().ok_or_else(no_build)?, request)
        }
    }
}
