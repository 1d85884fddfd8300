//! Adds to a draft the dependencies that only a build could show: those in the folder's reports,
//! and those that a history remembers.

use std::path::{Path, PathBuf};

use super::dyndep::Unread;
use super::edges::{self, Edge};
use super::manifest::Manifest;
use super::reports::{self, Reading, Report, Reports};
use super::statement::List;
use crate::history::{FILE_NAME, History, STATE_FOLDER};
use crate::read::{Doubt, Draft, Node};

/// `generator` is the statement that makes the manifest. Of `cost_files`, only histories matter here.
pub(super) fn add(
    manifest: &mut Manifest,
    reports: &Reports,
    folder: &Path,
    generator: Option<usize>,
    cost_files: &[PathBuf],
    unread: Unread,
    draft: &mut Draft,
) {
    let kinds: Vec<Report> =
        manifest.statements.iter().map(|it| Report::of(manifest, it)).collect();
    let found = reports.examine(manifest, kinds.iter().enumerate(), generator);

    // What is in the folder is newer than what a history remembers.
    let history = histories(folder, cost_files);
    let is_known = |job: usize| match manifest.statements[job].dyndep {
        Some(_) => manifest.has_read_dyndep(job),
        None => found.reported.binary_search(&job).is_ok(),
    };
    let recall =
        |job| manifest.recall(job, history.discovered(manifest.name(&manifest.statements[job])));
    let remembered = (0..kinds.len()).filter(|&job| !is_known(job)).flat_map(recall).collect();
    let remembered = reports::unordered(manifest, remembered);

    let readings: Vec<&Reading> = found.undeclared.iter().chain(&remembered).collect();
    let pairs: Vec<Edge> = readings.iter().map(|reading| reading.edge()).collect();
    let firm = if pairs.is_empty() { Vec::new() } else { manifest.edges() };
    let fitting = readings.iter().zip(edges::fit(kinds.len(), &firm, &pairs)).enumerate();
    let mut from_dyndeps = 0;
    for (at, (reading, _)) in fitting.filter(|(_, (_, fits))| *fits) {
        let (job, maker) = (Node(reading.job as u32), Node(reading.maker as u32));
        draft.soft_edges.push((job, maker));
        if at >= found.undeclared.len() && manifest.is_from_dyndep(reading, &kinds[reading.job]) {
            from_dyndeps += 1;
        } else {
            let file = manifest.path(reading.file).to_owned();
            draft.undeclared.push((job, maker, file, declaration(manifest, reading)));
        }
    }
    tell_of_dyndeps(unread, from_dyndeps, draft);
}

/// A history that cannot be read is reported where its costs are wanted.
fn histories(folder: &Path, cost_files: &[PathBuf]) -> History {
    let own = folder.join(STATE_FOLDER).join(FILE_NAME);
    let files = cost_files.iter().rev().chain([&own]).filter(|file| file.is_file());
    let mut all = History::default();
    files.filter_map(|file| History::open(file).ok()).for_each(|other| all.fill_from(other));
    all
}

fn tell_of_dyndeps(Unread { missing, faults }: Unread, remembered: usize, draft: &mut Draft) {
    if let Some(first) = faults.first() {
        let count = faults.len();
        draft
            .warnings
            .push(format!("{count} dyndep file(s) were left out with their dependencies: {first}"));
        draft.doubts.push(Doubt::PartialEdges);
    }
    if missing > 0 && remembered > 0 {
        draft.notes.push(format!(
            "{missing} dyndep file(s) are not built yet; the history gave {remembered} dependencies \
             in their place"
        ));
    } else if missing > 0 {
        draft.warnings.push(format!(
            "{missing} dyndep file(s) are not built yet, so their dependencies are unknown"
        ));
        draft.doubts.push(Doubt::PartialEdges);
    }
}

/// The job's `build` line, with the file added as an order-only input. That is enough, because
/// from the first build on the job's report makes it rebuild when the file changes.
fn declaration(manifest: &Manifest, reading: &Reading) -> String {
    let statement = &manifest.statements[reading.job];
    let mut line = "build".to_owned();
    for (list, mark) in List::ALL {
        let added = (list == List::OrderOnly).then_some(&reading.file);
        let paths: Vec<_> = manifest.list(statement, list).iter().chain(added).collect();
        if list == List::Inputs {
            line += &format!(": {}", manifest.rule_name(statement));
        } else if !mark.is_empty() && !paths.is_empty() {
            line += &format!(" {mark}");
        }
        for &path in paths {
            let escaped =
                manifest.path(path).replace('$', "$$").replace(' ', "$ ").replace(':', "$:");
            line += &format!(" {escaped}");
        }
    }
    line
}
