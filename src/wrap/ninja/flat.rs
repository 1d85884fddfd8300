//! The flat copy: the whole manifest written again as one file.
//!
//! It steers ninja up to 1.11, which takes ready statements in manifest order, and for every
//! release it is the way to add dependencies. Moving a statement out of its scope must not change a
//! byte of its command, so each rule is copied with its scope's variables filled in. Nothing is
//! left out: ninja forgets the logs of statements it does not see.

use std::io;

use rustc_hash::FxHashMap;

use super::project::Project;
use super::side::{Steering, Writer};
use crate::graph::Adjacency;
use crate::read::ninja::{Fragment, List, Manifest, Statement, Variable};

const INDENT: &str = "  ";
/// The top-level variables that ninja itself reads.
const SETTINGS: [&str; 3] = ["ninja_required_version", "builddir", "enable_jobserver_pool"];

/// Writes all but the `default` lines. `manifest` must be one that can expand variables.
pub(super) fn write(
    out: &mut Writer<'_>,
    manifest: &Manifest,
    steering: &Steering,
) -> io::Result<()> {
    let all = 0..manifest.statements.len();
    let waits = Adjacency::new(all.len(), steering.waits.iter().copied());
    // A phony waits its turn like a job, holding up what depends on it.
    let phonies = all.clone().filter(|&index| manifest.statements[index].is_phony());
    let mut written = vec![false; all.len()];
    let sequence = phonies.chain(steering.order.iter().copied()).chain(all);
    let sequence = sequence.filter(|&index| !std::mem::replace(&mut written[index], true));

    for name in SETTINGS {
        let value = manifest.scopes.global(name);
        if !value.is_empty() {
            out.binding(["", name], value)?;
        }
    }
    let pools: Vec<_> = manifest.pools().collect();
    for (name, depth) in &pools[1..] {
        out.raw(&format!("pool {name}\n  depth = {}\n", depth.map_or(0, usize::from)))?;
    }
    let mut rules = FxHashMap::default();
    for index in sequence {
        let statement = &manifest.statements[index];
        let own: Vec<Variable> = manifest.scopes.bindings(statement).map(|own| own.0).collect();
        let next = rules.len();
        let rule = rules.entry((statement.rule, statement.scope, own)).or_insert_with(String::new);
        if rule.is_empty() {
            *rule = write_rule(out, manifest, statement, next)?;
        }
        write_statement(out, manifest, statement, rule, waits.row(index))?;
        if let Some(pool) = statement.pool {
            out.binding([INDENT, "pool"], pools[pool as usize].0)?;
        }
    }
    Ok(())
}

/// The jobs to name as targets ahead of the user's. Ninja up to 1.11 gives a pool's first places
/// to the ready jobs in the order that it meets them, on its walk from the targets.
pub(super) fn first_in_pools(project: &Project, order: &[usize]) -> Vec<String> {
    let manifest = &project.manifest;
    let mut places: Vec<usize> =
        manifest.pools().map(|(_, depth)| depth.map_or(0, usize::from)).collect();
    let mut first = Vec::new();
    for &job in order.iter().filter(|&&job| project.runs(job) && project.declared[job]) {
        let Some(pool) = manifest.statements[job].pool.map(|pool| pool as usize) else { continue };
        if places[pool] > 0 && !manifest.dependencies(job).any(|other| project.is_pending(other)) {
            places[pool] -= 1;
            first.push(project.name(job).to_owned());
        }
    }
    first
}

/// Writes the rule for statements with this one's rule, scope and variable names. Returns its name.
fn write_rule(
    out: &mut Writer<'_>,
    manifest: &Manifest,
    statement: &Statement,
    number: usize,
) -> io::Result<String> {
    if statement.is_phony() {
        return Ok("phony".to_owned());
    }
    let name = format!("{}.{number}", manifest.rule_name(statement));
    out.raw(&format!("rule {name}\n"))?;
    // Ninja settles these two while it reads, so each statement gets the value it had then.
    let keys =
        Variable::rule_keys().filter(|&key| key != Variable::POOL && key != Variable::DYNDEP);
    for key in keys {
        // An unset variable, because ninja refuses a rule in which some keys are blank.
        out.raw(&format!("{INDENT}{} = ${{buildspan.unset}}", manifest.scopes.name(key)))?;
        let mut outcome = Ok(());
        let unfolded = manifest.scopes.unfold(statement, key, |fragment| {
            let (written, length) = match fragment {
                Fragment::Text(text) => (out.value(text), text.len()),
                Fragment::Own(variable, _) if variable == key => (Ok(()), 0),
                Fragment::Own(variable, _) | Fragment::Paths(variable) => {
                    (out.raw(&format!("${{{}}}", manifest.scopes.name(variable))), 0)
                }
            };
            if written.is_err() {
                outcome = written;
            }
            length
        });
        outcome.and(unfolded.map_err(io::Error::other))?;
        out.raw("\n")?;
    }
    Ok(name)
}

fn write_statement(
    out: &mut Writer<'_>,
    manifest: &Manifest,
    statement: &Statement,
    rule: &str,
    waits: &[usize],
) -> io::Result<()> {
    out.raw("build")?;
    for (list, mark) in List::ALL {
        let added = waits.iter().filter(|_| list == List::OrderOnly);
        let added = added.map(|&other| manifest.name(&manifest.statements[other]));
        // The reader dropped this input, as ninja will, with a warning that the user should see.
        let itself =
            (statement.names_itself && list == List::Inputs).then(|| manifest.name(statement));
        let stated = manifest.list(statement, list).iter().map(|&path| manifest.path(path));
        let mut paths = stated.chain(itself).chain(added).peekable();
        match list {
            List::Inputs => [": ", rule].into_iter().try_for_each(|syntax| out.raw(syntax))?,
            List::Outputs => {}
            _ if paths.peek().is_none() => {}
            _ => [" ", mark].into_iter().try_for_each(|syntax| out.raw(syntax))?,
        }
        out.paths(paths)?;
    }
    out.raw("\n")?;

    let own = || manifest.scopes.bindings(statement);
    for (variable, value) in own().filter(|&(variable, _)| variable != Variable::POOL) {
        out.binding([INDENT, manifest.scopes.name(variable)], value)?;
    }
    // A phony has no rule to carry what it inherits, and these two can keep it out of date.
    for key in [Variable::DEPFILE, Variable::DEPS].into_iter().filter(|_| statement.is_phony()) {
        let mut value = String::new();
        manifest.expand(statement, key, &mut value).map_err(io::Error::other)?;
        if !value.is_empty() {
            out.binding([INDENT, manifest.scopes.name(key)], &value)?;
        }
    }
    match statement.dyndep {
        Some(file) if own().all(|(variable, _)| variable != Variable::DYNDEP) => {
            out.binding([INDENT, "dyndep"], manifest.path(file))
        }
        _ => Ok(()),
    }
}
