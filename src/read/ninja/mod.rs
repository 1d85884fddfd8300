//! Ninja builds: a manifest for the graph, and `.ninja_log` for the costs.
#![cfg_attr(
    not(all(feature = "cli", unix)),
    allow(dead_code, unused_imports, reason = "only the wrapper uses some of it")
)]

mod dyndep;
mod lexer;
mod log;
mod manifest;
mod parse;
mod path;
mod run;
mod scope;
#[cfg(test)]
mod tests;

use std::path::Path;

use rustc_hash::FxHashSet;

pub(crate) use self::log::{Entry, Log};
pub(crate) use self::manifest::{List, Manifest, PathId, Statement};
pub(crate) use self::parse::parse;
pub(crate) use self::path::canonical;
pub(crate) use self::scope::{Fragment, Variable};
use super::{Costs, Draft, Error, Node, Source, Tool};
use crate::Micros;

/// Statement `n` of the manifest becomes node `n`: a barrier if it is phony, else a job.
pub(super) fn read(source: &Source) -> Result<Draft, Error> {
    let folder = source.path.parent().unwrap_or(Path::new(""));
    let mut warnings = Vec::new();
    let text = source.text(&mut warnings)?;
    let mut open = |path: &Path| open_beside(source, path, &mut warnings);
    let mut manifest = parse(folder, &source.path, &text, &mut open)?;
    let about_dyndeps = manifest.load_dyndeps(folder, &mut open);
    let log_path = folder.join(manifest.state_file(".ninja_log"));
    let log = match log_path.exists().then(|| open(&log_path)) {
        Some(text) => text.and_then(|text| parse_log(&text, &log_path)),
        None => Ok(Log::default()),
    };
    // The graph is still worth having, and --costs may supply what this log cannot.
    let log = log.unwrap_or_else(|error| {
        warnings.push(format!("{error}; its costs were left out"));
        Log::default()
    });

    let mut draft = draft_of(&manifest, &source.path)?;
    draft.tool = Some(Tool::Ninja { log_version: (log.version > 0).then_some(log.version) });
    draft.warnings = warnings;
    draft.warnings.extend(about_dyndeps);
    let about_log = log.warnings().into_iter().chain(add_costs(&manifest, &log, &mut draft));
    draft.warnings.extend(about_log.map(|warning| format!("{}: {warning}", log_path.display())));
    let log_path = log_path.display();
    draft.cost_help = Some(format!("a build with ninja logs their times in {log_path}"));
    Ok(draft)
}

/// The costs in a log that was named as a file of costs.
pub(super) fn log_costs(source: &Source) -> Result<Costs, Error> {
    let mut costs = Costs::default();
    let log = parse_log(&source.text(&mut costs.warnings)?, &source.path)?;
    let mut entries: Vec<_> = log.entries().collect();
    entries.sort_unstable_by_key(|(_, entry)| entry.line);
    costs.entries = entries.iter().map(|&(name, entry)| (name.to_owned(), entry.cost())).collect();
    if run::is_one_run(entries.iter().map(|&(_, entry)| entry).collect()) {
        let times = |&(name, entry): &(&str, &Entry)| (name.to_owned(), entry.start, entry.end);
        costs.measured = entries.iter().map(times).collect();
    }
    let warnings = log.warnings().into_iter().chain(log::cache_hit_warning(entries.into_iter()));
    costs.warnings.extend(warnings.map(|warning| format!("{}: {warning}", source.path.display())));
    Ok(costs)
}

fn parse_log(text: &str, path: &Path) -> Result<Log, Error> {
    Log::parse(text).map_err(|cause| Error::new(cause).in_file(path).on_line(1))
}

fn open_beside(top: &Source, path: &Path, warnings: &mut Vec<String>) -> Result<String, Error> {
    // Opening a pipe or a terminal would wait for ever.
    if path.exists() && !path.is_file() && path != Path::new("/dev/null") {
        return Err(Error::new("this is not a regular file").in_file(path));
    }
    Ok(top.open_another(path)?.text(warnings)?.into_owned())
}

fn draft_of(manifest: &Manifest, input: &Path) -> Result<Draft, Error> {
    let mut draft = Draft::new(input);
    manifest.files[1..].iter().for_each(|file| _ = draft.add_file(file));
    let mut pools = vec![None; manifest.pool_depths.len()];
    let producer = |&path: &PathId| manifest.producer(path).map(|index| Node(index as u32));
    for (index, statement) in manifest.statements.iter().enumerate() {
        let node = add_node(manifest, statement, &mut draft)?;
        if let Some(pool) = statement.pool.map(|pool| pool as usize)
            && let Some(depth) = manifest.pool_depths[pool].filter(|_| !statement.is_phony())
        {
            let name = manifest.pool_names.get(pool);
            let pool = *pools[pool].get_or_insert_with(|| draft.pool(name, depth));
            draft.set_pool(node, pool);
        }
        for &output in
            manifest.outputs(statement)[1..].iter().chain(&manifest.discovered(index).outputs)
        {
            draft.alias(manifest.path(output), node);
        }
        for dependency in manifest.dependencies(index) {
            draft.depend(node, Node(dependency as u32))?;
        }
        let validations = manifest.list(statement, List::Validations).iter().filter_map(producer);
        draft.also_wanted.extend(validations.map(|validation| (node, validation)));
    }
    if !manifest.defaults.is_empty() {
        draft.default_targets = Some(manifest.defaults.iter().filter_map(producer).collect());
    }
    Ok(draft)
}

fn add_node(manifest: &Manifest, statement: &Statement, draft: &mut Draft) -> Result<Node, Error> {
    if statement.is_phony() {
        return draft.barrier(manifest.name(statement), statement.origin);
    }
    let job = draft.job(manifest.name(statement), None, statement.origin)?;
    draft.set_kind(job, manifest.kind(statement));
    Ok(job)
}

/// Sets each logged job's cost and the measured run. Returns a warning if costs look too low.
fn add_costs(manifest: &Manifest, log: &Log, draft: &mut Draft) -> Option<String> {
    let entries: Vec<Option<&Entry>> =
        manifest.statements.iter().map(|statement| log.latest_of(manifest, statement)).collect();
    for (node, entry) in draft.nodes().zip(&entries) {
        entry.inspect(|entry| draft.set_cost(node, entry.cost()));
    }
    let needed = manifest.needed_by(&manifest.default_targets());
    let jobs = (0..entries.len()).filter(|&at| needed[at] && !manifest.statements[at].is_phony());
    let logged = || jobs.clone().filter_map(|at| Some((at, entries[at]?)));
    if logged().count() == jobs.clone().count()
        && run::is_one_run(logged().map(|job| job.1).collect())
    {
        draft.measured =
            logged().map(|(at, entry)| (Node(at as u32), entry.start, entry.end)).collect();
    }
    let logged = logged().map(|(at, entry)| (&manifest.statements[at], entry));
    log::cache_hit_warning(
        logged.clone().map(|(statement, entry)| (manifest.name(statement), entry)),
    )
    .or_else(|| warm_cache_warning(manifest, logged))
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
