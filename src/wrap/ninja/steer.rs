//! Puts a side manifest together from the parts that this release and this order need.

use std::io;

use super::arguments::Arguments;
use super::outline::Source;
use super::project::Project;
use super::side::{Side, Steering};
use super::{flat, ladder};
use crate::Priority;
use crate::wrap::store::Store;

/// The side manifest, and the targets to name with it.
pub(super) fn write(
    source: &Source<'_>,
    store: &Store,
    arguments: &Arguments,
    project: &Project,
    steering: &Steering,
) -> io::Result<(Side, Vec<String>)> {
    let has_ladder = source.release.priority() != Some(Priority::Manifest);
    let is_flat = !has_ladder || !steering.waits.is_empty();
    let state_folder = store.state_folder()?;
    let whole = project.cached.map(|sum| source.confirm(sum, store));
    let whole = whole.transpose().map_err(io::Error::other)?;

    // What to ask for ahead of the user's targets.
    let mut targets = Vec::new();
    let side = Side::write(&state_folder, |out| {
        if is_flat {
            flat::write(out, whole.as_ref().unwrap_or(&project.manifest), steering)?;
        } else {
            out.line("include", [arguments.manifest.as_str()])?;
        }
        if has_ladder {
            targets.extend(ladder::write(out, project, &steering.order, &state_folder)?);
        } else {
            targets.extend(flat::first_in_pools(project, &steering.order));
        }
        if !arguments.targets.is_empty() {
            return Ok(());
        }
        // Naming a target switches the defaults off, so ours become defaults as well. The user's
        // must then be spelled out, unless an included `default` line does that.
        let manifest = &project.manifest;
        let roots = project.targets.iter().flatten().map(|&root| manifest.path(root));
        let roots = roots.filter(|_| is_flat || manifest.defaults.is_empty());
        let ours = std::mem::take(&mut targets);
        let mut defaults = ours.iter().map(String::as_str).chain(roots);
        defaults.try_for_each(|target| out.line("default", [target]))
    })?;
    targets.extend(arguments.targets.iter().cloned());
    Ok((side, targets))
}
