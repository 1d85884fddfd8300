//! Timing jobs by the host's clock, which may not be a steady one.
//!
//! A faulty clock must neither stop the build nor spoil the next plan. So a report with an
//! impossible time is taken, and the job is left unmeasured.

use super::{Dispatcher, State};
use crate::graph::{JobId, Micros};

/// A host's threads may read the clock some time before their calls arrive. A start that is
/// further in the past than this means that the clock was set back.
const LONGEST_LAG: Micros = Micros::from_millis(1_000);

impl Dispatcher {
    /// Starts a ready job's turn on its workers.
    pub(super) fn begin(&mut self, id: JobId, now: Micros) {
        let was_set_back = now + LONGEST_LAG < self.latest;
        self.latest = if was_set_back { now } else { self.latest.max(now) };
        let job = &mut self.jobs[id.index()];
        (job.started, job.finishes_at_start) = (now, self.finishes);
        self.enter(id, State::Running);
        if was_set_back {
            for running in self.queue.running().collect::<Vec<_>>() {
                self.leave_unmeasured(JobId(running as u32));
            }
        }
    }

    /// Ends that turn.
    pub(super) fn stop_clock(&mut self, id: JobId, now: Micros) {
        let job = &mut self.jobs[id.index()];
        let turn = now - job.started;
        if now < job.started || turn > Micros::MAX {
            return self.leave_unmeasured(id);
        }
        job.spent += turn;
        self.latest = self.latest.max(now);
    }

    /// Keeps a job's time out of [`measured`](Self::measured).
    pub(crate) fn leave_unmeasured(&mut self, id: JobId) {
        if std::mem::take(&mut self.jobs[id.index()].is_timed) {
            log::warn!("the clock jumped while {:?} ran, so it is not measured", self.name(id));
        }
    }

    /// Whether the clock has been steady during the job's turns.
    pub(crate) fn is_timed(&self, id: JobId) -> bool {
        self.jobs[id.index()].is_timed
    }
}
