//! The few lines that a wrapper adds to the tool's output, all on stderr.

use std::fmt;
use std::io::{self, Write};
use std::time::Instant;

use super::process::Exit;
use crate::write::Escaped;
use crate::{Bytes, Micros};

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
    /// The build's peak and its budget, where memory shaped the build.
    pub(super) memory: Option<(Bytes, Bytes)>,
}

impl Report {
    /// Says what is merely good to know.
    pub(super) fn note(&self, message: impl fmt::Display) {
        if !self.is_quiet {
            say(message);
        }
    }

    /// Ends a build that ran jobs: with its times, or after a failure with the hint that a changed
    /// order calls for. `forecast` is `None` when no costs were known.
    pub(super) fn close(&self, exit: Exit, steered: bool, forecast: Option<Forecast>) {
        if exit.interrupted || self.is_quiet && !steered {
            return;
        }
        let (tool, took) = (self.tool, self.took());
        if let Some((peak, budget)) = self.memory.filter(|_| exit.status.success()) {
            // The tool's own order would pass the budget, so its time is no yardstick.
            let predicted =
                forecast.map(|it| format!("; predicted {}", whole_millis(it.predicted)));
            let predicted = predicted.unwrap_or_default();
            return say(format_args!(
                "took {took}{predicted}; peak memory {peak} of a budget of {budget}"
            ));
        }
        match forecast {
            _ if !exit.status.success() && steered => say(format_args!(
                "this build was given a new order, which can expose an undeclared dependency; \
                 set BUILDSPAN=off to run plain {tool}"
            )),
            _ if !exit.status.success() => {}
            Some(Forecast { predicted, stock }) => say(format_args!(
                "took {took}; predicted {}; stock {tool} order {} (simulated)",
                whole_millis(predicted),
                whole_millis(stock)
            )),
            None => {
                say(format_args!("took {took}; job costs measured, for ordering the next build"));
            }
        }
    }

    /// The time since the wrapper started.
    pub(super) fn took(&self) -> Micros {
        whole_millis(self.started.elapsed().into())
    }
}

fn whole_millis(time: Micros) -> Micros {
    Micros::from_millis(time.as_millis_f64().round() as u64)
}
