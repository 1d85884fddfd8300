//! A log with a line for the start and the end of each step of each job, such as
//! `1700000000.25:start:build: busybox`. Buildroot writes one as `build-time.log`, and the makefile
//! of a plan as `.make_log`.

use std::collections::BTreeMap;
use std::path::Path;

use rustc_hash::FxHashMap;

use crate::Micros;
use crate::read::{Costs, Error, Source};

struct Event<'a> {
    /// Since 1970.
    time: Micros,
    is_start: bool,
    step: &'a str,
    job: &'a str,
}

impl<'a> Event<'a> {
    fn parse(line: &'a str) -> Option<Self> {
        let mut fields = line.trim_end_matches([' ', '\t']).splitn(4, ':');
        // A `date` that lacks nanoseconds prints the letter of their format.
        let seconds: f64 = fields.next()?.trim_end_matches(['N', '%']).parse().ok()?;
        let is_start = match fields.next()?.trim_end() {
            "start" => true,
            "end" => false,
            _ => return None,
        };
        let (step, job) = (fields.next()?.trim_end(), fields.next()?.strip_prefix(' ')?);
        Some(Self { time: Micros((seconds * 1e6).round() as u64), is_start, step, job })
    }
}

pub(super) fn is_in(source: &Source) -> bool {
    let first = source.lines().next().unwrap_or_default();
    Event::parse(&String::from_utf8_lossy(first)).is_some()
}

/// A job costs the sum of its steps, each as it last ran to its end. A step that fails logs no end.
pub(super) fn read(path: &Path, text: &str) -> Result<Costs, Error> {
    let mut starts = FxHashMap::default();
    let mut times = BTreeMap::new();
    let mut damaged = 0;
    for line in text.lines().filter(|line| !line.trim().is_empty()) {
        match Event::parse(line) {
            Some(Event { time, is_start: true, step, job }) => _ = starts.insert((job, step), time),
            Some(Event { time, step, job, .. }) => match starts.remove(&(job, step)) {
                Some(start) if start <= time => _ = times.insert((job, step), time - start),
                _ => damaged += 1,
            },
            None => damaged += 1,
        }
    }
    let mut costs = Costs { is_log: true, ..Costs::default() };
    for ((job, _), time) in times {
        match costs.entries.last_mut() {
            Some((name, cost)) if name == job => *cost += time,
            // A job that ran did take a worker, however coarse the clock.
            _ => costs.entries.push((job.to_owned(), time.max(Micros::MILLISECOND))),
        }
    }
    if costs.entries.is_empty() {
        return Err(Error::new("this log holds no finished job"));
    }
    if damaged > 0 {
        costs.warnings.push(format!("{}: skipped {damaged} damaged line(s)", path.display()));
    }
    Ok(costs)
}
