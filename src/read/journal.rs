//! A wrapper's journal as an input: alone, as a file of costs, or as part of a build folder.

use std::path::Path;

use rustc_hash::FxHashMap;

use super::runs::{Interval, Run, Runs};
use super::{Costs, Doubt, Draft, Error, Node, Origin, Source, Tool, ninja};
use crate::Micros;
use crate::history::journal::{self, BuildRun, JobRun, Journal};
use crate::history::{STATE_FOLDER, learned};

pub(super) fn is_in(source: &Source) -> bool {
    journal::is_journal(&source.bytes)
}

/// The journal of a build folder. The folder is worth reading without it.
pub(super) fn of_folder(folder: &Path, warnings: &mut Vec<String>) -> Journal {
    Journal::open(&folder.join(STATE_FOLDER).join(journal::FILE_NAME)).unwrap_or_else(|error| {
        warnings.push(format!("{}; its measurements were left out", Error::from(error)));
        Journal::default()
    })
}

/// A job for each name, as it last ran, and no dependencies.
pub(super) fn read(source: &Source) -> Result<Draft, Error> {
    let mut draft = jobs_of(source)?;
    draft.doubts.push(Doubt::NoEdges);
    Ok(draft)
}

/// The figures in a journal that was named as a file of costs.
pub(super) fn costs(source: &Source) -> Result<Costs, Error> {
    let mut draft = jobs_of(source)?;
    draft.show_main_run(&vec![true; draft.entries.len()]);
    Ok(Costs { is_log: true, ..draft.into_costs() })
}

fn jobs_of(source: &Source) -> Result<Draft, Error> {
    let mut draft = Draft::new(&source.path);
    let journal: Journal = source.text(&mut draft.warnings)?.parse()?;
    // Under `buildspan run`, several jobs of one build can have the same name.
    let mut namesakes: FxHashMap<&str, Vec<Node>> = FxHashMap::default();
    let mut builds = Vec::new();
    for build in &journal.builds {
        let mut seen: FxHashMap<&str, usize> = FxHashMap::default();
        let mut jobs = Vec::new();
        for run in &build.jobs {
            let nodes = namesakes.entry(&run.name).or_default();
            let nth = seen.entry(&run.name).or_default();
            if *nth == nodes.len() {
                // The time of a run that failed stands only until one has succeeded.
                let job = draft.job(&run.name, Some(cost(run)), Origin::default())?;
                draft.set_target(job, ninja::target::of_output(&run.name).unwrap_or_default());
                draft.memory.extend(run.peak.map(|peak| (job, peak)));
                nodes.push(job);
            }
            jobs.push((nodes[*nth], run));
            *nth += 1;
        }
        builds.push((build, jobs));
    }
    let Some(latest) = journal.builds.last().filter(|_| !draft.entries.is_empty()) else {
        return Err(Error::new("this journal holds no job"));
    };
    for (job, run) in latest_runs(&builds) {
        set_figures(job, run, &mut draft);
    }
    if draft.entries.iter().any(|entry| entry.is_cache_hit) {
        draft.doubts.push(Doubt::CachedCosts);
    }
    draft.tool = match &*latest.tool {
        "ninja" => Some(Tool::Ninja { log_version: None }),
        "make" => Some(Tool::Make),
        _ => None,
    };
    draft.runs = runs(&builds);
    tell_of_failure(latest, &mut draft);
    Ok(draft)
}

/// A build of the journal, and those of its jobs that the draft has.
pub(super) type Matched<'j> = (&'j BuildRun, Vec<(Node, &'j JobRun)>);

/// Each job's latest run that succeeded, in the order of the jobs.
pub(super) fn latest_runs<'j>(builds: &[Matched<'j>]) -> Vec<(Node, &'j JobRun)> {
    let all = builds.iter().flat_map(|(_, jobs)| jobs).filter(|(_, run)| !run.failed);
    let mut latest = Vec::from_iter(FxHashMap::from_iter(all.copied()));
    latest.sort_unstable_by_key(|&(job, _)| job);
    latest
}

/// A job that ran did take a worker, however briefly.
pub(super) fn cost(run: &JobRun) -> Micros {
    run.cost.max(Micros(1))
}

/// Gives a job what one run measured.
pub(super) fn set_figures(job: Node, run: &JobRun, draft: &mut Draft) {
    draft.set_cost(job, cost(run));
    draft.set_cache_hit(job, run.cached);
    if let Some(time) = run.cpu {
        draft.set_cpu_time(job, time);
    }
    // A cache's own memory says nothing of the job, so it replaces no other figure.
    if let (Some(peak), false) = (run.peak, run.cached) {
        draft.set_memory(job, peak);
    }
}

pub(super) fn runs(builds: &[Matched<'_>]) -> Runs {
    let mut runs = Runs::default();
    for (build, jobs) in builds {
        let mut run = Run::of(build);
        run.spans = jobs.iter().rev().map(|&(job, run)| (job, own_start(run), run.end)).collect();
        run.drop_repeats();
        run.spans.reverse();
        runs.all.push(run);
    }
    let Some(((latest, jobs), earlier)) = builds.split_last() else { return runs };
    let mut previous = FxHashMap::default();
    for (build, jobs) in earlier {
        let succeeded = jobs.iter().filter(|(_, run)| !run.failed);
        previous.extend(succeeded.map(|&(job, run)| (job, moment(build, run.start))));
    }
    // Compaction drops a job's earlier runs. What changed since the build before will have to do.
    let build_before = earlier.last().map(|(build, _)| moment(build, Micros::ZERO));
    for &(job, run) in jobs {
        let since = previous.get(&job).copied();
        let interval = Interval {
            has_run_before: since.is_some(),
            has_new_command: false,
            since: since.or(build_before),
            until: Some(moment(latest, run.end)),
        };
        runs.intervals.insert(job, interval);
    }
    runs
}

/// A job that calls make takes no worker while that make runs.
fn own_start(run: &JobRun) -> Micros {
    match learned::recursive_target(&run.name) {
        Some(_) => run.start.max(run.end - run.cost),
        None => run.start,
    }
}

/// A time within a build, in nanoseconds since 1970. It rounds up, since `began` was cut short.
fn moment(build: &BuildRun, time: Micros) -> i64 {
    let micros = (i128::from(build.began) + 1) * 1000 + i128::from(time.0);
    i64::try_from(micros * 1000).unwrap_or(i64::MAX)
}

pub(super) fn tell_of_failure(latest: &BuildRun, draft: &mut Draft) {
    if latest.succeeded {
        return;
    }
    let culprit = latest.jobs.iter().find(|run| run.failed);
    let at = culprit.map(|run| format!(" at {:?}", run.name)).unwrap_or_default();
    draft.warnings.push(format!("the latest build failed{at}"));
    draft.doubts.push(Doubt::FailedRun);
}
