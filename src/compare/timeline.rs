//! The lengths of two builds whose dependencies are unknown: those of their measured runs.
//!
//! Nothing can be planned, but the runs show what the builds waited for. Each moment of a run is
//! shared among the jobs that ran in it, so a link that ran alone weighs in full, and one of 16
//! compiles a sixteenth.

use super::change::{Change, Shift};
use super::diff::{Diff, Node};
use super::judge::{Judge, Stage};
use super::lengths::Lengths;
use super::noise::SIGNIFICANT;
use super::side::Side;
use crate::graph::Micros;

/// Two runs are of the same work if what only one of them did is less than this share of it.
const SAME_WORK: f64 = 0.05;

pub(super) struct Timelines<'d> {
    diff: &'d Diff<'d>,
    old: Timeline,
    new: Timeline,
}

struct Timeline {
    length: Micros,
    /// For each node that ran, the share of its time that counts towards the length.
    weights: Vec<Option<f64>>,
    /// The same for the run as a whole.
    mean_weight: f64,
}

impl Timeline {
    fn of(side: &Side) -> Option<Self> {
        let length = side.measured_length()?;
        let mut events = Vec::new();
        for (node, run) in side.runs.iter().enumerate() {
            if let Some((start, end)) = run.span {
                events.extend([(start, false, node), (end.max(start), true, node)]);
            }
        }
        events.sort_unstable();
        // `share` is the time that a job would have gathered had it run from the very start.
        let (mut share, mut running, mut now, mut work) = (0.0, 0, Micros::ZERO, 0.0);
        let mut weights = vec![None; side.runs.len()];
        let mut starts = vec![(Micros::ZERO, 0.0); side.runs.len()];
        for (time, is_end, node) in events {
            share += (time - now).0 as f64 / f64::from(running.max(1));
            now = time;
            if is_end {
                let (start, share_at_start) = starts[node];
                weights[node] = Some((share - share_at_start) / (time - start).0.max(1) as f64);
                work += (time - start).0 as f64;
                running -= 1;
            } else {
                starts[node] = (time, share);
                running += 1;
            }
        }
        Some(Self { length, weights, mean_weight: (length.0 as f64 / work.max(1.0)).min(1.0) })
    }
}

impl<'d> Timelines<'d> {
    /// `None` unless both builds have a measured run.
    pub fn new(diff: &'d Diff) -> Option<Self> {
        Some(Self { diff, old: Timeline::of(diff.old)?, new: Timeline::of(diff.new)? })
    }

    fn old_weight(&self, node: &Node) -> Option<f64> {
        self.old.weights[node.old?.index()]
    }

    fn new_weight(&self, node: &Node) -> Option<f64> {
        self.new.weights[node.new?.index()]
    }

    /// Whether the two lengths can be held against each other, as they cannot if one build was
    /// incremental or had its cache answer.
    fn is_same_work(&self) -> bool {
        let (mut unshared, mut all) = (0.0, 0.0);
        for node in &self.diff.nodes {
            let Some((old, new)) = node.old.zip(node.new) else { continue };
            let runs = [self.diff.old.run(old), self.diff.new.run(new)];
            let [in_old, in_new] = runs.map(|run| run.span.is_some() && run.is_real());
            let cost = node.costs.at(Stage::Before).0 as f64;
            unshared += if in_old == in_new { 0.0 } else { cost };
            all += if in_old || in_new { cost } else { 0.0 };
        }
        unshared <= SAME_WORK * all
    }

    /// What a job adds to the old run by having its cost at this stage.
    fn effect(&self, node: &Node, stage: Stage, is_same_work: bool) -> f64 {
        let before = node.old.map_or(0.0, |_| node.costs.at(Stage::Before).0 as f64);
        let after = node.new.map_or(0.0, |_| node.costs.at(stage).0 as f64);
        // A job that grew may have come to run alone, which only the new run shows.
        let weight = match self.new_weight(node) {
            Some(weight) if is_same_work && after > before => weight,
            _ => self.old_weight(node).unwrap_or(self.old.mean_weight),
        };
        let effect = (after - before) * weight;
        if after > before { effect.max(after - self.old.length.0 as f64) } else { effect }
    }

    pub fn lengths(&self, judge: &Judge) -> Lengths {
        let (old, new, is_same_work) = (self.old.length, self.new.length, self.is_same_work());
        let nodes = &self.diff.nodes;
        let [listed, drifted, mut noisy, mut measured] =
            [Stage::Listed, Stage::Drifted, Stage::Noisy, Stage::Measured].map(|stage| {
                let effects = nodes.iter().map(|node| self.effect(node, stage, is_same_work));
                Micros((old.0 as f64 + effects.sum::<f64>()) as u64)
            });
        if is_same_work {
            // The new run itself also shows jobs that no longer overlap.
            let machine = nodes.iter().map(|node| {
                let lost =
                    Shift::between(node.costs.at(Stage::Noisy), node.costs.at(Stage::Measured));
                lost.0 as f64 * self.new_weight(node).unwrap_or(0.0)
            });
            (noisy, measured) = (Micros((new.0 as f64 - machine.sum::<f64>()) as u64), new);
        }

        let (mut variance, mut most) = (0.0, 0.0f64);
        for node in nodes {
            let deviation = node.costs.deviation * node.costs.at(Stage::Drifted).0 as f64;
            variance += (deviation * self.old_weight(node).unwrap_or(0.0)).powi(2);
            most = most.max(deviation);
        }
        // Whichever job ends last adds its noise in full.
        let shared = judge.noise.shared_deviation() * old.0 as f64;
        let deviation = variance.sqrt().hypot(most).hypot(shared);
        let margin = Micros((SIGNIFICANT * deviation) as u64);
        Lengths { old, before: old, listed, drifted, noisy, measured, new, margin }
    }

    /// Every change with its effect, the largest first.
    pub fn ranked(&self) -> Vec<Change> {
        let kinds = self.diff.changes.iter().cloned();
        let mut changes: Vec<Change> = kinds.map(|kind| Change { kind, effect: None }).collect();
        let is_same_work = self.is_same_work();
        for node in &self.diff.nodes {
            if let Some(change) = node.change {
                let effect = self.effect(node, Stage::Listed, is_same_work);
                changes[change].effect = Some(Shift(effect.round() as i64));
            }
        }
        changes.sort_by_key(|change| std::cmp::Reverse(change.effect.map(Shift::size)));
        changes
    }
}
