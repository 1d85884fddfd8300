//! Which statements ninja will run, worked out by ninja's own rules.
//!
//! The answer only shapes the order. Ninja decides again for itself, so a wrong guess costs time
//! and never changes what is built.

use super::folder::{Folder, Mtime};
use super::outline::Terms;
use crate::read::ninja::{Edge, List, Log, Manifest, PathId, Report, Reports};

/// What ninja will do about a statement. Each state outranks those before it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum State {
    Unseen,
    UpToDate,
    /// Up to date itself, but what depends on it waits for one of its order-only inputs.
    Waiting,
    /// It runs unless a `restat` command before it leaves its outputs alone.
    Likely,
    Certain,
}

impl State {
    pub(super) fn is_certain(self) -> bool {
        self == Self::Certain
    }
}

/// The state of every statement that some targets need.
pub(super) struct Due {
    pub(super) states: Vec<State>,
    /// `(statement, dependency)` where a command reported an input that is not up to date.
    pub(super) reported: Vec<Edge>,
    /// Whether a file that the manifest names as an input is missing, so that ninja will not start.
    pub(super) lacks_an_input: bool,
}

/// What a path means for the statements that read it.
#[derive(Clone, Copy)]
struct Seen {
    mtime: Mtime,
    /// How surely it will change.
    state: State,
}

struct Frame {
    statement: usize,
    /// Its inputs start here in [`Scan::inputs`], and run to the next frame's.
    first: usize,
    next: usize,
    /// How many of them, from the first, are order-only.
    order_only: usize,
    /// From here on a dyndep file named them.
    first_discovered: usize,
    /// From here on they were reported by the command.
    first_reported: usize,
    report_is_missing: bool,
}

pub(super) struct Scan<'a> {
    manifest: &'a mut Manifest,
    folder: &'a Folder<'a>,
    terms: &'a [Terms],
    log: Option<&'a Log>,
    reports: &'a Reports,
    paths: Vec<Option<Seen>>,
    /// The inputs of the statements being visited.
    inputs: Vec<PathId>,
    due: Due,
}

impl<'a> Scan<'a> {
    /// `likely` names paths whose times will be wanted, to fetch them all at once.
    pub(super) fn new(
        manifest: &'a mut Manifest,
        folder: &'a Folder<'a>,
        terms: &'a [Terms],
        log: Option<&'a Log>,
        reports: &'a Reports,
        likely: impl Iterator<Item = (PathId, Mtime)>,
    ) -> Self {
        let mut paths = vec![None; manifest.paths().len()];
        for (path, mtime) in likely {
            paths[path.index()] = Some(Seen { mtime, state: State::Unseen });
        }
        let states = vec![State::Unseen; manifest.statements.len()];
        let due = Due { states, reported: Vec::new(), lacks_an_input: false };
        Self { manifest, folder, terms, log, reports, paths, inputs: Vec::new(), due }
    }

    /// The work for these targets and their validations, and the state of the statement that
    /// makes `manifest_path`.
    pub(super) fn run(mut self, targets: &[PathId], manifest_path: Option<PathId>) -> (Due, State) {
        self.visit(targets.to_vec());
        let states = self.due.states.clone();
        self.visit(manifest_path.into_iter().collect());
        let generator = manifest_path.and_then(|path| self.manifest.producer(path));
        let regeneration = generator.map_or(State::Unseen, |statement| self.due.states[statement]);
        (Due { states, ..self.due }, regeneration)
    }

    fn visit(&mut self, mut roots: Vec<PathId>) {
        let mut stack: Vec<Frame> = Vec::new();
        loop {
            let path = match stack.last_mut() {
                Some(frame) if frame.next == self.inputs.len() => {
                    stack.pop().inspect(|frame| self.settle(frame));
                    continue;
                }
                Some(frame) => {
                    frame.next += 1;
                    self.inputs[frame.next - 1]
                }
                None => match roots.pop() {
                    Some(root) => root,
                    None => return,
                },
            };
            if let Some(index) = self.manifest.producer(path)
                && self.due.states[index] == State::Unseen
            {
                // A cycle finds it in this state, and is left for ninja to report.
                self.due.states[index] = State::UpToDate;
                roots.extend(
                    self.manifest.list(&self.manifest.statements[index], List::Validations),
                );
                stack.push(self.open(index));
            }
        }
    }

    fn open(&mut self, index: usize) -> Frame {
        let (first, statement) = (self.inputs.len(), &self.manifest.statements[index]);
        self.inputs.extend(self.manifest.list(statement, List::OrderOnly));
        let order_only = self.inputs.len() - first;
        self.inputs.extend(self.manifest.between(statement, List::Inputs, List::ImplicitInputs));
        let first_discovered = self.inputs.len();
        self.inputs.extend(&self.manifest.discovered(index).inputs);
        let first_reported = self.inputs.len();
        let report_is_missing = !self.add_reported_inputs(index);
        Frame {
            statement: index,
            first,
            next: first,
            order_only,
            first_discovered,
            first_reported,
            report_is_missing,
        }
    }

    /// Whether they could be had, or none were expected.
    fn add_reported_inputs(&mut self, index: usize) -> bool {
        let (report, first) = (&self.terms[index].report, self.inputs.len());
        if *report == Report::Nowhere {
            return true;
        }
        let noted = self.reports.inputs(self.manifest, index, report, &mut self.inputs);
        self.paths.resize(self.manifest.paths().len(), None);
        let output = self.manifest.outputs(&self.manifest.statements[index])[0];
        let is_current = noted.is_some() && self.seen(output).mtime <= noted;
        if !is_current {
            self.inputs.truncate(first);
        }
        is_current
    }

    fn seen(&mut self, path: PathId) -> &mut Seen {
        self.paths[path.index()].get_or_insert_with(|| Seen {
            mtime: self.folder.mtime(self.manifest.path(path)),
            state: State::Unseen,
        })
    }

    /// Decides a statement whose inputs are all decided.
    fn settle(&mut self, frame: &Frame) {
        let index = frame.statement;
        let mut state = if frame.report_is_missing { State::Certain } else { State::UpToDate };
        let mut newest = None;
        for at in frame.first..self.inputs.len() {
            let (input, producer) =
                (*self.seen(self.inputs[at]), self.manifest.producer(self.inputs[at]));
            if let Some(producer) = producer.filter(|&p| self.due.states[p] > State::UpToDate) {
                state = state.max(State::Waiting);
                if at >= frame.first_reported {
                    self.due.reported.push((index, producer));
                }
            }
            let is_gone = producer.is_none() && input.mtime.is_none();
            self.due.lacks_an_input |= is_gone && at < frame.first_discovered;
            if at >= frame.first + frame.order_only {
                state = state.max(if is_gone { State::Certain } else { input.state });
                newest = newest.max(input.mtime);
            }
        }

        let statement = &self.manifest.statements[index];
        let (is_phony, has_inputs) = (statement.is_phony(), self.inputs.len() > frame.first);
        let discovered = self.manifest.discovered(index);
        // The outputs borrow the inputs' place, which is free now.
        self.inputs.truncate(frame.first);
        self.inputs.extend(self.manifest.outputs(statement).iter().chain(&discovered.outputs));
        let restat = !is_phony && (discovered.restat || self.terms[index].restat);
        for at in frame.first..self.inputs.len() {
            let output = self.inputs[at];
            let is_missing = self.seen(output).mtime.is_none();
            let is_stale = match is_phony {
                true => is_missing && !has_inputs,
                false if state == State::Certain || is_missing => true,
                false => self.is_stale(index, output, newest, restat),
            };
            state = if is_stale { State::Certain } else { state };
        }
        let passed_on = match state {
            State::Likely | State::Certain if restat => State::Likely,
            State::Likely | State::Certain => state,
            _ => State::UpToDate,
        };
        for at in frame.first..self.inputs.len() {
            let output = self.seen(self.inputs[at]);
            output.state = passed_on;
            output.mtime = output.mtime.or(newest.filter(|_| is_phony));
        }
        self.inputs.truncate(frame.first);
        // A phony with no inputs makes others due, but holds nobody up.
        self.due.states[index] = if is_phony && !has_inputs { State::UpToDate } else { state };
    }

    /// For an output that exists: whether it is older than an input, or from another command.
    fn is_stale(
        &mut self,
        index: usize,
        output: PathId,
        newest_input: Mtime,
        restat: bool,
    ) -> bool {
        let entry = self.log.and_then(|log| log.get(self.manifest.path(output)));
        if entry.is_some_and(|entry| Some(entry.mtime) < newest_input)
            || !(restat && entry.is_some()) && self.seen(output).mtime < newest_input
        {
            return true;
        }
        let Terms { command_hash, generator, .. } = self.terms[index];
        !generator && entry.is_none_or(|entry| entry.command_hash != command_hash)
    }
}
