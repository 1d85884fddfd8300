//! The host's word on how a job ended.

use super::{Dispatcher, Error, Job, State};
use crate::graph::{JobId, Micros};

impl Dispatcher {
    /// Reports that a running job succeeded.
    ///
    /// If the clock ran backwards meanwhile, the job is not [measured](Self::measured), and a
    /// warning is logged.
    ///
    /// # Errors
    ///
    /// If it is not a job of this build, or is not running.
    pub fn finished(&mut self, job: JobId, now: impl Into<Micros>) -> Result<(), Error> {
        self.require(job, &[State::Running])?;
        self.stop_clock(job, now.into());
        self.finish(job);
        self.release_stacked();
        Ok(())
    }

    /// Reports that a running job failed, and returns the jobs that this newly blocks.
    ///
    /// All others are still handed out, as under `make -k`. To stop early, stop asking.
    ///
    /// # Errors
    ///
    /// If it is not a job of this build, or is not running.
    pub fn failed(&mut self, job: JobId, now: impl Into<Micros>) -> Result<Vec<JobId>, Error> {
        self.require(job, &[State::Running])?;
        self.stop_clock(job, now.into());
        self.leave_plan();
        self.enter(job, State::Failed);
        self.stack.extend(self.graph.dependents(job));
        Ok(self.block_stacked())
    }

    /// Lets a failed job run again, and returns the jobs that this unblocks. Only the attempt that
    /// succeeds is measured.
    ///
    /// # Errors
    ///
    /// If it is not a job of this build, or has not failed.
    pub fn retry(&mut self, job: JobId) -> Result<Vec<JobId>, Error> {
        self.require(job, &[State::Failed])?;
        let entry = &mut self.jobs[job.index()];
        (entry.spent, entry.is_timed) = (Micros::ZERO, true);
        self.enter(job, State::Waiting);
        let mut revived = vec![job];
        let mut next = 0;
        while let Some(&node) = revived.get(next) {
            next += 1;
            self.upkeep.touch(node);
            for later in self.dependents(node) {
                if self.jobs[later.index()].state == State::Blocked {
                    self.enter(later, State::Waiting);
                    revived.push(later);
                }
            }
        }
        // Some of them are behind another failure too.
        let is_lost =
            |node: JobId| matches!(self.jobs[node.index()].state, State::Failed | State::Blocked);
        self.stack
            .extend(revived.iter().filter(|&&node| self.graph.dependencies(node).any(is_lost)));
        self.block_stacked();
        if self.jobs[job.index()].waiting == 0 {
            self.enter(job, State::Ready);
        }
        revived.retain(|&node| {
            node != job && !self.graph.is_barrier(node) && self.state(node) == State::Waiting
        });
        revived.sort_unstable();
        Ok(revived)
    }

    /// Reports that a job has no need to run, before or after it was handed out.
    ///
    /// It is not measured, and what depends on it still waits for what it depends on. The sooner
    /// the host says so, the better the rest is ordered.
    ///
    /// # Errors
    ///
    /// If it is not a job of this build, or has ended or is blocked.
    pub fn up_to_date(&mut self, job: JobId) -> Result<(), Error> {
        self.require(job, &[State::Waiting, State::Ready, State::Running])?;
        self.enter(job, State::UpToDate);
        let entry = &mut self.jobs[job.index()];
        *entry = Job { state: State::Waiting, passive: true, cost: Micros::ZERO, ..*entry };
        if entry.waiting == 0 {
            self.finish(job);
            self.release_stacked();
        } else {
            self.leave_plan();
            self.upkeep.touch(job);
        }
        Ok(())
    }

    pub(super) fn require_known(&self, node: JobId) -> Result<(), Error> {
        if node.index() < self.jobs.len() { Ok(()) } else { Err(Error::UnknownJob(node)) }
    }

    pub(super) fn require(&self, job: JobId, states: &[State]) -> Result<(), Error> {
        self.require_known(job)?;
        let Job { state, passive, .. } = self.jobs[job.index()];
        if !passive && states.contains(&state) {
            Ok(())
        } else if self.graph.is_barrier(job) {
            Err(Error::Barrier(self.name(job).to_owned()))
        } else {
            Err(self.wrong_state(job))
        }
    }

    pub(super) fn wrong_state(&self, job: JobId) -> Error {
        Error::WrongState { job: self.name(job).to_owned(), state: self.state(job) }
    }
}
