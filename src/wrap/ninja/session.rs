//! One attempt after another: survey the folder, choose an order, run ninja, and learn from the run.

use std::env;
use std::fmt;
use std::ops::ControlFlow::{Break, Continue};
use std::process::{Command, ExitCode};

use super::choice::{Choice, Request};
use super::due::State;
use super::failure::{Ended, Failure};
use super::folder::{Folder, Mtime};
use super::launch::Launcher;
use super::learn::{self, Findings};
use super::names::{self, Names};
use super::outline::Source;
use super::project::Project;
use super::release::Release;
use super::side::Side;
use super::{regenerate, steer};
use crate::Micros;
use crate::history::History;
use crate::read::ninja::Edge;
use crate::wrap::report::{Closing, say};
use crate::wrap::store::Store;
use crate::wrap::supervise::{Anonymous, Step, Supervisor, Usage, Work};

/// A forecast is not shown if more than one part in this many of its work was not done.
const SKIPPED_PARTS: u64 = 10;

/// Why ninja runs again. Most builds run it once.
enum Again {
    /// It has made a new manifest, which needs a new order.
    Regenerated,
    /// A job failed that our order had started ahead of these generators. They are built first.
    Overtaken(Vec<String>),
    /// A job was killed for lack of memory, and is now booked larger.
    Killed,
}

pub(super) struct Session<'a> {
    ninja: Launcher<'a>,
    folder: Folder<'a>,
    store: Store,
    release: Release,
    last_saved: Mtime,
    /// Whether `--costs` names a history that this build is to make.
    is_shared_new: bool,
    regenerations: usize,
    /// How many runs have built jobs of the user's.
    runs: usize,
    /// As in [`Failure`], once those jobs have been given their one further try.
    overtaken: Vec<Edge>,
}

impl<'a> Session<'a> {
    pub(super) fn new(ninja: Launcher<'a>, folder: Folder<'a>) -> Self {
        let store = ninja.call.store(Some(folder.path));
        Self {
            is_shared_new: store.lacks_shared_file(),
            store,
            release: ninja.release(),
            last_saved: learn::last_saved(&folder),
            ninja,
            folder,
            regenerations: 0,
            runs: 0,
            overtaken: Vec::new(),
        }
    }

    pub(super) fn attempt(&mut self, supervisor: &mut Supervisor<'_>) -> Step {
        match self.build(supervisor)? {
            Again::Regenerated => self.regenerations += 1,
            Again::Killed => _ = self.settle(supervisor)?,
            Again::Overtaken(generators) => {
                let side = self.settle(supervisor)?;
                if !generators.is_empty() {
                    let command = self.ninja.command(supervisor, &side, &generators);
                    let exit = supervisor.run(command, &mut Anonymous)?.exit;
                    if !exit.status.success() {
                        return Break(exit.code());
                    }
                }
            }
        }
        if self.regenerations == regenerate::MOST_TRIES {
            let (name, tries) = (&self.ninja.arguments.manifest, self.regenerations);
            say(format_args!(
                "manifest '{name}' still dirty after {tries} tries; is the clock right?"
            ));
            return Break(ExitCode::FAILURE);
        }
        Continue(())
    }

    fn build(&mut self, supervisor: &mut Supervisor<'_>) -> Step<Again> {
        if let Some(option) = self.ninja.arguments.option_unknown_to(&self.release) {
            return self.fall_back(supervisor, format_args!("unknown option {option}"));
        }
        let mut project = match self.survey() {
            Ok(project) => project,
            Err(error) => return self.fall_back(supervisor, error),
        };
        log::debug!("{} jobs are due after {}", project.due_count(), self.ninja.call.report.took());
        // An order for a manifest that is about to be replaced would be wasted.
        let is_outdated = project.regeneration.is_certain() && self.release.priority().is_some();
        if is_outdated && self.regenerate(supervisor, &project)? {
            return Continue(Again::Regenerated);
        }
        let history = self.history(supervisor, &mut project)?;
        let choice = self.choose(supervisor, &project, &history)?;
        if choice.steering.is_some() && !is_outdated && self.regenerate(supervisor, &project)? {
            return Continue(Again::Regenerated);
        }
        self.run(supervisor, &mut project, &history, &choice)
    }

    fn survey(&self) -> Result<Project, crate::read::Error> {
        let outline = self.source().outline(&self.store)?;
        Ok(Project::survey(outline, &self.folder, &self.ninja.arguments, &self.release))
    }

    fn source(&self) -> Source<'_> {
        Source {
            folder: &self.folder,
            name: &self.ninja.arguments.manifest,
            release: &self.release,
        }
    }

    /// Leaves the rest of the build to ninja, under the guard.
    fn step_aside<T>(&self, supervisor: &mut Supervisor<'_>) -> Step<T> {
        Break(supervisor.run_unfollowed(self.ninja.unsteered(supervisor)))
    }

    /// The same for a build that is beyond the wrapper, or whose fault ninja will report itself.
    fn fall_back<T>(&self, supervisor: &mut Supervisor<'_>, reason: impl fmt::Display) -> Step<T> {
        self.ninja.call.report.note(format_args!("running plain ninja: {reason}"));
        self.step_aside(supervisor)
    }

    /// The same for a fault in the wrapper's own files, which only it can report.
    fn give_up<T>(&self, supervisor: &mut Supervisor<'_>, error: std::io::Error) -> Step<T> {
        say(format_args!("running plain ninja: cannot write the order: {error}"));
        self.step_aside(supervisor)
    }

    /// Runs the manifest's own commands if ninja says that they are due, and tells if that has
    /// made a new manifest.
    fn regenerate(&mut self, supervisor: &mut Supervisor<'_>, project: &Project) -> Step<bool> {
        if self.ninja.settled.is_some() || project.regeneration == State::Unseen {
            return Continue(false);
        }
        let including = self.including(supervisor)?;
        match regenerate::is_due(&self.ninja, &including) {
            Some(true) => {}
            Some(false) => return Continue(false),
            None => return self.fall_back(supervisor, "cannot tell if the manifest is up to date"),
        }
        let is_new = regenerate::run(supervisor, &self.ninja, &including, project, &self.folder)?;
        if !is_new {
            self.ninja.settled = Some(including);
        }
        Continue(is_new)
    }

    fn including(&self, supervisor: &mut Supervisor<'_>) -> Step<Side> {
        let state_folder = self.store.state_folder();
        match state_folder.and_then(|it| Side::including(&it, &self.ninja.arguments.manifest)) {
            Ok(side) => Continue(side),
            Err(error) => self.give_up(supervisor, error),
        }
    }

    /// Keeps later runs from looking at the manifest's own commands again. Returns what to give
    /// ninja in place of the manifest.
    fn settle(&mut self, supervisor: &mut Supervisor<'_>) -> Step<String> {
        let settled =
            self.ninja.settled.take().map_or_else(|| self.including(supervisor), Continue)?;
        Continue(self.ninja.settled.insert(settled).name.clone())
    }

    /// What is known of the jobs. A call that has none to run ends here.
    fn history(&mut self, supervisor: &mut Supervisor<'_>, project: &mut Project) -> Step<History> {
        match &project.targets {
            Err(name) if name.ends_with('^') => {
                return self.fall_back(
                    supervisor,
                    format_args!("only ninja can resolve the target {name}"),
                );
            }
            Ok(_) if project.due_count() > 0 => {}
            targets => {
                if targets.is_ok() && self.is_shared_new {
                    self.save(project, Findings::default());
                }
                // A new manifest may bring work, and that must be guarded.
                return match supervisor.has_run() || project.regeneration >= State::Likely {
                    true => self.step_aside(supervisor),
                    false => Break(self.ninja.call.plain()),
                };
            }
        }
        let manifest = &project.manifest;
        let find_job = |name: &str| {
            let (job, _) = manifest.maker_of(&name.replace('\\', "/"))?;
            Some(manifest.name(&manifest.statements[job]).to_owned())
        };
        let catch_up = |all: &mut _| learn::catch_up(all, project, &self.store, self.last_saved);
        let known = self.store.load_with(Some(&find_job), catch_up);
        Continue(if self.runs == 0 { known.told() } else { known.history })
    }

    fn choose(
        &mut self,
        supervisor: &mut Supervisor<'_>,
        project: &Project,
        history: &History,
    ) -> Step<Choice> {
        let makeflags = env::var("MAKEFLAGS").unwrap_or_default();
        let Self { ninja: Launcher { arguments, .. }, release, .. } = &self;
        let request = Request {
            workers: arguments.workers.unwrap_or_else(|| release.default_workers(&makeflags)),
            most_workers: arguments.workers.unwrap_or_else(|| release.most_workers(&makeflags)),
            keeps_going: arguments.tolerated_failures > 1,
        };
        let choice = match Choice::new(project, history, request, release, supervisor.outlook()) {
            Ok(choice) => choice,
            Err(error) => return self.fall_back(supervisor, error),
        };
        let report = &self.ninja.call.report;
        if self.release.priority().is_none() {
            let version = &self.release.version;
            report.note(format_args!(
                "running plain ninja: 1.10 and later are steered, not {version:?}"
            ));
        } else if let Some(obstacle) = &choice.obstacle {
            report.note(format_args!("keeping ninja's own order: {obstacle}"));
        }
        if let Some(fewer) =
            supervisor.narrow(request.most_workers, choice.bookings.iter().flatten().copied())
        {
            self.ninja.narrow(fewer);
        }
        Continue(choice)
    }

    /// The command for a choice, and the side manifest that must outlast it.
    fn command(
        &self,
        supervisor: &mut Supervisor<'_>,
        project: &Project,
        choice: &Choice,
    ) -> Step<(Command, Option<Side>)> {
        let Some(steering) = &choice.steering else {
            return Continue((self.ninja.unsteered(supervisor), None));
        };
        match steer::write(&self.source(), &self.store, &self.ninja.arguments, project, steering) {
            Ok((side, targets)) => {
                Continue((self.ninja.command(supervisor, &side.name, &targets), Some(side)))
            }
            Err(error) => self.give_up(supervisor, error),
        }
    }

    fn run(
        &mut self,
        supervisor: &mut Supervisor<'_>,
        project: &mut Project,
        history: &History,
        choice: &Choice,
    ) -> Step<Again> {
        let (command, side) = self.command(supervisor, project, choice)?;
        let program = &self.ninja.call.program;
        let mut names =
            Names::new(project, &self.folder, &self.release, choice, history, &self.store, program);
        let mut run = supervisor.run(command, &mut names)?;
        run.exit.interrupted |= run.exit.status.code() == Some(self.release.code_of_interruption());
        drop(side);

        let logged = project.refresh(&self.folder);
        let usages = names::by_statement(&run.usages, &logged);
        let (folder, release) = (&self.folder, &self.release);
        let ended =
            Ended { project, folder, release, choice, run: &run, logged: &logged, usages: &usages };
        let failure =
            ended.failure(self.ninja.arguments.tolerated_failures, history).unwrap_or_default();
        let failed = failure.failed.iter().filter_map(|job| usages.get(job).copied());
        let killed = supervisor.killed_among(&run, failed.collect());
        let names: Vec<String> = (0..logged.len())
            .filter(|job| logged[*job].is_some() || failure.failed.binary_search(job).is_ok())
            .map(|job| project.name(job).to_owned())
            .collect();
        let outcomes = learn::outcomes(&names, &run, &logged, &usages, &failure.failed);
        let overtaken = self.overtaken.clone();
        let is_saved = self.save(
            project,
            Findings {
                outcomes: &outcomes,
                logged: &logged,
                killed: &killed,
                overtaken: &overtaken,
                ..Findings::default()
            },
        );
        if !outcomes.is_empty() || !run.exit.status.success() {
            let jobs = outcomes
                .iter()
                .filter_map(|(job, outcome)| learn::journal_entry(outcome, logged[*job], &run));
            self.store.add_to_journal(&supervisor.journal_entry(
                &run,
                Some(choice.workers),
                jobs.collect(),
            ));
        }
        self.runs += 1;

        if !killed.is_empty() {
            let succeeded = outcomes.iter().filter(|(_, it)| it.has_succeeded).map(|(job, _)| *job);
            if supervisor.recover(&killed, self.may_resume(&killed, &failure, succeeded)) {
                return Continue(Again::Killed);
            }
        } else if let Some(generators) = self.retry_overtaken(project, &failure, &logged) {
            return Continue(Again::Overtaken(generators));
        }
        let real = outcomes.iter().filter(|(_, outcome)| outcome.work() != Work::Cache);
        let done: Micros = real.map(|(job, _)| choice.costs[*job]).sum();
        let planned: Micros = choice.costs.iter().copied().sum();
        let is_as_planned = self.runs == 1 && (planned - done).0 <= planned.0 / SKIPPED_PARTS;
        let closing = Closing {
            // A release that weighs logged times mostly does as well alone, and that needs no comment.
            is_wanted: self.release.priority().is_some() && !self.release.weighs_logged_times(),
            is_notable: self.runs > 1,
            is_reordered: choice.steering.is_some(),
            forecast: if is_as_planned { choice.forecast } else { None },
            has_learned: is_saved && history.job_count() == 0 && !outcomes.is_empty(),
            suspects_order: failure.suspects_order && self.overtaken.is_empty(),
            ..Closing::default()
        };
        Break(supervisor.close(run.exit, closing))
    }

    /// Tells whether every history could be updated.
    fn save(&mut self, project: &mut Project, mut findings: Findings<'_>) -> bool {
        // Plain ninja may have run since the last save, and a new shared file needs everything.
        let since = if std::mem::take(&mut self.is_shared_new) { None } else { self.last_saved };
        let manifest = &project.manifest;
        let is_news = |&job: &usize| {
            let before = || project.log.latest_of(manifest, &manifest.statements[job]);
            findings.logged.get(job).is_some_and(Option::is_some)
                || before().is_some_and(|entry| Some(entry.mtime) > since)
        };
        let jobs: Vec<usize> = (0..manifest.statements.len()).filter(is_news).collect();
        findings.discovered = learn::discover(project, &jobs);
        let is_saved = self.store.update(|history| {
            learn::catch_up(history, project, &self.store, self.last_saved);
            findings.record(history, project);
            if self.runs == 0 {
                learn::age(history, project, &self.folder);
            }
        });
        self.last_saved = learn::last_saved(&self.folder);
        is_saved
    }

    /// Whether another run would do exactly what the kills have left undone.
    fn may_resume(
        &self,
        killed: &[&Usage],
        failure: &Failure,
        mut succeeded: impl Iterator<Item = usize>,
    ) -> Result<(), &'static str> {
        let project = self.survey().map_err(|_| "build again")?;
        let is_due = |job: usize| job < project.terms.len() && project.runs(job);
        if !killed.iter().filter_map(|job| job.profile.as_ref()).all(|job| is_due(job.key)) {
            Err("ninja may take what it wrote for whole, so remove that and build again")
        } else if killed.len() < failure.failed.len()
            || succeeded.any(is_due)
            || !self.release.can_resume()
        {
            Err("build again, and it is booked larger")
        } else {
            Ok(())
        }
    }

    /// Gives jobs that our order may have broken their one further try. Returns what to build first.
    fn retry_overtaken(
        &mut self,
        project: &Project,
        failure: &Failure,
        logged: &[Option<crate::read::ninja::Entry>],
    ) -> Option<Vec<String>> {
        let &(job, generator) = failure.overtaken.first()?;
        if !self.overtaken.is_empty() || !self.release.can_resume() {
            return None;
        }
        let (job, generator) = (project.name(job), project.name(generator));
        say(format_args!(
            "{job} failed, perhaps because the new order started it before {generator} was made; \
             trying it once more"
        ));
        self.overtaken.clone_from(&failure.overtaken);
        let mut unbuilt: Vec<usize> = failure.overtaken.iter().map(|edge| edge.1).collect();
        unbuilt.retain(|&generator| logged[generator].is_none() && project.declared[generator]);
        unbuilt.sort_unstable();
        unbuilt.dedup();
        Some(unbuilt.into_iter().map(|it| project.name(it).to_owned()).collect())
    }
}
