//! What the attributes of a node say of its job, and those of the graph of the build.

use std::num::NonZeroUsize;

use super::drawing::{Drawing, Key};
use super::label::decode_entities;
use super::lexer::Token;
use crate::Micros;
use crate::read::{Doubt, Draft, Error, Node, Tool, cost, figure, manifest};

/// Reads the graph's own attributes. Pools must be known before any job is.
pub(super) fn describe_build(drawing: &Drawing<'_>, draft: &mut Draft) -> Result<(), Error> {
    for &(name, token) in &drawing.graph_attributes {
        let value = token.text(drawing.source);
        let outcome = set_for_build(&name.text(drawing.source), &value, drawing, draft);
        outcome.map_err(|error| drawing.fault(token, error))?;
    }
    Ok(())
}

fn set_for_build(
    name: &str,
    value: &str,
    drawing: &Drawing<'_>,
    draft: &mut Draft,
) -> Result<(), Error> {
    match name {
        "workers" => draft.workers = Some(positive(value, "workers")?),
        "memory" if !value.is_empty() => draft.memory_budget = Some(figure::budget(value)?),
        "pools" => {
            for (pool, depth) in counts(value)? {
                declare_pool(&pool, depth, draft)?;
            }
        }
        // Another program may mean anything by the rest.
        _ if !drawing.is_ours() => {}
        "tool" => draft.tool = Some(Tool::from_key(value)?),
        "doubts" => {
            for key in value.split(',').map(str::trim).filter(|key| !key.is_empty()) {
                draft.doubts.push(Doubt::from_key(key)?);
            }
        }
        _ => {}
    }
    Ok(())
}

pub(super) fn time(drawing: &Drawing<'_>, node: usize, key: Key) -> Result<Option<Micros>, Error> {
    let Some((token, text)) = drawing.get(node, key) else { return Ok(None) };
    cost::parse(&text, Micros::MILLISECOND).map(Some).map_err(|e| drawing.fault(token, e))
}

/// Gives a job all that its node states beside its name and cost.
pub(super) fn describe_job(
    drawing: &Drawing<'_>,
    node: usize,
    job: Node,
    draft: &mut Draft,
) -> Result<(), Error> {
    let at = |token: Token| move |error| drawing.fault(token, error);
    if let Some(command) = drawing.text(node, Key::Command) {
        // A string of several lines has the file's line ends, and a shell would keep each CR.
        draft.set_command(job, decode_entities(&command.replace("\r\n", "\n")));
    }
    // To another program, `cpu` may be a count of cores or an architecture.
    if drawing.is_ours() {
        if let Some(cpu) = time(drawing, node, Key::Cpu)? {
            draft.set_cpu_time(job, cpu);
        }
        if drawing.is_true(node, Key::Cached) {
            draft.set_cache_hit(job, true);
        }
        let run = match (time(drawing, node, Key::Start)?, time(drawing, node, Key::End)?) {
            (Some(start), Some(end)) => manifest::add_measured(draft, job, start, end),
            (None, None) => Ok(()),
            _ => Err(Error::new("a job needs both start and end, or neither")),
        };
        run.map_err(|error| draft.blame(job, error))?;
    }
    if let Some(kind) = drawing.text(node, Key::Kind) {
        draft.set_kind(job, &decode_entities(&kind));
    }
    if let Some(target) = drawing.text(node, Key::BuildTarget) {
        draft.set_target(job, &decode_entities(&target));
    }
    if let Some((token, size)) = drawing.get(node, Key::Memory) {
        match figure::size(&size) {
            Ok(size) => draft.set_memory(job, size),
            Err(error) => _ = draft.memory_fault.get_or_insert_with(|| at(token)(error)),
        }
    }
    if let Some((token, count)) = drawing.get(node, Key::Workers) {
        draft.set_workers(job, figure::job_workers(count.trim().parse().ok()).map_err(at(token))?);
    }
    if let Some((token, pool)) = drawing.get(node, Key::Pool) {
        let pool = decode_entities(&pool);
        if let Some((depth_token, depth)) = drawing.get(node, Key::PoolDepth) {
            let depth = positive(&depth, "pool_depth").map_err(at(depth_token))?;
            declare_pool(&pool, depth, draft).map_err(at(token))?;
        }
        take_places(job, &pool, NonZeroUsize::MIN, draft).map_err(at(token))?;
    }
    if let Some((token, uses)) = drawing.get(node, Key::Uses) {
        for (pool, places) in counts(&uses).map_err(at(token))? {
            take_places(job, &pool, places, draft).map_err(at(token))?;
        }
    }
    Ok(())
}

fn declare_pool(name: &str, depth: NonZeroUsize, draft: &mut Draft) -> Result<(), Error> {
    let pool = draft.pool(name, depth);
    match draft.pool_depths[pool as usize] {
        first if first == depth => Ok(()),
        first => Err(Error::new(format!("pool {name:?} has depths {first} and {depth}"))),
    }
}

fn take_places(
    job: Node,
    name: &str,
    places: NonZeroUsize,
    draft: &mut Draft,
) -> Result<(), Error> {
    let pool = draft.pool_names.find(name).ok_or_else(|| {
        let help = "give its first job a pool_depth, or the graph pools=\"NAME=DEPTH\"";
        Error::new(format!("unknown pool {name:?}")).with_help(help.to_owned())
    })?;
    draft.set_places(job, pool, places)
}

/// Reads `link=1, gpu=2`. A name alone counts 1, and entities stand for a `,` or `=` in a name.
fn counts(list: &str) -> Result<Vec<(String, NonZeroUsize)>, Error> {
    let mut counts = Vec::new();
    for item in list.split(',').filter(|item| !item.trim().is_empty()) {
        let (name, count) = item.split_once('=').unwrap_or((item, "1"));
        if name.trim().is_empty() {
            return Err(Error::new("a pool's name cannot be empty"));
        }
        counts.push((decode_entities(name.trim()), positive(count, "a count of places")?));
    }
    Ok(counts)
}

fn positive(text: &str, what: &str) -> Result<NonZeroUsize, Error> {
    let error = || Error::new(format!("{what} must be a whole number, at least 1"));
    text.trim().parse().map_err(|_| error())
}
