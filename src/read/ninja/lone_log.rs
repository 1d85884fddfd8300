//! A log without its manifest: jobs and their times, and no dependencies.

use rustc_hash::FxHashMap;

use super::log::{self, Log};
use super::{run, target};
use crate::read::{Costs, Doubt, Draft, Error, Origin, Source, Tool};

/// A job for each command, as it last ran. The measured run is the log's last build.
pub(crate) fn read(source: &Source) -> Result<Draft, Error> {
    let mut draft = Draft::new(&source.path);
    let log = Log::read(source, &mut draft.warnings)?;
    let mut entries = log.in_file_order();
    if entries.is_empty() {
        return Err(Error::new("this log holds no finished job").with_help(log.warnings().pop()));
    }
    let last_run = run::first_line_of_last(entries.iter().map(|&(_, entry)| entry).collect());
    let cache_hits = log::cache_hit_warning(entries.iter().copied());
    entries.sort_by_key(|(_, entry)| (entry.line >= last_run, entry.start));

    // A command with several outputs has a line for each, and they differ in nothing else.
    let mut jobs = FxHashMap::default();
    for (output, entry) in entries {
        let command = (entry.start, entry.end, entry.command_hash);
        if let Some(&job) = jobs.get(&command) {
            draft.alias(output, job);
            continue;
        }
        // Line 1 is the header, and entries count from 0.
        let job = draft.job(output, Some(entry.cost()), Origin::line(entry.line + 2))?;
        jobs.insert(command, job);
        draft.set_target(job, target::of_output(output).unwrap_or_default());
        if entry.line >= last_run {
            draft.measured.push((job, entry.start, entry.end));
        }
    }

    if draft.measured.len() < jobs.len() {
        draft.notes.push(format!(
            "the log holds several builds: each of its {} jobs has its latest time, and the \
             measured run is the last build, which ran {} of them",
            jobs.len(),
            draft.measured.len()
        ));
    }
    draft.tool = Some(Tool::Ninja { log_version: Some(log.version) });
    draft.doubts.push(Doubt::NoEdges);
    draft.doubts.extend(cache_hits.as_ref().map(|_| Doubt::CachedCosts));
    let no_edges = "a log holds no dependencies, so every job is taken to be independent; \
                    name the build folder to have them";
    let warnings = [no_edges.to_owned()].into_iter().chain(log.warnings()).chain(cache_hits);
    draft.warnings.extend(warnings.map(|warning| format!("{}: {warning}", source.path.display())));
    Ok(draft)
}

/// The costs in a log that was named as a file of costs.
pub(crate) fn costs(source: &Source) -> Result<Costs, Error> {
    let mut costs = Costs { is_log: true, ..Costs::default() };
    let log = Log::read(source, &mut costs.warnings)?;
    let entries = log.in_file_order();
    costs.entries = entries.iter().map(|&(name, entry)| (name.to_owned(), entry.cost())).collect();
    if run::is_one_run(entries.iter().map(|&(_, entry)| entry).collect()) {
        for &(name, entry) in &entries {
            costs.measured.push((name.to_owned(), entry.start, entry.end));
        }
    }
    let cache_hits = log::cache_hit_warning(entries.into_iter());
    costs.has_cache_hits = cache_hits.is_some();
    let warnings = log.warnings().into_iter().chain(cache_hits);
    costs.warnings.extend(warnings.map(|warning| format!("{}: {warning}", source.path.display())));
    Ok(costs)
}
