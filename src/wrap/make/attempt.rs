//! One run of make, from the choice between watching and steering to what it leaves on disk.

use std::cell::{Cell, LazyCell};
use std::num::NonZeroUsize;
use std::path::Path;
use std::time::{Duration, Instant};
use std::{fs, io, thread};

use rustc_hash::FxHashSet;
use rustix::time::{ClockId, clock_gettime};

use super::forecast::Knowledge;
use super::gate::{Gate, Purpose, Summary};
use super::hook::Hook;
use super::learn::{self, Outcome};
use super::monitor::Monitor;
use super::options::Options;
use super::payoff::Payoff;
use super::procfs::Pid;
use super::recording::{self, JobIndex, Recording};
use super::watch::{Hello, Watch};
use crate::history::{STATE_FOLDER, learned};
use crate::wrap::invocation::Invocation;
use crate::wrap::memory::{Budget, Kills, Sampler};
use crate::wrap::process::{self, Exit};
use crate::wrap::report::{Forecast, say};
use crate::wrap::store::Store;
use crate::{Bytes, Micros};

/// When to use the gate.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum GateUse {
    WhereItPays,
    Always,
    Never,
}

/// What the user asked for.
pub(super) struct Request<'r> {
    pub(super) call: &'r Invocation,
    /// The folder in which make runs.
    pub(super) root: &'r Path,
    /// From the command line.
    pub(super) options: &'r Options,
    pub(super) budget: Option<Budget>,
    pub(super) gate_use: GateUse,
    /// Whether a job has just been killed for lack of memory, whatever the known peaks say.
    pub(super) is_memory_short: bool,
}

/// How one run of make went.
pub(super) struct Attempt {
    pub(super) exit: Exit,
    /// Whether make had any recipe to run, and the history could be used.
    pub(super) has_measured: bool,
    /// Whether some make could not report its recipes.
    pub(super) is_partial: bool,
    pub(super) choice: Option<Choice>,
    pub(super) gate: Summary,
    /// For the jobs that ran, if their costs were known.
    pub(super) forecast: Option<Forecast>,
    /// The most memory that the jobs held together.
    pub(super) peak: Bytes,
    /// The jobs that the system killed for lack of memory, which the history now books larger.
    pub(super) killed: Vec<String>,
}

/// What was decided when the first parallel make said hello.
#[derive(Clone, Copy, Debug)]
pub(super) struct Choice {
    pub(super) slots: NonZeroUsize,
    /// `None` if the build is only watched.
    pub(super) purpose: Option<Purpose>,
    /// Whether the forecast promised a gain that earlier builds did not deliver.
    pub(super) has_disappointed: bool,
}

impl Request<'_> {
    fn label(&self) -> String {
        recording::label(self.root, Path::new(""), self.options)
    }

    /// The name under which builds like this one are timed.
    fn kind_of_build(&self, slots: NonZeroUsize) -> String {
        format!("-j{slots}{}", self.label())
    }

    fn store(&self) -> Store {
        Store::new(self.root, self.call.costs.as_deref())
    }

    /// Runs make to its end. An error means that it did not start.
    pub(super) fn attempt(&self, hook: &mut Hook) -> io::Result<Attempt> {
        // The history loads while make reads its makefiles. A build with no work never waits for it.
        let (store, label, budget) = (self.store(), self.label(), self.budget.map(|it| it.size));
        let loading = thread::Builder::new()
            .spawn(move || store.load().map(|history| Knowledge::new(history, &label, budget)))?;
        let knowledge = LazyCell::new(|| match loading.join().ok()? {
            Ok(knowledge) => Some(knowledge),
            Err(error) => {
                say(format_args!("running plain make: {error}"));
                None
            }
        });
        let (mut kills, sampler) = (self.budget.map(Kills::watch), Sampler::start());
        let mut watch = Watch::new(self.root, sampler.as_ref());
        let (choice, mut gate) = (Cell::new(None), None);

        // An earlier attempt has left the barrier open.
        hook.replace_barrier();
        let mut command = self.call.command();
        command.args(&self.call.arguments).env("MAKEFILES", hook.makefiles());
        let (began, time_before) = (Instant::now(), processor_time());
        let exit = process::run_while(command, |top| {
            let mut steer = |Hello { options, .. }: &Hello| {
                if choice.get().is_some() || options.slots() == NonZeroUsize::MIN {
                    return None;
                }
                let knowledge = knowledge.as_ref()?;
                choice.set(Some(self.choose(knowledge, options.slots())));
                Some(Gate::new(top as Pid, knowledge, choice.get()?.purpose?, options))
            };
            gate = Monitor::new(top as Pid, hook, &mut watch, &mut steer).run();
        })?;
        let times = Times { wall: began.elapsed(), processor: processor_time() - time_before };

        let Watch { mut recording, is_partial, .. } = watch;
        recording.close();
        let peak = sampler.map(|sampler| sampler.finish().peak);
        let mut attempt = Attempt {
            exit,
            has_measured: false,
            is_partial,
            choice: choice.get(),
            gate: gate.unwrap_or_default(),
            forecast: None,
            peak: peak.unwrap_or_default(),
            killed: Vec::new(),
        };
        if recording.jobs.is_empty() {
            if exit.status.success() && self.store().lacks_shared_file() {
                self.store().update(|_| {});
            }
        } else if let Some(knowledge) = &*knowledge {
            let may_be_killed = !exit.status.success() && !exit.interrupted;
            let killed =
                kills.as_mut().filter(|_| may_be_killed).map(|k| find_killed(&recording, k));
            let killed = killed.unwrap_or_default();
            attempt.has_measured = true;
            attempt.forecast = forecast(&recording, knowledge, &attempt);
            if self.is_worth_saving(&recording, knowledge) || !killed.is_empty() {
                self.save(&recording, exit, peak.is_some(), &killed);
                self.save_payoff(&attempt, recording.jobs.len(), times);
            }
            attempt.killed = killed.iter().map(|&job| recording.jobs[job].target.clone()).collect();
        }
        Ok(attempt)
    }

    fn choose(&self, knowledge: &Knowledge, slots: NonZeroUsize) -> Choice {
        let is_explicit = |budget: &Budget| budget.is_explicit;
        if let Some(budget) =
            self.budget.filter(is_explicit).filter(|_| !knowledge.graph.has_memory())
        {
            say(budget.no_promise());
        }
        let payoff = Payoff::load(&self.root.join(STATE_FOLDER));
        let keeps_budget = self.is_memory_short || knowledge.can_pass_budget(slots);
        let forecast =
            knowledge.forecast(&knowledge.costs_of(|node| knowledge.is_wanted(node)), slots);
        let is_promising = !self.is_new_makefile(knowledge)
            && payoff.is_promising(forecast, knowledge.wanted_jobs().count(), slots);
        let has_disappointed = is_promising && payoff.has_disappointed(&self.kind_of_build(slots));
        log::debug!("on {slots} slots: {forecast:?}; the budget can be passed: {keeps_budget}");
        let purpose = match self.gate_use {
            GateUse::Always => Some(Purpose { keeps_budget, shortest_held: Micros::ZERO }),
            GateUse::WhereItPays if keeps_budget || is_promising && !has_disappointed => {
                Some(Purpose { keeps_budget, shortest_held: payoff.shortest_held() })
            }
            GateUse::WhereItPays | GateUse::Never => None,
        };
        Choice { slots, purpose, has_disappointed: has_disappointed && purpose.is_none() }
    }

    /// Whether all that was learned comes from other makefiles, and so forecasts nothing here.
    fn is_new_makefile(&self, knowledge: &Knowledge) -> bool {
        let makefile = Options { goals: Vec::new(), ..self.options.clone() };
        let label = recording::label(self.root, Path::new(""), &makefile);
        let ends = || knowledge.history.needs().keys().filter(|name| learned::is_end(name));
        ends().next().is_some() && !ends().any(|end| learned::is_end_of_call_with(end, &label))
    }

    fn is_worth_saving(&self, recording: &Recording, knowledge: &Knowledge) -> bool {
        // Tidying up or packing a folder is no reason to leave something new in it.
        let is_chore = |goal: &String| goal.contains("clean") || goal.starts_with("dist");
        let goals = &self.options.goals;
        if !goals.is_empty() && goals.iter().all(is_chore) && !self.root.join(STATE_FOLDER).exists()
        {
            return false;
        }
        self.store().lacks_shared_file() || learn::is_worth_saving(recording, &knowledge.history)
    }

    fn save(&self, recording: &Recording, exit: Exit, was_sampled: bool, killed: &[JobIndex]) {
        // A later make would take what a killed job had written so far for a finished target.
        for job in killed.iter().map(|&job| &recording.jobs[job]) {
            if recording.has_written_target(job) {
                let _ = fs::remove_file(self.root.join(&job.target));
            }
        }
        let outcome = Outcome {
            is_complete: exit.status.success(),
            is_interrupted: exit.interrupted,
            are_times_true: !exit.suspended,
            was_sampled,
        };
        self.store().update(|history| {
            learn::record(recording, history, outcome);
            let names =
                if killed.is_empty() { Vec::new() } else { learn::names(recording, history) };
            for &job in killed {
                let size =
                    recording.jobs[job].usage.as_ref().map_or(Bytes::ZERO, |usage| usage.peak);
                history.record_kill(&names[job], size);
            }
        });
    }

    fn save_payoff(&self, attempt: &Attempt, jobs: usize, times: Times) {
        let Attempt { exit, choice: Some(Choice { slots, purpose, .. }), gate, .. } = attempt
        else {
            return;
        };
        // A build that waits for memory is not meant to be faster.
        let is_for_memory = purpose.is_some_and(|purpose| purpose.keeps_budget);
        if !exit.status.success() || exit.suspended || is_for_memory {
            return;
        }
        let folder = self.root.join(STATE_FOLDER);
        let mut payoff = Payoff::load(&folder);
        payoff.record(&self.kind_of_build(*slots), jobs, times.wall.into(), gate.jobs > 0);
        payoff.record_gate_cost(times.processor.into(), gate.jobs);
        // If the folder cannot be written, saving the history has said so.
        let _ = payoff.save(&folder);
    }
}

/// How long make ran, and the processor time that following it took.
#[derive(Clone, Copy)]
struct Times {
    wall: Duration,
    processor: Duration,
}

fn processor_time() -> Duration {
    clock_gettime(ClockId::ThreadCPUTime).try_into().unwrap_or_default()
}

/// The failed jobs that were killed for lack of memory.
fn find_killed(recording: &Recording, kills: &mut Kills) -> Vec<JobIndex> {
    let jobs = &recording.jobs;
    let mut failed: Vec<JobIndex> = (0..jobs.len()).filter(|&job| jobs[job].has_failed()).collect();
    // Before Linux 6.15 a status is often lost, and a missing target is then the only sign.
    if failed.is_empty() {
        let is_suspect = |job: &recording::Job| {
            job.status.is_none() && job.usage.is_some() && !recording.has_written_target(job)
        };
        failed.extend((0..jobs.len()).filter(|&job| is_suspect(&jobs[job])));
    }
    // The kernel kills the largest process first.
    failed.sort_by_key(|&job| std::cmp::Reverse(jobs[job].usage.as_ref().map(|usage| usage.peak)));
    failed.retain(|&job| kills.explain(jobs[job].usage.as_ref(), jobs[job].status));
    failed
}

/// Simulates the jobs that ran, on the costs that were known before they did.
fn forecast(recording: &Recording, knowledge: &Knowledge, attempt: &Attempt) -> Option<Forecast> {
    let names = learn::names(recording, &knowledge.history);
    // A job in which no process was seen may have had nothing to do.
    let ran = names.iter().zip(&recording.jobs).filter(|(_, job)| job.ran.is_some());
    let ran: FxHashSet<_> = ran.filter_map(|(name, _)| knowledge.graph.find(name)).collect();
    names.iter().find(|name| knowledge.history.cost(name).is_some())?;
    let slots = attempt.choice.map_or(NonZeroUsize::MIN, |choice| choice.slots);
    let forecast = knowledge.forecast(&knowledge.costs_of(|node| ran.contains(&node)), slots);
    let was_steered = attempt.gate.jobs > 0;
    Some(if was_steered { forecast } else { Forecast { predicted: forecast.stock, ..forecast } })
}
