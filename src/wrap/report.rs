//! The few lines that a wrapper adds to the tool's output, all on stderr.

use std::fmt;
use std::io::{self, Write};
use std::time::Instant;

use super::sys::launch::Exit;
use crate::Micros;
use crate::write::Escaped;

/// A forecast that is more than so many times the real length is not shown.
const LARGEST_MISS: u64 = 2;

/// Simulated lengths of the work that was due.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Forecast {
    /// In the order that was used.
    pub(super) predicted: Micros,
    /// In the tool's own order.
    pub(super) stock: Micros,
}

/// Says that something is wrong, in one line whatever the message holds, however quiet the call.
/// A closed stderr must not fail a build.
pub(super) fn say(message: impl fmt::Display) {
    let line = format!("buildspan: {}\n", Escaped(&message.to_string()));
    let _ = io::stderr().write_all(line.as_bytes());
}

/// The lines about one call that are not about a fault.
#[derive(Clone, Copy, Debug)]
pub(super) struct Report {
    pub(super) tool: &'static str,
    pub(super) started: Instant,
    /// Set for a call through a link, whose output another program may read, and under the tool's
    /// own quiet flag. Such a call says nothing unless it steered or something is wrong.
    pub(super) is_quiet: bool,
}

/// What an adapter has to say in the closing line.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Closing {
    /// Whether the line is printed for an ordinary build that succeeds.
    pub(super) is_wanted: bool,
    /// Whether it is printed however quiet the call, because the build was changed.
    pub(super) is_notable: bool,
    pub(super) is_reordered: bool,
    /// Whether memory is the whole point, so that the line comes even after a failure.
    pub(super) names_largest: bool,
    /// For the jobs that ran, if their costs were known and they really did their work.
    pub(super) forecast: Option<Forecast>,
    /// Whether the history has gained its first costs.
    pub(super) has_learned: bool,
    /// Whether a job failed that the new order had started ahead of one that may feed it.
    pub(super) suspects_order: bool,
}

impl Report {
    /// Says what is merely good to know.
    pub(super) fn note(&self, message: impl fmt::Display) {
        if !self.is_quiet {
            say(message);
        }
    }

    /// Ends a build: with its figures, or after a failure with the hint that a new order calls for.
    pub(super) fn close(&self, exit: Exit, closing: &Closing, memory: Option<String>) {
        let (tool, took) = (self.tool, self.took());
        if closing.suspects_order {
            say(format_args!(
                "this build was given a new order, which can expose an undeclared dependency; \
                 set BUILDSPAN=off to run plain {tool}"
            ));
        }
        let is_told =
            closing.is_notable || closing.is_reordered || closing.is_wanted && !self.is_quiet;
        if !is_told || !exit.status.success() && !closing.names_largest {
            return;
        }
        let order = if closing.is_reordered { ", in a new order" } else { "" };
        let mut parts = vec![format!("took {took}{order}")];
        parts.extend(memory);
        // A forecast that the build beat by far was for work that something spared it.
        let is_apt = |it: &Forecast| it.predicted.0 <= took.0.saturating_mul(LARGEST_MISS);
        // The tool's own order knows no budget, and the forecast no waits.
        match closing.forecast.filter(is_apt) {
            Some(Forecast { predicted, stock }) if !closing.is_notable => parts.push(format!(
                "predicted {}; stock {tool} order {} (simulated)",
                whole_millis(predicted),
                whole_millis(stock)
            )),
            _ if closing.has_learned => {
                parts.push("job costs measured, for the next build".to_owned())
            }
            _ => {}
        }
        say(parts.join("; "));
    }

    /// The time since the wrapper started.
    pub(super) fn took(&self) -> Micros {
        whole_millis(self.started.elapsed().into())
    }
}

fn whole_millis(time: Micros) -> Micros {
    Micros::from_millis(time.as_millis_f64().round() as u64)
}
