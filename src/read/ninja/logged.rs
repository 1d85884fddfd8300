//! A log laid over its manifest: the costs, the measured run, and what looks wrong with them.

use std::path::Path;

use rustc_hash::FxHashSet;

use super::log::{Entry, Log};
use super::manifest::Manifest;
use super::record::Record;
use super::scope::Variable;
use super::statement::Statement;
use crate::Micros;
use crate::read::{Doubt, Draft, Error, Node, cost};

/// Sets each logged job's figures and the recorded builds. Statement `n` is node `n` of the draft.
///
/// A log that hardly matches is from another build, and changes nothing.
pub(super) fn add_costs(
    manifest: &Manifest,
    record: &Record<'_>,
    log_path: &Path,
    draft: &mut Draft,
) -> Result<(), Error> {
    let log = &record.log;
    let entries: Vec<Option<&Entry>> =
        manifest.statements.iter().map(|statement| log.latest_of(manifest, statement)).collect();
    let needed = manifest.needed_by(&manifest.default_targets());
    let jobs = (0..entries.len()).filter(|&at| needed[at] && !manifest.statements[at].is_phony());
    let logged: Vec<_> = jobs.clone().filter_map(|at| Some((at, entries[at]?))).collect();
    if cost::is_hardly_any(logged.len(), jobs.count()) {
        check_match(manifest, log).map_err(|error| error.in_file(log_path))?;
    }

    for (node, entry) in draft.nodes().zip(&entries) {
        entry.inspect(|entry| record.set_figures(node, entry, draft));
    }
    let job_of = |output: &str| {
        let maker = manifest.producer(manifest.find(output)?)?;
        (!manifest.statements[maker].is_phony()).then_some(Node(maker as u32))
    };
    record.add_runs(&job_of, draft);
    let logged = logged.iter().map(|&(at, entry)| (&manifest.statements[at], entry));
    let named = logged.clone().map(|(statement, entry)| (manifest.name(statement), entry));
    let cache_hits = record
        .cache_hit_warning(&Vec::from_iter(named))
        .or_else(|| warm_cache_warning(manifest, logged));
    draft.doubts.extend(cache_hits.as_ref().map(|_| Doubt::CachedCosts));
    let warnings = log.warnings().into_iter().chain(cache_hits);
    draft.warnings.extend(warnings.map(|warning| format!("{}: {warning}", log_path.display())));
    Ok(())
}

/// A build that stopped early has few lines too, but those name the manifest's own outputs.
fn check_match(manifest: &Manifest, log: &Log) -> Result<(), Error> {
    let outputs = log.entries().map(|(output, _)| output);
    let is_known = |output: &&str| manifest.find(output).is_some();
    let (known, strange): (Vec<&str>, Vec<&str>) = outputs.partition(is_known);
    let (matched, total) = (known.len(), known.len() + strange.len());
    let Some(example) = strange.last().filter(|_| cost::is_hardly_any(matched, total)) else {
        return Ok(());
    };
    let message = format!(
        "this log is not from this manifest's build: {matched} of its {total} outputs match, \
         and {example:?} is one that does not"
    );
    let help = "build again, or give other costs with --costs, \
                or read the log alone with `--input-format ninja-log`";
    Err(Error::new(message).with_help(help.to_owned()))
}

/// A fresh folder has no earlier line to compare with, but a compiler cache shows in the commands.
fn warm_cache_warning<'a>(
    manifest: &Manifest,
    jobs: impl Iterator<Item = (&'a Statement, &'a Entry)>,
) -> Option<String> {
    const QUICK: Micros = Micros::from_millis(30);
    const RULES_TRIED: usize = 50;
    let (quick, slow): (Vec<_>, Vec<_>) = jobs.partition(|(_, entry)| entry.cost() < QUICK);
    if quick.len() < slow.len() {
        return None;
    }
    let mut rules = FxHashSet::default();
    let one_a_rule = quick.iter().filter(|(statement, _)| rules.insert(statement.rule));
    let commands = one_a_rule.take(RULES_TRIED).map_while(|(statement, _)| {
        let mut command = String::new();
        manifest.expand(statement, Variable::COMMAND, &mut command).ok().map(|_| command)
    });
    let cache = { commands }.find_map(|command| {
        let mut programs = command.split(' ').filter_map(|word| Path::new(word).file_stem());
        programs
            .find_map(|name| ["ccache", "sccache", "buildcache"].into_iter().find(|c| name == *c))
    })?;
    Some(format!(
        "costs look like cache hits: commands run through {cache}, and {} of {} jobs took under \
         {QUICK}; a clean build without the cache gives true costs",
        quick.len(),
        quick.len() + slow.len()
    ))
}
