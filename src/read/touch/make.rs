//! What a make's jobs read: the prerequisites in the journal, and the compilers' depfiles.
//!
//! In a first build make knows no headers yet, since it is that build which writes the depfiles.

use std::path::Path;

use rustc_hash::FxHashMap;

use super::Reads;
use crate::graph::{Adjacency, Names};
use crate::history::learned;
use crate::read::journal::Matched;
use crate::read::ninja::{canonical, depfile, regular_file};
use crate::read::{Draft, Node};

/// `None` if the journal has no prerequisites.
pub(in crate::read) fn reads(
    folder: &Path,
    builds: &[Matched<'_>],
    draft: &Draft,
) -> Option<Reads> {
    let runs = builds.iter().flat_map(|(_, jobs)| jobs);
    let listed: FxHashMap<Node, &[String]> = runs.map(|(job, run)| (*job, &*run.inputs)).collect();
    if listed.values().all(|inputs| inputs.is_empty()) {
        return None;
    }
    let count = draft.entries.len();
    let needs = Adjacency::new(count, draft.edges.iter().map(|&(job, need)| (job.index(), need)));
    let root = format!("{}/", folder.join(".").canonicalize().unwrap_or_default().display());
    let (mut reads, mut paths) = (Reads::default(), Names::default());
    for node in draft.nodes() {
        let name = draft.name(node);
        let mut inputs: Vec<String> = Vec::new();
        if !draft.entries[node.index()].is_barrier {
            match listed.get(&node) {
                Some(listed) => inputs.extend_from_slice(listed),
                None if learned::is_target(name) => reads.unreported.push(node),
                None => {}
            }
            inputs.extend(reported(folder, name).unwrap_or_default());
        } else if learned::is_target(name) {
            // A target without a recipe, such as a generator's second output, passes a change on.
            inputs.extend(needs.row(node.index()).iter().map(|&need| draft.name(need).to_owned()));
        }
        let inputs = inputs.iter().map(|input| input.strip_prefix(&root).unwrap_or(input));
        reads.push(inputs.map(|input| paths.intern(input).0));
    }
    let makers = (0..paths.len()).map(|path| draft.find(paths.get(path))).collect();
    Some(reads.with_files(folder, paths, makers))
}

/// The inputs in the depfile of an object, named from the build folder.
fn reported(folder: &Path, object: &str) -> Option<Vec<String>> {
    let (above, file) = object.split_at(object.rfind('/').map_or(0, |slash| slash + 1));
    let (stem, extension) = file.rsplit_once('.')?;
    // Where CMake, a compiler's -MD, Kbuild, git and automake put it.
    let candidates = [
        format!("{file}.d"),
        format!("{stem}.d"),
        format!(".{file}.d"),
        format!(".depend/{file}.d"),
        format!(".deps/{stem}.P{extension}"),
    ];
    candidates.iter().find_map(|name| {
        let bytes = regular_file(&folder.join(above).join(name)).ok()?;
        let text = String::from_utf8_lossy(&bytes);
        let mut targets = text.split_once(':')?.0.split_whitespace();
        let target = targets.find(|target| Path::new(target).ends_with(file))?;
        // The compiler names files from the folder where it ran, and its own output shows which.
        let ran_in = object.strip_suffix(&*canonical(target)).unwrap_or_default();
        let mut inputs = Vec::new();
        depfile::inputs(&text, |input| {
            let path = Path::new(ran_in).join(input);
            inputs.push(canonical(&path.to_string_lossy()).into_owned());
        });
        Some(inputs)
    })
}
