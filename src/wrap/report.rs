//! The few lines that a wrapper adds to the tool's output, all on stderr.

use std::fmt;
use std::io::{self, Write};

use super::invocation::Invocation;
use super::process::Exit;
use crate::Micros;
use crate::write::Escaped;

/// Simulated lengths of the work that was due.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Forecast {
    /// In the order that was used.
    pub(super) predicted: Micros,
    /// In the tool's own order.
    pub(super) stock: Micros,
}

/// Prints one line, whatever the message holds. A closed stderr must not fail a build.
pub(super) fn say(message: impl fmt::Display) {
    let line = format!("buildspan: {}\n", Escaped(&message.to_string()));
    let _ = io::stderr().write_all(line.as_bytes());
}

/// Ends a build that ran jobs: with its times, or after a failure with the hint that a changed
/// order calls for. `forecast` is `None` when no costs were known.
pub(super) fn close(call: &Invocation, exit: Exit, reordered: bool, forecast: Option<Forecast>) {
    let (tool, took) = (call.tool, whole_millis(call.started.elapsed().into()));
    match forecast {
        _ if exit.interrupted => {}
        _ if !exit.status.success() && reordered => say(format_args!(
            "this build was given a new order, which can expose an undeclared dependency; \
             set BUILDSPAN=off to run plain {tool}"
        )),
        _ if !exit.status.success() => {}
        Some(Forecast { predicted, stock }) => say(format_args!(
            "took {took}; predicted {}; stock {tool} order {} (simulated)",
            whole_millis(predicted),
            whole_millis(stock)
        )),
        None => say(format_args!("took {took}; job costs measured, for ordering the next build")),
    }
}

fn whole_millis(time: Micros) -> Micros {
    Micros::from_millis(time.as_millis_f64().round() as u64)
}
