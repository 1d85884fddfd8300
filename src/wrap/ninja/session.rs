//! One call of the wrapper: survey the folder, choose an order, run ninja, and learn from the run.
//!
//! Most calls run ninja once. It runs again after it has regenerated the manifest, after a failure
//! that the wrapper's own order may have caused or made worse, and after a kill for lack of memory.
//! Where memory is short, dyndep files are built in runs of their own.

use std::env;
use std::ops::ControlFlow::{self, Break, Continue};
use std::process::ExitCode;
use std::time::SystemTime;

use rustc_hash::FxHashSet;

use super::choice::Choice;
use super::due::State;
use super::failure::{Failure, Run};
use super::folder::{Folder, Mtime};
use super::launch::Launcher;
use super::learn::{self, Findings};
use super::limit::Limit;
use super::outline::Source;
use super::project::Project;
use super::release::Release;
use super::side::Side;
use super::work::Work;
use super::{measure, regenerate, steer};
use crate::Micros;
use crate::read::ninja::{Edge, Entry};
use crate::wrap::memory::{Budget, Sampler};
use crate::wrap::process::Exit;
use crate::wrap::report::{Report, say};
use crate::wrap::store::Store;

/// A forecast is not shown if more than one part in this many of its work never ran.
const SKIPPED_PARTS: u64 = 10;

/// `Break` ends the call with this exit code. `Continue` goes on, or begins a new survey.
type Step<T = ()> = ControlFlow<ExitCode, T>;

pub(super) struct Session<'a> {
    ninja: Launcher<'a>,
    folder: Folder<'a>,
    store: Store,
    release: Release,
    last_saved: Mtime,
    regenerations: usize,
    /// How many runs have built jobs of the user's.
    runs: usize,
    /// The failed run that later runs only complete. The call ends as it did.
    failed_run: Option<Exit>,
    /// The jobs that have failed for good in this call.
    failed_jobs: FxHashSet<String>,
    /// As in [`Failure`], once those jobs have been given their one further try.
    overtaken: Vec<Edge>,
    /// `None` without a memory budget.
    limit: Option<Limit>,
}

impl<'a> Session<'a> {
    pub(super) fn new(ninja: Launcher<'a>, folder: Folder<'a>, budget: Option<Budget>) -> Self {
        Self {
            store: Store::new(folder.path, ninja.call.costs.as_deref()),
            release: ninja.release(),
            last_saved: learn::last_saved(&folder),
            ninja,
            folder,
            regenerations: 0,
            runs: 0,
            failed_run: None,
            failed_jobs: FxHashSet::default(),
            overtaken: Vec::new(),
            limit: budget.map(Limit::new),
        }
    }

    pub(super) fn run(mut self) -> ExitCode {
        if let Some(option) = self.ninja.arguments.option_unknown_to(&self.release) {
            let reason = format!("unknown option {option}");
            return self.ninja.fall_back(reason);
        }
        loop {
            if let Break(code) = self.attempt() {
                return self.failed_run.map_or(code, Exit::code);
            }
        }
    }

    fn attempt(&mut self) -> Step {
        let mut project = match self.source().outline(&self.store) {
            Ok(outline) => {
                Project::survey(outline, &self.folder, &self.ninja.arguments, &self.release)
            }
            Err(error) => return Break(self.ninja.fall_back(error)),
        };
        log::debug!("{} jobs are due after {}", project.due_count(), self.ninja.call.report.took());
        // An order for a manifest that is about to be replaced would be wasted.
        let is_outdated = project.regeneration.is_certain() && self.release.priority().is_some();
        if is_outdated && self.regenerate(&project)? {
            return Continue(());
        }
        if project.due_count() == 0 && self.ninja.resume() {
            return Continue(());
        }
        if self.avoid_failed_jobs(&project)? {
            return Continue(());
        }
        let choice = self.choose(&mut project)?;
        if choice.steering.is_some() && !is_outdated && self.regenerate(&project)? {
            return Continue(());
        }
        if let Some(limit) = &mut self.limit {
            limit.has_shaped |= choice.is_restrained;
            if !choice.dyndeps_first.is_empty() {
                limit.note_dyndeps(&choice.dyndeps_first);
                self.ninja.build_first(choice.dyndeps_first);
                return Continue(());
            }
        }
        self.build(&mut project, &choice)
    }

    /// Narrows the targets if they would run a failed job again, as those that were put off for
    /// a dyndep file may. Tells whether it did.
    fn avoid_failed_jobs(&mut self, project: &Project) -> Step<bool> {
        let failed = self.failed_jobs.iter().filter_map(|job| project.manifest.maker_of(job));
        let failed: Vec<usize> =
            failed.map(|(job, _)| job).filter(|&job| project.runs(job)).collect();
        if failed.is_empty() {
            return Continue(false);
        }
        let (work, costs) = (Work::new(project), vec![Micros::ZERO; project.terms.len()]);
        let Ok(graph) = work.graph(project, &costs, &work.edges(project)) else {
            return Continue(false);
        };
        let left = work.remainder(project, &graph, &failed, |_| true);
        let targets: Vec<String> = left.iter().map(|&job| project.name(job).to_owned()).collect();
        if targets.is_empty() {
            return if self.ninja.resume() { Continue(true) } else { Break(ExitCode::FAILURE) };
        }
        let arguments = &self.ninja.arguments;
        let is_narrower = targets != arguments.targets || !arguments.skips_validations;
        self.ninja.arguments.go_on_with(targets);
        Continue(is_narrower)
    }

    fn source(&self) -> Source<'_> {
        Source {
            folder: &self.folder,
            name: &self.ninja.arguments.manifest,
            release: &self.release,
        }
    }

    /// Runs the manifest's own commands if ninja says that they are due, and tells if they ran.
    fn regenerate(&mut self, project: &Project) -> Step<bool> {
        if self.ninja.settled.is_some() || project.regeneration == State::Unseen {
            return Continue(false);
        }
        let including = self.including()?;
        match regenerate::is_due(&self.ninja, &including) {
            Some(true) => {}
            Some(false) => return Continue(false),
            None => {
                return Break(self.ninja.fall_back("cannot tell if the manifest is up to date"));
            }
        }
        match regenerate::run(&mut self.ninja, &including, project, &self.folder) {
            Ok(true) => self.regenerations += 1,
            Ok(false) => self.ninja.settled = Some(including),
            Err(code) => return Break(code),
        }
        if self.regenerations == regenerate::MOST_TRIES {
            let (name, tries) = (&self.ninja.arguments.manifest, self.regenerations);
            say(format_args!(
                "manifest '{name}' still dirty after {tries} tries; is the clock right?"
            ));
            return Break(ExitCode::FAILURE);
        }
        Continue(true)
    }

    fn including(&mut self) -> Step<Side> {
        let state_folder = self.store.state_folder();
        match state_folder.and_then(|it| Side::including(&it, &self.ninja.arguments.manifest)) {
            Ok(side) => Continue(side),
            Err(error) => {
                Break(self.ninja.give_up(format_args!("cannot write the order: {error}")))
            }
        }
    }

    fn choose(&mut self, project: &mut Project) -> Step<Choice> {
        match &project.targets {
            Err(name) if name.ends_with('^') => {
                return Break(
                    self.ninja.fall_back(format_args!("only ninja can resolve the target {name}")),
                );
            }
            Err(_) => return Break(self.ninja.plain()),
            Ok(_) if project.due_count() > 0 => {}
            Ok(_) => {
                if self.store.lacks_shared_file() {
                    self.save(project, Findings::default());
                }
                return Break(self.ninja.plain());
            }
        }
        let manifest = &project.manifest;
        let find_job = |name: &str| {
            let (job, _) = manifest.maker_of(&name.replace('\\', "/"))?;
            Some(manifest.name(&manifest.statements[job]).to_owned())
        };
        let catch_up = |all: &mut _| learn::catch_up(all, project, self.last_saved);
        let history = match self.store.load_with(Some(&find_job), catch_up) {
            Ok(history) => history,
            Err(error) => return Break(self.ninja.give_up(error)),
        };
        let inherited = || self.release.default_workers(&env::var("MAKEFLAGS").unwrap_or_default());
        let workers = self.ninja.arguments.workers.unwrap_or_else(inherited);
        let choice =
            match Choice::new(project, &history, workers, &self.release, self.limit.as_ref()) {
                Ok(choice) => choice,
                Err(error) => return Break(self.ninja.fall_back(error)),
            };
        if let Some(limit) = &mut self.limit {
            limit.warn_if_blind(&history);
        }
        let report = &self.ninja.call.report;
        if self.release.priority().is_none() {
            let version = &self.release.version;
            report.note(format_args!(
                "running plain ninja: 1.10 and later are steered, not {version:?}"
            ));
        } else if let Some(obstacle) = &choice.obstacle {
            report.note(format_args!("keeping ninja's own order: {obstacle}"));
        }
        Continue(choice)
    }

    fn build(&mut self, project: &mut Project, choice: &Choice) -> Step {
        let write = |steering| {
            steer::write(&self.source(), &self.store, &self.ninja.arguments, project, steering)
        };
        let side = choice.steering.as_ref().map(write);
        let side = match side.transpose() {
            Ok(side) => side,
            Err(error) => {
                return Break(self.ninja.give_up(format_args!("cannot write the order: {error}")));
            }
        };
        let command = match &side {
            Some((side, targets)) => self.ninja.command(&side.name, targets),
            None => self.ninja.unsteered(),
        };
        let began = SystemTime::now();
        let sampler = Sampler::start();
        let mut exit =
            self.ninja.run_sampled(command, sampler.as_ref()).map_or_else(Break, Continue)?;
        let measured = sampler.map(Sampler::finish);
        exit.interrupted |= exit.status.code() == Some(self.release.code_of_interruption());
        drop(side);

        let logged = project.refresh(&self.folder);
        if let (Some(limit), Some(measured)) = (&mut self.limit, &measured) {
            limit.peak = limit.peak.max(Some(measured.peak));
        }
        let usages =
            measured.map(|seen| measure::identify(seen.jobs, project, &logged, &self.release));
        let run = Run {
            project,
            folder: &self.folder,
            release: &self.release,
            choice,
            began,
            logged: &logged,
            usages: usages.as_ref(),
            status: exit.status,
        };
        let tolerated = self.ninja.arguments.tolerated_failures;
        let failure = match exit.status.success() || exit.interrupted {
            true => Failure::default(),
            false => run.failure(tolerated, self.limit.as_mut()).unwrap_or_default(),
        };
        failure.killed.iter().for_each(|&job| run.remove_outputs_of(job));
        let overtaken = self.overtaken.clone();
        let findings = Findings {
            logged: &logged,
            are_times_true: !exit.suspended,
            failed: &failure.failed,
            usages: usages.as_ref(),
            killed: &failure.killed,
            overtaken: &overtaken,
            ..Findings::default()
        };
        self.save(project, findings);
        self.runs += 1;

        let keeps_going =
            !exit.interrupted && failure.killed.is_empty() && failure.failed.len() < tolerated;
        let failures = failure.failed.len();
        if self.prepare_further_run(project, exit, failure, &logged)? {
            return Continue(());
        }
        if keeps_going && self.ninja.resume() {
            if failures > 0 {
                self.failed_run = Some(exit);
                self.ninja.arguments.count_failures(failures);
            }
            return Continue(());
        }
        self.close(choice, self.failed_run.filter(|_| !exit.interrupted).unwrap_or(exit), &logged);
        Break(exit.code())
    }

    fn save(&mut self, project: &mut Project, mut findings: Findings<'_>) {
        // Plain ninja may have run since the last save, and a new shared file needs everything.
        let since = self.last_saved.filter(|_| !self.store.lacks_shared_file());
        let manifest = &project.manifest;
        let is_news = |&job: &usize| {
            let before = || project.log.latest_of(manifest, &manifest.statements[job]);
            findings.logged.get(job).is_some_and(Option::is_some)
                || before().is_some_and(|entry| Some(entry.mtime) > since)
        };
        let jobs: Vec<usize> = (0..manifest.statements.len()).filter(is_news).collect();
        findings.discovered = learn::discover(project, &jobs);
        self.store.update(|history| {
            learn::catch_up(history, project, self.last_saved);
            findings.record(history, project);
            if self.runs == 0 {
                learn::age(history, project, &self.folder);
            }
        });
        self.last_saved = learn::last_saved(&self.folder);
    }

    /// Makes up for what our order did to a failed run. Tells whether ninja must run again.
    fn prepare_further_run(
        &mut self,
        project: &Project,
        exit: Exit,
        failure: Failure,
        logged: &[Option<Entry>],
    ) -> Step<bool> {
        let name = |statement| project.name(statement);
        let overtaken = failure.overtaken.first().filter(|_| self.overtaken.is_empty());
        let killed: Vec<&str> = failure.killed.iter().map(|&job| name(job)).collect();
        let may_go_on = failure.failed.len() < self.ninja.arguments.tolerated_failures;
        // Each further run takes a new failure, so the runs come to an end whatever the manifest does.
        let failed_before = self.failed_jobs.len();
        self.failed_jobs.extend(failure.failed.iter().map(|&job| name(job).to_owned()));
        let has_new_failure = self.failed_jobs.len() > failed_before;
        let runs_again = match self.limit.as_mut().filter(|_| !killed.is_empty()) {
            Some(limit) => limit.retry(&killed, may_go_on),
            None => overtaken.is_some() || has_new_failure && !failure.held_back.is_empty(),
        };
        if !runs_again {
            return Continue(false);
        }
        let settled = self.ninja.settled.take().map_or_else(|| self.including(), Continue)?;
        let side = self.ninja.settled.insert(settled).name.clone();

        if let Some(&(job, generator)) = overtaken {
            let (job, generator) = (name(job), name(generator));
            say(format_args!(
                "{job} failed, perhaps because the new order started it before {generator} was made; \
                 trying it once more"
            ));
            let mut unbuilt: Vec<usize> = failure.overtaken.iter().map(|edge| edge.1).collect();
            unbuilt.retain(|&generator| logged[generator].is_none() && project.declared[generator]);
            unbuilt.sort_unstable();
            unbuilt.dedup();
            self.overtaken = failure.overtaken;
            failure.failed.iter().for_each(|&job| _ = self.failed_jobs.remove(name(job)));
            if !unbuilt.is_empty() {
                let targets: Vec<String> =
                    unbuilt.into_iter().map(|it| name(it).to_owned()).collect();
                let exit = self
                    .ninja
                    .run(self.ninja.command(&side, &targets))
                    .map_or_else(Break, Continue)?;
                if !exit.status.success() {
                    return Break(exit.code());
                }
            }
        } else if !failure.failed.is_empty() {
            self.failed_run = Some(exit);
            let targets = failure.held_back.iter().map(|&job| name(job).to_owned()).collect();
            self.ninja.arguments.go_on_with(targets);
            self.ninja.arguments.count_failures(failure.failed.len());
        }
        Continue(true)
    }

    fn close(&self, choice: &Choice, exit: Exit, logged: &[Option<Entry>]) {
        if self.release.priority().is_none() {
            return;
        }
        let steered = choice.steering.is_some() || self.runs > 1;
        // A release that weighs logged times mostly does as well alone, and that needs no comment.
        let is_quiet = self.ninja.call.report.is_quiet || self.release.weighs_logged_times();
        let memory = self.limit.as_ref().and_then(Limit::outcome);
        let report = Report { is_quiet, memory, ..self.ninja.call.report };
        let work = |ran: bool| -> u64 {
            let costs = choice.costs.iter().zip(logged).filter(|(_, entry)| entry.is_some() == ran);
            costs.map(|(cost, _)| *cost).sum::<Micros>().0
        };
        let misses_the_build =
            self.runs > 1 || work(false) * SKIPPED_PARTS > work(false) + work(true);
        if misses_the_build && exit.status.success() && memory.is_some() {
            report.close(exit, steered, None);
        } else if misses_the_build && exit.status.success() {
            report.note(format_args!("took {}", report.took()));
        } else {
            report.close(exit, steered, choice.forecast);
        }
    }
}
