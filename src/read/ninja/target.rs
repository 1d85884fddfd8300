//! The CMake, Meson or GN target that a job belongs to, as each generator's paths tell it.

use std::path::Path;

use super::manifest::Manifest;
use super::statement::{List, Statement};
use crate::read::{Draft, Node};

/// The target of a file in a target's own folder: CMake's `CMakeFiles/NAME.dir`, or Meson's
/// `NAME.p`, where the name is the path of what the target links.
pub(in crate::read) fn of_output(path: &str) -> Option<&str> {
    if let Some((_, below)) = path.rsplit_once("CMakeFiles/") {
        return below.split('/').next()?.strip_suffix(".dir");
    }
    path.split_once(".p/").map(|(target, _)| target)
}

/// Statement `n` of the manifest is node `n` of the draft.
pub(super) fn assign(manifest: &Manifest, draft: &mut Draft) {
    if manifest.files.iter().any(|file| file.ends_with("toolchain.ninja")) {
        return assign_gn(manifest, draft);
    }
    for (node, statement) in draft.nodes().zip(&manifest.statements) {
        if statement.is_phony() {
            continue;
        }
        if let Some(target) = of_output(manifest.name(statement)) {
            draft.set_target(node, target);
        } else if let Some(target) = of_link(manifest, statement) {
            draft.set_target(node, &target);
        }
    }
}

/// What is linked lies outside the target's folder.
fn of_link(manifest: &Manifest, statement: &Statement) -> Option<String> {
    let mut variables = manifest.scopes.bindings(statement);
    if let Some((_, folder)) = variables.find(|it| manifest.scopes.name(it.0) == "OBJECT_DIR") {
        return of_output(&folder.replace('\\', "/")).map(str::to_owned);
    }
    let name = manifest.name(statement);
    let mut inputs = manifest.list(statement, List::Inputs).iter();
    inputs.any(|&input| of_output(manifest.path(input)) == Some(name)).then(|| name.to_owned())
}

/// GN writes each compiled target to a file of its own, `obj/DIR/NAME.ninja`. Actions share
/// `toolchain.ninja`, where a stamp `obj/DIR/NAME.stamp` or a `phony/DIR/NAME` follows each.
fn assign_gn(manifest: &Manifest, draft: &mut Draft) {
    let top = manifest.files[0].parent().unwrap_or(Path::new(""));
    let label_of_file = |file: &Path| {
        let file = file.strip_prefix(top).ok()?.to_string_lossy().replace('\\', "/");
        gn_label(file.strip_suffix(".ninja")?, "obj/")
    };
    let labels: Vec<_> = manifest.files.iter().map(|file| label_of_file(file)).collect();
    for (node, statement) in draft.nodes().zip(&manifest.statements) {
        if let Some(label) = &labels[statement.origin.file as usize] {
            draft.set_target(node, label);
            continue;
        }
        let name = manifest.name(statement);
        let label = match name.strip_suffix(".stamp") {
            Some(stamp) => gn_label(stamp, "obj/"),
            None => gn_label(name, "phony/").filter(|_| statement.is_phony()),
        };
        let Some(label) = label else { continue };
        let inputs = manifest.list(statement, List::Inputs).iter();
        let makers = inputs.filter_map(|&input| manifest.producer(input));
        for job in makers.map(|maker| Node(maker as u32)).chain([node]) {
            if draft.entries[job.index()].target.is_none() {
                draft.set_target(job, &label);
            }
        }
    }
}

/// `//DIR:NAME` for a path `DIR/NAME` below `root`. A second toolchain has a folder above that.
fn gn_label(path: &str, root: &str) -> Option<String> {
    let below = path.strip_prefix(root).or_else(|| path.split_once('/')?.1.strip_prefix(root))?;
    let (folder, name) = below.rsplit_once('/').unwrap_or(("", below));
    Some(format!("//{folder}:{name}"))
}
