//! A log without its manifest: jobs and their times, and no dependencies.

use rustc_hash::FxHashMap;

use super::log::Log;
use super::record::{Record, command_run};
use super::target;
use crate::history::journal::Journal;
use crate::read::{Costs, Doubt, Draft, Error, Origin, Source, Tool, journal};

/// A job for each command, as it last ran.
pub(crate) fn read(source: &Source) -> Result<Draft, Error> {
    let mut draft = Draft::new(&source.path);
    let log = Log::read(source, &mut draft.warnings)?;
    if log.lines().is_empty() {
        return Err(Error::new("this log holds no finished job").with_help(log.warnings().pop()));
    }
    draft.doubts.push(Doubt::NoEdges);
    draft.warnings.push(format!(
        "{}: a log holds no dependencies, so every job is taken to be independent; \
         name the build folder to have them",
        source.path.display()
    ));
    add_jobs(log, source, true, &mut draft)?;
    Ok(draft)
}

/// The costs in a log that was named as a file of costs.
pub(crate) fn costs(source: &Source) -> Result<Costs, Error> {
    let mut draft = Draft::new(&source.path);
    let log = Log::read(source, &mut draft.warnings)?;
    // The graph may know a command by any of its outputs.
    add_jobs(log, source, false, &mut draft)?;
    draft.show_main_run(&vec![true; draft.entries.len()]);
    let warnings = std::mem::take(&mut draft.warnings);
    Ok(Costs { is_log: true, warnings, ..draft.into_costs() })
}

/// Adds a job for each output or, if it `joins_outputs`, for each command.
fn add_jobs(
    log: Log,
    source: &Source,
    joins_outputs: bool,
    draft: &mut Draft,
) -> Result<(), Error> {
    // Standard input has a name, but lies in no folder. A log under another name is a copy.
    let journal = match source.path.parent() {
        Some(folder) if source.path.ends_with(super::LOG_NAME) && source.path.is_file() => {
            journal::of_folder(folder, &mut draft.warnings)
        }
        _ => Journal::default(),
    };
    let record = Record::new(log, &journal);
    let mut entries: Vec<_> = record.log.entries().collect();
    entries.sort_unstable_by_key(|(_, entry)| entry.line);
    if joins_outputs {
        entries.sort_by_key(|(_, entry)| entry.start);
    }
    let (mut by_command, mut by_output) = (FxHashMap::default(), FxHashMap::default());
    for &(output, entry) in &entries {
        if let (Some(&job), true) = (by_command.get(&command_run(entry)), joins_outputs) {
            draft.alias(output, job);
            by_output.insert(output, job);
            continue;
        }
        // Line 1 is the header, and entries count from 0.
        let job = draft.job(output, None, Origin::line(entry.line + 2))?;
        record.set_figures(job, entry, draft);
        draft.set_target(job, target::of_output(output).unwrap_or_default());
        by_command.insert(command_run(entry), job);
        by_output.insert(output, job);
    }
    record.add_runs(&|output| by_output.get(output).copied(), draft);
    draft.tool = Some(Tool::Ninja { log_version: Some(record.log.version) });
    let cache_hits = record.cache_hit_warning(&entries);
    draft.doubts.extend(cache_hits.as_ref().map(|_| Doubt::CachedCosts));
    let warnings = record.log.warnings().into_iter().chain(cache_hits);
    draft.warnings.extend(warnings.map(|warning| format!("{}: {warning}", source.path.display())));
    Ok(())
}
