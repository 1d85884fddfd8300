//! What `/proc` tells of a make process.

use std::fs;
use std::time::{Duration, Instant};

use super::gate::GATE_FLAG;

/// How long a make may take to come to rest before we stop waiting for it.
const PATIENCE: Duration = Duration::from_secs(1);
const LOOK_INTERVAL: Duration = Duration::from_micros(500);

/// A process, from its `stat` file.
#[derive(Clone, Copy, Debug)]
pub(super) struct Process {
    pub(super) is_busy: bool,
    pub(super) parent: i32,
    /// Tells it from a later process with the same id.
    pub(super) birth: u64,
    /// A bit for each signal that has a handler.
    pub(super) handled: u64,
}

/// `None` once it has ended.
pub(super) fn process(id: i32) -> Option<Process> {
    let stat = fs::read(format!("/proc/{id}/stat")).ok()?;
    let stat = String::from_utf8_lossy(&stat);
    let fields: Vec<&str> = stat.rsplit_once(") ")?.1.split(' ').collect();
    // proc(5) numbers the fields from 1, and the name is the second.
    let field = |number: usize| fields.get(number - 3).copied();
    Some(Process {
        is_busy: matches!(field(3).filter(|&state| state != "Z")?, "R" | "D"),
        parent: field(4)?.parse().ok()?,
        birth: field(22)?.parse().ok()?,
        handled: field(34)?.parse().ok()?,
    })
}

/// The children of a process that has one thread.
pub(super) fn children(id: i32) -> Option<Vec<i32>> {
    let list = fs::read_to_string(format!("/proc/{id}/task/{id}/children")).ok()?;
    list.split_whitespace().map(|child| child.parse().ok()).collect()
}

/// A make at rest: waiting for a child, or for a token.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Rest {
    for_child: bool,
    stack_pointer: u64,
}

/// Where this make waits, as soon as it does. `None` if the system does not tell.
pub(super) fn await_rest(make: i32) -> Option<Rest> {
    watch(make, Some)
}

/// Whether a make that rested at `before` has given up since the gate `failed` told it of a failure.
///
/// Nothing that a recipe can see says whether make ignores a line's failure (`-rm x`, `.IGNORE`, an
/// optional makefile). But a make that goes on waits for children in its outermost loop, whereas
/// one that gives up waits inside its exit routine, called from where it rested: deeper in the
/// stack. Its only other deep wait is for a `$(shell)`, whose process is no gate. In doubt, no.
pub(super) fn has_given_up(make: i32, before: Rest, failed: i32, had: &[i32]) -> bool {
    let verdict = watch(make, |rest| {
        let children = children(make)?;
        if children.contains(&failed) || rest_now(make).ok()? != Some(rest) {
            return None;
        }
        if !rest.for_child || rest.stack_pointer >= before.stack_pointer {
            return Some(false);
        }
        children.iter().all(|child| had.contains(child) || is_gate(*child)).then_some(true)
    });
    verdict == Some(true)
}

fn watch<T>(make: i32, decide: impl Fn(Rest) -> Option<T>) -> Option<T> {
    let deadline = Instant::now() + PATIENCE;
    while Instant::now() < deadline {
        if let Some(decision) = rest_now(make).ok()?.and_then(&decide) {
            return Some(decision);
        }
        std::thread::sleep(LOOK_INTERVAL);
    }
    None
}

/// `None` if this make is not at rest.
pub(super) fn rest_now(make: i32) -> std::io::Result<Option<Rest>> {
    // The system call's number, its six arguments, the stack pointer and the program counter.
    let call = fs::read_to_string(format!("/proc/{make}/syscall"))?;
    let fields: Vec<&str> = call.split_whitespace().collect();
    let [number, _, _, _, _, _, _, stack, _] = fields[..] else { return Ok(None) };
    let for_child = match number.parse() {
        Ok(libc::SYS_wait4) => true,
        Ok(libc::SYS_pselect6) => false,
        _ => return Ok(None),
    };
    let stack = u64::from_str_radix(stack.trim_start_matches("0x"), 16);
    Ok(stack.ok().map(|stack_pointer| Rest { for_child, stack_pointer }))
}

fn is_gate(id: i32) -> bool {
    let line = fs::read(format!("/proc/{id}/cmdline")).unwrap_or_default();
    line.split(|&byte| byte == 0).nth(1) == Some(GATE_FLAG.as_bytes())
}
