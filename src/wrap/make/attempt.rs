//! One run of make, from the choice between watching and steering to what it leaves on disk.

use std::cell::{Cell, LazyCell};
use std::num::NonZeroUsize;
use std::ops::ControlFlow::{Break, Continue};
use std::path::Path;
use std::process::ExitCode;
use std::thread;
use std::time::Duration;

use rustc_hash::FxHashSet;

use super::forecast::Knowledge;
use super::gate::{Purpose, Summary};
use super::hook::Hook;
use super::monitor::Monitor;
use super::options::Options;
use super::payoff::Payoff;
use super::recording::{self, Recording};
use super::watch::{Hello, Watch};
use super::{GATE_SETTING, failure, learn};
use crate::Micros;
use crate::history::{STATE_FOLDER, learned};
use crate::wrap::invocation::Invocation;
use crate::wrap::report::{Closing, Forecast, say};
use crate::wrap::store::Store;
use crate::wrap::supervise::{Outlook, Run, Step, Supervisor, Usage, Work};
use crate::wrap::sys;

/// With no limit on jobs and no history, a stated budget is compared with so many new jobs.
const MANY_JOBS: usize = 1 << 10;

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
    pub(super) gate_use: GateUse,
}

/// What was decided when the first parallel make said hello.
#[derive(Clone, Copy, Debug)]
struct Choice {
    slots: NonZeroUsize,
    /// `None` if the build is only watched.
    purpose: Option<Purpose>,
    /// Whether the forecast promised a gain that earlier builds did not deliver.
    has_disappointed: bool,
}

/// How one run of make went.
struct Attempt {
    run: Run,
    recording: Recording,
    choice: Option<Choice>,
    gate: Summary,
    /// The processor time that following it took.
    overhead: Duration,
}

impl Attempt {
    fn slots(&self) -> NonZeroUsize {
        self.choice.map_or(NonZeroUsize::MIN, |choice| choice.slots)
    }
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
        self.call.store(Some(self.root))
    }

    /// Runs make. It runs again if a job was killed for lack of memory, or was skipped by mistake.
    pub(super) fn attempt(&mut self, supervisor: &mut Supervisor<'_>, hook: &mut Hook) -> Step {
        // The history loads while make reads its makefiles. A build with no work never waits for it.
        let (store, label, is_first) = (self.store(), self.label(), !supervisor.has_run());
        let loading = thread::Builder::new().spawn(move || {
            let mut known = store.load();
            (Knowledge::new(std::mem::take(&mut known.history), &label), known)
        });
        let knowledge = LazyCell::new(|| {
            let (knowledge, faults) =
                loading.ok().and_then(|it| it.join().ok()).unwrap_or_default();
            if is_first {
                faults.told();
            }
            knowledge
        });
        let attempt = self.run(supervisor, hook, &|| &*knowledge)?;
        let exit = attempt.run.exit;
        if attempt.recording.jobs.is_empty() {
            if exit.status.success() && self.store().lacks_shared_file() {
                self.store().update(|_| {});
            } else if !exit.status.success() && !self.is_chore() {
                self.store().add_to_journal(&supervisor.journal_entry(
                    &attempt.run,
                    None,
                    Vec::new(),
                ));
            }
            return Break(supervisor.close(exit, Closing::default()));
        }

        let suspects = failure::suspects(&attempt.recording);
        let killed = supervisor.killed_among(&attempt.run, suspects.clone());
        let is_saved = self.save(supervisor, &attempt, &knowledge, &killed);
        // A makefile on the standard input can be read only once.
        let can_repeat = self.options.makefile.as_deref() != Some("-");
        if attempt.gate.has_misjudged && !exit.interrupted {
            let mistake = "jobs were skipped for a failure that make went on from";
            if !can_repeat {
                say(format_args!("{mistake}; build again with {GATE_SETTING}=never"));
                return Break(ExitCode::from(2));
            }
            say(format_args!("{mistake}; running it again in its own order"));
            self.gate_use = GateUse::Never;
            return Continue(());
        }
        if !killed.is_empty() {
            let may_repeat = can_repeat && !self.options.remakes_all;
            if supervisor
                .recover(&killed, failure::may_resume(&attempt.recording, &killed, may_repeat))
            {
                return Continue(());
            }
        }
        self.tell_of_the_gate(&attempt);
        let Attempt { recording, gate, .. } = &attempt;
        let may_blame = gate.has_reordered && !exit.status.success() && killed.is_empty();
        let closing = Closing {
            is_wanted: !self.is_chore(),
            is_notable: !is_first,
            is_reordered: gate.has_reordered,
            forecast: forecast(&attempt, &knowledge),
            has_learned: is_saved && knowledge.history.job_count() == 0,
            suspects_order: may_blame && failure::suspects_order(recording, &knowledge.history),
            ..Closing::default()
        };
        Break(supervisor.close(exit, closing))
    }

    fn run<'k>(
        &self,
        supervisor: &mut Supervisor<'_>,
        hook: &mut Hook,
        knowledge: &dyn Fn() -> &'k Knowledge,
    ) -> Step<Attempt> {
        // An earlier attempt has left the barrier open.
        hook.replace_barrier();
        let mut command = self.call.whole_command();
        command.env("MAKEFILES", hook.makefiles());
        let (mut watch, choice, outlook) =
            (Watch::new(self.root), Cell::new(None), supervisor.outlook());
        let mut steer = |Hello { options, .. }: &Hello| {
            let slots = Some(options.slots()).filter(|slots| slots.get() > 1)?;
            choice.set(Some(self.choose(knowledge(), slots, outlook)));
            Some((knowledge(), choice.get()?.purpose))
        };
        let store = if self.leaves_no_state() { None } else { Some(self.store()) };
        let mut monitor = Monitor::new(hook, &mut watch, &mut steer, store);
        let before = sys::thread_time();
        let run = supervisor.run(command, &mut monitor)?;
        let (gate, overhead) = (monitor.summary, sys::thread_time() - before);
        if watch.is_partial {
            self.call.report.note("some jobs were not measured or ordered, because IFS is set");
        }
        let mut recording = watch.recording;
        recording.close();
        Continue(Attempt { run, recording, choice: choice.get(), gate, overhead })
    }

    fn choose(&self, knowledge: &Knowledge, slots: NonZeroUsize, outlook: Outlook) -> Choice {
        let payoff = Payoff::load(&self.root.join(STATE_FOLDER));
        let is_first_build = knowledge.history.job_count() == 0;
        // Under the default budget, `-j` alone is no sign that memory will be short.
        let is_open_ended = slots == NonZeroUsize::MAX && self.call.budget.stated().is_none();
        let new_jobs =
            if is_first_build && !is_open_ended { slots.get().min(MANY_JOBS) } else { 0 };
        let bookings = knowledge.bookings().map(Some).chain(std::iter::repeat_n(None, new_jobs));
        let keeps_budget = outlook.may_run_short(slots.get(), bookings);
        let forecast =
            knowledge.forecast(&knowledge.costs_of(|node| knowledge.is_wanted(node)), slots);
        let is_promising = !self.is_new_makefile(knowledge)
            && payoff.is_promising(forecast, knowledge.wanted_jobs().count(), slots);
        let has_disappointed = is_promising && payoff.has_disappointed(&self.kind_of_build(slots));
        log::debug!("on {slots} slots: {forecast:?}; the budget can be passed: {keeps_budget}");
        let budget = outlook.budget;
        let purpose = match self.gate_use {
            GateUse::Always => {
                Some(Purpose { keeps_budget, budget, reorders: true, shortest_held: Micros::ZERO })
            }
            GateUse::WhereItPays if keeps_budget || is_promising && !has_disappointed => {
                Some(Purpose {
                    keeps_budget,
                    budget,
                    reorders: !is_first_build,
                    shortest_held: payoff.shortest_held(),
                })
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

    /// Whether every goal only tidies up or packs. A chore that is missed here is learned like a
    /// build, which does no harm, so only the usual names count, and none that is a file.
    fn is_chore(&self) -> bool {
        const CHORES: [&str; 10] = [
            "clean",
            "distclean",
            "mostlyclean",
            "realclean",
            "maintainer-clean",
            "clobber",
            "mrproper",
            "dist",
            "distcheck",
            "distdir",
        ];
        let is_chore = |goal: &String| {
            let is_usual = CHORES.contains(&goal.as_str())
                || goal.starts_with("dist-")
                || goal.starts_with("clean-");
            is_usual && !self.root.join(goal).is_file()
        };
        !self.options.goals.is_empty() && self.options.goals.iter().all(is_chore)
    }

    /// Tidying up or packing a folder is no reason to leave something new in it.
    fn leaves_no_state(&self) -> bool {
        self.is_chore() && !self.root.join(STATE_FOLDER).exists()
    }

    /// Tells whether the history was updated.
    fn save(
        &self,
        supervisor: &Supervisor<'_>,
        attempt: &Attempt,
        knowledge: &Knowledge,
        killed: &[&Usage],
    ) -> bool {
        if self.leaves_no_state() {
            return false;
        }
        let (Attempt { recording, run, .. }, store) = (attempt, self.store());
        let is_news = !killed.is_empty()
            || store.lacks_shared_file()
            || learn::is_worth_saving(recording, &knowledge.history);
        let is_saved = is_news
            && store.update(|history| {
                learn::record(recording, history, run);
                killed.iter().for_each(|job| job.record_kill(history));
            });
        if is_saved {
            self.save_payoff(attempt);
        }
        let jobs = if self.is_chore() {
            Vec::new()
        } else {
            learn::journal_entries(recording, &knowledge.history, run)
        };
        if !jobs.is_empty() || !run.exit.status.success() && !self.is_chore() {
            store.add_to_journal(&supervisor.journal_entry(run, Some(attempt.slots()), jobs));
        }
        is_saved
    }

    fn save_payoff(&self, attempt: &Attempt) {
        let Attempt { run, choice: Some(Choice { slots, purpose, .. }), gate, .. } = attempt else {
            return;
        };
        // A build that waits for memory is not meant to be faster.
        let is_for_memory = purpose.is_some_and(|purpose| purpose.keeps_budget);
        if !run.exit.status.success() || run.exit.suspended || is_for_memory {
            return;
        }
        let (folder, took) = (self.root.join(STATE_FOLDER), run.began.elapsed().into());
        let mut payoff = Payoff::load(&folder);
        payoff.record(
            &self.kind_of_build(*slots),
            attempt.recording.jobs.len(),
            took,
            gate.jobs > 0,
        );
        payoff.record_gate_cost(attempt.overhead.into(), gate.jobs);
        // If the folder cannot be written, saving the history has said so.
        let _ = payoff.save(&folder);
    }

    fn tell_of_the_gate(&self, Attempt { gate, choice, run, .. }: &Attempt) {
        let report = &self.call.report;
        let wanted_order = choice.and_then(|choice| choice.purpose).is_some_and(|it| it.reorders);
        if let Some(obstacle) = gate.obstacle.as_ref().filter(|_| wanted_order) {
            report.note(format_args!("jobs ran in make's own order: {obstacle}"));
        } else if choice.is_some_and(|choice| choice.has_disappointed) {
            report.note("jobs ran in make's own order: steered builds were no faster here");
        }
        if let Some(job) = &gate.unprivileged {
            say(format_args!(
                "{job} ran a set-user-ID program without its privileges; set {GATE_SETTING}=never"
            ));
        }
        if gate.skipped > 0 && !run.exit.interrupted {
            say(format_args!(
                "{} waiting job(s) were not run after the failure, whatever make printed of them",
                gate.skipped
            ));
        }
    }
}

/// Simulates the jobs that did their work, on the costs that were known before they did.
fn forecast(attempt: &Attempt, knowledge: &Knowledge) -> Option<Forecast> {
    let Attempt { recording, run, .. } = attempt;
    let names = learn::names(recording, &knowledge.history);
    // A job in which no process was seen may have had nothing to do.
    let has_worked = |(name, job): &(&String, &recording::Job)| {
        job.ran.is_some() && learn::outcome(job, name, true, run).work() != Work::Cache
    };
    let ran = names.iter().zip(&recording.jobs).filter(has_worked);
    let ran: FxHashSet<_> = ran.filter_map(|(name, _)| knowledge.graph.find(name)).collect();
    ran.iter().find(|&&node| !knowledge.graph.is_barrier(node))?;
    let forecast =
        knowledge.forecast(&knowledge.costs_of(|node| ran.contains(&node)), attempt.slots());
    let was_steered = attempt.gate.jobs > 0;
    Some(if was_steered { forecast } else { Forecast { predicted: forecast.stock, ..forecast } })
}
