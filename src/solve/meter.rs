//! Counts a search's work, and says when it must pause.

use std::time::Instant;

use super::effort::{Effort, MILLISECOND};
use super::rule::Pruned;
use super::switches::Switches;
use super::{Cancel, Rule, StopReason};

/// Reading the clock this often costs under a thousandth of the time.
const EFFORT_BETWEEN_CLOCK_READS: Effort = MILLISECOND / 10;

/// What may end a run from outside.
#[derive(Clone, Copy)]
pub(super) struct Alarm<'a> {
    pub(super) deadline: Option<Instant>,
    pub(super) cancel: &'a Cancel,
}

impl Alarm<'_> {
    pub(super) fn reason(&self) -> Option<StopReason> {
        if self.cancel.is_cancelled() {
            return Some(StopReason::Cancelled);
        }
        self.deadline.filter(|&end| Instant::now() >= end).map(|_| StopReason::TimeLimit)
    }
}

/// An allowance of iterations and effort, and what was done with it.
pub(super) struct Meter<'a> {
    alarm: Alarm<'a>,
    /// Set when a search beside this one has closed the gap.
    rivals: Option<&'a Cancel>,
    max_iterations: u64,
    max_effort: Effort,
    next_check: Effort,
    pub(super) iterations: u64,
    pub(super) effort: Effort,
    pub(super) pruned: Pruned,
}

impl<'a> Meter<'a> {
    pub(super) fn new(alarm: Alarm<'a>, max_iterations: u64, max_effort: Effort) -> Self {
        let pruned = Pruned::default();
        Self {
            alarm,
            rivals: None,
            max_iterations,
            max_effort,
            next_check: 0,
            iterations: 0,
            effort: 0,
            pruned,
        }
    }

    /// Also pauses once `closed` is set. That depends on timing, so it holds only under a deadline.
    pub(super) fn racing(self, closed: &'a Cancel) -> Self {
        Self { rivals: self.alarm.deadline.and(Some(closed)), ..self }
    }

    pub(super) fn is_beaten(&self) -> bool {
        self.rivals.is_some_and(Cancel::is_cancelled)
    }

    /// Books a step if it may be taken. The step may overdraw the effort, but not the iterations.
    #[inline]
    pub(super) fn take(&mut self, iterations: usize, effort: usize) -> bool {
        if self.effort >= self.next_check && !self.check() {
            return false;
        }
        if iterations as u64 > self.max_iterations - self.iterations {
            return false;
        }
        self.iterations += iterations as u64;
        self.charge(effort);
        true
    }

    /// Books effort that is already spent.
    #[inline]
    pub(super) fn charge(&mut self, effort: usize) {
        self.effort += effort as Effort;
    }

    /// Books more effort for a step under way. False if the whole run must end, so that the step
    /// should be dropped.
    pub(super) fn carry_on(&mut self, effort: usize) -> bool {
        self.charge(effort);
        self.effort <= self.next_check + EFFORT_BETWEEN_CLOCK_READS || self.alarm.reason().is_none()
    }

    /// Runs `work` on no more than `allowance` iterations, and deducts what it used.
    pub(super) fn within<T>(
        &mut self,
        allowance: &mut u64,
        work: impl FnOnce(&mut Self) -> T,
    ) -> T {
        let (cap, before) = (self.max_iterations, self.iterations);
        self.max_iterations = cap.min(before.saturating_add(*allowance));
        let result = work(self);
        self.max_iterations = cap;
        *allowance -= self.iterations - before;
        result
    }

    /// Lets `work` overdraw the effort, as one step may. The iterations and the alarm still hold.
    pub(super) fn as_one_step<T>(&mut self, work: impl FnOnce(&mut Self) -> T) -> T {
        let cap = std::mem::replace(&mut self.max_effort, Effort::MAX);
        let result = work(self);
        (self.max_effort, self.next_check) = (cap, self.next_check.min(cap));
        result
    }

    /// Whether `rule` is on and its condition `holds`; counts it if so.
    #[inline]
    pub(super) fn prunes(&mut self, switches: Switches, rule: Rule, holds: bool) -> bool {
        let prunes = holds && switches.applies(rule);
        if prunes {
            self.pruned.count(rule);
        }
        prunes
    }

    #[cold]
    fn check(&mut self) -> bool {
        if self.effort >= self.max_effort || self.is_beaten() || self.alarm.reason().is_some() {
            return false;
        }
        self.next_check = self.max_effort.min(self.effort + EFFORT_BETWEEN_CLOCK_READS);
        true
    }
}
